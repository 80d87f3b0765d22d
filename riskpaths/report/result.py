"""A published study, as the report reads it. Importing pandas or xarray would take longer."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from riskpaths.core.estimates import Estimate, estimate, spread
from riskpaths.core.model import Array
from riskpaths.files.writing import unguarded
from riskpaths.store.cube import open_variable
from riskpaths.store.manifest import CUBE, Manifest
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.store.points import FOR_SERIES
from riskpaths.study.scenarios import build_batch

GroupedRows = dict[tuple[object, ...], list[SimpleNamespace]]

_TEXTS = {"country", "period", "outcome", "measure", "factor", "parameter", "band"}
_TEXTS |= {"index", "estimate", "note", "track", "state", "group", "output", "at"}
_REPLICATES_AT_ONCE = 50
_MOST_KEPT = 2_000_000  # estimates


class Uncertainty(NamedTuple):
    """What a study's intervals cover."""

    name: str  # heads an interval, and is empty where there are none
    sentence: str
    plus_minus: str = ""


NOISE = Uncertainty(
    "Simulation noise (95%)",
    "That is not uncertainty about the world: errors in the model and its inputs may be far "
    "larger, and are not measured here.",
    "A number after ± is a standard error, of the simulation noise alone.",
)
RESAMPLED = Uncertainty(
    "Uncertainty of the rates (95%)",
    "It does not cover bias in the evidence, or errors in the model itself.",
    "A number after ± is a standard error, from the resamples of the rates.",
)
EXACT = Uncertainty(
    "",
    "These values have no simulation noise. But they take the model and its inputs as known, so "
    "they leave out any error in those, such as a survey's sampling error.",
)
EXACT_WITHOUT_COHORTS = Uncertainty("", EXACT.sentence.partition(", such as")[0] + ".")
REPEATABLE = Uncertainty(
    "",
    "The function takes no random draws from riskpaths, so no noise is measured. These values take "
    "the model and its inputs as known, and leave out any error in those.",
)
UNKNOWN_NOISE = Uncertainty("", "With one replicate, the size of the simulation noise is unknown.")


