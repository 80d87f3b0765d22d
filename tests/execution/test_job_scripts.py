"""The scripts that go to each kind of queue, as text."""

import shlex
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from distributed.security import Security

from riskpaths import RiskPathsError
from riskpaths.execution.job_scripts import job_script, key_lines
from tests.projects import check

KEYS = "queue: long, account: demo, cores: 4, memory: 8GB, walltime: 2h, prologue: module load x"


@pytest.mark.parametrize(
    ("kind", "mark", "directives"),
    [
        (
            "slurm",
            "#SBATCH",
            ["-p long", "-A demo", "--cpus-per-task=4", "--mem=8G", "-t 02:00:00"],
        ),
        (
            "pbs",
            "#PBS",
            ["-q long", "-A demo", "-l select=1:ncpus=4:mem=7630MB", "-l walltime=02:00:00"],
        ),
        (
            "sge",
            "#$",
            ["-q long", "-P demo", "-pe smp 4", "-l m_mem_free=2000M", "-l h_rt=02:00:00"],
        ),
        ("lsf", "#BSUB", ["-q long", '-P "demo"', "-n 4", "-W 02:00"]),
    ],
)
def test_a_job_asks_for_what_was_set(tmp_path, kind, mark, directives):
    settings = check(tmp_path, f"cluster: {{kind: {kind}, {KEYS}}}").cluster
    folder = Path("/a b/$c")
    script = job_script(settings, "tls://127.0.0.1:1", "job1", folder, []).text
    lines = script.splitlines()
    assert {f"{mark} {directive}" for directive in directives} <= set(lines)
    assert lines[-2] == "module load x"
    words = shlex.split(lines[-1])
    after = dict(pairwise(words))
    assert (after["--lifetime"], after["--nworkers"]) == ("6900s", "4")
    assert "exec >>'/a b/$c/job1'.log" in script
    assert after["--dashboard-address"] == "127.0.0.1:0"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("kind: slurm, queue: 'a; b'", "cluster.queue: .*Use letters"),
        ("kind: slurm, walltime: '1:30'", "no clear duration"),
        ("kind: slurm, walltime: 2 months", "no clear duration"),
        ("kind: slurm, memory: 4", "such as 4GB"),
        ("kind: slurm, jobs: [5, 2]", "smaller number first"),
        ("queue: long", "`kind: local` has no use for it"),
        ("kind: existing", "give the scheduler's address"),
        ("kind: existing, address: 'tls://127.0.0.1:1'", "needs both"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(RiskPathsError, match=message):
        check(tmp_path, f"cluster: {{{keys}}}")


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
def test_keys_stay_out_of_a_script_that_others_may_read(tmp_path, kind):
    security = Security.temporary()
    lines = "\n".join(key_lines(security, kind, tmp_path))
    assert ("PRIVATE KEY" in lines) == (kind in ("slurm", "pbs"))
    script = f'{lines}\nprintf %s "$DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY"'
    assert subprocess.check_output(["sh", "-c", script], text=True) == security.tls_worker_key
