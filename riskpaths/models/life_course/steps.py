"""A schedule in each of many scenarios: an array of scenario × band × (lower edge, value).

Edges never fall. Where one is repeated, so is its value, which lets rows be equally long.
"""

import math
from collections.abc import Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course.schedule import Interval, Schedule

Steps = Array
EDGE, VALUE = 0, 1


def steps(edges: Array, values: Array) -> Steps:
    return np.stack(np.broadcast_arrays(edges, values), axis=-1)


def from_schedule(schedule: Schedule) -> Steps:
    return steps(np.array([schedule.edges]), np.array([schedule.values]))


def to_schedule(row: Array) -> Schedule:
    bands = dict(row.tolist())
    return Schedule(tuple(bands), tuple(bands.values()))


def overlay(*schedules: Steps) -> tuple[Array, list[Array]]:
    """Return the edges of all these schedules together, and each one's values at them."""
    edges = np.concatenate([one[..., EDGE] for one in schedules], axis=1)
    order = np.argsort(edges, axis=1, kind="stable")
    edges = np.take_along_axis(edges, order, axis=1)
    # Of equal edges only the last is kept. A row that has fewer repeats its very last.
    kept = np.diff(edges, append=np.inf) > 0
    chosen = np.sort(np.where(kept, np.arange(edges.shape[1]), edges.shape[1] - 1), axis=1)
    chosen = chosen[:, : kept.sum(axis=1).max()]
    owner = np.repeat(np.arange(len(schedules)), [one.shape[1] for one in schedules])[order]
    values = []
    for index, schedule in enumerate(schedules):
        passed = np.take_along_axis((owner == index).cumsum(axis=1), chosen, axis=1)
        from_zero = np.insert(schedule[..., VALUE], 0, 0, axis=1)
        values.append(np.take_along_axis(from_zero, passed, axis=1))
    return np.take_along_axis(edges, chosen, axis=1), values


def shifted(schedule: Steps, years: Array, first: Array, last: Array) -> Steps:
    """Move a schedule later, dropping what leaves the ages from `first` to `last`."""
    first, last = first[:, None], last[:, None]
    moved = steps((schedule[..., EDGE] + years[:, None]).clip(first, last), schedule[..., VALUE])
    none = np.zeros(1)
    edges, (values,) = overlay(np.hstack([steps(first, none), moved, steps(last, none)]))
    return steps(edges, values)


def spliced(old: Steps, new: Steps, intervals: Sequence[Interval]) -> Steps:
    """Return `new` inside the intervals and `old` elsewhere."""
    cuts = sorted({edge for interval in intervals for edge in interval if edge < math.inf})
    inside = [any(lower <= cut < upper for lower, upper in intervals) for cut in cuts]
    switch = steps(np.tile(cuts, (len(old), 1)), np.array(inside, float))
    edges, (before, after, switched) = overlay(old, new, switch)
    return steps(edges, np.where(switched, after, before))
