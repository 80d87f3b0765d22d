"""The compiled simulation of competing risks with piecewise constant hazards.

A strip has a slot for each of several people, who all take a step in each round. A step takes a
person to the next edge of any of her clocks, and spends each event's budget at its hazard. If a
budget would run out, she stops at that event instead. When her life ends, another takes her slot.

Each pass of a round is a short loop with no branch to guess. Those over clocks have people in the
lanes of a vector, and those over hazards have one person's events there. `specification.py` says
the same in NumPy.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled_without_allocation, inlined_helper
from riskpaths.core.lanes import (
    WIDTH,
    WIDTH_32,
    aligned_empty,
    as_half_lanes,
    as_lanes,
    if_above,
    if_equal,
    lanes_above,
    least_lane,
    most,
    store_as_integers,
)
from riskpaths.models.declared import limits
from riskpaths.models.declared.engine.draws import exponential_at, place_of
from riskpaths.models.declared.engine.layout import MOVES, Floats, Indices
from riskpaths.models.declared.engine.packing import AT_ONCE, NO_CLOCK, Hazards

STRIP = 80  # slots
BLOCKS = STRIP // WIDTH_32
TOO_MANY_EVENTS = -1

_ROOM = STRIP * (limits.EVENTS_IN_A_LIFE + 2)  # for the events that a strip's people may yet have
_STAND_IN = 2**31  # a copy of the first person, whose events are not logged
_LEAST_BUDGET = 1e-20  # so that no wait is 0 / 0
_NO_ROW = -1
_JUST_BELOW = np.float32(1 - 2**-24)

# The rows of `Strip.numbers`, which have a column for each slot.
_AGE = 0  # at the end of her step
_AGE_BEFORE = 1
_SPAN = 2
_REACHED = 3  # the row of the band whose upper edge the step reaches, if any
_NEXT_EDGE = 4  # the upper edge of the band after that
_FIRST_ROW = 5  # of her combination of states
_ORIGINS = 6  # then, for each clock, her age when it started
_EDGES = _ORIGINS + NO_CLOCK + 1  # her age when it enters another band
_ROWS = _EDGES + NO_CLOCK + 1  # and the row of its band

# Those of `Strip.integers`.
_PERSON = 0  # counted from the first of this call. Once none is left, a slot holds a stand-in
_COMBINATION = 1
_LENGTH = 2  # her number of events
_CLOCK_ROW = 3
_STOPPED = 4  # a list of slots. The next row is in its order
_EVENT = 5
_TABLES = 6  # then her row in each table


class Strip(NamedTuple):
    """The kernel's working memory."""

    numbers: Floats
    blocks: Floats  # the same memory, as row × block × lane
    integers: Indices
    budgets: Floats  # 2 × vector × slot × lane: before and after a step, and then the other way
    hazards: Floats  # vector × slot × lane
    overspent: NDArray[np.uint8]  # vector × slot: a bit for each budget that ran out
    occurrences: Indices  # slot × event: how often she has had it
    waits: Floats  # of those who stopped
    places: NDArray[np.uint64]  # of their next draws
    # The events, as they come.
    event_ages: Floats
    event_moves: Indices
    event_people: Indices


class Entrants(NamedTuple):
    """Those who are to be simulated."""

    first: int  # the first one's number in her replicate
    keys: NDArray[np.uint64]  # of each event's draws
    budgets: Floats  # event × person
    starts: Indices  # each one's first combination of states


class Lives(NamedTuple):
    """Events, by person and then in the order in which they happened."""

    ends: Indices  # for each person, the position after her last event
    ages: NDArray[np.float64]
    moves: Indices


def memory_for(
    h: Hazards, people: int, used: tuple[Strip, Lives] | None = None
) -> tuple[Strip, Lives]:
    """Take over any room for events that is `used`, as the system is slow to commit pages."""
    vectors, room = len(h.factors), 2 * _ROOM
    strip = Strip(
        numbers := aligned_empty(_ROWS + NO_CLOCK + 1, STRIP),
        numbers.reshape(-1, BLOCKS, WIDTH_32),
        np.zeros((_TABLES + h.clocks + len(h.joint), STRIP), np.uint32),
        aligned_empty(2, vectors, STRIP, WIDTH),
        aligned_empty(vectors, STRIP, WIDTH),
        np.zeros((vectors, STRIP), np.uint8),
        np.zeros((STRIP, vectors * WIDTH), np.uint32),
        aligned_empty(STRIP),
        np.zeros(STRIP, np.uint64),
        np.empty(room, np.float32),
        np.empty(room, np.uint32),
        np.empty(room, np.uint32),
    )
    if used:
        log = {name: x for name, x in used[0]._asdict().items() if name.startswith("event_")}
        return strip._replace(**log), used[1]
    return strip, Lives(np.empty(people + 1, np.uint32), np.empty(room), np.empty(room, np.uint32))


