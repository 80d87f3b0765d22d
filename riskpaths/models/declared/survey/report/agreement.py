"""The survey against its fitted model, in findings and in charts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import listing
from riskpaths.models.declared.report.palette import STATES_TOLD_APART, state_colours
from riskpaths.models.declared.survey.cautions import ERRORS_OF_A_GAP, misses
from riskpaths.models.declared.survey.comparing import MEAN, OLDEST, SHARE
from riskpaths.models.declared.survey.report.stored import Row, StoredFit, menu, menu_figure
from riskpaths.models.declared.words import condition_in_words, number_of, prose
from riskpaths.report.chart import AGE_AXIS, GREY, INK, Chart, extent_of
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import ChartOrReason, Figure
from riskpaths.report.wording import Field, capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_MODEL, _SURVEY = "The fitted model", "The survey"
_ROUGH, _ROUGH_ERRORS = "The survey's rough sampling error (95%)", 1.96
_COUNTS_IN_FINDINGS = 3


def findings(fit: StoredFit) -> Iterator[str]:
    section = fit.section
    rows = [row for cohort in section.cohorts for row in section.rows("fit", cohort)]
    seen = [row for row in rows if np.isfinite(row.observed) and row.track in fit.changing]

    def widest(measure: str, tracks: Sequence[str]) -> list[Row]:
        own = (x for x in seen if x.measure == measure and x.track in tracks and not x.group)
        return sorted(own, key=_gap)[-1:]

    means = [row for track in fit.counts[:_COUNTS_IN_FINDINGS] for row in widest(MEAN, [track])]
    if not (shares := widest(SHARE, fit.changing)):
        yield f"Too few {fit.people} were observed from the first age to check the model by age."
        return
    if means:
        each = (
            f"{np.ceil(100 * _gap(row)) / 100:.2f} of the survey's mean "
            + number_of(fit.declaration, row.track)
            for row in means
        )
        yield f"At every age that the survey covers, the model is within {listing(each)}."
    yield (
        f"The widest gap in a share is {100 * _gap(shares[0]):.1f} percentage points, "
        f"{_place(fit, shares[0])}."
    )
    if section.details["misses"]:
        yield "The model misses the survey by more than sampling error explains."
    elif all(_gap(row) <= ERRORS_OF_A_GAP * row.se for row in (*means, *shares)):
        yield "Sampling error can explain gaps of this size."
    else:
        yield "Some gaps exceed a rough estimate of sampling error, but only by a little."
    in_groups = [vars(row) | {"group": "", "row": row} for row in seen if row.group]
    for missed in misses(in_groups)[:1]:
        yield f"Within a group, it misses by more than is usual {_place(fit, missed['row'])}."


def _gap(row: Row) -> float:
    return float(abs(row.model - row.observed))


def _place(fit: StoredFit, row: Row) -> str:
    cohort = {"country": row.country, "period": row.period}
    whose = f" in {fit.whose(cohort, row.group)}" if fit.section.cohorts[1:] or row.group else ""
    if row.measure == MEAN:
        what, form = f"the mean {number_of(fit.declaration, row.track)}", ".2f"
    else:
        condition = condition_in_words({row.track: (row.state,)}, prose(fit.declaration))
        what, form = f"those whose {condition.removeprefix('the ')}", ".1%"
    return (
        f"for {what} at age {row.age:g}{whose} ({row.model:{form}} in the model, and "
        f"{row.observed:{form}} in the survey, which has {row.women:,.0f} {fit.people} there)"
    )


def figures(fit: StoredFit) -> list[Figure]:
    """Return the figures of the counts and of the states. The first is about the first outcome."""
    section, everyone = fit.section, f"all {fit.people}"
    menus = {
        "Cohort": menu(section.cohorts, section.names.cohort),
        "Group": menu(["", *fit.groups], lambda x: fit.group_name(x) if x else everyone),
    }

    def priority(cohort: Labels, group: str, track: str) -> Any:
        return bool(group), track != fit.changing[0]

    ending = f"The dots stop where too few {fit.people} are observed, and the model goes on."
    states = menu_figure(
        f"Each colour is the share in one state, at each birthday. {ending}",
        lambda *choice: [_shares(fit, *choice)],
        menus | {"Shares by": menu(fit.changing, lambda x: _noun(fit, x))},
        table="fit.csv",
        saved_views=1,
        priority=priority,
    )
    states.cohorts = [[cohort] for cohort in section.cohorts]
    if not fit.counts:
        return [states]
    counts = menu_figure(
        f"{ending} The survey's sampling error is rough: it allows for its weights, but not for "
        "clusters.",
        lambda *choice: [_mean(fit, *choice), *_oldest(fit, *choice)],
        menus | {"Count": menu(fit.counts, fit.words)},
        table="fit.csv",
        saved_views=min(len(section.cohorts), 2),
        priority=priority,
    )
    counts.cohorts = states.cohorts
    return [counts, states] if fit.changing[0] in fit.counts else [states, counts]


def _noun(fit: StoredFit, track: str) -> str:
    return prose(fit.declaration)(track).removeprefix("the ")


def _column(rows: Sequence[Row], name: str, scale: int = 1) -> Array:
    """Further digits would only make the page larger."""
    return np.array([getattr(row, name) for row in rows]).round(5) * scale


def _surveyed(rows: Sequence[Row], scale: int = 1) -> tuple[Array, Array, Array]:
    """Return the survey's values, with rough bounds."""
    values, margins = _column(rows, "observed", scale), _ROUGH_ERRORS * _column(rows, "se", scale)
    return values, (values - margins).clip(0).round(4), (values + margins).round(4)


