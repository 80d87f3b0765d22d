"""What the Snakefile needs from the package."""

import os
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from snakemake.exceptions import WorkflowError

from riskpaths.errors import explained, message_for, print_progress, refuse
from riskpaths.pipeline.interrupts import interrupt_on_signals, stop_at_once_on_signals
from riskpaths.pipeline.locks import run_lock
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.runner import Runner
from riskpaths.pipeline.stages import StudyStages
from riskpaths.store.manifest import cube_plans
from riskpaths.study.blocks import partition_of
from riskpaths.study.project import load_project

PICKLED = "pickled_pipeline"  # the key by which `riskpaths run` hands its pipeline to other jobs
_WORKER_MEGABYTES = 500


class WorkflowRun:
    """Joins a pipeline to one start of Snakemake."""

    launched: ClassVar[Runner | None] = None  # set while `riskpaths run` leads, in this process

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.held = ExitStack()
        with explained():
            self.runner = self.launched or Runner(
                self._read_pipeline(), workflow.resource_settings.cores or 1
            )
        self.pipeline = self.runner.pipeline
        self.work = local(self.pipeline.work)

    def _read_pipeline(self) -> Pipeline:
        """Snakemake's own reader would merge files and guess types, so we read the file."""
        print_progress()
        keys = dict(self.workflow.config_settings.config)
        files = self.workflow.overwrite_configfiles
        if PICKLED in keys:
            pipeline: Pipeline = pickle.loads(Path(keys[PICKLED]).read_bytes())
            return pipeline
        return Pipeline(load_project(local(files[-1]) if files else Path("config.yaml"), keys))

    @cached_property
    def rule_names(self) -> dict[str, str]:
        """A word for each study that is safe in a rule's name, and so in a command line."""
        words = {name: re.sub(r"\W", "_", name, flags=re.ASCII) for name in self.pipeline.parts}
        return {n: w if n == w else f"{w}_{i}" for i, (n, w) in enumerate(words.items(), 1)}

    def force_if_stale(self, product: Product) -> None:
        """See to it that a product is made if it is out of date.

        Snakemake notices a missing receipt by itself, except where a single file is the target.
        Nor does it look inside a cube.
        """
        dag = self.workflow.dag
        if (dag.targetfiles or product.receipt.exists()) and not product.is_current():
            dag.forcefiles.add(str(local(product.receipt)))

    def build(self, study: StudyStages) -> Path:
        settings = self.workflow.dag_settings
        return study.build(forced=settings.forceall or "sweep" in settings.forcerun)

    def threads(self, name: str) -> int:
        """Short sweeps run side by side, and beside the other stages."""
        return int(self.workflow.cores) if self.pipeline.studies[name].plan.is_long else 1

    def megabytes(self, name: str) -> int:
        plan = self.pipeline.studies[name].plan
        rows = plan.perturbations * len(plan.study.factors) * 8 / 1e6
        # The workers are started for all the cores, however few this sweep will use.
        workers = int(self.workflow.cores) if self.pipeline.cluster.processes else 0
        return round(1000 + 4 * rows + len(partition_of(plan)) / 1000 + workers * _WORKER_MEGABYTES)

    def start(self) -> None:
        with explained():
            if not self.launched:
                self.held.enter_context(run_lock(self.pipeline.work, self.pipeline.config))
            self.pipeline.claim()
        jobs = self.workflow.dag.needrun_jobs()
        self.runner.sweeps_left = sum(job.rule.name == "sweep" for job in jobs)
        # Snakemake would wait for the stages in its threads, but must itself cancel any others.
        if self.workflow.local_exec:
            stop_at_once_on_signals(self.runner)
        else:
            interrupt_on_signals(self.runner)

    def fits_before(self, name: str) -> list[Path]:
        """Return the fits that a sweep follows. One that is up to date waits for none."""
        pipeline = self.pipeline
        if pipeline.studies[name].result.is_current():
            return []
        return [local(pipeline.fits[fit].result.receipt) for fit in pipeline.fits_used[name]]

    def fit(self, name: str, log: Any) -> None:
        self._run(self.pipeline.fits[name].publish, log, name)

    def sweep(self, name: str, marker: str, log: Any) -> None:
        self._run_in_build(StudyStages.sweep, name, marker, log)
        self.runner.sweep_finished()

    def summarise(self, name: str, marker: str, log: Any) -> None:
        self._run_in_build(StudyStages.summarise, name, marker, log)

    def publish(self, name: str, marker: str, log: Any) -> None:
        self._run_in_build(StudyStages.publish, name, marker, log)

    def draw(self, name: str, log: Any) -> None:
        self._run(lambda: self.pipeline.parts[name].draw(self.runner.renderers), log, name)

    def report(self, log: Any) -> None:
        self._run(self.pipeline.report, log)

    def _run_in_build(self, stage: Callable[..., None], name: str, marker: str, log: Any) -> None:
        study, build = self.pipeline.studies[name], Path(marker).absolute().parent
        self._run(lambda: stage(study, build, self.runner.connect), log, name)

    def _run(self, stage: Callable[[], None], log: Any, study: str = "") -> None:
        try:
            self.runner.run(stage, Path(str(log)), study)
        except Exception as error:
            if not self.workflow.is_main_process:
                self.runner.disconnect()
            if message := message_for(error):
                raise WorkflowError(message) from None
            raise

    def finish(self) -> None:
        self.runner.disconnect()
        for study in self.pipeline.studies.values():  # Zarr warns of unknown files in a store
            for cube in cube_plans(study.plan):
                (study.result.folder / cube / ".snakemake_timestamp").unlink(missing_ok=True)
        self.held.close()
        if not self.launched:
            with explained():
                refuse(self.pipeline.problems)


def local(path: Path) -> Path:
    """Return a path from the working folder, whose own name may then hold anything."""
    return Path(os.path.relpath(path))
