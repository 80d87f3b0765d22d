"""Sweeps through a real Slurm of two nodes: `make test-cluster`."""

import os
import re
import signal

import pytest

from tests.execution.hosts import NETWORK
from tests.execution.slurm import running_slurm
from tests.execution.test_existing import STUDY
from tests.pipeline.test_fits import with_survey
from tests.projects import (
    LONG_SWEEP,
    assert_same_bits,
    cube,
    run_stages,
    started,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.cluster

# A block ends only once both nodes have begun one.
ON_BOTH_NODES = """
import os, socket, time

def f(rng, x=0.0):
    if x and os.path.isdir(NOTES):
        open(f"{NOTES}/{socket.gethostname()}", "w").close()
        while len(os.listdir(NOTES)) < 2:
            time.sleep(0.1)
    return {"y": x + rng.normal()}
"""


@pytest.fixture(scope="module")
def slurm():
    with pytest.MonkeyPatch.context() as monkeypatch, running_slurm(monkeypatch) as running:
        yield running


@pytest.fixture(autouse=True)
def no_job_is_left(slurm):
    yield
    wait_until(lambda: not slurm.ask("squeue", "-h"), 30)


def through_slurm(keys):
    return f"cluster: {{kind: slurm, interface: eth0, {keys}}}"


def test_two_nodes_with_tls_and_no_shared_folder_serve_all_the_studies(tmp_path, slurm):
    own = "own: {model: 'own.py:f', factors: {x: {set: x, values: [1, 2]}}}, "
    text = STUDY.replace("studies: {", "studies: {" + own)
    there = write_config(slurm.private / "a", text + through_slurm("jobs: 2, cores: 2")).parent
    for folder in (tmp_path, there):
        (folder / "own.py").write_text(f"NOTES = {str(tmp_path / 'notes')!r}{ON_BOTH_NODES}")
    local = run_stages(tmp_path, text)
    (tmp_path / "notes").mkdir()
    before = len(slurm.jobs_so_far())
    done = slurm.run(there)
    assert (done.returncode, done.stderr) == (0, "")
    assert sorted(slurm.jobs_so_far()[before:]) == ["host2.", "host3."]
    assert not list(there.rglob("job*.log"))
    for study in ("s", "own"):
        assert_same_bits(cube(there / "results" / study), cube(local / study))


def test_a_shared_folder_with_an_awkward_name_and_no_tls(tmp_path, slurm):
    keys = "jobs: [1, 2], queue: main, tls: false"
    done = slurm.run(write_config(tmp_path / "é $x", STUDY + through_slurm(keys)))
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_bits(cube(tmp_path / "é $x/results/s"), cube(run_stages(tmp_path, STUDY) / "s"))


def test_workers_retire_and_are_replaced(tmp_path, slurm):
    model = f"""
import os, time
def f(rng):
    time.sleep(os.path.exists({str(tmp_path / "slow")!r}))
    return {{"y": rng.normal()}}"""
    text = "studies: {s: {model: '../own.py:f', replicates: 18}}\n"
    (tmp_path / "own.py").write_text(model)
    local = run_stages(tmp_path / "b", text)
    (tmp_path / "slow").touch()
    before = len(slurm.jobs_so_far())
    done = slurm.run(write_config(tmp_path / "a", text + through_slurm("jobs: 1, walltime: 20s")))
    assert (done.returncode, done.stderr) == (0, "")
    assert len(slurm.jobs_so_far()) > before + 1
    assert_same_bits(cube(tmp_path / "a/results/s"), cube(local / "s"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_cancels_even_waiting_jobs(tmp_path, slurm, number):
    with started(tmp_path, LONG_SWEEP + through_slurm("jobs: 3, cores: 2"), slurm.riskpaths) as run:
        assert "PENDING" in slurm.ask("squeue", "-h", "-o", "%T")
        assert f"tls://{NETWORK}" in next(tmp_path.rglob("job1.log")).read_text()
        os.killpg(run.pid, number)
        assert run.wait(60) == 130
    assert not list(tmp_path.rglob("job.sh"))  # it holds the keys


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("queue: nowhere", "slurm refused the job: .*[Ii]nvalid partition"),
        ("queue: closed, wait: 4s", "gave up after .* PENDING .PartitionDown"),
        ("prologue: 'echo no such module; exit 1', wait: 5s", "log ends: no such module"),
        ("memory: 120MB, jobs: 1, wait: 20s", "Raise `memory` under `cluster`"),
    ],
)
def test_the_cause_is_told(tmp_path, slurm, keys, message):
    done = slurm.run(write_config(tmp_path, STUDY + through_slurm(keys)))
    assert done.returncode == 1
    assert re.search(message, done.stderr) and "Traceback" not in done.stderr


def test_a_job_that_dies_at_its_start_is_replaced(tmp_path, slurm):
    keys = f"jobs: 1, prologue: 'mkdir {tmp_path}/once && exit 1'"
    done = slurm.run(write_config(tmp_path, STUDY + through_slurm(keys)))
    assert done.returncode == 0 and "a job ended before its worker connected" in done.stdout


def test_the_profile_submits_the_workflows_own_jobs(tmp_path, slurm):
    before = len(slurm.jobs_so_far())
    done = slurm.run(write_config(tmp_path / "a", STUDY), "--profile", "slurm")
    assert done.returncode == 0, done.stderr
    assert len(slurm.jobs_so_far()) >= before + 3
    assert_same_bits(cube(tmp_path / "a/results/s"), cube(run_stages(tmp_path / "b", STUDY) / "s"))


def test_the_profile_computes_a_fit_on_a_node(tmp_path, slurm):
    before = len(slurm.jobs_so_far())
    text = "fits: {a: {survey: women.csv, resamples: 3}}\nstudies: {s: {engine: exact}}"
    done = slurm.run(write_config(with_survey(tmp_path / "a"), text), "--profile", "slurm")
    assert done.returncode == 0 and "a: There are 1,500 women" in done.stdout, done.stderr
    assert len(slurm.jobs_so_far()) == before + 5  # the fit, the sweep, its tables and two drawings
    here = run_stages(with_survey(tmp_path / "b"), text)
    for name in ("s", "s/resamples.zarr"):
        assert_same_bits(cube(tmp_path / "a/results" / name), cube(here / name))
