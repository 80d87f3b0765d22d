"""The built-in cohorts."""

import csv
from functools import cache
from pathlib import Path

from riskpaths.errors import match_name
from riskpaths.models.life_course.parameters import HAZARDS, Parameters, UnionRisks
from riskpaths.models.life_course.schedule import Schedule


@cache
def _rows() -> list[dict[str, str]]:
    with Path(__file__).with_name("cohorts.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def built_in_cohort(country: str, period: str) -> Parameters:
    """Return a cohort from the table that ships with the package."""
    rows = _rows()
    for column, name in (("country", country), ("period", period)):
        name = match_name(name, {row[column]: 0 for row in rows if row[column] != "*"}, column)
        rows = [row for row in rows if row[column] in (name, "*")]

    def values(parameter: str) -> dict[str, float]:
        return {row["band"]: float(row["value"]) for row in rows if row["parameter"] == parameter}

    schedules = {
        name: Schedule(tuple(map(float, values(name))), tuple(values(name).values()))
        for name in HAZARDS
    }
    return Parameters(pregnancy_by_union=UnionRisks(**values("pregnancy_by_union")), **schedules)
