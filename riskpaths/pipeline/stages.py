"""A study's stages: sweep, summarise, publish and draw. Each carries on wherever it was stopped."""

import hashlib
import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpaths.core.digests import code_digest, digest, imported_files, package_digest
from riskpaths.core.fields import DisplayKeys, TableKeys
from riskpaths.core.model import Array
from riskpaths.core.provenance import MANIFEST, NUMERICAL_LIBRARIES, checksums_in, versions
from riskpaths.files.writing import link_or_copy, replacing
from riskpaths.pipeline import recognition
from riskpaths.pipeline.products import Product
from riskpaths.report.page import FIGURES, SECTION, Placement
from riskpaths.report.renderers import Renderers
from riskpaths.store.manifest import (
    CUBE,
    RESAMPLES,
    Digests,
    Manifest,
    cube_plans,
    manifest_if_any,
    model_digest,
    read_manifest,
)
from riskpaths.store.tables import table_names, write_tables
from riskpaths.study.blocks import partition_of
from riskpaths.study.plan import Plan, with_row_0

if TYPE_CHECKING:
    from riskpaths.execution.workers import Workers

log = logging.getLogger("riskpaths")

SWEPT = "swept.json"  # the manifest of a cube that has no tables yet
_FORCED = "-forced"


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
    return digest(str(settings), others, model_digest(plan), *libraries)


class StudyStages:
    """One study's way from its plan to its two products: the result, and its figures."""

    def __init__(self, plan: Plan, results: Path, work: Path, placement: Placement) -> None:
        self.plan, self.placement = plan, placement
        self.builds = work / "builds" / plan.name
        self.trash = work / "trash" / plan.name
        # None where the result is up to date and a rule can make the rows, should it be forced.
        self.checked_rows: Array | None = None
        self._model_files = [plan.model_file.name] if plan.model_file else []
        analysis = imported_files(
            [write_tables.__module__, type(plan.design).__module__], except_in="riskpaths.report"
        )
        self.result = Product(
            results / plan.name,
            digest(
                plan.name, *map(_inputs_digest, cube_plans(plan).values()), code_digest(analysis)
            ),
            (MANIFEST, *cube_plans(plan), *table_names(plan), *self._model_files),
        )
        self.figures = Product(
            self.result.folder / FIGURES,
            digest(self.result.digest, repr(placement), package_digest()),
            (SECTION,),
        )

    def build(self, *, forced: bool) -> Path:
        """Return where the result is built. Other settings build elsewhere, and lose no block."""
        return self.builds / (self.result.digest + (_FORCED if forced else ""))

    def claim(self) -> None:
        """Before Snakemake clears the way for our files, move the user's out of it."""
        self.result.claim(recognition.our_study_files(self.result.folder, table_names(self.plan)))
        self.figures.claim(recognition.our_figures(self.figures.folder))

    def sweep(self, build: Path, connect: "Callable[[], Workers]") -> None:
        """Fill the cube, with whatever the published one already has of it."""
        plan, rows = self.plan.without_resamples, self.checked_rows
        partition = partition_of(plan)
        rows = with_row_0(plan.design.rows()) if rows is None else rows
        if not plan.table_checksum:  # they can be large, and a rule can make them again
            self.checked_rows = None
        inputs = _inputs_digest(plan, "replicates", "precision")
        values = digest(inputs, hashlib.sha256(rows.ravel().data).hexdigest())
        digests = Digests(model_code=model_digest(plan), values=values)
        older = None if build.name.endswith(_FORCED) else self._published_with(digests)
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
        manifest = manifest_if_any(self.result.folder)
        if manifest and manifest.digests == digests:
            return None if manifest.damaged_files(self.result.folder, CUBE) else manifest
        return None

    def summarise(self, build: Path, connect: "Callable[[], Workers]") -> None:
        """Add the tables and the manifest, which make the build a whole result."""
        swept = manifest_if_any(build, SWEPT)
        if swept is None or swept.damaged_files(build):
            self.sweep(build, connect)
            swept = read_manifest(build, SWEPT)
        write_tables(self.plan, build / CUBE, build)
        if (file := self.plan.model_file) and file.source:
            with replacing(build / file.name) as partial:
                partial.write_bytes(file.source)
        checksums = checksums_in(build, *table_names(self.plan), *self._model_files)
        checksums |= swept.checksums
        swept.model_copy(update={"checksums": checksums}).write(build / MANIFEST)

    def publish(self, build: Path, connect: "Callable[[], Workers]") -> None:
        """Put the result in place, with the manifest last, so that no part of it opens alone."""
        manifest = manifest_if_any(build)
        if manifest is None or manifest.missing_files(build):
            self.summarise(build, connect)
            manifest = read_manifest(build)
        self.figures.withdraw()
        self.result.publish(build, [*manifest.checksums, MANIFEST])
        # Renamed first, so that a kill cannot leave half a build that passes for a whole one.
        shutil.rmtree(self.trash, ignore_errors=True)
        self.trash.parent.mkdir(exist_ok=True)
        shutil.rmtree(self.builds.rename(self.trash), ignore_errors=True)

    def draw(self, renderers: Renderers) -> None:
        """Draw the figures, and write the study's part of the page."""
        from riskpaths.report.studies import draw_study

        with self.figures.made_in(self.trash) as names:
            names += draw_study(self.result.folder, self.placement, self.trash, renderers)
