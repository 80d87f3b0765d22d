"""One scenario of a stored study, and its simulated lives as a table or a picture."""

import logging
from pathlib import Path
from typing import Protocol, cast

import xarray as xr

from riskpaths.core.batches import Batch
from riskpaths.core.draws import check_sampling
from riskpaths.core.model import Run
from riskpaths.core.study import Study
from riskpaths.errors import RiskPathsError, match_name
from riskpaths.files.writing import write_csv, write_parquet
from riskpaths.store.cube import open_cube, read_rows
from riskpaths.store.manifest import CUBE, Manifest, model_digest
from riskpaths.study.scenarios import build_batch

log = logging.getLogger("riskpaths")


class DrawingLives(Protocol):
    def draw_lives(
        self, scenario: Batch, study: Study, replicate: int, women: int | None, path: Path
    ) -> None:
        """Save a picture of a replicate's first lives."""


class Scenario:
    """A cohort under a perturbation. A name may be left out where the study has only one."""

    def __init__(
        self, folder: Path, country: str | None, period: str | None, perturbation: int
    ) -> None:
        self.manifest = Manifest.read(folder)
        self.plan = plan = self.manifest.configuration
        if not plan.model.has_lives:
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
        self.path = folder / CUBE
        self.cube = open_cube(folder)

    def values(self) -> xr.Dataset:
        position = self.position | {"perturbation": self.perturbation}
        return self.cube.isel(position, drop=True).load()

    def batch(self) -> Batch:
        cohort = self.position["country"] * len(self.plan.study.periods) + self.position["period"]
        return build_batch(self.plan, cohort, read_rows(self.plan, self.path)[[self.perturbation]])


def export_lives(scenario: Scenario, target: Path, replicate: int, women: int | None) -> None:
    """Write a table or draw a picture, by the target's ending."""
    plan, suffix = scenario.plan, target.suffix.casefold()
    study = plan.study
    if suffix not in (".csv", ".parquet", ".svg", ".png", ".pdf"):
        raise RiskPathsError(
            f"{target}: end the name in .csv or .parquet, or in .svg, .png or .pdf"
        )
    if plan.lives and replicate >= study.replicates:
        raise RiskPathsError(
            f"{plan.name}: there is no replicate {replicate}. "
            f"Choose one from 0 to {study.replicates - 1}"
        )
    if model_digest(plan) != scenario.manifest.digests.model_code:
        log.warning("Warning: other code made this study. `riskpaths verify` tells if it matters")
    if suffix not in (".csv", ".parquet"):
        cast(DrawingLives, plan.model).draw_lives(scenario.batch(), study, replicate, women, target)
        return
    if not (women or plan.lives):
        raise RiskPathsError(f"{plan.name}: an exact study has no women. Ask for some with --women")
    women = women or study.women
    sampling = check_sampling(study.sampling, women)
    run = Run("simulation", {}, women, study.seed, range(replicate, replicate + 1), sampling)
    pieces = plan.model.lives(scenario.batch(), run)
    (write_csv if suffix == ".csv" else write_parquet)(target, pieces)
