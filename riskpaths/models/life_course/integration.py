"""The compiled exact engine. docs/exact-engine.md gives the method and its measured error.

The span is cut into cells, and every flow is known at each cell's four Gauss points. Women who
enter a state at the flow f, and leave at a hazard that is constant in duration, number y(age),
where y' = f - (hazard + risk × baseline) y. Those within one band of duration are then the
difference between two delayed copies of y, so no integral over two clocks is needed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled, compiled_helper
from riskpaths.core.model import Array
from riskpaths.models.life_course import packing
from riskpaths.models.life_course.packing import FIRST_AGE, HAZARD, LAST_AGE, LOWER, UPPER
from riskpaths.models.life_course.states import (
    EARLY_UNION,
    EARLY_UNION_YEARS,
    ENDED_BY,
    FIRST_DISSOLUTION,
    FIRST_UNION,
    LATE_UNION,
    NOTHING,
    PREGNANCY,
    SEPARATED,
    SINCE,
    SINGLE,
    UNTIL,
)

Integers = NDArray[np.int64]

TOLERANCE = 1e-7  # of probability lost or gained by any age
_MOST_CELLS = 200_000
_MOST_CROSSED_EDGES = 2000
_HAZARD_TIMES_WIDTH = 0.75
_TERMS = 12  # of y's power series in a cell: the rest is under 1e-10
_NOISE = 1e-9  # below this share of its terms, a difference is zero

_ROOTS, _FULL_WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS = np.append((_ROOTS + 1) / 2, 1)  # a cell's end serves only to measure the error
_WEIGHTS = _FULL_WEIGHTS / 2
_TO_POWERS = np.linalg.inv(np.vander(_POINTS[:4], increasing=True))
_RECIPROCALS = 1 / np.arange(1, _TERMS)

_GAUSS_POINTS, _END = 4, 4
_STATES = len(ENDED_BY)

# Names for the positions along the arrays' short axes.
RATE, CUMULATED = range(2)  # of a hazard in each cell
CELL, FRACTION, UNCONCEIVED = range(3)  # of the place that a point looks back to
PRESENT, LEAVING, OUTLASTING = range(3)  # of the women in a state
WAITING, THWARTED = range(2)  # for a pregnancy, and by sterility
FIRST_UNIONS = _STATES  # the row after the states
PREGNANCIES, YEARS, MOVES = range(3)  # of the totals by bin
SUMMED_AGE, INVOLUNTARY, DEFECT = range(3)  # of the scalar totals

bands_of = compiled_helper(packing.bands_of)


@compiled_helper
def _hazard_at(bands: Array, time: float) -> tuple[float, float]:
    """Return the hazard at a time, and the time until which it holds."""
    for band in range(len(bands)):
        if time < bands[band, LOWER]:
            return 0.0, bands[band, LOWER]
        if time < bands[band, UPPER]:
            return bands[band, HAZARD], bands[band, UPPER]
    return 0.0, math.inf


@compiled_helper
def _insert(edges: Array, count: int, age: float) -> int:
    """Add an age to sorted edges, unless it is outside them or as good as among them."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= age else (low, middle)
    if not edges[low] + 1e-12 < age < edges[high] - 1e-12:
        return count
    for i in range(count, high, -1):
        edges[i] = edges[i - 1]
    edges[high] = age
    return count + 1


