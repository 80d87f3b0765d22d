"""A survey's dates, as century month codes: 12 × (year − 1900) + month."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array


class Known(IntEnum):
    NEVER = 0  # it had not happened
    UNKNOWN = 1  # it had, at an unknown date
    YEAR = 2
    MONTH = 3
    NOT_ASKED = -1  # only in a layout, until `layouts.resolved` makes it NEVER or UNKNOWN


class Dates(NamedTuple):
    months: Array  # NaN without a date, and January where only the year is known
    known: NDArray[np.int8]


def month_code(year: Array | float, month: Array | float) -> Array:
    return np.asarray(12 * (year - 1900.0) + month)


def year_of(code: float) -> int:
    return int(1900 + (code - 1) // 12)


def month_text(code: float) -> str:
    return "" if np.isnan(code) else f"{year_of(code)}-{int(code - 1) % 12 + 1:02}"
