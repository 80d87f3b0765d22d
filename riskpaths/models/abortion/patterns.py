"""A pattern is six shares of the summed abortion rates, for ages 15-19 to 40 and over."""

from collections.abc import Sequence

import numpy as np

from riskpaths.errors import RiskPathsError
from riskpaths.models.interface import Array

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
SUBTYPES = ("central_european", "scandinavian")  # of the transitional type
# Coale and Trussell's natural fertility, for ages 15-19 to 45-49.
NATURAL_FERTILITY = (0.411, 0.460, 0.431, 0.395, 0.322, 0.167, 0.024)

Pattern = str | tuple[float, ...]


def shares_of(pattern: str | Sequence[float] | Array) -> Array:
    """Return a type's shares, or those of some rates, along the last axis."""
    rates = np.array(TYPES[pattern] if isinstance(pattern, str) else pattern, float)
    return np.asarray(rates / rates.sum(axis=-1, keepdims=True))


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
    return np.asarray(averted.clip(0))


def graduate(totals: Array, last_age: int) -> Array:
    """Spread each group's total over single years, along the last axis.

    A monotone cubic through the cumulated totals keeps each one, and never turns down.
    """
    from scipy.interpolate import PchipInterpolator

    cumulated = np.insert(totals.cumsum(axis=-1), 0, 0, axis=-1)
    with np.errstate(over="ignore"):  # a slope between vanishing totals is 0 all the same
        curve = PchipInterpolator([*AGE_GROUPS, last_age], cumulated, axis=-1)
    return np.asarray(np.diff(curve(np.arange(AGE_GROUPS[0], last_age + 1)), axis=-1).clip(0))
