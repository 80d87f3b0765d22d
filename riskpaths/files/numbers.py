"""Numbers and bands, as people type them."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from riskpaths.errors import RiskPathsError

Band = str | float | tuple[float, float]  # a name, a lower edge, or an interval

_PLAIN_SIGNS = {ord("−"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}([\s_'’][0-9]{3})+([.,][0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_BOTH_MARKS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*(?!\1)[.,][0-9]+")

_EDGE = r"[0-9]+(?:[.,][0-9]+)?"
_INFINITY = r"(?:∞|inf(?:inity)?|max)"
_UNIT = r"(?:\s*(?:years?|yrs?|y|ans?|años?|jahr(?:en?)?|лет|года?|години|г)\.?)?"
_RANGE = re.compile(rf"({_EDGE})\s*(?:[-‐‑–—−]|\.\.+|…|to|à|a|bis|до)\s*<?\s*({_EDGE}){_UNIT}")
_OPEN = re.compile(
    rf"({_EDGE}){_UNIT}\s*(?:\+|and over|or more|et plus|und älter|und mehr|и старше|и более)"
    rf"{_UNIT}|(?:>=|≥)\s*({_EDGE})"
)
_BELOW = re.compile(rf"(?:<|under|below|unter|moins de|до)\s*({_EDGE}){_UNIT}")
_WITH_UNIT = re.compile(rf"({_EDGE}){_UNIT}")
_BRACKETS = re.compile(r"[\[(\]]\s*(.+?)\s*[\])\[]")
SPLIT_DECIMAL = (
    "a comma may be both the separator and a decimal mark here. Use decimal points, put such "
    "cells in quotes, or separate with semicolons"
)


def parse_number(text: str) -> float | None:
    """Return the number in a text, or None. A comma is a decimal comma.

    >>> [parse_number(text) for text in ("1e5", "50 000", "0,25", "1,980.5", "many")]
    [100000.0, 50000.0, 0.25, 1980.5, None]
    """
    text = (text if text.isascii() else text.translate(_PLAIN_SIGNS)).strip()
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[\s_'’]", "", text)
    elif both := _BOTH_MARKS.fullmatch(text):
        text = text.replace(both[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def may_be_thousands(text: str) -> bool:
    """Tell whether a text such as `1,500` or `50.000` could hold a thousands separator."""
    return bool(_THOUSANDS.fullmatch(text.strip()))


def parse_band(text: str) -> Band:
    """Return a lower edge, an interval, or else the text itself.

    >>> [parse_band(text) for text in ("17,5", "15 à 17,5", "[15,17.5)", "13+", "a_name")]
    [17.5, (15.0, 17.5), (15.0, 17.5), (13.0, inf), 'a_name']
    """
    folded = text.strip().casefold()
    if (edge := parse_number(folded)) is not None:
        return edge
    if single := _WITH_UNIT.fullmatch(folded):
        return float(single[1].replace(",", "."))
    if below := _BELOW.fullmatch(folded):
        return _interval(text, "0", below[1])
    if opened := _OPEN.fullmatch(folded):
        return _interval(text, opened[1] or opened[2], "inf")
    if brackets := _BRACKETS.fullmatch(folded):
        folded = brackets[1]
        for separator in (";", r",\s+", ","):
            if len(ends := re.split(separator, folded)) == 2:
                return _interval(text, *ends)
    if closed := _RANGE.fullmatch(folded):
        return _interval(text, closed[1], closed[2])
    return text.strip()


def skipped_between(bands: Iterable[Band]) -> list[str]:
    """Return what ranges leave out if they were meant to include their upper edges.

    >>> skipped_between([(20, 24), (15, 19), (24, 30)])
    ['19-20']
    """
    ranges = sorted(band for band in bands if isinstance(band, tuple))
    return [f"{a[1]:g}-{b[0]:g}" for a, b in pairwise(ranges) if b[0] - a[1] == 1]


def _interval(text: str, first: str, last: str) -> Band:
    lower = 0.0 if re.fullmatch(f"[-−]{_INFINITY}|min", first.strip()) else parse_number(first)
    upper = math.inf if re.fullmatch(rf"\+?{_INFINITY}", last.strip()) else parse_number(last)
    if lower is None or upper is None:
        return text.strip()
    if upper <= lower:
        raise RiskPathsError(f"the band '{text}' is empty. Put its lower edge first")
    return lower, upper
