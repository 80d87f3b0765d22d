"""The unperturbed cohorts in RiskPaths' seven tables, and checked against the exact engine."""

import numpy as np
from scipy.special import stdtrit

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Run
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.report.result import name_of
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import counted, number, with_error

_YEARS_BETWEEN_ROWS = 10  # of the life table
_FEWEST_REPLICATES = 5
_FALSE_ALARMS = 0.001  # over all of a study's comparisons
_HEADINGS = {
    "life_age": "Age",
    "age": "Age",
    "age_group": "From age",
    "union_status": "Union state",
}


def add_seven_tables(section: Section) -> None:
    result, cohorts = section.result, section.cohorts()
    per = f"in one replicate of {result.study.women:,} women" if result.plan.lives else "per woman"
    section.topic(
        "The seven RiskPaths tables",
        f"These are the original model's tables. Counts are {per}, and a dash is a rate with no "
        f"exposure. The life table shows every {_YEARS_BETWEEN_ROWS}th age.",
    )
    unperturbed = result.cube.isel(perturbation=0, drop=True).load()
    by_cohort = [seven_tables(unperturbed.sel(cohort, drop=True)) for cohort in cohorts]
    for tables in zip(*by_cohort, strict=True):
        first, rows = tables[0], []
        labels = [[*unperturbed[dim].to_numpy().tolist(), "all"] for dim in first.dims]
        several = len(first.expressions) > 1
        for index, expression in enumerate(first.expressions):
            for cell in np.ndindex(expression.value.shape):
                if first.dims != ("life_age",) or cell[0] % _YEARS_BETWEEN_ROWS == 0:
                    names = [
                        str(x[i]).removesuffix(".0").replace("_", " ")
                        for x, i in zip(labels, cell, strict=True)
                    ]
                    own = (table.expressions[index] for table in tables)
                    numbers = [with_error(float(e.value[cell]), float(e.se[cell])) for e in own]
                    rows.append([expression.title] * several + names + numbers)
        header = ["Quantity"] * several + [_HEADINGS[dim] for dim in first.dims]
        caption = f"{first.name[:3]}: {first.title}"
        section.table(Table(caption, [*header, *map(name_of, cohorts)], rows, True, len(header)))


def add_exact_check(section: Section) -> str:
    """Compare the simulated outcomes with their expected values, and return the verdict."""
    result, plan = section.result, section.result.plan
    try:
        exact = plan.model.evaluate(plan.unperturbed, Run("exact", plan.coordinates))
    except RiskPathsError as error:
        section.leave_out(f"There is no check against the exact engine: {error}.")
        return ""
    rows, scores = [], []
    for cohort, outcome, _ in result.outcomes.each():
        measure, expected = result.measure(outcome), exact[outcome][result.cohorts.index(cohort), 0]
        mean, se = map(float, estimate(result.unperturbed(cohort, outcome))[:2])
        score = (mean - expected) / se if se > 1e-12 * abs(mean) else np.nan
        if np.isnan(score) and np.isclose(mean, expected):
            continue
        scores += [abs(score)] * bool(score == score)
        shown = measure.rounded(expected, se)
        rows.append(
            [
                name_of(cohort),
                measure.axis,
                measure.cell(mean, se),
                shown,
                number(score, 0.5, signed=True),
            ]
        )
    header = ["Cohort", "Outcome", "Simulated", "Exact", "Standard errors apart"]
    section.table(Table("Check against the exact engine", header, rows, folded=True, labels=2))
    if not scores or plan.study.replicates < _FEWEST_REPLICATES:
        return "The standard errors are too rough for a verdict against the exact engine."
    limit = stdtrit(plan.study.replicates - 1, 1 - _FALSE_ALARMS / 2 / len(scores))
    agrees = max(scores) < limit
    return (
        f"The simulation {'agrees' if agrees else 'DOES NOT agree'} with the exact engine, which "
        f"has no noise: over {counted(len(scores), 'unperturbed outcome')}, the largest gap is "
        f"{max(scores):.1f} standard errors, and chance allows {limit:.1f}."
        + " With so few replicates, that is a weak check."
        * (plan.study.replicates < 10)
    )
