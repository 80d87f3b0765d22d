"""`python -m benchmarks [NAME ...]`. Run nothing else meanwhile."""

import sys

from benchmarks import commands, declared, engines, fits, many_workers, own_model, scaling
from benchmarks.measuring import processor, show
from riskpaths.errors import explained, match_name

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        engines.kernel,
        engines.sampling,
        engines.sterility,
        engines.exact,
        engines.fecundability,
        engines.openmpp,
        declared.family,
        declared.families,
        scaling.workers,
        many_workers.cluster,
        commands.small,
        commands.default,
        commands.billion,
        commands.memory,
        commands.sobol,
        commands.lives,
        own_model.slow_model,
        own_model.series,
        fits.survey,
        fits.calibration,
        declared.family_survey,
    )
}

if __name__ == "__main__":
    with explained():
        names = [match_name(name, BENCHMARKS, "benchmark") for name in sys.argv[1:]]
    show("The processor", processor())
    for name in names or BENCHMARKS:
        BENCHMARKS[name]()
