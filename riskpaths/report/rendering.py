"""From a Vega-Lite description to pictures. Run as a program, it serves a `Renderers`.

It imports nothing else of ours, so that it starts quickly.
"""

import os
import pickle
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
Pictures = dict[str, bytes]  # by format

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


def _serve() -> None:
    """Answer until the input closes, which it does however the run ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    render({"data": {"values": [{}]}, "mark": "point"}, ["png"])  # the first takes a second
    while True:
        pickle.dump(render(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
