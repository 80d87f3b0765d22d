"""The parameters of one scenario, and the checks that they are whole."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import permutations

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.cohorts import CohortData
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import BORN, COUNT, SINCE, YEAR, Declaration
from riskpaths.models.declared.names import folded
from riskpaths.models.declared.states import Flags, Reachable, reachable, tracks_for
from riskpaths.models.declared.terms import (
    Axes,
    Axis,
    Term,
    axis_of,
    band_indices,
    cell_labels,
    declared_axes,
    term_from,
)


@dataclass(frozen=True, eq=False)
class Rates:
    """A cohort, perturbed or not. It is never changed in place."""

    declaration: Declaration
    groups: tuple[str, ...]  # as the cohort lists them
    terms: Mapping[str, Term]  # by parameter: the events' terms, and each track's starting shares
    born: float | None
    unperturbed: "Rates | None" = None

    def terms_of(self, event: str) -> dict[str, Term]:
        return {name: self.terms[name] for name in self.declaration.terms[event]}

    @property
    def year_axes(self) -> list[Axis]:
        """The terms' axes of `year`, with any that a factor or a table has added."""
        return [axis for term in self.terms.values() for axis in term.axes if axis.variable == YEAR]

    @property
    def shares(self) -> dict[str, Array]:
        """The shares that start in each state of each track. A count starts at 0."""
        return {
            name: self.terms[name].values if name in self.terms else np.ones(1)
            for name in self.declaration.tracks
        }

    @property
    def drawn_shares(self) -> dict[str, Array]:
        """The same, for the tracks in which not everyone starts alike."""
        return {name: x for name, x in self.shares.items() if np.count_nonzero(x) > 1}

    def reachable_by(self, events: tuple[str, ...]) -> Reachable:
        """Return the combinations of states that matter to these events' hazards."""
        if events not in self._reachable:
            self._reachable[events] = self._find_reachable(events)
        return self._reachable[events]

    @cached_property
    def _reachable(self) -> dict[tuple[str, ...], Reachable]:
        return {}

    def _find_reachable(self, events: tuple[str, ...]) -> Reachable:
        declaration = self.declaration
        axes = [axis for e in events for term in self.terms_of(e).values() for axis in term.axes]
        highest: dict[str, int] = {}
        for axis in axes:
            if declaration.tracks.get(axis.variable) == COUNT:
                highest[axis.variable] = max(highest.get(axis.variable, 0), int(axis.edges[-1]))
        conditions = [event.when for event in declaration.events.values()]
        conditions += [outcome.when for outcome in declaration.outcomes.values()]
        clocks = {axis.variable for axis in axes}
        return reachable(
            tracks_for(declaration, self.groups, conditions, highest),
            tuple(tuple(np.flatnonzero(shares).tolist()) for shares in self.shares.values()),
            tuple(name for name in declaration.tracks if SINCE + name in clocks),
            events,
        )

    @cached_property
    def reachable(self) -> Reachable:
        """What people could reach, if no hazard were zero."""
        return self.reachable_by(tuple(self.declaration.events))

    @cached_property
    def _reached_values(self) -> dict[str, dict[str, Array]]:
        return self._values_within(self.reachable)

    def _values_within(self, space: Reachable) -> dict[str, dict[str, Array]]:
        """Return the values in the cells that people can reach, by event and then by parameter."""
        return {
            event: {
                name: term.values[self.reached_cells(event, term, space)]
                for name, term in self.terms_of(event).items()
            }
            for event in space.events
        }

    @cached_property
    def possible_events(self) -> tuple[str, ...]:
        """The events that can happen at these rates."""
        reached = self._reached_values
        while True:
            positive = (e for e, own in reached.items() if all(map(np.count_nonzero, own.values())))
            left = self.reachable_by(tuple(positive)).ever_possible
            if left == tuple(reached):
                return left
            # A cell to which only the other events lead counts no more.
            reached = self._values_within(self.reachable_by(left))

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        """The tracks and events, as quasi sampling numbers them. No factor changes their order."""
        if self.unperturbed:
            return self.unperturbed.dimensions
        # What is random comes first, so that an event with no hazard moves no other.
        random, declaration = {*self.drawn_shares, *self.possible_events}, self.declaration
        each = [*sorted(declaration.tracks, key=folded), *sorted(declaration.events, key=folded)]
        return tuple(sorted(each, key=lambda name: name not in random))

    def reached_cells(self, event: str, term: Term, space: Reachable | None = None) -> Flags:
        uses_year = YEAR in [axis.variable for axis in term.axes]
        if uses_year and self.born is None:
            raise RiskPathsError(
                f"{event} depends on the year, so the cohort needs its date of birth. Add the "
                f"parameter {BORN}, with an empty band and a value such as 1970.5"
            )
        born = self.born if uses_year else None
        return _reached_cells(space or self.reachable, event, term.axes, born)

    def cells_in_any_year(self, event: str, term: Term) -> Flags:
        """Tell which cells people can reach, whenever they are born."""
        return _reached_cells(self.reachable, event, term.axes, None)

    def check(self) -> None:
        """Refuse a cell that is missing though people can reach it, and impossible values."""
        values = np.concatenate([term.values.ravel() for term in self.terms.values()])
        # A quick test for the usual case, in which no value is invalid and no product too large.
        is_plain = not ((values < 0) | (values >= limits.HAZARD ** (1 / limits.TERMS))).any()
        for name, term in () if is_plain else self.terms.items():
            if len(invalid := term.values[(term.values < 0) | np.isinf(term.values)]):
                raise RiskPathsError(
                    f"{name} would be {invalid[0]:g}, but must be finite and 0 or more"
                )
        reached = [x for own in self._reached_values.values() for x in own.values()]
        for _, problem in self.missing_cells() if np.isnan(np.concatenate(reached)).any() else ():
            raise RiskPathsError(problem)
        for event in () if is_plain else self.declaration.events:
            highest = (np.nanmax(term.values, initial=1) for term in self.terms_of(event).values())
            if sum(map(math.log, highest)) > math.log(limits.HAZARD):
                raise RiskPathsError(
                    f"the hazard of {event} would pass the limit of {limits.HAZARD:g}. Lower it"
                )

    def missing_cells(self) -> Iterator[tuple[str, str]]:
        """Yield each parameter that lacks some, with a message."""
        for event in self.declaration.events:
            for name, term in self.terms_of(event).items():
                missing = (np.isnan(term.values) & self.reached_cells(event, term)).ravel()
                if missing.any():
                    labels = np.array(cell_labels(term.axes))[missing].tolist()
                    shown = ", ".join(abridged(list(map(repr, labels)), 8))
                    lacks = f"{name} lacks the band{'s' * (len(labels) > 1)} {shown}"
                    yield name, f"{lacks}, which people can reach. Add a row for each to its table"

    @property
    def most_events(self) -> float:
        """A bound on the mean number of events in a life."""
        first, last = self.declaration.ages
        each = (self.terms_of(event).values() for event in self.declaration.events)
        return (last - first) * sum(
            math.prod(np.nanmax(t.values, initial=0) for t in own) for own in each
        )

    def as_data(self) -> CohortData:
        declaration, declared = self.declaration, declared_axes(self.declaration, self.groups)
        data: CohortData = {
            event: {name: term.cells(declared[name]) for name, term in self.terms_of(event).items()}
            for event in declaration.events
        }
        for name in declaration.tracks_with_states:
            term = self.terms[name]
            is_given = name == declaration.group or term.values[1:].any()
            data[name] = {name: term.cells(term.axes)} if is_given else None
        return data | {BORN: None if self.born is None else {BORN: {"": self.born}}}


