"""The spread and the indices of a series, along its time or age."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.designs.indices import INCOMPLETE, TOO_FEW
from riskpaths.designs.rankings import INDEX_NAMES, index_interval
from riskpaths.designs.spread import describe_spread, has_single_runs
from riskpaths.report.chart import GREY
from riskpaths.report.curves import Axis, axis_of
from riskpaths.report.plots import Series
from riskpaths.report.section import ChartOrReason, Section
from riskpaths.report.wording import Field, capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_LINES = 6
_LEADERS_NAMED = 3


def _columns(rows: Sequence[Any], *names: str) -> Array:
    return np.array([[getattr(row, name) for row in rows] for name in names])


def draw_bands(section: Section, are_draws: bool = True) -> None:
    """Draw the median and the middle 95% of each series."""
    result, names, with_runs = section.result, section.names, has_single_runs(section)
    of = "draws" if are_draws else "scenarios tried"

    def draw(cohort: Labels, name: str) -> ChartOrReason:
        measure, axis = names.measure(name), axis_of(section, name)
        rows = result.table("series", cohort, name)
        found = measure.scale * _columns(rows, "median", "low", "high")[:, axis.shown]
        own = result.output(cohort, name, 0, lambda x: x).mean[axis.shown] * measure.scale
        median = "Median of the expected value" if with_runs else "Median"
        series = [Series(median, section.colour(cohort), axis.labels, *found)]
        title = section.titled(f"{measure.title} over the {of}", cohort)
        parts = section.file_name(f"band_{name}", cohort), title, measure.field(found)
        chart = axis.chart(*parts, series, interval := f"95% of the {of}")
        if chart.is_visible(own - found[0]):  # or else the median would hide it
            series.insert(0, Series("Nothing varied", GREY, axis.labels, own))
        if with_runs:
            ends = measure.scale * _columns(rows, "run_low", "run_high")[:, axis.shown]
            if chart.is_visible(ends - found[1:]):
                series.insert(0, Series("Single runs", "#C9B37E", axis.labels, None, *ends))
        return axis.chart(*parts, series, interval)

    text = f"Each point sums up all the {of}, so the median is not the path of any one of them."
    section.add_cohort_charts(text, draw, section.series())
    for name in section.series()[:1] if are_draws else ():
        rows, axis = result.table("series", section.focus, name), axis_of(section, name)
        widths = np.nan_to_num(np.diff(_columns(rows, "low", "high"), axis=0)[0])
        if widths.any():
            at = f"at {axis.place(widest := int(widths.argmax()))}, where it varies most, "
            sentence = describe_spread(section, names.measure(name), rows[widest], at)
            section.series_findings.append(section.about(section.focus, sentence))


def _indices(section: Section, cohort: Labels, name: str, index: str) -> dict[str, Array]:
    """Return each factor's value, low and high × point, with the largest factor first."""
    rows: dict[str, list[Any]] = {}
    for row in section.result.table("series_sensitivity", cohort, name):
        if row.index == index:
            rows.setdefault(row.factor, []).append(row)
    found = {factor: _columns(own, "value", "low", "high") for factor, own in rows.items()}
    for factor, numbers in found.items() if section.result.outcomes.is_resampled(cohort) else ():
        low, high = _columns(rows[factor], "parameter_low", "parameter_high")
        numbers[1:] = np.fmin(numbers[1], low), np.fmax(numbers[2], high)
    return dict(sorted(found.items(), key=lambda one: -np.nan_to_num(abs(one[1][0])).max()))


