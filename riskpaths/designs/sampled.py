"""Designs drawn from the factors' distributions, by SciPy and SALib."""

import warnings
from abc import abstractmethod
from typing import Any

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Design
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError

MORRIS_LEVELS = 4
MORRIS_STEP = MORRIS_LEVELS / (2 * (MORRIS_LEVELS - 1))  # as a share of a factor's range


def unit_problem(factors: int) -> dict[str, Any]:
    """Describe the unit cube to SALib."""
    names = [f"x{index}" for index in range(factors)]
    return {"num_vars": factors, "names": names, "bounds": [[0, 1]] * factors}


class Sampled(Design):
    """Points in the unit cube, turned into each factor's quantiles."""

    default_samples = 1024
    most_samples = limits.SCENARIOS
    reaches_the_ends = False

    @property
    def samples(self) -> int:
        return self.study.samples or self.default_samples

    @abstractmethod
    def rows_per_sample(self) -> int: ...

    @abstractmethod
    def unit_rows(self) -> Array: ...

    def size(self) -> int:
        if self.samples > self.most_samples:
            raise LocatedError(
                ("samples",), f"this is past the limit. Use at most {self.most_samples:,}"
            )
        for name, factor in self.factors.items():
            if factor.count:
                raise LocatedError(
                    ("factors", name, "count"),
                    f"{self.study.design} takes `samples` for the study, not a count. Leave it out",
                )
        return self.samples * self.rows_per_sample()

    def rows(self) -> Array:
        rows = self.unit_rows()
        for column, factor in zip(rows.T, self.factors.values(), strict=True):
            column[:] = (factor.from_end_to_end if self.reaches_the_ends else factor.quantiles)(
                column
            )
        return rows


class LatinHypercube(Sampled):
    """McKay, Beckman and Conover (1979)."""

    def rows_per_sample(self) -> int:
        return 1

    def unit_rows(self) -> Array:
        from scipy.stats import qmc

        sampler = qmc.LatinHypercube(len(self.factors), rng=self.study.seed)
        return np.asarray(sampler.random(self.samples))


class Sobol(Sampled):
    """Saltelli (2002). For each sample: A, then A with each factor from B, then B."""

    most_samples = limits.SOBOL_SAMPLES

    def rows_per_sample(self) -> int:
        return len(self.factors) + 2

    def unit_rows(self) -> Array:
        from SALib.sample import sobol

        problem, seed = unit_problem(len(self.factors)), self.study.seed
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of 2 is best
            return np.asarray(
                sobol.sample(problem, self.samples, calc_second_order=False, seed=seed)
            )


class Morris(Sampled):
    """Morris (1991). Each sample is a path that steps once along every factor."""

    default_samples = 64
    most_samples = limits.MORRIS_SAMPLES
    reaches_the_ends = True

    def rows_per_sample(self) -> int:
        return len(self.factors) + 1

    def size(self) -> int:
        for name, factor in self.factors.items():
            if factor.values and len(set(factor.values)) < max(len(factor.values), 2):
                raise LocatedError(("factors", name), "give it two or more values, all different")
        return super().size()

    def unit_rows(self) -> Array:
        from SALib.sample import morris

        problem, seed = unit_problem(len(self.factors)), np.random.default_rng(self.study.seed)
        return np.asarray(morris.sample(problem, self.samples, MORRIS_LEVELS, seed=seed))
