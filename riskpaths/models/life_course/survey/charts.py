"""A survey's fit in the report: its check against the women themselves, and its hazards."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from riskpaths.core.estimates import spread
from riskpaths.models.life_course.curves import still_childless
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, REQUIRED
from riskpaths.models.life_course.states import EARLY_UNION
from riskpaths.report import surveys
from riskpaths.report.chart import AGE_AXIS, INK, Chart
from riskpaths.report.fit_section import FitSection
from riskpaths.report.plots import Series, lines
from riskpaths.report.result import RESAMPLED
from riskpaths.report.section import MOST_COHORTS, Table
from riskpaths.report.terms import HEADER, LAST_BAND_DRAWN, Cell, FittedTerm, describe_borrowing
from riskpaths.report.wording import Field, capitalised
from riskpaths.store.outcomes import Labels
from riskpaths.surveys.thin_bands import REFERENCE

_CLOSE = 0.02


def report_survey(section: FitSection) -> None:
    section.uncertainty = surveys.describe_intervals(section)
    section.findings += _findings(section)
    section.charts(
        f"{surveys.describe_years(section, 'women')} Dots are the survey's weighted Kaplan-Meier "
        "estimate.",
        lambda cohort: _check(section, cohort),
        cohort=section.cohorts,
    )
    notes = (note for flags in section.details["flags"] for note in flags.values())
    section.charts(
        "The hazard of pregnancy is the rate for an age, times the relative risk of a union state."
        + describe_borrowing(notes, "women"),
        lambda cohort, name: _hazard(section, cohort, name),
        cohort=section.cohorts,
        rates={capitalised(section.names.of(name)): name for name in REQUIRED},
    )
    section.tables += [_sample(section), surveys.repairs_table(section)]
    for cohort in section.cohorts:
        rows = [row for name in REQUIRED for row in _term(section, cohort, name).rows()]
        caption = f"Hazards and relative risks: {section.names.cohort(cohort)}"
        section.tables.append(Table(caption, HEADER, rows))
    section.methods += surveys.describe_sample(section)
    section.methods.append(surveys.describe_years(section, "women", MOST_COHORTS))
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
    chart = lines(name, title, AGE_AXIS, value, series, RESAMPLED.name, zero=True)
    section.mark_projections(chart, cohort)
    return chart


def _term(section: FitSection, cohort: Labels, parameter: str) -> FittedTerm:
    flags = section.details["flags"][section.cohorts.index(cohort)]
    rows = [
        SimpleNamespace(**vars(row), note=flags.get(f"{parameter} {row.band}", ""))
        for row in section.rows("estimates", cohort)
        if row.parameter == parameter
    ]
    title, colours = capitalised(section.names.of(parameter)), {"": section.colour(cohort)}
    if parameter == "pregnancy_by_union":
        rows[EARLY_UNION].note = REFERENCE
        words = {"second_union": "in a second union"}  # a parameter has that name too
        cells = [Cell(words.get(row.band) or section.names.of(row.band), row) for row in rows]
        return FittedTerm(f"{title}: relative risk", "Relative risk", False, cells, colours)
    edges = list(section.found.cohorts[0].parameters[parameter]["edges"])
    bands = [f"{low:g}–{high:g}" for low, high in pairwise(edges)]
    if len(edges) == len(rows):  # the last band is open
        bands.append(f"{edges[-1]:g}+")
        edges.append(edges[-1] + LAST_BAND_DRAWN)
    is_by_age = parameter in AGE_SCHEDULES
    names = (f"age {band}" if is_by_age else f"{band} years" for band in bands)
    cells = list(map(Cell, names, rows, pairwise(edges)))
    units = "Events per year at risk" + ", early in a first union" * (parameter == "pregnancy")
    clock = AGE_AXIS.heading if is_by_age else "Duration (years)"
    return FittedTerm(title, units, True, cells, colours, clock)


def _hazard(section: FitSection, cohort: Labels, parameter: str) -> Chart:
    term, name = _term(section, cohort, parameter), "_".join([parameter, *cohort.values()])
    return term.chart(name, section.names.cohort(cohort), term.cells)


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
        names = section.names.cohort(cohort), capitalised(surveys.years_of(section, cohort))
        cells.append([*names, *(f"{x:,.0f}" for x in (women, *totals))])
    header = ["Cohort", "Years", "Women", "Years at risk", "First pregnancies", "First unions"]
    return Table("The sample, unweighted", header, cells, labels=2)
