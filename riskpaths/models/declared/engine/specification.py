"""A declared model's rules in plain NumPy, to which the tests hold the kernel.

Each event has a unit exponential budget, which a person spends at its hazard while she is at risk.
The event happens when the budget runs out, and then gets a new one. This reads the terms as they
stand, in float64, and uses none of the kernel's tables.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array
from riskpaths.models.declared.conditions import count_range
from riskpaths.models.declared.declaration import AGE, COUNT, YEAR, Condition
from riskpaths.models.declared.engine.draws import DRAWS_OF_A_PERSON, People, first_draws, keys_of
from riskpaths.models.declared.names import folded
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Flags
from riskpaths.models.declared.terms import Axis, Term


class Histories(NamedTuple):
    """Where people start, and their events: by person, and then in the order that they happened."""

    starts: dict[str, Integers]  # by track: the position of each one's state
    people: Integers
    ages: Array
    events: Integers


def exponentials(keys: NDArray[np.uint64], people: Integers, occurrences: Integers) -> Array:
    """Return draws from SplitMix64's sequences, each of which starts at a key."""
    z = keys + (people * DRAWS_OF_A_PERSON + occurrences).astype(np.uint64) * 0x9E3779B97F4A7C15
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9
    z = (z ^ z >> 27) * 0x94D049BB133111EB
    z ^= z >> 31
    return np.asarray(-np.log((z >> 40 | 1) / 2**24))  # an odd number of 24 bits is never 0


def _first_draws(rates: Rates, names: list[str], people: People) -> Array:
    """Return name × person."""
    if people.sampling == "quasi":
        return np.hstack([x for _, x in first_draws(names, rates.dimensions, people)], dtype=float)
    everyone = np.arange(people.size)
    return exponentials(keys_of(names, people)[:, None], everyone, 0 * everyone)


def _starting_states(rates: Rates, track: str, people: People) -> Integers:
    """Invert the shares, in the order of the states' names."""
    if track not in rates.terms:
        return np.zeros(people.size, int)
    (axis,), shares = rates.terms[track]
    order = np.argsort([folded(state) for state in axis.states])
    uniform = 1 - np.exp(-_first_draws(rates, [track], people)[0])
    return order[np.searchsorted(shares[order].cumsum() / shares.sum(), uniform, "right")]


class _Present:
    """Everyone's age, states and clocks."""

    def __init__(self, rates: Rates, starts: dict[str, Integers], size: int) -> None:
        self.rates, self.age = rates, np.full(size, float(rates.declaration.ages[0]))
        self.states = {track: states.copy() for track, states in starts.items()}
        self.changed_at = {track: np.full(size, np.nan) for track in starts}

    def edges(self, axis: Axis) -> Array:
        """Return the ages at which a clock changes its band, as edge × person."""
        zeros = {AGE: 0, YEAR: -(self.rates.born or 0)}
        zero = self.changed_at[axis.track] if axis.is_since else zeros[axis.variable]
        return np.asarray(np.array(axis.edges[1:])[:, None] + zero)

    def band(self, axis: Axis) -> Integers:
        if axis.states:
            return self.states[axis.variable]
        if not axis.clock:
            return np.searchsorted(axis.edges[1:], self.states[axis.variable], "right")
        passed = (self.edges(axis) <= self.age).sum(axis=0)
        is_running = axis.is_since and ~np.isnan(self.changed_at[axis.track])
        return np.asarray(passed + is_running)  # a `since` has `never` as its band 0

    def value(self, term: Term) -> Array:
        return term.values[tuple(map(self.band, term.axes))]

    def holds(self, condition: Condition) -> Flags:
        found = self.age < self.rates.declaration.ages[1]
        for track, values in condition.items():
            own = self.states[track]
            if self.rates.declaration.tracks[track] == COUNT:
                found &= np.any([(a <= own) & (own < b) for a, b in map(count_range, values)], 0)
            else:
                states = list(map(folded, self.rates.terms[track].axes[0].states))
                found &= np.isin(states, list(map(folded, values)))[own]
        return found

    def hazard(self, event: str) -> Array:
        product = math.prod(map(self.value, self.rates.terms_of(event).values()))
        return np.where(self.holds(self.rates.declaration.events[event].when), product, 0)

    def next_edge(self) -> Array:
        end = np.full_like(self.age, self.rates.declaration.ages[1])
        for axis in {x for term in self.rates.terms.values() for x in term.axes if x.clock}:
            for edge in self.edges(axis):
                end = np.where((self.age < edge) & (edge < end), edge, end)
        return end

    def change(self, who: Integers, then: dict[str, str]) -> None:
        for track, value in then.items():
            states, own = self.rates.declaration.tracks[track], self.states[track]
            own[who] = own[who] + 1 if states == COUNT else states.index(value)
            self.changed_at[track][who] = self.age[who]


def simulate(rates: Rates, people: People) -> Histories:
    """Take everyone to her next edge or event, until all have reached the last age."""
    declaration, names = rates.declaration, list(rates.declaration.events)
    starts = {track: _starting_states(rates, track, people) for track in declaration.tracks}
    now, keys = _Present(rates, starts, people.size), keys_of(names, people)
    budgets, had = _first_draws(rates, names, people), np.zeros((len(names), people.size), int)
    log = []
    while (now.age < declaration.ages[1]).any():
        hazards, edge = np.array([now.hazard(name) for name in names]), now.next_edge()
        assert not np.isnan(hazards).any(), "someone has reached a cell that was left out"
        waits = np.divide(budgets, hazards, out=np.full_like(budgets, np.inf), where=hazards > 0)
        step = np.minimum(waits.min(axis=0), edge - now.age)
        who = np.flatnonzero(step < edge - now.age)
        events, ages = waits.argmin(axis=0)[who], now.age[who] + step[who]
        log.append((who, ages, events))

        now.age = edge
        now.age[who] = ages
        budgets -= hazards * step
        had[events, who] += 1
        budgets[events, who] = exponentials(keys[events], who, had[events, who])
        for number, event in enumerate(declaration.events.values()):
            now.change(who[events == number], event.then)
    who, ages, events = map(np.concatenate, zip(*log, strict=True))
    order = np.argsort(who, kind="stable")
    return Histories(starts, who[order], ages[order], events[order])
