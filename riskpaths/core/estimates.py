"""Means over replicates with their errors, and spreads over resamples."""

from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.model import Array

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean, its standard error and its Student t interval. One replicate gives no error."""

    mean: Array
    se: Array
    low: Array
    high: Array

    def at(self, index: Any) -> "Estimate":
        return Estimate(*(part[index] for part in self))


def estimate(values: Array) -> Estimate:
    """Average over the last axis, leaving out the replicates whose value is missing."""
    values = np.ascontiguousarray(values)
    present = ~np.isnan(values)
    count = present.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        mean = np.where(present, values, 0).sum(axis=-1) / count
        squares = (np.where(present, values - mean[..., None], 0) ** 2).sum(axis=-1)
        se = np.sqrt(squares / (count - 1) / count)
    if values.shape[-1] == 1:
        return Estimate(mean, se, mean + se, mean + se)
    from scipy.special import stdtrit

    counts, which = np.unique(count, return_inverse=True)
    half_width = se * stdtrit(counts - 1, (1 + CONFIDENCE) / 2)[which].reshape(count.shape)
    return Estimate(mean, se, mean - half_width, mean + half_width)


def spread(resampled: Array) -> Estimate:
    """Return the mean, standard deviation and percentile interval of the last axis's resamples."""
    resampled, tail = np.ascontiguousarray(resampled), (1 - CONFIDENCE) / 2
    too_few = (~np.isnan(resampled)).sum(axis=-1) < 2
    filled = np.where(too_few[..., None], 0, resampled)  # or NumPy would warn of them
    quantile = np.nanquantile if np.isnan(filled).any() else np.quantile
    with np.errstate(invalid="ignore", over="ignore"):
        moments = np.nanmean(filled, axis=-1), np.nanstd(filled, axis=-1, ddof=1)
        bounds = quantile(filled, [tail, 1 - tail], axis=-1)
    return Estimate(*(np.where(too_few, np.nan, part)[()] for part in (*moments, *bounds)))


def parameter_columns(resampled: Array, prefix: str = "") -> dict[str, Array]:
    """Return the columns that resamples add to a table."""
    found = spread(resampled)._asdict()
    return {f"{prefix}parameter_{name}": found[name] for name in ("se", "low", "high")}
