"""The compiled exact engine: Gauss-Legendre quadrature of the flows between union states.

Scenarios that share their edges share their cells too, and go through in lanes side by side.
docs/explanation/life-course.md gives the method.
"""

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.compiling import (
    compiled,
    compiled_helper,
    helper_without_allocation,
    inlined_helper,
)
from riskpaths.core.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    as_lanes,
    decay,
    empty_lanes,
    if_above,
    slight_mean_decay,
    zero_lanes,
)
from riskpaths.core.model import Array
from riskpaths.models.life_course.engines.mesh import (
    END,
    GAUSS_POINTS,
    PLACES,
    POINTS,
    WEIGHTS,
    cut,
    kinks,
)
from riskpaths.models.life_course.engines.occupancy import (
    CUMULATED,
    LEAVING,
    OUTLASTING,
    PRESENT,
    RATE,
    by_point,
    cumulate,
    from_birth,
    occupancy,
    within_cells,
)
from riskpaths.models.life_course.engines.packing import HAZARD, LOWER, UPPER, rows_of
from riskpaths.models.life_course.states import (
    EARLY_UNION,
    ENDED_BY,
    FIRST_UNION,
    LATE_UNION,
    MORTALITY,
    NOTHING,
    PREGNANCY,
    SEPARATED,
    SINGLE,
)

_CERTAIN = 1e200  # stands for an infinite hazard, which would give NaN over no time
_STATES = len(ENDED_BY)

# Names for the positions along the arrays' short axes.
WAITING, THWARTED = range(2)  # for a pregnancy, and by sterility
SUMMED_AGE, INVOLUNTARY, DEFECT = range(3)  # of the scalar totals
PREGNANCIES, YEARS, FIRST_UNIONS = 0, _STATES, 2 * _STATES  # the first rows of the totals by bin


@inlined_helper
def _sterile_by(sterility: LaneArray, age: float) -> Lanes:
    year = min(int(age), len(sterility) - 2)
    return sterility[year] + (sterility[year + 1] - sterility[year]) * (age - year)


@compiled_helper
def _thwarted(
    sterility: LaneArray, mesh: Array, baseline: LaneArray, risk: Lanes
) -> tuple[LaneArray, Lanes]:
    """Return the chance that, staying in a state from each point, a pregnancy comes too late."""
    chances, later = by_point(len(baseline)), 0.0
    for cell in range(len(baseline) - 1, -1, -1):
        width, rate = mesh[cell + 1] - mesh[cell], risk * baseline[cell, RATE]
        last = _sterile_by(sterility, mesh[cell + 1])
        slope = (last - _sterile_by(sterility, mesh[cell])) / width
        for point in range(END, -2, -1):
            years = width * (1 - PLACES[point]) if point >= 0 else width
            waits = years * slight_mean_decay(rate * years)
            chance = later + (last - later) * rate * waits + slope * (waits - years)
            if point >= 0:
                chances[cell, point] = chance
            else:
                later = chance
    return chances, later


