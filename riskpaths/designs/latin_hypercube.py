"""Scatter plots for sampled designs and users' tables, and the spread of their outcomes."""

import numpy as np

from riskpaths.designs.grid import add_range_finding, factor_axis
from riskpaths.report.result import name_of, subject
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import level, number, shortened

_POINTS = 1200  # in a figure, over all its cohorts
_FACTORS_DRAWN = 6


def draw_sample(section: Section) -> None:
    result = section.result
    cohorts, count = section.cohorts(), result.plan.perturbations - 1
    shown = min(count, _POINTS // len(cohorts))
    rows = np.linspace(1, count, shown).round().astype(int)
    if shown < count:
        section.leave_out(f"Scatter plots show {shown:,} of the {count:,} perturbations.")
    if len(result.outcomes.factors) > _FACTORS_DRAWN:
        section.leave_out(f"Figures show the first {_FACTORS_DRAWN} factors.")
    section.topic(
        "Outcomes against each factor", "Each point is a scenario, with all factors varied."
    )
    for name, values in list(result.outcomes.factors.items())[:_FACTORS_DRAWN]:
        names, places = np.unique(values[rows], return_inverse=True)
        named = values.dtype == object
        for outcome in section.outcomes():
            measure = result.measure(outcome)
            alt = f"A scatter plot of {measure.noun} against the factor {name}."
            with section.picture(f"{outcome}_by_{name}", measure.title, alt) as axes:
                for cohort in cohorts:
                    means = result.estimates(cohort, outcome).mean[rows] * measure.scale
                    dots = section.style(cohort, linestyle="", marker="o", markeredgewidth=0)
                    size = 2.5 if shown > 50 else 5
                    axes.plot(places if named else values[rows], means, markersize=size, **dots)
                if named:
                    labels = [shortened(level(x), 20) for x in names]
                    axes.set_xticks(range(len(names)), labels, rotation=35, ha="right")
                axes.set(xlabel=factor_axis(result, name), ylabel=measure.units)
    if result.study.design == "table":
        add_range_finding(section)
        return
    section.table(uncertainty_table(section, folded=False))
    for outcome in section.outcomes()[:1]:
        row, measure = (
            result.table("uncertainty", cohorts[0], outcome).iloc[0],
            result.measure(outcome),
        )
        if row.scenarios > 1:
            low, high = (measure.value(x, row.sd / 5) for x in (row.low, row.high))
            section.findings.append(
                subject(
                    cohorts[0], f"{measure.noun} lies between {low} and {high} in 95% of the draws."
                )
            )


def uncertainty_table(section: Section, *, folded: bool = True) -> Table:
    """Tabulate each outcome's distribution over the factors' distributions."""
    result, cells = section.result, []
    for outcome in section.outcomes():
        measure = result.measure(outcome)
        for cohort in section.cohorts():
            row = result.table("uncertainty", cohort, outcome).iloc[0]
            se = measure.scale * row.sd / np.sqrt(max(row.scenarios, 1))
            numbers = (number(row[x] * measure.scale, se) for x in ("low", "median", "high"))
            cells.append([measure.axis, *[name_of(cohort)] * bool(cohort), *numbers])
    labels = ["Outcome"] + ["Cohort"] * bool(result.plan.cohorts)
    header = [*labels, "2.5%", "Median", "97.5%"]
    return Table("Spread over the draws of the factors", header, cells, folded, len(labels))
