"""Count lives as they are seen, in integers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.compiling import compiled_without_allocation, inlined_helper
from riskpaths.models.declared.engine.kernel import Lives
from riskpaths.models.declared.engine.layout import MOVES, Indices
from riskpaths.models.declared.engine.sightings import Sightings
from riskpaths.models.declared.states import Flags, Reachable, seen_tracks

TICKS = 2**18  # in a year. Ages are rounded to them, about two minutes, before they are summed
PEOPLE, TICK_SUM = 0, 1


class Tallies(NamedTuple):
    """Each ends in the cell of age. Ticks are counted from the birthday before."""

    flows: Integers  # seen combination × cell × (PEOPLE, TICK_SUM): entering, less leaving
    events: Integers  # kind × cell × (PEOPLE, TICK_SUM)
    firsts: Integers  # group × `ever` outcome × cell


class Starts(NamedTuple):
    """For each starting combination: its number among the seen ones, and its group."""

    seen: Indices
    groups: Indices


class Kinds(NamedTuple):
    """The moves that the outputs need not tell apart."""

    of_move: Indices
    groups: Integers  # of each kind
    events: Integers
    counted_by: dict[str, Flags]  # for each `share_of` outcome, the kinds that meet its `when`


def starts_of(space: Reachable) -> Starts:
    declaration, groups = space.tracks.declaration, space.tracks.groups
    states = space.tracks.states(space.starts)
    seen = np.ravel_multi_index(tuple(states.values()), seen_tracks(declaration, groups).shape)
    own = states[declaration.group] if declaration.group else 0 * seen
    return Starts(seen.astype(np.uint32), own.astype(np.uint32))


@lru_cache(16)
def kinds_for(space: Reachable) -> Kinds:
    declaration = space.tracks.declaration
    groups = space.states[declaration.group] if declaration.group else np.zeros(len(space), int)
    shares = {name: one for name, one in declaration.outcomes.items() if one.share_of}
    facts = np.column_stack(
        [groups, *(space.tracks.holds(x.when, space.states) for x in shares.values())]
    )
    distinct, of_combination = np.unique(facts, axis=0, return_inverse=True)
    events = len(declaration.events)
    of_move = of_combination.reshape(-1, 1) * events + np.arange(MOVES)
    own_groups, *flags = distinct.repeat(events, axis=0).T
    return Kinds(
        of_move.astype(np.uint32).ravel(),
        own_groups,
        np.tile(np.arange(events), len(distinct)),
        {name: own == 1 for name, own in zip(shares, flags, strict=True)},
    )


@inlined_helper
def _cell_of(age: float, s: Sightings) -> tuple[int, int]:
    """Return an age's cell, and its ticks since the birthday before."""
    whole = np.uint32(np.int64(age))
    cell = np.int64(s.cells[whole])
    while age >= s.cuts[np.uint64(cell + 1)]:
        cell += 1
    return np.uint64(cell), np.int64((age - whole) * TICKS + 0.5)  # type: ignore[return-value]


@compiled_without_allocation
def tally(
    lives: Lives, starts: Indices, start: Starts, kinds: Indices, s: Sightings, tallies: Tallies
) -> None:
    """Add some lives. This overwrites them with their effects, in the order that they are seen."""
    (_, ages, moves), (flows, events, firsts) = lives, tallies
    first, one = np.uint64(0), np.uint64(1)
    for person in range(len(starts)):
        end = np.uint64(lives.ends[person])
        for position in range(first, end):
            kind, event = kinds[moves[position]], np.uint32(moves[position] % MOVES)
            age = ages[position] + s.lags[event]
            cell, ticks = _cell_of(age, s)
            events[kind, cell, PEOPLE] += 1
            events[kind, cell, TICK_SUM] += ticks
            at = np.uint64(position)
            while at > first and ages[at - one] > age:  # an insertion sort
                ages[at], moves[at] = ages[at - one], s.overtaken[moves[at - one], event]
                at -= one
            ages[at], moves[at] = age, event
        seen, group, had = start.seen[starts[person]], start.groups[starts[person]], 0
        for position in range(first, end):
            effect, (cell, ticks) = moves[position], _cell_of(ages[position], s)
            flows[seen, cell, PEOPLE] -= 1
            flows[seen, cell, TICK_SUM] -= ticks
            seen = s.effects[seen, effect]
            flows[seen, cell, PEOPLE] += 1
            flows[seen, cell, TICK_SUM] += ticks
            new, had = s.evers[effect] & ~had, s.evers[effect] | had
            for bit in range(firsts.shape[1]):
                firsts[group, bit, cell] += new >> bit & 1
        first = end
