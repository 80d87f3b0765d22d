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
from riskpaths.errors import counted
from riskpaths.files.writing import link_or_copy
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.stages import Connect, Stages
from riskpaths.report.page import Placement
from riskpaths.store.cube import partition_in
from riskpaths.store.manifest import (
    CUBE,
    Digests,
    Manifest,
    cube_plans,
    model_digest,
)
from riskpaths.store.missing import describe_missing
from riskpaths.store.reuse import EarlierCube, Match, is_same_model, obstacle
from riskpaths.store.tables import possible_tables, table_names, write_tables
from riskpaths.study.blocks import partition_of
from riskpaths.study.plan import Plan
from riskpaths.study.progress import announced
from riskpaths.study.project import Project

if TYPE_CHECKING:
    from riskpaths.execution.attempts import Attempt
    from riskpaths.report.drawing import Composed

log = logging.getLogger("riskpaths")

SWEPT = "swept.json"  # the manifest of a cube that has no tables yet


def idle_keys(plan: Plan) -> set[str]:
    """Return the keys of a study that can change neither its cube nor its tables."""
    idle = {"block_size", "table", *DisplayKeys.model_fields, *TableKeys.model_fields}
    return idle if plan.is_random or plan.design.uses_seed else idle | {"seed"}


def settings_that_matter(plan: Plan) -> dict[str, Any]:
    return dict(sorted(plan.study.model_dump(mode="json", exclude=idle_keys(plan)).items()))


def _inputs_digest(plan: Plan, *left_out: str) -> str:
    settings = {key: x for key, x in settings_that_matter(plan).items() if key not in left_out}
    others = plan.model_dump_json(exclude={"name", "study"})
    libraries = (versions()[library] for library in NUMERICAL_LIBRARIES)
    changes = [str(factor.change) for factor in plan.study.factors.values()]
    return digest(str(settings), *changes, others, model_digest(plan), *libraries)


def _software_digest(plan: Plan) -> str:
    own = (versions()[name] for name in ("platform", *NUMERICAL_LIBRARIES))
    return digest(model_digest(plan), *own)


def _digests(plan: Plan, rows: Array) -> Digests:
    inputs = _inputs_digest(plan.without_resamples, "precision")
    return Digests(
        model_code=model_digest(plan),
        values=digest(inputs, hashlib.sha256(rows.ravel().data).hexdigest()),
        software={name: _software_digest(own) for name, own in cube_plans(plan).items()},
        trial=plan.model_file.trial.values if plan.model_file else "",
    )


