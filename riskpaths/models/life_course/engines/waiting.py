"""Waiting times by inverting a piecewise constant cumulative hazard, for a strip of women.

A strip's length is a multiple of the lanes' width, and what it holds past its women is ignored.
Bands that none of the women can reach are left out, which changes no bit.
"""

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled_helper
from riskpaths.core.lanes import (
    LaneArray,
    if_above,
    if_negative,
    least,
    least_lane,
    most,
)
from riskpaths.core.model import Array
from riskpaths.models.life_course.engines.packing import HAZARD, LOWER, UPPER

Float32s = NDArray[np.float32]

NEVER = np.float32(1e30)
_MARGIN = 2.0**-17  # float32's step at the oldest ages: rounding must not cross a band's edge
_LAST, _MEAN_WAIT, _BEFORE = range(3, 6)  # what a table of bands in float32 adds


def room_for(bands: Array) -> Float32s:
    """Return the scratch space that the functions here need."""
    return np.empty((len(bands) + 1, _BEFORE + 1), np.float32)


@compiled_helper
def _as_float32(value: float) -> np.float32:
    return np.float32(min(value, 1e30))


@compiled_helper
def _extremes(values: LaneArray) -> tuple[np.float32, np.float32]:
    lowest = highest = values[0]
    for i in range(len(values)):
        lowest, highest = least(values[i], lowest), most(values[i], highest)
    return least_lane(lowest), -least_lane(0 - highest)


@compiled_helper
def _write_band(row: Float32s, lower: float, upper: float, hazard: float) -> None:
    row[LOWER], row[UPPER], row[HAZARD] = (
        _as_float32(lower),
        _as_float32(upper),
        _as_float32(hazard),
    )
    row[_LAST], row[_MEAN_WAIT] = _as_float32(max(lower, upper - _MARGIN)), _as_float32(1 / hazard)


@compiled_helper
def find_waits(
    draws: LaneArray, bands: Array, origin: float, until: float, waits: LaneArray, room: Float32s
) -> None:
    """Find when the cumulative hazard reaches each draw, counted from `origin`."""
    lowest, highest = _extremes(draws)
    total, count = 0.0, 0
    for band in range(len(bands)):
        lower, upper = bands[band, LOWER] - origin, bands[band, UPPER] - origin
        if lower >= until:
            break
        before = _as_float32(total)
        total += bands[band, HAZARD] * (upper - lower)
        if before <= highest:
            count = 1 if before <= lowest else count + 1
            _write_band(room[count - 1], lower, upper, bands[band, HAZARD])
            room[count - 1, _BEFORE] = before
    reach, longest = _as_float32(total), _as_float32(until)
    for i in range(len(draws)):
        draw = wait = draws[i]
        for band in range(count):
            left = draw - room[band, _BEFORE]
            within = least(room[band, LOWER] + left * room[band, _MEAN_WAIT], room[band, _LAST])
            wait = if_negative(left, wait, within)
        waits[i] = if_above(reach, draw, least(wait, longest), longest)


@compiled_helper
def spend(
    budgets: LaneArray,
    bands: Array,
    risk: float,
    starts: LaneArray,
    lengths: LaneArray,
    ages: LaneArray,
    room: Float32s,
) -> None:
    """Spend draws over a spell, and note the age at which each runs out, or NEVER."""
    (earliest, latest), longest = _extremes(starts), _extremes(lengths)[1]
    count = 0
    for band in range(len(bands) if risk > 0 else 0):
        _write_band(room[count], bands[band, LOWER], bands[band, UPPER], risk * bands[band, HAZARD])
        count += (room[count, UPPER] > earliest) & (room[count, LOWER] - latest < longest)
    for i in range(len(budgets)):
        budget, start, length = budgets[i], starts[i], lengths[i]
        age = start
        for band in range(count):
            # On the spell's own clock, where even a very short spell keeps its length.
            entry = most(start, room[band, LOWER])
            years = most(least(room[band, UPPER] - start, length) - (entry - start), 0)
            within = least(entry + budget * room[band, _MEAN_WAIT], room[band, _LAST])
            age = if_negative(budget, age, within)
            budget = budget - room[band, HAZARD] * years
        budgets[i], ages[i] = budget, if_negative(budget, age, NEVER)
