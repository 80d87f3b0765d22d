"""Declared models, on the family model and rates with which the tests check them."""

from functools import partial
from pathlib import Path

import riskpaths
from benchmarks.measuring import (
    LIVES,
    best_run,
    fastest,
    project,
    run,
    show_check,
    show_lives,
    show_memory,
    show_seconds,
    timed,
    watch,
)
from riskpaths.files.writing import write_csv
from riskpaths.models.declared.survey.invented import Generation, invented_survey
from riskpaths.study.blocks import evaluate_block, partition_of
from riskpaths.study.project import load_project
from riskpaths.study.scenarios import build_batch

_DATA = Path(__file__).parents[1] / "tests/models/declared/data"


def family_study(women: int, replicates: int, keys: str = "") -> str:
    return f"""
    parameters: ["{_DATA / "usa-2002-rates.csv"}"]
    women: {women}
    replicates: {replicates}
    studies: {{families: {{model: "{_DATA / "family.yaml"}", {keys}}}}}
    """


def _show_block(name: str, women: int, keys: str, target: float | None = None) -> None:
    with project(family_study(women, 1, keys)) as folder:
        loaded = load_project(folder)
        plan, rows = loaded.plan("families"), loaded.rows("families")[-1:]
    block = next(iter(partition_of(plan)))
    block.ranges["perturbation"] = range(1)
    work = partial(evaluate_block, plan, block, rows)
    show_lives(name, women, timed(partial(fastest, work, 3)), target)


def family() -> None:
    """From a scenario's rates to every output, with the drawing."""
    _show_block("The family model, on one core", LIVES, "", 0.06)
    _show_block("  with quasi sampling", LIVES, "sampling: quasi")
    factor = "{scale: [second_birth, later_birth], bands: {age: [30+]}, values: [1.2]}"
    _show_block("  with a factor that joins two clocks", LIVES, f"factors: {{late: {factor}}}")
    _show_block("  10,000 women at a time", 10_000, "")


def families() -> None:
    timing, peak = best_run(family_study(5_000_000, 20))
    show_lives("100 million family lives, start to report", 10**8, timing, 0.07)
    show_memory("  its peak memory", peak)
    show_memory("  with ten times the women", run(family_study(50_000_000, 20)).peak)
    with project(family_study(100, 2)) as folder:
        arguments = ("run", "--force", "--cores", "2")
        cold = timed(lambda: watch(folder, *arguments, cold=True).seconds, 1)
        # The same again, now that it has kept the compiled code.
        warm = timed(lambda: watch(folder, *arguments, cold=True).seconds, 1)
        show_seconds(
            "Compiling their kernel", cold._replace(seconds=cold.seconds - warm.seconds), 10
        )


_GENERATIONS = {"older": (1950, 1959), "younger": (1965, 1974)}
_FIT = "fits: {mine: {survey: women.csv, model: family%s}}\n"


def _write_survey(path: Path, women: int) -> None:
    """The younger women have fewer first births, so that there is a difference."""
    with project(family_study(1, 1, "factors: {x: {scale: first_birth, values: 0.8}}")) as folder:
        loaded = load_project(folder)
        both = build_batch(loaded.plan("families"), 0, loaded.rows("families"))["rates"]
    pairs = zip(both, _GENERATIONS.values(), strict=True)
    write_csv(path, [invented_survey([Generation(*pair, women // 2) for pair in pairs])])


def family_survey() -> None:
    born = ", ".join(f"{name}: {list(years)}" for name, years in _GENERATIONS.items())
    why = _FIT % f", born: {{{born}}}" + "studies: {why: {design: decomposition}}"
    with project(why) as folder:
        _write_survey(path := folder / "women.csv", 7600)
        work = partial(riskpaths.fit_survey, path, model="family")
        show_seconds("The family model's fit to 7,600 women", timed(partial(fastest, work, 1)), 3)
        arguments = ("run", "--force", "--cores", "2")
        timing = timed(lambda: watch(folder, *arguments).seconds, 2)
        show_seconds("Survey to report: 5 parts, 200 resamples", timing, 60)

        _write_survey(path, 200_000)
        for name, keys in (("in clusters", ""), ("without", ", columns: {cluster: none}")):
            show_check(f"200,000 women, {name}", folder, _FIT % keys, 30)
