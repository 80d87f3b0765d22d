"""Keep two runs apart, with locks that do not outlast their process, however it dies."""

import errno
import logging
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from riskpaths.errors import MESSAGE_PREFIX, RiskPathsError

log = logging.getLogger("riskpaths")

_SECONDS_TO_LET_GO = 1  # a killed process takes a moment to die
SECONDS_OF_A_LEASE, SECONDS_BETWEEN_RENEWALS = 45, 2
_SECONDS_BETWEEN_NOTICES = 60


def _has_locks(folder: Path) -> bool:
    """Some Lustre mounts have none, and nor has NFS without its lock daemon."""
    if sys.platform != "win32":
        import fcntl

        with (folder / "probe.lock").open("a+b") as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


def _lock(folder: Path, name: str) -> BaseFileLock:
    """Return the system's lock if there is one, and otherwise a lease that its holder renews."""
    folder.mkdir(parents=True, exist_ok=True)
    if _has_locks(folder):
        return FileLock(folder / f"{name}.lock")

    def stop(_: object) -> None:
        message = (
            f"{MESSAGE_PREFIX}{folder}: another run took this folder over while this one was "
            "suspended. Let that one finish, or run the same command again\n"
        )
        os.write(2, message.encode(errors="replace"))
        os._exit(1)  # every stage is safe to kill

    return SoftFileLease(
        folder.absolute() / f"{name}.{folder.stat().st_ino}.lease",  # a copy of the folder is free
        lease_duration=SECONDS_OF_A_LEASE,
        heartbeat_interval=SECONDS_BETWEEN_RENEWALS,
        on_compromise=stop,
    )


def _acquired(lock: BaseFileLock, seconds: float) -> bool:
    with suppress(Timeout):
        lock.acquire(timeout=seconds)
    return lock.is_locked


def _renewed_at(lease: BaseFileLock) -> int | None:
    with suppress(OSError), Path(lease.lock_file).open("rb") as file:  # so that NFS looks afresh
        return os.fstat(file.fileno()).st_mtime_ns
    return None


@contextmanager
def run_lock(work: Path, config: Path) -> Iterator[None]:
    """Hold a results folder for a whole run, or say who has it."""
    lock, owner = _lock(work, "run"), work / "run.owner"
    if not _acquired(lock, _SECONDS_TO_LET_GO):
        first = "it has only just started"
        with suppress(OSError):
            first = owner.read_text("utf-8", "replace") or first
        if isinstance(lock, SoftFileLease):
            log.info(
                "This file system has no locks. Waiting up to %d s to see whether an earlier run "
                "is alive (%s)",
                *(SECONDS_OF_A_LEASE, first),
            )
            renewed = _renewed_at(lock)
            while not _acquired(lock, _SECONDS_TO_LET_GO) and _renewed_at(lock) in (renewed, None):
                pass
        if not lock.is_locked:
            raise RiskPathsError(
                f"{work.parent}: another run is using this folder ({first}). "
                "Wait for it, stop it, or choose another `results` folder"
            )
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
    lock, seconds = _lock(work / "locks", name), 2
    while not _acquired(lock, seconds):
        log.info("%s: waiting for a job of an earlier run to stop", name or "the report")
        seconds = _SECONDS_BETWEEN_NOTICES
    try:
        yield
    finally:
        lock.release()
