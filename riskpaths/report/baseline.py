"""The cohorts with nothing varied: how they differ, in a sentence, a chart and a table."""

import numpy as np

from riskpaths.core.estimates import Estimate
from riskpaths.errors import listing
from riskpaths.report.chart import Chart, share_scale
from riskpaths.report.names import with_article
from riskpaths.report.plots import Series, bars
from riskpaths.report.result import NOISE
from riskpaths.report.section import ChartOrReason, Figure, Section, Table
from riskpaths.report.wording import Field, capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_COUNTRIES_NAMED = 3
_BARS = 10


def default_title(section: Section) -> str:
    plan = section.result.plan
    countries = [section.names.along("country", x) for x in plan.cohort_labels.get("country", ())]
    subject = f"the function {plan.model.title}" if plan.model_file else plan.model.title
    if section.placement.groups or not any(countries):
        return capitalised(subject)
    return f"{capitalised(subject)} in {listing(map(with_article, countries), 2)}"


def overview(section: Section) -> tuple[dict[str, str], Figure | None]:
    """Return a sentence on each headline outcome, and a chart of them where cohorts differ."""
    plan = section.result.plan
    headlines = sorted(section.headlines, key=lambda outcome: _is_missing(section, outcome))
    findings = {outcome: _finding(section, outcome) for outcome in headlines}
    if headlines and (countries := plan.cohort_labels.get("country", ()))[_COUNTRIES_NAMED:]:
        more = len(countries) - _COUNTRIES_NAMED + 1
        findings[headlines[0]] += f" The charts have {more} more {section.names.grouping}."
    if not (headlines and section.placement.is_baseline and section.cohorts[1:]):
        return findings, None
    pages = [section.cohorts[i : i + _BARS] for i in range(0, len(section.cohorts), _BARS)]
    menus = {
        "Cohort": distinct(map(section.names.span, pages)),
        "Outcome": [section.names.measure(outcome).title for outcome in headlines],
    }
    charts = [[_draw_cohorts(section, page, name) for name in headlines] for page in pages]
    for alike in zip(*charts, strict=True):
        share_scale(alike)
    views: list[list[ChartOrReason]] = [[chart] for page in charts for chart in page]
    return findings, Figure(section.definition, menus, views, cohorts=pages)


def _level(section: Section, cohort: Labels, outcome: str) -> Estimate:
    return section.result.estimates(cohort, outcome).at(0)


def _is_missing(section: Section, outcome: str) -> bool:
    return all(np.isnan(_level(section, cohort, outcome).mean) for cohort in section.cohorts)


def _draw_cohorts(section: Section, cohorts: list[Labels], outcome: str) -> Chart:
    measure, names = section.names.measure(outcome), section.names.cohorts(cohorts)
    found = Estimate(*np.transpose([measure.scaled(_level(section, c, outcome)) for c in cohorts]))
    chart = bars(
        f"{outcome}_by_cohort",
        section.unvaried(measure.title),
        Field("Cohort"),
        measure.field(found.mean),
        [Series("", "", names, found.mean, found.low, found.high)],
        section.interval,
        style=measure.style,
    )
    chart.alt = f"{measure.title} of each cohort: {shortened(listing(names), 200)}."
    section.mark_projections(chart.coloured(list(map(section.colour, cohorts))), cohorts, outcome)
    return chart


def _finding(section: Section, outcome: str) -> str:
    """Say how each country changed from its first period to its last."""
    names, noun = section.names, section.names.measure(outcome).noun
    if not names.cohort(section.focus):
        level = _level(section, section.focus, outcome)
        return f"{section.unvaried(f'{capitalised(noun)} is {section.state(outcome, level)}')}."
    countries, periods = section.result.plan.cohort_labels.values()
    sentences: list[str] = []
    unclear = False
    for country in countries[: _COUNTRIES_NAMED - 1 if countries[_COUNTRIES_NAMED:] else None]:
        first, last = ({"country": country, "period": p} for p in (periods[0], periods[-1]))
        start, end = (section.state(outcome, _level(section, c, outcome)) for c in (first, last))
        change = section.result.difference(outcome, (first, 0), (last, 0))
        if not sentences and names.along("period", periods[0]):
            start += f" ({names.period(periods[0])})"
            end += f" ({names.period(periods[-1])})"
        if np.isnan(change.mean):
            what = "is undefined"
        elif first == last:
            what = f"is {start}"
        elif change.mean == 0:
            what = f"stayed at {end}"
        elif change.low <= 0 <= change.high:
            what, unclear = f"did not clearly change, from {start} to {end}", True
        else:
            what = f"{'rose' if change.mean > 0 else 'fell'} from {start} to {end}"
        if first != last and section.result.outcomes.resamples and change.high > change.low:
            what += f", a difference of {section.state(outcome, change, change=True)}"
        where = f"{names.place(country)}, " if names.along("country", country) else ""
        sentences.append(capitalised(f"{where}{'it' if sentences else noun} {what}."))
    if unclear and section.result.uncertainty is NOISE:
        sentences.append("More replicates could settle that.")
    return " ".join(sentences)


def unperturbed_table(section: Section) -> Table:
    result = section.result
    measures = {name: section.names.measure(name) for name in result.outcomes.names}
    if (
        result.plan.cohorts and not result.plan.model.declaration
    ):  # leave out what is the same in every scenario
        shown = (*section.headlines, *result.varying_outcomes)
        measures = {name: measure for name, measure in measures.items() if name in shown}
    cells = [
        [m.cell(*map(float, _level(section, cohort, name)[:2])) for name, m in measures.items()]
        for cohort in section.cohorts
    ]
    axes = [measure.axis for measure in measures.values()]
    if not section.names.cohort(section.focus):
        return Table(
            "With nothing varied", ["Outcome", "Value"], list(zip(axes, cells[0], strict=True))
        )
    rows = [[section.names.cohort(c), *row] for c, row in zip(section.cohorts, cells, strict=True)]
    return Table("With nothing varied", ["Cohort", *axes], rows)
