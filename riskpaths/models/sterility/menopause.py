"""The distribution of age at menopause, in completed years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riskpaths.core.model import Array
from riskpaths.core.settings import Setting
from riskpaths.errors import LocatedError

AGES = np.arange(101)
SETTINGS = {
    "menopause_mean": Setting("the mean exact age at menopause", 20, 80, "years"),
    "menopause_sd": Setting("the standard deviation of age at menopause", 0, 20, "years"),
    "menopause": Setting("your own distribution of age at menopause", listed=True, fixed=True),
}


@dataclass(frozen=True, kw_only=True)
class Menopause:
    """A normal distribution of exact age, unless there is a weight for each age from 0."""

    menopause_mean: float = 49.5
    menopause_sd: float = 3.3
    menopause: tuple[float, ...] | None = None


def idle_settings(parameters: Menopause) -> Mapping[str, str]:
    if parameters.menopause and len(parameters.menopause) != len(AGES):
        raise LocatedError((), "give menopause as a table, or as weights by age: {48: 1, 52: 3}")
    own = ("menopause_mean", "menopause_sd") if parameters.menopause else ()
    return dict.fromkeys(own, "beside your own menopause distribution")


def menopause_by(parameters: Menopause) -> Array:
    """Return the share of women whose menopause comes at or before each of AGES."""
    if parameters.menopause:
        cumulated = np.cumsum(parameters.menopause)
        return np.asarray(cumulated / cumulated[-1])
    return _normal(parameters.menopause_mean, parameters.menopause_sd)


@lru_cache(maxsize=64)
def _normal(mean: float, sd: float) -> Array:
    ends = range(1, len(AGES))
    shares = [math.erfc((mean - end) / sd / math.sqrt(2)) / 2 if sd else end > mean for end in ends]
    return np.array([*shares, 1], float)
