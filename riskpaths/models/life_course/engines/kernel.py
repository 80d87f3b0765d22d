"""The compiled simulation. `specification.py` says the same in plain NumPy.

Women go through the union states in strips small enough to stay in the cache. The loops over
women are branch-free and in float32, so that they run on vector instructions. Only the women who
leave a state for the next one are carried into it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.core.compaction import ORDERS, move_chosen
from riskpaths.core.compiling import compiled, compiled_helper, compiled_without_allocation
from riskpaths.core.lanes import (
    WIDTH_32,
    LaneArray,
    aligned_empty,
    as_lanes,
    if_above,
    lanes_above,
    least,
    most,
)
from riskpaths.core.model import Array
from riskpaths.models.life_course.engines.packing import FIRST_AGE, LAST_AGE, Packed, rows_of
from riskpaths.models.life_course.engines.waiting import (
    NEVER,
    Float32s,
    find_waits,
    room_for,
    spend,
)
from riskpaths.models.life_course.states import ENDED_BY, PREGNANCY, SINCE, SINGLE, UNTIL

Indices = NDArray[np.uint32]

STRIP = 2048
MOVED, PREGNANT, CENSORED = 0, 1, 2  # how a spell ends
ENDINGS = 3

# Ages are tallied as whole ticks, so sums are exact in any order. A cell of a tally holds a
# count in its high bits and, in its low bits, the ticks lived since the half-year began.
TICKS_PER_YEAR = 2**20
HALF_YEAR_BITS = 19
COUNT_SHIFT = 40
_WITHIN_HALF_YEAR = 2**HALF_YEAR_BITS - 1

# The rows of a strip, which hold a number for each woman. Four values that are never needed
# together share a row, so that the strip stays in the cache.
_AGE, _BUDGET, _LENGTH, _LIMIT, _CONCEPTION = range(5)
_DRAW = _DEATH = _STERILITY = _ENDING = 5
_ROWS = 6
_WHO, _CELL, _TICKS = range(3)  # and its rows of whole numbers
_COPIES = 4  # of each cell, so that neighbours who end alike need not wait for each other
_SORTING_SHIFT = 20  # leaves a float32's exponent and three more bits
_LEAST_KEY = 7 * 128  # that of a draw of 2 ** -15. The larger draws' keys then fit in a byte


class Tile(NamedTuple):
    draws: Float32s  # process × woman
    deaths: Float32s  # her age, or empty where nobody dies
    sterile: Float32s  # her age, or empty where nobody is sterile


class Strip(NamedTuple):
    """The kernel's working memory."""

    numbers: Float32s  # row × woman
    blocks: Float32s  # the same memory, as row × block × lane
    integers: Indices
    copies: Integers  # state × (half-year, ending, copy)
    room: Float32s


class Counts(NamedTuple):
    first_half_year: int
    spells: Integers  # scenario × state × (half-year, ending)
    thwarted: Integers  # by scenario: the women whose pregnancy would have come after sterility


def strip_for(packed: Packed, cells: int) -> Strip:
    (numbers := aligned_empty(_ROWS, STRIP)).fill(0)
    return Strip(
        numbers,
        numbers.reshape(_ROWS, -1, WIDTH_32),
        aligned_empty(_TICKS + 1, STRIP).view(np.uint32),
        np.zeros((len(ENDED_BY), cells * _COPIES), np.int64),
        room_for(packed.bands),
    )


def rough_order(draws: Float32s) -> Integers:
    """Return an order that roughly sorts the women by one of their draws: a radix sort.

    Those of a strip then live much alike, and so reach fewer bands. No tally depends on the order.
    """
    keys = (draws.view(np.uint32) >> _SORTING_SHIFT).clip(_LEAST_KEY) - _LEAST_KEY
    return np.argsort(keys.astype(np.uint8), kind="stable")


@compiled_helper
def _of_these_women(
    values: Float32s, who: Indices, women: int, state: int, chosen: Float32s
) -> None:
    if state == SINGLE:  # the whole strip is still here, in order
        strip = values[np.int64(who[0]) :]
        for i in range(women):
            chosen[i] = strip[i]
    else:
        for i in range(women):
            chosen[i] = values[who[i]]


