"""Solve for `pregnancy`, a band for each step of a curve and the youngest first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.batches import join, take
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import spans, to_batch
from riskpaths.models.life_course.engines.exact import expect_in_bins
from riskpaths.models.life_course.parameters import GESTATION, Parameters
from riskpaths.models.life_course.published.reading import Curve
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.steps import steps

_HIGHEST_HAZARD = 200  # a year, in the state of the highest risk
_YEARS_THAT_SET_THE_LEVEL = 5  # of the start's shape, where it continues a curve
_TOLERANCE = 1e-9


class Solved(NamedTuple):
    cohort: Parameters
    out_of_reach: float | None  # the first of the curve's ages that no hazard could match


class _Bands(NamedTuple):
    """A schedule, whose value in each band is its shape times the unknown of its step."""

    edges: Array
    shape: Array
    step: Array


def _bands(start: Schedule, curve: Curve) -> _Bands:
    ends = curve.ages - GESTATION / 12
    before = [edge for edge in start.edges if edge < ends[0]]
    shape = [start.at(edge) for edge in before]
    if not any(shape):  # the start has no shape to lend, so the first births take one year
        before, shape = [ends[0] - 1], [1]
    step = np.array([0] * len(before) + list(range(1, len(ends) + 1)), float)
    return _Bands(
        np.append(before, ends), np.append(np.divide(shape, max(shape)), np.ones(len(ends))), step
    )


def match_curves(starts: Sequence[Parameters], curves: Sequence[Curve]) -> list[Solved]:
    """Return each start, without mortality, with the `pregnancy` that gives its curve."""
    from scipy.optimize.elementwise import find_root

    starts = [replace(start, mortality=None) for start in starts]
    base = join(list(map(to_batch, starts)))
    own = [_bands(start.pregnancy, curve) for start, curve in zip(starts, curves, strict=True)]
    width, lengths = max(len(one.edges) for one in own), np.array([len(c.ages) for c in curves])
    edges, shape, step = (
        np.array([np.pad(x, (0, width - len(x)), "edge") for x in part])
        for part in zip(*own, strict=True)
    )
    shares = np.array(
        [np.pad(curve.shares, (0, lengths.max() - len(curve.shares)), "edge") for curve in curves]
    )
    drops = np.log(np.insert(shares[:, :-1], 0, 1, axis=1) / shares)
    highest = _HIGHEST_HAZARD / base["pregnancy_by_union"].max(axis=1).clip(1e-9)
    hazards, failed = np.zeros(edges.shape), np.full(len(curves), np.nan)
    known: dict[tuple[int, bytes, bytes], Array] = {}  # the search asks for its bracket again

    def surplus(level: Array, which: Any, now: int) -> Array:
        """Return how far the share that has conceived by the step's end is above the curve's."""
        which = which.ravel().astype(int)
        if (key := (now, level.tobytes(), which.tobytes())) not in known:
            known[key] = conceived_by(level, which, now) - (1 - shares[which, now])
        return known[key].reshape(level.shape).copy()

    def conceived_by(level: Array, which: Any, now: int) -> Array:
        end = np.where(step[which] > now, edges[which], np.inf).min(axis=1, keepdims=True)
        values = np.where(step[which] == now, level.reshape(-1, 1) * shape[which], hazards[which])
        batch = take(base, which) | {"pregnancy": steps(np.minimum(edges[which], end), values)}
        bins = np.array([spans(batch)[0].min(), end.max()])
        return np.asarray(expect_in_bins(batch, bins).pregnancies.sum(axis=(1, 2)))

    for now in range(lengths.max()):
        which = np.flatnonzero((now < lengths) & (drops[:, now] > 0))
        low, high = np.zeros(len(which)), np.minimum(4 * drops[which, now], highest[which])
        short = np.arange(len(which))
        while len(short):
            short = short[surplus(high[short], which[short], now) < 0]
            for index in short[high[short] == highest[which[short]]]:
                failed[which[index]] = np.fmin(failed[which[index]], curves[which[index]].ages[now])
            low[short] = high[short]
            short = short[high[short] < highest[which[short]]]
            high[short] = np.minimum(4 * high[short], highest[which[short]])
        if len(open_ := np.flatnonzero(low < high)):
            found = find_root(
                partial(surplus, now=now),
                (low[open_], high[open_]),
                args=(which[open_],),
                tolerances={"fatol": _TOLERANCE, "xrtol": 1e-10},
            )
            # The search fails only where the curve drops by less than rounding error.
            low[open_] = np.where(found.success, found.x, low[open_])
        hazards[which] += np.where(step[which] == now, low[:, None] * shape[which], 0)
    return [
        Solved(
            replace(start, pregnancy=_continued(start.pregnancy, one.edges, values)),
            None if np.isnan(age) else age,
        )
        for start, one, values, age in zip(starts, own, hazards, failed.tolist(), strict=True)
    ]


def _continued(start: Schedule, edges: Array, values: Array) -> Schedule:
    """Go on from a curve's end in the start's shape, at the level of the curve's last years."""
    solved, end = Schedule(tuple(edges), tuple(values[: len(edges)])), edges[-1]
    if end >= start.edges[-1]:
        return solved

    def recent(schedule: Schedule) -> float:
        first = end - _YEARS_THAT_SET_THE_LEVEL
        return sum(x * max(min(b, end) - max(a, first), 0) for a, b, x in schedule.bands())

    level = recent(solved) / recent(start) if recent(start) else 1
    later = [end, *(edge for edge in start.edges if edge > end)]
    return Schedule(
        (*edges[:-1], *later), (*solved.values[:-1], *(level * start.at(x) for x in later))
    )
