"""A step function of age or duration."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from riskpaths.errors import RiskPathsError

Interval = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Schedule:
    """`values[i]` holds from `edges[i]` to the next edge.

    The schedule is zero before its first edge, and its last band is open.

    >>> Schedule((15, 20, 40), (0.1, 0.3, 0)).at(25)
    0.3
    """

    edges: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", tuple(map(float, self.edges)))
        object.__setattr__(self, "values", tuple(map(float, self.values)))

    def at(self, time: float) -> float:
        """Return the value at an age or duration."""
        band = bisect_right(self.edges, time) - 1
        return self.values[band] if band >= 0 else 0.0

    def bands(self) -> list[tuple[float, float, float]]:
        """Return each band's lower edge, upper edge and value."""
        return list(zip(self.edges, (*self.edges[1:], math.inf), self.values, strict=True))


def check_schedule(schedule: Schedule, name: str) -> None:
    """Refuse a schedule that no hazard could be."""
    if not isinstance(schedule, Schedule):
        raise RiskPathsError(f"{name} must be a Schedule, such as Schedule((15, 40), (0.1, 0))")
    edges, values = schedule.edges, schedule.values
    if not edges or len(edges) != len(values):
        raise RiskPathsError(f"{name} needs at least one band, and one value for each edge")
    if not (edges[0] >= 0 and edges[-1] < math.inf and all(a < b for a, b in pairwise(edges))):
        raise RiskPathsError(f"{name} needs finite band edges that rise from 0 or more")
    check_values(values, name)


def check_values(values: Sequence[float], name: str) -> None:
    """Refuse negative, missing and infinite values."""
    for value in values:
        if not 0 <= value < math.inf:
            raise RiskPathsError(f"{name} would be {value:g}, but must be finite and 0 or more")


def shifted(schedule: Schedule, years: float, span: Interval) -> Schedule:
    """Move a schedule later, dropping what leaves the span."""
    start, end = span
    moved = {
        edge + years: value for edge, value in zip(schedule.edges, schedule.values, strict=True)
    }
    earlier = [value for edge, value in moved.items() if edge <= start]
    inside = {edge: value for edge, value in moved.items() if start < edge < end}
    return Schedule((start, *inside, end), (earlier[-1] if earlier else 0, *inside.values(), 0))


def spliced(old: Schedule, new: Schedule, intervals: Sequence[Interval]) -> Schedule:
    """Return `new` inside the intervals and `old` elsewhere."""
    cuts = {edge for interval in intervals for edge in interval if edge < math.inf}
    edges = tuple(sorted({*old.edges, *new.edges, *cuts}))
    sources = (new if any(a <= edge < b for a, b in intervals) else old for edge in edges)
    return Schedule(edges, tuple(s.at(edge) for s, edge in zip(sources, edges, strict=True)))
