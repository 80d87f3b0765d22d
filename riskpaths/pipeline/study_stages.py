"""How a study's result is built: its digest, its sweep and its tables."""

import hashlib
import logging
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fields import DisplayKeys, TableKeys
from riskpaths.core.model import Array
from riskpaths.core.provenance import MANIFEST, NUMERICAL_LIBRARIES, checksums_in, versions
from riskpaths.files.writing import link_or_copy, replacing
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.stages import Connect, Stages
from riskpaths.report.page import Placement
from riskpaths.store.manifest import (
    CUBE,
    RESAMPLES,
    Digests,
    Manifest,
    cube_plans,
    model_digest,
)
from riskpaths.store.tables import table_names, write_tables
from riskpaths.study.blocks import partition_of
from riskpaths.study.plan import Plan
from riskpaths.study.project import Project

if TYPE_CHECKING:
    from riskpaths.report.drawing import Composed

log = logging.getLogger("riskpaths")

SWEPT = "swept.json"  # the manifest of a cube that has no tables yet


def settings_that_matter(plan: Plan) -> dict[str, Any]:
    """Return the keys of a study that can change its cube or its tables."""
    ignored = {"block_size", "table", *DisplayKeys.model_fields, *TableKeys.model_fields}
    if not (plan.is_random or plan.design.uses_seed):
        ignored.add("seed")
    return dict(sorted(plan.study.model_dump(mode="json", exclude=ignored).items()))


def _inputs_digest(plan: Plan, *left_out: str) -> str:
    settings = {key: x for key, x in settings_that_matter(plan).items() if key not in left_out}
    others = plan.model_dump_json(exclude={"name", "study"})
    libraries = (versions()[library] for library in NUMERICAL_LIBRARIES)
    changes = [str(factor.change) for factor in plan.study.factors.values()]
    return digest(str(settings), *changes, others, model_digest(plan), *libraries)


class StudyStages(Stages):
    manifest = Manifest

    def __init__(self, project: Project, name: str, placement: Placement) -> None:
        draft = self.draft = project.drafts[name]
        self._model_files = [draft.model_file.name] if draft.model_file else []
        inputs = digest(
            name,
            *map(_inputs_digest, cube_plans(draft).values()),
            *(project.fits.digests[fit] for fit in project.fits_before[name]),
            modules_digest([write_tables.__module__, type(draft.design).__module__]),
        )
        certain = (MANIFEST, *cube_plans(draft), *table_names(draft), *self._model_files)
        result = Product(project.work.parent / name, inputs, certain)
        super().__init__(project, result, project.work / "builds" / name, placement)
        self.possible_tables = [*table_names(draft), "design.csv", "precision.csv"]
        self.checked_rows: Array | None = None

    @property
    def plan(self) -> Plan:
        return self.project.plan(self.name)

    @property
    def plan_so_far(self) -> Plan:
        """The plan if it is made, and otherwise the draft."""
        return self.project.planned.get(self.name, self.draft)

    def sweep(self, build: Path, connect: Connect, *, afresh: bool = False) -> None:
        """Fill the cube, with whatever the published one already has of it, unless `afresh`."""
        rows = self.project.rows(self.name) if self.checked_rows is None else self.checked_rows
        plan, self.checked_rows = self.plan.without_resamples, None  # they can be large
        partition = partition_of(plan)
        inputs = _inputs_digest(plan, "replicates", "precision")
        values = digest(inputs, hashlib.sha256(rows.ravel().data).hexdigest())
        digests = Digests(model_code=model_digest(plan), values=values)
        older = None if afresh else self._published_with(digests)
        build.mkdir(parents=True, exist_ok=True)

        if older and older.configuration.study.replicates == plan.study.replicates:
            log.info("%s: reusing all %s blocks", plan.name, f"{older.blocks:,}")
            shutil.rmtree(build / CUBE, ignore_errors=True)
            for name in (name for name in older.checksums if name.startswith(CUBE)):
                link_or_copy(self.result.folder / name, build / name)
            made_with, blocks, shape = older.versions, older.blocks, older.block_shape
            reused, workers = blocks, older.workers
        else:
            from riskpaths.execution.sweep import OlderCube, fill_cube

            to_copy, workers = None, ()
            if older and older.versions["platform"] == versions()["platform"]:
                to_copy = OlderCube(self.result.folder / CUBE, older.configuration.study.replicates)
                workers = older.workers
            reused, new = fill_cube(build / CUBE, partition, rows, to_copy, connect)
            workers += new
            made_with, blocks, shape = versions(), len(partition), partition.chunks
        if resampled := self.plan.resampled:
            from riskpaths.execution.sweep import fill_cube

            filled = fill_cube(build / RESAMPLES, partition_of(resampled), rows, None, connect)
            workers += filled.workers
        Manifest(
            configuration=self.plan,
            versions=made_with,
            workers=tuple(sorted({str(kind): kind for kind in workers}.values(), key=str)),
            digests=digests,
            blocks=blocks,
            blocks_reused=reused,
            block_shape=shape,
            checksums=checksums_in(build, *cube_plans(self.plan)),
        ).write(build / SWEPT)

    def _published_with(self, digests: Digests) -> Manifest | None:
        manifest = Manifest.if_any(self.result.folder)
        if manifest and manifest.digests == digests:
            return None if manifest.damaged_files(self.result.folder, CUBE) else manifest
        return None

    def complete(self, build: Path, connect: Connect) -> None:
        swept = Manifest.if_any(build, SWEPT)
        if swept is None or swept.damaged_files(build):
            self.sweep(build, connect)
            swept = Manifest.read(build, SWEPT)
        write_tables(plan := swept.configuration, build / CUBE, build)
        if (file := self.draft.model_file) and file.source:
            with replacing(build / file.name) as partial:
                partial.write_bytes(file.source)
        checksums = checksums_in(build, *table_names(plan), *self._model_files)
        checksums |= swept.checksums
        swept.model_copy(update={"checksums": checksums}).write(build / MANIFEST)

    def compose(self, placement: Placement) -> "Composed":
        from riskpaths.report.drawing import compose_study

        return compose_study(self.result.folder, placement)
