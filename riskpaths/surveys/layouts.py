"""What a ready-made layout adds to a survey's dates: flags, numbered columns and calendars."""

import re
from collections.abc import Sequence

import numpy as np

from riskpaths.surveys.date_reader import SAYS_UNKNOWN, DateReader
from riskpaths.surveys.dates import Dates, Known, month_code
from riskpaths.surveys.keys import SurveyLayout
from riskpaths.surveys.records import Answers, Integers, Value, as_number, comparable

_SAYS_YES = re.compile(r"yes|separ|death|child|union", re.IGNORECASE)
_SAYS_NOT_ASKED = re.compile(r"not (asked|available|included|collected)", re.IGNORECASE)
_FIRST_SURVEY, _LAST_SURVEY = month_code(1984, 1), month_code(2040, 1)


def confirmed(dates: Dates, flag: Answers | None, reader: DateReader) -> Dates:
    """Where there is no date, a column may still say whether the event happened.

    If it does not know either, the event is NOT_ASKED.
    """
    if flag is None:
        return dates

    def meaning(value: Value, word: str) -> int:
        if (code := comparable(value)) in reader.never:
            return Known.NEVER
        if (
            value in flag.special
            or code in reader.unknown
            or SAYS_UNKNOWN.search(word)
            or _SAYS_NOT_ASKED.search(word)
        ):
            return Known.NOT_ASKED
        number = as_number(value)
        happened = _SAYS_YES.match(word) if number is None else number > 0
        return Known.UNKNOWN if happened else Known.NEVER

    said = flag.each(list(map(meaning, flag.values, flag.words())))
    keeps_own = (dates.known >= Known.YEAR) | flag.each([value is None for value in flag.values])
    return Dates(dates.months, np.where(keeps_own, dates.known, said).astype(np.int8))


def earliest(found: Sequence[Dates]) -> Dates:
    """Take the earliest of several events, which is unknown if the first listed has no date."""
    if not found[1:]:
        return found[0]
    months, known = (np.array(part) for part in zip(*found, strict=True))
    first = np.nan_to_num(months, nan=np.inf).argmin(axis=0), np.arange(months.shape[1])
    unknown = (known[0] == Known.UNKNOWN) | (known.max(axis=0) == Known.UNKNOWN)
    return Dates(
        np.where(unknown, np.nan, months[first]),
        np.where(unknown, Known.UNKNOWN, known[first]).astype(np.int8),
    )


def resolved(dates: Dates, earlier: Dates | None) -> Dates:
    """An event that she was not asked about is unknown, unless it cannot have happened."""
    possible = True if earlier is None else earlier.known != Known.NEVER
    unasked = np.where(possible, Known.UNKNOWN, Known.NEVER)
    known = np.where(dates.known == Known.NOT_ASKED, unasked, dates.known)
    return Dates(dates.months, known.astype(np.int8))


def calendar_offsets(layout: SurveyLayout, surveys: Answers, interview: Dates) -> Integers:
    """Return the months to add to each woman's dates."""
    offsets = np.zeros(len(surveys.values), np.int64)
    for index, word in enumerate(surveys.words()):
        months = interview.months[(surveys.positions == index) & (interview.known >= Known.YEAR)]
        if len(months):
            known = layout.calendars.get(word[:2].upper(), ())
            fitting = (x for x in known if _FIRST_SURVEY <= np.median(months) + x < _LAST_SURVEY)
            offsets[index] = next(fitting, 0)
    return surveys.each(offsets)
