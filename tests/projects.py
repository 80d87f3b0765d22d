"""Ways to run a configuration in a test."""

import html
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import xarray as xr
from click.testing import CliRunner

import riskpaths
from riskpaths.cli.main import commands
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.runner import Runner
from riskpaths.study.project import load_project
from tests.forking import run_forked

COMMAND = [sys.executable, "-m", "riskpaths"]


def write_config(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "config.yaml"


def pipeline_of(folder, text=None):
    pipeline = Pipeline(load_project(folder if text is None else write_config(folder, text)))
    pipeline.check()
    return pipeline


def run_stages(folder, text=None, *, cores=1, report=False):
    """Run the stages that are out of date in this process, which spares starting Snakemake."""
    pipeline = pipeline_of(folder, text)
    runner = Runner(pipeline, cores)
    pipeline.claim()
    try:
        for part in (*pipeline.fits.values(), *pipeline.studies.values()):
            if not part.result.is_current() and pipeline.project.can_run(part.name):
                part.publish(part.build(forced=False), runner.connect)
    finally:
        runner.disconnect()
    if report:
        pipeline = pipeline_of(folder) if pipeline.is_overtaken() else pipeline
        for part in pipeline.parts.values():
            part.draw(runner.renderers)
        pipeline.report()
    return pipeline.results


def check(folder, text):
    """Check a configuration as `riskpaths check` does."""
    project = load_project(write_config(folder, text))
    project.fits.load_or_compute(project.fits.by_name)
    Pipeline(project, force=True).check()
    return project


def command(*arguments, cwd=None, **options):
    """Run a command in its own process. Any option, such as `env`, starts a new interpreter."""
    if not options:
        return run_forked("riskpaths", *arguments, cwd=cwd)
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, capture_output=True, encoding="utf-8", **options)


def cube(folder):
    return riskpaths.open_study(folder).load()


def assert_same_bits(first, second):
    xr.testing.assert_equal(first, second)
    for name in first.data_vars:
        assert first[name].to_numpy().tobytes() == second[name].to_numpy().tobytes(), name


def invoke(*arguments):
    """Run a command in this process, and return what it prints. Its errors are raised."""
    done = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


LONG_SWEEP = "women: 2000000\nreplicates: 40\n"  # some seconds, in 40 blocks
_HELD_MODEL = """
import os, time

def f(rng, x=0.0):
    while x > 0.25 and os.path.exists(HOLD):
        time.sleep(0.02)
    return {"y": x + rng.normal()}
"""


def held_sweep(folder):
    """Return a study of 40 blocks. The last 29 wait, using no core, while `hold` is in `folder`."""
    (folder / "held.py").write_text(f"HOLD = {str(folder / 'hold')!r}{_HELD_MODEL}")
    factors = "{x: {set: x, range: [0, 1], count: 39}}"
    study = f"{{model: 'held.py:f', replicates: 1, block_size: 1, factors: {factors}}}"
    return f"studies: {{baseline: {study}}}\n"


def blocks_done(folder):
    ledgers = folder.glob("results/.work/builds/*/*/ledger-*")
    return sum(len(ledger.read_text().split()) // 2 for ledger in ledgers)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def started(folder, text, program=COMMAND, **options):
    """Yield a run once it has finished a block."""
    write_config(folder, text)
    with subprocess.Popen(
        [*program, "run", "--cores", "2"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
    ) as run:
        try:
            wait_until(lambda: blocks_done(folder) or run.poll() is not None)
            assert run.poll() is None, run.stdout.read()
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def words_of(results):
    """Return the report's text, without its scripts and tags."""
    page = (results / "report.html").read_text("utf-8")
    text = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page)
    return " ".join(html.unescape(text).split())
