"""A fit to curves in the report: the published figures against the model's."""

import numpy as np

from riskpaths.errors import counted
from riskpaths.report.chart import AGE_AXIS, INK, Chart
from riskpaths.report.fit_section import FitSection
from riskpaths.report.plots import Series, lines
from riskpaths.report.projections import mark_projected
from riskpaths.report.section import Table
from riskpaths.report.wording import Field, number
from riskpaths.store.outcomes import Labels


def report_curves(section: FitSection) -> None:
    cells, gaps = [], []
    for cohort in section.cohorts:
        rows = section.rows("fit", cohort)
        *_, last = seen = [row for row in rows if not np.isnan(row.observed)]
        gaps += [abs(row.model - row.observed) for row in seen]
        final = number(100 * rows[-1].model, decimals=1)
        if len(seen) < len(rows):
            final += " (projected)"
        shares = (number(100 * x, decimals=1) for x in (last.observed, last.model))
        cells.append([section.names.cohort(cohort), f"{last.age:g}", *shares, final])
    count = len(section.cohorts)
    curves = counted(count, "published curve") if count > 1 else "published curve"
    section.findings.append(
        f"The model matches the {curves} at every age, to within {max(100 * max(gaps), 1e-4):.4f} "
        "percentage points. That is by construction, and so is no test of the model."
    )
    section.uncertainty = "The published figures are taken as known."
    if section.found.cohorts[0].resamples:
        section.uncertainty += (
            " Each of the start's resamples was matched to them, so intervals cover only what was "
            "borrowed."
        )
    section.charts("", lambda cohort: _curve(section, cohort), cohort=section.cohorts)
    header = ["Cohort", "Last age", "Published (%)", "Model (%)", "Childless in the end (%)"]
    section.tables.append(Table("Each curve's end", header, cells))
    section.methods += [
        "Each step of a curve has one band, nine months before its ages at birth. Nobody dies.",
        section.details["unions"],
        section.found.summary[0],
    ]


def _curve(section: FitSection, cohort: Labels) -> Chart:
    rows = section.rows("fit", cohort)
    ages, observed, modelled = np.transpose(
        [(r.age, 100 * r.observed, 100 * r.model) for r in rows]
    )
    seen = int((~np.isnan(observed)).sum())
    series = [
        Series("The model", section.colour(cohort), ages, modelled),
        Series("Published", INK, ages[:seen], observed[:seen], observed=True),
    ]
    title = f"Still childless: {section.names.cohort(cohort)}"
    name, value = (
        "_".join(["fit", *cohort.values()]),
        Field("% of women with no first birth by each birthday", 1),
    )
    chart = lines(name, title, AGE_AXIS, value, series, zero=True)
    mark_projected(chart, ages[seen - 1])
    return chart
