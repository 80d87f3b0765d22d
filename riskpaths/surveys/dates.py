"""Dates in records, as century month codes: 12 × (year − 1900) + month.

A form that could mean two things is decided from all the file's dates, or else refused.
"""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged
from riskpaths.surveys.keys import CommonSurveyKeys
from riskpaths.surveys.records import (
    FEWEST_SHARING_A_VALUE,
    STATA_EPOCH,
    Answers,
    SurveyRecords,
    Value,
    as_number,
    as_text,
    comparable,
)

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_YEAR, _PART = r"(1[89]\d\d|2[01]\d\d)", r"(\d\d?)"
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"{_YEAR}(?:[-/m]{_PART}|([-/.]){_PART}\3\d\d?{_TIME})")
_MONTH_FIRST = re.compile(rf"{_PART}[-/. ]{_YEAR}")
_NAMED_MONTH = re.compile(rf"(?:\d\d?[-. ]*)?([a-z]{{3}})[a-z]*[-., ]*(?:\d\d?, *)?{_YEAR}{_TIME}")
_EITHER_FIRST = re.compile(rf"{_PART}([-/.]){_PART}\2{_YEAR}{_TIME}")
_SAYS_UNKNOWN = re.compile(
    r"do ?n.?o?t know|\bdk\b|unknown|not known|refus|not ascert|no answer|no response"
    r"|not stated|inconsistent|remember",
    re.IGNORECASE,
)
_SAYS_NEVER = re.compile(
    r"not appl|inappl|does not apply|\bn/?a\b|\bniu\b|never|not yet"
    r"|\bno (birth|child|union|partner)|childless|ongoing|intact|still",
    re.IGNORECASE,
)
_LOOKS_LIKE_A_CODE = re.compile(r"-\d{1,2}|-?(0|9+\d|(66|77|88)[6-9]*)")
_CODES_THAT_ARE_DATES = (997, 998, 999)
_FAR_FUTURE = 2060
_LAST_STATA_MONTH = 900  # 2035 as Stata counts months, but 1974 as a century month code
_OLDEST = 90  # the highest believable median age of respondents
_FIRST_YEAR = 1700  # a smaller number counts months
_YEAR_AND_MONTH, _WITH_DAY = 170_001, 17_000_101  # the smallest, as in 198705 and 19870514


class Known(IntEnum):
    NEVER = 0  # it had not happened
    UNKNOWN = 1  # it had, at an unknown date
    YEAR = 2
    MONTH = 3


class Dates(NamedTuple):
    months: Array  # NaN without a date, and January where only the year is known
    known: NDArray[np.int8]


def month_code(year: Array | float, month: Array | float) -> Array:
    return np.asarray(12 * (year - 1900.0) + month)


