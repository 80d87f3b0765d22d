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

_SECONDS_TO_LET_GO = 1  # a killed process takes a moment to die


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
def job_lock(work: Path, name: str) -> Iterator[None]:
    """Hold a study for one stage. A job in a queue can outlive its killed run, so this waits."""
    (work / "locks").mkdir(parents=True, exist_ok=True)
    lock = FileLock(work / "locks" / f"{name}.lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        log.info("%s: waiting for a job of an earlier run to stop", name)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
