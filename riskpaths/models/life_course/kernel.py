"""The compiled simulation. `specification.py` says the same in plain NumPy.

Women go through the union states in strips small enough to stay in the cache. Every
loop over women is innermost, branch-free and in float32, so it compiles to vector instructions.
Only the women who leave a state for the next one are carried into it.
"""

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled, compiled_helper
from riskpaths.models.life_course.packing import FIRST_AGE, HAZARD, LAST_AGE, LOWER, UPPER, bands_of
from riskpaths.models.life_course.states import ENDED_BY, PREGNANCY, SINCE, SINGLE, UNTIL

Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]
Integers = NDArray[np.int64]

STRIP = 2048
MOVED, PREGNANT, CENSORED = 0, 1, 2  # how a spell ends
ENDINGS = 3

# Ages are tallied as whole ticks, so sums are exact in any order. A cell of a tally holds a
# count in its high bits and, in its low bits, the ticks lived since the half-year began.
TICKS_PER_YEAR = 2**20
HALF_YEAR_BITS = 19
COUNT_SHIFT = 40

NEVER = np.float32(1e30)
ZERO = np.float32(0)
MARGIN = 2.0**-17  # float32's step at the oldest ages: rounding must not cross a band's edge


@compiled_helper
def _least(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b  # unlike min(), a single instruction


@compiled_helper
def _most(a: np.float32, b: np.float32) -> np.float32:
    return a if a > b else b


@compiled_helper
def _as_float32(value: float) -> np.float32:
    return np.float32(min(value, 1e30))


@compiled_helper
def _find_waits(
    draws: Float32s, women: int, bands: Float64s, origin: float, until: float, waits: Float32s
) -> None:
    """Find when the cumulative hazard reaches each draw, counted from `origin`."""
    total = 0.0
    for band in range(len(bands)):
        lower, upper, hazard = (
            bands[band, LOWER] - origin,
            bands[band, UPPER] - origin,
            bands[band, HAZARD],
        )
        if lower >= until:
            break
        before = _as_float32(total)
        total += hazard * (upper - lower)
        mean_wait = _as_float32(1 / hazard)
        first, last = _as_float32(lower), _as_float32(max(lower, upper - MARGIN))
        for i in range(women):
            left = draws[i] - before
            wait, earlier = _least(first + left * mean_wait, last), waits[i]
            waits[i] = wait if left >= ZERO else earlier
    reach, longest = _as_float32(total), _as_float32(until)
    for i in range(women):
        wait = _least(waits[i], longest)
        waits[i] = wait if draws[i] < reach else longest


@compiled_helper
def _spend(
    budgets: Float32s,
    women: int,
    bands: Float64s,
    risk: float,
    starts: Float32s,
    lengths: Float32s,
    conceptions: Float32s,
) -> None:
    """Spend the pregnancy draws over a spell, and note the age at which each runs out."""
    for band in range(len(bands) if risk > 0 else 0):
        lower, upper = _as_float32(bands[band, LOWER]), _as_float32(bands[band, UPPER])
        last = _as_float32(max(bands[band, LOWER], bands[band, UPPER] - MARGIN))
        hazard, mean_wait = (
            _as_float32(risk * bands[band, HAZARD]),
            _as_float32(1 / (risk * bands[band, HAZARD])),
        )
        for i in range(women):
            start, budget = starts[i], budgets[i]
            # On the spell's own clock, where even a very short spell keeps its length.
            entry = _most(start, lower)
            years = _most(_least(upper - start, lengths[i]) - (entry - start), ZERO)
            age, earlier = _least(entry + budget * mean_wait, last), conceptions[i]
            conceptions[i] = age if budget >= ZERO else earlier
            budgets[i] = budget - hazard * years
    for i in range(women):
        age = conceptions[i]
        conceptions[i] = age if budgets[i] < ZERO else NEVER


@compiled_helper
def _of_these_women(
    values: Float32s, who: NDArray[np.uint32], women: int, state: int, room: Float32s
) -> Float32s:
    if state == SINGLE:  # the whole strip is still here, in order
        return values[np.int64(who[0]) :]
    for i in range(women):
        room[i] = values[who[i]]
    return room


@compiled
def find_ages(draws: Float32s, bands: Float64s) -> Float32s:
    """Return the age at which a hazard that runs from birth reaches each draw."""
    ages = np.empty_like(draws)
    for first in range(0, len(draws), STRIP):
        women = min(STRIP, len(draws) - first)
        _find_waits(draws[first:], women, bands, np.float64(0), np.float64(1e30), ages[first:])
    return ages


@compiled
def tally_ages(ages: Float32s, cells: Integers) -> None:
    """Add ages to a tally by half-year from birth."""
    for age in ages:
        ticks = np.int64(age * np.float32(TICKS_PER_YEAR))
        cells[ticks >> HALF_YEAR_BITS] += (1 << COUNT_SHIFT) + (ticks & (2**HALF_YEAR_BITS - 1))


@compiled
def find_sterile_ages(draws: Float32s, sterile_by: Float64s, before: float) -> Float32s:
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


@compiled
def live(
    draws: Float32s,
    deaths: Float32s,
    sterile: Float32s,
    bands: Float64s,
    offsets: Integers,
    risks: Float64s,
    spans: Float64s,
    first_half_year: int,
    tallies: Integers,
    thwarted: Integers,
    ends: Float32s,
    endings: NDArray[np.int8],
) -> None:
    """Take a tile of women through every scenario, and tally how and when each spell ends.

    The ages in `deaths` and `sterile` are empty where nobody dies, or nobody is sterile.
    `tallies` is scenario × state × (half-year, ending). `thwarted` counts, for each scenario,
    the women whose pregnancy would have come after their sterility.
    `ends` and `endings` are state × woman and record the last scenario's spells, unless empty.
    """
    starts, budgets = np.empty(STRIP, np.float32), np.empty(STRIP, np.float32)
    lengths, limits = np.empty(STRIP, np.float32), np.empty(STRIP, np.float32)
    chosen, conceptions = np.empty(STRIP, np.float32), np.empty(STRIP, np.float32)
    who, cells = np.empty(STRIP, np.uint32), np.empty(STRIP, np.uint32)
    kept, moved = np.empty(STRIP, np.uint32), np.empty(STRIP, np.uint32)
    entries = np.empty(STRIP, np.int64)

    for scenario in range(len(risks)):
        for first in range(0, draws.shape[1], STRIP):
            women = min(STRIP, draws.shape[1] - first)
            first_age, last_age = (
                np.float32(spans[scenario, FIRST_AGE]),
                np.float32(spans[scenario, LAST_AGE]),
            )
            offset = offsets[scenario]
            pregnancy_draws = draws[PREGNANCY, first:]
            for i in range(women):
                who[i] = first + i
                starts[i] = first_age
                budgets[i] = pregnancy_draws[i]

            for state in range(len(ENDED_BY)):
                process = ENDED_BY[state]
                own = _of_these_women(draws[max(process, 0)], who, women, state, chosen)
                leaving = bands_of(bands, offset, process)
                origin = spans[scenario, FIRST_AGE] if state == SINGLE else 0.0
                _find_waits(own, women, leaving, origin, UNTIL[state], lengths)

                for i in range(women):
                    limits[i] = last_age
                if len(deaths):
                    for i in range(women):
                        limits[i] = _most(_least(deaths[who[i]], last_age), first_age)
                since = np.float32(SINCE[state])
                for i in range(women):
                    lengths[i] = _least(_most(lengths[i] - since, ZERO), limits[i] - starts[i])

                pregnancy = bands_of(bands, offset, PREGNANCY)
                risk = risks[scenario, state]
                _spend(budgets, women, pregnancy, risk, starts, lengths, conceptions)

                if len(sterile):
                    own = _of_these_women(sterile, who, women, state, chosen)
                    count = np.int32(0)
                    for i in range(women):
                        late = (conceptions[i] < NEVER) & (conceptions[i] >= own[i])
                        conceptions[i] = NEVER if late else conceptions[i]
                        budgets[i] = np.float32(np.inf) if late else budgets[i]
                        count = np.int32(count + late)
                    thwarted[scenario] += count

                for i in range(women):
                    start, limit, conception = starts[i], limits[i], conceptions[i]
                    end = start + lengths[i]
                    moves = (lengths[i] < limit - start) & (end < limit)
                    ending = PREGNANT if conception < NEVER else MOVED if moves else CENSORED
                    end = _least(conception, end if moves else limit)
                    ticks = np.int32(end * np.float32(TICKS_PER_YEAR))
                    starts[i] = end
                    moved[i] = ending == MOVED
                    cells[i] = ((ticks >> HALF_YEAR_BITS) - first_half_year) * ENDINGS + ending
                    entries[i] = (1 << COUNT_SHIFT) + (ticks & (2**HALF_YEAR_BITS - 1))

                if ends.size:
                    for i in range(women):
                        ends[state, who[i]] = starts[i]
                        endings[state, who[i]] = cells[i] % ENDINGS

                tally = tallies[scenario, state]
                movers = np.uint64(0)
                for i in range(women):
                    tally[cells[i]] += entries[i]
                    kept[movers] = i
                    movers += moved[i]
                women = np.int64(movers)
                for i in range(women):
                    source = kept[i]
                    who[i], starts[i], budgets[i] = who[source], starts[source], budgets[source]
