"""`riskpaths run`: prepare the work folder, and run the Snakefile in it."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from riskpaths.errors import MESSAGE_PREFIX, RiskPathsError
from riskpaths.pipeline.locks import RUN_VARIABLE, this_process
from riskpaths.pipeline.preparation import prepared
from riskpaths.pipeline.workspace import WORKFLOW, Workspace
from riskpaths.study.project import Project


def run_project(project: Project, cores: int, profile: str | None = None) -> bool:
    """Bring a project's results up to date. Return whether there was anything to do."""
    if profile:
        found = (
            folder for folder in (Path(profile), WORKFLOW / "profiles" / profile) if folder.is_dir()
        )
        profile = str(next((folder.absolute() for folder in found), profile))
    with prepared(project) as workspace:
        if workspace.report_stamp.exists():
            return False
        _run_snakemake(workspace, cores, profile)
        return True


def _run_snakemake(workspace: Workspace, cores: int, profile: str | None) -> None:
    command = [sys.executable, "-P", "-m", "riskpaths.pipeline.snakemake_main"]
    command += ["--cores", str(cores), "--snakefile", str(WORKFLOW / "Snakefile")]
    command += ["--workflow-profile", str(WORKFLOW / "profiles" / "default")]
    command += ["--profile", profile] if profile else []
    # Snakemake's own account of its jobs goes to its log, and the jobs speak for themselves.
    snakemake = subprocess.Popen(
        command,
        cwd=workspace.folder,
        env=os.environ | {RUN_VARIABLE: this_process()},
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    )
    interrupted = []

    def pass_on(number: int, _: object) -> None:
        interrupted.append(number)
        with suppress(psutil.NoSuchProcess):
            leader = psutil.Process(snakemake.pid)
            for process in [leader, *leader.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    if process == leader or "riskpaths.pipeline.job" in process.cmdline():
                        process.send_signal(signal.SIGINT)

    handlers = {n: signal.signal(n, pass_on) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        _, account = snakemake.communicate()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if interrupted:
        raise KeyboardInterrupt
    if snakemake.returncode:
        raise RiskPathsError(_cause(account))


def _cause(account: str) -> str:
    lines = account.splitlines()
    ours = [line.removeprefix(MESSAGE_PREFIX) for line in lines if line.startswith(MESSAGE_PREFIX)]
    if ours:
        return "\n".join(dict.fromkeys(ours))
    if "No space left on device" in account or "Disk quota exceeded" in account:
        return "the disk is full. Free some space, and run the same command again"
    print(account, file=sys.stderr)
    return "the workflow failed, as Snakemake tells above. Finished blocks are kept for a rerun"
