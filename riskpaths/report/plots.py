"""The kinds of chart that several models and designs use."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from riskpaths.report.chart import (
    HOVER,
    INK,
    INTERVALS,
    NUMBERS,
    TOOLTIP,
    Chart,
    Spec,
    category,
    colours,
    extent_of,
    interval_fields,
    quantity,
)
from riskpaths.report.wording import Field, distinct, exponent_for, number

_LABEL_WIDTH = 21  # characters
_MOST_POINTS_MARKED = 15
_RAMP = ("#E0B000", "#5EC962", "#21918C", "#3B6FB6", "#7A3FA0", "#2B0A3D")  # light to dark
# Paul Tol's muted colours, for factors and states. Cohorts have other ones.
MUTED = ("#CC6677", "#332288", "#DDAA33", "#44AA99", "#882255", "#88CCEE", "#117733", "#AA4499")


class Series(NamedTuple):
    """Values along numbers or names, in the units that are shown."""

    label: str
    colour: str
    along: Sequence[Any] | np.ndarray
    values: Any
    low: Any = None
    high: Any = None
    observed: bool = False  # among lines, it has dots and no line


def ramp(count: int) -> list[str]:
    """Return up to six colours for scenarios in order. Cohorts have other ones."""
    positions = np.linspace(len(_RAMP) - 1, 0 if count > 2 else 2, count)
    return [_RAMP[round(x)] for x in positions[::-1]]


def _table(series: Sequence[Series], along: Field, value: Field, interval: str) -> Any:
    """Return the fields and the data. `interval` says what the bounds cover, if there are any."""

    def joined(part: str) -> np.ndarray:
        columns = ((getattr(one, part), len(one.along)) for one in series)
        return np.concatenate([np.full(n, np.nan) if x is None else x for x, n in columns])

    fields = {"series": Field("")} if any(one.label for one in series) else {}
    fields |= {"along": along, "value": value}
    data = {
        "series": [one.label for one in series for _ in one.along],
        "along": [x for one in series for x in np.asarray(one.along).tolist()],
        "value": joined("values"),
    }
    if interval and np.isfinite(joined("low")).any():
        data |= {"low": joined("low"), "high": joined("high")}
        fields |= interval_fields(interval, value)
    return fields, data


def _extent(data: dict[str, Any], zero: bool) -> tuple[float, float]:
    return extent_of(*(data[name] for name in ("value", "low", "high") if name in data), zero=zero)


def lines(
    name: str,
    title: str,
    along: Field,
    value: Field,
    series: Sequence[Series],
    interval: str = "",
    *,
    style: Literal["line", "steps", "dots"] = "line",
    zero: bool = False,
    log: bool = False,
) -> Chart:
    """Draw each series against numbers. The subtitle gives the values' units."""
    fields, data = _table(series, along, value, interval)
    scale: Spec = {"type": "log", "nice": False} if log else {"zero": False, "nice": False}
    axis: Spec = {"grid": False} | ({"values": sorted(set(data["along"]))} if log else {})
    if exponent_for(float(np.nanmax(np.abs(data["along"]), initial=0))):
        axis["format"] = "~g"
    elif not log and all(x % 1 == 0 and 1000 <= x < 3000 for x in data["along"]):  # years
        axis |= {"format": "d", "tickMinStep": 1}
    x = quantity("along", along.heading, scale=scale, axis=axis)
    colour = colours("series", {one.label: one.colour for one in series})
    encoding = {"x": x, "y": quantity("value"), "color": colour}
    layers: list[Spec] = []
    if "low" in data and style != "dots":
        band = {"x": x, "y": quantity("low"), "y2": {"field": "high"}, "color": colour}
        shading = {"type": "area", "opacity": 0.2}
        layers.append({"name": INTERVALS, "mark": shading, "encoding": band})
    if style != "dots":
        layers.append({"mark": {"type": "line", "strokeWidth": 2}, "encoding": encoding})
    few = max(len(one.along) for one in series) <= _MOST_POINTS_MARKED
    if any(one.observed for one in series):
        data["observed"] = [int(one.observed) for one in series for _ in one.along]
        layers[-1]["transform"] = [{"filter": "!datum.observed"}]
        dots = {"type": "circle", "size": 18, "opacity": 1}
        layers.append(
            {"mark": dots, "encoding": encoding, "transform": [{"filter": "datum.observed"}]}
        )
    elif style == "dots" or (few and style == "line"):
        dots = {"type": "circle", "size": 28 if few else 12, "opacity": 1 if few else 0.6}
        layers.append({"mark": dots, "encoding": encoding})
    near = {"type": "circle", "size": 260, "opacity": 0, **TOOLTIP}
    layers.append({"name": HOVER, "mark": near, "encoding": encoding})
    keys: Any = {"extent": _extent(data, zero), "legend": [one.label for one in series]}
    return Chart(name, title, fields, data, layers, 210, value.heading, interval=interval, **keys)


