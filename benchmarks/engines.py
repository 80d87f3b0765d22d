"""The engines, on one core."""

import os
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path

import riskpaths
from benchmarks.commands import sobol_study
from benchmarks.measuring import (
    LIVES,
    NOMINAL_YARDSTICK,
    fastest,
    project,
    show,
    show_rate,
    yardstick,
)
from riskpaths.core.batches import Batch, join
from riskpaths.core.draws import tiles
from riskpaths.models.life_course.cohort_batches import to_batch, to_data
from riskpaths.models.life_course.links import for_engines
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.simulation import Tally, draw_for
from riskpaths.models.life_course.variables import from_totals, half_years
from riskpaths.study.blocks import evaluate_block, layout_of
from riskpaths.study.project import load_project

COHORTS = [
    riskpaths.cohort(*names)
    for names in product(("bulgaria", "russia"), ("pre_transition", "post_transition"))
]
BATCHES = list(map(to_batch, COHORTS))


def _kernel_rate(cohorts: list[Batch]) -> float:
    """Return lives a second, from draws to every output, one scenario at a time."""
    coordinates = MODEL.coordinates(join(cohorts))
    draws = [
        draw_for(cohorts[0], seed=1, replicate=0, tile=tile, women=women)
        for tile, women in tiles(LIVES)
    ]

    def work() -> None:
        for cohort in cohorts:
            tally = Tally(cohort, half_years(coordinates))
            for tile in draws:
                tally.add(*tile)
            from_totals(tally.totals(), coordinates)

    return len(cohorts) * LIVES / fastest(work)


def kernel() -> None:
    show_rate("Kernel, given its draws", _kernel_rate(BATCHES), 2)


def sterility() -> None:
    linked = [
        for_engines(MODEL.prepare(to_data(cohort), {"sterility": {"age_gap": 3}}))
        for cohort in COHORTS
    ]
    rates = [[_kernel_rate(cohorts) for cohorts in (linked, BATCHES)] for _ in range(5)]
    ratio = max(rate for rate, _ in rates) / max(rate for _, rate in rates)
    show("Kernel with sterility", f"{ratio:.2f} of its speed without", "0.8", ratio >= 0.8)


def exact() -> None:
    """Time whole blocks of a Sobol study: applying its six factors, and integrating."""
    with project(sobol_study(64)) as folder:
        study = load_project(folder)
    plan, rows = study.plans["drivers"], study.rows("drivers")
    blocks = [(block, block.own_rows(rows)) for block in layout_of(plan)]
    seconds = fastest(lambda: [evaluate_block(plan, *block) for block in blocks])
    rate, unit = plan.scenarios / seconds, yardstick()
    scaled = rate * NOMINAL_YARDSTICK / unit
    figure = f"{rate:,.0f} scenarios/s at a yardstick of {unit / 1e6:.1f} M = {scaled:,.0f} at 36 M"
    show("Exact engine", figure, "5,000", scaled >= 5000)


def simulate() -> None:
    seconds = fastest(lambda: [riskpaths.simulate(c, women=LIVES, replicates=1) for c in COHORTS])
    show_rate("simulate, making its own draws", len(COHORTS) * LIVES / seconds, 0.5)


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
    rate = 200_000 / (seconds[210_000] - seconds[10_000])
    show_rate("OpenM++", rate)
    show("Kernel against OpenM++", f"{_kernel_rate(BATCHES) / rate:,.0f} times as fast")
