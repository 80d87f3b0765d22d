"""Clocks, the yardstick, and whole commands under watch."""

import compileall
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from riskpaths.regeneration.software import wheel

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
    return LIVES / fastest(lambda: np.random.default_rng().standard_exponential((5, LIVES)), 15)


def processor() -> str:
    """Name the processor as the compiler sees it, and its widest vector instructions."""
    from llvmlite import binding as llvm

    features = llvm.get_host_cpu_features()
    known = ("avx512f", "avx2", "avx", "sse2", "sve", "neon")
    vectors = next((name.upper() for name in known if features.get(name)), "none known")
    return f"{llvm.get_host_cpu_name()}, with {vectors}"


def show(name: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"  [target {target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"{name:<48}{figure}{verdict}", flush=True)


class Timing(NamedTuple):
    seconds: float
    yardstick: float

    @property
    def nominal_seconds(self) -> float:
        return self.seconds * self.yardstick / NOMINAL_YARDSTICK


def timed(measure: Callable[[], float], repeats: int = 3) -> Timing:
    """Return the fewest seconds that `measure` gives, beside the best yardstick meanwhile.

    Both are then from the machine's quiet moments, so a dip in the yardstick flatters nothing.
    """
    seconds, yardsticks = [], [yardstick()]
    for _ in range(repeats):
        seconds.append(measure())
        yardsticks.append(yardstick())
    return Timing(min(seconds), max(yardsticks))


def show_lives(name: str, lives: int, timing: Timing, target: float | None = None) -> None:
    rate, unit = lives / timing.seconds, timing.yardstick
    figure = f"{rate / 1e6:.3g} M lives/s = {rate / unit:.3g} yardsticks of {unit / 1e6:.1f} M"
    show(name, figure, f"{target:.2g}" if target else "", rate / unit >= (target or 0))


def show_scenarios(name: str, scenarios: int, timing: Timing, target: int | None = None) -> None:
    scaled = scenarios / timing.nominal_seconds
    figure = f"{scenarios / timing.seconds:,.0f}/s {_at(timing)} = {scaled:,.0f} at 36 M"
    show(name, figure, f"{target:,}" if target else "", scaled >= (target or 0))


def show_seconds(name: str, timing: Timing, target: float | None = None) -> None:
    figure = f"{timing.seconds:.3g} s {_at(timing)} = {timing.nominal_seconds:.3g} s at 36 M"
    show(name, figure, f"{target:g} s" if target else "", timing.nominal_seconds <= (target or 0))


def _at(timing: Timing) -> str:
    return f"at a yardstick of {timing.yardstick / 1e6:.1f} M"


def show_memory(name: str, peak: int, target: int = 1000) -> None:
    show(name, f"{peak / 1e6:.0f} MB", f"{target:,} MB", peak < target * 1e6)


class Usage(NamedTuple):
    seconds: float
    peak: int  # bytes resident in all processes together, with shared pages counted in each


@contextmanager
def project(configuration: str) -> Iterator[Path]:
    """Yield a temporary folder that holds a configuration."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(configuration, encoding="utf-8")
        yield Path(folder)


def _newly_installed(folder: Path) -> dict[str, str]:
    """Return an environment with our wheel as pip leaves it, unless it is there already."""
    if not (site := folder / ".site").exists():
        with zipfile.ZipFile(io.BytesIO(wheel())) as archive:
            archive.extractall(site)
        compileall.compile_dir(site, quiet=1)
    return {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(site / "cache")}


def watch(folder: Path, *arguments: str, cold: bool = False) -> Usage:
    """Run a riskpaths command. The first `cold` one in a folder finds nothing compiled."""
    cache = _newly_installed(folder) if cold else {}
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


def show_check(name: str, folder: Path, configuration: str, seconds: float) -> None:
    """Show the time and memory of one `riskpaths check` of a configuration."""
    (folder / "config.yaml").write_text(configuration, encoding="utf-8")
    usage = watch(folder, "check")
    show_seconds(name, timed(lambda: usage.seconds, 1), seconds)
    show_memory("  its peak memory", usage.peak)


def run(configuration: str, *, cold: bool = False) -> Usage:
    """Run a configuration on two cores, from start to report."""
    with project(configuration) as folder:
        return watch(folder, "run", "--cores", "2", cold=cold)


def best_run(configuration: str, repeats: int = 3, *, cold: bool = False) -> tuple[Timing, int]:
    """Return the timing of a configuration's fastest run, and the highest peak of memory."""
    usages: list[Usage] = []

    def measure() -> float:
        usages.append(run(configuration, cold=cold))
        return usages[-1].seconds

    return timed(measure, repeats), max(usage.peak for usage in usages)
