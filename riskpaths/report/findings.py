"""Findings and tables that several designs share."""

import numpy as np

from riskpaths.errors import listing
from riskpaths.report.section import Section, Table

_FACTORS_NAMED = 3
_ROWS_IN_A_TABLE, _COHORTS_IN_A_TABLE, _TABLES = 30, 8, 4


def add_range_finding(section: Section) -> None:
    """Say how far the first outcome moves, and one more for each of the model's own sections."""
    added = len(section.result.study.model_extra or ())
    outcomes = section.outcomes_in_findings(1 + added)
    first, *others = [_range(section, name) for name in outcomes] or [""]
    if first:
        section.findings += [section.about(section.focus, first)]
        section.findings += [section.about({}, sentence) for sentence in others if sentence]


def _range(section: Section, outcome: str) -> str:
    names, factors = section.names, section.result.outcomes.factors
    found = section.result.estimates(section.focus, outcome)
    if np.isnan(found.mean[1:]).all():
        return ""
    ends: list[str] = []
    rows = sorted({1 + int(at(found.mean[1:])) for at in (np.nanargmin, np.nanargmax)})
    for row in rows:
        where = listing(names.factor_at(name, values[row]) for name, values in factors.items())
        value = section.state(outcome, found.at(row))
        ends.append(f"{value} with {where}" if len(factors) <= _FACTORS_NAMED else value)
    verb = "ranges from" if ends[1:] else "is"
    sentence = f"{names.measure(outcome).noun} {verb} {', to '.join(ends)}."
    if not any(all(x[row] == x[0] for x in factors.values()) for row in rows):
        sentence += f" With nothing varied, it is {section.state(outcome, found.at(0))}."
    if section.result.outcomes.is_resampled(section.focus):
        first, last = ((section.focus, row) for row in [0, *rows][-2:])
        change = section.result.difference(outcome, first, last)
        size = section.state(outcome, change, change=True)
        what = "The difference between the two ends" if rows[1:] else "The difference"
        unclear = ", and could be zero" if change.low <= 0 <= change.high else ""
        sentence += f" {what} is {size}{unclear}."
    return sentence


def add_scenario_tables(section: Section) -> None:
    """List a small study's outcomes, by perturbation and cohort."""
    result, names, factors = section.result, section.names, section.result.outcomes.factors
    if result.plan.perturbations > _ROWS_IN_A_TABLE or section.cohorts[_COHORTS_IN_A_TABLE:]:
        return
    for outcome in section.outcomes()[:_TABLES]:
        measure = names.measure(outcome)
        found = [result.estimates(cohort, outcome) for cohort in section.cohorts]
        rows = [
            [names.setting(name, x[row] if row else "") for name, x in factors.items()]
            + [measure.cell(one.mean[row], one.se[row]) for one in found]
            for row in range(result.plan.perturbations)
        ]
        cohorts = (names.cohort(cohort) or measure.title for cohort in section.cohorts)
        header = [*map(names.factor_heading, factors), *cohorts]
        section.tables.append(Table(f"{measure.axis}, by scenario", header, rows, len(factors)))
