"""From a Vega-Lite description to pictures, and the script that does the same in the page.

Run as a program, it serves a `Renderers`. It imports nothing else of ours, to start quickly.
"""

import os
import pickle
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
Pictures = dict[str, bytes]  # by format

BUILDS_THE_SCRIPT = "--script"

_PIXELS_PER_UNIT = 2.5
_COLUMN_WIDTH = 241  # points: a journal's 85 mm
_NUMBERED = re.compile(r'((?: id="|="url\(#)(?=((?:gradient_|clip)\d+))[a-z_]+)\d+')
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


def render(spec: Spec, formats: Sequence[str]) -> Pictures:
    """Return an SVG, and the other formats that are asked for."""
    import vl_convert

    _prefer_own_font()
    svg = _renumbered(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))
    pictures = {"svg": svg.encode()}
    if "png" in formats:
        pictures["png"] = vl_convert.svg_to_png(svg, scale=_PIXELS_PER_UNIT)
    if "pdf" in formats:
        pictures["pdf"] = vl_convert.svg_to_pdf(_SIZE.sub(_at_column_width, svg, count=1))
    return pictures


def _renumbered(svg: str) -> str:
    """Vega counts its gradients and clips over a process's life, so a chart would vary."""
    numbers: dict[str, int] = {}
    return _NUMBERED.sub(lambda id_: f"{id_[1]}{numbers.setdefault(id_[2], len(numbers))}", svg)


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


def _serve() -> None:
    """Answer until the input closes, which it does however the run ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    render({"data": {"values": [{}]}, "mark": "point"}, ["png"])  # the first takes a second
    if BUILDS_THE_SCRIPT in sys.argv:
        chart_script()
    while True:
        pickle.dump(render(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
