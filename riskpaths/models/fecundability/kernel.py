"""A backward recursion by month from menopause, so that one pass serves every starting age."""

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled, inlined_helper
from riskpaths.core.lanes import WIDTH, LaneArray, Lanes, as_lanes, least, most
from riskpaths.core.model import Array

_FIRST_AGE, _AT_FIRST_AGE, _PEAK_AGE, _DECLINE_YEARS = 15, 0.10, 20, 12.5
_STERILE_YEARS, _TAIL_YEARS = 8, 9  # before menopause, under the two hypotheses
_STEPS = 24  # in a year: the months' starts and middles
_EVER, _IN_1_YEAR, _IN_4_YEARS, _WAITED, _CHANCE = range(5)


@inlined_helper
def _chance(step: int, last: int, peak: Lanes, tail: LaneArray) -> Lanes:
    """Return the monthly chance at an age in steps. `tail` is by the steps left to menopause."""
    age = step * (1 / _STEPS)
    left = last * _STEPS - step
    decline = (
        tail[left]
        if left < len(tail)
        else peak * ((last - _STERILE_YEARS - age) * (1 / _DECLINE_YEARS))
    )
    if step < _PEAK_AGE * _STEPS:
        peak += (_AT_FIRST_AGE - peak) * ((_PEAK_AGE - age) / (_PEAK_AGE - _FIRST_AGE))
        if last - _STERILE_YEARS - _DECLINE_YEARS >= _PEAK_AGE:
            return peak
    return most(least(peak, decline), 0.0)


def sum_women(
    peaks: Array, menopauses: NDArray[np.intp], epsilon: float | None, monthly: bool, ages: int
) -> Array:
    """Return sums over the women, as output × starting age. Without epsilon there is no tail."""
    sums = np.zeros((_CHANCE + 1, ages))
    # The yearly step takes the chance at the year's end, which is how the paper's figures come out.
    trials = np.arange(1, _STEPS, 2) if monthly else np.full(12, _STEPS)
    for last in np.unique(menopauses).tolist():
        alike, growths = peaks[menopauses == last], peaks[:0]
        if epsilon:
            growths = np.expm1(np.log1p(alike / _DECLINE_YEARS / epsilon) / (_TAIL_YEARS * _STEPS))
        _add_women(alike, growths, last, float(epsilon or 0), trials, sums)
    return sums


@compiled
def _add_women(
    peaks: Array, growths: Array, last: int, epsilon: float, trials: NDArray[np.int64], sums: Array
) -> None:
    """Add women who share their age at menopause to the sums, by output and starting age.

    Each step back from menopause multiplies a woman's chance plus epsilon by 1 + her growth.
    `trials` has the step of the year at which each month takes its chance.
    """
    given, totals = np.zeros((3, WIDTH)), np.zeros((sums.shape[0], sums.shape[1], WIDTH))
    women, total = as_lanes(given), as_lanes(totals)
    tail = as_lanes(np.zeros((_TAIL_YEARS * _STEPS if len(growths) else 0, WIDTH)))
    for first in range(0, len(peaks), WIDTH):
        for lane in range(WIDTH):
            woman = min(first + lane, len(peaks) - 1)
            given[0, lane], given[1, lane] = peaks[woman], growths[woman] if len(growths) else 0
            given[2, lane] = first + lane == woman
        peak, growth, counted = women[0], women[1], women[2]
        for left in range(1, len(tail)):
            tail[left] = tail[left - 1] * growth + (tail[left - 1] + epsilon * growth)

        ever = waited = 0.0 * peak
        fails_1 = fails_2 = fails_3 = ever + 1  # in each of the following years
        for age in range(last - 1, _FIRST_AGE - 1, -1):
            fails, months = 1 + 0.0 * peak, 0.0 * peak
            for month in range(12):
                conceives = fails * _chance(age * _STEPS + trials[month], last, peak, tail)
                months += (month + 1) * conceives
                fails -= conceives
            waited = months + fails * (waited + 12 * ever)
            ever = 1 - fails + fails * ever
            start = age - _FIRST_AGE
            if start < sums.shape[1]:
                total[_EVER, start] += counted * ever
                total[_IN_1_YEAR, start] += counted * (1 - fails)
                total[_IN_4_YEARS, start] += counted * (1 - fails * fails_1 * fails_2 * fails_3)
                total[_WAITED, start] += counted * waited
                total[_CHANCE, start] += counted * _chance(age * _STEPS, last, peak, tail)
            fails_1, fails_2, fails_3 = fails, fails_1, fails_2
    for output in range(sums.shape[0]):
        for start in range(sums.shape[1]):
            for lane in range(WIDTH):
                sums[output, start] += totals[output, start, lane]
