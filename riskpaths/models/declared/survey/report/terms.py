"""The charts of a fit's terms. Each marks its weak cells, so a saved one keeps its warning."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riskpaths.models.declared.declaration import AGE, YEAR
from riskpaths.models.declared.report.palette import STATES_TOLD_APART, state_colours
from riskpaths.models.declared.survey.cohorts import ALIASED, REFERENCE
from riskpaths.models.declared.survey.report.cells import Cell, ShownTerm, in_years, shown_terms
from riskpaths.models.declared.survey.report.stored import StoredFit, menu, menu_figure
from riskpaths.models.declared.terms import Axis
from riskpaths.report.chart import (
    COLOURS,
    GREY,
    HOVER,
    INK,
    TOOLTIP,
    Chart,
    Field,
    Spec,
    colours,
    extent_of,
    interval_fields,
    quantity,
)
from riskpaths.report.plots import rows_axis, rows_chart
from riskpaths.report.result import RESAMPLED
from riskpaths.report.section import ChartOrReason, Figure
from riskpaths.report.wording import capitalised, decimals_for, distinct, number, shortened
from riskpaths.store.outcomes import Labels
from riskpaths.surveys.thin_bands import BORROWED, FEWEST_EVENTS, POOLED

_MOST_ROWS = 60
_LAST_BAND_DRAWN = 5  # years
_RISK_TICKS, _POWERS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20), (0.01, 0.1, 1, 10, 100, 1000)
_WIDE = 100  # the ratio of a scale's ends, from which only powers of ten are marked
_RISKS_SHOWN, _ALWAYS_SHOWN = (0.01, 1000), (0.5, 2)


class _Mark(NamedTuple):
    shape: str
    key: str  # its signs are in the font that the files are drawn with


_BORROWED = _Mark("diamond", "◊ borrowed")
_POOLED = _Mark("square", "□ pooled with another band")
_HELD = _Mark("M-1,-1L1,1M-1,1L1,-1", "× not estimated")
_THIN = _Mark("circle", f"○ under {FEWEST_EVENTS} events")


def _mark(cell: Cell) -> _Mark | None:
    if (note := cell.row.note) in ("", REFERENCE):
        return None
    if note == BORROWED:
        return _BORROWED
    if POOLED in note:
        return _POOLED
    return _THIN if cell.row.years and note != ALIASED else _HELD


def figure(fit: StoredFit) -> Figure:
    """Draw each term for two cohorts at a time, on the same scale."""
    section, terms = fit.section, shown_terms(fit)
    pairs = [section.cohorts[i : i + 2] for i in range(0, len(section.cohorts), 2)]

    def draw(cohorts: list[Labels], term: ShownTerm) -> list[ChartOrReason]:
        cells = [term.cells(cohort) for cohort in cohorts]
        together = [cell for own in cells for cell in own]
        return [_chart(term, *one, together) for one in zip(cohorts, cells, strict=True)]

    text = "An event's hazard is the product of its terms. They are associations, and not causes."
    if section.found.cohorts[0].resamples:
        text += " Shading and thin lines show 95% intervals, and may run off the chart."
    if any(row.note == BORROWED for x in section.cohorts for row in section.rows("estimates", x)):
        text += f" A borrowed value is that of all {fit.people} in the ten years before the survey."
    if any(event.lag for event in fit.declaration.events.values()):
        text += " Ages and durations go by the events themselves, and not by when they are seen."

    def priority(cohorts: list[Labels], term: ShownTerm) -> int:
        return 0 if cohorts is pairs[0] else 1 if term.is_hazard else 2

    menus = {"Cohorts": menu(pairs, section.names.span), "Term": menu(terms, lambda x: x.title)}
    return menu_figure(text, draw, menus, table="estimates.csv", saved_views=2, priority=priority)


def decimals_of(term: ShownTerm, cells: Sequence[Cell]) -> int:
    largest = max((cell.row.value for cell in cells), default=0)
    return max(decimals_for(largest) - 1, 3) if term.is_hazard else 2


def _chart(
    term: ShownTerm, cohort: Labels, cells: Sequence[Cell], together: Sequence[Cell]
) -> ChartOrReason:
    """`together` has the cells of all the charts that share its scale."""
    if not cells:
        return "Nobody can have this event."
    clocks = sorted(
        (i for i, axis in enumerate(term.axes) if axis.clock),
        key=lambda i: term.axes[i].variable != AGE,
    )
    is_steps = bool(term.is_hazard and clocks)
    if is_steps:
        has_never = term.axes[clocks[0]].is_since and any(not x.bands[clocks[0]] for x in cells)
        others = (len(own) for i, own in enumerate(term.bands) if i != clocks[0])
        is_steps = not has_never and max(others, default=0) <= STATES_TOLD_APART
    if not is_steps and cells[_MOST_ROWS:]:
        return "This term has too many bands to draw. Its numbers are in estimates.csv."
    extent = _extent(term, together)
    chart = (
        _steps(term, cohort, cells, clocks[0]) if is_steps else _rows(term, cohort, cells, extent)
    )
    chart.extent = extent
    chart.name = "_".join([term.parameter, *cohort.values()])
    chart.title = f"{term.title} ({term.fit.whose(cohort)})"
    marks = {_mark(cell) for cell in cells}
    keys = [x.key.replace(" ", "\xa0") for x in (_THIN, _POOLED, _BORROWED, _HELD) if x in marks]
    scale = "" if term.is_hazard else ", on a log scale"
    chart.subtitle = f"{shortened(term.units, 180)}{scale}. {', '.join(keys)}".strip()
    return chart


def _columns(term: ShownTerm, cells: Sequence[Cell]) -> tuple[dict[str, Field], dict[str, Any]]:
    value = Field(
        "Hazard per year" if term.is_hazard else "Relative risk", decimals_of(term, cells)
    )
    fields = {"along": Field("Band"), "value": value}
    if any(np.isfinite(cell.row.low) for cell in cells):
        fields |= interval_fields(RESAMPLED.name, value)
    fields |= {"events": Field("Events"), "years": Field("Years at risk", 0), "note": Field("Note")}
    data: dict[str, Any] = {
        name: np.array([getattr(cell.row, name) for cell in cells])
        for name in ("value", "low", "high", "events", "years")
    }
    data |= {
        "along": distinct(capitalised(x.name) for x in cells),
        "note": [cell.note for cell in cells],
    }
    return fields, data | {"shape": [mark.shape if mark else "" for mark in map(_mark, cells)]}


def _weak_cells(encoding: Spec) -> Spec:
    mark = {"type": "point", "size": 80, "opacity": 1, "fill": "white", "strokeWidth": 1.5}
    shape = {"shape": {"field": "shape", "type": "nominal", "scale": None}}
    return {"mark": mark, "encoding": encoding | shape, "transform": [{"filter": "datum.shape"}]}


def _hover(encoding: Spec) -> Spec:
    mark = {"type": "circle", "size": 260, "opacity": 0, **TOOLTIP}
    return {"name": HOVER, "mark": mark, "encoding": encoding}


def _extent(term: ShownTerm, cells: Sequence[Cell]) -> tuple[float, float]:
    bounds = np.array([(cell.row.value, cell.row.low, cell.row.high) for cell in cells])
    if not term.is_hazard:
        return extent_of(bounds[bounds > 0].clip(*_RISKS_SHOWN), _ALWAYS_SHOWN)
    # A weak cell's interval could dwarf all the rest.
    return extent_of(bounds[:, 0], bounds[[not _mark(cell) for cell in cells]], zero=True)


def _steps(term: ShownTerm, cohort: Labels, cells: Sequence[Cell], clock: int) -> Chart:
    fit, axis, (fields, data) = term.fit, term.axes[clock], _columns(term, cells)
    edges = term.lower_edges(axis)
    last_age = fit.declaration.ages[1]
    ends_at_last_age = axis.variable == AGE and last_age > edges[-1]
    edges.append(last_age if ends_at_last_age else edges[-1] + _LAST_BAND_DRAWN)
    bands = np.array([cell.bands[clock] - axis.is_since for cell in cells])
    data |= {"start": np.take(edges, bands), "stop": np.take(edges, bands + 1)}
    data["middle"] = (data["start"] + data["stop"]) / 2
    data["series"], by_label = [""] * len(cells), {"": fit.section.colour(cohort)}
    for other in set(term.varying) - {clock}:
        labels = distinct(capitalised(shortened(x)) for x in term.bands[other])
        data["series"] = [labels[cell.bands[other]] for cell in cells]
        own = term.axes[other]
        palette = state_colours(fit.tracks, own.variable) if own.states else (*COLOURS, GREY)
        by_label = {x: y for x, y in zip(labels, palette, strict=False) if x in data["series"]}
    colour = colours("series", by_label)

    def along(name: str) -> Spec:
        scale, ticks = {"zero": False, "nice": False}, {"grid": False, "format": "~f"}
        return quantity(name, _clock_title(term, axis), scale=scale, axis=ticks)

    shading = {"x": along("start"), "x2": {"field": "stop"}, "color": colour}
    shading |= {"y": quantity("low"), "y2": {"field": "high"}}
    point = {"x": along("middle"), "y": quantity("value"), "color": colour}
    steps = {
        "mark": {"type": "line", "strokeWidth": 2, "interpolate": "step-after"},
        "encoding": point | {"x": along("edge")},
        "transform": [{"fold": ["start", "stop"], "as": ["side", "edge"]}],
    }
    shade = {"mark": {"type": "rect", "opacity": 0.2, "clip": True}, "encoding": shading}
    layers = [*([shade] if "low" in fields else []), steps, _weak_cells(point), _hover(point)]
    return Chart("", "", fields, data, layers, legend=list(by_label))


def _clock_title(term: ShownTerm, axis: Axis) -> str:
    title = {AGE: "Age (years)", YEAR: "Year"}.get(axis.variable, term.variable_name(axis))
    lag = term.fit.declaration.events[term.event].lag
    early = f", {in_years(lag)} before the event is seen"
    return capitalised(title) + (early if lag else "")


def _rows(
    term: ShownTerm, cohort: Labels, cells: Sequence[Cell], extent: tuple[float, float]
) -> Chart:
    """Draw a row for each cell, as a forest plot does."""
    (fields, data), colour = _columns(term, cells), term.fit.section.colour(cohort)
    y, keys = rows_axis(data), dict[str, Any](scale={"nice": False})
    if not term.is_hazard:
        is_wide = extent[1] > _WIDE * extent[0]
        keys["scale"]["type"] = "log"
        keys["axis"] = {"values": _POWERS if is_wide else _RISK_TICKS, "format": "~g"}
    # What lies outside the scale, as 0 does on a log scale, is drawn at its edge.
    data |= {f"{name}_at": data[name].clip(*extent) for name in ("value", "low", "high")}
    data["text"] = [
        "ref."
        if x.row.note == REFERENCE
        else number(x.row.value, decimals=fields["value"].decimals)
        for x in cells
    ]
    point = {"y": y, "x": quantity("value_at", **keys)}
    whiskers = {"y": y, "x": quantity("low_at", **keys), "x2": {"field": "high_at"}}
    column = {"y": y, "x": {"value": "width"}, "text": {"field": "text"}}
    layers: list[Spec] = [
        {"mark": {"type": "rule", "color": INK}, "encoding": whiskers},
        {
            "mark": {"type": "circle", "size": 60, "opacity": 1, "color": colour},
            "encoding": point,
            "transform": [{"filter": "!datum.shape"}],
        },
        _weak_cells(point | {"color": {"value": colour}}),
        {"mark": {"type": "text", "align": "right"}, "encoding": column},
        _hover(point),
    ]
    if not term.is_hazard:
        layers.insert(0, {"mark": {"type": "rule", "color": GREY}, "encoding": {"x": {"datum": 1}}})
    return rows_chart("", "", fields, data, layers)
