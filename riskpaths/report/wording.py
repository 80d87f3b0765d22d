"""Numbers and names as the report writes them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from riskpaths.core.model import Variable

_EXACT_DIGITS = 4


def decimals(value: float, se: float = math.nan, most: int = 8) -> int:
    """Return the decimals that a standard error supports: to its first digit, or two if a 1.

    >>> decimals(7.19559, 0.026), decimals(7.19559, 0.012), decimals(7.19559)
    (2, 3, 3)
    """
    if se > 1e-12 * abs(value):
        return max(0, -math.floor(math.log10(se / 2)))
    if value == 0 or not math.isfinite(value):
        return 0
    return min(max(0, _EXACT_DIGITS - 1 - math.floor(math.log10(abs(value)))), most)


def number(value: float, se: float = math.nan, *, signed: bool = False, most: int = 8) -> str:
    """Write a number with the digits that it deserves, or a dash where it is missing."""
    if math.isnan(value):
        return "–"
    return f"{value:{'+' if signed and value else ''}z,.{decimals(value, se, most)}f}".replace(
        "-", "−"
    )


def with_error(value: float, se: float, *, signed: bool = False, most: int = 8) -> str:
    """Write a number, and its standard error if it has one."""
    error = f" ± {se:,.{decimals(value, se)}f}" if se > 1e-12 * abs(value) else ""
    return number(value, se, signed=signed, most=most) + error


def listing(names: Iterable[str]) -> str:
    """Join names as a sentence does.

    >>> listing(["a", "b", "c"])
    'a, b and c'
    """
    *others, last = list(names) or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(text: str, length: int = 34) -> str:
    """Cut the middle out of a name that would crowd a figure."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def level(value: float | str) -> str:
    """Write a factor's value."""
    if value != value or value == "":
        return "unperturbed"
    return value if isinstance(value, str) else f"{value:.4g}".replace("-", "−")


@dataclass(frozen=True)
class Measure:
    """An outcome as readers see it: shares become percentages."""

    variable: Variable

    @property
    def is_share(self) -> bool:
        return self.variable.units.startswith("share")

    @property
    def scale(self) -> int:
        return 100 if self.is_share else 1

    @property
    def _decimals(self) -> int:
        """The most that an exact value gets."""
        return 2 if self.is_share else 3

    @property
    def title(self) -> str:
        return self.variable.long_name

    @property
    def noun(self) -> str:
        return self.title[0].lower() + self.title[1:]

    @property
    def units(self) -> str:
        return (
            self.variable.units.replace("share", "%", 1) if self.is_share else self.variable.units
        )

    @property
    def change_units(self) -> str:
        return "percentage points" if self.is_share else self.variable.units

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.units})" if self.units else self.title

    def cell(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value and its standard error, if it has one, without units."""
        return with_error(value * self.scale, se * self.scale, signed=signed, most=self._decimals)

    def rounded(self, value: float, se: float = math.nan, *, signed: bool = False) -> str:
        """Write a value alone, to the digits that its standard error supports."""
        return number(value * self.scale, se * self.scale, signed=signed, most=self._decimals)

    def value(self, value: float, se: float = math.nan) -> str:
        """Write a value in a sentence."""
        text = self.rounded(value, se)
        return f"{text}%" if self.is_share else f"{text} {self.units}"

    def change(self, value: float, se: float = math.nan) -> str:
        """Write a difference in a sentence."""
        return f"{self.cell(value, se, signed=True)} {self.change_units}"
