"""A real Slurm of one node, on loopback, with all its files in one folder."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.projects import wait_until


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.strip()


def _configuration(folder):
    return f"""
ClusterName=riskpaths
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmctldPort={free_port()}
SlurmdPort={free_port()}
SlurmUser={getpass.getuser()}
SlurmdUser={getpass.getuser()}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=closed Nodes=localhost State=DOWN
"""


@contextmanager
def _daemon(folder, *words):
    with (
        (folder / f"{words[0]}.log").open("w") as log,
        subprocess.Popen(
            words,
            stdout=log,
            stderr=log,
            env=os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin"},
        ) as process,
    ):
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def running_slurm(monkeypatch):
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder = Path(name)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        (folder / "slurm.conf").write_text(_configuration(folder))
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        # Snakemake clears every SLURM_ variable before it calls srun.
        srun = f"SLURM_CONF={folder}/slurm.conf exec {shutil.which('srun')}"
        (folder / "srun").write_text(f'#!/bin/sh\n{srun} "$@"\n')
        (folder / "srun").chmod(0o700)
        monkeypatch.setenv("PATH", name, prepend=":")
        files = [f"--{part}-file={folder}/munge.{part}" for part in ("key", "pid", "seed")]
        daemons.enter_context(
            _daemon(
                folder,
                "munged",
                "--foreground",
                "--force",
                f"--socket={folder}/munge.socket",
                *files,
            )
        )
        wait_until((folder / "munge.socket").exists)
        daemons.enter_context(_daemon(folder, "slurmctld", "-D"))
        daemons.enter_context(_daemon(folder, "slurmd", "-D", "-N", "localhost"))
        wait_until(lambda: ask("sinfo", "-h", "-p", "main", "-o", "%t") == "idle", 60)
        try:
            yield
        finally:
            ask("scancel", "--user", getpass.getuser())
            wait_until(lambda: not ask("squeue", "-h"), 60)