def nested(declaration: Declaration, cells: Mapping[str, Mapping[str, float]]) -> CohortData:
    """Return parameters as a plan stores them: by event, track or `born`, and then by name."""
    data: CohortData = {
        event: {name: dict(cells.get(name, {})) for name in terms}
        for event, terms in declaration.terms.items()
    }
    others = [*declaration.tracks_with_states, BORN]
    return data | {name: {name: dict(cells[name])} if name in cells else None for name in others}


def flat(data: CohortData) -> dict[str, Mapping[str, float]]:
    """Undo `nested`."""
    return {name: cells for own in data.values() for name, cells in (own or {}).items()}


def rates_from(declaration: Declaration, data: CohortData) -> Rates:
    cells = flat(data)
    groups = tuple(cells[declaration.group]) if declaration.group else ()
    terms = {
        name: term_from(declaration, groups, axes, cells[name])
        for name, axes in declared_axes(declaration, groups).items()
    }
    for name in declaration.tracks_with_states:
        axis = axis_of(declaration, groups, name)
        given = {folded(state): x for state, x in cells.get(name, {axis.states[0]: 1.0}).items()}
        terms[name] = Term((axis,), np.array([given.get(folded(x), 0.0) for x in axis.states]))
    return Rates(declaration, groups, terms, cells[BORN][""] if BORN in cells else None)


def bands_in_states(space: Reachable, axis: Axis) -> Integers:
    """Return the band of a track's axis in each combination of states."""
    states = space.states[axis.variable]
    return np.asarray(states if axis.states else axis.bands_at(states))


@lru_cache(4096)
def _reached_cells(space: Reachable, event: str, axes: Axes, born: float | None) -> Flags:
    """Tell in which of a term's cells someone can be at risk of its event."""
    declaration = space.tracks.declaration
    at_risk = space.possible[:, list(declaration.events).index(event)]
    # For a clock, the states tell only whether it has started.
    known = [
        space.started[axis.track]
        if axis.is_since
        else 0 * at_risk
        if axis.clock
        else bands_in_states(space, axis)
        for axis in axes
    ]
    by_states = np.zeros([2 if axis.clock else len(axis.labels) for axis in axes], bool)
    by_states[tuple(one[at_risk].astype(int) for one in known)] = at_risk.any()
    kinds = (
        ~np.isnan(axis.lower_ends) & axis.is_since if axis.clock else np.arange(len(axis.labels))
        for axis in axes
    )
    reached = by_states[np.ix_(*(kind.astype(int) for kind in kinds))]
    return np.asarray(reached & _within_a_life(space, axes, born))


def _within_a_life(space: Reachable, axes: Axes, born: float | None) -> Flags:
    """Tell in which cells the clocks' bands can hold at one moment."""
    declaration = space.tracks.declaration
    (first, last), events = declaration.ages, [declaration.events[name] for name in space.events]
    youngest, oldest = np.array(first), np.array(last)
    durations = {}
    for axis, grid in band_indices(axes).values():
        if axis.clock and (axis.variable != YEAR or born is not None):
            ends = np.append(axis.lower_ends, math.inf) - (born or 0) * (axis.variable == YEAR)
            lower, upper = ends[:-1][grid], np.where(np.isnan(ends[:-1]), math.inf, ends[1:])[grid]
            youngest = np.fmax(youngest, lower + first * axis.is_since)
            if axis.is_since:
                durations[axis.track] = lower, upper
            else:
                oldest = np.minimum(oldest, upper)
    possible = youngest < oldest
    for a, b in permutations(durations, 2):
        if all(a in event.then for event in events if b in event.then):
            possible = possible & ~(durations[a][0] >= durations[b][1])  # a never runs for longer
    return np.asarray(possible)
