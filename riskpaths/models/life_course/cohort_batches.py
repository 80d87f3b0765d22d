"""Cohorts as a batch, and back.

The batch has `steps` for each schedule, scenario × state for `pregnancy_by_union`, and `mortal`
to tell a cohort without mortality from one whose death rates are zero.
"""

import math
from dataclasses import asdict

import numpy as np

from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import CohortData
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.parameters import (
    FASTEST_EXACT,
    Parameters,
    UnionRisks,
    check_shape,
)
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.states import HAZARDS
from riskpaths.models.life_course.steps import EDGE, VALUE, from_schedule, to_schedule

NO_DEATHS = Schedule((0,), (0,))


def to_data(cohort: Parameters) -> CohortData:
    """Return a cohort as a plan stores it."""
    check_shape(cohort)
    return asdict(cohort) | {"pregnancy_by_union": tuple(map(float, cohort.pregnancy_by_union))}


def from_data(data: CohortData) -> Parameters:
    schedules = {name: Schedule(**data[name]) for name in (*HAZARDS, "mortality") if data[name]}
    return Parameters(pregnancy_by_union=UnionRisks(*data["pregnancy_by_union"]), **schedules)


def to_batch(cohort: Parameters) -> Batch:
    return {name: from_schedule(getattr(cohort, name)) for name in HAZARDS} | {
        "pregnancy_by_union": np.array([cohort.pregnancy_by_union], float),
        "mortality": from_schedule(cohort.mortality or NO_DEATHS),
        "mortal": np.array([cohort.mortality is not None]),
    }


def cohort_at(batch: Batch, scenario: int) -> Parameters:
    return Parameters(
        pregnancy_by_union=UnionRisks(*batch["pregnancy_by_union"][scenario].tolist()),
        mortality=to_schedule(batch["mortality"][scenario]) if batch["mortal"][scenario] else None,
        **{name: to_schedule(batch[name][scenario]) for name in HAZARDS},
    )


def spans(batch: Batch) -> tuple[Array, Array]:
    """Return each scenario's first and last reproductive age."""
    pregnancy, unions = batch["pregnancy"][..., EDGE], batch["first_union"][..., EDGE]
    return np.minimum(pregnancy[:, 0], unions[:, 0]), pregnancy[:, -1]


def check_values(batch: Batch) -> None:
    """Refuse values that no hazard, relative risk or probability could have."""
    for name in (*HAZARDS, "pregnancy_by_union", "mortality"):
        values = batch[name] if name == "pregnancy_by_union" else batch[name][..., VALUE]
        if len(invalid := values[~((values >= 0) & (values < math.inf))]):
            raise RiskPathsError(
                f"{name} would be {invalid[0]:g}, but must be finite and 0 or more"
            )
    if (highest := batch["mortality"][..., VALUE].max()) > 1:
        raise RiskPathsError(f"mortality would be {highest:g}, but a probability is at most 1")


def check_integrable(batch: Batch) -> None:
    """Refuse hazards that the exact engine would take too long over."""
    for name in HAZARDS:
        risks = batch["pregnancy_by_union"].max(axis=1)[:, None] if name == "pregnancy" else 1
        with np.errstate(over="ignore"):
            highest = (risks * batch[name][..., VALUE]).max()
        if highest > FASTEST_EXACT:
            raise RiskPathsError(
                f"the hazard of {name} would reach {highest:g} a year, and the exact engine "
                f"stops at {FASTEST_EXACT:,}. Lower it, or use `engine: simulation`"
            )
