"""RiskPaths' seven output tables, for one scenario."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array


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


def _mean(title: str, counts: xr.DataArray) -> Expression:
    return Expression(title, *estimate(counts.transpose(..., "replicate").to_numpy())[:2])


def _ratio(title: str, events: xr.DataArray, exposure: xr.DataArray) -> Expression:
    """Pool the replicates as a ratio of sums, with its error to first order."""
    mean_exposure = exposure.mean("replicate")
    mean_exposure = mean_exposure.where(mean_exposure > 0)
    rate = events.mean("replicate") / mean_exposure
    error = _mean(title, (events - rate * exposure) / mean_exposure).se
    return Expression(title, rate.to_numpy(), error)


def seven_tables(scenario: xr.Dataset) -> list[OutputTable]:
    """Return the tables. Counts are those of one replicate, averaged over them all."""
    women, years = scenario.survivors.isel(life_age=0, drop=True), scenario.person_years
    at_age = years.sel(life_age=scenario.age).drop_vars("life_age")
    by_age, by_state = (
        scenario.pregnancies_by_age,
        scenario.pregnancies.sum("age_group", skipna=False),
    )
    mothers = by_state.sum("union_status", skipna=False)
    summed_ages = (scenario.mean_age_at_pregnancy * mothers).where(mothers != 0, 0)
    margin = mothers.expand_dims(union_status=np.array(["all"], object))
    single = scenario.childless_years.isel(union_status=0, drop=True)

    life = [_mean("Women", women), _mean("Years lived", years.sum("life_age"))]
    life.append(_mean("Life expectancy (years)", scenario.life_expectancy))
    population = [_mean("Women at the start", scenario.survivors), _mean("Years lived", years)]
    rates = [_ratio("Per year lived", by_age, at_age)]
    rates.append(_ratio("Per childless year", by_age, scenario.childless_years_by_age))
    fertility = [_ratio("Per childless year", scenario.pregnancies, scenario.childless_years)]
    cohort = [_ratio("Mean age at first pregnancy (years)", summed_ages, mothers)]
    cohort.append(_mean("Share childless", scenario.childlessness))
    cohort.append(_mean("Share with a child", 1 - scenario.childlessness))
    births = [_mean("First pregnancies", xr.concat([by_state, margin], "union_status"))]
    unions = [_ratio("Per year single and childless", scenario.first_unions, single)]
    return [
        OutputTable("T01_LifeExpectancy", "Life expectancy", (), life),
        OutputTable("T02_TotalPopulationByYear", "Life table", ("life_age",), population),
        OutputTable("T03_FertilityByAge", "First-birth rates by age", ("age",), rates),
        OutputTable(
            "T04_FertilityRatesByAgeGroup",
            "First births per childless year, by age group and union state",
            ("age_group", "union_status"),
            fertility,
        ),
        OutputTable("T05_CohortFertility", "Cohort fertility", (), cohort),
        OutputTable(
            "T06_BirthsByUnion", "First pregnancies by union state", ("union_status",), births
        ),
        OutputTable("T07_FirstUnionFormation", "First-union rates", ("age_group",), unions),
    ]
