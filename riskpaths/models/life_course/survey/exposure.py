"""Count events and years at risk, in each band of each hazard.

Time is in months, and every date is taken at the middle of its month.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course import states
from riskpaths.models.life_course.states import HAZARDS, STATES
from riskpaths.models.life_course.survey.repairs import Histories
from riskpaths.surveys.exposure import Entries
from riskpaths.surveys.follow_up import Window
from riskpaths.surveys.records import Integers, Women

Edges = Mapping[str, Array]  # in years: each band's lower edge, and then the last one's upper

EVENTS, YEARS = range(2)
# Whether a pregnancy in the very month of a union's start or end comes after that.
PREGNANCY_FOLLOWS_START, PREGNANCY_FOLLOWS_END = True, False
SHARE_BEFORE_AN_EDGE = 0.5  # of an event dated exactly on it
_EARLY_MONTHS = 12 * states.EARLY_UNION_YEARS


class HazardCells:
    """Numbers a cohort's totals: events or years × hazard × band (× state, for pregnancy)."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges
        self.shapes = {
            n: (len(edges[n]) - 1, len(STATES) if n == "pregnancy" else 1) for n in HAZARDS
        }
        ends = np.cumsum([0, *(bands * columns for bands, columns in self.shapes.values())])
        self.first, self.count = dict(zip(HAZARDS, ends.tolist(), strict=False)), int(ends[-1])
        self.span = min(edges["pregnancy"][0], edges["first_union"][0]), edges["pregnancy"][-1]

    def of(self, name: str, totals: Array) -> Array:
        """Return one hazard's part of totals whose last axis is the cell, as band × state."""
        part = totals[..., self.first[name] :][..., : np.prod(self.shapes[name])]
        return part.reshape(*part.shape[:-1], *self.shapes[name])


def count(
    histories: Histories, cells: HazardCells, chosen: Integers, window: Window
) -> Iterator[Entries]:
    """Yield some women's events and exposure within a window of calendar months."""
    histories = histories.of_women(chosen)
    birth, conception, last_seen = histories.birth, histories.last_event, histories.last_seen
    start_1, end_1, start_2, end_2 = histories.unions
    enters, leaves = histories.observed(cells.span, window)

    def seen(date: Array) -> Women:
        return (date >= enters) & (date <= leaves)

    def exposure(
        name: str, state: int, origin: Array, start: Array, end: Array
    ) -> Iterator[Entries]:
        start, end = np.maximum(start, enters), np.minimum(end, leaves)
        women = np.flatnonzero(start < end)
        start, end = start[women] - origin[women], end[women] - origin[women]
        months = 12 * cells.edges[name]
        for band in range(len(months) - 1):
            spent = np.minimum(end, months[band + 1]) - np.maximum(start, months[band])
            cell = cells.count + cells.first[name] + band * cells.shapes[name][1] + state
            there = spent > 0
            yield Entries(women[there], np.full(there.sum(), cell), spent[there] / 12)

    def events(
        name: str, origin: Array, date: Array, counted: Women, states: tuple[Integers, ...]
    ) -> Iterator[Entries]:
        """An event belongs half to the moment just before its date, and half to that just after."""
        women = np.flatnonzero(counted)
        date, months = date[women], np.round(12 * cells.edges[name], 9)
        clock, age = date - origin[women], date - birth[women]
        first, last = np.round(12 * np.array(cells.span), 9)
        # Where her exposure has only one side, the event counts whole on that side.
        before = np.where(date == last_seen[women], 1, SHARE_BEFORE_AN_EDGE)
        before = np.where((clock == 0) | (date == enters[women]) & (before == 1), 0, before)
        for side, share, inside, state in (
            ("left", before, (age > first) & (age <= last), states[0]),
            ("right", 1 - before, (age >= first) & (age < last), states[-1]),
        ):
            band = np.searchsorted(months, clock, side) - 1  # type: ignore[call-overload]
            there = inside & (share > 0) & (band >= 0) & (band < len(months) - 1)
            cell = cells.first[name] + band * cells.shapes[name][1] + state[women]
            yield Entries(women[there], cell[there], share[there])

    def passed(date: Array, pregnancy_follows: bool) -> Women:
        return date <= conception if pregnancy_follows else date < conception

    started = [passed(date, PREGNANCY_FOLLOWS_START) for date in (start_1, start_2)]
    ended = [
        passed(end_1, PREGNANCY_FOLLOWS_END) | started[1],
        passed(end_2, PREGNANCY_FOLLOWS_END),
    ]
    none = (np.zeros(len(birth), np.int64),)
    for name, origin, date, came in (
        ("first_union", birth, start_1, started[0]),
        ("first_dissolution", start_1, end_1, ended[0]),
        ("second_union", end_1, start_2, started[1]),
        ("second_dissolution", start_2, end_2, ended[1]),
    ):
        yield from exposure(name, 0, origin, origin, date)
        yield from events(name, origin, date, came & seen(date), none)

    late = np.minimum(start_1 + _EARLY_MONTHS, end_1)
    changes = (birth, start_1, late, end_1, start_2, end_2, np.full(len(birth), np.inf))
    for state in range(len(STATES)):
        yield from exposure("pregnancy", state, birth, changes[state], changes[state + 1])
    sides = (start_1 + _EARLY_MONTHS < conception, start_1 + _EARLY_MONTHS <= conception)
    steps = sum(one.astype(np.int64) for one in (*started, *ended))
    state_on_each_side = tuple(steps + (is_late | ended[0]) for is_late in sides)
    yield from events("pregnancy", birth, conception, seen(conception), state_on_each_side)