@compiled_helper
def _kinks(bands: Array, offset: Integers, span: Array, deaths: Array, bins: Array) -> Array:
    """Return the ages at which a flow jumps or bends sharply, with every half-year."""
    ages, durations = (
        bands[offset[PREGNANCY] : offset[FIRST_UNION + 1]],
        bands_of(bands, offset, FIRST_DISSOLUTION),
    )
    crossed = len(durations) if len(ages) * len(durations) <= _MOST_CROSSED_EDGES else 0
    edges = np.empty(203 + len(bins) + 2 * len(deaths) + 4 * (len(ages) + 1) * (crossed + 1))
    edges[0], edges[1], count = span[FIRST_AGE], span[LAST_AGE], len(span)
    for half_year in range(int(2 * span[FIRST_AGE]), int(2 * span[LAST_AGE]) + 1):
        count = _insert(edges, count, half_year / 2)
    for age in bins:
        count = _insert(edges, count, age)
    for i in range(2 * len(deaths)):
        count = _insert(edges, count, deaths[i // 2, i % 2])
    for i in range(2 * len(ages)):
        age = ages[i // 2, i % 2]
        if i == 0 or age != ages[(i - 1) // 2, (i - 1) % 2]:
            count = _insert(edges, _insert(edges, count, age), age + EARLY_UNION_YEARS)
            for j in range(2 * crossed):
                count = _insert(edges, count, age + durations[j // 2, j % 2])
    return edges[:count]


@compiled_helper
def _cut(edges: Array, cells_per_year: float) -> Array:
    mesh = np.empty(len(edges) + int((edges[-1] - edges[0]) * cells_per_year) + 1)
    cells = 0
    for i in range(len(edges) - 1):
        width = edges[i + 1] - edges[i]
        parts = max(math.ceil(width * cells_per_year), 1)
        for part in range(parts):
            mesh[cells] = edges[i] + width * part / parts
            cells += 1
    mesh[cells] = edges[-1]
    return mesh[: cells + 1]


@compiled_helper
def _cumulate(bands: Array, mesh: Array) -> Array:
    """Return each cell's hazard, and the cumulative hazard from birth to its start."""
    by_cell, total, time = np.empty((len(mesh) - 1, 2)), 0.0, 0.0
    hazard, until = _hazard_at(bands, time)
    for cell in range(len(by_cell)):
        while until <= (mesh[cell] + mesh[cell + 1]) / 2 and hazard < math.inf:
            total, time = total + hazard * (until - time), until
            hazard, until = _hazard_at(bands, time)
        by_cell[cell, RATE] = hazard
        by_cell[cell, CUMULATED] = (
            total + hazard * (mesh[cell] - time) if hazard < math.inf else hazard
        )
    return by_cell


@compiled_helper
def _look_back(mesh: Array, baseline: Array, risk: float, years: float, back: Array) -> int:
    """Note where each point was so many years before, and the chance of no pregnancy since.

    Return the first cell that looks back into the span.
    """
    then, first = 0, len(baseline)
    for cell in range(len(baseline)):
        for point in range(len(_POINTS)):
            into = _POINTS[point] * (mesh[cell + 1] - mesh[cell])
            age = mesh[cell] + into - years
            if age <= mesh[0]:
                back[cell, point, CELL] = back[cell, point, FRACTION] = back[
                    cell, point, UNCONCEIVED
                ] = 0.0
                continue
            while then < cell and mesh[then + 1] < age:
                then += 1
            spent = baseline[cell, CUMULATED] + baseline[cell, RATE] * into
            spent -= baseline[then, CUMULATED] + baseline[then, RATE] * (age - mesh[then])
            first = min(first, cell)
            back[cell, point, CELL] = then
            back[cell, point, FRACTION] = (age - mesh[then]) / (mesh[then + 1] - mesh[then])
            back[cell, point, UNCONCEIVED] = math.exp(-risk * spent) if years * risk > 0 else 1.0
    return first


@compiled_helper
def _delay(series: Array, back: Array, first: int, values: Array) -> None:
    """Evaluate y where each point looks back to."""
    for cell in range(len(back)):
        for point in range(len(_POINTS)):
            total = 0.0
            if cell >= first:
                then, x = np.uint64(back[cell, point, CELL]), back[cell, point, FRACTION]
                # Three terms at a time: short chains of arithmetic run side by side.
                for power in range(_TERMS - 3, -1, -3):
                    higher = series[then, power + 1] + x * series[then, power + 2]
                    total = total * (x * x * x) + (series[then, power] + x * higher)
            values[cell, point] = total * back[cell, point, UNCONCEIVED]


@compiled_helper
def _occupancy(
    inflow: Array, mesh: Array, baseline: Array, risk: float, bands: Array, state: int
) -> Array:
    """Return who is in a state, the flow out by its hazard, and the flow out by its time limit."""
    cells = len(baseline)
    found, powers = np.zeros((3, cells, 5)), np.zeros((cells, _TERMS))
    series, near, far = np.empty((cells, _TERMS)), np.empty((cells, 5, 3)), np.empty((cells, 5, 3))
    inner, outer = np.empty((cells, 5)), np.empty((cells, 5))
    for cell in range(cells):
        for power in range(4):
            for point in range(_GAUSS_POINTS):
                powers[cell, power] += _TO_POWERS[power, point] * inflow[cell, point]

    lower, staying = SINCE[state], 1.0
    first = _look_back(mesh, baseline, risk, 0.0, near)
    while lower < UNTIL[state] and first < cells:
        hazard, upper = _hazard_at(bands, lower)
        upper = min(upper, UNTIL[state], 1000.0)
        y, needed = 0.0, int(near[cells - 1, _END, CELL]) + 1
        for cell in range(needed):
            width = mesh[cell + 1] - mesh[cell]
            rate = (hazard + risk * baseline[cell, RATE]) * width
            term = series[cell, 0] = y
            for power in range(_TERMS - 1):
                share = _RECIPROCALS[power]
                term = width * powers[cell, power] * share - rate * share * term
                series[cell, power + 1] = term
                y += term
        following = _look_back(mesh, baseline, risk, upper - SINCE[state], far)
        stayed = staying * math.exp(-hazard * (upper - lower))
        _delay(series, near, first, inner)
        _delay(series, far, following, outer)
        for cell in range(first, cells):
            for point in range(len(_POINTS)):
                entered, passed = staying * inner[cell, point], stayed * outer[cell, point]
                if entered - passed > _NOISE * abs(entered):
                    found[PRESENT, cell, point] += entered - passed
                    found[LEAVING, cell, point] += (entered - passed) * hazard
        lower, staying, first, near, far = upper, stayed, following, far, near

    for cell in range(cells if lower == UNTIL[state] else 0):
        for point in range(len(_POINTS)):
            flow = 0.0
            for power in range(3, -1, -1):
                flow = (
                    flow * near[cell, point, FRACTION] + powers[int(near[cell, point, CELL]), power]
                )
            found[OUTLASTING, cell, point] = flow * staying * near[cell, point, UNCONCEIVED]
    return found


@compiled_helper
def _sterile_by(sterility: Array, age: float) -> float:
    year = min(int(age), len(sterility) - 2)
    return float(sterility[year] + (sterility[year + 1] - sterility[year]) * (age - year))


@compiled_helper
def _thwarted(sterility: Array, mesh: Array, baseline: Array, risk: float) -> tuple[Array, float]:
    """Return the chance that, staying in a state from each point, a pregnancy comes too late."""
    chances, later = np.empty((len(baseline), 5)), 0.0
    for cell in range(len(baseline) - 1, -1, -1):
        width, rate = mesh[cell + 1] - mesh[cell], risk * baseline[cell, RATE]
        last = _sterile_by(sterility, mesh[cell + 1])
        slope = (last - _sterile_by(sterility, mesh[cell])) / width
        for point in range(4, -2, -1):
            years = width * (1 - _POINTS[point]) if point >= 0 else width
            conceives = -math.expm1(-rate * years)
            waits = conceives / rate if rate > 1e-100 else years
            chance = later + (last - later) * conceives + slope * (waits - years)
            if point >= 0:
                chances[cell, point] = chance
            else:
                later = chance
    return chances, later


@compiled_helper
def _flows(
    mesh: Array, baseline: Array, bands: Array, offset: Integers, risks: Array, sterility: Array
) -> Array:
    """Return, with no deaths, (awaiting a pregnancy, thwarted by sterility) × state × point.

    The thwarted are those whose pregnancy has come too late. They go on through the states.
    The row after the states holds the flow into first unions.
    """
    cells, unions = len(baseline), _cumulate(bands_of(bands, offset, FIRST_UNION), mesh)
    women, inflow = np.zeros((2, _STATES + 1, cells, 5)), np.zeros((2, _STATES, cells, 5))
    chances, at_first = women[THWARTED, SINGLE], 0.0
    if len(sterility):
        chances, at_first = _thwarted(sterility, mesh, baseline, risks[SINGLE])
    for cell in range(cells):
        for point in range(len(_POINTS)):
            into = _POINTS[point] * (mesh[cell + 1] - mesh[cell])
            single = math.exp(-unions[cell, CUMULATED] - unions[cell, RATE] * into)
            waiting = single * math.exp(
                -risks[SINGLE] * (baseline[cell, CUMULATED] + baseline[cell, RATE] * into)
            )
            thwarted = single * at_first - waiting * chances[cell, point]
            for kind, present in enumerate((waiting, thwarted)):
                women[kind, SINGLE, cell, point] = present
                women[kind, FIRST_UNIONS, cell, point] = inflow[kind, EARLY_UNION, cell, point] = (
                    present * unions[cell, RATE]
                )

    for state in range(EARLY_UNION, _STATES):
        leaving = bands_of(bands, offset, ENDED_BY[state])
        found = others = _occupancy(
            inflow[WAITING, state], mesh, baseline, risks[state], leaving, state
        )
        if len(sterility):
            chances = _thwarted(sterility, mesh, baseline, risks[state])[0]
            for cell in range(cells):
                for point in range(len(_POINTS)):
                    inflow[THWARTED, state, cell, point] += (
                        inflow[WAITING, state, cell, point] * chances[cell, point]
                    )
            others = _occupancy(inflow[THWARTED, state], mesh, baseline, 0.0, leaving, state)
        for kind in range(2 if len(sterility) else 1):
            source, taken = (others, 1.0) if kind else (found, 0.0)
            for cell in range(cells):
                for point in range(len(_POINTS)):
                    share = taken * chances[cell, point]
                    present = source[PRESENT, cell, point] - share * found[PRESENT, cell, point]
                    women[kind, state, cell, point] = present
                    if ENDED_BY[state] != NOTHING:
                        moving = source[LEAVING, cell, point] - share * found[LEAVING, cell, point]
                        inflow[kind, max(state + 1, SEPARATED), cell, point] += moving
                    if state == EARLY_UNION:
                        lasting = (
                            source[OUTLASTING, cell, point] - share * found[OUTLASTING, cell, point]
                        )
                        inflow[kind, LATE_UNION, cell, point] = lasting
    return women


@compiled_helper
def _defect(women: Array, mesh: Array, baseline: Array, risks: Array) -> float:
    """Return how far those waiting and those who have conceived stray from adding up to 1."""
    conceived = worst = 0.0
    for cell in range(len(baseline)):
        waiting, exposure = 0.0, baseline[cell, RATE] * (mesh[cell + 1] - mesh[cell])
        for state in range(_STATES):
            waiting += women[WAITING, state, cell, _END]
            for point in range(_GAUSS_POINTS):
                conceived += (
                    exposure * risks[state] * _WEIGHTS[point] * women[WAITING, state, cell, point]
                )
        worst = max(worst, abs(waiting + conceived - 1))
    return worst


@compiled_helper
def _fastest(bands: Array, before: float) -> float:
    fastest = 0.0
    for band in range(len(bands)):
        if bands[band, LOWER] < before and bands[band, HAZARD] < math.inf:
            fastest = max(fastest, bands[band, HAZARD])
    return fastest


@compiled
def integrate(
    bands: Array,
    offsets: Integers,
    risks: Array,
    spans: Array,
    deaths: Array,
    sterility: Array,
    bins: Array,
    by_bin: Array,
    scalars: Array,
) -> None:
    """Integrate scenarios that share their bands of death.

    `sterility` is scenario × the share sterile by each whole age, with no columns if nobody is.
    `by_bin` receives scenario × (pregnancies, years, first unions) × state × bin of age, and
    `scalars` scenario × (summed age at pregnancy, involuntary childlessness, defect).
    """
    for scenario in range(len(risks)):
        offset, risk, span = offsets[scenario], risks[scenario], spans[scenario]
        pregnancy, sterile = bands_of(bands, offset, PREGNANCY), sterility[scenario]
        fastest = 0.0
        for state in range(_STATES):
            leaving = bands_of(bands, offset, ENDED_BY[state])
            moves = _fastest(leaving, span[LAST_AGE])
            fastest = max(fastest, moves + risk[state] * _fastest(pregnancy, span[LAST_AGE]))
        cells_per_year = max(
            (fastest + _fastest(deaths, span[LAST_AGE])) / _HAZARD_TIMES_WIDTH, 2.0
        )
        edges = _kinks(bands, offset, span, deaths, bins)
        while True:
            mesh = _cut(edges, cells_per_year)
            baseline = _cumulate(pregnancy, mesh)
            women = _flows(mesh, baseline, bands, offset, risk, sterile)
            scalars[scenario, DEFECT] = _defect(women, mesh, baseline, risk)
            if not scalars[scenario, DEFECT] > TOLERANCE or len(mesh) > _MOST_CELLS:
                break
            cells_per_year *= 2

        dying, totals, place = _cumulate(deaths, mesh), by_bin[scenario], 0
        for cell in range(len(baseline)):
            width = mesh[cell + 1] - mesh[cell]
            while place + 2 < len(bins) and bins[place + 1] <= mesh[cell] + width / 2:
                place += 1
            for point in range(_GAUSS_POINTS):
                into = _POINTS[point] * width
                weight = (
                    _WEIGHTS[point]
                    * width
                    * math.exp(-dying[cell, CUMULATED] - dying[cell, RATE] * into)
                )
                late = _sterile_by(sterile, mesh[cell] + into) if len(sterile) else 0.0
                for state in range(_STATES + 1):
                    waiting = weight * women[WAITING, state, cell, point]
                    childless = max(waiting + weight * women[THWARTED, state, cell, point], 0.0)
                    if state == FIRST_UNIONS:
                        totals[MOVES, SINGLE, place] += childless
                        continue
                    conceiving = waiting * risk[state] * baseline[cell, RATE]
                    totals[PREGNANCIES, state, place] += conceiving * (1 - late)
                    totals[YEARS, state, place] += childless
                    scalars[scenario, SUMMED_AGE] += conceiving * (1 - late) * (mesh[cell] + into)
                    scalars[scenario, INVOLUNTARY] += conceiving * late