def rows_axis(data: dict[str, Any]) -> Spec:
    """Return a vertical axis for the names in the column `along`, and add them on short lines."""
    names = list(dict.fromkeys(data["along"]))
    short = (textwrap.wrap(name, _LABEL_WIDTH, max_lines=3, placeholder="…") for name in names)
    labels = dict(zip(names, distinct(map("\n".join, short)), strict=True))
    data["row"] = [labels[name] for name in data["along"]]
    axis = {"labelExpr": "split(datum.label, '\\n')", "ticks": False, "labelPadding": 6}
    # Vega hangs further lines below the first, so each label is lifted by half of them.
    axis |= {"labelOffset": {"expr": "-6 * (length(split(datum.value, '\\n')) - 1)"}}
    return category("row", data["row"], axis=axis | {"labelLineHeight": 12})


def rows_chart(
    name: str, title: str, fields: Any, data: Any, layers: list[Spec], bars: int = 1, **keys: Any
) -> Chart:
    """Return a chart with a row for each name, high enough for them all."""
    labels = [label.split("\n") for label in dict.fromkeys(data["row"])]
    step = max(10 + 12 * max(map(len, labels)), 8 + 15 * bars, 26)
    margin = 12 + 6 * max(len(line) for label in labels for line in label)
    return Chart(
        name, title, fields, data, layers, step * len(labels), channel="x", margin=margin, **keys
    )


def end_labels(y: Spec) -> Spec:
    """Return a layer that writes the column `text` to the right of the column `end`."""
    encoding = {"y": y, "x": quantity("end"), "text": {"field": "text"}}
    mark = {"type": "text", "align": "left", "dx": 5}
    return {"name": NUMBERS, "mark": mark, "encoding": encoding}


def whiskers(low: str, high: str, **channels: Spec) -> Spec:
    """Return a layer of intervals, between two columns."""
    encoding = channels | {"x": quantity(low), "x2": {"field": high}}
    return {"name": INTERVALS, "mark": {"type": "rule", "color": INK}, "encoding": encoding}


def bars(
    name: str,
    title: str,
    along: Field,
    value: Field,
    series: Sequence[Series],
    interval: str = "",
    *,
    style: Literal["beside", "stacked", "dots"] = "beside",
    signed: bool = False,
) -> Chart:
    """Draw a row for each name, with a bar or a dot for each series."""
    fields, data = _table(series, along, value, interval)
    y, by_label = rows_axis(data), {one.label: one.colour for one in series}
    encoding = {"y": y, "x": quantity("value", stack=None), "color": colours("series", by_label)}
    offset = {}
    if style == "stacked":
        ends = np.cumsum([one.values for one in series], axis=0)
        data |= {"end": ends.ravel(), "start": ends.ravel() - data["value"]}
        encoding |= {"x": quantity("start"), "x2": {"field": "end"}}
    elif series[1:]:
        offset = {"yOffset": category("series", list(by_label))}
    mark: Spec = (
        {"type": "circle", "size": 70, "opacity": 1} if style == "dots" else {"type": "bar"}
    )
    layers = [{"mark": mark | TOOLTIP, "encoding": encoding | offset}]
    if "low" in data:
        layers.append(whiskers("low", "high", y=y, **offset))
    if style != "stacked":
        data["end"] = data["value"] if style == "dots" else np.fmax(data["value"], 0)
        data["text"] = [number(x, signed=signed, decimals=value.decimals) for x in data["value"]]
        labels = end_labels(y)
        labels["mark"]["dx"] = 8 if style == "dots" else 5
        layers.append(labels | {"encoding": labels["encoding"] | offset})
    extent = extent_of(ends, zero=True) if style == "stacked" else _extent(data, style != "dots")
    count = 1 if style == "stacked" else len(series)
    keys = {"subtitle": value.heading, "extent": extent, "legend": list(by_label)}
    return rows_chart(name, title, fields, data, layers, count, interval=interval, **keys)
