"""Repair any events' dates by stated rules, and list them in one table.

Columns with the same name before the `*` are a series. Those of one number in it are a spell, such
as the start, the wedding and the end of a second union.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.models.declared.states import Reachable
from riskpaths.models.declared.survey.spells import closing_patterns, series_name
from riskpaths.surveys.dates import Known
from riskpaths.surveys.judging import A_FEW_PERCENT
from riskpaths.surveys.keys import DatedEvent
from riskpaths.surveys.reading import Survey
from riskpaths.surveys.records import Integers, Women
from riskpaths.surveys.repairs import AS_UNKNOWN, YOUNGEST, Bias, Repairs

_CUT = "followed up to her last known date"
_TOO_RARE = "make that event seem too rare"
_MOST_WITH_GAPS = 0.1  # of the women in a series, for its columns to count as a sequence
_FEWEST_TO_WARN_OF = 10


class DateList(NamedTuple):
    """The known dates, less their lags."""

    women: Integers
    months: Array
    patterns: Integers  # each one's position among the model's dated events
    spells: Integers  # its spell's position in her series, or 0 where a series has one pattern

    def only(self, chosen: Integers | Women) -> "DateList":
        return DateList(*(values[chosen] for values in list[Any](self)))


def _pattern(event: DatedEvent) -> str:
    return event.pattern or event.name


def _in_usual_order(survey: Survey, closing: set[str]) -> dict[str, list[list[DatedEvent]]]:
    """Return each series' spells, and their dates, in the order in which most women have them."""

    def later_less_earlier(a: DatedEvent, b: DatedEvent) -> float:
        return float(np.nansum(np.sign(survey.dates[a.name].months - survey.dates[b.name].months)))

    found: dict[str, dict[int, list[DatedEvent]]] = {}
    for event in (event for event in survey.events if event.name in survey.dates):
        by_number = found.setdefault(series_name(_pattern(event)), {})
        by_number.setdefault(event.number, []).append(event)
    ordered = {}
    for name, by_number in found.items():
        spells = [by_number[number] for number in sorted(by_number)]
        lateness = dict.fromkeys((_pattern(event) for spell in spells for event in spell), 0.0)
        for a, b in combinations(spells[0], 2):
            lateness[_pattern(a)] += (sign := np.sign(later_less_earlier(a, b)))
            lateness[_pattern(b)] -= sign
        lateness |= dict.fromkeys(closing, np.inf)
        spells = [sorted(spell, key=lambda event: lateness[_pattern(event)]) for spell in spells]
        latest_first = sum(later_less_earlier(a[0], b[0]) for a, b in pairwise(spells)) > 0
        ordered[name] = spells[::-1] if latest_first else spells
    return ordered