@compiled_helper
def _flows(
    mesh: Array,
    baseline: LaneArray,
    unions: LaneArray,
    bands: Array,
    hazards: LaneArray,
    offset: Integers,
    risks: LaneArray,
    sterility: LaneArray,
) -> tuple[LaneArray, LaneArray]:
    """Return, with no deaths, who is in each state and who enters it: kind × state × cell × point.

    One kind awaits a pregnancy. With sterility, the other is thwarted: their pregnancy has come
    too late, and they go on through the states.
    """
    cells, kinds = len(baseline), 2 if len(sterility) else 1
    shape = kinds, _STATES, cells, POINTS
    women, inflow = as_lanes(empty_lanes(shape)), as_lanes(zero_lanes(shape))
    single, kept = from_birth(unions, mesh), within_cells(baseline, risks[SINGLE], mesh)
    chances, at_first = kept, 0.0
    if len(sterility):
        chances, at_first = _thwarted(sterility, mesh, baseline, risks[SINGLE])
    for cell in range(cells):
        so_far = decay(risks[SINGLE] * baseline[cell, CUMULATED])
        for point in range(POINTS):
            present = single[cell, point] * so_far * kept[cell, point]
            for kind in range(kinds):
                if kind == THWARTED:
                    present = single[cell, point] * at_first - present * chances[cell, point]
                women[kind, SINGLE, cell, point] = present
                inflow[kind, EARLY_UNION, cell, point] = present * unions[cell, RATE]

    for state in range(EARLY_UNION, _STATES):
        leaving = bands[rows_of(offset, ENDED_BY[state])]
        rates = hazards[rows_of(offset, ENDED_BY[state])]
        found = waiting = occupancy(
            inflow[WAITING, state], mesh, baseline, risks[state], leaving, rates, state
        )
        for kind in range(kinds):
            if kind == THWARTED:
                chances = _thwarted(sterility, mesh, baseline, risks[state])[0]
                doomed = by_point(cells)
                for cell in range(cells):
                    for point in range(POINTS):
                        doomed[cell, point] = (
                            inflow[THWARTED, state, cell, point]
                            + inflow[WAITING, state, cell, point] * chances[cell, point]
                        )
                found = occupancy(doomed, mesh, baseline, 0.0 * at_first, leaving, rates, state)
                for part in range(len(found)):
                    for cell in range(cells):
                        for point in range(POINTS):
                            found[part, cell, point] -= (
                                chances[cell, point] * waiting[part, cell, point]
                            )
            for cell in range(cells):
                for point in range(POINTS):
                    women[kind, state, cell, point] = found[PRESENT, cell, point]
                    if ENDED_BY[state] != NOTHING:
                        following = max(state + 1, SEPARATED)
                        inflow[kind, following, cell, point] += found[LEAVING, cell, point]
                    if state == EARLY_UNION:
                        inflow[kind, LATE_UNION, cell, point] = found[OUTLASTING, cell, point]
    return women, inflow


@helper_without_allocation
def _defect(waiting: LaneArray, mesh: Array, baseline: LaneArray, risks: LaneArray) -> Lanes:
    """Return the error estimate: how far those waiting and those who conceived are from 1."""
    conceived = worst = 0.0
    for cell in range(len(baseline)):
        still, exposure = 0.0, baseline[cell, RATE] * (mesh[cell + 1] - mesh[cell])
        for state in range(_STATES):
            present = 0.0
            for point in range(GAUSS_POINTS):
                present += WEIGHTS[point] * waiting[state, cell, point]
            still += waiting[state, cell, END]
            conceived += exposure * risks[state] * present
        surplus = still + conceived - 1.0
        defect = if_above(surplus, 0.0, surplus, 0.0 - surplus)
        worst = if_above(worst, defect, worst, defect)
    return worst


@compiled_helper
def _totals(
    flows: tuple[LaneArray, LaneArray],
    mesh: Array,
    baseline: LaneArray,
    deaths: LaneArray,
    risks: LaneArray,
    sterility: LaneArray,
    bins: Array,
) -> tuple[Array, Array]:
    """Return the totals by bin and the scalar ones, each with a last axis of lanes."""
    women, inflow = flows
    found = zero_lanes((FIRST_UNIONS + 1, len(bins) - 1)), zero_lanes((3,))
    by_bin, scalars = as_lanes(found[0]), as_lanes(found[1])
    alive, place = from_birth(deaths, mesh), 0
    for cell in range(len(baseline)):
        width = mesh[cell + 1] - mesh[cell]
        while place + 2 < len(bins) and bins[place + 1] <= mesh[cell] + width / 2:
            place += 1
        for point in range(GAUSS_POINTS):
            age, weight = mesh[cell] + PLACES[point] * width, WEIGHTS[point] * width
            years, conceiving = weight * alive[cell, point], 0.0
            late = _sterile_by(sterility, age) if len(sterility) else 0.0
            exposure = years * baseline[cell, RATE]
            for state in range(_STATES):
                childless = waiting = women[WAITING, state, cell, point]
                if len(sterility):
                    childless += women[THWARTED, state, cell, point]
                pregnancies = exposure * waiting * risks[state]
                by_bin[PREGNANCIES + state, place] += pregnancies * (1.0 - late)
                by_bin[YEARS + state, place] += years * if_above(childless, 0.0, childless, 0.0)
                conceiving += pregnancies
            uniting = inflow[WAITING, EARLY_UNION, cell, point]
            if len(sterility):
                uniting += inflow[THWARTED, EARLY_UNION, cell, point]
            by_bin[FIRST_UNIONS, place] += years * if_above(uniting, 0.0, uniting, 0.0)
            scalars[SUMMED_AGE] += conceiving * (1.0 - late) * age
            scalars[INVOLUNTARY] += conceiving * late
    scalars[DEFECT] = _defect(women[WAITING], mesh, baseline, risks)
    return found


