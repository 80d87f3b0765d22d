"""RiskPaths' seven output tables, for one scenario."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array, Coordinates


class Expression(NamedTuple):
    """One quantity of a table, with axes in the order of the table's dimensions."""

    title: str
    value: Array
    se: Array


class OutputTable(NamedTuple):
    name: str  # OpenM++'s
    title: str
    dims: tuple[str, ...]
    expressions: list[Expression]
    has_counts: bool = False


def _mean(title: str, counts: Array) -> Expression:
    return Expression(title, *estimate(np.moveaxis(counts, 0, -1))[:2])


def _ratio(title: str, events: Array, exposure: Array) -> Expression:
    """Pool the replicates as a ratio of sums, with its error by the delta method."""
    mean_exposure = np.where(exposure.mean(axis=0) > 0, exposure.mean(axis=0), np.nan)
    rate = np.asarray(events.mean(axis=0) / mean_exposure)
    return Expression(title, rate, _mean(title, (events - rate * exposure) / mean_exposure).se)


def seven_tables(values: Mapping[str, Array], coordinates: Coordinates) -> list[OutputTable]:
    """Return the tables, given each variable by replicate. Counts are means over them."""
    years, by_age = values["person_years"], values["pregnancies_by_age"]
    by_state = values["pregnancies"].sum(axis=1)
    mothers = by_state.sum(axis=1)
    summed_ages = np.where(mothers != 0, values["mean_age_at_pregnancy"] * mothers, 0)
    single = values["childless_years"][..., 0]

    life = [_mean("Women", values["survivors"][:, 0]), _mean("Years lived", years.sum(axis=1))]
    life.append(_mean("Life expectancy (years)", values["life_expectancy"]))
    population = [_mean("Women at the start", values["survivors"]), _mean("Years lived", years)]
    rates = [_ratio("Per year lived", by_age, years[:, coordinates["age"]])]
    rates.append(_ratio("Per childless year", by_age, values["childless_years_by_age"]))
    fertility = [_ratio("Per childless year", values["pregnancies"], values["childless_years"])]
    cohort = [_ratio("Mean age at first pregnancy (years)", summed_ages, mothers)]
    cohort.append(_mean("Share childless", values["childlessness"]))
    cohort.append(_mean("Share with a child", 1 - values["childlessness"]))
    births = [_mean("First pregnancies", np.column_stack([by_state, mothers]))]
    unions = [_ratio("Per year single and childless", values["first_unions"], single)]
    return [
        OutputTable("T01_LifeExpectancy", "Life expectancy", (), life, True),
        OutputTable("T02_TotalPopulationByYear", "Life table", ("life_age",), population, True),
        OutputTable("T03_FertilityByAge", "First-birth rates by age", ("age",), rates),
        OutputTable(
            "T04_FertilityRatesByAgeGroup",
            "First births per childless year, by age group and union state",
            ("age_group", "union_status"),
            fertility,
        ),
        OutputTable("T05_CohortFertility", "Cohort fertility", (), cohort),
        OutputTable(
            "T06_BirthsByUnion", "First pregnancies by union state", ("union_status",), births, True
        ),
        OutputTable("T07_FirstUnionFormation", "First-union rates", ("age_group",), unions),
    ]
