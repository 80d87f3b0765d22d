"""Keep two runs apart. The system frees these locks when their process dies, however it dies."""

import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from riskpaths.errors import RiskPathsError

log = logging.getLogger("riskpaths")

RUN_VARIABLE = "RISKPATHS_RUN"  # tells the workflow and its jobs which process leads the run
_SECONDS_TO_LET_GO = 1  # a killed process takes a moment to die


def this_process() -> str:
    """Name this process, as `RUN_VARIABLE` does."""
    return f"{socket.gethostname()}:{os.getpid()}"


@contextmanager
def run_lock(work: Path, config: Path) -> Iterator[None]:
    """Hold a results folder for a whole run, or say who has it."""
    work.mkdir(parents=True, exist_ok=True)
    lock, owner = FileLock(work / "run.lock"), work / "run.owner"
    try:
        lock.acquire(timeout=_SECONDS_TO_LET_GO)
    except Timeout:
        first = "it has only just started"
        with suppress(OSError):
            first = owner.read_text("utf-8", "replace") or first
        raise RiskPathsError(
            f"{work.parent}: another run is using this folder ({first}). "
            "Wait for it, stop it, or choose another `results` folder"
        ) from None
    try:
        since = time.strftime("%Y-%m-%d %H:%M:%S")
        described = f"process {os.getpid()} on {socket.gethostname()}, {config}, since {since}"
        owner.write_text(described, "utf-8", "replace")
        yield
    finally:
        lock.release()


@contextmanager
def job_lock(folder: Path) -> Iterator[None]:
    """Hold a folder for one job. A job can outlive a killed run for a moment, so this waits."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "job.lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        log.info("%s: waiting for a job of an earlier run to stop", folder.name)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
