"""Sweeps through a real Slurm: `make test-cluster`."""

import os
import re
import signal

import psutil
import pytest

from tests.execution.single_node import ask, running_slurm
from tests.execution.test_existing import STUDY
from tests.projects import (
    LONG_SWEEP,
    assert_same_bits,
    command,
    cube,
    run_stages,
    started,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module", autouse=True)
def slurm():
    with pytest.MonkeyPatch.context() as monkeypatch, running_slurm(monkeypatch):
        yield


@pytest.fixture(autouse=True)
def no_job_is_left():
    yield
    wait_until(lambda: not ask("squeue", "-h"), 30)


def through_slurm(keys):
    return f"cluster: {{kind: slurm, host: 127.0.0.1, {keys}}}"


@pytest.mark.parametrize("keys", ["jobs: 2, queue: main", "jobs: [1, 2], cores: 2, tls: false"])
def test_the_same_bits_as_on_threads(tmp_path, keys):
    done = command("run", write_config(tmp_path / "é $x", STUDY + through_slurm(keys)))
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_bits(cube(tmp_path / "é $x/results/s"), cube(run_stages(tmp_path, STUDY) / "s"))


def test_workers_retire_and_are_replaced(tmp_path):
    text = "women: 20000000\nreplicates: 40\nperiods: pre_transition\n"
    before = len(ask("squeue", "-h", "--states=all").splitlines())
    done = command(
        "run", write_config(tmp_path / "a", text + through_slurm("jobs: 1, walltime: 24s"))
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert len(ask("squeue", "-h", "--states=all").splitlines()) > before + 1
    local = run_stages(tmp_path / "b", text, cores=2)
    assert_same_bits(cube(tmp_path / "a/results/baseline"), cube(local / "baseline"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_tls_on_loopback_and_an_interrupt_cancels_even_waiting_jobs(tmp_path, number):
    with started(tmp_path, LONG_SWEEP + through_slurm("jobs: 3, cores: 2")) as run:
        assert "PENDING" in ask("squeue", "-h", "-o", "%T")
        listening = {
            connection.laddr.ip
            for process in psutil.process_iter(["cmdline"])
            if re.search(
                "dask_worker|riskpaths run|multiprocessing", " ".join(process.info["cmdline"] or ())
            )
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
        assert "tls://127.0.0.1" in next(tmp_path.rglob("job1.log")).read_text()
        os.killpg(run.pid, number)
        assert run.wait(60) == 130
    assert not list(tmp_path.rglob("*.pem"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("queue: nowhere", "slurm refused the job: .*[Ii]nvalid partition"),
        ("queue: closed, wait: 6s", "gave up after .* PENDING .PartitionDown"),
        ("prologue: 'echo no such module; exit 1', wait: 6s", "log ends: no such module"),
    ],
)
def test_the_schedulers_own_error_is_told(tmp_path, keys, message):
    done = command("run", write_config(tmp_path, STUDY + through_slurm(keys)))
    assert done.returncode == 1
    assert re.search(message, done.stderr) and "Traceback" not in done.stderr


def test_the_profile_submits_the_workflows_own_jobs(tmp_path):
    before = len(ask("squeue", "-h", "--states=all").splitlines())
    done = command("run", write_config(tmp_path / "a", STUDY), "--profile", "slurm", timeout=600)
    assert done.returncode == 0, done.stderr
    assert len(ask("squeue", "-h", "--states=all").splitlines()) >= before + 3
    assert_same_bits(cube(tmp_path / "a/results/s"), cube(run_stages(tmp_path / "b", STUDY) / "s"))