def find_ages(draws: Float32s, bands: Array) -> Float32s:
    """Return the age at which a hazard that runs from birth reaches each draw."""
    blocks = np.pad(draws, (0, -len(draws) % WIDTH_32)).reshape(-1, WIDTH_32)
    _draws_to_ages(blocks, bands, room_for(bands))
    return blocks.ravel()[: len(draws)]


@compiled_without_allocation
def _draws_to_ages(blocks: Float32s, bands: Array, room: Float32s) -> None:
    find_waits(as_lanes(blocks), bands, 0.0, 1e30, as_lanes(blocks), room)


@compiled
def tally_ages(ages: Float32s, cells: Integers) -> None:
    """Add ages to a tally by half-year from birth."""
    for age in ages:
        ticks = np.int64(age * np.float32(TICKS_PER_YEAR))
        cells[ticks >> HALF_YEAR_BITS] += (1 << COUNT_SHIFT) + (ticks & _WITHIN_HALF_YEAR)


@compiled
def find_sterile_ages(draws: Float32s, sterile_by: Array, before: float) -> Float32s:
    """Invert the share sterile by each of 128 whole ages. Ages from `before` on do not matter."""
    ages, few = np.full(len(draws), NEVER), np.empty(len(draws) + 1, np.uint32)
    share, count = sterile_by[int(before) + 1], np.uint64(0)
    for i in range(len(draws)):
        few[count] = i
        count += np.uint64(draws[i] < share)
    for i in few[:count]:
        year = np.uint64(0)
        for step in (64, 32, 16, 8, 4, 2, 1):
            year += np.uint64(step) * np.uint64(sterile_by[year + np.uint64(step)] <= draws[i])
        lower, upper = sterile_by[year], sterile_by[year + np.uint64(1)]
        ages[i] = year + (draws[i] - lower) / (upper - lower)
    return ages


@compiled_helper
def _count_thwarted(conceptions: Float32s, sterile: Float32s) -> np.int32:
    count = np.int32(0)
    for i in range(len(conceptions)):
        count = np.int32(count + ((conceptions[i] < NEVER) & (conceptions[i] >= sterile[i])))
    return count


@compiled_helper
def _thwart(conceptions: LaneArray, sterile: LaneArray, budgets: LaneArray) -> None:
    """Undo the pregnancies that come after sterility, and rule out later ones."""
    for i in range(len(conceptions)):
        age, budget = conceptions[i], budgets[i]
        budgets[i] = if_above(NEVER, age, if_above(sterile[i], age, budget, np.inf), budget)
        conceptions[i] = if_above(sterile[i], age, age, NEVER)


@compiled_helper
def _end_spells(
    ages: LaneArray,
    lengths: LaneArray,
    limits: LaneArray,
    conceptions: LaneArray,
    endings: LaneArray,
) -> None:
    """Move each age from the start of its spell to the end, and note how the spell ends."""
    for i in range(len(ages)):
        start, length, limit, conception = ages[i], lengths[i], limits[i], conceptions[i]
        end = if_above(limit - start, length, least(start + length, limit), limit)
        endings[i] = if_above(NEVER, conception, PREGNANT, if_above(limit, end, MOVED, CENSORED))
        ages[i] = least(conception, end)


@compiled_helper
def _tally_spells(
    ages: Float32s, endings: Float32s, first_half_year: int, tally: Integers, integers: Indices
) -> None:
    cells, ticks = integers[_CELL], integers[_TICKS]
    for i in range(len(ages)):  # in floats, since Numba would widen whole numbers to 64 bits
        half_year = np.trunc(ages[i] + ages[i]) - np.float32(first_half_year)
        cell = (half_year * np.float32(ENDINGS) + endings[i]) * np.float32(_COPIES)
        cells[i] = np.int32(cell) + (i & (_COPIES - 1))
        ticks[i] = np.int32(ages[i] * np.float32(TICKS_PER_YEAR)) & _WITHIN_HALF_YEAR
    for i in range(len(ages)):
        tally[cells[i]] += (1 << COUNT_SHIFT) + ticks[i]


