"""A scheduler that someone else started, here always on loopback."""

import json
import os
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from distributed.security import Security

from riskpaths import RiskPathsError
from riskpaths.core.digests import PACKAGE
from riskpaths.execution import supervision, workers
from riskpaths.execution.attempts import Ledger
from riskpaths.execution.workers import LOOPBACK, own_cluster
from riskpaths.pipeline.runner import Runner
from tests.forking import forked
from tests.projects import (
    assert_same_bits,
    blocks_done,
    command,
    cube,
    held_sweep,
    pipeline_of,
    run_stages,
    wait_until,
    write_config,
)

STUDY = """
women: 3000
replicates: 12
studies: {s: {factors: {unions: {scale: first_union, values: [0.5, 2]}}}}
"""


def joining(address, more=""):
    return f"{STUDY}cluster: {{kind: existing, address: '{address}', {more}}}"


def outside_worker(address, folder, *options):
    where = ("--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0")
    options = (address, "--no-nanny", "--nthreads", "1", *where, *options)
    return forked("distributed.cli.dask_worker", *options, cwd=folder)


@pytest.fixture(scope="module")
def on_threads(tmp_path_factory):
    return cube(run_stages(tmp_path_factory.mktemp("threads"), STUDY, cores=2) / "s")


@pytest.fixture
def scheduler():
    with own_cluster(n_workers=0, host=LOOPBACK) as cluster:
        yield cluster


def test_the_same_bits_with_few_blocks_in_flight(tmp_path, scheduler, on_threads, monkeypatch):
    held, record = [], Ledger.record
    monkeypatch.setattr(
        Ledger, "record", lambda *a: held.append(len(scheduler.scheduler.tasks)) or record(*a)
    )
    with outside_worker(scheduler.scheduler_address, tmp_path):
        results = run_stages(tmp_path, joining(scheduler.scheduler_address))
        with Client(scheduler.scheduler_address) as client:
            assert client.submit(os.getpid).result() != os.getpid()  # it is left running
    assert_same_bits(cube(results / "s"), on_threads)
    # Finished blocks are let go of a moment later.
    assert len(held) == 12 and max(held) <= supervision.TASKS_PER_THREAD + 3


def test_a_users_model_reaches_a_worker_that_does_not_have_it(tmp_path, scheduler):
    (tmp_path / "own.py").write_text("import os\ndef f(x=1.0): return {'pid': os.getpid() * x}")
    pipeline = pipeline_of(
        tmp_path,
        "studies: {s: {model: 'own.py:f'}}\n"
        f"cluster: {{kind: existing, address: '{scheduler.scheduler_address}'}}",
    )
    (tmp_path / "own.py").unlink()
    runner, study = Runner(pipeline, 1), pipeline.studies["s"]
    with outside_worker(scheduler.scheduler_address, tmp_path.parent):
        study.publish(study.build(forced=False), runner.connect)
        runner.disconnect()
    assert cube(tmp_path / "results/s").pid.item() not in (0, os.getpid())


def test_tls_files(tmp_path, on_threads):
    security = Security.temporary()
    for name in ("ca_file", "cert", "key"):
        (tmp_path / name).write_text(security.get_tls_config_for_role("client")[name])
    files = "tls_ca_file: ca_file, tls_cert: cert, tls_key: key"
    with own_cluster(
        n_workers=1, processes=False, host=LOOPBACK, protocol="tls://", security=security
    ) as secure:
        results = run_stages(tmp_path, joining(secure.scheduler_address, files))
    assert_same_bits(cube(results / "s"), on_threads)


def test_a_worker_with_other_code_is_refused_before_any_work(tmp_path, scheduler):
    copy = shutil.copytree(PACKAGE, tmp_path / "elsewhere/riskpaths")
    with (copy / "models/life_course/engines/kernel.py").open("a") as file:
        file.write("EDITED = True\n")
    with (
        outside_worker(scheduler.scheduler_address, copy.parent),
        pytest.raises(RiskPathsError, match="has riskpaths' code"),
    ):
        run_stages(tmp_path, joining(scheduler.scheduler_address))
    assert not list(tmp_path.rglob("childlessness/c.*"))


def test_no_worker_is_told_of_and_then_given_up_on(tmp_path, scheduler, caplog, monkeypatch):
    monkeypatch.setattr(workers, "_FIRST_NOTICE", 0.3)
    caplog.set_level("INFO", "riskpaths")
    with pytest.raises(
        RiskPathsError, match=r"gave up after \d+ s of waiting for a worker to join"
    ):
        run_stages(tmp_path, joining(scheduler.scheduler_address, "wait: 2s"))
    assert "waiting for a worker to join" in caplog.text


def test_no_scheduler(tmp_path):
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        done = command(
            "run",
            "--cores",
            "1",
            write_config(tmp_path, joining(f"{LOOPBACK}:{silent.getsockname()[1]}", "wait: 1s")),
        )
    assert "cannot join the scheduler" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.long
def test_a_scheduler_that_goes_away(tmp_path, scheduler):
    address = scheduler.scheduler_address
    (tmp_path / "hold").touch()
    text = f"{held_sweep(tmp_path)}cluster: {{kind: existing, address: '{address}', wait: 9s}}"
    write_config(tmp_path, text)
    with ThreadPoolExecutor(1) as thread, outside_worker(address, tmp_path):
        run = thread.submit(command, "run", "--cores", "1", cwd=tmp_path)
        wait_until(lambda: blocks_done(tmp_path) or run.done())
        assert not run.done(), run.result()
        scheduler.close()
        output = run.result(100).stdout + run.result().stderr
    assert (
        re.search("scheduler is gone|gave up .* the scheduler", output)
        and "Traceback" not in output
    )


def test_a_scheduler_without_riskpaths(tmp_path):
    (tmp_path / "riskpaths.py").write_text("raise ModuleNotFoundError")  # found first, from here
    options = ("--host", LOOPBACK, "--port", "0", "--dashboard-address", f"{LOOPBACK}:0")
    file = tmp_path / "at.json"
    with forked("distributed.cli.dask_scheduler", "--scheduler-file", file, *options, cwd=tmp_path):
        wait_until(lambda: file.exists() and file.stat().st_size)
        address = json.loads(file.read_text())["address"]
        with (
            outside_worker(address, tmp_path.parent),
            pytest.raises(RiskPathsError, match="or cannot run riskpaths"),
        ):
            run_stages(tmp_path / "project", joining(address))
