"""A pattern is six shares of the summed abortion rates, for ages 15-19 to 40 and over."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError

AGE_GROUPS = np.arange(15, 45, 5)
# As Avdeyev (1992) prints them, rounded.
TYPES = {
    "north_atlantic": (0.23, 0.25, 0.19, 0.15, 0.12, 0.07),
    "central_european": (0.08, 0.20, 0.24, 0.22, 0.17, 0.08),
    "scandinavian": (0.08, 0.15, 0.21, 0.23, 0.20, 0.13),
    "transitional": (0.08, 0.19, 0.24, 0.22, 0.17, 0.09),
    "eastern": (0.01, 0.07, 0.18, 0.28, 0.27, 0.19),
    "general": (0.17, 0.23, 0.20, 0.18, 0.14, 0.08),
}
MAIN_TYPES = ("north_atlantic", "transitional", "eastern")
MAIN_TYPE_OF = {
    "north_atlantic": "north_atlantic",
    "central_european": "transitional",
    "scandinavian": "transitional",
    "eastern": "eastern",
}
# Coale and Trussell's natural fertility, for ages 15-19 to 45-49.
NATURAL_FERTILITY = (0.411, 0.460, 0.431, 0.395, 0.322, 0.167, 0.024)
_WEIGHT_OF_TOTALS = 1e4  # against smoothness. Scaling then makes the totals exact


def shares_of(pattern: str | Sequence[float] | Array) -> Array:
    """Return a type's shares, or those of some rates, along the last axis."""
    rates = np.array(TYPES[pattern] if isinstance(pattern, str) else pattern, float)
    return rates / rates.sum(axis=-1, keepdims=True)


def natural_standard(births: Array, women: Array, in_union: Array, natural: Array) -> Array:
    """Return k, the fertility within unions that falls short of the natural, by age group."""
    averted = natural - births / (women * in_union)
    if groups := [f"{15 + 5 * i}-{19 + 5 * i}" for i in np.flatnonzero(averted < -1e-12)]:
        raise RiskPathsError(
            f"at ages {', '.join(groups)}, births per woman in a union exceed natural fertility, "
            "so k is negative. Count only births within unions, or give a higher `natural` column"
        )
    if not (averted > 0).any():
        raise RiskPathsError("fertility is natural at every age, so there is no pattern to give")
    return averted.clip(0)


def graduate(totals: Array, last_age: int) -> Array:
    """Spread each group's total over single years, along the last axis.

    Of all the curves that keep the totals and are never negative, this bends least: it is found by
    non-negative least squares on the second differences.
    """
    from scipy.optimize import nnls

    groups = np.searchsorted(AGE_GROUPS, np.arange(AGE_GROUPS[0], last_age), "right") - 1
    members = groups == np.arange(len(AGE_GROUPS))[:, None]
    bends = np.diff(np.eye(len(groups)), 2, axis=0)
    system = np.vstack([bends, _WEIGHT_OF_TOTALS * members])

    def spread(total: Array) -> Array:
        wanted = np.append(np.zeros(len(bends)), _WEIGHT_OF_TOTALS * (total / (total.max() or 1)))
        curve = nnls(system, wanted, maxiter=50 * len(groups))[0] + 1e-100
        return curve / np.bincount(groups, curve)[groups] * total[groups]

    return np.apply_along_axis(spread, -1, totals)
