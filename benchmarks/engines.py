"""The engines, on one core."""

import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import riskpaths
from benchmarks.commands import sobol_study, surface
from benchmarks.measuring import (
    LIVES,
    Timing,
    fastest,
    project,
    show,
    show_lives,
    show_scenarios,
    show_seconds,
    timed,
    yardstick,
)
from riskpaths.core.batches import Batch, join, size
from riskpaths.core.draws import tiles
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import to_batch, to_data
from riskpaths.models.life_course.engines.simulation import draw_for, tally_women
from riskpaths.models.life_course.links import for_engines
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.variables import from_totals
from riskpaths.study.blocks import evaluate_block, partition_of
from riskpaths.study.plan import Plan
from riskpaths.study.project import load_project
from riskpaths.study.scenarios import build_batch

COHORTS = [
    riskpaths.cohort(*names)
    for names in product(("bulgaria", "russia"), ("pre_transition", "post_transition"))
]
BATCHES = list(map(to_batch, COHORTS))


def _kernel_seconds(batches: list[Batch]) -> float:
    """Time the way from given draws to every output."""
    coordinates = MODEL.coordinates(join(batches))
    draws = [
        draw_for(batches[0], seed=1, replicate=0, tile=tile, women=women)
        for tile, women in tiles(LIVES)
    ]
    return fastest(
        lambda: [from_totals(tally_women(one, coordinates, draws), coordinates) for one in batches],
        3,
    )


def _study(configuration: str) -> tuple[Plan, Array]:
    with project(configuration) as folder:
        loaded = load_project(folder)
    ((name, plan),) = loaded.planned.items()
    return plan, loaded.rows(name)


def kernel() -> None:
    plan, rows = _study(surface(rows=2))
    grid = join([build_batch(plan, cohort, rows) for cohort in range(len(COHORTS))])
    show_lives(
        "Kernel, a block of a grid", size(grid) * LIVES, timed(lambda: _kernel_seconds([grid])), 3
    )
    alone = timed(lambda: _kernel_seconds(BATCHES), 5)
    show_lives("Kernel, one scenario at a time", len(BATCHES) * LIVES, alone, 3)


def sterility() -> None:
    linked = [
        for_engines(MODEL.prepare(to_data(cohort), {"sterility": {"age_gap": 3}}))
        for cohort in COHORTS
    ]
    seconds = np.min([[_kernel_seconds(one) for one in (linked, BATCHES)] for _ in range(9)], 0)
    show("Kernel with sterility", f"{seconds[1] / seconds[0]:.2f} of its speed without")


def _show_exact(name: str, configuration: str, target: int | None = None) -> None:
    """Time a study's whole blocks: applying its factors, and integrating."""
    plan, rows = _study(configuration)
    blocks = [(block, block.own_rows(rows)) for block in partition_of(plan)]
    timing = timed(lambda: fastest(lambda: [evaluate_block(plan, *one) for one in blocks], 3))
    show_scenarios(name, plan.scenarios, timing, target)


def exact() -> None:
    _show_exact("Exact scenarios, six factors", sobol_study(256), 50_000)
    shifts = "{a: {shift: first_union, range: [0, 5]}, b: {shift: pregnancy, range: [0, 3]}}"
    keys = f"design: latin_hypercube, engine: exact, samples: 512, factors: {shifts}"
    _show_exact("Exact scenarios, two shifts", f"studies: {{shifted: {{{keys}}}}}", 15_000)


def sampling() -> None:
    """Time the draws, `simulate`, and a standard error of 0.0001 from 10 replicates."""
    for name in ("random", "quasi"):

        def draw(name: str = name) -> None:
            for replicate in range(100):  # more than the scrambles that are kept
                draw_for(
                    BATCHES[0], seed=1, replicate=replicate, tile=0, women=50_000, sampling=name
                )

        show_lives(f"Drawing, {name}", 100 * 50_000, timed(lambda: fastest(draw, 3)))
        simulate = partial(riskpaths.simulate, sampling=name)
        whole = timed(lambda run=simulate: fastest(lambda: [run(c) for c in COHORTS], 3))
        show_lives(f"simulate, {name}", len(COHORTS) * 20 * 50_000, whole)
        women = _women_needed(simulate)
        enough = partial(simulate, COHORTS[1], women=women, replicates=10)
        show_seconds(
            f"  an error of 0.0001, from 10 × {women:,}", timed(partial(fastest, enough, 3))
        )


def _women_needed(simulate: Callable[..., Any]) -> int:
    """Interpolate between sizes, since the error need not fall as the root of the women."""
    sizes, errors = [10_000], []
    while not errors or errors[-1] > 1e-4:
        sizes.append(3 * sizes[-1])
        shares = simulate(COHORTS[1], women=sizes[-1], replicates=200).childlessness
        errors.append(float(shares.std(ddof=1)) / math.sqrt(10))
    needed = np.interp(np.log(1e-4), np.log(errors[::-1]), np.log(sizes[:0:-1]))
    return int(round(math.exp(needed), -3))


def fecundability() -> None:
    work = partial(riskpaths.fecundability, women=50_000, replicates=4)
    show_lives("Fecundability", 200_000, timed(partial(fastest, work, 3)), 1.2 / 36)


def openmpp() -> None:
    """Time a user's own executable at two sizes, so that its start-up cancels."""
    if not os.environ.get("OPENMPP"):
        show("OpenM++", "not timed: give OPENMPP=path/to/RiskPaths")
        return
    executable = Path(os.environ["OPENMPP"]).expanduser().resolve()
    database = executable.with_suffix(".sqlite")
    if not (executable.is_file() and database.is_file()):
        raise SystemExit(f"OPENMPP: need both {executable} and {database.name} beside it")
    seconds = {}
    for lives in (10_000, 210_000):
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, database.name)  # OpenM++ stores each run in its database
            copy.write_bytes(database.read_bytes())
            options = ["-OpenM.Sqlite", str(copy), "-Parameter.SimulationCases", str(lives)]
            started = time.perf_counter()
            subprocess.run([executable, *options], cwd=folder, check=True, capture_output=True)
            seconds[lives] = time.perf_counter() - started
    added = seconds[210_000] - seconds[10_000]
    show_lives("OpenM++", 200_000, Timing(added, yardstick()))
    rate = 200_000 / added
    ours = 20 * 50_000 / fastest(partial(riskpaths.simulate, COHORTS[0]))
    show("simulate against OpenM++, both with their drawing", f"{ours / rate:,.0f} times as fast")