@compiled_helper
def _keep_movers(endings: LaneArray, women: int, who: Any, ages: Any, budgets: Any) -> int:
    """Put those who leave for the next state first, and return their number."""
    kept = 0
    for block in range(len(endings)):
        first, moved = block * WIDTH_32, lanes_above(MOVED + 0.5, endings[block])
        if women - first < WIDTH_32:
            moved &= (1 << (women - first)) - 1
        move_chosen(ages, first, kept, moved, ORDERS)
        move_chosen(budgets, first, kept, moved, ORDERS)
        kept = move_chosen(who, first, kept, moved, ORDERS)
    return kept


@compiled_without_allocation
def live(
    tile: Tile,
    packed: Packed,
    strip: Strip,
    counts: Counts,
    record: tuple[Float32s, NDArray[np.int8]],
) -> None:
    """Take a tile of women through every scenario, and tally how and when each spell ends.

    Unless empty, `record` receives the last scenario's ages and endings, as state × woman.
    """
    (draws, deaths, sterile), (bands, offsets, risks, spans) = tile, packed
    (first_half_year, tallies, thwarted), (ends, endings) = counts, record
    strips, blocks, integers, copies, room = strip
    lanes, who = as_lanes(blocks), integers[_WHO]
    ages, budgets, ended = strips[_AGE], strips[_BUDGET], strips[_ENDING]

    for scenario in range(len(risks)):
        first_age = np.float32(spans[scenario, FIRST_AGE])
        last_age = np.float32(spans[scenario, LAST_AGE])
        pregnancy = bands[rows_of(offsets[scenario], PREGNANCY)]
        for i in range(STRIP):
            strips[_LIMIT, i] = last_age
        for first in range(0, draws.shape[1], STRIP):
            women = min(STRIP, draws.shape[1] - first)
            for i in range(women):
                who[i], ages[i] = first + i, first_age
            _of_these_women(draws[PREGNANCY], who, women, SINGLE, budgets)

            for state in range(len(ENDED_BY)):
                if not women:
                    break
                used = (women + WIDTH_32 - 1) // WIDTH_32
                age, budget = lanes[_AGE, :used], lanes[_BUDGET, :used]
                length, limit = lanes[_LENGTH, :used], lanes[_LIMIT, :used]
                conception = lanes[_CONCEPTION, :used]

                process = ENDED_BY[state]
                _of_these_women(draws[max(process, 0)], who, women, state, strips[_DRAW])
                leaving = bands[rows_of(offsets[scenario], process)]
                origin = spans[scenario, FIRST_AGE] if state == SINGLE else 0.0
                find_waits(lanes[_DRAW, :used], leaving, origin, UNTIL[state], length, room)
                if len(deaths):
                    _of_these_women(deaths, who, women, state, strips[_DEATH])
                    for i in range(used):
                        limit[i] = most(least(lanes[_DEATH, i], last_age), first_age)
                since = np.float32(SINCE[state])
                for i in range(used):
                    length[i] = least(most(length[i] - since, 0), limit[i] - age[i])

                spend(budget, pregnancy, risks[scenario, state], age, length, conception, room)
                if len(sterile):
                    _of_these_women(sterile, who, women, state, strips[_STERILITY])
                    conceived = strips[_CONCEPTION, :women]
                    thwarted[scenario] += _count_thwarted(conceived, strips[_STERILITY])
                    _thwart(conception, lanes[_STERILITY, :used], budget)

                _end_spells(age, length, limit, conception, lanes[_ENDING, :used])
                _tally_spells(ages[:women], ended, first_half_year, copies[state], integers)
                if ends.size:
                    for i in range(women):
                        ends[state, who[i]], endings[state, who[i]] = ages[i], ended[i]
                women = _keep_movers(lanes[_ENDING, :used], women, who, ages, budgets)

        for state in range(len(copies)):
            for copy in range(copies.shape[1]):
                tallies[scenario, state, copy // _COPIES] += copies[state, copy]
                copies[state, copy] = 0
