"""The script of a job that starts workers, as dask-jobqueue writes it for each kind of queue.

No other module uses dask-jobqueue, whose job classes are not part of its public interface.
"""

import shlex
import signal
import sys
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from dask.utils import parse_bytes
from distributed.security import Security

from riskpaths.execution.workers import LOOPBACK
from riskpaths.study.cluster_settings import Cluster, seconds

# Each job keeps its own log, so the queue need not leave files in the user's folder.
_NO_OUTPUT = {
    "slurm": ["--output=/dev/null"],
    "pbs": ["-j oe", "-o /dev/null"],
    "sge": ["-j y", "-o /dev/null", "-S /bin/bash"],
    "lsf": ["-o /dev/null"],
}
_MOST_SECONDS_TO_RETIRE = 300


class JobScript(NamedTuple):
    text: str
    submit_command: list[str]
    on_stdin: bool  # whether that command reads the script from its input, and not from a file
    id_pattern: str  # a regular expression with the group `job_id`, for that command's output
    cancel_command: list[str]


def key_lines(security: Security, kind: str, private: Path) -> list[str]:
    """Return the shell lines that give a worker its keys.

    They stand in the script itself, so that a node needs no shared folder. But SGE and LSF can show
    a job's script to other users, so theirs read the keys from a private file.
    """
    keys = security.get_tls_config_for_role("worker")
    names = {"CA_FILE": "ca_file", "WORKER__CERT": "cert", "WORKER__KEY": "key"}
    lines = [
        f"export DASK_DISTRIBUTED__COMM__TLS__{name}={shlex.quote(keys[part])}"
        for name, part in names.items()
    ]
    if kind in ("slurm", "pbs"):
        return lines
    (private / "keys.sh").write_text("\n".join(lines), "ascii")
    return [f". {shlex.quote(str(private / 'keys.sh'))}"]


def import_jobqueue() -> None:
    """Call this in the main thread, as the import sets a signal handler."""
    handler = signal.getsignal(signal.SIGINT)
    import_module("dask_jobqueue")
    signal.signal(signal.SIGINT, handler)  # its own makes Ctrl-C exit as if all were well


def job_script(
    settings: Cluster, scheduler: str, name: str, logs: Path, keys: list[str]
) -> JobScript:
    kind, limit = settings.kind, seconds(settings.walltime)
    if kind in ("slurm", "lsf"):  # these count whole minutes
        limit = -(-limit // 60) * 60
    margin = min(seconds(settings.walltime) / 4, _MOST_SECONDS_TO_RETIRE)
    arguments = ["--lifetime", f"{seconds(settings.walltime) - margin:g}s"]
    arguments += ["--lifetime-stagger", f"{margin / 4:g}s"]
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    arguments += ["--protocol", "tls://"] if keys else []
    if "//127." in scheduler and not settings.interface:
        arguments += ["--host", LOOPBACK]  # or else a worker listens on every interface
    memory = settings.memory or f"{settings.cores}GB"
    clock = f"{limit // 3600:02}:{limit // 60 % 60:02}"
    options = {"project" if kind in ("sge", "lsf") else "account": settings.account}
    directives = [*_NO_OUTPUT[kind], *settings.directives]
    if kind == "sge":  # dask-jobqueue asks SGE for neither memory nor cores
        options["resource_spec"] = f"m_mem_free={parse_bytes(memory) // settings.cores // 10**6}M"
        if settings.cores > 1 and not any(line.startswith("-pe") for line in directives):
            directives.append(f"-pe smp {settings.cores}")
    job = getattr(import_module(f"dask_jobqueue.{kind}"), f"{kind.upper()}Job")(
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
            f"[ -w {shlex.quote(str(logs))} ] && exec >>{shlex.quote(str(logs / name))}.log 2>&1",
            *keys,
            *settings.prologue,
        ],
        **options,
    )
    submit, cancel = shlex.split(job.submit_command), shlex.split(job.cancel_command)
    on_stdin = getattr(job, "use_stdin", False)
    return JobScript(job.job_script(), submit, on_stdin, job.job_id_regexp, cancel)