def year_of(code: float) -> int:
    return int(1900 + (code - 1) // 12)


class DateReader:
    """Reads the date columns of one file. `whole` has those that hold a whole date."""

    def __init__(
        self, records: SurveyRecords, keys: CommonSurveyKeys, whole: Mapping[str, Answers]
    ) -> None:
        self.records, layout = records, keys.ready_made
        unknown = set(map(comparable, keys.unknown))
        self.unknown = unknown | set(map(comparable, layout.unknown))
        self.never = {*map(comparable, keys.never)} | ({*map(comparable, layout.never)} - unknown)
        age = [whole[ours] for ours in ("birth", "interview") if ours in whole]
        self._guessed: dict[int, set[str]] = {Known.UNKNOWN: set(), Known.NEVER: set()}
        self._cells = {id(column): self._read_cells(column) for column in whole.values()}
        texts = (x for column in whole.values() for x in column.values if isinstance(x, str))
        self._parts = [one for text in texts if (one := _EITHER_FIRST.fullmatch(text.casefold()))]
        self._month_at = 0
        numbers = np.concatenate([np.empty(0), *(own for _, own in self._cells.values())])
        self._fractions = numbers[(numbers >= _FIRST_YEAR) & (numbers % 1 > 0)] % 1
        # A calendar that runs ahead of ours, as Nepal's does, has month codes that look like years.
        middles = [_middle(column.each(self._cells[id(column)][1])) for column in age]
        self._all_count_months = self._stata_months = False
        if len(middles) == 2:
            first, last = map(_as_year, middles)
            if not (0 < last - first < _OLDEST and last < _FAR_FUTURE):
                self._all_count_months = 10 < (middles[1] - middles[0]) / 12 < _OLDEST
            self._stata_months = records.lost_stata_formats and middles[1] < _LAST_STATA_MONTH

    def guesses(self) -> str:
        """Say how the codes were read that the user did not list, if there were any."""
        meanings = {Known.UNKNOWN: "date unknown", Known.NEVER: "had not happened"}
        parts = [
            f"{', '.join(abridged(sorted(codes), 12))} as “{meaning}”"
            for known, meaning in meanings.items()
            if (codes := self._guessed[known])
        ]
        if not parts:
            return ""
        return (
            f"Going by their labels, the fit read {', and '.join(parts)}. "
            "To read a code otherwise, list it under `unknown` or `never`."
        )

    def _read_cells(self, column: Answers) -> tuple[NDArray[np.int8], Array]:
        """Return what each distinct value says is known, and its number if it is one."""
        known = np.full(len(column.values), Known.MONTH, np.int8)
        numbers = np.full(len(column.values), np.nan)
        unclear, counts = [], column.counts()
        for index, value in enumerate(column.values):
            words = column.labels.get(value, value if isinstance(value, str) else "")
            has_month = isinstance(value, str) and _MONTH_FIRST.fullmatch(value)  # as in 5.1987
            number = None if has_month else as_number(value)
            if number in (np.inf, -np.inf):
                number = None
            meant = {
                as_text(value).casefold() if number is None else number,
                words.casefold() or None,
            }
            if value is None or not meant.isdisjoint(self.never):
                known[index] = Known.NEVER
            elif not meant.isdisjoint(self.unknown):
                known[index] = Known.UNKNOWN
            elif number is not None and value not in column.special and value not in column.labels:
                numbers[index] = number
            elif bool(_SAYS_UNKNOWN.search(words)) != bool(_SAYS_NEVER.search(words)):
                known[index] = Known.UNKNOWN if _SAYS_UNKNOWN.search(words) else Known.NEVER
                self._guessed[int(known[index])].add(_code_in_words(column, value, counts[index]))
            elif value in column.special or re.fullmatch(r"\.[a-z]", words):
                unclear.append(index)
            elif number is not None:
                numbers[index] = number
        self._refuse_codes(column, unclear)
        return known, numbers

    def _refuse_codes(self, column: Answers, positions: Sequence[int]) -> None:
        if positions:
            codes = ", ".join(
                abridged(sorted(as_text(comparable(column.values[i])) for i in positions), 6)
            )
            raise RiskPathsError(
                f"{self.records.first_row(column, positions)}: the column has {codes}, which seems "
                "to be a code. If the event happened at an unknown date, add "
                f"`unknown: [{codes}]`. If it had not happened, list it under `never`"
            )

    def _look_for_codes(
        self, column: Answers, numbers: Array, may_be_dates: NDArray[np.bool_]
    ) -> None:
        counts = column.counts()
        usual = np.median(counts[may_be_dates]) if may_be_dates.any() else 0
        heaped = np.isin(numbers, _CODES_THAT_ARE_DATES) & (counts > 10 + 8 * usual)
        suspects = np.flatnonzero(~np.isnan(numbers) & (~may_be_dates | heaped)).tolist()
        texts = {index: as_text(float(numbers[index])) for index in suspects}
        self._refuse_codes(column, [i for i in suspects if _LOOKS_LIKE_A_CODE.fullmatch(texts[i])])

    def whole(self, column: Answers) -> Dates:
        """Read a column that holds whole dates. A number that is no date counts as unknown."""
        known, numbers = self._cells[id(column)]
        known = known.copy()
        months, is_number = np.full(len(numbers), np.nan), ~np.isnan(numbers)
        if is_number.any():
            months, precision = self._from_numbers(column, numbers)
            self._look_for_codes(column, numbers, ~np.isnan(months))
            known[is_number] = np.where(np.isnan(months), Known.UNKNOWN, precision)[is_number]
        for index in np.flatnonzero(~is_number & (known == Known.MONTH)).tolist():
            months[index] = self._from_text(column, index)
        return Dates(column.each(months), column.each(known))

    def _from_numbers(self, column: Answers, numbers: Array) -> tuple[Array, NDArray[np.int8]]:
        plausible = np.where(np.isin(numbers, (0, *range(9990, 10_000))), np.nan, numbers)
        middle = _middle(column.each(plausible))
        precision = np.full(len(numbers), Known.MONTH, np.int8)
        if origin := column.counts_months_from or (STATA_EPOCH if self._stata_months else None):
            return month_code(origin, 1) + np.floor(numbers), precision
        if not middle >= _FIRST_YEAR or (self._all_count_months and middle < 3000):
            lowest = 99 if middle > 400 else 0  # among recent dates, 99 is a code and not 1908
            is_date = (numbers > lowest) & (numbers < 3000)
            return np.where(is_date, np.floor(numbers), np.nan), precision
        if middle >= _YEAR_AND_MONTH:
            years, months = np.divmod(numbers // (100 if middle >= _WITH_DAY else 1), 100)
        elif middle > 3000:
            raise RiskPathsError(
                f"{self.records.place}, column {column.title}: its numbers seem to count days or "
                "seconds. Format the column as dates, or save it as text such as 1987-05"
            )
        else:
            years, months = np.floor(numbers), self._months_of_decimal_years(numbers)
        last_month = 12 if middle > 3000 else 13  # a decimal year may round up to January
        precision[~((months >= 1) & (months <= last_month))] = Known.YEAR
        codes = month_code(years, np.where(precision == Known.YEAR, 1, months))
        return np.where((years > 1800) & (years < 2200), codes, np.nan), precision

    def _months_of_decimal_years(self, numbers: Array) -> Array:
        """Return each number's month, which may be 13 for the next January, or 0 for none."""
        fractions, others = numbers % 1, self._fractions
        if not (np.nanmax(fractions) or (len(others) and np.isfinite(numbers).sum() <= 12)):
            return 0 * numbers
        if others.max() < 0.1201 and np.allclose(100 * others, (100 * others).round(), atol=0.02):
            return (100 * fractions).round()  # as in 1987.05 for May
        starts_months = np.allclose(12 * others, (12 * others).round(), atol=0.065)
        return 1 + ((12 * fractions).round() if starts_months else np.floor(12 * fractions))

    def _from_text(self, column: Answers, index: int) -> float:
        value = column.values[index]
        if hasattr(value, "month"):
            return float(month_code(value.year, value.month))
        text, year, month = str(value).casefold(), "", 0
        if found := _YEAR_FIRST.fullmatch(text):
            year, month = found[1], int(found[2] or found[4])
        elif found := _MONTH_FIRST.fullmatch(text):
            year, month = found[2], int(found[1])
        elif found := _NAMED_MONTH.fullmatch(text):
            year, month = found[2], _MONTHS.get(found[1], 0)
        elif found := _EITHER_FIRST.fullmatch(text):
            year, month = found[4], int(found[self._month_group(column)])
        if 1 <= month <= 12:
            return float(month_code(int(year), month))
        if not re.search(r"\d", text) and column.counts()[index] > 1:
            self._refuse_codes(column, [index])
        raise RiskPathsError(
            f"{self.records.first_row(column, [index])}: this cannot be read as a date. Write "
            "it as 1987-05, with all four digits of the year, or list it under `unknown` or `never`"
        )

    def _month_group(self, column: Answers) -> int:
        """Say which of the two first numbers is the month. A day may pass 12, or never change."""
        if not self._month_at:
            held = {group: {int(one[group]) for one in self._parts} for group in (1, 3)}
            able = [group for group, own in held.items() if max(own) <= 12]
            able = [group for group in able if len(held[group]) > 1] if able[1:] else able
            if len(able) != 1:
                raise RiskPathsError(
                    f"{self.records.place}, column {column.title}: it cannot be told whether the "
                    "day or the month comes first. Write the dates as 1987-05-14"
                )
            self._month_at = able[0]
        return self._month_at

    def pair(self, years: Answers, months: Answers) -> Dates:
        """Read a year and a month. What is no month, such as a season's code, leaves the year."""
        known, numbers = self._read_cells(years)
        is_year = (numbers > 1800) & (numbers < 2200) & (numbers % 1 == 0)
        self._look_for_codes(years, numbers, is_year)
        stray = (known == Known.MONTH) & ~is_year
        by_month = months.each(list(map(_as_month, months.words(), months.values)))
        if years.counts()[stray].sum() > years.counts()[is_year].sum():
            raise RiskPathsError(
                f"{self.records.first_row(years, np.flatnonzero(stray))}: this is no year of four "
                "digits. Under `columns`, name the year's column and then the month's"
            )
        each = years.each(np.where(stray, Known.UNKNOWN, known).astype(np.int8))
        each[(each == Known.MONTH) & (by_month == 0)] = Known.YEAR
        each[(each == Known.NEVER) & (by_month > 0)] = Known.UNKNOWN
        codes = month_code(years.each(np.where(is_year, numbers, np.nan)), np.maximum(by_month, 1))
        return Dates(codes, each)


def _code_in_words(column: Answers, value: Value, count: int) -> str:
    if value in column.labels:
        return f"{as_text(value)} ({column.labels[value]})"
    return f"'{value}'" if count >= FEWEST_SHARING_A_VALUE else f"rare text in {column.title}"


def _as_month(words: str, value: Value) -> int:
    number = as_number(value)
    if number is None:
        return _MONTHS.get(words[:3].casefold(), 0)
    return int(number) if number in range(1, 13) else 0


def _middle(numbers: Array) -> float:
    known = numbers[~np.isnan(numbers)]
    return float(np.median(known)) if len(known) else np.nan


def _as_year(number: float) -> float:
    return number if number >= _FIRST_YEAR else 1900 + number / 12
