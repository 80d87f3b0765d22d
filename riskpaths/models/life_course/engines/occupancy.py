"""How many women are in one union state at each age, given the flow into it.

Women who enter at the flow f, and leave at a hazard that is constant in duration, number y(age),
where y' = f - (hazard + risk × baseline) y. Those within one band of duration are then the
difference between two delayed copies of y. That gives the convolution of the inflow with survival
in the state, as a semi-Markov model needs, without an integral over both age and duration.
"""

import math

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.compiling import compiled_helper, helper_without_allocation, inlined_helper
from riskpaths.core.lanes import (
    LaneArray,
    Lanes,
    as_lanes,
    decay,
    empty_lanes,
    if_above,
    in_every_lane,
    slight_decay,
    twelve_terms,
    zero_lanes,
)
from riskpaths.core.model import Array
from riskpaths.models.life_course.engines.mesh import END, GAUSS_POINTS, PLACES, POINTS
from riskpaths.models.life_course.engines.packing import LOWER, UPPER, rows_of
from riskpaths.models.life_course.states import SINCE, UNTIL

# A lagged age, by cell and point: its cell, the years since that began, and the chance of no
# pregnancy between the starts of the two cells.
Lagged = tuple[Integers, Array, LaneArray]
# An edge of a band of duration: its lagged ages, their first cell, and the share who reach it.
Edge = tuple[Lagged, int, Lanes]
Tails = tuple[Array, LaneArray]  # by point: the years that it last had, and their tail

HAZARD_TIMES_WIDTH = 0.75  # at most, in any cell: a power series' rest is then under 1e-10
_SAME_TIME = 1e-13  # years
_NOISE = 1e-9  # below this share of its terms, a difference is zero
_TO_POWERS = np.linalg.inv(np.vander(PLACES[:GAUSS_POINTS], increasing=True))
_TAIL = np.array([math.factorial(4) / math.factorial(4 + power) for power in range(12)])

# Names for the positions along the arrays' short axes.
RATE, CUMULATED = range(2)  # of a hazard in each cell
PRESENT, LEAVING, OUTLASTING = range(3)  # of the women in a state


@compiled_helper
def by_point(cells: int) -> LaneArray:
    return as_lanes(empty_lanes((cells, POINTS)))


@helper_without_allocation
def _hazard_at(bands: Array, hazards: LaneArray, time: float) -> tuple[Lanes, float]:
    """Return the hazard at a time, and the time until which it holds."""
    hazard, until = 0.0, math.inf
    for band in range(len(bands)):
        if time < bands[band, UPPER]:
            until = bands[band, LOWER]
            if time >= until:
                hazard, until = hazards[band], bands[band, UPPER]
            break
    return hazard, until


@compiled_helper
def cumulate(
    bands: Array, hazards: LaneArray, offset: Integers, which: int, mesh: Array
) -> LaneArray:
    """Return one hazard in each cell, and its cumulative hazard from birth to the cell's start."""
    bands, hazards = bands[rows_of(offset, which)], hazards[rows_of(offset, which)]
    by_cell, total, time = as_lanes(empty_lanes((len(mesh) - 1, 2))), 0.0, 0.0
    hazard, until = _hazard_at(bands, hazards, time)
    for cell in range(len(by_cell)):
        while until <= (mesh[cell] + mesh[cell + 1]) / 2:
            total, time = total + hazard * (until - time), until
            hazard, until = _hazard_at(bands, hazards, time)
        by_cell[cell, RATE] = hazard
        by_cell[cell, CUMULATED] = total + hazard * max(mesh[cell] - time, 0.0)
    return by_cell


@compiled_helper
def within_cells(by_cell: LaneArray, risk: Lanes, mesh: Array) -> LaneArray:
    """Return the chance of escaping a hazard from each cell's start to each of its points."""
    chances = by_point(len(by_cell))
    for cell in range(len(by_cell)):
        exposure = risk * by_cell[cell, RATE] * (mesh[cell + 1] - mesh[cell])
        for point in range(POINTS):
            chances[cell, point] = slight_decay(exposure * PLACES[point])
    return chances


