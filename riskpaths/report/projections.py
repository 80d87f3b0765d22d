"""Show in a chart which of its values rest on projected rates, so that it says so by itself."""

from collections.abc import Iterator, Mapping

import numpy as np

from riskpaths.report.chart import AGE_AXIS, HOVER, Chart, Spec
from riskpaths.report.wording import Field

_SOLID, _DASHED = {"filter": "!datum.projected"}, {"filter": "datum.dashed"}
_PALE = {"condition": {"test": "datum.projected", "value": 0.3}, "value": 1}
_KEYS = {"line": "Dashed", "bar": "Pale", "circle": "Pale"}


def mark_projected(chart: Chart, ages: Mapping[str, float] | float) -> None:
    """Take the age from which rates are projected, for the whole chart or by a cohort's label."""
    data = dict(chart.data)
    size = len(next(iter(data.values())))
    if isinstance(ages, Mapping):
        labels = data["series" if set(ages) & set(data["series"]) else "along"]
        starts = np.array([ages.get(label, np.inf) for label in labels])
    else:
        starts = np.full(size, ages)
    is_by_age = chart.fields.get("along") == AGE_AXIS
    projected = np.array(data["along"]) > starts if is_by_age else np.isfinite(starts)
    projected &= ~np.array(data.get("observed", np.zeros(size)), bool)
    if not projected.any():
        return
    # A dashed line begins at the last point that is not projected.
    series = np.array(data.get("series", np.zeros(size)))
    dashed = projected | np.append(projected[1:] & (series[1:] == series[:-1]), False)
    data["projected"] = np.where(projected, "in part", "").tolist()
    chart.data = data | {"dashed": dashed.astype(int)}
    chart.fields = chart.fields | {"projected": Field("Projected")}
    marks = (layer["mark"]["type"] for layer in chart.layers if layer.get("name") != HOVER)
    key = next(filter(None, map(_KEYS.get, marks)), "")
    opening = f"{key}: in" if key else "In"
    chart.warning = f"{opening} {warning_from(starts[projected].min())}"
    chart.layers = [marked for layer in chart.layers for marked in _marked(layer, projected.all())]


def warning_from(age: float) -> str:
    return f"part a projection, as rates from age {age:g} on were not all observed."


def _marked(layer: Spec, throughout: bool) -> Iterator[Spec]:
    mark, encoding, before = layer["mark"], layer["encoding"], layer.get("transform", [])
    if mark["type"] == "line":
        if not throughout:
            yield layer | {"transform": [*before, _SOLID]}
        yield layer | {"transform": [*before, _DASHED], "mark": mark | {"strokeDash": [4, 3]}}
    elif mark["type"] in _KEYS and layer.get("name") != HOVER:
        yield layer | {"encoding": encoding | {"fillOpacity": _PALE}}
        shape = {"type": "point" if mark["type"] == "circle" else "bar", "filled": False}
        yield {
            "mark": mark | shape | {"strokeWidth": 1},
            "encoding": encoding,
            "transform": [*before, {"filter": "datum.projected"}],
        }
    else:
        yield layer