class DeclaredRepairs(Repairs):
    """Makes `dates` and `last_seen`. The caller adds the faults that need the model."""

    def __init__(self, survey: Survey, patterns: list[DatedEvent], space: Reachable) -> None:
        self.closing = closing_patterns(space)
        series, chained = _in_usual_order(survey, self.closing), []
        for spells in series.values():  # so that a month is drawn between its neighbours
            events = [event for spell in spells for event in spell]
            earlier = ["", *(event.name for event in events)]
            chained += [x._replace(after=a) for x, a in zip(events, earlier, strict=False)]
        is_of_children = 12 * space.tracks.declaration.ages[0] <= YOUNGEST
        super().__init__(
            replace(survey, events=chained, warnings=list(survey.warnings)),
            0 if is_of_children else YOUNGEST,
        )
        self.patterns = [event.name for event in patterns]
        # By pattern: its last column, and how many women have a date even there, if many do.
        self.full_columns: dict[int, tuple[str, int]] = {}
        self.last_seen = self.months["interview"] - max(event.lag for event in patterns)
        lists = [one for spells in series.values() for one in self._series(spells)]
        self.dates = DateList(*map(np.concatenate, zip(*lists, strict=True)))

    def column_of(self, pattern: int) -> str:
        """Return the fullest of a pattern's columns, which stands for them all in a warning."""
        own = (x for x in self.survey.events if _pattern(x) == self.patterns[pattern])
        return max(own, key=self._count).name

    def _count(self, event: DatedEvent) -> int:
        return int(np.count_nonzero(self.known[event.name] != Known.NEVER))

    def _series(self, spells: list[list[DatedEvent]]) -> Iterator[DateList]:
        events = [event for spell in spells for event in spell]
        name = series_name(_pattern(events[0]))
        main = max(events, key=self._count).name
        names = [main, *(event.name for event in events if event.name != main)]
        order = [names.index(event.name) for event in events]
        dates, happened = self.within_life(names, f"a date in {name}")
        dates, happened = dates[order], happened[order]
        dates -= np.array([[event.lag] for event in events])
        spell_of = np.repeat(np.arange(len(spells)), list(map(len, spells)))
        firsts = np.searchsorted(spell_of, np.arange(len(spells)))
        unknown = happened & np.isnan(dates)
        unknown[firsts] |= self._gaps(name, main, np.logical_or.reduceat(happened, firsts))
        ends = [
            (first, first + len(spell) - 1)
            for first, spell in zip(firsts.tolist(), spells, strict=True)
            if spell[1:] and spell[-1].pattern in self.closing
        ]
        self._doubt_ends(name, main, dates, happened, unknown, ends)
        self._cut_at_unknown(name, events, dates, unknown)
        self._warn_of_too_few_columns(spells)
        self._warn_of_skipped_number(spells)
        positions: NDArray[np.int16] = np.zeros(dates.shape, np.int16)
        if any(spell[1:] for spell in spells):
            closers = [end for _, end in ends]
            positions = self._put_in_order(name, main, dates, spell_of, closers)
        for event, own, position in zip(events, dates, positions, strict=True):
            women = np.flatnonzero(~np.isnan(own))
            pattern = np.full(len(women), self.patterns.index(_pattern(event)))
            yield DateList(women, own[women], pattern, position[women].astype(np.int64))

    def _gaps(self, name: str, main: str, happened: Women) -> Women:
        """Return the spells that are empty though a later number is not."""
        numbers = [x.number for x in self.survey.events if series_name(_pattern(x)) == name]
        way = -1 if numbers[0] <= numbers[-1] else 1
        gaps: Women = np.logical_or.accumulate(happened[::way])[::way] & ~happened
        most = max(_MOST_WITH_GAPS * happened.any(axis=0).sum(), _FEWEST_TO_WARN_OF)
        if gaps.any(axis=0).sum() > most:
            return np.zeros_like(gaps)  # as with columns for sons and for daughters
        self.note(
            f"a date in {name} is empty, but one with a higher number is not",
            AS_UNKNOWN,
            gaps.any(axis=0),
        )
        return gaps

    def _doubt_ends(
        self,
        name: str,
        main: str,
        dates: Array,
        happened: Women,
        unknown: Women,
        ends: list[tuple[int, int]],
    ) -> None:
        """Add to `unknown` the ends that come too early, and the starts that an end implies."""
        backwards, unbegun = np.zeros((2, len(self.kept)), bool)
        for first, end in ends:
            too_early = dates[end] < np.fmax.reduce(dates[first:end])
            alone = happened[end] & ~happened[first:end].any(axis=0)
            unknown[end] |= too_early
            unknown[first] |= alone
            backwards, unbegun = backwards | too_early, unbegun | alone
        had = self.known[main] != Known.NEVER
        for fault, women in (
            ("ends before its other dates", backwards),
            ("has an end but no start", unbegun),
        ):
            self.note(f"a spell in {name} {fault}", AS_UNKNOWN, women, had)

    def _cut_at_unknown(
        self, name: str, events: list[DatedEvent], dates: Array, unknown: Women
    ) -> None:
        """From her first unknown date on, her state is unknown too."""
        if not (women := unknown.any(axis=0)).any():
            return
        dates[np.logical_or.accumulate(unknown)] = np.nan
        last_known = np.fmax.reduce(dates)
        column = events[np.bincount(unknown.argmax(axis=0)[women]).argmax()].name
        self.leave_out(
            f"her first date in {name} is unknown",
            women & np.isnan(last_known),
            Bias(events[0].name, _TOO_RARE),
        )
        cut = women & (last_known < self.last_seen)
        self.note(f"a date in {name} is unknown", _CUT, cut, bias=Bias(column, _TOO_RARE))
        self.last_seen[cut] = last_known[cut]

    def _put_in_order(
        self, name: str, main: str, dates: Array, spell_of: Integers, ends: list[int]
    ) -> NDArray[np.int16]:
        """Let no spell outlast the start of the next. Return the position of each date's spell."""
        firsts = np.unique(spell_of, return_index=True)[1]
        starts = np.nan_to_num(np.fmin.reduceat(dates, firsts), nan=np.inf)
        order = np.argsort(starts, axis=0, kind="stable")
        positions = np.argsort(order, axis=0)
        in_order = np.take_along_axis(starts, order, axis=0)
        dated, bias = np.isfinite(in_order), Bias(main, "bias the rates either way")
        swapped = ((np.diff(order, axis=0) < 0) & dated[1:]).any(axis=0)
        self.note(
            f"her spells in {name} are not in the order of their numbers",
            "they are taken by date",
            swapped,
        )
        following = np.vstack([in_order[1:], np.full(len(self.kept), np.inf)])
        latest = np.take_along_axis(following, positions, axis=0)
        overlapping, unended = np.zeros((2, len(self.kept)), bool)
        for row, own in enumerate(dates):
            next_start = latest[spell_of[row]]
            late = own > next_start
            lacking = np.isnan(own) & np.isfinite(next_start) & (row in ends)
            own[late | lacking] = next_start[late | lacking]
            overlapping, unended = overlapping | late, unended | lacking
        for fault, women in (
            (f"her spells in {name} overlap", overlapping),
            (f"a spell in {name} has no end, though another follows", unended),
        ):
            self.note(fault, "one ends when the next starts", women, dated[0], bias)
        return np.asarray(positions.astype(np.int16)[spell_of])

    def _warn_of_skipped_number(self, spells: list[list[DatedEvent]]) -> None:
        """A skipped number suggests a misnamed column, unless the numbers leap, as in 10, 20."""
        by_number = {spell[0].number: spell[0] for spell in spells}
        for number in range(1, max(by_number)) if max(by_number) <= len(spells) + 2 else ():
            if number not in by_number and (later := by_number.get(number + 1)):
                count = self._count(later)
                if count >= _FEWEST_TO_WARN_OF:
                    self._warn_of_lacking(count, later, later.pattern.replace("*", str(number)))

    def _warn_of_lacking(self, count: int, filled: DatedEvent, lacking: str) -> None:
        self.survey.warnings.append(
            f"{count:,} women have a date in {self.survey.titles[filled.name]}, but there is no "
            f"column for {lacking}, so none has that event there. Name its column under `columns`."
        )

    def _warn_of_too_few_columns(self, spells: list[list[DatedEvent]]) -> None:
        titles, events = self.survey.titles, [event for spell in spells for event in spell]
        for pattern in dict.fromkeys(event.pattern for event in events):
            for spell in (x for x in spells if pattern not in (event.pattern for event in x)):
                count = self._count(spell[0])
                if count >= _FEWEST_TO_WARN_OF:
                    lacking = pattern.replace("*", str(spell[0].number))
                    self._warn_of_lacking(count, spell[0], lacking)
        last = max(spells[0], spells[-1], key=lambda spell: spell[0].number)[-1]
        count = self._count(last)
        if last.pattern and count > max(A_FEW_PERCENT * len(self.kept), _FEWEST_TO_WARN_OF):
            self.full_columns[self.patterns.index(last.pattern)] = titles[last.name], count