@inlined_helper
def _plan_steps(h: Hazards, s: Strip) -> None:
    """Pass the edges that the last steps reached. Find the next ones, and the rows until then."""
    lanes = as_lanes(s.blocks)
    for block in range(BLOCKS):
        age, reached = lanes[_AGE, block], lanes[_REACHED, block]
        next_edge, first_row = lanes[_NEXT_EDGE, block], lanes[_FIRST_ROW, block]
        end, its_row = age + np.inf, age
        for clock in range(h.clocks):
            row, edge = lanes[_ROWS + clock, block], lanes[_EDGES + clock, block]
            edge = if_equal(row, reached, lanes[_ORIGINS + clock, block] + next_edge, edge)
            row = if_equal(row, reached, row + 1.0, row)
            lanes[_EDGES + clock, block], lanes[_ROWS + clock, block] = edge, row
            store_as_integers(s.integers, _TABLES + clock, block, first_row + row)
            end, its_row = if_above(end, edge, edge, end), if_above(end, edge, row, its_row)
        for table in range(len(h.joint)):
            row = first_row + h.joint[table, h.clocks]
            for clock in range(h.clocks):
                row += lanes[_ROWS + clock, block] * h.joint[table, clock]
            store_as_integers(s.integers, _TABLES + h.clocks + table, block, row)
        lanes[_AGE_BEFORE, block], lanes[_AGE, block], lanes[_SPAN, block] = age, end, end - age
        lanes[_REACHED, block] = its_row
        store_as_integers(s.integers, _CLOCK_ROW, block, its_row + 1.0)


@inlined_helper
def _spend(h: Hazards, s: Strip, before: Floats, after: Floats) -> None:
    """Take the steps, and note which budgets run out in them."""
    rows, spans = s.integers[_TABLES:], s.numbers[_SPAN]
    for vector in range(len(h.factors)):
        factors, hazards = as_half_lanes(h.factors[vector]), as_half_lanes(s.hazards[vector])
        old, new = as_half_lanes(before[vector]), as_half_lanes(after[vector])
        for slot in range(STRIP):
            hazard = factors[rows[0, slot]] * factors[rows[1, slot]]
            hazards[slot] = hazard * factors[rows[2, slot]] * factors[rows[3, slot]]
        for table in range(AT_ONCE, len(rows)):
            for slot in range(STRIP):
                hazards[slot] *= factors[rows[table, slot]]
        for slot in range(STRIP):
            left = new[slot] = old[slot] - hazards[slot] * spans[slot]
            s.overspent[vector, slot] = lanes_above(0.0, left)


@inlined_helper
def _list_stopped(h: Hazards, s: Strip) -> int:
    """List the slots in which a budget ran out, and return their number."""
    for vector in range(1, len(s.overspent)):
        for slot in range(STRIP):
            s.overspent[0, slot] |= s.overspent[vector, slot]
    stopped = np.uint64(0)
    for slot in range(STRIP):
        s.numbers[_NEXT_EDGE, slot] = h.upper_edges[s.integers[_CLOCK_ROW, slot]]
        s.integers[_STOPPED, stopped] = slot
        stopped += np.uint64(s.overspent[0, slot] != 0)
    return np.int64(stopped)  # type: ignore[return-value]


@inlined_helper
def _stop_at_events(s: Strip, stopped: int, before: Floats, after: Floats) -> None:
    """Find which event came first in each of those steps, and end the step there."""
    slots, events, numbers = s.integers[_STOPPED], s.integers[_EVENT], s.numbers
    for vector in range(len(before)):
        hazards, old = as_half_lanes(s.hazards[vector]), as_half_lanes(before[vector])
        for i in range(stopped):
            waits = most(old[slots[i]], _LEAST_BUDGET) / hazards[slots[i]]
            wait = least_lane(waits)
            if vector == 0 or wait < s.waits[i]:
                s.waits[i], events[i] = (
                    wait,
                    vector * WIDTH + trailing_zeros(~lanes_above(waits, wait)),
                )
    for vector in range(len(before)):
        hazards, old = as_half_lanes(s.hazards[vector]), as_half_lanes(before[vector])
        for i in range(stopped):
            as_half_lanes(after[vector])[slots[i]] = most(
                old[slots[i]] - hazards[slots[i]] * s.waits[i], 0.0
            )
    for i in range(stopped):
        slot = slots[i]
        latest = numbers[_AGE, slot] * _JUST_BELOW  # so that rounding keeps it within its bands
        numbers[_AGE, slot] = min(numbers[_AGE_BEFORE, slot] + s.waits[i], latest)
        numbers[_REACHED, slot] = _NO_ROW


