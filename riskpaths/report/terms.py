"""A fitted term as a chart and as rows of a table. Both mark the values that rest on little."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from riskpaths.report.chart import (
    GREY,
    HOVER,
    INK,
    INTERVALS,
    TOOLTIP,
    Chart,
    Spec,
    colours,
    extent_of,
    interval_fields,
    quantity,
)
from riskpaths.report.plots import rows_axis, rows_chart
from riskpaths.report.result import RESAMPLED
from riskpaths.report.wording import Field, capitalised, decimals_for, distinct, number, shortened
from riskpaths.surveys.thin_bands import ALIASED, BORROWED, FEWEST_EVENTS, POOLED, REFERENCE

HEADER = ("Band", "Estimate", "95% interval", "Events", "Years at risk", "Note")
LAST_BAND_DRAWN = 5  # years, where it is open

_RISK_TICKS, _POWERS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20), (0.01, 0.1, 1, 10, 100, 1000)
_WIDE = 100  # the ratio of a scale's ends, from which only powers of ten are marked
_RISKS_SHOWN, _ALWAYS_SHOWN = (0.01, 1000), (0.5, 2)


class Cell(NamedTuple):
    name: str
    row: SimpleNamespace  # of estimates.csv, with a note
    span: tuple[float, float] = (0, 0)  # along a clock
    series: str = ""  # the line that it is a step of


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


@dataclass
class FittedTerm:
    """One cohort's values of a hazard, or of the relative risks that multiply one."""

    title: str
    units: str
    is_hazard: bool
    cells: Sequence[Cell]
    colours: Mapping[str, str]  # by series
    clock: str = ""  # the title of its axis, if the term is drawn as steps

    @property
    def decimals(self) -> int:
        largest = max((cell.row.value for cell in self.cells), default=0)
        is_small = any(0 < cell.row.value < 0.1 for cell in self.cells)
        return max(decimals_for(largest) - 1, 3) if self.is_hazard else 2 + is_small

    def note(self, cell: Cell) -> str:
        """Name the band that a thin one is pooled with, and say why their values may differ."""
        before, _, band = cell.row.note.partition(POOLED)
        if not (other := next((x for x in self.cells if band and x.row.band == band), None)):
            return str(cell.row.note)
        if np.isclose(other.row.value, cell.row.value):
            return f"{before}{POOLED}{other.name}"
        return f"{before}level {POOLED}{other.name}, and shape taken from all periods"

    def rows(self) -> Iterator[list[str]]:
        """Yield a heading, and a row under `HEADER` for each cell."""
        yield [f"{self.title}. {self.units}" if self.is_hazard else self.title]
        for cell in self.cells:
            row, note = cell.row, self.note(cell)
            estimate = [number(row.value, decimals=self.decimals), interval_in(row, self.decimals)]
            if note == REFERENCE:
                estimate, note = ["1", "ref."], ""
            counts = f"{row.events:,.1f}".removesuffix(".0"), f"{row.years:,.0f}"
            yield [capitalised(cell.name), *estimate, *counts, note]

    def chart(self, name: str, whose: str, together: Sequence[Cell]) -> Chart:
        """`together` has the cells of all the charts that share its scale."""
        extent = self._extent(together)
        chart = self._steps() if self.clock else self._forest(extent)
        chart.name, chart.title, chart.extent = name, f"{self.title} ({whose})", extent
        marks = set(map(_mark, self.cells))
        keys = (
            x.key.replace(" ", "\xa0") for x in (_THIN, _POOLED, _BORROWED, _HELD) if x in marks
        )
        chart.subtitle = shortened(self.units, 180) + ("" if self.is_hazard else ", on a log scale")
        chart.interval, chart.warning = RESAMPLED.name, ", ".join(keys)
        return chart

    def _extent(self, cells: Sequence[Cell]) -> tuple[float, float]:
        bounds = np.array([(cell.row.value, cell.row.low, cell.row.high) for cell in cells])
        if not self.is_hazard:
            return extent_of(bounds[bounds > 0].clip(*_RISKS_SHOWN), _ALWAYS_SHOWN)
        # A weak cell's interval could dwarf all the rest.
        return extent_of(bounds[:, 0], bounds[[not _mark(cell) for cell in cells]], zero=True)

    def _columns(self) -> tuple[dict[str, Field], dict[str, Any]]:
        cells = self.cells
        value = Field("Hazard per year" if self.is_hazard else "Relative risk", self.decimals)
        fields = {"along": Field("Band"), "value": value}
        if any(np.isfinite(cell.row.low) for cell in cells):
            fields |= interval_fields(RESAMPLED.name, value)
        fields |= {"events": Field("Events"), "years": Field("Years at risk", 0)}
        data: dict[str, Any] = {
            name: np.array([getattr(cell.row, name) for cell in cells])
            for name in ("value", "low", "high", "events", "years")
        }
        data["along"] = distinct(capitalised(cell.name) for cell in cells)
        data["note"] = list(map(self.note, cells))
        data["shape"] = [mark.shape if mark else "" for mark in map(_mark, cells)]
        return fields | {"note": Field("Note")}, data

    def _weak_cells(self, encoding: Spec) -> Iterator[Spec]:
        if any(map(_mark, self.cells)):
            mark = {"type": "point", "size": 80, "opacity": 1, "fill": "white", "strokeWidth": 1.5}
            encoding = encoding | {"shape": {"field": "shape", "type": "nominal", "scale": None}}
            yield {"mark": mark, "encoding": encoding, "transform": [{"filter": "datum.shape"}]}

    def _steps(self) -> Chart:
        fields, data = self._columns()
        data["start"], data["stop"] = np.transpose([cell.span for cell in self.cells])
        data["middle"] = (data["start"] + data["stop"]) / 2
        data["series"], colour = [x.series for x in self.cells], colours("series", self.colours)

        def along(name: str) -> Spec:
            scale, ticks = {"zero": False, "nice": False}, {"grid": False, "format": "~f"}
            return quantity(name, self.clock, scale=scale, axis=ticks)

        shading = {"x": along("start"), "x2": {"field": "stop"}, "color": colour}
        shading |= {"y": quantity("low"), "y2": {"field": "high"}}
        point = {"x": along("middle"), "y": quantity("value"), "color": colour}
        steps = {
            "mark": {"type": "line", "strokeWidth": 2, "interpolate": "step-after"},
            "encoding": point | {"x": along("edge")},
            "transform": [{"fold": ["start", "stop"], "as": ["side", "edge"]}],
        }
        mark = {"type": "rect", "opacity": 0.2, "clip": True}
        shade = {"name": INTERVALS, "mark": mark, "encoding": shading}
        layers: list[Spec] = [shade, steps, *self._weak_cells(point), _hover(point)]
        return Chart("", "", fields, data, layers, legend=list(self.colours))

    def _forest(self, extent: tuple[float, float]) -> Chart:
        """Draw a row for each cell, as a forest plot does."""
        (fields, data), colour = self._columns(), self.colours[""]
        y, keys = rows_axis(data), dict[str, Any](scale={"nice": False})
        if not self.is_hazard:
            is_wide = extent[1] > _WIDE * extent[0]
            keys["scale"]["type"] = "log"
            keys["axis"] = {"values": _POWERS if is_wide else _RISK_TICKS, "format": "~g"}
        # What lies outside the scale, as 0 does on a log scale, is drawn at its edge.
        data |= {f"{name}_at": data[name].clip(*extent) for name in ("value", "low", "high")}
        data["text"] = [
            "ref." if x.row.note == REFERENCE else number(x.row.value, decimals=self.decimals)
            for x in self.cells
        ]
        point = {"y": y, "x": quantity("value_at", **keys)}
        whiskers = {"y": y, "x": quantity("low_at", **keys), "x2": {"field": "high_at"}}
        column = {"y": y, "x": {"value": "width"}, "text": {"field": "text"}}
        layers: list[Spec] = [
            {"name": INTERVALS, "mark": {"type": "rule", "color": INK}, "encoding": whiskers},
            {
                "mark": {"type": "circle", "size": 60, "opacity": 1, "color": colour},
                "encoding": point,
                "transform": [{"filter": "!datum.shape"}],
            },
            *self._weak_cells(point | {"color": {"value": colour}}),
            {"mark": {"type": "text", "align": "right"}, "encoding": column},
            _hover(point),
        ]
        if not self.is_hazard:
            one = {"mark": {"type": "rule", "color": GREY}, "encoding": {"x": {"datum": 1}}}
            layers.insert(0, one)
        return rows_chart("", "", fields, data, layers)


def interval_in(row: SimpleNamespace, decimals: int, scale: int = 1) -> str:
    low, high = (number(scale * x, decimals=decimals) for x in (row.low, row.high))
    return f"{low} to {high}" if row.high > row.low else "–"


def describe_borrowing(notes: Iterable[str], people: str) -> str:
    is_used = BORROWED in notes
    return (
        f" A borrowed value is that of all {people} in the ten years before the survey." * is_used
    )


def _hover(encoding: Spec) -> Spec:
    mark = {"type": "circle", "size": 260, "opacity": 0, **TOOLTIP}
    return {"name": HOVER, "mark": mark, "encoding": encoding}
