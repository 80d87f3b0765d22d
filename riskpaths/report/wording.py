"""Numbers and lists as the report writes them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from riskpaths.core.estimates import Estimate

_EXACT_DIGITS = 4
_MOST_DECIMALS = 8  # a number that needs more is written with a power of ten
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Field(NamedTuple):
    """A column of a chart's data that its tooltips and its CSV file show."""

    heading: str
    decimals: int | None = None


def exponent_for(size: float) -> int:
    """Return the power of ten in which to show values of this size, which is mostly 0."""
    return math.floor(math.log10(size)) if 1e-300 < size < 1e-4 or 1e12 <= size < math.inf else 0


def times_ten_to(exponent: int) -> str:
    return f"× 10{str(exponent).translate(_SUPERSCRIPTS)}"


def decimals_for(value: float, se: float = math.nan, most: int = 300) -> int:
    """Return the decimals that a standard error supports: to its first digit, or two if a 1.

    >>> decimals_for(7.19559, 0.026), decimals_for(7.19559, 0.012), decimals_for(7.19559)
    (2, 3, 3)
    """
    if math.inf > se > 1e-12 * abs(value):
        return max(0, -math.floor(math.log10(se / 2)))
    if value == 0 or not math.isfinite(value):
        return 0
    return min(max(0, _EXACT_DIGITS - 1 - math.floor(math.log10(abs(value)))), most)


def number(
    value: float, se: float = math.nan, *, signed: bool = False, decimals: int | None = None
) -> str:
    """Write a number with the digits that it deserves, or a dash where it is missing.

    >>> number(0.25), number(-1.5e-12), number(1.5e-12, 2e-13)
    ('0.2500', '−1.500 × 10⁻¹²', '1.5 × 10⁻¹²')
    """
    if math.isnan(value):
        return "–"
    decimals = decimals_for(value, se) if decimals is None else decimals
    if 1e15 < abs(value) < math.inf:
        exponent = exponent_for(abs(value))
        return f"{number(value / 10.0**exponent, signed=signed)} {times_ten_to(exponent)}"
    if decimals > _MOST_DECIMALS and abs(value) < 1:
        if not round(value, decimals):
            return "0"
        if exponent := exponent_for(abs(value)):
            digits = number(
                value / 10.0**exponent, signed=signed, decimals=max(decimals + exponent, 0)
            )
            return f"{digits} {times_ten_to(exponent)}"
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def with_error(value: float, se: float, *, signed: bool = False, most: int = 300) -> str:
    """Write a number, and its standard error if it has one."""
    decimals = decimals_for(value, se, most)
    error = f" ± {number(se, decimals=decimals)}" if se > 1e-12 * abs(value) else ""
    return number(value, signed=signed, decimals=decimals) + error


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def lowered(text: str) -> str:
    """Undo `capitalised`, but leave an abbreviation alone."""
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]


def shortened(text: str, length: int = 44) -> str:
    """Cut the middle out of a name that would crowd a figure."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the labels that are repeated, so that no two things pass for one."""
    seen: Counter[str] = Counter()
    numbered = []
    for label in labels:
        seen[label] += 1
        numbered.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return numbered


@dataclass(frozen=True)
class Measure:
    """An output as readers see it: shares become percentages."""

    title: str
    stored_units: str
    exponent: int = 0  # of the power of ten that joins the units
    zero: float = 1e-9  # a smaller value is the model's rounding

    @property
    def is_share(self) -> bool:
        return self.stored_units.startswith("share") and not self.exponent

    @property
    def scale(self) -> float:
        return 100 if self.is_share else 10**-self.exponent

    @property
    def style(self) -> Literal["beside", "dots"]:
        """Only a share has a zero for its bars to start from."""
        return "beside" if self.is_share else "dots"

    @property
    def noun(self) -> str:
        return lowered(self.title)

    @property
    def units(self) -> str:
        if self.exponent:
            return f"{times_ten_to(self.exponent)} {self.stored_units}".strip()
        return self.stored_units.replace("share", "%", 1) if self.is_share else self.stored_units

    @property
    def change_units(self) -> str:
        return "percentage points" if self.is_share else self.units

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.units})" if self.units else self.title

    def scaled(self, estimate: Estimate) -> Estimate:
        return Estimate(*(part * self.scale for part in estimate))

    def decimals(self, values: object) -> int:
        """Return the decimals for a chart of these values, which are scaled already."""
        largest = float(np.nanmax(np.abs(np.asarray(values, float)), initial=0))
        return max(decimals_for(largest, most=_MOST_DECIMALS) - 1, 1 if self.is_share else 0)

    def field(self, values: object) -> Field:
        """Return the heading and the decimals for a chart of these values."""
        return Field(capitalised(self.units) or self.title, self.decimals(values))

    def _shown(self, value: float) -> float:
        return 0.0 if abs(value) <= self.zero else value * self.scale

    def cell(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value and its standard error, if it has one, without units."""
        value, se = self._shown(value), self._shown(se)
        most = 2 if self.is_share else max(3, decimals_for(value))
        return with_error(value, se, signed=signed, most=most)

    def rounded(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value for a sentence: to a tenth of a per cent, or to three digits."""
        value, se = self._shown(value), self._shown(se)
        wanted = 1 if self.is_share else max(decimals_for(value) - 1, 0)
        wanted = 2 if self.is_share and 0 < abs(value) < 0.1 else wanted
        return number(value, signed=signed, decimals=min(wanted, max(decimals_for(value, se), 1)))

    def value(self, value: float, se: float = math.nan) -> str:
        text = self.rounded(value, se)
        return f"{text}%" if self.is_share else f"{text} {self.units}".strip()

    def change(self, value: float, se: float = math.nan, *, signed: bool = True) -> str:
        return f"{self.rounded(value, se, signed=signed)} {self.change_units}".strip()
