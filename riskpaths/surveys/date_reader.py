"""Turn a survey's cells into dates, and tell dates from the codes for missing ones.

A form that could mean two things is decided from all the file's dates, or else refused.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged
from riskpaths.files.options import TableOptions
from riskpaths.surveys.date_texts import (
    EITHER_FIRST,
    MONTH_FIRST,
    YEAR_FIRST,
    as_month,
    year_and_month,
)
from riskpaths.surveys.dates import Dates, Known, month_code
from riskpaths.surveys.keys import SurveyFileKeys
from riskpaths.surveys.records import (
    FEWEST_SHARING_A_VALUE,
    Answers,
    Filler,
    SurveyRecords,
    Value,
    as_number,
    as_text,
    comparable,
)
from riskpaths.surveys.statistical import STATA_MONTHS

SAYS_UNKNOWN = re.compile(
    r"do ?n.?o?t know|\bdk\b|unknown|not known|refus|not ascert|no answer|no response"
    r"|not stated|inconsistent|remember",
    re.IGNORECASE,
)
_SAYS_NEVER = re.compile(
    r"not appl|inappl|does not apply|\bn/?a\b|\bniu\b|never|not yet"
    r"|\bno (birth|child|union|partner)|childless|ongoing|intact|still",
    re.IGNORECASE,
)
LOOKS_LIKE_A_CODE = re.compile(r"-\d{1,2}|-?(0|9+\d|(66|77|88)[6-9]*|1111+)")
_YEAR_DOT_MONTH = re.compile(r"\d{4}[.,](\d\d?)")
_MOST_CODES = 6  # more strays than these are of another form
_FEWEST_STRAYS, _SHARE_OF_STRAYS = 3, 0.01  # up to which they are slips, and count as unknown
_FAR_FUTURE = 2060
_LAST_STATA_MONTH = 900  # 2035 as Stata counts months, but 1974 as a century month code
_OLDEST = 90  # the highest believable median age of respondents
_FIRST_YEAR, _BEYOND_YEARS = 1700, 3000  # a smaller number counts months
_YEAR_AND_MONTH, _WITH_DAY = 170_001, 17_000_101  # the smallest, as in 198705 and 19870514


class DateReader:
    """Reads the date columns of one file.

    `whole` has the columns that hold a whole date, grouped by event or by numbered pattern. A
    group is judged together, because a column with few dates does not show its own form.
    """

    def __init__(
        self,
        records: SurveyRecords,
        keys: SurveyFileKeys,
        options: TableOptions,
        whole: Mapping[str, Sequence[Answers]],
    ) -> None:
        self.records, self.options, layout = records, options, keys.ready_made
        unknown = set(map(comparable, keys.unknown))
        self.unknown = unknown | set(map(comparable, layout.unknown))
        self.never = {*map(comparable, keys.never)} | ({*map(comparable, layout.never)} - unknown)
        self.not_asked = set(layout.not_asked) - unknown - self.never
        lifetime = [
            x for name in ("birth", "interview") for x in whole.get(name, ()) if not x.clock
        ]
        columns = [column for own in whole.values() for column in own]
        self._alike = {id(column): own for own in whole.values() for column in own}
        self._guessed: dict[int, set[str]] = {Known.UNKNOWN: set(), Known.NEVER: set()}
        self._cells = {id(column): self._read_cells(column) for column in columns}
        texts = (x for column in columns for x in column.values if isinstance(x, str))
        self._parts = [one for text in texts if (one := EITHER_FIRST.fullmatch(text.casefold()))]
        self._month_at = 0
        unformatted = (self._cells[id(one)][1] for one in columns if not one.clock)
        numbers = np.concatenate([np.empty(0), *unformatted])
        self._fractions = numbers[_are_years(numbers)] % 1
        self._holds_year_dot_month = self._tell_year_dot_month(columns)
        # A calendar that runs ahead of ours, as Nepal's does, has month codes that look like years.
        medians = [_median(column.each(self._cells[id(column)][1])) for column in lifetime]
        self._all_count_months = self._stata_months = self._begins_early = False
        if len(medians) == 2:
            first, last = map(_as_year, medians)
            if not (0 < last - first < _OLDEST and last < _FAR_FUTURE):
                self._all_count_months = 10 < (medians[1] - medians[0]) / 12 < _OLDEST
            self._begins_early = last < 1900 + _OLDEST
            self._stata_months = records.lost_stata_formats and medians[1] < _LAST_STATA_MONTH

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
            has_month = isinstance(value, str) and MONTH_FIRST.fullmatch(value)  # as in 5.1987
            number = None if has_month else as_number(value)
            if number in (np.inf, -np.inf):
                number = None
            meant = {
                as_text(value).casefold() if number is None else number,
                words.casefold() or None,
                str(value)[:10] if hasattr(value, "month") else None,
            }
            if value is None or not meant.isdisjoint(self.never):
                known[index] = Known.NEVER
            elif not meant.isdisjoint(self.unknown):
                known[index] = Known.UNKNOWN
            elif not meant.isdisjoint(self.not_asked):
                known[index] = Known.NOT_ASKED
            elif isinstance(value, Filler):
                unclear.append(index)
            elif number is not None and value not in column.special and value not in column.labels:
                numbers[index] = number
            elif bool(SAYS_UNKNOWN.search(words)) != bool(_SAYS_NEVER.search(words)):
                known[index] = Known.UNKNOWN if SAYS_UNKNOWN.search(words) else Known.NEVER
                self._guessed[int(known[index])].add(_code_in_words(column, value, counts[index]))
            elif value in column.special:
                unclear.append(index)
            elif number is not None:
                numbers[index] = number
        self.refuse_codes(column, unclear)
        return known, numbers

    def refuse_codes(self, column: Answers, positions: Sequence[int]) -> None:
        """Ask what some of a column's values mean."""
        if not positions:
            return
        values = [column.values[index] for index in positions]
        shown = (
            f"{x.year}-{x.month:02}"
            if hasattr(x, "month")
            else as_text(x if as_number(x) is None else as_number(x))
            for x in values
        )
        codes = sorted(set(shown))[:_MOST_CODES]
        beside = " beside other empty cells" if isinstance(values[0], Filler) else ""
        raise RiskPathsError(
            f"{self.records.first_row(column, positions)}: the column has {', '.join(codes)}"
            f"{beside}, which seems to be a code. If the event happened at an unknown date, add "
            f"{self.options.listed('unknown', codes)}. If it had not happened, list it under "
            "`never`"
        )

    def _judge_strays(
        self, column: Answers, numbers: Array, stray: NDArray[np.bool_], dated: int
    ) -> None:
        """Refuse cells that are no dates, unless they are a few slips of the pen."""
        counts, positions = column.counts(), np.flatnonzero(stray).tolist()
        are_many = counts[stray].sum() > max(_FEWEST_STRAYS, _SHARE_OF_STRAYS * dated)
        if not (are_many and positions[_MOST_CODES:]):
            like_codes = (
                i for i in positions if LOOKS_LIKE_A_CODE.fullmatch(as_text(float(numbers[i])))
            )
            shared = (i for i in positions if counts[i] >= FEWEST_SHARING_A_VALUE)
            self.refuse_codes(column, sorted({*like_codes, *shared}))
        if not are_many:
            return
        median = _median(np.repeat(numbers[stray], counts[stray]))
        problem = "are no dates. Write them as 1987-05, or empty them"
        if 0 <= median < 100 and not (median < 13 and median % 1):  # that would be month.year
            problem = (
                "seem to be ages, or years of two digits. A fit needs dates, not ages: "
                "add each age to her date of birth, or write all four digits of the year"
            )
        elif median > _BEYOND_YEARS:
            problem = (
                "are too large for a known form. If they count days or seconds, format them as "
                "dates. Otherwise write them as 1987-05"
            )
        place = self.records.first_row(column, positions)
        raise RiskPathsError(f"{place}: {counts[stray].sum():,} of its cells {problem}")

    def whole(self, column: Answers) -> Dates:
        """Read a column that holds whole dates. Each cell may have a form of its own."""
        known, numbers = self._cells[id(column)]
        months, precision = self._from_numbers(column, numbers)
        for index in np.flatnonzero(np.isnan(numbers) & (known == Known.MONTH)).tolist():
            year, month = self._from_text(column, index)
            months[index] = month_code(year, month or 1)
            precision[index] = Known.MONTH if month else Known.YEAR
        for codes, meaning in ((self.unknown, Known.UNKNOWN), (self.never, Known.NEVER)):
            listed = (YEAR_FIRST.fullmatch(code) for code in codes if isinstance(code, str))
            placeholders = [
                month_code(int(x[1]), int(x[2])) for x in listed if x and 0 < int(x[2] or 0) < 13
            ]
            known = np.where(np.isin(months, placeholders), meaning, known)
        is_date = (
            (known == Known.MONTH)
            & (months > month_code(1800, 12))
            & (months < month_code(2200, 1))
        )
        stray = (known == Known.MONTH) & ~is_date
        self._judge_strays(column, numbers, stray, column.counts()[is_date].sum())
        known = np.where(is_date, precision, np.where(stray, Known.UNKNOWN, known))
        months = np.where(is_date, months, np.nan)
        return Dates(column.each(months), column.each(known.astype(np.int8)))

    def _from_numbers(self, column: Answers, numbers: Array) -> tuple[Array, NDArray[np.int8]]:
        """A number's size tells its form, as the forms' ranges do not overlap."""
        precision = np.full(len(numbers), Known.MONTH, np.int8)
        if clock := column.clock or (STATA_MONTHS if self._stata_months else None):
            since_1970 = clock.moments(numbers).astype("datetime64[M]").astype(float)
            precision[:] = Known.MONTH if clock.tells_month else Known.YEAR
            return np.where(np.isnan(numbers), np.nan, month_code(1970, 1) + since_1970), precision
        packed = numbers // np.where(numbers >= _WITH_DAY, 100, 1)
        is_packed = numbers >= _YEAR_AND_MONTH
        years = np.where(is_packed, packed // 100, np.floor(numbers))
        months = np.where(is_packed, packed % 100, self._months_of_decimal_years(column, numbers))
        # A decimal year may round up to January.
        has_month = (months >= 1) & (months <= np.where(is_packed, 12, 13))
        counts_months = numbers < (_BEYOND_YEARS if self._all_count_months else _FIRST_YEAR)
        precision[~has_month & ~counts_months & ~np.isnan(numbers)] = Known.YEAR
        # Among recent dates, 99 is a code or an age, and not 1908.
        is_early = self._begins_early and _median(column.each(numbers)) <= 400
        least = np.where(is_early & (numbers % 1 == 0), 0, 99)  # 1,348 is read as 1.348
        codes = np.where(numbers > least, np.floor(numbers), np.nan)
        from_years = month_code(years, np.where(has_month, months, 1))
        return np.where(counts_months, codes, from_years), precision

    def _tell_year_dot_month(self, columns: Iterable[Answers]) -> bool:
        """Tell whether 1987.5 is May, as it is where only 1 to 12 follow the point."""
        hundredths = set((100 * self._fractions).round(3).tolist()) - {0}
        if (
            not hundredths & {11, 12}
            or not hundredths <= {11, 12, *range(10, 100, 10)}
            or hundredths <= {10, 11, 12}
        ):
            return False
        texts = (x for column in columns for x in column.values if isinstance(x, str))
        if not any((found := _YEAR_DOT_MONTH.fullmatch(x)) and found[1] == "10" for x in texts):
            raise RiskPathsError(
                f"{self.records.place}: its dates seem to be a year, a point and a month, and as "
                "numbers October cannot be told from January. Write them as 1987-10, or in two "
                "columns"
            )
        return True

    def _months_of_decimal_years(self, column: Answers, numbers: Array) -> Array:
        """Return each number's month, which may be 13 for the next January, or 0 for none."""
        if self._holds_year_dot_month:
            found = (_YEAR_DOT_MONTH.fullmatch(as_text(value)) for value in column.values)
            return np.array([float(one[1]) if one else 0 for one in found])
        fractions, others = numbers % 1, self._fractions[self._fractions > 0]
        if not len(others):
            return 0 * numbers
        alike = self._alike[id(column)]
        every = np.concatenate([self._cells[id(one)][1] for one in alike])
        if not (every[_are_years(every)] % 1).any() and np.isfinite(every).sum() > 12:
            return 0 * numbers
        if others.max() < 0.1201 and np.allclose(100 * others, (100 * others).round(), atol=0.02):
            return (100 * fractions).round()  # as in 1987.05 for May
        starts_months = np.allclose(12 * others, (12 * others).round(), atol=0.065)
        months = 1 + ((12 * fractions).round() if starts_months else np.floor(12 * fractions))
        all_counts = np.concatenate([one.counts() for one in alike])
        years_alone = _has_many_whole_years(numbers, column.counts())
        years_alone |= _has_many_whole_years(every, all_counts)
        return np.where((fractions == 0) & years_alone, 0, months)

    def _from_text(self, column: Answers, index: int) -> tuple[int, int]:
        value = column.values[index]
        if hasattr(value, "month"):
            return value.year, value.month
        text = str(value).casefold()
        if found := year_and_month(text, lambda: self._month_group(column)):
            return found
        is_code = column.counts()[index] > 1 and not re.search("[1-8]", text)  # so it is no date
        if is_code or text.startswith("#"):
            self.refuse_codes(column, [index])
        raise RiskPathsError(
            f"{self.records.first_row(column, [index])}: this cannot be read as a date. Write "
            "it as 1987-05, with all four digits of the year, or list it under `unknown` or `never`"
        )

    def _month_group(self, column: Answers) -> int:
        """Tell the month from the day in 05/06/1987: a month is at most 12, and it varies."""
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
        """Read a year and a month. Without a valid month, only the year is known."""
        known, numbers = self._read_cells(years)
        is_year = (numbers > 1800) & (numbers < 2200) & (numbers % 1 == 0)
        stray = (known == Known.MONTH) & ~is_year
        by_month = months.each(list(map(as_month, months.words(), months.values)))
        dated = years.counts()[is_year].sum()
        if stray.sum() > _MOST_CODES and years.counts()[stray].sum() > dated:
            raise RiskPathsError(
                f"{self.records.first_row(years, np.flatnonzero(stray))}: this is no year of four "
                "digits. Write all four, and under `columns` name the year before the month"
            )
        self._judge_strays(years, numbers, stray, dated)
        each = years.each(np.where(stray, Known.UNKNOWN, known).astype(np.int8))
        each[(each == Known.MONTH) & (by_month == 0)] = Known.YEAR
        each[(each == Known.NEVER) & (by_month > 0)] = Known.UNKNOWN
        codes = month_code(years.each(np.where(is_year, numbers, np.nan)), np.maximum(by_month, 1))
        return Dates(codes, each)


def _are_years(numbers: Array) -> NDArray[np.bool_]:
    return (numbers >= _FIRST_YEAR) & (numbers < _BEYOND_YEARS)


def _has_many_whole_years(numbers: Array, counts: NDArray[np.int64]) -> bool:
    is_year = _are_years(numbers)
    return bool(counts[is_year & (numbers % 1 == 0)].sum() > max(20, counts[is_year].sum() / 4))


def _code_in_words(column: Answers, value: Value, count: int) -> str:
    if value in column.labels:
        return f"{as_text(value)} ({column.labels[value]})"
    return f"'{value}'" if count >= FEWEST_SHARING_A_VALUE else f"rare text in {column.title}"


def _median(numbers: Array) -> float:
    known = numbers[~np.isnan(numbers)]
    return float(np.median(known)) if len(known) else np.nan


def _as_year(number: float) -> float:
    return number if number >= _FIRST_YEAR else 1900 + number / 12
