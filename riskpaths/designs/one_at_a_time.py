"""Elasticities: the per cent by which an outcome changes for each per cent of a factor."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.designs.indices import NEAR_ZERO, Index, reason_for_none

_NAME = "elasticity"


def elasticities(factors: Mapping[str, Array], owners: Sequence[str], values: Array) -> list[Index]:
    """Return each factor's elasticity. `values` is perturbation × replicate."""
    means = estimate(values).mean
    if not np.isnan(means).any() and (reason := reason_for_none(means)):
        return [Index(name, _NAME, note=reason) for name in factors]
    moved = np.array(["", *owners], object)
    return [
        _elasticity(name, levels, np.flatnonzero(moved == name).tolist(), values)
        for name, levels in factors.items()
    ]


def _elasticity(name: str, levels: Array, rows: list[int], values: Array) -> Index:
    """Take the slope between the nearest values on either side of the unperturbed one."""
    if levels.dtype == object or np.isnan(levels[0]):
        return Index(name, _NAME, note="the factor has no single unperturbed number")
    below = max((r for r in rows if levels[r] < levels[0]), key=levels.__getitem__, default=0)
    above = min((r for r in rows if levels[r] > levels[0]), key=levels.__getitem__, default=0)
    if below == above:
        return Index(name, _NAME, note="the factor never leaves its unperturbed value")
    slopes = (values[above] - values[below]) / (levels[above] - levels[below])
    slope, origin = float(estimate(slopes).mean), float(estimate(values[0]).mean)
    if np.isnan(slope + origin):
        return Index(name, _NAME, note="the outcome is missing in some scenarios")
    if levels[0] == 0 or origin == 0:
        which = "factor" if levels[0] == 0 else "outcome"
        return Index(name, _NAME, note=f"the unperturbed {which} is 0; the slope is {slope:.4g}")
    value = slope * levels[0] / origin
    # The error of a ratio of two means, to first order.
    error = estimate(value + (slopes * levels[0] - value * values[0]) / origin)
    low, high = float(error.low), float(error.high)
    return Index(name, _NAME, value, low, high, NEAR_ZERO * bool(low <= 0 <= high or value == 0))
