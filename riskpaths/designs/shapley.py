"""Shapley values over the mixtures of two cohorts, and the parts that cannot be told apart."""

from collections.abc import Collection
from math import comb

import numpy as np

from riskpaths.core.cohorts import Cohort
from riskpaths.core.model import Array
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.study.plan import Plan

MISSING = "the outcome is missing in some mixtures"


def differs(cohort: Cohort, name: str) -> bool:
    versions = map(cohort.under, range(1 + min(cohort.resample_counts, default=0)))
    return any(one.compared and one.parameters[name] != one.compared[name] for one in versions)


def shapley_value(values: Array, bit: int) -> Array:
    """Return a part's contribution in each replicate (Shapley, 1953; Shorrocks, 2013).

    Row m of `values` has the parts in the bits of m put back to the first cohort's.
    """
    count = len(values).bit_length() - 1
    contribution = np.zeros(values.shape[1])
    for others in (mask for mask in range(len(values)) if not mask & bit):
        orders = count * comb(count - 1, others.bit_count())
        contribution += (values[others] - values[others | bit]) / orders
    return contribution


def contribution(values: Array, row: int) -> Array:
    """Add up the Shapley values of the parts that a row puts back, in each replicate."""
    bits = [1 << bit for bit in range(row.bit_length()) if row >> bit & 1]
    return sum((shapley_value(values, bit) for bit in bits), 0 * values[0])


def whole_replicates(values: Array) -> Array:
    """Only replicates with a value in every mixture count, so that the parts add up."""
    return np.where(np.isnan(values).any(axis=0), np.nan, values)


def reversal(plan: Plan, parts: Collection[str]) -> int:
    """Return the row in which just these parts are as in the first cohort."""
    return sum(1 << bit for bit, name in enumerate(plan.study.factors) if name in parts)


def all_parts(plan: Plan) -> list[str]:
    """Return the parts in the order of their parameters, whether or not they differ."""
    named = {one: name for name, own in plan.study.parts.items() for one in own}
    return list(
        dict.fromkeys(
            named.get(name, name)
            for name in plan.cohorts[0].parameters
            if name not in plan.model.inert_parameters
            if name in named
            or name in plan.study.factors
            or any(cohort.parameters[name] is not None for cohort in plan.cohorts)
        )
    )


def joint_parts(outcomes: Outcomes, cohort: Labels) -> dict[str, list[str]]:
    """Return the parts between which a cohort's split is arbitrary, by the model's words."""
    plan, found = outcomes.plan, {}
    own = plan.cohorts[outcomes.cohorts.index(cohort)]
    for words, group in plan.model.joint_parameters.items():
        differing = {name for name in group if differs(own, name)}
        factors = plan.study.factors.items()
        parts = [name for name, factor in factors if differing & set(factor.change.parameters)]
        if parts[1:]:
            found[words] = parts
    return found
