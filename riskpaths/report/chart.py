"""A chart: one Vega-Lite description, which the page draws and the files are made from.

Users' text is only ever a value or a title here. It is never a field's name or in an expression.
"""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Spec = dict[str, Any]

# Okabe and Ito's colours for colour-blind readers, with their yellow darkened to show on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#9C8F00")
PURPLE, GREY, INK = "#5B4A9E", "#8A8A8A", "#222222"
WIDTH = 360  # at a journal's column of 85 mm, the smallest text is then 7 points
HOVER = "hover"  # the name of a layer that only the page needs
TOOLTIP = {"tooltip": {"content": "data"}}  # for a mark: it shows the chart's fields

_CHARACTER_WIDTH = 6
_NOT_IN_XML = re.compile("[\x00-\x09\x0b-\x1f\ufffe\uffff]")
_TEXT = {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"}
_TEXT |= {"labelColor": "#444", "titleColor": "#444", "labelLimit": 0, "titleLimit": 0}
_CONFIG: Spec = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",  # the first comes with vl-convert
    "aria": False,
    "view": {"stroke": None},
    "axis": {**_TEXT, "gridColor": "#E6E6E6", "domain": False, "tickColor": "#BBB"},
    "axisQuantitative": {"tickCount": 5, "labelOverlap": True},
    "legend": {**_TEXT, "orient": "bottom", "offset": 8, "columnPadding": 12, "rowPadding": 3},
    "title": {"anchor": "start", "fontSize": 13, "subtitleFontSize": 11, "subtitleColor": "#444"},
    "text": {"fontSize": 11, "color": INK},
}


class Field(NamedTuple):
    """A column of a chart's data that its tooltips and its CSV file show."""

    heading: str
    decimals: int | None = None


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

    def description(self) -> str:
        return self.alt or f"A chart of {' '.join([self.title, self.subtitle]).strip()}."

    def coloured(self, by_row: Sequence[str]) -> "Chart":
        """Give each mark of the first layer a colour of its own."""
        self.data = {**self.data, "colour": by_row}
        self.layers[0]["encoding"]["color"] = {"field": "colour", "type": "nominal", "scale": None}
        return self

    def spec(self) -> Spec:
        layers = [{**layer, "encoding": dict(layer["encoding"])} for layer in self.layers]
        for encoding in (layer["encoding"] for layer in layers if self.extent):
            if "field" in (own := encoding.get(self.channel, {})):
                scale = {"domain": self.extent, "zero": False, "nice": True, **own.get("scale", {})}
                if self.channel == "x" and "text" in self.data:  # room for the numbers at the ends
                    room = 10 + _CHARACTER_WIDTH * max(map(len, self.data["text"]))
                    scale["range"] = [0, {"expr": f"width - {room}"}]
                encoding[self.channel] = own | {"scale": scale}
        entry = 24 + _CHARACTER_WIDTH * max(map(len, self.legend), default=0)
        columns = max((WIDTH - self.margin) // entry, 1)
        repeats = re.match(rf"{re.escape(self.subtitle)}($|[,:])", self.title)  # it has no units
        subtitle = "" if repeats else self.subtitle
        spec = {
            "title": {"text": wrapped(self.title, 48), "subtitle": wrapped(subtitle, 62)},
            "width": WIDTH,
            "height": self.height,
            "autosize": {"type": "fit-x", "contains": "padding"},
            "data": {"values": [{name: plain(x) for name, x in self.data.items()}]},
            "transform": [{"flatten": list(self.data)}],
            "layer": layers,
            "config": _CONFIG | {"legend": _CONFIG["legend"] | {"columns": columns}},
            "usermeta": {"fields": self.fields, "entry": entry, "margin": self.margin},
        }
        return dict(_printable(spec))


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
