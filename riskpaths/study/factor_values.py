"""A plan's factors as cubes, tables and messages show them: their values and their labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.factors import NEUTRAL
from riskpaths.core.model import Array, Value, Variable
from riskpaths.study.plan import Plan


def describe_row(plan: Plan, row: Array) -> str:
    varied = ", ".join(
        f"{name} = {factor.describe(value)}"
        for (name, factor), value in zip(plan.study.factors.items(), row, strict=True)
        if not np.isnan(value)
    )
    return varied or "nothing varied"


def factor_coordinates(
    plan: Plan, rows: Array, cohort_index: int | None = None
) -> dict[str, NDArray[Any]]:
    """Return each factor's value in every row, for one cohort or for them all."""
    coordinates = {}
    for index, (name, factor) in enumerate(plan.study.factors.items()):
        column, unperturbed = rows[:, index], _unperturbed_value(plan, index, cohort_index)
        if factor.named:
            own = unperturbed if isinstance(unperturbed, str) else ""
            names = np.array([*factor.values, own], object)
            coordinates[name] = names[np.nan_to_num(column, nan=-1).astype(int)]
        elif isinstance(unperturbed, float):
            coordinates[name] = np.where(np.isnan(column), unperturbed, column)
        else:
            coordinates[name] = column
    return coordinates


def factor_labels(plan: Plan, name: str) -> Variable:
    """Return what a factor does, and its units."""
    typed = plan.study.factors[name].change
    parameters = plan.changes[0][list(plan.study.factors).index(name)].parameters
    units = {
        "scale": {"multiplier"},
        "shift": set(map(plan.model.shift_units, parameters)),
        "set": {plan.model.parameters[parameter].units for parameter in parameters},
    }[typed.kind]
    return Variable(str(typed), units.pop() if len(units) == 1 else "value")


def _unperturbed_value(plan: Plan, factor: int, cohort_index: int | None) -> Value | None:
    if plan.mixes_cohorts:
        return list(plan.study.factors.values())[factor].values[-1]
    if (kind := plan.changes[0][factor].kind) in NEUTRAL:
        return NEUTRAL[kind]
    values = {
        plan.model.current_value(plan.unperturbed[one], change)
        for one in (range(len(plan.unperturbed)) if cohort_index is None else [cohort_index])
        for change in plan.changes[one][factor]
    }
    return values.pop() if len(values) == 1 else None