def draw_indices_along(section: Section, indices: Sequence[str]) -> None:
    """Draw a figure for each kind of index, and say which factor leads where by the first."""
    names = section.names
    interval = index_interval(section) if section.result.plan.design.uses_seed else section.interval

    def draw(index: str, cohort: Labels, name: str) -> ChartOrReason:
        measure, axis = names.measure(name), axis_of(section, name)
        own = _indices(section, cohort, name, index)
        found = [(factor, own[factor]) for factor in _indices(section, cohort, name, indices[0])]
        if all(np.isnan(numbers[0]).all() for _, numbers in found):
            note = section.result.table("series_sensitivity", cohort, name)[-1].note
            return section.about(cohort, f"{measure.noun} has no indices: {note}.")
        if found[_LINES:]:
            section.leave_out(f"Charts of series show the {_LINES} factors that matter most.")
        scale, value = 1.0, Field("Elasticity", 2)
        if index in ("ST", "S1"):
            scale, value = 100, Field(f"% of the variance, {INDEX_NAMES[index].lower()}", 1)
        elif index != "elasticity":
            scale, units = measure.scale, measure.change_units or "units"
            value = Field(
                f"Mean size of effect ({units})", measure.decimals(found[0][1][0] * scale)
            )
        order = list(dict.fromkeys(x.group or n for n, x in section.result.study.factors.items()))
        shown = sorted(found[:_LINES], key=lambda one: order.index(one[0]))
        labels = distinct(shortened(names.factor_heading(factor)) for factor, _ in shown)
        series = [
            Series(label, section.factor_colour(factor), axis.labels, *scale * x[:, axis.shown])
            for label, (factor, x) in zip(labels, shown, strict=True)
        ]
        title = section.titled(f"What drives {measure.noun}, by {axis.noun}", cohort)
        name = section.file_name(f"{index}_of_{name}", cohort)
        return axis.chart(name, title, value, series, interval, zero=True)

    for index in indices:
        text = "Each point is analysed by itself, and one that is constant has no index."
        section.add_cohort_charts(text, partial(draw, index), section.series(), saved=1)
    for name in section.series()[:1] if indices[0] != "elasticity" else ():
        if finding := _finding(section, name, axis_of(section, name), indices[0]):
            section.series_findings.insert(0, finding)


def _finding(section: Section, name: str, axis: Axis, index: str) -> str:
    found, names = _indices(section, section.focus, name, index), section.names
    factors, (values, low, high) = list(found), np.swapaxes(list(found.values()), 0, 1)
    if not (known := np.flatnonzero(~np.isnan(values[0]))).size:
        return ""
    leaders = np.nan_to_num(values).argmax(axis=0)
    rivals = np.where(np.arange(len(factors))[:, None] == leaders, -np.inf, high).max(axis=0)
    clear = [int(at) for at in known if low[leaders[at], at] > rivals[at]]
    runs = [(leader, list(own)) for leader, own in groupby(clear, lambda at: int(leaders[at]))]
    alone, parts = _indices(section, section.focus, name, "S1"), []
    for leader, own in runs[:_LEADERS_NAMED]:
        where = "throughout" if len(own) == len(known) else axis.stretch(own)
        parts.append(f"on {names.factor(factors[leader])} {where}")
        if alone and 2 * alone[factors[leader]][0, own].sum() < values[leader, own].sum():
            parts[-1] += " (mostly through interactions)"
    noun = names.measure(name).noun
    text = f"{noun} depends most {', and '.join(parts)}" if parts else ""
    text += ", and the lead changes again after that." if runs[_LEADERS_NAMED:] else "."
    if parts and len(clear) < 0.8 * len(known) and not runs[_LEADERS_NAMED:]:
        text += " Elsewhere no factor is clearly ahead."
    if not parts:
        text = f"no factor is clearly ahead of the others for {noun}, at any {axis.noun}."
    notes = " ".join(
        {x.note for x in section.result.table("series_sensitivity", section.focus, name)}
    )
    cautions = {
        TOO_FEW: "the sample is too small for some of its indices.",
        INCOMPLETE: "its indices leave out the samples in which it is missing.",
    }
    said = (capitalised(caution) for note, caution in cautions.items() if note in notes)
    return " ".join([section.about(section.focus, text), *said])
