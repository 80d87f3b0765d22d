"""A chart: one Vega-Lite description, which the page draws and the files are made from.

Users' text is only ever a value or a title here. It is never a field's name or in an expression.
"""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskpaths.report.wording import Field, distinct, lowered

Spec = dict[str, Any]

# Okabe and Ito's colours for colour-blind readers, with their yellow darkened to show on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#9C8F00")
PURPLE, GREY, INK = "#5B4A9E", "#8A8A8A", "#222222"
WIDTH = 360  # at a journal's column of 85 mm, the smallest text is then 7 points
# The names of layers. Only the page needs the first.
HOVER, INTERVALS, NUMBERS = "hover", "intervals", "numbers"
AGE_AXIS = Field("Age (years)")
TOOLTIP = {"tooltip": {"content": "data"}}  # for a mark: it shows the chart's fields

_CHARACTER_WIDTH = 6
_VISIBLE = 0.015  # of a scale: some three pixels
_NOT_IN_XML = re.compile("[\x00-\x09\x0b-\x1f\ufffe\uffff]")
_TEXT = {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"}
_TEXT |= {"labelColor": "#444", "titleColor": "#444", "labelLimit": 0, "titleLimit": 0}
_CONFIG: Spec = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",  # the first comes with vl-convert
    "aria": False,
    "view": {"stroke": None},
    "axis": {**_TEXT, "gridColor": "#E6E6E6", "domain": False, "tickColor": "#BBB"},
    "axisQuantitative": {"tickCount": 5, "labelOverlap": True, "labelSeparation": 4},
    "legend": {**_TEXT, "orient": "bottom", "offset": 8, "columnPadding": 12, "rowPadding": 3},
    "title": {"anchor": "start", "fontSize": 13, "subtitleFontSize": 11, "subtitleColor": "#444"},
    "text": {"fontSize": 11, "color": INK},
}


@dataclass
class Chart:
    name: str  # of its files
    title: str
    fields: dict[str, Field]
    data: Mapping[str, Any]  # equally long columns, among them the fields
    layers: list[Spec]
    height: int = 210
    subtitle: str = ""
    alt: str = ""
    # The channel that carries the values, and its range. Charts that invite comparison share it.
    channel: str = "y"
    extent: tuple[float, float] | None = None
    legend: Sequence[str] = ()
    margin: int = 45  # about what the vertical axis takes of the width
    interval: str = ""  # what the layer of intervals covers
    warning: str = ""  # which stays with the chart wherever it goes

    def description(self) -> str:
        return self.alt or f"A chart of {' '.join([self.title, self.subtitle]).strip()}."

    def coloured(self, by_row: Sequence[str]) -> "Chart":
        """Give each mark of the first layer a colour of its own."""
        self.data = {**self.data, "colour": by_row}
        self.layers[0]["encoding"]["color"] = {"field": "colour", "type": "nominal", "scale": None}
        return self

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of its CSV file."""
        headings = distinct(field.heading or "Series" for field in self.fields.values())
        columns = (np.array(self.data[name], object) for name in self.fields)
        return dict(zip(headings, columns, strict=True))

    def is_visible(self, distances: Any) -> bool:
        """Tell whether any of these distances between values would show."""
        low, high = self.extent or (0, 0)
        return bool(np.nanmax(np.abs(distances), initial=0) > _VISIBLE * (high - low))

    def spec(self) -> Spec:
        entry = 24 + _CHARACTER_WIDTH * max(map(len, self.legend), default=0)
        columns, layers = max((WIDTH - self.margin) // entry, 1), self._visible_layers()
        fields = [[name, *field] for name, field in self.fields.items()]
        spec = {
            "title": {"text": wrapped(self.title, 48), "subtitle": wrapped(self._key(layers), 62)},
            "width": WIDTH,
            "height": self.height,
            "autosize": {"type": "fit-x", "contains": "padding"},
            "data": {"values": [{name: plain(x) for name, x in self.data.items()}]},
            "transform": [{"flatten": list(self.data)}],
            "layer": list(map(self._within_extent, layers)),
            "config": _CONFIG | {"legend": _CONFIG["legend"] | {"columns": columns}},
            "usermeta": {"fields": fields, "headings": list(self.table())}
            | {"entry": entry, "margin": self.margin},
        }
        return dict(_printable(spec))

    def _visible_layers(self) -> list[Spec]:
        """Leave out intervals that are too narrow to see. Beside others, numbers form a column."""
        if not any(layer.get("name") == INTERVALS for layer in self.layers):
            return self.layers
        if not self.is_visible(self.data["high"] - self.data["low"]):
            return [layer for layer in self.layers if layer.get("name") != INTERVALS]
        return [_in_a_column(x) if x.get("name") == NUMBERS else x for x in self.layers]

    def _within_extent(self, layer: Spec) -> Spec:
        if not self.extent or "field" not in (own := layer["encoding"].get(self.channel, {})):
            return layer
        scale = {"domain": self.extent, "zero": False, "nice": True, **own.get("scale", {})}
        if self.channel == "x" and "text" in self.data:  # room for the numbers at the ends
            room = 10 + _CHARACTER_WIDTH * max(map(len, self.data["text"]))
            scale["range"] = [0, {"expr": f"width - {room}"}]
        return layer | {"encoding": layer["encoding"] | {self.channel: own | {"scale": scale}}}

    def _key(self, layers: list[Spec]) -> str:
        """Return the words under the title, which mention only the marks that are drawn."""
        repeats = re.match(
            rf"{re.escape(self.subtitle)}($|[,:]| over )", self.title
        )  # it has no units
        marks = (layer["mark"]["type"] for layer in layers if layer.get("name") == INTERVALS)
        notes = [
            f"{'Thin lines' if mark == 'rule' else 'Shading'}: {lowered(self.interval)}."
            for mark in marks
        ]
        opening = "" if repeats else self.subtitle
        if rest := " ".join([*notes, self.warning]).strip():
            return f"{opening.rstrip('.')}. {rest}" if opening else rest
        return opening


def _in_a_column(numbers: Spec) -> Spec:
    """At the end of its whisker, a number would pass for the interval's end."""
    encoding = numbers["encoding"] | {"x": {"value": "width"}}
    return numbers | {"mark": {"type": "text", "align": "right"}, "encoding": encoding}


def wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width) or [""]


def extent_of(*columns: Any, zero: bool = False) -> tuple[float, float]:
    columns = (*columns, 0) if zero else columns
    values = np.concatenate([np.ravel(column) for column in columns]).astype(float)
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    if high - low <= 1e-9 * abs(high):
        return float(low - abs(low) / 20), float(high + (abs(high) / 20 or 1))
    return float(low), float(high)


def share_scale(charts: Sequence[Chart]) -> None:
    ends = [end for chart in charts for end in chart.extent or ()]
    for chart in charts if ends else ():
        chart.extent = min(ends), max(ends)


def evenly_spread(items: np.ndarray, count: int) -> np.ndarray:
    """Return so many of the items, from the first to the last."""
    return items[np.linspace(0, len(items) - 1, count).round().astype(int)]


def interval_fields(interval: str, value: Field) -> dict[str, Field]:
    return {
        "low": Field(f"{interval}: from", value.decimals),
        "high": Field(f"{interval}: to", value.decimals),
    }


def quantity(name: str, title: str = "", **keys: Any) -> Spec:
    """Return the encoding of a field of numbers."""
    return {
        "field": name,
        "type": "quantitative",
        "title": wrapped(title, 52) if title else None,
    } | keys


def category(name: str, labels: Sequence[str], **keys: Any) -> Spec:
    """Return the encoding of a field of names, in this order."""
    scale = {"domain": list(dict.fromkeys(labels))} | keys.pop("scale", {})
    return {"field": name, "type": "nominal", "title": None, "scale": scale} | keys


def colours(name: str, by_label: Mapping[str, str]) -> Spec:
    """Return the encoding of colours, with a legend unless there is one with no name."""
    legend = {"symbolOpacity": 1, "symbolStrokeWidth": 3} if any(by_label) else None
    return category(name, list(by_label), scale={"range": list(by_label.values())}, legend=legend)


def plain(column: Any) -> list[Any]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return [
        (float(f"{x:.8g}") if math.isfinite(x) else None) if isinstance(x, float) else x
        for x in values
    ]


def _printable(node: Any) -> Any:
    if isinstance(node, Mapping):
        return {key: _printable(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return list(map(_printable, node))
    return _NOT_IN_XML.sub(" ", node) if isinstance(node, str) else node
