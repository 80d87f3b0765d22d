"""A user's own model: how busy a slow one keeps two cores, and what a series costs."""

from benchmarks.measuring import (
    Timing,
    Usage,
    project,
    show,
    show_memory,
    show_seconds,
    timed,
    watch,
)

_SLOW = """
import time

def f(x=0.0):
    started, until = time.time(), time.process_time() + 0.05
    while time.process_time() < until:
        pass
    with open("calls.txt", "a") as calls:
        calls.write(f"{x} {started} {time.time()}\\n")
    return {"y": x}
"""
_CALLS = 3000
_GROWTH = """
import numpy as np

YEARS = np.arange(100)

def f(a=1.0, b=1.0, c=1.0, d=1.0, e=1.0, f=1.0):
    path = a + b * YEARS + c * d * np.sin(YEARS / 10) + e * np.exp(-f * YEARS / 50)
    return {"last": path[-1]} | ({"path": path} if WITH_SERIES else {})
"""


def slow_model() -> None:
    factors = "factors: {x: {set: x, range: [1, 2]}}"
    keys = f"model: 'm.py:f', design: latin_hypercube, samples: {_CALLS}, {factors}"
    with project(f"studies: {{s: {{{keys}}}}}") as folder:
        (folder / "m.py").write_text(_SLOW)
        usage = watch(folder, "run")
        calls = [line.split() for line in (folder / "calls.txt").read_text().splitlines()]
    varied = [(float(start), float(end)) for x, start, end in calls if float(x)]
    sweep = max(end for _, end in varied) - min(start for start, _ in varied)
    for name, seconds in (
        ("from its first to its last", sweep),
        ("over the command", usage.seconds),
    ):
        busy = _CALLS * 0.05 / (2 * seconds)
        show(f"Calls of 50 ms, {name}", f"{busy:.0%} of two cores", "90%", busy >= 0.9)


def series() -> None:
    factors = ", ".join(f"{name}: {{set: {name}, range: [0.5, 2]}}" for name in "abcdef")
    keys = f"model: 'm.py:f', design: sobol, samples: 4096, factors: {{{factors}}}"
    usages: list[Usage] = []

    def seconds(with_series: bool) -> float:
        with project(f"studies: {{s: {{{keys}{', series: path' * with_series}}}}}") as folder:
            (folder / "m.py").write_text(f"WITH_SERIES = {with_series}{_GROWTH}")
            usages.append(watch(folder, "run", "--cores", "2"))
        return usages[-1].seconds

    without, along = timed(lambda: seconds(False)), timed(lambda: seconds(True))
    show_seconds("Sobol on a user's model, 32,769 calls", without)
    added = Timing(along.seconds - without.seconds, max(along.yardstick, without.yardstick))
    show_seconds("  what a series of 100 points adds", added, 5)
    show_memory("  its peak memory", max(usage.peak for usage in usages))
