"""A survey's fit in the report: its check against the women themselves, and its hazards."""

import numpy as np

from riskpaths.core.estimates import spread
from riskpaths.models.life_course.curves import still_childless
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, REQUIRED
from riskpaths.report import surveys
from riskpaths.report.chart import INK, Chart, Field
from riskpaths.report.fit_section import FitSection
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.result import RESAMPLED
from riskpaths.report.section import Table
from riskpaths.report.wording import capitalised, number
from riskpaths.store.outcomes import Labels

_LAST_BAND_DRAWN = 5  # years
_CLOSE = 0.02


def report_survey(section: FitSection) -> None:
    section.uncertainty = surveys.describe_intervals(section)
    section.findings += _findings(section)
    section.charts(
        "Dots are the survey's weighted Kaplan-Meier estimate. Shading is the model's interval.",
        lambda cohort: _check(section, cohort),
        cohort=section.cohorts,
    )
    section.charts(
        "Rates of pregnancy by age are those of a state whose relative risk is 1.",
        lambda cohort, name: _hazard(section, cohort, name),
        cohort=section.cohorts,
        rates={capitalised(section.names.of(name)): name for name in REQUIRED},
    )
    section.tables += [_sample(section), surveys.repairs_table(section), _hazards(section)]
    section.methods += surveys.describe_sample(section)
    section.methods.append(
        "A first pregnancy is dated nine months before the first live birth, and every woman's "
        "exposure ends nine months before her interview."
    )


def _findings(section: FitSection) -> list[str]:
    details = section.details
    rows = [(row, cohort) for cohort in section.cohorts for row in section.rows("fit", cohort)]
    row, cohort = max(rows, key=lambda pair: np.nan_to_num(abs(pair[0].model - pair[0].observed)))
    where = f" for {section.names.cohort(cohort)}" if section.cohorts[1:] else ""
    gap = f"{100 * abs(row.model - row.observed):.1f} percentage points"
    verdict = f"differs from the survey's own by up to {gap}"
    if not details.get("misses") and abs(row.model - row.observed) > _CLOSE:
        verdict += ", which sampling error can explain"
    elif not details.get("misses"):
        verdict = f"is within {gap} of the survey's own at every age"
    return [
        surveys.describe_left_out(section),
        f"The model's share childless {verdict}. The gap is widest at {row.age:g}{where}.",
    ]


def _check(section: FitSection, cohort: Labels) -> Chart:
    ages, observed, modelled = np.transpose(
        [(r.age, r.observed, r.model) for r in section.rows("fit", cohort)]
    )
    resamples = section.found.cohorts[section.cohorts.index(cohort)].resamples
    bounds = spread(100 * still_childless(resamples, ages).T)[2:] if resamples else ()
    series = [
        Series("The fitted model", section.colour(cohort), ages, 100 * modelled, *bounds),
        Series("The survey", INK, ages, 100 * observed, observed=True),
    ]
    title = f"Still childless: {section.names.cohort(cohort)}"
    name = "_".join(["fit", *cohort.values()])
    value = Field("% of women with no first pregnancy yet", 1)
    return lines(name, title, Field("Age (years)"), value, series, RESAMPLED.name, zero=True)


def _hazard(section: FitSection, cohort: Labels, parameter: str) -> Chart:
    rows = [row for row in section.rows("estimates", cohort) if row.parameter == parameter]
    numbers = np.transpose([(row.value, row.low, row.high) for row in rows])
    name, colour = "_".join([parameter, *cohort.values()]), section.colour(cohort)
    title = f"{capitalised(section.names.of(parameter))}: {section.names.cohort(cohort)}"
    if parameter == "pregnancy_by_union":
        states = [capitalised(section.names.of(row.band)) for row in rows]
        series = Series("", colour, states, *numbers)
        return bars(
            name, title, Field("State"), Field("Relative risk", 2), [series], RESAMPLED.name
        )
    edges = list(section.found.cohorts[0].parameters[parameter]["edges"])
    if len(edges) == len(rows):  # the last band is open
        edges.append(edges[-1] + _LAST_BAND_DRAWN)
    along = Field("Age (years)" if parameter in AGE_SCHEDULES else "Duration (years)")
    series = Series("", colour, np.repeat(edges, 2)[1:-1], *numbers.repeat(2, axis=1))
    value = Field("Hazard per year", 3)
    return lines(name, title, along, value, [series], RESAMPLED.name, style="steps", zero=True)


def _sample(section: FitSection) -> Table:
    cells = []
    for cohort, women in zip(section.cohorts, section.details["women"], strict=False):
        rows = section.rows("estimates", cohort)
        totals = (
            sum(getattr(row, column) for row in rows if row.parameter == parameter)
            for parameter, column in (
                ("pregnancy", "years"),
                ("pregnancy", "events"),
                ("first_union", "events"),
            )
        )
        cells.append([section.names.cohort(cohort), *(f"{x:,.0f}" for x in (women, *totals))])
    header = ["Cohort", "Women", "Years at risk", "First pregnancies", "First unions"]
    return Table("The sample, unweighted", header, cells)


def _hazards(section: FitSection) -> Table:
    cells = []
    for cohort, flags in zip(section.cohorts, section.details["flags"], strict=False):
        for row in section.rows("estimates", cohort):
            value, low, high = (number(x, decimals=3) for x in (row.value, row.low, row.high))
            words = (
                section.names.cohort(cohort),
                capitalised(section.names.of(row.parameter)),
                section.names.of(row.band),
            )
            numbers = value, f"{low} to {high}" if row.high > row.low else "–", f"{row.events:,g}"
            cells.append([*words, flags.get(f"{row.parameter} {row.band}", ""), *numbers])
    header = ["Cohort", "Rates of", "From", "Note", "Value", "95% interval", "Events"]
    return Table("The hazards", header, cells, labels=4)
