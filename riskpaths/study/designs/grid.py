"""Every combination of the factors' values."""

import math

import numpy as np

from riskpaths.models.interface import Array
from riskpaths.study.designs.base import Design
from riskpaths.study.factors import Factor
from riskpaths.study.fields import LocatedError


def levels(factor: Factor) -> Array:
    """Return the values that a grid tries."""
    if factor.values:
        return np.array(range(len(factor.values)) if factor.named else factor.values, float)
    assert factor.range
    # Rounded, so that 0.6 is the number that a user types to select it.
    even = np.linspace(factor.range[0], factor.range[1], factor.level_count)
    return np.array([float(f"{value:.12g}") for value in even])


class Grid(Design):
    """The last factor varies fastest."""

    def size(self) -> int:
        for name, factor in self.factors.items():
            if not (factor.values or factor.range):
                raise LocatedError(("factors", name), "give it values, or a range with a count")
        return math.prod(f.level_count for f in self.factors.values()) if self.factors else 0

    def rows(self) -> Array:
        if not self.factors:
            return np.empty((0, 0))
        axes = np.meshgrid(*map(levels, self.factors.values()), indexing="ij")
        return np.stack([axis.ravel() for axis in axes], axis=1)
