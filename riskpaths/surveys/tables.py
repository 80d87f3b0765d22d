"""The rows of a fit's tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from riskpaths.core.cohorts import Cohort
from riskpaths.core.estimates import CONFIDENCE, spread
from riskpaths.core.model import Array


def fit_rows(
    cohort: Cohort, measure: str, ages: Array, observed: Array, modelled: Array
) -> list[dict[str, Any]]:
    """Return a cohort's rows of fit.csv, with a measure as observed and as modelled."""
    names = {"country": cohort.country, "period": cohort.period, "measure": measure}
    return [
        names | {"age": age, "observed": seen, "model": model}
        for age, seen, model in zip(ages, observed, modelled, strict=True)
    ]


def estimate_rows(
    cohort: Cohort,
    parameter: str,
    bands: Sequence[str],
    draws: Array,
    counts: Array,
    exposure: Array,
) -> Iterator[dict[str, Any]]:
    """Yield rows of estimates.csv. Draw 0 is the estimate, and `counts` are events and years.

    No resample has an event that the survey lacks. So a value of 0 gets the exact Poisson interval,
    from its `exposure`, which is the events that a value of 1 would give.
    """
    names = {"country": cohort.country, "period": cohort.period, "parameter": parameter}
    errors = np.full((3, len(bands)), np.nan)
    if len(draws) > 1:
        errors[:] = spread(draws[1:].T)[1:]
        empty = errors[2] == 0
        errors[:, empty] = np.nan
        seen = empty & (exposure > 0)
        errors[1, seen], errors[2, seen] = 0, -np.log((1 - CONFIDENCE) / 2) / exposure[seen]
        errors[0, seen] = 1 / exposure[seen]  # what one event would give
    keys = ("band", "value", "se", "low", "high", "events", "years")
    for values in zip(bands, draws[0], *errors, *counts.tolist(), strict=True):
        yield names | dict(zip(keys, values, strict=True))
