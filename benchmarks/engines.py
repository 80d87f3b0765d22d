"""The engines, on one core."""

import os
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path

import riskpaths
from benchmarks.measuring import LIVES, fastest, show, show_rate
from riskpaths.models.life_course.draws import draw_tile, tiles
from riskpaths.models.life_course.simulation import Tally, processes
from riskpaths.models.life_course.variables import covering, from_totals, half_years

COHORTS = [
    riskpaths.cohort(*names)
    for names in product(("bulgaria", "russia"), ("pre_transition", "post_transition"))
]


def _kernel_rate(cohorts: list[riskpaths.Parameters]) -> float:
    """Return lives a second, from draws to every output, one scenario at a time."""
    coordinates = covering(cohort.span for cohort in cohorts)
    draws = [
        draw_tile(processes(cohorts), seed=1, replicate=0, tile=tile, women=women)
        for tile, women in tiles(LIVES)
    ]

    def work() -> None:
        for cohort in cohorts:
            tally = Tally([cohort], half_years(coordinates))
            for tile in draws:
                tally.add(tile)
            from_totals(tally.totals(), coordinates)

    return len(cohorts) * LIVES / fastest(work)


def kernel() -> None:
    show_rate("Kernel, given its draws", _kernel_rate(COHORTS), 2)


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
    show("Kernel against OpenM++", f"{_kernel_rate(COHORTS) / rate:,.0f} times as fast")
