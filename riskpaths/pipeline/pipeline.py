"""A project's products, and what its stages share while they run."""

import logging
import shlex
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from riskpaths.core.digests import digest
from riskpaths.errors import MESSAGE_PREFIX, message_for
from riskpaths.files.writing import write_text
from riskpaths.pipeline import recognition
from riskpaths.pipeline.locks import job_lock
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.readiness import check_project
from riskpaths.pipeline.stages import StudyStages
from riskpaths.report.page import REPORT, placements, render_report
from riskpaths.study.config import MAPPING
from riskpaths.study.project import Project

if TYPE_CHECKING:
    from riskpaths.execution.workers import Workers

log = logging.getLogger("riskpaths")


class Pipeline:
    """All that a run will make. It is checked, has written nothing yet, and can be pickled."""

    def __init__(self, project: Project, *, force: bool = False) -> None:
        self.results = project.results.absolute()
        self.work = self.results / ".work"
        self.config = project.document.path
        self.cluster = project.cluster
        self.force = force
        self.studies = {
            name: StudyStages(project.plans[name], self.results, self.work, placement)
            for name, placement in placements(project.plans).items()
        }
        from_file = f"riskpaths run {shlex.quote(self.config.name)}"
        self.command = "riskpaths.run(config)" if self.config == MAPPING else from_file
        figures = (study.figures.digest for study in self.studies.values())
        self.page = Product(self.results, digest(self.command, *figures), (REPORT,))

        stale = {n: s for n, s in self.studies.items() if force or not s.result.is_current()}
        check_project(project, stale)
        for name, study in self.studies.items():
            if study.plan.table_checksum and name not in stale:  # Snakemake may yet force it
                study.checked_rows = project.rows(name)

    @property
    def products(self) -> list[Product]:
        return [*(p for s in self.studies.values() for p in (s.result, s.figures)), self.page]

    def is_current(self) -> bool:
        return not self.force and all(product.is_current() for product in self.products)

    def claim(self) -> None:
        self.page.claim(recognition.our_page(self.results / REPORT))
        for study in self.studies.values():
            study.claim()

    def report(self) -> None:
        figures = {name: study.figures.folder for name, study in self.studies.items()}
        with tempfile.TemporaryDirectory(dir=self.work) as build:
            write_text(Path(build, REPORT), render_report(figures, self.command))
            self.page.publish(Path(build), [REPORT])


class Runner:
    """Runs a pipeline's stages in this process, with one cluster for all its sweeps."""

    def __init__(self, pipeline: Pipeline, cores: int) -> None:
        self.pipeline, self.cores = pipeline, cores
        self.sweeps_left = 1
        self.interrupted = False
        self.errors: list[str] = []
        self.workers: Workers | None = None
        self._cluster = ExitStack()
        self._connecting = threading.Lock()
        if pipeline.cluster.is_queue:
            from riskpaths.execution.queues import import_jobqueue

            import_jobqueue()

    def connect(self) -> "Workers":
        from riskpaths.execution.cluster import connect

        with self._connecting:
            if self.workers is None:
                cluster = connect(self.pipeline.cluster, self.cores, self.pipeline.work)
                self.workers = self._cluster.enter_context(cluster)
            return self.workers

    def disconnect(self) -> None:
        with self._connecting:
            self.workers = None
            self._cluster.close()

    def run(self, stage: str, log_file: str, name: str = "", build: str = "") -> None:
        """Run a stage in a new thread. Snakemake's has an event loop, which would confuse Dask."""
        with ThreadPoolExecutor(1) as thread:
            thread.submit(self._run, stage, Path(log_file), name, Path(build).absolute()).result()

    def _run(self, stage: str, log_file: Path, name: str, build: Path) -> None:
        with self._logging_to(log_file), job_lock(self.pipeline.work, name):
            if stage == "report":
                self.pipeline.report()
            elif stage == "draw":
                self.pipeline.studies[name].draw()
            else:
                getattr(self.pipeline.studies[name], stage)(build, self.connect)
        if stage == "sweep":
            with self._connecting:
                self.sweeps_left -= 1
            if not self.sweeps_left:
                self.disconnect()

    @contextmanager
    def _logging_to(self, file: Path) -> Iterator[None]:
        """Copy this thread's messages to a file, and last of all a problem that ends the stage."""
        handler, thread = logging.FileHandler(file, encoding="utf-8"), threading.get_ident()
        handler.addFilter(lambda record: record.thread == thread)
        log.addHandler(handler)
        try:
            yield
        except Exception as error:
            if message := message_for(error):
                self.errors.append(message)
                for line in message.splitlines():
                    handler.emit(logging.makeLogRecord({"msg": MESSAGE_PREFIX + line}))
            raise
        finally:
            log.removeHandler(handler)
            handler.close()
