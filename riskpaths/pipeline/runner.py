"""What a pipeline's stages share while they run: one cluster, and their logs."""

import ctypes
import gc
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from riskpaths.errors import MESSAGE_PREFIX, message_for
from riskpaths.pipeline.locks import job_lock
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.report.renderers import Renderers

if TYPE_CHECKING:
    from riskpaths.execution.workers import Workers

log = logging.getLogger("riskpaths")

_MANY_SCENARIOS = 10**6  # in one study. Past this, memory matters more than a second saved


def _in_a_new_thread(work: Callable[[], None]) -> None:
    """Snakemake's threads have an event loop, which would confuse Dask."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(work).result()


def _give_memory_back() -> None:
    """Each stage has threads of its own, for which glibc would keep what they have freed."""
    gc.collect()
    with suppress(AttributeError, OSError, TypeError):  # it is another system
        ctypes.CDLL(None).malloc_trim(0)


class Runner:
    """Runs a pipeline's stages in this process, with one cluster for all its sweeps."""

    def __init__(self, pipeline: Pipeline, cores: int) -> None:
        self.pipeline, self.cores = pipeline, cores
        self.sweeps_left = 1
        self.interrupted = False
        self.errors: list[str] = []
        self.workers: Workers | None = None
        self.renderers = Renderers()
        plans = (study.plan_so_far for study in pipeline.studies.values())
        self.spares_memory = any(plan.scenarios > _MANY_SCENARIOS for plan in plans)
        self._cluster = ExitStack()
        self._connecting = threading.Lock()
        if pipeline.cluster.is_queue:
            from riskpaths.execution.job_scripts import import_jobqueue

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
            _in_a_new_thread(self._cluster.close)
            self.workers = None  # only now, so that an interrupt meanwhile still cancels the jobs

    def run(self, stage: Callable[[], None], log_file: Path, study: str = "") -> None:
        def locked_and_logged() -> None:
            with self._logging_to(log_file), job_lock(self.pipeline.work, study):
                stage()

        _in_a_new_thread(locked_and_logged)
        if self.spares_memory:
            _give_memory_back()

    def sweep_finished(self) -> None:
        """After the last sweep, the workers give way to the renderers."""
        with self._connecting:
            self.sweeps_left -= 1
        if not self.sweeps_left:
            if not self.spares_memory:
                self.renderers.start()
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
