"""Clocks, the yardstick, and whole commands under watch."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

LIVES = 2**20
NOMINAL_YARDSTICK = 36e6  # lives a second, on the machine for which targets in seconds are set


def fastest(work: Callable[[], object], repeats: int = 7) -> float:
    """Return the seconds of the fastest repeat, after one that warms up."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds[1:])


def yardstick() -> float:
    """Return the lives a second for which NumPy can make five exponential draws each."""
    return LIVES / fastest(lambda: np.random.default_rng().standard_exponential((5, LIVES)), 30)


def show(name: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"  [target {target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"{name:<44}{figure}{verdict}", flush=True)


def show_rate(name: str, lives_per_second: float, target: float | None = None) -> None:
    ratio = lives_per_second / (unit := yardstick())
    figure = (
        f"{lives_per_second / 1e6:.3g} M lives/s = {ratio:.3g} yardsticks of {unit / 1e6:.1f} M"
    )
    show(name, figure, f"{target:g}" if target else "", ratio >= (target or 0))


def show_seconds(name: str, seconds: float, target: float) -> None:
    scaled = seconds * (unit := yardstick()) / NOMINAL_YARDSTICK
    figure = f"{seconds:.1f} s at a yardstick of {unit / 1e6:.1f} M = {scaled:.1f} s at 36 M"
    show(name, figure, f"{target:g} s", scaled <= target)


def show_memory(name: str, peak: int) -> None:
    show(name, f"{peak / 1e6:.0f} MB", "1 GB", peak < 1e9)


class Usage(NamedTuple):
    seconds: float
    peak: int  # bytes resident in all processes together, with shared pages counted in each


@contextmanager
def project(configuration: str) -> Iterator[Path]:
    """Yield a temporary folder that holds a configuration."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(configuration, encoding="utf-8")
        yield Path(folder)


def watch(folder: Path, *arguments: str, cold: bool = False) -> Usage:
    """Run a riskpaths command. A `cold` one finds no compiled code on disk."""
    cache = {"NUMBA_CACHE_DIR": str(folder / "compiled")} if cold else {}
    command = [sys.executable, "-m", "riskpaths", *arguments]
    peak, started = 0, time.perf_counter()
    leader = psutil.Popen(command, cwd=folder, env=os.environ | cache, stdout=subprocess.DEVNULL)
    while leader.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [leader, *leader.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
        time.sleep(0.1)
    if leader.returncode:
        sys.exit(f"riskpaths {' '.join(arguments)} failed")
    return Usage(time.perf_counter() - started, peak)


def run(configuration: str) -> Usage:
    """Run a configuration on two cores, from start to report."""
    with project(configuration) as folder:
        return watch(folder, "run", "--cores", "2")
