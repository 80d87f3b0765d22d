"""How the rates of two cohorts differ, whatever their bands."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, REQUIRED, Parameters
from riskpaths.models.life_course.schedule import Schedule

_OF_PREGNANCY = {"pregnancy", "pregnancy_by_union"}
_DURATIONS = np.arange(0.25, 15, 0.5)  # years: few childless unions last longer


def rate_changes(first: Parameters, second: Parameters, names: Sequence[str]) -> Array:
    """Compare one parameter, or the product of the two that give the hazard of pregnancy."""
    if not set(names) <= set(REQUIRED) or (names[1:] and set(names) != _OF_PREGNANCY):
        return np.zeros(0)
    ages = np.arange(first.span[0] + 0.25, first.span[1], 0.5)

    def rates(cohort: Parameters) -> Array:
        product = np.ones(1)
        for name in names:
            if isinstance(values := getattr(cohort, name), Schedule):
                values = list(map(values.at, ages if name in AGE_SCHEDULES else _DURATIONS))
            product = np.outer(product, values).ravel()
        return product

    return rates(second) - rates(first)
