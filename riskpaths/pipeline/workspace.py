"""The hidden work folder, and what each stage has left to do.

Snakemake deletes a rule's outputs before a rerun and after a failure, so its outputs are only
stamps. The truth is in the manifests, and each run first sets the stamps to match them.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

from riskpaths.core.digests import (
    PACKAGE,
    code_digest,
    cube_digest,
    digest,
    model_digest,
    values_digest,
)
from riskpaths.store.manifest import CUBE, Digests, Manifest, manifest_if_any
from riskpaths.study.blocks import layout_of
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.plan import Plan

WORK = ".work"
REPORT = "report.html"
# In a wheel the workflow lies inside the package, and in a checkout beside it.
WORKFLOW = PACKAGE if (PACKAGE / "Snakefile").exists() else PACKAGE.parent


class Needs(BaseModel):
    """What a study's jobs ask of Snakemake."""

    all_cores: bool
    mem_mb: int


class Orders(BaseModel):
    """What the jobs of a run need to know. They never read the configuration themselves."""

    studies: dict[str, Needs]
    cluster: Cluster
    command: str  # that regenerates the results


@dataclass(frozen=True)
class Workspace:
    """The work folder of one results folder."""

    results: Path

    @property
    def folder(self) -> Path:
        return self.results / WORK

    @property
    def orders_file(self) -> Path:
        return self.folder / "orders.json"

    @property
    def report_stamp(self) -> Path:
        return self.folder / "reported"

    def orders(self) -> Orders:
        """Return the orders of the current run."""
        return Orders.model_validate_json(self.orders_file.read_bytes())

    def study_folder(self, name: str) -> Path:
        return self.folder / "studies" / name

    def study(self, name: str) -> "StudyWork":
        """Return a study of the current run."""
        plan = Plan.model_validate_json((self.study_folder(name) / "plan.json").read_bytes())
        return StudyWork(self, plan)

    def report_digest(self, orders: Orders) -> str:
        """Cover all that decides the report."""
        manifests = (manifest_if_any(self.results / name) for name in orders.studies)
        tables = (manifest.digests.tables if manifest else "" for manifest in manifests)
        return digest(orders.command, code_digest([PACKAGE / "report"]), *orders.studies, *tables)


@dataclass(frozen=True)
class StudyWork:
    """One study's way from its plan to its published folder."""

    workspace: Workspace
    plan: Plan

    @property
    def folder(self) -> Path:
        return self.workspace.study_folder(self.plan.name)

    @property
    def target(self) -> Path:
        return self.workspace.results / self.plan.name

    @property
    def design_file(self) -> Path:
        return self.folder / "design.npy"

    @cached_property
    def digests(self) -> Digests:
        plan = self.plan
        cube = cube_digest(plan)
        analysis = code_digest([PACKAGE / "store", PACKAGE / "designs"])
        tables = digest(cube, analysis, plan.study.model_dump_json(exclude={"block_size"}))
        return Digests(
            model_code=model_digest(plan), values=values_digest(plan), cube=cube, tables=tables
        )

    @cached_property
    def build(self) -> Path:
        """Where the result is built. Another plan builds elsewhere, so a typo loses no block."""
        return self.folder / f"build-{digest(self.digests.cube, str(layout_of(self.plan).chunks))}"

    def published_cube(self) -> Manifest | None:
        """Return the published manifest, if its cube has all its files and this plan's values."""
        manifest = manifest_if_any(self.target)
        if manifest and manifest.digests.values == self.digests.values:
            return None if manifest.missing_files(self.target, CUBE) else manifest
        return None

    def is_swept(self) -> bool:
        manifest = self.published_cube()
        return manifest is not None and manifest.digests.cube == self.digests.cube

    def is_published(self) -> bool:
        manifest = manifest_if_any(self.target)
        current = manifest is not None and manifest.digests == self.digests
        return current and manifest is not None and not manifest.missing_files(self.target)
