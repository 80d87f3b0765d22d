"""One scenario of a published study."""

from pathlib import Path
from typing import Any

import xarray as xr

from riskpaths.errors import RiskPathsError, match_name
from riskpaths.store.manifest import read_manifest
from riskpaths.store.reading import open_finished


class Scenario:
    """A cohort under a perturbation. A name may be left out where the study has only one."""

    def __init__(
        self, folder: Path, country: str | None, period: str | None, perturbation: int
    ) -> None:
        self.manifest = read_manifest(folder)
        self.plan = plan = self.manifest.configuration
        if not plan.cohorts:
            raise RiskPathsError(f"{folder}: this study has no life courses. Name one that has")
        self.position = {}
        for (dim, labels), name in zip(plan.cohort_labels.items(), (country, period), strict=True):
            if name is None and labels[1:]:
                raise RiskPathsError(f"{folder}: choose a {dim} with --{dim}: {', '.join(labels)}")
            self.position[dim] = labels.index(match_name(name or labels[0], labels, dim))
        if perturbation >= plan.perturbations:
            raise RiskPathsError(
                f"{folder}: there is no perturbation {perturbation}. "
                f"Choose one from 0 to {plan.perturbations - 1}"
            )
        self.perturbation = perturbation
        self.cube = open_finished(folder)

    def values(self) -> xr.Dataset:
        return self.cube.isel(
            {**self.position, "perturbation": self.perturbation}, drop=True
        ).load()

    def parameters(self) -> Any:
        cohort = self.position["country"] * len(self.plan.study.periods) + self.position["period"]
        rows = self.plan.design_from(self.cube)[: self.perturbation][-1:].tolist()
        return self.plan.scenario(cohort, rows[0] if rows else None)
