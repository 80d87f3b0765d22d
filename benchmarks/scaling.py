"""What a second worker gains."""

import multiprocessing
import time

from benchmarks.commands import surface
from benchmarks.engines import BATCHES
from benchmarks.measuring import project, show
from riskpaths.core.batches import join
from riskpaths.core.model import Run
from riskpaths.models.life_course.model import MODEL
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.runner import Runner
from riskpaths.study.project import load_project

_ROUNDS = 3


def _sweep(configuration: str, cores: int) -> float:
    """Return the sweep stage's seconds."""
    with project(configuration) as folder:
        pipeline = Pipeline(load_project(folder))
        study, runner = pipeline.studies["surface"], Runner(pipeline, cores)
        started = time.perf_counter()
        study.sweep(study.build(forced=False), runner.connect)
        runner.disconnect()
        return time.perf_counter() - started


def _simulate(replicates: int) -> None:
    run = Run("simulation", MODEL.coordinates(join(BATCHES)), 200_000, 1, range(replicates))
    MODEL.evaluate(join(BATCHES * 65), run)


def workers() -> None:
    _sweep(surface(women=1), 1)
    seconds: dict[str, list[float]] = {"alone": [], "pair": [], "one": [], "two": []}
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(_simulate, [1, 1], 1)
        for _ in range(_ROUNDS):
            for name, count in (("alone", 1), ("pair", 2)):
                started = time.perf_counter()
                pool.map(_simulate, [8] * count, 1)
                seconds[name].append((time.perf_counter() - started) / count)
            seconds["one"].append(_sweep(surface(), 1))
            seconds["two"].append(_sweep(surface(), 2))
    alone, pair, one, two = map(min, seconds.values())
    share = (one / two) / (alone / pair)
    figure = f"{one / two:.2f} times, and two bare kernels {alone / pair:.2f}: {share:.0%}"
    show("A second worker's speed-up", figure, "90%", share >= 0.9)
