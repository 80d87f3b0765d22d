"""Designs that go through their factors' levels in a fixed order."""

import math

import numpy as np

from riskpaths.core.design import Design
from riskpaths.core.model import Array

_ENDS = 2


class Grid(Design):
    """Every combination. The last factor varies fastest."""

    needs_factors = False

    def size(self) -> int:
        return math.prod(f.level_count for f in self.factors.values()) if self.factors else 0

    def rows(self) -> Array:
        if not self.factors:
            return np.empty((0, 0))
        axes = np.meshgrid(*(factor.levels() for factor in self.factors.values()), indexing="ij")
        return np.stack([axis.ravel() for axis in axes], axis=1)


class OneAtATime(Design):
    """Each factor in turn, with the others left out."""

    def size(self) -> int:
        return sum(len(f.values) or f.count or _ENDS for f in self.factors.values())

    def owners(self) -> list[str]:
        """Return the factor that each row moves."""
        return [name for name, factor in self.factors.items() for _ in factor.levels(_ENDS)]

    def rows(self) -> Array:
        rows = np.full((self.size(), len(self.factors)), np.nan)
        owners = np.array(self.owners(), object)
        for column, (name, factor) in zip(rows.T, self.factors.items(), strict=True):
            column[owners == name] = factor.levels(_ENDS)
        return rows


class Decomposition(Design):
    """Every mixture of two cohorts. Bit i of a perturbation takes parameter i from the first."""

    needs_factors = False

    def size(self) -> int:
        return int(2 ** len(self.factors) - 1)

    def rows(self) -> Array:
        perturbations = np.arange(1, self.size() + 1)[:, None]
        return np.asarray(1.0 - (perturbations >> np.arange(len(self.factors)) & 1))
