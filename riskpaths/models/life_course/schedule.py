"""A step function of age or duration."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from riskpaths.errors import RiskPathsError

Interval = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Schedule:
    """A step function of age or duration: `values[i]` holds from `edges[i]` to the next edge.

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


def check_edges(schedule: Schedule, name: str) -> None:
    """Check a schedule's type and edges, but not its values."""
    if not isinstance(schedule, Schedule):
        raise RiskPathsError(f"{name} must be a Schedule, such as Schedule((15, 40), (0.1, 0))")
    edges, values = schedule.edges, schedule.values
    if not edges or len(edges) != len(values):
        raise RiskPathsError(f"{name} needs at least one band, and one value for each edge")
    if not (edges[0] >= 0 and edges[-1] < math.inf and all(a < b for a, b in pairwise(edges))):
        raise RiskPathsError(f"{name} needs finite band edges that rise from 0 or more")
