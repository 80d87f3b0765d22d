"""Render in other processes: vl-convert holds Python's lock, and would stop every other stage."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue

from riskpaths.report import rendering
from riskpaths.report.rendering import Pictures, Spec

Job = tuple[Spec, Sequence[str]]  # a chart and its formats


class Renderers:
    """Some processes that render. With none, this one does.

    A `multiprocessing` pool would import the main program again, and outlive a killed run.
    """

    def __init__(self, count: int = 0) -> None:
        self._count, self._starting = count, threading.Lock()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def start(self) -> None:
        """Let them get ready. The first also builds the page's script, if that is needed."""
        command, pipe = [sys.executable, "-P", "-m", rendering.__name__], subprocess.PIPE
        with self._starting:
            for number in range(len(self._processes), self._count):
                own = command if number else [*command, rendering.BUILDS_THE_SCRIPT]
                process = subprocess.Popen(own, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
                self._processes.append(process)
                self._idle.put(process)

    def render(self, jobs: Sequence[Job]) -> list[Pictures]:
        self.start()
        if not self._processes:
            return [rendering.render(*job) for job in jobs]
        with ThreadPoolExecutor(len(self._processes)) as threads:
            return list(threads.map(self._ask, jobs))

    def _ask(self, job: Job) -> Pictures:
        process = self._idle.get()
        assert process.stdin and process.stdout
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return rendering.render(*job)  # it has died, and any fault of the chart's shows here
        finally:
            self._idle.put(process)

    def close(self) -> None:
        for process in self._processes:
            with suppress(OSError), process:
                process.kill()
