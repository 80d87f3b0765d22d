"""A cube's outputs, a cohort at a time."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.design import Record
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.store.cube import open_variable, read_rows
from riskpaths.store.manifest import RESAMPLES
from riskpaths.study.factor_values import factor_coordinates
from riskpaths.study.plan import Plan

Labels = dict[str, str]  # a cohort's country and period; empty for a model without cohorts

_BYTES_WORTH_LOADING = 64e6
_VALUES_IN_A_PIECE = 1_000_000
_PERTURBATIONS_IN_A_PIECE = 20_000


class Outcomes:
    """Reads large cubes in pieces, and small ones once. Importing xarray would take longer."""

    def __init__(self, plan: Plan, cube: Path, centre: "Outcomes | None" = None) -> None:
        self.plan, self.cube, self._centre = plan, cube, centre
        self.names = plan.outcomes
        self._arrays = {name: open_variable(cube, name) for name in self.names}
        if sum(array.nbytes for array in self._arrays.values()) < _BYTES_WORTH_LOADING:
            self._arrays = {name: array[...] for name, array in self._arrays.items()}
        labels = plan.cohort_labels
        self.cohorts = [dict(zip(labels, one, strict=True)) for one in product(*labels.values())]
        self.resamples: Outcomes | None = None
        if plan.resampled:
            centre = self if plan.resampled.is_random else None
            self.resamples = Outcomes(plan.resampled, cube.with_name(RESAMPLES), centre)

    @cached_property
    def rows(self) -> Array:
        return read_rows(self.plan, self.cube)

    @cached_property
    def factors(self) -> dict[str, NDArray[Any]]:
        return factor_coordinates(self.plan, self.rows)

    def each(self) -> Iterator[tuple[Labels, str, Record]]:
        """Yield each cohort and outcome, with the first columns of their rows in a table."""
        for cohort, outcome in product(self.cohorts, self.names):
            yield cohort, outcome, {"country": None, "period": None, **cohort, "outcome": outcome}

    def pieces(self, cells: int = 1) -> Iterator[slice]:
        """Yield runs of perturbations that are small enough to hold, with so many cells in each."""
        draws = max(self.plan.study.replicates, self.plan.study.resamples or 0)
        size = min(_VALUES_IN_A_PIECE // (draws * cells) or 1, _PERTURBATIONS_IN_A_PIECE)
        for first in range(0, self.plan.perturbations, size):
            yield slice(first, min(first + size, self.plan.perturbations))

    def read(
        self, cohort: Labels, outcome: str, perturbations: Any = slice(None), *along: slice
    ) -> Array:
        """Return perturbation × replicate, after any further dimensions that an output has.

        A simulated resample is its difference from the estimate, plus the study's own mean.
        """
        if outcome not in self._arrays:
            self._arrays[outcome] = open_variable(self.cube, outcome)
        where = (*self.position(cohort), perturbations, slice(None), *along)
        stored = np.asarray(self._arrays[outcome][where])
        values = np.moveaxis(stored, (0, 1), (-2, -1))
        if not self._centre:
            return values
        means = estimate(self._centre.read(cohort, outcome, perturbations, *along)).mean
        return np.asarray(values[..., 1:] - values[..., :1] + means[..., None])

    def is_resampled(self, cohort: Labels) -> bool:
        return bool(
            self.resamples and self.plan.cohorts[self.cohorts.index(cohort)].resample_counts
        )

    def resampled(
        self, cohort: Labels, outcome: str, perturbations: slice = slice(None), *along: slice
    ) -> Array:
        """Return perturbation × resample. Where a cohort has none, its uncertainty is unknown."""
        assert self.resamples
        values = self.resamples.read(cohort, outcome, perturbations, *along)
        if outcome in self.plan.model.totals and not self.resamples.plan.is_random:
            values = values * self.plan.study.women
        return values if self.is_resampled(cohort) else np.full_like(values, np.nan)

    def position(self, cohort: Labels) -> tuple[int, ...]:
        """Return a cohort's index in the cube."""
        return tuple(self.plan.cohort_labels[dim].index(label) for dim, label in cohort.items())
