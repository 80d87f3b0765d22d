"""Run the Snakefile: in this process for the command, and in another for `riskpaths.run`."""

import getpass
import io
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import chdir, closing, nullcontext, redirect_stderr
from functools import partial
from pathlib import Path

from riskpaths.core.digests import WORKFLOW
from riskpaths.errors import MESSAGE_PREFIX, RiskPathsError, explained, print_progress, refuse
from riskpaths.files.writing import can_write_in
from riskpaths.pipeline.locks import run_lock
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.precompiling import compiling_ahead, uncompiled
from riskpaths.pipeline.runner import Runner
from riskpaths.pipeline.snakemake_internals import leave_out_executor_plugins, run_in_this_process
from riskpaths.report.renderers import Renderers
from riskpaths.study.progress import announced

_RENDERERS = 2  # each takes a second to start, and its own memory


def run_here(pipeline: Pipeline, cores: int, profile: str | None = None) -> None:
    """Bring the results up to date. This takes over the process's signals and working folder."""
    _prepare_environment(pipeline.work)
    runner = Runner(pipeline, cores)
    to_compile = []
    if cores > 1 and not profile:
        to_compile = uncompiled(pipeline)
        has_room = not (to_compile or runner.spares_memory)
        runner.renderers = Renderers(_RENDERERS if has_room else 1)
        if has_room:  # they get ready while this process imports Snakemake and Dask
            runner.renderers.start()
    # A profile's jobs print their progress elsewhere.
    waiting = announced(partial(_describe_jobs, pipeline)) if profile else nullcontext()
    try:
        with closing(runner.renderers), compiling_ahead(to_compile), waiting:
            _run_snakemake(runner, profile)
    except RiskPathsError:
        if not pipeline.is_overtaken():
            raise
        run_here(Pipeline(pipeline.project, force=pipeline.force), cores, profile)


def _describe_jobs(pipeline: Pipeline) -> str:
    done = sum(part.figures.receipt.exists() for part in pipeline.parts.values())
    return f"Waiting for the workflow's jobs. Finished so far: {done} of {len(pipeline.parts)}."


def _prepare_environment(work: Path) -> None:
    os.environ.pop("SNAKEMAKE_PROFILE", None)  # it would send a plain run to a queue
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own keeps what is freed
    # Snakemake needs a user's name and a home to write in, and a container may have neither.
    try:
        getpass.getuser()
    except (KeyError, OSError):
        os.environ["LOGNAME"] = "unknown"
    try:
        home = Path.home()
    except RuntimeError:
        home, os.environ["HOME"] = work, str(work)
    if not can_write_in(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        os.environ["XDG_CACHE_HOME"] = str(work / "cache")


def _run_snakemake(runner: Runner, profile: str | None) -> None:
    if not profile:
        leave_out_executor_plugins()
    from riskpaths.pipeline.workflow_run import PICKLED, WorkflowRun

    pipeline = runner.pipeline
    arguments = ["--cores", str(runner.cores), "--snakefile", str(WORKFLOW / "Snakefile")]
    arguments += ["--workflow-profile", str(WORKFLOW / "profiles" / "default")]
    arguments += ["--profile", _find_profile(profile) if profile else "none"]
    arguments.append("--drop-metadata")  # the receipts serve, and it would import pandas
    if pipeline.force:
        arguments.append("--forceall")
    WorkflowRun.launched = runner
    stderr = io.StringIO()  # Snakemake's messages are in its log too, and the stages print theirs
    with run_lock(pipeline.work, pipeline.config), chdir(pipeline.work), redirect_stderr(stderr):
        for old_log in Path("logs").glob("*/*.log"):
            old_log.unlink()
        if profile:
            Path("pipeline.pickle").write_bytes(pickle.dumps(pipeline))
            arguments += ["--config", f"{PICKLED}=pipeline.pickle"]
        try:
            succeeded = run_in_this_process(arguments)
        except SystemExit:
            raise _profile_refused(profile, stderr.getvalue()) from None
        finally:
            runner.disconnect()
    if runner.interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        logs = (log.read_text("utf-8", "replace") for log in pipeline.work.glob("logs/*/*.log"))
        refuse(runner.errors or _our_messages("\n".join(logs)))
        _raise_workflow_failure(stderr.getvalue())


def _find_profile(name: str) -> str:
    folders = (Path(name), WORKFLOW / "profiles" / name)
    return str(next((folder.absolute() for folder in folders if folder.is_dir()), name))


def _profile_refused(profile: str | None, stderr: str) -> RiskPathsError:
    reason = stderr.strip().rpartition("\n")[2].removeprefix("snakemake: error: ")
    remedy = "Name `slurm`, or a folder with a profile's config.yaml"
    if "--executor" in reason:
        remedy = "Install that executor's plugin. The one for Slurm comes with riskpaths[cluster]"
    return RiskPathsError(f"Snakemake cannot use the profile {profile}: {reason}\n{remedy}")


def _our_messages(text: str) -> list[str]:
    lines = (line for line in text.splitlines() if line.startswith(MESSAGE_PREFIX))
    return [line.removeprefix(MESSAGE_PREFIX) for line in lines]


def _raise_workflow_failure(stderr: str) -> None:
    if "No space left on device" in stderr or "Disk quota exceeded" in stderr:
        raise RiskPathsError("the disk is full. Free some space, and run the same command again")
    print(stderr, file=sys.stderr)
    raise RiskPathsError(
        "the workflow failed, as shown above. Finished blocks are kept for a rerun"
    )


def run_in_subprocess(pipeline: Pipeline, cores: int) -> None:
    """Run in another process, which leaves the caller's event loop, signals and memory alone."""
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors
        ) as run,
    ):
        assert run.stdin and run.stdout
        try:
            with run.stdin:
                pickle.dump((pipeline, cores), run.stdin)
            for line in run.stdout:  # a notebook shows only what Python prints
                print(line.decode(errors="replace").rstrip(), flush=True)
        except KeyboardInterrupt:
            run.terminate()
            run.wait()
            raise
        if run.wait():
            errors.seek(0)
            stderr = errors.read().decode(errors="replace")
            ours = "\n".join(_our_messages(stderr))
            raise RiskPathsError(ours if stderr.startswith(MESSAGE_PREFIX) else stderr)


if __name__ == "__main__":
    print_progress()
    with explained():
        run_here(*pickle.load(sys.stdin.buffer))
