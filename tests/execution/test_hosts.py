"""A scheduler, three workers and the run, each on its own host, with TLS and no shared folder."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed.security import Security

from riskpaths.store.manifest import Manifest
from tests.execution.hosts import hosts
from tests.projects import (
    COMMAND,
    assert_same_bits,
    blocks_done,
    command,
    cube,
    run_stages,
    wait_until,
    write_config,
    write_files,
)
from tests.test_manual import CHECKOUT, blocks

pytestmark = pytest.mark.cluster

# While `hold` exists, the last blocks do not end. That keeps a sweep going without using a core.
MODEL = """
import os, socket, time

def f(rng, x=0.0):
    if x and os.path.isdir(NOTES):
        with open(f"{NOTES}/{socket.gethostname()}", "a") as file:
            file.write(f"{os.path.exists(CONFIG)}\\n")
        time.sleep(0.3)
    while x > 0.5 and os.path.exists(f"{NOTES}/hold"):
        time.sleep(0.1)
    return {"y": x + rng.normal()}
"""
STUDIES = """
women: 3000
replicates: 6
studies:
  built_in: {factors: {unions: {scale: first_union, values: [0.5, 2]}}}
  own: {model: 'own.py:f', replicates: 2, block_size: 1,
        factors: {x: {set: x, range: [0, 1], count: 30}}}
"""
DECLARED = """
women: 3000
replicates: 6
parameters: [{path: illness.csv, model: illness.yaml}]
studies:
  declared: {model: illness.yaml, sampling: quasi, block_size: 1, resample_women: 2000,
             factors: {later: {shift: onset, values: [1.5, 3]}}}
"""
OUTPUT = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
STORED = Path(__file__).parents[1] / "store/released/format-3/every_kind"


class Cluster:
    def __init__(self, folder, machines, studies=STUDIES, files=()):
        self.leader, self.scheduler, *self.nodes = machines
        self.project, self.notes = folder / "project", folder / "notes"
        security = Security.temporary().get_tls_config_for_role("client")
        tls, keys = [], f"kind: existing, address: 'tls://{self.scheduler.address}:8786'"
        for name in ("ca_file", "cert", "key"):
            (folder / name).write_text(security[name])
            tls += [f"--tls-{name.replace('_', '-')}", folder / name]
            keys += f", tls_{name}: '{folder / name}'"
        config = write_config(self.project, f"{studies}cluster: {{{keys}}}")
        model = f"NOTES, CONFIG = {str(self.notes)!r}, {str(config)!r}{MODEL}"
        write_config(folder / "local", studies)
        for own in (self.project, folder / "local"):
            (own / "own.py").write_text(model)
            for file in files:
                shutil.copy(file, own)
        self.expected = run_stages(folder / "local")
        self.notes.mkdir()

        def dask(host, program, *words):
            host.hidden = self.project
            where = ["--host", host.address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            return host.start(
                sys.executable, "-m", f"distributed.cli.{program}", *words, *where, *tls
            )

        dask(self.scheduler, "dask_scheduler")
        words = f"tls://{self.scheduler.address}:8786", "--nthreads", "1", "--no-nanny"
        self.workers = [dask(node, "dask_worker", *words) for node in self.nodes]

    def start(self):
        """Return a run, once all three workers are at work on the user's model."""
        (self.notes / "hold").touch()
        run = self.leader.start(*COMMAND, "run", "--cores", "2", cwd=self.project, **OUTPUT)
        wait_until(lambda: all((self.notes / node.name).exists() for node in self.nodes))
        return run

    def release(self):
        (self.notes / "hold").unlink()

    def finish(self, run, seconds=120):
        output = run.communicate(timeout=seconds)[0]
        assert run.returncode == 0 and "Traceback" not in output, output
        for study in ("built_in", "own"):
            result = self.project / "results" / study
            assert_same_bits(cube(result), cube(self.expected / study))
            assert Manifest.read(result).checksums == Manifest.read(self.expected / study).checksums
        seen = {
            line for node in self.nodes for line in (self.notes / node.name).read_text().split()
        }
        assert seen == {"False"}  # no worker could see the project's folder
        return output


@pytest.fixture
def cluster(tmp_path):
    with hosts(5) as machines:
        yield Cluster(tmp_path, machines)


def test_the_local_bits(cluster):
    run = cluster.start()
    cluster.release()
    cluster.finish(run)


def test_a_declared_study_with_resamples_has_the_local_bits(tmp_path):
    with hosts(4) as machines:
        cluster = Cluster(tmp_path, machines, DECLARED, list(STORED.glob("illness.*")))
        run = cluster.leader.start(*COMMAND, "run", "--cores", "2", cwd=cluster.project, **OUTPUT)
        output = run.communicate(timeout=240)[0]
    assert run.returncode == 0 and "Traceback" not in output, output
    result, expected = cluster.project / "results/declared", cluster.expected / "declared"
    for stored in ("cube.zarr", "resamples.zarr"):
        assert_same_bits(cube(result / stored), cube(expected / stored))
    assert Manifest.read(result).checksums == Manifest.read(expected).checksums


def test_one_worker_is_killed_and_one_frozen(cluster):
    run = cluster.start()
    cluster.workers[0].kill()
    cluster.workers[1].send_signal(signal.SIGSTOP)
    cluster.release()
    assert "may have stalled" in cluster.finish(run, seconds=120)


@pytest.mark.parametrize("which", ["worker", "leader"])
def test_a_host_is_cut_off_for_a_minute(cluster, which):
    run = cluster.start()
    host = cluster.leader if which == "leader" else cluster.nodes[0]
    host.plug("nomaster")
    time.sleep(60)
    assert run.poll() is None and blocks_done(cluster.project) < 62
    host.plug("master bridge0")
    cluster.release()
    output = cluster.finish(run)
    assert which == "worker" or "waiting for the scheduler to answer" in output


def test_the_manuals_model_runs_where_its_files_cannot_be_seen(tmp_path):
    page = blocks(CHECKOUT / "docs/how-to/own-model.md")
    files = {block["file"]: block["text"] for block in page if block["file"]}
    study = files.pop("config.yaml")
    files["data/unused.txt"] = 12_000_000 * "x"  # past the size at which Dask warns of a task
    for folder in ("local", "project"):
        write_files(tmp_path / folder, files)
    with hosts(4) as machines:
        cluster = Cluster(tmp_path, machines, study)
        for samples in (64, 256):
            keys = f"studies={{lake: {{samples: {samples}}}}}"
            run = cluster.leader.start(
                *COMMAND, "run", "--config", keys, cwd=cluster.project, **OUTPUT
            )
            output = run.communicate(timeout=240)[0]
            assert run.returncode == 0 and "Warning" not in output, output
    assert "reusing 385 of 1,537 scenarios" in output
    received = shutil.copytree(cluster.project / "results/lake", tmp_path / "received")
    shutil.rmtree(cluster.project)
    assert_same_bits(cube(received), cube(cluster.expected / "lake"))
    assert command("verify", "--trust", received).returncode == 0
