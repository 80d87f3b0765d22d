"""Charts as files."""

from pathlib import Path

import numpy as np

from riskpaths.files.writing import replacing, write_csv
from riskpaths.report.chart import HOVER, Chart
from riskpaths.report.rendering import Pictures, Spec, render
from riskpaths.report.wording import distinct

PICTURES = ("svg", "png", "pdf")
FORMATS = (*PICTURES, "csv")


def still_spec(chart: Chart) -> Spec:
    """Describe a chart without the layer that follows the pointer."""
    spec = chart.spec()
    return spec | {"layer": [layer for layer in spec["layer"] if layer.get("name") != HOVER]}


def save(chart: Chart, path: Path, pictures: Pictures | None = None) -> None:
    """Write a chart in the format that the path's ending names. It may be rendered already."""
    if (kind := path.suffix[1:].casefold()) == "csv":
        headings = distinct(field.heading or "Series" for field in chart.fields.values())
        columns = (np.array(chart.data[name], object) for name in chart.fields)
        write_csv(path, [dict(zip(headings, columns, strict=True))])
    else:
        with replacing(path) as partial:
            partial.write_bytes((pictures or render(still_spec(chart), [kind]))[kind])
