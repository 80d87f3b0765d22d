"""Charts as files."""

from pathlib import Path

from riskpaths.files.writing import replacing, write_csv
from riskpaths.report.chart import HOVER, Chart
from riskpaths.report.rendering import Pictures, Spec, render

PICTURES = ("svg", "png", "pdf")
FORMATS = (*PICTURES, "csv")


def still_spec(chart: Chart) -> Spec:
    """Describe a chart without the layer that follows the pointer."""
    spec = chart.spec()
    return spec | {"layer": [layer for layer in spec["layer"] if layer.get("name") != HOVER]}


def save(chart: Chart, path: Path, pictures: Pictures | None = None) -> None:
    """Write a chart in the format that the path's ending names. It may be rendered already."""
    if (kind := path.suffix[1:].casefold()) == "csv":
        write_csv(path, [chart.table()])
    else:
        with replacing(path) as partial:
            partial.write_bytes((pictures or render(still_spec(chart), [kind]))[kind])