def _observed(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if np.isfinite(row.observed)]


def _file_name(kind: str, cohort: Labels, group: str) -> str:
    return "_".join(["fit", kind, *cohort.values(), group])


def _mean(fit: StoredFit, cohort: Labels, group: str, count: str) -> ChartOrReason:
    if not (rows := fit.curve(cohort, MEAN, count, group)):
        return "Nobody in this cohort is in this group."
    seen, colour = _observed(rows), fit.section.colour(cohort)
    series = [
        Series(_MODEL, colour, _column(rows, "age"), _column(rows, "model")),
        Series(_SURVEY, INK, _column(seen, "age"), *_surveyed(seen), observed=True),
    ]
    title = f"Mean {_noun(fit, count)} by age: {fit.whose(cohort, group)}"
    name, value = _file_name(f"mean_{count}", cohort, group), Field(f"Mean among {fit.people}", 2)
    chart = lines(name, title, AGE_AXIS, value, series, _ROUGH, zero=True)
    fit.section.mark_projections(chart, cohort)
    return chart


def _oldest(fit: StoredFit, cohort: Labels, group: str, count: str) -> list[Chart]:
    if not (rows := _observed(fit.curve(cohort, OLDEST, count, group))):
        return []
    numbers, noun = [row.state for row in rows], capitalised(_noun(fit, count))
    values, low, high = _surveyed(rows, 100)
    series = [
        Series(_MODEL, fit.section.colour(cohort), numbers, _column(rows, "model", 100)),
        Series(_SURVEY, GREY, numbers, values, low, high.clip(0, 100)),
    ]
    title = f"{noun} at age {rows[0].age:g}: {fit.whose(cohort, group)}"
    name, value = _file_name(f"oldest_{count}", cohort, group), Field(f"% of {fit.people}", 1)
    chart = bars(name, title, Field(noun), value, series, _ROUGH)
    chart.subtitle += f". The survey has {rows[0].women:,.0f} observed to that age."
    return [chart]


def _shares(fit: StoredFit, cohort: Labels, group: str, track: str) -> ChartOrReason:
    if not (rows := fit.curve(cohort, SHARE, track, group)):
        return "Nobody in this cohort is in this group."
    states = {x: [row for row in rows if row.state == x] for x in fit.tracks.labels(track)}
    totals = dict.fromkeys(states, 0.0)  # over all the cohorts, so that each state has one colour
    for row in (row for x in fit.section.cohorts for row in fit.curve(x, SHARE, track)):
        totals[row.state] += row.model
    commonest = sorted(states, key=lambda x: -totals[x])
    shown = [state for state in states if state in commonest[:STATES_TOLD_APART]]
    labels = distinct(capitalised(shortened(fit.words(state))) for state in shown)
    series = []
    for state, label, colour in zip(shown, labels, state_colours(fit.tracks, track), strict=False):
        for own, column in ((states[state], "model"), (_observed(states[state]), "observed")):
            numbers = _column(own, "age").astype(int), _column(own, column, 100)
            series.append(Series(label, colour, *numbers, observed=column == "observed"))
    title = f"{capitalised(_noun(fit, track))} by age: {fit.whose(cohort, group)}"
    chart = lines(
        _file_name(track, cohort, group), title, AGE_AXIS, Field(f"% of {fit.people}", 1), series
    )
    chart.extent = extent_of(100, zero=True)
    chart.data = {**chart.data, "source": [("Model", "Survey")[x] for x in chart.data["observed"]]}
    chart.fields = {"source": Field("From"), **chart.fields}
    if len(shown) < len(states):
        chart.subtitle += f", in the {len(shown)} commonest states"
    chart.subtitle += ". Lines are the model, and dots the survey."
    fit.section.mark_projections(chart, cohort)
    return chart
