"""A declared model's outcomes by group, in a chart and a table."""

import numpy as np

from riskpaths.core.estimates import Estimate
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import Declaration
from riskpaths.report.plots import Series, bars
from riskpaths.report.section import ChartOrReason, Section, Table
from riskpaths.report.wording import Field, capitalised, distinct
from riskpaths.store.outcomes import Labels

_MOST_GROUPS, _MOST_OUTCOMES, _COHORTS_IN_A_TABLE = 20, 24, 8


def draw_groups(section: Section, declaration: Declaration, track: str) -> None:
    result, heading = section.result, capitalised(declaration.words(track))
    groups = result.plan.coordinates[names.dimension_of(declaration, track)]
    if len(groups) < 2:
        return
    if groups[_MOST_GROUPS:].size:
        section.leave_out(f"The page shows {_MOST_GROUPS} groups, and groups.csv has them all.")
    labels = distinct(capitalised(declaration.words(group)) for group in groups[:_MOST_GROUPS])
    outcomes = section.chosen_first(declaration.outcomes)[:_MOST_OUTCOMES]
    found = {
        (*cohort.values(), outcome): result.output(
            cohort, names.by_group(declaration, outcome), 0, lambda x: x[:_MOST_GROUPS]
        )
        for cohort in section.cohorts
        for outcome in outcomes
    }

    def draw(cohorts: list[Labels], outcome: str) -> ChartOrReason:
        measure = section.names.measure(outcome)
        each = [measure.scaled(found[*cohort.values(), outcome]) for cohort in cohorts]
        if not (known := ~np.isnan([one.mean for one in each]).all(axis=0)).any():
            return f"{measure.title} is missing in every group."
        along, series = np.array(labels)[known], []
        for cohort, label, one in zip(cohorts, section.names.cohorts(cohorts), each, strict=True):
            mean, _, low, high = one.at(known)
            series.append(Series(label, section.colour(cohort), along, mean, low, high))
        return bars(
            names.by_group(declaration, outcome),
            section.unvaried(f"{measure.title}, by {declaration.words(track)}"),
            Field(heading),
            measure.field([one.values for one in series]),
            series,
            section.interval,
            style=measure.style,
        )

    section.add_shared_charts("", draw, outcomes, outcomes_saved=1)

    def row(cohort: Labels, title: str, numbers: Estimate, output: str) -> list[str]:
        cells = map(section.names.measure(output).cell, numbers.mean, numbers.se)
        return [*filter(None, [section.names.cohort(cohort)]), title, *cells]

    rows, shares = [], names.by_age(track)
    for cohort in section.cohorts[:_COHORTS_IN_A_TABLE]:
        simulated = result.output(cohort, shares, 0, lambda x: x[0, :_MOST_GROUPS])
        rows.append(row(cohort, f"Share of {declaration.words('people')} (%)", simulated, shares))
        rows += [
            row(cohort, section.names.measure(name).axis, found[*cohort.values(), name], name)
            for name in outcomes
        ]
    header = ["Cohort", "Outcome"] if section.names.cohort(section.focus) else ["Outcome"]
    caption = section.unvaried(f"Outcomes by {declaration.words(track)}")
    section.tables.append(Table(caption, [*header, *labels], rows, len(header)))
