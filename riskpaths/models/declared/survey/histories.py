"""From dates to events: each date is the first declared event that has it and can happen then."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.files.labels import fold
from riskpaths.models.declared.states import Flags, Reachable
from riskpaths.models.declared.survey.repairs import DateList, DeclaredRepairs
from riskpaths.models.declared.survey.spells import series_name
from riskpaths.surveys.records import Integers, Women
from riskpaths.surveys.repairs import Bias

_PASSED_OVER = "that date is passed over"


class Histories(NamedTuple):
    """Events, by woman and then in their order."""

    women: Integers
    months: Array
    events: Integers
    combinations: Integers  # of the states that each one leads to

    @classmethod
    def joined(cls, parts: Sequence["Histories"], sizes: Sequence[int]) -> "Histories":
        firsts = np.cumsum([0, *sizes])
        moved = (one._replace(women=one.women + n) for one, n in zip(parts, firsts, strict=False))
        return cls(*map(np.concatenate, zip(*moved, strict=True)))


def _run_numbers(*keys: Array | Integers) -> Integers:
    """Number the runs in which all these sorted keys stay the same."""
    return np.asarray(
        np.any([np.diff(key, prepend=-np.inf) != 0 for key in keys], axis=0).cumsum() - 1
    )


def _turns(dates: DateList, series: Integers) -> tuple[DateList, Integers, Integers]:
    """Sort the dates, and return each one's month and turn, as numbers that rise.

    A month has one turn, and before it another for each spell that a later one follows in it.
    """
    order = np.lexsort((-dates.spells, series[dates.patterns], dates.months, dates.women))
    dates = dates.only(order)
    runs = _run_numbers(dates.women, dates.months, series[dates.patterns])
    earliness = dates.spells[np.searchsorted(runs, runs)] - dates.spells
    months = _run_numbers(dates.women, dates.months)
    order = np.lexsort((-earliness, months))
    return dates.only(order), months, _run_numbers(months, earliness[order])


class _Assignment:
    """Takes all the women's first turns together, then all their second ones, and so on."""

    def __init__(self, space: Reachable, patterns: list[str], starts: Integers) -> None:
        self.space, self.current = space, starts.copy()
        events = space.tracks.declaration.events.values()
        self.pattern_of = [patterns.index(fold(event.dates or "")) for event in events]
        names = list(map(series_name, patterns))
        self.series = np.array(list(map(names.index, names)))
        self.found = [(np.arange(0), np.arange(0), np.arange(0))]  # turns, events and combinations

    def run(self, women: Integers, waiting: Integers) -> None:
        """`waiting` counts dates as turn × pattern. Those that no event explains stay in it."""
        ranks = np.arange(len(women)) - np.searchsorted(women, women)
        is_alone = np.bincount(self.series)[self.series] == 1
        for turns in np.split(np.argsort(ranks, kind="stable"), np.bincount(ranks).cumsum()[:-1]):
            is_first_pass = True
            while len(turns):
                went_on = np.zeros(len(turns), bool)
                for event, pattern in enumerate(self.pattern_of):
                    may_repeat = is_first_pass or is_alone[pattern]  # as with twins
                    while may_repeat and (own := self._happen(event, turns, women, waiting)).any():
                        went_on |= own
                turns = turns[went_on & waiting[turns][:, is_alone].any(axis=1)]
                is_first_pass = False

    def _happen(self, event: int, turns: Integers, women: Integers, waiting: Integers) -> Flags:
        pattern, states = self.pattern_of[event], self.current[women[turns]]
        happens: Flags = (waiting[turns, pattern] > 0) & self.space.possible[states, event]
        own, targets = turns[happens], self.space.targets[states[happens], event]
        waiting[own, pattern] -= 1
        self.current[women[own]] = targets
        self.found.append((own, np.full(len(own), event), targets))
        return happens

    def can_yet_happen(self, pattern: int) -> Flags:
        """Tell from which combinations some life leads to an event with these dates."""
        space = self.space
        can = np.asarray(space.possible[:, np.equal(self.pattern_of, pattern)].any(axis=1))
        while (more := can | (space.possible & can[space.targets]).any(axis=1)).sum() > can.sum():
            can = more
        return np.asarray(can)


def histories_of(repairs: DeclaredRepairs, space: Reachable, starts: Integers) -> Histories:
    """Return a survey's events, given each woman's first combination, and note their faults."""
    declaration, birth, dates = space.tracks.declaration, repairs.months["birth"], repairs.dates
    first, last = (birth + 12 * age for age in declaration.ages)
    is_used = repairs.kept[dates.women] & (
        dates.months <= np.fmin(repairs.last_seen, last)[dates.women]
    )
    assignment = _Assignment(space, repairs.patterns, starts)
    dates, month_of, turn_of = _turns(dates.only(is_used), assignment.series)
    firsts = np.unique(turn_of, return_index=True)[1]
    women, months = dates.women[firsts], dates.months[firsts]
    waiting = np.zeros((len(women), len(repairs.patterns)), np.int64)
    np.add.at(waiting, (turn_of, dates.patterns), 1)
    assignment.run(women, waiting)
    turns, events, combinations = map(np.concatenate, zip(*assignment.found, strict=True))

    def among_women(chosen: Integers) -> Women:
        return np.bincount(chosen, minlength=len(birth)) > 0

    tracks = list(declaration.tracks)
    changes = np.array(
        [sum(1 << tracks.index(x) for x in one.then) for one in declaration.events.values()]
    )
    changed = np.zeros(len(month_of), np.int64)
    np.bitwise_or.at(changed, month_of[firsts[turns]], changes[events])
    for pattern, name in enumerate(repairs.patterns):
        own = np.bitwise_or.reduce(changes[np.equal(assignment.pattern_of, pattern)])
        faulty = among_women(
            women[(waiting[:, pattern] > 0) & (changed[month_of[firsts]] & own == 0)]
        )
        goes_on = assignment.can_yet_happen(pattern)[assignment.current]
        dated = among_women(dates.women)
        bias = Bias(repairs.column_of(pattern), "put her in the wrong state")
        repairs.note(
            f"a date in {name} fits no event in her state then",
            _PASSED_OVER,
            faulty & goes_on,
            dated,
            bias,
        )
        repairs.note(
            f"a date in {name} follows the last such event of the model",
            _PASSED_OVER,
            faulty & ~goes_on,
        )
        if pattern in repairs.full_columns:
            title, count = repairs.full_columns[pattern]
            in_last = np.bincount(dates.women[dates.patterns == pattern], minlength=len(birth))
            if goes_on[in_last == in_last.max()].any():
                repairs.survey.warnings.append(
                    f"{count:,} women have a date in {title}, which is the last column of {name}. "
                    "If the file leaves out some of their events, the rates are too low. "
                    "Add the further columns, or an empty one if there were no such events."
                )
    order = np.argsort(turns, kind="stable")
    women, months = women[turns[order]], months[turns[order]]
    bias = Bias(
        "birth",
        "make the rates at that age too high",
        remedy="Begin the declaration's `ages` earlier",
    )
    early = among_women(women[months < first[women]])
    repairs.note(
        f"an event is before age {declaration.ages[0]:g}",
        "it is moved to that age",
        early,
        bias=bias,
    )
    return Histories(women, np.maximum(months, first[women]), events[order], combinations[order])
