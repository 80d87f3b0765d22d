"""Put a declared model's fit together: its findings, figures, tables and methods."""

import math
from collections.abc import Iterator

from riskpaths.errors import listing
from riskpaths.models.declared import words
from riskpaths.models.declared.declaration import BORN
from riskpaths.models.declared.survey.report import agreement, terms
from riskpaths.models.declared.survey.report.cells import in_years, shown_terms
from riskpaths.models.declared.survey.report.stored import MOST_GROUPS, StoredFit
from riskpaths.report import surveys
from riskpaths.report.chart import Chart
from riskpaths.report.fit_section import FitSection
from riskpaths.report.section import MOST_COHORTS, Table
from riskpaths.report.terms import HEADER, interval_in
from riskpaths.report.wording import capitalised, number
from riskpaths.surveys.sample import FEWEST_WOMEN

_ROWS_OF_TERMS = 2_500  # over all the cohorts' tables


def report_survey(section: FitSection) -> None:
    fit = StoredFit(section)
    section.uncertainty = surveys.describe_intervals(section, "The interval of a rate")
    section.findings += [*agreement.findings(fit), surveys.describe_left_out(section)]
    section.findings.append(f"The fit uses {section.details['used']:,}.")
    figures = [*agreement.figures(fit), terms.figure(fit)]
    section.figures += [
        one for one in figures if any(isinstance(x, Chart) for view in one.views for x in view)
    ]
    for first in section.figures[:1]:
        first.explanation = f"{surveys.describe_years(section, fit.people)} {first.explanation}"
    section.tables += [_sample(fit), *_groups(fit), surveys.repairs_table(section), *_terms(fit)]
    section.methods += [
        *surveys.describe_sample(section),
        surveys.describe_years(section, fit.people, MOST_COHORTS),
        fit.declaration.source or "",
    ]
    section.model_in_words = [*words.paragraphs(fit.declaration), _rates(fit), _curves(fit)]
    if fit.rates.groups[MOST_GROUPS:]:
        section.leave_out(
            f"The page shows {MOST_GROUPS} groups, and the tables' files have them all."
        )


def _sample(fit: StoredFit) -> Table:
    section, rows = fit.section, list[list[str]]()
    for cohort, women in zip(section.cohorts, section.details["women"], strict=False):
        (born,) = fit.estimates(cohort, BORN)
        who = f"{women:,} {fit.people} {surveys.years_of(section, cohort)}".strip()
        rows.append([f"{fit.whose(cohort)}: {who} (mean year of birth {math.floor(born.value)})"])
        for event in fit.declaration.events:
            own = fit.estimates(cohort, event)
            totals = sum(row.events for row in own), sum(row.years for row in own)
            rows.append([capitalised(fit.words(event)), *map(_count, totals)])
    return Table("The sample, unweighted", ["Event", "Events", "Years at risk"], rows)


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _groups(fit: StoredFit) -> Iterator[Table]:
    if not (track := fit.declaration.group) or not fit.groups:
        return
    rows = [
        [
            *(fit.whose(cohort), capitalised(fit.words(row.band))),
            *(number(100 * row.value, decimals=1), interval_in(row, 1, 100), _count(row.events)),
        ]
        for cohort in fit.section.cohorts
        for row in fit.estimates(cohort, track)[:MOST_GROUPS]
    ]
    header = ["Cohort", capitalised(fit.words(track)), "Weighted share (%)", "95% interval"]
    caption = f"The shares by {fit.words(track)}"
    yield Table(caption, [*header, capitalised(fit.people)], rows, labels=2)


def _terms(fit: StoredFit) -> Iterator[Table]:
    room, shown = _ROWS_OF_TERMS, shown_terms(fit)
    for cohort in fit.section.cohorts:
        rows = [row for term in shown for row in term.fitted(cohort).rows()]
        if (room := room - len(rows)) < 0:
            fit.section.leave_out(
                "Some cohorts' terms have no table here, but are in estimates.csv."
            )
            return
        yield Table(f"Hazards and relative risks: {fit.whose(cohort)}", HEADER, rows)


def _rates(fit: StoredFit) -> str:
    lags: dict[float, list[str]] = {}
    for name, event in fit.declaration.events.items():
        lags.setdefault(event.lag, []).append(f"“{fit.words(name)}”")
    text = (
        "The rates are associations in the survey, and do not show causes. An event's hazard is "
        "the product of its terms: the first is per year at risk, and the others are relative "
        "risks. A band includes its lower edge, but not its upper one. An event that is dated on "
        "an edge counts half on each side."
    )
    if longest := max(lags):
        each = (f"{in_years(lag)} for {listing(own)}" for lag, own in lags.items() if lag)
        text += (
            f" Some events come before their dates in the survey, by {listing(each)}. Their "
            "hazards, and the years since them, go by the event itself. All time at risk ends "
            f"{in_years(longest)} before the interview, since a later event might not have been "
            "seen yet."
        )
    return text


def _curves(fit: StoredFit) -> str:
    text = (
        "The survey's shares by age are weighted Aalen-Johansen estimates"
        + (", and its means Nelson-Aalen estimates" if fit.counts else "")
        + ". They go by the dates at which events are seen, use everyone for as long as they are "
        f"observed, and stop where fewer than {FEWEST_WOMEN} are. The model's curves are simulated "
        "from the estimates. The errors of the survey's curves are rough: they allow for weights, "
        "but not for clusters."
    )
    if fit.section.manifest.configuration.get("years"):
        return text + (
            " A period's curves describe a synthetic cohort, which lives all its ages at that "
            "period's rates."
        )
    if fit.counts:
        text += (
            f" The numbers of the oldest {fit.people} are plain weighted shares. They were born "
            "before the rest of their cohort, so a gap there may be a change between generations."
        )
    return text