@inlined_helper
def _renew_budgets(s: Strip, stopped: int, people: Entrants, done: int, budgets: Floats) -> None:
    slots, events, places = s.integers[_STOPPED], s.integers[_EVENT], s.places
    for i in range(stopped):
        occurrence = s.occurrences[slots[i], events[i]] = s.occurrences[slots[i], events[i]] + 1
        person = people.first + done + s.integers[_PERSON, slots[i]] % _STAND_IN
        places[i] = place_of(people.keys[events[i]], person, occurrence)
    for i in range(stopped + -stopped % WIDTH_32):  # in whole vectors
        s.waits[i] = exponential_at(places[i])
    for i in range(stopped):
        budgets[events[i] // WIDTH, slots[i], events[i] % WIDTH] = s.waits[i]


@inlined_helper
def _move(h: Hazards, s: Strip, stopped: int, logged: int) -> int:
    """Log the events, and change states and clocks. Return the number that are now logged."""
    slots, events, numbers, integers = (
        s.integers[_STOPPED],
        s.integers[_EVENT],
        s.numbers,
        s.integers,
    )
    for turn in range(h.restarts.shape[1]):
        for i in range(stopped):
            slot, clock = slots[i], h.restarts[events[i], turn]
            age, row = numbers[_AGE, slot], h.first_rows[clock]
            numbers[_ORIGINS + clock, slot], numbers[_ROWS + clock, slot] = age, row
            numbers[_EDGES + clock, slot] = age + h.upper_edges[row]
    at, longest = np.uint64(logged), 0
    for i in range(stopped):
        slot = slots[i]
        move, person = integers[_COMBINATION, slot] * MOVES + events[i], integers[_PERSON, slot]
        s.event_ages[at], s.event_moves[at], s.event_people[at] = numbers[_AGE, slot], move, person
        at += np.uint64(person < _STAND_IN)
        target = integers[_COMBINATION, slot] = h.targets[move]
        numbers[_FIRST_ROW, slot] = target * h.rows
        numbers[_AGE, slot] = max(numbers[_AGE, slot], h.ends[target])
        length = integers[_LENGTH, slot] = integers[_LENGTH, slot] + 1
        longest = max(longest, length)
    return TOO_MANY_EVENTS if longest > limits.EVENTS_IN_A_LIFE else np.int64(at)  # type: ignore[return-value]


@inlined_helper
def _start(h: Hazards, s: Strip, slot: Any, people: Entrants, person: Any, budgets: Floats) -> None:
    numbers, integers, start = s.numbers, s.integers, people.starts[person]
    for vector in range(len(budgets)):
        for lane in range(WIDTH):  # the last event's budget also fills any lanes after its own
            event = min(vector * WIDTH + lane, len(people.budgets) - 1)
            budgets[vector, slot, lane] = people.budgets[np.uint64(event), person]
            s.occurrences[slot, np.uint64(vector * WIDTH + lane)] = 0
    for clock in range(h.clocks):
        numbers[_EDGES + clock, slot], numbers[_ROWS + clock, slot] = np.inf, h.first_rows[clock]
    numbers[_AGE, slot], numbers[_REACHED, slot] = h.first_age, _NO_ROW
    numbers[_ORIGINS, slot], numbers[_EDGES, slot] = 0, h.upper_edges[h.first_rows[0]]
    numbers[_FIRST_ROW, slot] = start * h.rows
    integers[_COMBINATION, slot], integers[_LENGTH, slot] = start, 0


@inlined_helper
def _sort_by_person(s: Strip, logged: int, people: int, lives: Lives) -> None:
    """A counting sort. `lives.ends` holds each one's number of events at first."""
    position = 0
    for person in range(people):
        lives.ends[person], position = position, position + lives.ends[person]
    for event in range(logged):
        at = lives.ends[s.event_people[event]]
        lives.ages[at], lives.moves[at] = s.event_ages[event], s.event_moves[event]
        lives.ends[s.event_people[event]] = at + 1


@compiled_without_allocation
def live(h: Hazards, s: Strip, people: Entrants, done: int, lives: Lives) -> int:
    """Simulate those after the people who are `done`, while there is room. Return how many."""
    begun = alive = logged = turn = 0
    s.numbers[_AGE], s.integers[_PERSON] = h.last_age, _STAND_IN
    while True:
        before, after = s.budgets[turn], s.budgets[1 - turn]
        for block in range(BLOCKS):
            ended = lanes_above(as_lanes(s.blocks)[_AGE, block], h.last_age * _JUST_BELOW)
            while ended:
                slot, ended = (
                    np.uint64(block * WIDTH_32 + trailing_zeros(ended)),
                    ended & (ended - 1),
                )
                person = s.integers[_PERSON, slot]
                if person < _STAND_IN:
                    lives.ends[person], alive = s.integers[_LENGTH, slot], alive - 1
                person = _STAND_IN
                if done + begun < len(people.starts) and logged < _ROOM:
                    person, begun, alive = begun, begun + 1, alive + 1
                s.integers[_PERSON, slot] = person
                _start(h, s, slot, people, np.uint64(done + person % _STAND_IN), before)
        if not alive:
            _sort_by_person(s, logged, begun, lives)
            return begun
        _plan_steps(h, s)
        _spend(h, s, before, after)
        stopped = _list_stopped(h, s)
        _stop_at_events(s, stopped, before, after)
        _renew_budgets(s, stopped, people, done, after)
        logged, turn = _move(h, s, stopped, logged), 1 - turn
        if logged == TOO_MANY_EVENTS:
            return TOO_MANY_EVENTS