class StudyStages(Stages):
    manifest = Manifest

    def __init__(self, project: Project, name: str, placement: Placement) -> None:
        draft = self.draft = project.drafts[name]
        self._model_files = [draft.model_file.entry] if draft.model_file else []
        inputs = digest(
            name,
            *map(_inputs_digest, cube_plans(draft).values()),
            *(project.fits.digests[fit] for fit in project.fits_before[name]),
            modules_digest([write_tables.__module__, type(draft.design).__module__]),
        )
        certain = (MANIFEST, *cube_plans(draft), *table_names(draft), *self._model_files)
        result = Product(project.work.parent / name, inputs, certain)
        super().__init__(project, result, project.work / "builds" / name, placement)
        self.possible_tables = possible_tables(draft)
        self.checked_rows: Array | None = None

    @property
    def plan(self) -> Plan:
        return self.project.plan(self.name)

    @property
    def plan_so_far(self) -> Plan:
        """The plan if it is made, and otherwise the draft."""
        return self.project.planned.get(self.name, self.draft)

    def sweep(self, build: Path, connect: Connect, *, afresh: bool = False) -> None:
        """Fill the cubes, with whatever the study has computed before, unless `afresh`."""
        rows = self.project.rows(self.name) if self.checked_rows is None else self.checked_rows
        self.checked_rows = None  # they can be large
        digests = _digests(self.plan, rows)
        older = None if afresh else self._published(digests.trial)
        build.mkdir(parents=True, exist_ok=True)
        workers: list[dict[str, str]] = []
        unlisted: set[str] = set()
        facts: dict[str, Any] = {}
        for name, plan in cube_plans(self.plan).items():
            is_whole = older and older.digests.values == digests.values and not plan.keeps_failures
            if name == CUBE and older and is_whole:
                facts = self._link(older, build)
                # The cube may be another platform's, but any resamples are made here.
                software = digests.software | {CUBE: older.digests.software.get(CUBE, "")}
                facts["digests"] = digests.model_copy(update={"software": software})
                workers += older.workers
                continue
            attempt, own = self._fill(build / name, plan, rows, digests, older, afresh, connect)
            facts = facts or own
            workers += attempt.workers
            unlisted.update(attempt.unlisted)
        file = self.plan.model_file
        Manifest(
            configuration=self.plan,
            workers=tuple(sorted({str(kind): kind for kind in workers}.values(), key=str)),
            unlisted=tuple(file.shown(map(Path, unlisted))) if file else (),
            warnings=tuple(file.describe_draws()) if file else (),
            checksums=checksums_in(build, *cube_plans(self.plan)),
            **facts,
        ).write(build / SWEPT)

    def _published(self, trial: str | None) -> Manifest | None:
        """Return the published manifest, unless its cubes are damaged or rest on unknown files."""
        older = Manifest.if_any(folder := self.result.folder)
        if not older or older.unlisted or trial not in (None, older.digests.trial):
            return None
        cubes = cube_plans(older.configuration)
        if not is_same_model(cubes[CUBE], self.with_cohorts.without_resamples):
            return None
        return None if any(older.damaged_files(folder, name) for name in cubes) else older

    @property
    def with_cohorts(self) -> Plan:
        return self.project.planned.get(self.name) or self.project.with_real_cohorts(self.name)

    def _link(self, older: Manifest, build: Path) -> dict[str, Any]:
        log.info("%s: reusing all %s blocks", self.name, f"{older.blocks:,}")
        shutil.rmtree(build / CUBE, ignore_errors=True)
        for name in (name for name in older.checksums if name.startswith(CUBE)):
            link_or_copy(self.result.folder / name, build / name)
        kept = {key: getattr(older, key) for key in ("versions", "blocks", "block_shape")}
        return kept | {"blocks_reused": older.blocks}

    def _fill(
        self,
        cube: Path,
        plan: Plan,
        rows: Array,
        digests: Digests,
        older: Manifest | None,
        afresh: bool,
        connect: Connect,
    ) -> tuple["Attempt", dict[str, Any]]:
        from riskpaths.execution.attempts import Attempt, resume, unfinished_cubes
        from riskpaths.execution.sweep import Sweep

        partition = partition_of(plan)
        software = digests.software[cube.name]
        wanted = Attempt(chunks=partition.chunks, software=software, trial=digests.trial)
        attempt = resume(cube, plan, wanted)
        earlier = list(unfinished_cubes(cube.parent if afresh else self.builds, cube, plan, wanted))
        earlier += self._published_cubes(older, cube.name, plan)
        if older and cube.name == CUBE and (reason := _why_not_extended(older, plan)):
            log.info("%s: %s", self.name, reason)
        usable = (one for one in earlier if not obstacle(one.partition.plan, plan))
        matches = [Match(one, plan, rows) for one in usable]
        reused = Sweep(cube, partition, rows, attempt, matches).run(connect)
        facts = {"blocks": len(partition), "block_shape": partition.chunks, "blocks_reused": reused}
        return attempt, facts | {"versions": versions(), "digests": digests}

    def _published_cubes(self, older: Manifest | None, name: str, plan: Plan) -> list[EarlierCube]:
        if not older or older.digests.software.get(name) != _software_digest(plan):
            return []
        own, path = cube_plans(older.configuration).get(name), self.result.folder / name
        if not own or not is_same_model(own, plan):
            return []
        return [EarlierCube(path, partition_in(path, own), older.workers)]

    def describe_reuse(self) -> str:
        """Say what a run would take from the published result. This calls no model."""
        if not (older := self._published(None)):
            return ""
        plan = self.with_cohorts.without_resamples
        if file := older.configuration.model_file:
            plan = plan.with_file(interface=file.interface)
        if reason := _why_not_extended(older, plan):
            return f"{reason[0].upper()}{reason[1:]}."
        for earlier in self._published_cubes(older, CUBE, plan):
            match = Match(earlier, plan, self.project.unchecked_rows(self.name, plan))
            if match.scenarios > len(plan.unperturbed) or match.scenarios == plan.scenarios:
                some = match.draws < plan.study.replicates
                part = f"the first {counted(match.draws, 'replicate')} of " if some else ""
                return f"It would reuse {part}{match.scenarios:,} of them."
        return ""

    def complete(self, build: Path, connect: Connect) -> None:
        swept = Manifest.if_any(build, SWEPT)
        if swept is None or swept.damaged_files(build):
            self.sweep(build, connect)
            swept = Manifest.read(build, SWEPT)
        with announced(f"{self.name}: writing its tables"):
            outcomes = write_tables(plan := swept.configuration, build / CUBE, build)
            warnings = [*describe_missing(outcomes), *swept.warnings]
        if file := self.draft.model_file:
            file.write_tree(file.tree_in(build))
            warnings += [file.describe_unlisted(list(swept.unlisted))] if swept.unlisted else []
        checksums = checksums_in(build, *table_names(plan), *self._model_files)
        found = {"checksums": checksums | swept.checksums, "warnings": tuple(warnings)}
        swept.model_copy(update=found).write(build / MANIFEST)

    def warnings(self) -> tuple[str, ...]:
        """Return what every run repeats of a result that is up to date."""
        has_any = self.draft.model_file or self.draft.design.samples_factors
        stored = has_any and self.result.is_current() and Manifest.if_any(self.result.folder)
        return stored.warnings if stored else ()

    def compose(self, placement: Placement) -> "Composed":
        from riskpaths.report.drawing import compose_study

        return compose_study(self.result.folder, placement)


def _why_not_extended(older: Manifest, plan: Plan) -> str:
    earlier = older.configuration
    if reason := obstacle(earlier.without_resamples, plan):
        return f"the earlier result cannot be extended, as {reason}"
    is_resized = earlier.study.design == plan.study.design and (
        earlier.perturbations != plan.perturbations
    )
    if is_resized and (reason := plan.design.why_not_extended()):
        return f"the earlier sample cannot be extended, as {reason}"
    return ""