@compiled_helper
def from_birth(by_cell: LaneArray, mesh: Array) -> LaneArray:
    """Return the chance of escaping a hazard from birth to each point."""
    chances = by_point(len(by_cell))
    for cell in range(len(by_cell)):
        exposure = by_cell[cell, RATE] * (mesh[cell + 1] - mesh[cell])
        for point in range(POINTS):
            chances[cell, point] = decay(by_cell[cell, CUMULATED] + exposure * PLACES[point])
    return chances


@inlined_helper
def _tail(hazard: Lanes, years: float) -> Lanes:
    """Return what y's series adds from its fifth term on, as a multiple of that coefficient."""
    return twelve_terms(_TAIL, hazard * -years) * (years * years * years * years)


@inlined_helper
def _y_at(series: LaneArray, cell: int | np.uint64, years: float, tail: Lanes) -> Lanes:
    low = series[cell, 0] + years * series[cell, 1]
    high = series[cell, 2] + years * series[cell, 3]
    return low + years * years * high + tail * series[cell, 4]


@helper_without_allocation
def _solve(
    powers: LaneArray, hazard: Lanes, kept: LaneArray, mesh: Array, series: LaneArray
) -> None:
    """Find y's power series in each cell, as if nobody had conceived since the cell began."""
    y, tail, known = 0.0, 0.0, -1.0
    for cell in range(len(series)):
        width = mesh[cell + 1] - mesh[cell]
        if abs(width - known) > _SAME_TIME:
            tail, known = _tail(hazard, width), width
        term = series[cell, 0] = y
        for power in range(GAUSS_POINTS):
            term = (powers[cell, power] - hazard * term) * (1 / (power + 1))
            series[cell, power + 1] = term
        y = _y_at(series, cell, width, tail) * kept[cell, END]


@helper_without_allocation
def _find_lags(mesh: Array, baseline: LaneArray, risk: Lanes, years: float, back: Lagged) -> int:
    """Find the cell that holds each point's age less `years`: the lag of the convolution.

    Return the first cell whose lagged ages reach the mesh.
    """
    cells, into, unconceived = back
    then, first, chance = 0, len(baseline), 0.0
    for cell in range(len(baseline)):
        start, width, known = mesh[cell] - years, mesh[cell + 1] - mesh[cell], -1
        if start + width <= mesh[0]:
            continue
        first = min(first, cell)
        for point in range(POINTS):
            age = start + PLACES[point] * width
            while then < cell and mesh[then + 1] < age - _SAME_TIME:
                then += 1
            if age > mesh[0] and then != known:
                spent = baseline[cell, CUMULATED] - baseline[then, CUMULATED]
                chance, known = decay(risk * spent), then
            cells[cell, point], unconceived[cell, point] = then, chance
            into[cell, point] = max(age - mesh[then], 0.0)
    return first


@inlined_helper
def _delayed(
    series: LaneArray, hazard: Lanes, back: Lagged, cell: int, point: int, last: Tails
) -> Lanes:
    """Evaluate y at a lagged age. Neighbouring cells can mostly reuse the tail."""
    (cells, into, _), (known, tails) = back, last
    years = into[cell, point]
    if abs(years - known[point]) > _SAME_TIME:
        tails[point], known[point] = _tail(hazard, years), years
    return _y_at(series, np.uint64(cells[cell, point]), years, tails[point])


