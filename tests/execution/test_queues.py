"""Queues that misbehave. Their commands are scripts here, and their jobs run on loopback."""

import os
import signal
from contextlib import suppress

import psutil
import pytest

from riskpaths import RiskPathsError
from riskpaths.execution import queues
from tests.projects import cube, run_stages

STUDY = "studies: {a: {model: sterility}, b: {model: abortion}}\n"
START = 'cp "$1" job$n; setsid bash job$n >/dev/null 2>&1 & echo $! | tee -a pids'
REFUSE = "echo 'QOSMaxSubmitJobPerUserLimit' >&2; exit 1"


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Return a function that runs the studies, given what each submission in turn does."""
    caplog.set_level("INFO", "riskpaths")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    for name in ("FIRST_DELAY", "SECONDS_BETWEEN_ROUNDS", "SECONDS_BETWEEN_LISTINGS"):
        monkeypatch.setattr(queues, name, 0.1)
    (tmp_path / "pids").touch()

    def run(keys, *submissions, cancel='kill "$@"'):
        cases = "".join(f"{n}) {one};; " for n, one in enumerate(submissions[:-1], 1))
        submit = f"echo >>tries; n=$(wc -l <tries); case $n in {cases}*) {submissions[-1]};; esac"
        scripts = {"sbatch": submit, "bsub": submit, "squeue": "cat pids", "scancel": cancel}
        for name, text in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/bash\ncd {tmp_path}\n{text}\n")
            (tmp_path / name).chmod(0o700)
        return run_stages(tmp_path, f"{STUDY}cluster: {{host: 127.0.0.1, {keys}}}")

    yield run
    for pid in (tmp_path / "pids").read_text().split():
        with suppress(ProcessLookupError):
            os.killpg(int(pid), signal.SIGKILL)


def tries(folder):
    return (folder / "tries").read_text().count("\n")


@pytest.mark.long
def test_a_refusal_and_a_dead_job_are_both_tried_again(run, tmp_path, caplog):
    assert cube(run("kind: slurm, jobs: 1", REFUSE, "echo 99999999", START) / "b").data_vars
    assert "slurm refused the job: QOSMaxSubmitJobPerUserLimit. Trying again" in caplog.text
    assert "a job ended before its worker connected" in caplog.text
    assert tries(tmp_path) == 3  # and so one job served both studies


@pytest.mark.long
def test_under_a_limit_on_jobs_the_run_carries_on_with_those_it_has(run, tmp_path, monkeypatch):
    monkeypatch.setattr(queues, "MOST_FAILURES", 2)
    listening, close = set(), queues.Jobs.close

    def note_the_addresses(jobs):
        for process in (psutil.Process(), psutil.Process(int((tmp_path / "pids").read_text()))):
            family = (process, *process.children(recursive=True))
            sockets = (one for member in family for one in member.net_connections())
            listening.update(one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN)
        close(jobs)

    monkeypatch.setattr(queues.Jobs, "close", note_the_addresses)
    assert cube(run("kind: slurm, jobs: 3", START, REFUSE) / "b").data_vars
    assert tries(tmp_path) == 3 and listening == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("kind", "submission", "message"),
    [
        (
            "lsf",
            "echo 'Bad queue name.' >&2; exit 255",
            "lsf refused the job: Bad queue name. Gave",
        ),
        ("slurm", "echo 99999999", "a job ended before its worker connected. .* Gave up after 3"),
    ],
)
def test_a_queue_that_never_works_is_given_up(run, tmp_path, kind, submission, message):
    with pytest.raises(RiskPathsError, match=message):
        run(f"kind: {kind}, jobs: 1", submission)
    assert tries(tmp_path) == 3


@pytest.mark.long
def test_jobs_that_cannot_be_cancelled_are_named(run, tmp_path, caplog):
    run("kind: slurm, jobs: 1", START, cancel="echo Unable to contact the controller; exit 1")
    job = (tmp_path / "pids").read_text().strip()
    assert f"(Unable to contact the controller). Run: scancel {job}" in caplog.text
