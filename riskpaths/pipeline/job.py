"""One job of the workflow: `python -m riskpaths.pipeline.job STAGE WORK CORES LOG [STUDY]`."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from riskpaths.errors import explained
from riskpaths.pipeline.locks import RUN_VARIABLE, job_lock
from riskpaths.pipeline.stages import report, run_study_stage
from riskpaths.pipeline.workspace import Workspace

INTERRUPTED = 130


def main(stage: str, work: str, cores: str, log_file: str, name: str | None = None) -> None:
    """Run a stage, telling its progress to the terminal and to its log."""
    log = logging.getLogger("riskpaths")
    log.setLevel(logging.INFO)
    log.propagate = logging.raiseExceptions = False
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.addHandler(logging.FileHandler(log_file, encoding="utf-8"))
    workspace = Workspace(Path(work).absolute().parent)
    if name is None:
        with job_lock(workspace.folder):
            report(workspace, int(cores))
    else:
        with job_lock(workspace.study_folder(name)):
            run_study_stage(stage, workspace.study(name), int(cores))


def _interrupt_once(*_: object) -> None:
    """Ignore further signals, which would cut short the cancelling of a cluster's jobs."""
    _on_signals(signal.SIG_IGN)
    raise KeyboardInterrupt


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)


def _interrupt_again(lost: Any) -> None:
    """An interrupt that lands in a destructor is dropped, so send another."""
    if lost.exc_type is KeyboardInterrupt:
        _on_signals(_interrupt_once)
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGTERM)).start()


def _stop_with_the_run() -> None:
    host, _, leader = os.environ.get(RUN_VARIABLE, "").rpartition(":")
    if host != socket.gethostname():
        return
    try:
        process = psutil.Process(int(leader))
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    except psutil.NoSuchProcess:
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # imports and figures make many objects, and little garbage
    _on_signals(_interrupt_once)
    sys.unraisablehook = _interrupt_again
    try:
        threading.Thread(target=_stop_with_the_run, daemon=True).start()
        with explained():
            main(*sys.argv[1:])
        status = 0
    except KeyboardInterrupt:
        status = INTERRUPTED
    # All is written and closed. Python's own exit would wait for blocks still being computed.
    sys.stdout.flush()
    os._exit(status)