@compiled_helper
def _fit_cubics(inflow: LaneArray, kept: LaneArray, mesh: Array) -> LaneArray:
    """Interpolate inflow ÷ the chance of no pregnancy by a cubic in the years into each cell."""
    powers = as_lanes(empty_lanes((len(kept), GAUSS_POINTS)))
    for cell in range(len(kept)):
        a, b = inflow[cell, 0] / kept[cell, 0], inflow[cell, 1] / kept[cell, 1]
        c, d = inflow[cell, 2] / kept[cell, 2], inflow[cell, 3] / kept[cell, 3]
        scale, per_year = 1.0, 1 / (mesh[cell + 1] - mesh[cell])
        for power in range(GAUSS_POINTS):
            row = _TO_POWERS[power]
            powers[cell, power] = (row[0] * a + row[1] * b + row[2] * c + row[3] * d) * scale
            scale *= per_year
    return powers


@helper_without_allocation
def _add_band(
    series: LaneArray, hazard: Lanes, near: Edge, far: Edge, room: Tails, found: LaneArray
) -> None:
    """Add the women who have entered a band of duration, less those who have passed it."""
    (inner, first, staying), (outer, following, stayed) = near, far
    known, tails = room
    last_inner, last_outer = (known[0], tails[0]), (known[1], tails[1])
    for point in range(POINTS):
        known[0, point] = known[1, point] = -1.0
    for cell in range(np.uint64(first), np.uint64(found.shape[1])):
        for point in range(POINTS):
            y = _delayed(series, hazard, inner, cell, point, last_inner)
            present, passed = y * (staying * inner[2][cell, point]), 0.0
            if cell >= following:
                y = _delayed(series, hazard, outer, cell, point, last_outer)
                passed = y * (stayed * outer[2][cell, point])
            present -= passed
            present = if_above(present, _NOISE * if_above(passed, 0.0, passed, 0.0), present, 0.0)
            found[PRESENT, cell, point] += present
            found[LEAVING, cell, point] += present * hazard


@compiled_helper
def _room_for_lags(cells: int) -> Lagged:
    shape = (cells, POINTS)
    return np.empty(shape, np.int64), np.empty(shape), by_point(cells)


@compiled_helper
def occupancy(
    inflow: LaneArray,
    mesh: Array,
    baseline: LaneArray,
    risk: Lanes,
    bands: Array,
    hazards: LaneArray,
    state: int,
) -> LaneArray:
    """Return who is in a state, the flow out by its hazard, and the flow out by its time limit."""
    cells, kept = len(baseline), within_cells(baseline, risk, mesh)
    found = as_lanes(zero_lanes((3 if UNTIL[state] < math.inf else 2, cells, POINTS)))
    powers = _fit_cubics(inflow, kept, mesh)
    series = as_lanes(empty_lanes((cells, GAUSS_POINTS + 1)))
    tails = empty_lanes((2,)), by_point(2)
    lower, staying = SINCE[state], in_every_lane(1.0)
    near, far = _room_for_lags(cells), _room_for_lags(cells)
    first = _find_lags(mesh, baseline, risk, 0.0, near)
    while lower < UNTIL[state] and first < cells:
        hazard, upper = _hazard_at(bands, hazards, lower)
        upper = min(upper, UNTIL[state], 1000.0)
        _solve(powers, hazard, kept, mesh, series[: near[0][-1, END] + 1])
        following = _find_lags(mesh, baseline, risk, upper - SINCE[state], far)
        stayed = staying * decay(hazard * (upper - lower))
        _add_band(series, hazard, (near, first, staying), (far, following, stayed), tails, found)
        lower, staying, first, near, far = upper, stayed, following, far, near

    then, into, unconceived = near
    for cell in range(first, cells if lower == UNTIL[state] else 0):
        for point in range(POINTS):
            flow = 0.0
            for power in range(GAUSS_POINTS - 1, -1, -1):
                flow = flow * into[cell, point] + powers[then[cell, point], power]
            found[OUTLASTING, cell, point] = flow * staying * unconceived[cell, point]
    for part in range(len(found)):
        for cell in range(cells):
            for point in range(POINTS):
                found[part, cell, point] *= kept[cell, point]
    return found
