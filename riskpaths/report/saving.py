"""Charts as files, and the script that draws them in the page."""

import os
from contextlib import suppress
from importlib.metadata import version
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


def chart_script() -> str:
    """Return Vega and Vega-Lite as one script. It takes seconds to build, so it is kept on disk."""
    name = f"vega-embed-{version('vl-convert-python')}.txt"
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # there is no home
        folders.append(
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "riskpaths")
        )
    for folder in folders:
        with suppress(OSError):
            return (folder / name).read_text("utf-8")

    import vl_convert

    script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            own = folder / f"{name}.{os.getpid()}"
            own.write_text(script, "utf-8")
            own.replace(folder / name)
            break
    return script
