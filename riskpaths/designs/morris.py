"""Morris's (1991) elementary effects, with the mu_star of Campolongo and others (2007).

An effect is the change in the outcome over a factor's whole range.
"""

import warnings
from collections.abc import Sequence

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
from riskpaths.designs.sampled import MORRIS_STEP

NAMES = ("mu_star", "mu", "sigma")
_WIDEST = 0.25  # of the largest mu_star


def morris_indices(
    factors: Sequence[str], design: Array, means: Array, groups: Array, seed: int
) -> list[Index]:
    """Return each factor's indices. SALib would give an interval for mu_star only."""
    from scipy import stats

    if reason := reason_for_none(means):
        return [Index(factor, name, note=reason) for factor in factors for name in NAMES]
    steps = np.sign(np.diff(design.reshape(-1, len(factors) + 1, len(factors)), axis=1))

    def effects(outcome: Array) -> Array:
        changes = np.diff(outcome.reshape(len(steps), -1), axis=1)
        return np.asarray((changes[..., None] * steps).sum(axis=1).T / MORRIS_STEP)

    values = _statistics(effects(means))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about factors whose effects are all the same
        resampled = stats.bootstrap(
            (effects(means),), _statistics, n_resamples=10 * RESAMPLES, batch=10, axis=-1,
            method="percentile", rng=seed,
        )  # fmt: skip
    sampling = resampled.standard_error * stats.t.ppf((1 + CONFIDENCE) / 2, len(steps) - 1)
    simulation = simulation_margin(lambda y: _statistics(effects(y)), groups)
    widest = _WIDEST * values[0].max() or np.inf
    return with_intervals(factors, NAMES, values, sampling, simulation, len(steps), widest)


def _statistics(effects: Array, axis: int = -1) -> Array:
    return np.stack([abs(effects).mean(axis), effects.mean(axis), effects.std(axis, ddof=1)])
