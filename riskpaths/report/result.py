"""A published study, as the report reads it."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

from riskpaths.core.estimates import Estimate, estimate
from riskpaths.core.model import Array
from riskpaths.files.writing import unguarded
from riskpaths.report.wording import Measure
from riskpaths.store.cube import open_cube
from riskpaths.store.manifest import CUBE, read_manifest
from riskpaths.store.outcomes import Labels, Outcomes


def name_of(cohort: Labels) -> str:
    """Return a cohort's name, which is empty for a model without cohorts."""
    return ", ".join(cohort.values())


class Result:
    """A study's cube and tables."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.plan = self.manifest.configuration
        self.study = self.plan.study
        self.cube = open_cube(folder)
        self.outcomes = Outcomes(self.plan, folder / CUBE)
        self.cohorts = self.outcomes.cohorts
        self._estimates: dict[tuple[object, ...], Estimate] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._unperturbed: dict[str, Array] = {}

    def measure(self, outcome: str) -> Measure:
        return Measure(self.plan.variables[outcome])

    def estimates(self, cohort: Labels, outcome: str, *, paired: bool = False) -> Estimate:
        """Return an outcome at every perturbation or, if `paired`, its change from the first."""
        key = (*cohort.values(), outcome, paired)
        if key not in self._estimates:
            read = self.outcomes.read
            origin = read(cohort, outcome, slice(1)) if paired else 0
            parts = [estimate(read(cohort, outcome, p) - origin) for p in self.outcomes.pieces()]
            self._estimates[key] = Estimate(*map(np.concatenate, zip(*parts, strict=True)))
        return self._estimates[key]

    def unperturbed(self, cohort: Labels, variable: str) -> Array:
        """Return replicate × further dimensions, at perturbation 0."""
        if variable not in self._unperturbed:
            self._unperturbed[variable] = self.cube[variable].isel(perturbation=0).to_numpy()
        return np.asarray(self._unperturbed[variable][self.outcomes.position(cohort)])

    @cached_property
    def varying_outcomes(self) -> list[str]:
        """The outcomes that differ between scenarios."""

        def varies(outcome: str) -> bool:
            lowest, highest = np.inf, -np.inf
            for cohort in self.cohorts:
                means = self.estimates(cohort, outcome).mean
                lowest = np.nanmin(means, initial=lowest)
                highest = np.nanmax(means, initial=highest)
                if highest - lowest > 1e-9 * abs(highest):
                    return True
            return False

        return list(filter(varies, self.outcomes.names))

    def table(self, name: str, cohort: Labels | None = None, outcome: str = "") -> "pd.DataFrame":
        """Return one of the small tables, or its rows for a cohort and an outcome."""
        import pandas as pd

        if name not in self._tables:
            texts = ("country", "period", "outcome", "factor", "parameter", "note")
            converters = dict.fromkeys(texts, unguarded)
            self._tables[name] = pd.read_csv(self.folder / f"{name}.csv", converters=converters)
        rows = self._tables[name]
        for column, label in {**cohort, "outcome": outcome}.items() if cohort is not None else ():
            rows = rows[rows[column] == label]
        return rows


def subject(cohort: Labels, sentence: str) -> str:
    """Start a sentence with the cohort that it is about, if there is one."""
    return f"For {name_of(cohort)}, {sentence}" if cohort else sentence[0].upper() + sentence[1:]
