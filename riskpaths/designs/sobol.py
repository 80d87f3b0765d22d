"""Sobol's first-order and total indices, by SALib's estimators (Saltelli and others, 2010)."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from riskpaths.core.estimates import CONFIDENCE
from riskpaths.core.model import Array
from riskpaths.designs.indices import (
    RESAMPLES,
    Index,
    reason_for_none,
    simulation_margin,
    with_intervals,
)
from riskpaths.designs.sampled import unit_problem

NAMES = ("S1", "ST")
_WIDEST = 0.1  # a wider margin leaves the ranking of factors open
_FIRST_CHECKPOINT = 32
_BATCHES = 5  # SALib holds many copies of all its resamples at once


def sobol_indices(factors: Sequence[str], means: Array, groups: Array, seed: int) -> list[Index]:
    """Return each factor's indices, from an outcome in the order of the design's rows."""
    if reason := reason_for_none(means):
        return [Index(factor, name, note=reason) for factor in factors for name in NAMES]

    def analyse(outcome: Array, resamples: int, batch: int = 0) -> Array:
        from SALib.analyze import sobol

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a resample of a tiny sample can be constant
            found = sobol.analyze(
                unit_problem(len(factors)),
                outcome,
                calc_second_order=False,
                num_resamples=resamples,
                conf_level=CONFIDENCE,
                seed=_BATCHES * seed + batch + 1,  # SALib takes 0 for no seed
            )
        return np.array([[found[name + part] for name in NAMES] for part in ("", "_conf")])

    batches = np.array([analyse(means, RESAMPLES // _BATCHES, batch) for batch in range(_BATCHES)])
    values, sampling = batches[0, 0], np.sqrt((batches[:, 1] ** 2).mean(axis=0))
    simulation = simulation_margin(lambda y: analyse(y, 2)[0], groups)
    samples = len(means) // (len(factors) + 2)
    return with_intervals(factors, NAMES, values, sampling, simulation, samples, _WIDEST)


def checkpoints(samples: int) -> Iterator[int]:
    """Yield the smaller samples at which to show the indices settling."""
    size = _FIRST_CHECKPOINT
    while size < samples:
        yield size
        size *= 2
