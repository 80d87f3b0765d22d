"""Whole commands on two cores, from the start of the process to its end."""

from pathlib import Path

from benchmarks.measuring import project, run, show, show_memory, show_rate, show_seconds, watch
from riskpaths.models.life_course.parameters import REQUIRED

DEFAULT = (Path(__file__).parents[1] / "config.yaml").read_text(encoding="utf-8")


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


def default() -> None:
    with project(DEFAULT) as folder:
        first = watch(folder, "run", "--cores", "2", cold=True)
        show_seconds("Default run, compiling as it goes", first.seconds, 30)
        show_seconds("Rerun with nothing to do", watch(folder, "run", cold=True).seconds, 3)
    run("women: 1")
    show_seconds("Default run, already compiled", run(DEFAULT).seconds, 30)


def billion() -> None:
    run("women: 1")
    usage = run(surface())
    show_rate("A billion lives, start to report", 4 * 65 * 20 * 200_000 / usage.seconds, 1.5)
    show_memory("  its peak memory", usage.peak)


def memory() -> None:
    show_memory("Peak with ten times the women", run(surface(women=2_000_000)).peak)
    show_memory("Peak with ten times the perturbations", run(surface(rows=80)).peak)


def sobol_study(samples: int) -> str:
    factors = (f"{name}: {{scale: {name}, range: [0.8, 1.2]}}" for name in REQUIRED)
    keys = f"design: sobol, engine: exact, samples: {samples}, factors: {{{', '.join(factors)}}}"
    return f"studies: {{drivers: {{{keys}}}}}"


def sobol() -> None:
    run(sobol_study(2))
    small, large = run(sobol_study(4096)), run(sobol_study(16 * 4096))
    show_seconds("Sobol, 6 factors and 4,096 samples", small.seconds, 60)
    show_memory("  its peak memory", small.peak)
    ratio = large.seconds / small.seconds
    show("Sixteen times the samples", f"{ratio:.1f} times as long", "20", ratio <= 20)
    show_memory("  its peak memory", large.peak)


def lives() -> None:
    with project(
        "women: 10000000\nreplicates: 1\ncountries: russia\nperiods: post_transition"
    ) as folder:
        watch(folder, "run")
        for ending in ("csv", "parquet"):
            usage = watch(folder, "lives", "results/baseline", f"lives.{ending}")
            show_memory(f"Ten million lives as {ending}, in {usage.seconds:.0f} s", usage.peak)
