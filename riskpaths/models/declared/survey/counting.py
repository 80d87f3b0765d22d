"""Count a declared model's events and years at risk, and sort them by event."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared.declaration import AGE, SINCE
from riskpaths.models.declared.rates import Rates, bands_in_states
from riskpaths.models.declared.survey.histories import Histories
from riskpaths.models.declared.terms import Axis, merged
from riskpaths.surveys.dates import month_code
from riskpaths.surveys.exposure import SHARE_BEFORE_AN_EDGE, Entries, Grid, Spells
from riskpaths.surveys.follow_up import FollowUp, Window
from riskpaths.surveys.records import Integers
from riskpaths.surveys.totals import ExposureTotals

WOMEN_AT_ONCE = 10_000  # each has some forty pieces of exposure
YEAR_0 = float(month_code(0, 0.5))  # the first of January, where a month's code is its middle


class EventTotals(NamedTuple):
    """One event in one cohort. A row is a combination of the cells of its terms."""

    cells: Integers  # term × row
    events: Array  # draw × row, weighted
    years: Array
    plain: Array  # (events, years) × row, unweighted


class Counter:
    """Counts events and exposure, for `total_up`.

    The cells from 0 hold the years in each cell of the grid, and then each event's count there.
    Cell -1 holds the sum of the dates of birth, and those below it the women in each group.
    """

    def __init__(
        self, rates: Rates, follow_up: FollowUp, starts: Integers, histories: Histories
    ) -> None:
        self.rates, self.space = rates, rates.reachable
        self.follow_up, self.starts = follow_up, starts
        declaration = self.declaration = rates.declaration
        self.span = declaration.ages[0], declaration.ages[1]
        terms = (term for event in declaration.events for term in rates.terms_of(event).values())
        axes = merged(*(term.axes for term in terms))
        self.clocks = {AGE: Axis(AGE, (0,))} | {axis.variable: axis for axis in axes if axis.clock}
        self.grid = Grid(len(self.space), [axis.edges[1:] for axis in self.clocks.values()])
        if self.grid.size * (1 + len(declaration.events)) >= 2**62:
            raise RiskPathsError("the model's clocks have too many bands together. Use fewer edges")
        self.spells, self.ending = self._whole_lives(histories)

    def _whole_lives(self, histories: Histories) -> tuple[Spells, Integers]:
        """Return the spells between events, and the event that ends each, or else -1."""
        birth, everyone = self.follow_up.birth, np.arange(len(self.starts))
        firsts, afters = (
            np.searchsorted(histories.women, everyone, side) for side in ("left", "right")
        )
        women = np.insert(histories.women, firsts, everyone)
        starts = np.insert(histories.months, firsts, birth)
        beginning = np.insert(histories.events, firsts, -1)
        origins = []
        for variable in self.clocks:
            if not variable.startswith(SINCE):
                origins.append(birth[women] if variable == AGE else np.full(len(women), YEAR_0))
                continue
            track = variable.removeprefix(SINCE)
            restarts = np.array(
                [*(track in one.then for one in self.declaration.events.values()), True]
            )
            latest = np.maximum.accumulate(restarts[beginning] * np.arange(len(women)))
            origins.append(np.where(beginning[latest] < 0, np.inf, starts[latest]))
        ends = np.insert(histories.months, afters, np.inf)
        states = np.insert(histories.combinations, firsts, self.starts)
        ending = np.insert(histories.events, afters, -1)
        return Spells(women, starts, ends, states, np.array(origins)), ending

    def _spells_of(self, chosen: Integers) -> tuple[Spells, Integers]:
        """Return the chosen women's spells, with the women renumbered in that order."""
        numbers = np.full(len(self.starts), -1)
        numbers[chosen] = np.arange(len(chosen))
        own = np.flatnonzero(numbers[self.spells.women] >= 0)
        spells = self.spells.only(own)
        return spells._replace(women=numbers[spells.women]), self.ending[own]

    def events(self, chosen: Integers, window: Window) -> Iterator[Entries]:
        return self._events(*self._spells_of(chosen), self.follow_up.of_women(chosen), window)

    def _events(
        self, spells: Spells, ending: Integers, own: FollowUp, window: Window
    ) -> Iterator[Entries]:
        enters, leaves = (x[spells.women] for x in own.observed(self.span, window))
        first, last = (own.birth[spells.women] + 12 * age for age in self.span)
        # Where her exposure has only one side, the event counts whole on that side.
        before = np.where(spells.ends == own.last_seen[spells.women], 1, SHARE_BEFORE_AN_EDGE)
        before = np.where(spells.ends == first, 0, before)
        is_seen = (enters <= spells.ends) & (spells.ends <= leaves)
        shares = before * is_seen, (1 - before) * is_seen * (spells.ends < last)
        for at, entries in self.grid.events(spells, *shares):
            yield entries._replace(cells=entries.cells + (1 + ending[at]) * self.grid.size)

    def __call__(self, chosen: Integers, window: Window) -> Iterator[Entries]:
        (spells, ending), own = self._spells_of(chosen), self.follow_up.of_women(chosen)
        enters, leaves = (x[spells.women] for x in own.observed(self.span, window))
        starts, ends = np.maximum(spells.starts, enters), np.minimum(spells.ends, leaves)
        yield from self.grid.years(spells._replace(starts=starts, ends=ends))
        yield from self._events(spells, ending, own, window)
        women = np.arange(len(chosen))
        yield Entries(women, np.full(len(women), -1), (own.birth - YEAR_0) / 12)
        yield Entries(women, -2 - self.starts[chosen], np.ones(len(women)))

    def composition(self, totals: ExposureTotals) -> tuple[Array, Array, Array]:
        """Return each draw's mean date of birth, its groups' shares, and their unweighted sizes."""
        weighted = np.zeros((len(totals.weighted), len(self.space.starts)))
        plain = np.zeros(len(self.space.starts))
        groups = np.flatnonzero(totals.cells < -1)
        weighted[:, -2 - totals.cells[groups]] = totals.weighted[:, groups]
        plain[-2 - totals.cells[groups]] = totals.plain[groups]
        births = totals.weighted[:, totals.cells == -1].sum(axis=1)
        has_nobody = weighted.sum(axis=1) == 0  # such a resample keeps the sample's
        weighted[has_nobody], births[has_nobody] = weighted[0], births[0]
        return births / weighted.sum(axis=1), weighted / weighted.sum(axis=1, keepdims=True), plain

    def term_cells(self, event: str, cells: Integers) -> Integers:
        """Return term × cell of the grid: the term's own cell there."""
        states, *bands = np.unravel_index(cells, self.grid.shape)
        found = []
        for term in self.rates.terms_of(event).values():
            own = np.zeros(len(cells), np.int64)
            for axis in term.axes:
                if axis.clock:
                    finer = self.clocks[axis.variable]
                    lower_ends = finer.lower_ends[axis.is_since :]
                    band = axis.bands_at(lower_ends)[bands[list(self.clocks).index(axis.variable)]]
                    band = band * self.space.started[axis.track][states] if axis.is_since else band
                else:
                    band = bands_in_states(self.space, axis)[states]
                own = own * len(axis.labels) + band
            found.append(own)
        return np.array(found)

    def of_event(self, event: str, totals: ExposureTotals) -> EventTotals:
        from scipy.sparse import csr_array

        number = list(self.declaration.events).index(event)
        kinds, cells = np.divmod(totals.cells, self.grid.size)
        states = cells // (self.grid.size // len(self.space))
        at_risk = (kinds == 0) & self.space.possible[states, number] & (totals.cells >= 0)
        own = np.flatnonzero(at_risk | (kinds == 1 + number))
        distinct, rows = np.unique(self.term_cells(event, cells[own]), axis=1, return_inverse=True)
        places = rows.ravel() + distinct.shape[1] * at_risk[own], own
        adding = csr_array((np.ones(len(own)), places), (2 * distinct.shape[1], len(totals.cells)))
        events, years = np.split(np.array([adding @ draw for draw in totals.weighted]), 2, axis=1)
        return EventTotals(distinct, events, years, (adding @ totals.plain).reshape(2, -1))
