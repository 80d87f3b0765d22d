"""File systems without locks."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from riskpaths import RiskPathsError
from riskpaths.pipeline import locks

fcntl = pytest.importorskip("fcntl")

ON_ANOTHER_NODE = """
import errno, fcntl, socket, sys
from pathlib import Path

def flock(*_):
    raise OSError(errno.ENOSYS, "")

fcntl.flock, socket.gethostname = flock, lambda: "elsewhere"
from riskpaths.pipeline import locks

locks.SECONDS_OF_A_LEASE, locks.SECONDS_BETWEEN_RENEWALS = 1.5, 0.1
work = Path(sys.argv[1])
with locks.run_lock(work, Path("config.yaml")), locks.job_lock(work, "s"):
    print(flush=True)
    sys.stdin.read()
"""
CONFIG = Path("config.yaml")


def without_locks(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "SECONDS_OF_A_LEASE", 1.5)
    monkeypatch.setattr(locks, "SECONDS_BETWEEN_RENEWALS", 0.1)


@pytest.fixture(autouse=True)
def no_flock(monkeypatch, caplog):
    caplog.set_level("INFO", "riskpaths")
    without_locks(monkeypatch, errno.ENOSYS)


@contextmanager
def held_elsewhere(work):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", ON_ANOTHER_NODE, work], text=True, **pipes) as run:
        try:
            assert run.stdout.readline(), run.stderr.read()
            yield run
        finally:
            run.kill()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_live_run_is_respected_but_a_copy_of_its_folder_is_free(tmp_path, monkeypatch, number):
    without_locks(monkeypatch, number)
    with held_elsewhere(tmp_path / "a"):
        with (
            pytest.raises(RiskPathsError, match=r"another run .* on elsewhere"),
            locks.run_lock(tmp_path / "a", CONFIG),
        ):
            pass
        with locks.run_lock(shutil.copytree(tmp_path / "a", tmp_path / "b"), CONFIG):
            assert f"process {os.getpid()}" in (tmp_path / "b/run.owner").read_text()


def test_a_run_killed_on_another_node_gives_way(tmp_path, caplog):
    with held_elsewhere(tmp_path):
        pass
    with locks.run_lock(tmp_path, CONFIG), locks.job_lock(tmp_path, "s"):
        assert "This file system has no locks. Waiting" in caplog.text


def test_waiting_for_a_job_is_told_again_and_again(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(locks, "_SECONDS_BETWEEN_NOTICES", 0.2)
    with held_elsewhere(tmp_path) as run:
        threading.Timer(2.6, run.stdin.close).start()
        with locks.job_lock(tmp_path, "s"):
            assert caplog.text.count("s: waiting for a job of an earlier run") > 1


def test_a_suspended_run_that_lost_its_folder_stops(tmp_path):
    with held_elsewhere(tmp_path) as run:
        run.send_signal(signal.SIGSTOP)
        with locks.run_lock(tmp_path, CONFIG):
            run.send_signal(signal.SIGCONT)
            assert run.wait(10) == 1 and "took this folder over" in run.stderr.read()