class Result:
    """A study's cube and tables."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = Manifest.read(folder)
        self.plan = self.manifest.configuration
        self.study = self.plan.study
        self.outcomes = Outcomes(self.plan, folder / CUBE)
        self.cohorts = self.outcomes.cohorts
        self._estimates: dict[tuple[object, ...], Estimate] = {}
        self._tables: dict[str, GroupedRows] = {}
        self._sizes: dict[str, float] = {}
        self._unperturbed: dict[str, Array] = {}
        self._resampled: dict[tuple[str, ...], dict[str, Array]] = {}

    @property
    def uncertainty(self) -> Uncertainty:
        if self.plan.resampled:
            return RESAMPLED
        if not self.plan.is_random:
            exact = EXACT if self.plan.cohorts else EXACT_WITHOUT_COHORTS
            return REPEATABLE if self.plan.model_file else exact
        return NOISE if self.study.replicates > 1 else UNKNOWN_NOISE

    def estimates(self, cohort: Labels, outcome: str, *, paired: bool = False) -> Estimate:
        """Return an outcome at every perturbation or, if `paired`, its change from the first."""
        key = (*cohort.values(), outcome, paired)
        if key not in self._estimates:

            def over(read: Callable[..., Array], summary: Callable[[Array], Estimate]) -> Estimate:
                origin = read(cohort, outcome, slice(1)) if paired else 0
                parts = [summary(read(cohort, outcome, p) - origin) for p in self.outcomes.pieces()]
                return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

            if self.study.replicates > 1 or paired:
                found = over(self.outcomes.read, estimate)
            else:  # a large design's copies would fill the memory
                means = self.outcomes.read(cohort, outcome)[:, 0]
                found = Estimate(means, *[np.broadcast_to(np.nan, means.shape)] * 3)
            if self.outcomes.resamples:
                found = over(self.outcomes.resampled, spread)._replace(mean=found.mean)
            if len(self._estimates) * self.plan.perturbations > _MOST_KEPT:
                self._estimates.clear()
            self._estimates[key] = found
        return self._estimates[key]

    def output(
        self, cohort: Labels, name: str, row: int, taken: Callable[[Array], Array]
    ) -> Estimate:
        """Return what is `taken` from an output's further dimensions, at one perturbation."""
        rows = slice(row, row + 1)
        found = estimate(taken(self.outcomes.read(cohort, name, rows)[..., 0, :]))
        if not self.outcomes.resamples:
            return found
        resampled = self.outcomes.resampled(cohort, name, rows)[..., 0, :]
        return spread(taken(resampled))._replace(mean=found.mean)

    def difference(
        self, outcome: str, first: tuple[Labels, int], last: tuple[Labels, int]
    ) -> Estimate:
        """Return the paired change from one scenario to another, each a cohort and a row."""

        def change(outcomes: Outcomes) -> Array:
            before, after = (
                outcomes.read(c, outcome, slice(r, r + 1))[0] for c, r in (first, last)
            )
            return after - before

        found = estimate(change(self.outcomes))
        if not self.outcomes.resamples:
            return found
        is_known = any(self.outcomes.is_resampled(cohort) for cohort, _ in (first, last))
        changes = change(self.outcomes.resamples) + (0 if is_known else np.nan)
        return spread(changes)._replace(mean=found.mean)

    def resampled(self, cohort: Labels) -> dict[str, Array]:
        """Return each variable per woman at perturbation 0, as resample × further dimensions."""
        plan, key = self.plan, tuple(cohort.values())
        if key not in self._resampled:
            unperturbed, count = self.outcomes.rows[:1], self.study.resamples or 0
            batch = build_batch(plan, self.cohorts.index(cohort), unperturbed, range(1, count + 1))
            found = plan.model.evaluate(batch, plan.exact_run)
            self._resampled[key] = {name: values[:, 0] for name, values in found.items()}
        return self._resampled[key]

    def unperturbed(self, cohort: Labels, variable: str) -> Array:
        """Return replicate × further dimensions, at perturbation 0."""
        if variable not in self._unperturbed:
            every_cohort = (slice(None),) * len(self.plan.cohort_labels)
            self._unperturbed[variable] = open_variable(self.folder / CUBE, variable)[
                *every_cohort, 0
            ]
        return np.asarray(self._unperturbed[variable][self.outcomes.position(cohort)])

    def means(self, variable: str, rows: Sequence[int]) -> Array:
        """Return cohort × row × further dimensions, averaged over the replicates."""
        stored, axes = open_variable(self.folder / CUBE, variable), len(self.plan.cohort_labels)
        count, where = self.study.replicates, (*(slice(None),) * axes, np.array(rows))
        total = sum(
            stored.oindex[*where, first : first + _REPLICATES_AT_ONCE].sum(axis=axes + 1)
            for first in range(0, count, _REPLICATES_AT_ONCE)
        )
        return np.reshape(total, (len(self.cohorts), *np.shape(total)[axes:])) / count

    def size_of(self, output: str) -> float:
        """Return how large a user's output gets. Built-in ones all suit plain decimals."""
        if self.plan.model_file and output not in self._sizes:
            points = (len(self.plan.coordinates[dim]) for dim in self.plan.variables[output].dims)
            rows = next(self.outcomes.pieces(math.prod(points)))
            each = (np.abs(self.outcomes.read(cohort, output, rows)) for cohort in self.cohorts)
            self._sizes[output] = max(float(np.nanmax(one, initial=0)) for one in each)
        return self._sizes.get(output, 1)

    @cached_property
    def varying_outcomes(self) -> list[str]:
        """The outcomes that differ between scenarios."""

        def varies(outcome: str) -> bool:
            lowest, highest = np.inf, -np.inf
            for cohort in self.cohorts:
                means = self.estimates(cohort, outcome).mean
                lowest = np.nanmin(means, initial=lowest)
                highest = np.nanmax(means, initial=highest)
                if highest - lowest > self.plan.model.resolution.relative * abs(highest):
                    return True
            return False

        return list(filter(varies, self.outcomes.names))

    def table(self, name: str, cohort: Labels, outcome: str) -> list[SimpleNamespace]:
        """Return the rows of one of the small tables, for a cohort and an output."""
        if name not in self._tables:
            by = (*cohort, "output" if name in FOR_SERIES.values() else "outcome")
            self._tables[name] = read_table(self.folder / f"{name}.csv", by)
        return self._tables[name][*cohort.values(), outcome]


def read_table(path: Path, by: Sequence[str]) -> GroupedRows:
    """Return the rows of a small table that a study or a fit has written, grouped by labels."""
    groups: GroupedRows = defaultdict(list)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            cells = {k: unguarded(x) if k in _TEXTS else float(x or "nan") for k, x in row.items()}
            groups[*(cells[column] for column in by)].append(SimpleNamespace(**cells))
    return groups
