"""A real Slurm of two nodes and a head, on hosts of our own, with all its files in one folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.execution.hosts import hosts
from tests.projects import COMMAND, wait_until


def _configuration(folder, head, nodes):
    listed = "\n".join(
        f"NodeName={node.name} NodeAddr={node.address} CPUs=2 RealMemory=16000" for node in nodes
    )
    return f"""
ClusterName=riskpaths
SlurmctldHost={head.name}({head.address})
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=5
{listed}
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""


class Slurm:
    """The nodes see every folder but `private`."""

    def __init__(self, head, nodes, private):
        self.head, self.nodes, self.private = head, nodes, private
        self.riskpaths = head.command(*COMMAND)

    def ask(self, *words):
        done = subprocess.run(self.head.command(*words), capture_output=True, text=True)
        return done.stdout.strip()

    def jobs_so_far(self):
        """Return the node of each job, in their order."""
        return self.ask("squeue", "-h", "--states=all", "--sort=i", "-o", "%N.").splitlines()

    def run(self, *arguments):
        words = [*self.riskpaths, "run", *map(str, arguments)]
        return subprocess.run(words, capture_output=True, encoding="utf-8", timeout=600)


@contextmanager
def running_slurm(monkeypatch):
    monkeypatch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin")
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("this needs Debian's munge, slurmctld, slurmd and slurm-client")
    with tempfile.TemporaryDirectory() as name, hosts(3) as (head, *nodes):
        folder = Path(name)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        (folder / "slurm.conf").write_text(_configuration(folder, head, nodes))
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        # Snakemake clears every SLURM_ variable before it calls srun.
        srun = f"SLURM_CONF={folder}/slurm.conf exec {shutil.which('srun')}"
        (folder / "srun").write_text(f'#!/bin/sh\n{srun} "$@"\n')
        (folder / "srun").chmod(0o700)
        monkeypatch.setenv("PATH", name, prepend=":")
        files = [f"--{part}-file={folder}/munge.{part}" for part in ("key", "pid", "seed")]
        head.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        head.start("slurmctld", "-D")
        (folder / "private").mkdir()
        for node in nodes:
            node.hidden = folder / "private"
            node.start("slurmd", "-D", "-N", node.name)
        slurm = Slurm(head, nodes, folder / "private")
        wait_until(lambda: slurm.ask("sinfo", "-h", "-p", "main", "-o", "%t") == "idle", 60)
        yield slurm
