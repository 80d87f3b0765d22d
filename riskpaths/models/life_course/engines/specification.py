"""The life course in plain NumPy. Tests hold the compiled kernel to it, woman by woman.

A pregnancy ends a union history without otherwise affecting it, so no event queue is needed.
Each spell lasts until its process's cumulative hazard reaches the woman's draw. Her pregnancy
draw is a budget, which each spell spends at relative risk × baseline hazard.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.models.life_course.parameters import OLDEST_AGE, Parameters
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.states import EARLY_UNION_YEARS


class Lives(NamedTuple):
    """What happens to each woman."""

    edges: Array  # 7 × woman: she is childless in state s from edges[s] to edges[s + 1]
    pregnancy: Array  # her age, or infinity
    state: NDArray[np.int64]  # her state then, or -1
    death: Array


def spend(
    budget: Array, schedule: Schedule, risk: float, start: Array | float, end: Array | float
) -> tuple[Array, Array]:
    """Spend a budget from start to end. Return when it runs out, or infinity, and what is left."""
    when = np.full(len(budget), np.inf)
    for lower, upper, baseline in schedule.bands():
        if (hazard := risk * baseline) > 0:
            entry = np.maximum(start, lower)
            years = np.minimum(end, upper) - entry
            cost = np.multiply(hazard, years, out=np.zeros(len(budget)), where=years > 0)
            when = np.where(np.isinf(when) & (budget < cost), entry + budget / hazard, when)
            budget = np.maximum(budget - cost, 0)
    return when, budget


def live(cohort: Parameters, draws: Mapping[str, Array], sterile: Array | float = np.inf) -> Lives:
    """Return the lives that follow from each woman's unit exponentials and age at sterility."""

    def wait(process: str, schedule: Schedule | None = None) -> Array:
        return spend(draws[process], schedule or getattr(cohort, process), 1, 0, np.inf)[0]

    budget = draws["pregnancy"]
    death = np.full(len(budget), float(OLDEST_AGE))
    if cohort.mortality:
        hazards = (-np.log1p(-q) if q < 1 else np.inf for q in cohort.mortality.values)
        death = np.minimum(
            death, wait("mortality", Schedule(cohort.mortality.edges, tuple(hazards)))
        )

    first_age, last_age = cohort.span
    union = wait("first_union")
    dissolution = union + wait("first_dissolution")
    late = np.minimum(union + EARLY_UNION_YEARS, dissolution)
    second_union = dissolution + wait("second_union")
    second_dissolution = second_union + wait("second_dissolution")
    birth = np.zeros(len(budget))
    edges = np.stack([birth, union, late, dissolution, second_union, second_dissolution, death])
    edges = edges.clip(first_age, death.clip(first_age, last_age))

    pregnancy, state = np.full(len(budget), np.inf), np.full(len(budget), -1)
    for spell, risk in enumerate(cohort.pregnancy_by_union):
        when, budget = spend(budget, cohort.pregnancy, risk, edges[spell], edges[spell + 1])
        state[when < pregnancy] = spell
        pregnancy = np.minimum(pregnancy, when)
    state[pregnancy >= sterile] = -1
    pregnancy[pregnancy >= sterile] = np.inf
    return Lives(np.minimum(edges, pregnancy), pregnancy, state, death)
