"""Ways to run a configuration in a test."""

import subprocess
import sys

import xarray as xr
from click.testing import CliRunner

import riskpaths
from riskpaths.cli import commands
from riskpaths.pipeline import stages
from riskpaths.pipeline.preparation import prepared
from riskpaths.study.project import load_project

COMMAND = [sys.executable, "-m", "riskpaths"]


def write_config(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "config.yaml"


def run_stages(folder, text, *, cores=1, report=False):
    """Run the workflow's stages in this process, which spares the start of each job."""
    project = load_project(write_config(folder, text))
    with prepared(project) as workspace:
        for name in project.plans:
            stages.run_study_stage("summarise", workspace.study(name), cores)
        if report:
            stages.report(workspace, 1)
    return project.results


def check(folder, text):
    """Check a configuration as `riskpaths check` does."""
    project = load_project(write_config(folder, text))
    for name in project.plans:
        project.design(name)
    return project


def command(*arguments, cwd=None, **options):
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
