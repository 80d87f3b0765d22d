"""What the rules need from the package: their files, and a way to run their stages."""

import json
import logging
import os
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Self

from snakemake.exceptions import WorkflowError
from snakemake.io import directory, report

from riskpaths.core.model_files import FILES
from riskpaths.core.provenance import MANIFEST
from riskpaths.errors import explained, message_for, print_progress, refuse
from riskpaths.files.writing import write_text
from riskpaths.pipeline.embedding import local, project_of, warn_of_made_inputs
from riskpaths.pipeline.interrupts import interrupt_on_signals, stop_at_once_on_signals
from riskpaths.pipeline.locks import run_lock
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.runner import Runner
from riskpaths.pipeline.snakemake_internals import Host
from riskpaths.pipeline.stages import Stages
from riskpaths.pipeline.study_stages import SWEPT
from riskpaths.study.blocks import partition_of

PICKLED = "pickled_pipeline"  # the key by which `riskpaths run` hands its pipeline to other jobs
_SCHEDULED = "scheduled.json"  # the parts that a run makes, for its jobs in other processes
_WORKER_MEGABYTES = 500

InputFunction = Callable[[Any], list[Path]]  # Snakemake calls it with a job's wildcards


class WorkflowRun:
    """Joins a pipeline to one start of Snakemake."""

    launched: ClassVar[Runner | None] = None  # set while `riskpaths run` leads, in this process

    @classmethod
    def of(cls, workflow: Any) -> Self:
        """Snakemake reads a module's Snakefile again for each `use rule`."""
        host = Host(workflow)
        if host.module not in host.remembered:
            with explained():
                host.remembered[host.module] = cls(host)
        run: Self = host.remembered[host.module]
        return run

    def __init__(self, host: Host) -> None:
        self.host, self.held = host, ExitStack()
        self.runner = self.launched or Runner(self._read_pipeline(), host.cores)
        self.pipeline = pipeline = self.runner.pipeline
        self.parts, self.work = pipeline.parts, local(pipeline.work)
        self.results, self._rules_checked = local(pipeline.results), False
        host.add_handlers(self._start, self._finish)
        host.give_way_to_users_rules()

    def _read_pipeline(self) -> Pipeline:
        print_progress()
        if pickled := self.host.command_line_keys.get(PICKLED):
            pipeline: Pipeline = pickle.loads(Path(pickled).read_bytes())
            return pipeline
        if self.host.is_main_process:
            pipeline = Pipeline(project_of(self.host))
            pipeline.check(calls_models=False)
            return pipeline
        with ExitStack() as quiet:  # the main process has said it all
            quiet.callback(logging.disable, logging.NOTSET)
            logging.disable(logging.WARNING)
            pipeline = Pipeline(project_of(self.host))
        with suppress(OSError):
            pipeline.to_run, pipeline.force = json.loads((pipeline.work / _SCHEDULED).read_bytes())
        return pipeline

    def rule_name(self, stage: str, part: Stages) -> str:
        """Return a name that is safe in a command line."""
        word = re.sub(r"\W", "_", part.name, flags=re.ASCII)
        number = "" if word == part.name else f"_{list(self.parts).index(part.name) + 1}"
        return f"{stage}_{word}{number}"

    def target_names(self, part: Stages) -> list[str]:
        names = [part.name, str(local(part.result.folder))]
        names += [self.rule_name("fit", part)] if part.name in self.pipeline.fits else []
        return [name for name in dict.fromkeys(names) if self.host.is_free(name)]

    def files(self, *products: Product) -> list[Path]:
        return [local(file) for one in products for file in (*one.entries(), one.receipt)]

    def outputs(self, product: Product, category: str) -> list[Any]:
        """Declare a product's files, and mark its tables and pictures for `snakemake --report`."""
        marks: dict[str, Any] = {".zarr": directory}
        marks |= dict.fromkeys((".csv", ".svg", ".html"), partial(report, category=category))
        files = self.files(product)
        return [(directory if x.name == FILES else marks.get(x.suffix, Path))(x) for x in files]

    def undeclared(self) -> dict[str, str]:
        """Return patterns for the files that may show only once their part is made."""
        tables = sorted({table for part in self.parts.values() for table in part.possible_tables})
        files = ["figures/.+", *map(re.escape, tables)]
        return {"part": "|".join(map(re.escape, self.parts)), "file": "|".join(files)}

    def holder(self, wildcards: Any) -> list[Path]:
        part = self.parts[wildcards.part]
        return [local((part.figures if "/" in wildcards.file else part.result).receipt)]

    def made_from(self, product: Product, *earlier: Product) -> InputFunction:
        def inputs(_: Any) -> list[Path]:
            self._force_if_stale(product)
            return [local(file) for one in earlier for file in (one.entries()[0], one.receipt)]

        return inputs

    def fits_before(self, part: Stages) -> list[Product]:
        return [self.parts[fit].result for fit in self.pipeline.project.fits_before[part.name]]

    def fits_to_wait_for(self, wildcards: Any) -> list[Any]:
        """A whole run makes all its fits before any sweep, so that their mistakes show first."""
        pipeline, part = self.pipeline, self.parts[wildcards.part]
        if not (self.host.is_embedded or part.name in pipeline.to_run or self.host.forces(SWEPT)):
            return []  # so a fit's lost table reruns no study. A user's workflow would see a change
        fits = self.fits_before(part)
        if part.name in pipeline.studies and self.host.asks_for_everything():
            fits = [fit.result for fit in pipeline.fits.values()]
        return [local(fit.receipt) for fit in fits]

    def finished_build(self, part: Stages) -> InputFunction:
        def inputs(_: Any) -> list[Path]:
            self._force_if_stale(part.result)
            self._check_users_rules()
            # A user's workflow would take another path for a change, and rerun it once more.
            is_study = part.name in self.pipeline.studies
            forced = is_study and not self.host.is_embedded and self.host.forces(SWEPT)
            return [local(part.build(forced=forced) / MANIFEST)]

        return inputs

    def blocked(self) -> dict[str, str]:
        """Return patterns for the files of the parts that need a fit whose target is missed."""
        names = (name for name in self.pipeline.project.fits_before if name not in self.parts)
        return {"part": "|".join(map(re.escape, names)) or "(?!)", "file": ".+"}

    def refuse_blocked(self, _: Any) -> None:
        with explained():
            refuse(self.pipeline.project.problems())

    def _check_users_rules(self) -> None:
        if self.host.is_embedded and self.host.is_main_process and not self._rules_checked:
            self._rules_checked = True
            warn_of_made_inputs(self.host, self.pipeline.project)

    def _force_if_stale(self, product: Product) -> None:
        """Snakemake misses a receipt that no target needs, and does not look inside a cube."""
        if not product.is_current():
            self.host.force(local(product.receipt))

    def threads(self, wildcards: Any) -> int:
        """Short sweeps run side by side, and beside the other stages."""
        return self.host.cores if self.pipeline.studies[wildcards.part].plan_so_far.is_long else 1

    def megabytes(self, wildcards: Any) -> int:
        plan = self.pipeline.studies[wildcards.part].plan_so_far
        rows = plan.perturbations * len(plan.study.factors) * 8 / 1e6
        # The workers are started for all the cores, however few this sweep will use.
        workers = self.host.cores if self.pipeline.cluster.processes or plan.model_file else 0
        return round(1000 + 4 * rows + len(partition_of(plan)) / 1000 + workers * _WORKER_MEGABYTES)

    def sweep(self, name: str, swept: str, log: Any) -> None:
        sweep, build = self.pipeline.studies[name].sweep, Path(swept).absolute().parent
        self._run(partial(sweep, build, self.runner.connect, afresh=self.pipeline.force), log, name)
        self.runner.sweep_finished()

    def complete(self, name: str, manifest: str, log: Any) -> None:
        build = Path(manifest).absolute().parent
        self._run(partial(self.parts[name].complete, build, self.runner.connect), log, name)

    def publish(self, name: str, manifest: str, log: Any) -> None:
        def stage() -> None:
            if name in self.pipeline.fits:
                self.pipeline.after_fit(name)
            self.parts[name].publish(Path(manifest).absolute().parent, self.runner.connect)

        self._run(stage, log, name)

    def draw(self, name: str, log: Any) -> None:
        self._run(partial(self.parts[name].draw, self.runner.renderers), log, name)

    def report(self, log: Any) -> None:
        self._run(self.pipeline.report, log)

    def _run(self, stage: Callable[[], None], log: Any, name: str = "") -> None:
        try:
            self.runner.run(stage, Path(str(log)), name)
        except Exception as error:
            if not self.host.is_main_process:
                self.runner.disconnect()
            if message := message_for(error):
                raise WorkflowError(message) from None
            raise

    def _start(self) -> None:
        pipeline = self.pipeline
        ours = [file for file in self.host.outputs_to_make() if self.work in file.parents]
        self.runner.sweeps_left = sum(file.name == SWEPT for file in ours)
        with explained():
            if not self.launched:
                self.held.enter_context(run_lock(pipeline.work, pipeline.config))
                built = {file.parents[1].name for file in ours}
                pipeline.to_run = [name for name in self.parts if name in built]
                pipeline.force = self.host.forces(SWEPT)
                write_text(
                    pipeline.work / _SCHEDULED, json.dumps([pipeline.to_run, pipeline.force])
                )
                pipeline.check()
            pipeline.claim()
        if self.host.is_embedded:  # the user's own jobs need Snakemake's cleaning up
            return
        # Snakemake would wait for the stages in its threads, but must itself cancel any others.
        (stop_at_once_on_signals if self.host.runs_jobs_here else interrupt_on_signals)(self.runner)

    def _finish(self) -> None:
        self.runner.disconnect()
        for part in self.parts.values():  # Zarr warns of unknown files in a store
            patterns = (f"{name}/.snakemake_timestamp" for name in ("*.zarr", FILES))
            for stamp in chain(*map(part.result.folder.glob, patterns)):
                with suppress(OSError):
                    time = stamp.stat().st_mtime_ns
                    stamp.unlink()
                    os.utime(stamp.parent, ns=(time, time))  # or later rules would seem stale
        self.held.close()
        if not self.launched:
            self.pipeline.warn_of_results()
            with explained():  # last, where Snakemake's own lines do not hide it
                lines = (line for error in self.runner.errors for line in error.splitlines())
                refuse([*lines, *self.pipeline.project.problems()])
