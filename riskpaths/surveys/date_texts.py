"""The ways in which a date is written as text."""

import re
from collections.abc import Callable

from riskpaths.surveys.records import Value, as_number

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_YEAR, _PART = r"(1[89]\d\d|2[01]\d\d)", r"(\d\d?)"
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
YEAR_FIRST = re.compile(rf"{_YEAR}(?:[-/m]{_PART}|([-/.]){_PART}\3\d\d?{_TIME})")
MONTH_FIRST = re.compile(rf"{_PART}[-/. ]{_YEAR}")
_NAMED_MONTH = re.compile(rf"(?:\d\d?[-. ]*)?([a-z]{{3}})[a-z]*[-., ]*(?:\d\d?, *)?{_YEAR}{_TIME}")
EITHER_FIRST = re.compile(rf"{_PART}([-/.]){_PART}\2{_YEAR}{_TIME}")
_NO_MONTH = (0, 88, 97, 98, 99)


def year_and_month(text: str, month_group: Callable[[], int]) -> tuple[int, int] | None:
    """Return a month of 0 where only the year is known, as in 1985-00.

    `month_group` says which group of EITHER_FIRST is the month.
    """
    if found := YEAR_FIRST.fullmatch(text):
        year, month = found[1], int(found[2] or found[4])
    elif found := MONTH_FIRST.fullmatch(text):
        year, month = found[2], int(found[1])
    elif found := _NAMED_MONTH.fullmatch(text):
        year, month = found[2], _MONTHS.get(found[1], -1)
    elif found := EITHER_FIRST.fullmatch(text):
        year, month = found[4], int(found[month_group()])
    else:
        return None
    month = 0 if month in _NO_MONTH else month
    return (int(year), month) if 0 <= month <= 12 else None


def as_month(words: str, value: Value) -> int:
    number = as_number(value)
    if number is None:
        return _MONTHS.get(words[:3].casefold(), 0)
    return int(number) if number in range(1, 13) else 0
