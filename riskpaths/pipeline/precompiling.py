"""Compile a first run's engines on another core. Run as a program, it is that other process."""

import gc
import logging
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from riskpaths.core.model import Engine, Run
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.study.plan import Plan

log = logging.getLogger("riskpaths")


def uncompiled(pipeline: Pipeline) -> list[tuple[Plan, Engine]]:
    """Return the engines that the run will need, with the exact ones first.

    Those take longest, and check every simulation. The run compiles any that it reaches first.
    """
    needed, sweeps_here = {}, pipeline.cluster.kind == "local"
    for name in (name for name in pipeline.to_run if name in pipeline.studies):
        plan = pipeline.studies[name].plan_so_far
        for engine in plan.model.engines:
            if engine == "exact" or (engine == plan.engine and sweeps_here):
                needed[engine != "exact", type(plan.model).__name__] = plan, engine
    in_order = (needed[key] for key in sorted(needed))
    return [(plan, engine) for plan, engine in in_order if plan.model.needs_compiling(engine)]


@contextmanager
def compiling_ahead(work: list[tuple[Plan, Engine]]) -> Iterator[None]:
    if not work:
        yield
        return
    log.info("Compiling the engines, which only a first run does.")
    jobs = [(plan.model_dump_json(), engine) for plan, engine in work]
    with tempfile.TemporaryFile() as file:  # a pipe would wait for the other to start
        pickle.dump(jobs, file)
        file.seek(0)
        command = [sys.executable, "-P", "-m", __name__]
        process = subprocess.Popen(command, stdin=file, stderr=subprocess.DEVNULL)
    with process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    gc.set_threshold(100_000)
    for text, engine in pickle.load(sys.stdin.buffer):
        plan = Plan.model_validate_json(text)
        plan.model.evaluate(plan.unperturbed[0], Run(engine, plan.coordinates))
