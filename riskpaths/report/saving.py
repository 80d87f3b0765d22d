"""Charts as files, and the script that draws them in the page. Only this module renders."""

import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from riskpaths.files.writing import replacing, write_csv
from riskpaths.report.chart import HOVER, Chart
from riskpaths.report.wording import distinct

PICTURES = ("svg", "png", "pdf")
FORMATS = (*PICTURES, "csv")
_PIXELS_PER_UNIT = 2.5
_COLUMN_WIDTH = 241  # points: a journal's 85 mm
_SIZE = re.compile(r'width="([\d.]+)" height="([\d.]+)"')
_FONT_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts")


@cache
def _prefer_own_font() -> None:
    """Load the system's fonts last, for other alphabets only.

    vl-convert reopens a font's file for every letter, which doubles the time of drawing. Its own
    copy of our font is in memory, but by default it would take the system's.
    """
    import vl_convert

    if sys.platform != "linux" or "FONTCONFIG_FILE" in os.environ:
        return
    os.environ["FONTCONFIG_FILE"] = str(Path(__file__).with_name("templates") / "fonts.conf")
    for folder in _FONT_FOLDERS:
        with suppress(RuntimeError):  # there is no home
            vl_convert.register_font_directory(str(Path(folder).expanduser()))
    os.environ.pop("FONTCONFIG_FILE", None)


def as_svg(chart: Chart) -> str:
    import vl_convert

    _prefer_own_font()
    spec = chart.spec()
    spec["layer"] = [layer for layer in spec["layer"] if layer.get("name") != HOVER]
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def save(chart: Chart, *paths: Path) -> str:
    """Write a chart in the format that each path's ending names, and return its SVG."""
    import vl_convert

    svg = as_svg(chart)
    for path in paths:
        if (kind := path.suffix[1:].casefold()) == "csv":
            headings = distinct(field.heading or "Series" for field in chart.fields.values())
            columns = (np.array(chart.data[name], object) for name in chart.fields)
            write_csv(path, [dict(zip(headings, columns, strict=True))])
            continue
        with replacing(path) as partial:
            if kind == "png":
                partial.write_bytes(vl_convert.svg_to_png(svg, scale=_PIXELS_PER_UNIT))
            elif kind == "pdf":
                partial.write_bytes(
                    vl_convert.svg_to_pdf(_SIZE.sub(_at_column_width, svg, count=1))
                )
            else:
                partial.write_bytes(svg.encode())
    return svg


def _at_column_width(size: re.Match[str]) -> str:
    return f'width="{_COLUMN_WIDTH}" height="{_COLUMN_WIDTH * float(size[2]) / float(size[1]):.1f}"'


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
