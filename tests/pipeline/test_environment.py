"""What surrounds a run in a container, on a cluster's head, or on Windows."""

import os
import sys
from types import SimpleNamespace

import pytest

from riskpaths.core.digests import WORKFLOW
from riskpaths.errors import quoted
from riskpaths.pipeline.workflow_run import WorkflowRun
from tests.projects import command, pipeline_of, write_config

# Python loads this at its start.
AN_UNLISTED_USER_AND_NO_SIGHUP = """
import pwd, signal

def getpwuid(number):
    raise KeyError(number)

pwd.getpwuid = getpwuid
del signal.SIGHUP
"""


@pytest.mark.long
@pytest.mark.parametrize("home", [os.devnull, None])
def test_no_home_a_profile_for_slurm_and_a_code_page(tmp_path, home):
    (tmp_path / "sitecustomize.py").write_text(AN_UNLISTED_USER_AND_NO_SIGHUP)
    gone = ("HOME", "XDG_CACHE_HOME", "USER", "LOGNAME", "USERNAME")
    environment = {name: value for name, value in os.environ.items() if name not in gone}
    environment |= {"HOME": home} if home else {}
    environment |= {"SNAKEMAKE_PROFILE": str(WORKFLOW / "profiles/slurm")}
    environment |= {"PYTHONPATH": str(tmp_path), "PYTHONIOENCODING": "cp1252"}
    config = write_config(tmp_path / "Русия", "studies: {България: {model: sterility}}")
    done = command("run", config, "--cores", "1", env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert r"\u0411" in done.stdout and "1/1 scenarios" in done.stdout  # so it ran in this process
    assert "България" in (config.parent / "results/report.html").read_text("utf-8")


def test_a_jobs_memory_allows_for_worker_processes(tmp_path):
    def megabytes(keys):
        run = SimpleNamespace(pipeline=pipeline_of(tmp_path, keys), host=SimpleNamespace(cores=16))
        return WorkflowRun.megabytes(run, SimpleNamespace(part="baseline"))

    assert megabytes("cluster: {processes: true}") >= megabytes("women: 10") + 16 * 300


def test_suggested_commands_suit_cmd(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted(r"demo\config.yaml") == r"demo\config.yaml"
    assert quoted(r"my $ demo\config.yaml") == r'"my $ demo\config.yaml"'