@helper_without_allocation
def _alike(bands: Array, offsets: Integers, spans: Array, one: int, other: int) -> bool:
    """Tell whether two scenarios have the same edges."""
    for end in range(spans.shape[1]):
        if spans[one, end] != spans[other, end]:
            return False
    apart = offsets[other, 0] - offsets[one, 0]
    for hazard in range(offsets.shape[1]):
        if offsets[other, hazard] - offsets[one, hazard] != apart:
            return False
    for band in range(offsets[one, 0], offsets[one, -1]):
        for edge in (LOWER, UPPER):
            if bands[band, edge] != bands[band + apart, edge]:
                return False
    return True


@compiled
def integrate(
    bands: Array,
    offsets: Integers,
    risks: Array,
    spans: Array,
    sterility: Array,
    cells_per_year: Array,
    order: Integers,
    bins: Array,
    by_bin: Array,
    scalars: Array,
) -> None:
    """Integrate the scenarios in `order`, fastest where those with the same edges are neighbours.

    `sterility` is scenario × the share sterile by each whole age, with no columns if nobody is.
    `by_bin` receives scenario × (pregnancies by state, years by state, first unions) × bin of age,
    and `scalars` scenario × (summed age at pregnancy, involuntary childlessness, defect).
    """
    done = 0
    while done < len(order):
        leader, count = order[done], 1
        while count < min(WIDTH, len(order) - done):
            other = order[done + count]
            if cells_per_year[other] != cells_per_year[leader]:
                break
            if not _alike(bands, offsets, spans, leader, other):
                break
            count += 1
        own = bands[offsets[leader, 0] : offsets[leader, -1]]
        hazards, relative = empty_lanes((len(own),)), empty_lanes((_STATES,))
        sterile, offset = empty_lanes((sterility.shape[1],)), np.empty(offsets.shape[1], np.int64)
        for hazard in range(len(offset)):
            offset[hazard] = offsets[leader, hazard] - offsets[leader, 0]
        for lane in range(WIDTH):
            scenario = order[done + min(lane, count - 1)]  # spare lanes repeat the last
            for band in range(len(own)):
                hazards[band, lane] = min(bands[offsets[scenario, 0] + band, HAZARD], _CERTAIN)
            for state in range(_STATES):
                relative[state, lane] = risks[scenario, state]
            for age in range(len(sterile)):
                sterile[age, lane] = sterility[scenario, age]

        mesh = cut(kinks(own, offset, spans[leader], bins), cells_per_year[leader])
        rates, risk, sterile_by = as_lanes(hazards), as_lanes(relative), as_lanes(sterile)
        baseline = cumulate(own, rates, offset, PREGNANCY, mesh)
        unions = cumulate(own, rates, offset, FIRST_UNION, mesh)
        deaths = cumulate(own, rates, offset, MORTALITY, mesh)
        flows = _flows(mesh, baseline, unions, own, rates, offset, risk, sterile_by)
        binned, single = _totals(flows, mesh, baseline, deaths, risk, sterile_by, bins)
        for lane in range(count):
            scenario = order[done + lane]
            for row in range(len(binned)):
                for place in range(binned.shape[1]):
                    by_bin[scenario, row, place] = binned[row, place, lane]
            for row in range(len(single)):
                scalars[scenario, row] = single[row, lane]
        done += count
