"""Workers as jobs in a queue.

dask-jobqueue writes, submits and cancels each job. Its clusters are not used: they only log a
refused submission, and lose track of a job that has several workers.
"""

import asyncio
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.security import Security

from riskpaths.errors import RiskPathsError
from riskpaths.execution.workers import LOOPBACK, Workers, own_cluster
from riskpaths.study.cluster_settings import Cluster, seconds

_STATUS = {
    "slurm": ["squeue", "--noheader", "--format=job %i is %T (%r)", "--jobs"],
    "pbs": ["qstat"],
    "sge": ["qstat", "-j"],
    "lsf": ["bjobs", "-p"],
}
# Each job keeps its own log, so the queue need not leave files in the user's folder.
_NO_OUTPUT = {
    "slurm": ["--output=/dev/null"],
    "pbs": ["-j oe", "-o /dev/null"],
    "sge": ["-j y", "-o /dev/null", "-S /bin/bash"],
    "lsf": ["-o /dev/null"],
}
_MOST_SECONDS_TO_RETIRE = 300


def import_jobqueue() -> None:
    """Call this in the main thread, as the import sets a signal handler."""
    handler = signal.getsignal(signal.SIGINT)
    import_module("dask_jobqueue")
    signal.signal(signal.SIGINT, handler)  # its own makes Ctrl-C exit as if all were well


def make_job(settings: Cluster, scheduler: str, name: str, logs: Path, keys: Path | None) -> Any:
    """Return a job of dask-jobqueue, not yet submitted."""
    kind, limit = settings.kind, seconds(settings.walltime)
    if kind in ("slurm", "lsf"):  # these count whole minutes
        limit = -(-limit // 60) * 60
    margin = min(seconds(settings.walltime) / 4, _MOST_SECONDS_TO_RETIRE)
    arguments = ["--lifetime", f"{seconds(settings.walltime) - margin:g}s"]
    arguments += ["--lifetime-stagger", f"{margin / 4:g}s"]
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if "//127." in scheduler and not settings.interface:
        arguments += ["--host", LOOPBACK]  # or else a worker listens on every interface
    for part in ("ca-file", "cert", "key") if keys else ():
        arguments += [f"--tls-{part}", shlex.quote(f"{keys}/{part}.pem")]
    memory = settings.memory or f"{settings.cores}GB"
    clock = f"{limit // 3600:02}:{limit // 60 % 60:02}"
    options = {"project" if kind in ("sge", "lsf") else "account": settings.account}
    directives = [*_NO_OUTPUT[kind], *settings.directives]
    if kind == "sge":  # dask-jobqueue asks SGE for neither memory nor cores
        from dask.utils import parse_bytes

        options["resource_spec"] = f"m_mem_free={parse_bytes(memory) // settings.cores // 10**6}M"
        if settings.cores > 1 and not any(line.startswith("-pe") for line in directives):
            directives.append(f"-pe smp {settings.cores}")
    return getattr(import_module(f"dask_jobqueue.{kind}"), f"{kind.upper()}Job")(
        scheduler=scheduler,
        name=name,
        job_name="riskpaths",
        queue=settings.queue,
        cores=settings.cores,
        processes=settings.cores,
        nanny=settings.cores > 1,
        memory=memory,
        walltime=clock if kind == "lsf" else f"{clock}:{limit % 60:02}",
        interface=settings.interface,
        death_timeout=60,  # a job that starts after its run has died soon ends
        python=f"{shlex.quote(sys.executable)} -P",
        worker_extra_args=arguments,
        job_extra_directives=directives,
        job_script_prologue=[
            f"exec >>{shlex.quote(str(logs / name))}.log 2>&1",
            *settings.prologue,
        ],
        **options,
    )


class Jobs(Workers):
    """Keeps enough jobs in the queue, and replaces each once its workers have gone."""

    def __init__(self, client: Client, settings: Cluster, logs: Path, keys: Path | None) -> None:
        super().__init__(client, settings, f"{settings.kind} to start a worker")
        self.logs, self.keys = logs, keys
        self.jobs: dict[str, Any] = {}
        self.started: set[str] = set()
        self.numbers = count(1)
        self.changing = threading.RLock()  # an interrupt cancels from another thread
        self.cancelled = False

    def scale(self, present: dict[str, Any], blocks_left: int) -> None:
        running = {str(worker["name"]).split("-")[0] for worker in present.values()}
        self.started |= running
        fewest, most = self.settings.jobs
        wanted = min(max(-(-blocks_left // self.settings.cores), fewest), most)
        with self.changing:
            for name in (self.started - running) & self.jobs.keys():
                asyncio.run(self.jobs.pop(name).close())
            while len(self.jobs) < wanted and not self.cancelled:
                self._submit(f"job{next(self.numbers)}")

    def _submit(self, name: str) -> None:
        assert self.client.scheduler
        job = make_job(
            self.settings, str(self.client.scheduler.address), name, self.logs, self.keys
        )
        self.jobs[name] = job
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError, OSError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise RiskPathsError(
                f"{self.settings.kind} refused the job: {said}. Check the keys under `cluster`"
            ) from None

    def explain_absence(self) -> str:
        name, job = next(reversed(self.jobs.items()))
        said = ""
        with suppress(OSError, subprocess.TimeoutExpired):
            command = [*_STATUS[self.settings.kind], job.job_id]
            asked = subprocess.run(command, capture_output=True, errors="replace", timeout=20)
            said = " ".join((asked.stdout + asked.stderr).split()[-80:])
        sentences = [f"{self.settings.kind} says: {said or 'the job has left the queue'}."]
        with suppress(OSError):
            log = self.logs / f"{name}.log"
            last = log.read_text("utf-8", "replace").splitlines()[-3:]
            sentences.append(f"{log} ends: {' | '.join(last)}.")
        return " ".join([*sentences, "Mend the keys under `cluster`, or raise its `wait`"])

    def cancel(self) -> None:
        self.cancelled = True
        with self.changing:
            for job in self.jobs.values():
                with suppress(OSError):
                    asyncio.run(job.close())
            if self.keys:
                shutil.rmtree(self.keys, ignore_errors=True)


@contextmanager
def queued_workers(settings: Cluster, folder: Path) -> Iterator[Jobs]:
    """Yield the jobs of a new scheduler, and cancel them however the run ends."""
    logs = folder.absolute() / "workers"
    shutil.rmtree(logs, ignore_errors=True)
    logs.mkdir(parents=True)
    security = Security.temporary() if settings.tls else None
    where = (
        {"interface": settings.interface}
        if settings.interface
        else {"host": settings.host or socket.gethostname()}
    )
    try:
        scheduler = own_cluster(
            n_workers=0, security=security, protocol="tls://" if security else "tcp://", **where
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise RiskPathsError(
            f"cannot listen on {', '.join(where.values())}: {error}. "
            "Give this machine's `host` or `interface` under `cluster`"
        ) from None
    with (
        scheduler,
        Client(scheduler, security=security, set_as_default=False) as client,
        tempfile.TemporaryDirectory(dir=logs) as private,  # readable by its owner alone
    ):
        for part, pem in security.get_tls_config_for_role("worker").items() if security else ():
            if pem and part != "ciphers":
                Path(private, f"{part.replace('_', '-')}.pem").write_text(pem)
        jobs = Jobs(client, settings, logs, Path(private) if security else None)
        try:
            yield jobs
        finally:
            jobs.cancel()
