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
from itertools import pairwise
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
Pictures = dict[str, bytes]  # by format

_PIXELS_PER_UNIT = 2.5
_COLUMN_WIDTH = 241  # points: a journal's 85 mm
_NUMBERED = re.compile(r'((?: id="|="url\(#)(?=((?:gradient_|clip)\d+))[a-z_]+)\d+')
_SIZE = re.compile(r'width="([\d.]+)" height="([\d.]+)"')
_PDF_RESOURCES = re.compile(rb"(?m)(?:^ +/[a-z]{2}\d+ .*\n)+")
_PDF_REFERENCE = re.compile(rb"\d+(?= 0 R\b)")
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
        pdf = vl_convert.svg_to_pdf(_SIZE.sub(_at_column_width, svg, count=1))
        pictures["pdf"] = _in_fixed_order(pdf)
    return pictures


def _renumbered(svg: str) -> str:
    """Vega counts its gradients and clips over a process's life, so a chart would vary."""
    numbers: dict[str, int] = {}
    return _NUMBERED.sub(lambda id_: f"{id_[1]}{numbers.setdefault(id_[2], len(numbers))}", svg)


def _in_fixed_order(pdf: bytes) -> bytes:
    """svg2pdf writes fonts and other resources in the order of a hash map, which is random.

    So sort each list of resources, and number the objects in the order of the references to them.
    """
    body, _, end = pdf.rpartition(b"\nxref\n")
    if b"/Producer (svg2pdf)" not in body:
        return pdf
    table, _, trailer = end.partition(b"trailer")
    starts = sorted(int(start) for start in re.findall(rb"(\d+) 00000 n", table))
    objects = dict(pdf[a:b].split(b" ", 1) for a, b in pairwise([*starts, len(body) + 1]))
    order: list[bytes] = []

    def new_number(old: re.Match[bytes]) -> bytes:
        if old[0] not in order:
            order.append(old[0])
        return b"%d" % (order.index(old[0]) + 1)

    trailer = _PDF_REFERENCE.sub(new_number, trailer.partition(b"startxref")[0])
    new, table = pdf[: starts[0]], b"0000000000 65535 f\r\n"
    for number, old in enumerate(order, 1):  # the list grows as references are found
        keys, mark, stream = objects[old].partition(b"\nstream\n")
        keys = _PDF_RESOURCES.sub(lambda lines: b"".join(sorted(lines[0].splitlines(True))), keys)
        table += b"%010d 00000 n\r\n" % len(new)
        new += b"%d %s" % (number, _PDF_REFERENCE.sub(new_number, keys) + mark + stream)
    size = len(order) + 1
    trailer = re.sub(rb"/Size \d+", b"/Size %d" % size, trailer)
    return new + b"xref\n0 %d\n%strailer%sstartxref\n%d\n%%%%EOF" % (size, table, trailer, len(new))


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
