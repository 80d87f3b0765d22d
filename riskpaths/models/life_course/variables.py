"""The life course's outputs, and how they follow from either engine's totals by half-year."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array, Coordinates, Variable
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import STATES

GROUP_YEARS = 2.5
_BY_STATE = ("age_group", "union_status")

DIMENSIONS = {
    "life_age": Variable("Age", "years"),
    "age": Variable("Age, lower edge", "years"),
    "age_group": Variable("Age group, lower edge", "years"),
    "union_status": Variable("Union state", "1"),
}
VARIABLES = {
    "childlessness": Variable("Childlessness", "share of women"),
    "mean_age_at_pregnancy": Variable("Mean age at first pregnancy", "years"),
    "life_expectancy": Variable("Life expectancy", "years"),
    "survivors": Variable("Women who reach the age", "women", ("life_age",)),
    "person_years": Variable("Years lived", "woman-years", ("life_age",)),
    "pregnancies_by_age": Variable("First pregnancies", "women", ("age",)),
    "childless_years_by_age": Variable("Years lived childless", "woman-years", ("age",)),
    "pregnancies": Variable("First pregnancies by union state", "women", _BY_STATE),
    "childless_years": Variable("Years lived childless by union state", "woman-years", _BY_STATE),
    "first_unions": Variable("First unions of childless women", "women", ("age_group",)),
}
LINKED_VARIABLES = {
    "sterility": (
        "involuntary_childlessness",
        Variable("Involuntary childlessness", "share of women"),
    ),
    "abortion": (
        "abortions_before_first_birth",
        Variable("Abortions before a first birth", "per woman"),
    ),
}


class Totals(NamedTuple):
    """What an engine finds. Every array starts with the scenario."""

    pregnancies: Array  # state × half-year
    childless_years: Array  # state × half-year
    first_unions: Array  # half-year
    summed_age_at_pregnancy: Array
    involuntary: Array
    survivors: Array  # life_age
    person_years: Array  # life_age


def covering(start: float, end: float) -> Coordinates:
    """Return coordinates that cover these reproductive ages."""
    groups = np.arange(math.floor(start / GROUP_YEARS), math.ceil(end / GROUP_YEARS))
    return {
        "life_age": np.arange(OLDEST_AGE + 1),
        "age": np.arange(math.floor(start), math.ceil(end)),
        "age_group": groups * GROUP_YEARS,
        "union_status": np.array(STATES, object),
    }


def half_years(coordinates: Coordinates) -> range:
    """Return the half-years, counted from birth, that make up both the ages and the age groups."""
    ages, groups = coordinates["age"], coordinates["age_group"]
    first, end = min(ages[0], groups[0]), max(ages[-1] + 1, groups[-1] + GROUP_YEARS)
    return range(int(2 * first), int(2 * end))


def outcomes(totals: Totals) -> dict[str, Array]:
    """Return the scalar variables, by scenario."""
    women = totals.survivors[:, 0]
    mothers = sum_in_order(sum_in_order(totals.pregnancies, axis=1), axis=1)
    mean_age = np.full(len(mothers), np.nan)
    np.divide(totals.summed_age_at_pregnancy, mothers, out=mean_age, where=mothers > 0)
    return {
        "childlessness": np.maximum(women - mothers, 0) / women,
        "involuntary_childlessness": totals.involuntary / women,
        "mean_age_at_pregnancy": mean_age,
        "life_expectancy": sum_in_order(totals.person_years, axis=1) / women,
    }


def outcome_at(age: int) -> tuple[str, Variable]:
    return f"childless_at_{age}", Variable(f"Childlessness at age {age}", "share of women")


def childless_at(ages: Sequence[int], totals: Totals, coordinates: Coordinates) -> dict[str, Array]:
    """Return the share with no pregnancy before each of these birthdays, by scenario."""
    if not ages:
        return {}
    women, first = totals.survivors[:, :1], half_years(coordinates).start
    mothers = np.insert(sum_in_order(totals.pregnancies, axis=1).cumsum(axis=1), 0, 0, axis=1)
    shares = np.maximum(women - mothers, 0) / women
    return {outcome_at(age)[0]: shares.take(2 * age - first, axis=1, mode="clip") for age in ages}


def from_totals(totals: Totals, coordinates: Coordinates) -> dict[str, Array]:
    """Return every variable, by scenario."""
    first_half_year = half_years(coordinates).start

    def regroup(values: Array, dimension: str, years: float) -> Array:
        edges, width = coordinates[dimension], int(2 * years)
        first = int(2 * edges[0]) - first_half_year
        end = first + width * len(edges)
        return sum_in_order(values[..., first:end].reshape(*values.shape[:-1], -1, width), -1)

    return outcomes(totals) | {
        "survivors": totals.survivors,
        "person_years": totals.person_years,
        "pregnancies_by_age": regroup(sum_in_order(totals.pregnancies, axis=1), "age", 1),
        "childless_years_by_age": regroup(sum_in_order(totals.childless_years, axis=1), "age", 1),
        "pregnancies": regroup(totals.pregnancies, "age_group", GROUP_YEARS).swapaxes(1, 2),
        "childless_years": regroup(totals.childless_years, "age_group", GROUP_YEARS).swapaxes(1, 2),
        "first_unions": regroup(totals.first_unions, "age_group", GROUP_YEARS),
    }


def sum_in_order(values: Array, axis: int = 0) -> Array:
    """Sum from first to last. NumPy's own order depends on the shape, and so would the bits."""
    parts = np.moveaxis(values, axis, 0)
    if len(parts) > parts[0].size:  # the same bits, and faster for a few long sums
        return parts.cumsum(axis=0)[-1] + 0.0
    total = np.zeros(parts.shape[1:])
    for part in parts:
        total += part
    return total
