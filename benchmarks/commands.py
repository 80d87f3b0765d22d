"""Whole commands on two cores, from the start of the process to its end."""

from pathlib import Path

from benchmarks.measuring import (
    best_run,
    project,
    run,
    show_lives,
    show_memory,
    show_scenarios,
    show_seconds,
    timed,
    watch,
)
from riskpaths.core.digests import PACKAGE
from riskpaths.models.life_course.parameters import REQUIRED

DEFAULT = (Path(__file__).parents[1] / "config.yaml").read_text(encoding="utf-8")
STARTER = (PACKAGE / "models/life_course/starter.yaml").read_text(encoding="utf-8")
_MEGABYTES = 800


def surface(women: int = 200_000, rows: int = 8) -> str:
    return f"""
    women: {women}
    studies:
      surface:
        factors:
          unions: {{scale: first_union, range: [0.44, 1], count: {rows}}}
          fertility:
            scale: pregnancy_by_union
            bands: [never_in_union, first_union_early]
            range: [0.44, 1]
            count: 8
    """


def _tiny_studies(count: int) -> str:
    studies = ", ".join(f"study_{number}: {{}}" for number in range(count))
    return f"women: 1000\nreplicates: 2\nstudies: {{{studies}}}"


def _show_run(name: str, configuration: str, seconds: float, *, cold: bool = False) -> None:
    timing, peak = best_run(configuration, cold=cold)
    show_seconds(name, timing, seconds)
    show_memory("  its peak memory", peak, _MEGABYTES)


def small() -> None:
    _show_run("The starter's first run", STARTER, 11, cold=True)
    _show_run("The starter", STARTER, 4)
    _show_run("Twelve tiny studies", _tiny_studies(12), 15)


def default() -> None:
    _show_run("The default run", DEFAULT, 12)
    with project(DEFAULT) as folder:
        first = timed(lambda: watch(folder, "run", "--cores", "2", cold=True).seconds, 1)
        show_seconds("The same, compiling as it goes", first)
        show_seconds("A rerun with nothing to do", timed(lambda: watch(folder, "run").seconds), 3)


def billion() -> None:
    timing, peak = best_run(surface())
    show_lives("A billion lives, start to report", 4 * 65 * 20 * 200_000, timing, 3.5)
    show_memory("  its peak memory", peak, _MEGABYTES)


def memory() -> None:
    larger = {
        "a billion lives' women": surface(women=2_000_000),
        "their perturbations": surface(rows=80),
        "the Sobol samples": sobol_study(10 * 16_384),
        "the tiny studies": _tiny_studies(120),
        "the default run's women": DEFAULT.replace("women: 50000", "women: 500000"),
    }
    for name, configuration in larger.items():
        show_memory(f"Peak with ten times {name}", run(configuration).peak, _MEGABYTES)


def sobol_study(samples: int) -> str:
    factors = (f"{name}: {{scale: {name}, range: [0.8, 1.2]}}" for name in REQUIRED)
    keys = f"design: sobol, engine: exact, samples: {samples}, factors: {{{', '.join(factors)}}}"
    return f"studies: {{drivers: {{{keys}}}}}"


def sobol() -> None:
    timing, peak = best_run(sobol_study(16_384))
    show_scenarios("Sobol scenarios, start to report", 4 * (1 + 8 * 16_384), timing, 45_000)
    show_memory("  its peak memory", peak, _MEGABYTES)


def lives() -> None:
    with project(
        "women: 10000000\nreplicates: 1\ncountries: russia\nperiods: post_transition"
    ) as folder:
        watch(folder, "run")
        for ending in ("csv", "parquet"):
            usage = watch(folder, "lives", "results/baseline", f"lives.{ending}")
            show_memory(f"Ten million lives as {ending}, in {usage.seconds:.0f} s", usage.peak)
