"""From one replicate's tallies to its outputs."""

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array, Coordinates, Run
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import AGE, COUNT, Declaration, Outcome
from riskpaths.models.declared.engine.sightings import age_cuts, ever_outcomes
from riskpaths.models.declared.engine.simulation import Totals
from riskpaths.models.declared.engine.tallying import PEOPLE, TICK_SUM, TICKS
from riskpaths.models.declared.names import folded
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import seen_tracks


class Measurements:
    """Sums are of whole numbers of people and of ticks, so that their order changes no bit."""

    def __init__(self, declaration: Declaration, groups: tuple[str, ...], totals: Totals) -> None:
        self.declaration, self.tracks = declaration, seen_tracks(declaration, groups)
        self.tallies, self.kinds = totals.tallies, totals.kinds
        self.cuts = age_cuts(declaration)
        visited = np.flatnonzero(self.tallies.flows.any(axis=(1, 2)) | (totals.started > 0))
        self.states = self.tracks.states(visited)
        self.started, self.flows = totals.started[visited], self.tallies.flows[visited]
        self.groups = self.states[declaration.group] if declaration.group else 0 * visited
        self.group_count = len(groups) or 1
        self.people = self._by_group(self.groups, self.started)

    def _by_group(self, groups: Integers, values: Array | Integers) -> Array:
        return np.bincount(groups, values, self.group_count).astype(float)

    def _cells_before(self, age: float | None) -> int:
        return len(self.cuts) if age is None else int(np.searchsorted(self.cuts, age))

    def _ticks(self, tallies: Integers) -> Array:
        """Return the sum of the ages in each row's cells."""
        birthdays = TICKS * np.floor(self.cuts[: tallies.shape[1]])
        return np.asarray((tallies[..., PEOPLE] * birthdays + tallies[..., TICK_SUM]).sum(axis=1))

    def _kinds_of(self, events: tuple[str, ...]) -> Integers:
        chosen = np.array([name in events for name in self.declaration.events])
        return np.flatnonzero(chosen[self.kinds.events])

    def _raising(self, count: str) -> tuple[str, ...]:
        return tuple(name for name, event in self.declaration.events.items() if count in event.then)

    def ratio(self, name: str, outcome: Outcome) -> tuple[Array, Array]:
        """Return an outcome's numerator and denominator in each group."""
        cells = self._cells_before(outcome.at)
        if outcome.ever:
            firsts = self.tallies.firsts[:, ever_outcomes(self.declaration).index(name), :cells]
            return firsts.sum(axis=1).astype(float), self.people
        if outcome.share or outcome.years:
            return self._in_states(outcome), self.people
        kinds = self._kinds_of(
            outcome.age_at or outcome.share_of or self._raising(outcome.mean or "")
        )
        tallies, groups = self.tallies.events[kinds, :cells], self.kinds.groups[kinds]
        events = tallies[..., PEOPLE].sum(axis=1)
        if outcome.mean:
            return self._by_group(groups, events), self.people
        if outcome.age_at:
            numerators = self._ticks(tallies) / TICKS
        else:
            numerators = events * self.kinds.counted_by[name][kinds]
        return self._by_group(groups, numerators), self._by_group(groups, events)

    def _in_states(self, outcome: Outcome) -> Array:
        """Return the people in some states at an age, or the years that they lived there."""
        (first, last), stop = self.declaration.ages, outcome.at
        if outcome.years:
            stop = last if stop is None else min(stop, last)
        chosen = self.tracks.holds(outcome.share or outcome.years or {}, self.states)
        started, flows = self.started[chosen], self.flows[chosen, : self._cells_before(stop)]
        totals = started + flows[..., PEOPLE].sum(axis=1)
        if outcome.years and stop is not None:
            start, end = float(round(first * TICKS)), float(round(stop * TICKS))
            totals = (totals * end - started * start - self._ticks(flows)) / TICKS
        return self._by_group(self.groups[chosen], totals)

    def outcomes(self, coordinates: Coordinates, *, by_group: bool) -> dict[str, Array]:
        declaration, values = self.declaration, {}
        for name, outcome in declaration.outcomes.items():
            chosen = np.ones(self.group_count, bool)
            for track, groups in outcome.among.items():
                chosen = self.tracks.matching(track, groups)
            numerators, denominators = (x * chosen for x in self.ratio(name, outcome))
            values[name] = numerators.sum() / denominators.sum()
            if by_group and declaration.group:
                own = self._for_all_groups(numerators / denominators, coordinates, np.nan)
                values[names.by_group(declaration, name)] = own
        return values

    def _for_all_groups(self, values: Array, coordinates: Coordinates, absent: float) -> Array:
        """Put the last axis in the cube's order, which has the groups of all its cohorts."""
        labels = coordinates[names.dimension_of(self.declaration, self.declaration.group or "")]
        if tuple(labels) == self.tracks.groups:
            return values
        own = {folded(group): index for index, group in enumerate(self.tracks.groups)}
        padded = np.insert(values, len(own), absent, axis=-1)
        return np.asarray(padded[..., [own.get(folded(label), -1) for label in labels]])

    def by_age(self, coordinates: Coordinates) -> dict[str, Array]:
        declaration, people, values = self.declaration, self.people.sum(), {}
        birthdays = np.searchsorted(self.cuts, coordinates[AGE])
        flows = self.flows[..., PEOPLE]
        in_states = (self.started[:, None] + flows.cumsum(axis=1) - flows)[:, birthdays]
        by_year = np.add.reduceat(self.tallies.events[..., PEOPLE], birthdays, axis=1)
        events = by_year.reshape(-1, len(declaration.events), len(birthdays)).sum(axis=0)
        for name, own in zip(declaration.events, events, strict=True):
            values[names.by_age(name)] = own / people
        for name, size in zip(declaration.tracks, self.tracks.shape, strict=True):
            counts = [in_states[self.states[name] == state].sum(axis=0) for state in range(size)]
            shares = np.transpose(counts) / people
            if name == declaration.group:
                shares = self._for_all_groups(shares, coordinates, 0)
            elif declaration.tracks[name] == COUNT:
                raising = [name in one.then for one in declaration.events.values()]
                rises = events[raising].sum(axis=0)
                values[names.mean_by_age(name)] = (rises.cumsum() - rises) / people
            values[names.by_age(name)] = shares
        return values


def measure(rates: Rates, totals: Totals, run: Run) -> dict[str, Array]:
    """Return the outputs. One with nobody or no event to average over is missing."""
    measurements = Measurements(rates.declaration, rates.groups, totals)
    with np.errstate(invalid="ignore"):
        values = measurements.outcomes(run.coordinates, by_group=not run.outcomes_only)
    return values if run.outcomes_only else values | measurements.by_age(run.coordinates)
