"""Numbers and lists as the report writes them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskpaths.core.estimates import Estimate
from riskpaths.report.chart import Field

_EXACT_DIGITS = 4


def decimals_for(value: float, se: float = math.nan, most: int = 8) -> int:
    """Return the decimals that a standard error supports: to its first digit, or two if a 1.

    >>> decimals_for(7.19559, 0.026), decimals_for(7.19559, 0.012), decimals_for(7.19559)
    (2, 3, 3)
    """
    if se > 1e-12 * abs(value):
        return max(0, -math.floor(math.log10(se / 2)))
    if value == 0 or not math.isfinite(value):
        return 0
    return min(max(0, _EXACT_DIGITS - 1 - math.floor(math.log10(abs(value)))), most)


def number(
    value: float, se: float = math.nan, *, signed: bool = False, decimals: int | None = None
) -> str:
    """Write a number with the digits that it deserves, or a dash where it is missing."""
    if math.isnan(value):
        return "–"
    decimals = decimals_for(value, se) if decimals is None else decimals
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def with_error(value: float, se: float, *, signed: bool = False, most: int = 8) -> str:
    """Write a number, and its standard error if it has one."""
    decimals = decimals_for(value, se, most)
    error = f" ± {se:,.{decimals}f}" if se > 1e-12 * abs(value) else ""
    return number(value, signed=signed, decimals=decimals) + error


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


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

    @property
    def is_share(self) -> bool:
        return self.stored_units.startswith("share")

    @property
    def scale(self) -> int:
        return 100 if self.is_share else 1

    @property
    def style(self) -> Literal["beside", "dots"]:
        """Only a share has a zero for its bars to start from."""
        return "beside" if self.is_share else "dots"

    @property
    def noun(self) -> str:
        return self.title if self.title[1:2].isupper() else self.title[:1].lower() + self.title[1:]

    @property
    def units(self) -> str:
        return self.stored_units.replace("share", "%", 1) if self.is_share else self.stored_units

    @property
    def change_units(self) -> str:
        return "percentage points" if self.is_share else self.stored_units

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.units})" if self.units else self.title

    def scaled(self, estimate: Estimate) -> Estimate:
        return Estimate(*(part * self.scale for part in estimate))

    def decimals(self, values: object) -> int:
        """Return the decimals for a chart of these values, which are scaled already."""
        largest = float(np.nanmax(np.abs(np.asarray(values, float)), initial=0))
        return max(decimals_for(largest) - 1, 1 if self.is_share else 0)

    def field(self, values: object) -> Field:
        """Return the heading and the decimals for a chart of these values."""
        return Field(capitalised(self.units) or self.title, self.decimals(values))

    def cell(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value and its standard error, if it has one, without units."""
        most = 2 if self.is_share else max(3, decimals_for(value))
        return with_error(value * self.scale, se * self.scale, signed=signed, most=most)

    def rounded(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value for a sentence: to a tenth of a per cent, or to three digits."""
        value, se = value * self.scale, se * self.scale
        wanted = 1 if self.is_share else max(decimals_for(value) - 1, 0)
        wanted = 2 if self.is_share and 0 < abs(value) < 0.1 else wanted
        return number(value, signed=signed, decimals=min(wanted, max(decimals_for(value, se), 1)))

    def value(self, value: float, se: float = math.nan) -> str:
        text = self.rounded(value, se)
        return f"{text}%" if self.is_share else f"{text} {self.units}".strip()

    def change(self, value: float, se: float = math.nan, *, signed: bool = True) -> str:
        return f"{self.rounded(value, se, signed=signed)} {self.change_units}".strip()
