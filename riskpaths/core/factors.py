"""A factor: one thing that a study varies."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    WrapValidator,
    field_validator,
    model_validator,
)

from riskpaths.core.fields import Integer, KeyMapping, Number, NumberOrName, OneOrMany
from riskpaths.core.model import Array, Change, Changes, Kind
from riskpaths.files.numbers import parse_band

DEFAULT_COUNT = 5
NEUTRAL = {"scale": 1.0, "shift": 0.0}  # the value at which a factor changes nothing
_TAIL = 0.025  # where a design needs a lowest and a highest value, an unbounded factor stops here

Distribution = Literal["uniform", "loguniform", "normal", "lognormal"]
_OneWord = BeforeValidator(lambda name: "".join(filter(str.isalpha, str(name).casefold())))
_Bands = Annotated[tuple[str, ...], OneOrMany]


def _as_bands(typed: Any, validate: Callable[[Any], Any]) -> Any:
    """Give one message, and not one for each form that it could have had."""
    try:
        if not isinstance(typed, dict) or all(typed.values()):
            return validate(typed)
    except ValidationError:
        pass
    raise ValueError("give a list such as [20-30], or one for each variable, as in {age: [30+]}")


class Factor(KeyMapping):
    """One thing that a study varies. It has exactly one of `scale`, `set` and `shift`."""

    scale: str | tuple[str, ...] | None = None
    """The parameter to multiply, or a list of several."""
    set: str | tuple[str, ...] | None = None
    """The parameter to replace, or a list of several."""
    shift: str | tuple[str, ...] | None = None
    """The parameter to add to, or several. A schedule by age is moved so many years later."""
    bands: Annotated[_Bands | dict[str, _Bands], WrapValidator(_as_bands)] = ()
    """Change only these bands: names, ranges or lower edges. A declared model also takes them by variable, as `{age: [30+]}`."""  # noqa: E501
    values: Annotated[tuple[NumberOrName, ...], OneOrMany] = ()
    """The numbers or names to try, in place of a range. Sampled designs take each equally often."""
    range: Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)] | None = None
    """The lowest and the highest value."""
    count: Annotated[Integer, Field(ge=2)] | None = None
    """How many evenly spread values to try. The default is 5, or 2 in `one_at_a_time`."""
    distribution: Annotated[Distribution, _OneWord] = "uniform"
    """`uniform` and `loguniform` take a `range`; `normal` and `lognormal` a `mean` and an `sd`."""
    mean: Number | None = None
    """The mean of the factor. For `lognormal` too, it is not the mean of the logarithm."""
    sd: Annotated[Number, Field(gt=0)] | None = None
    """The standard deviation of the factor, and not of its logarithm."""

    @field_validator(*get_args(Kind), mode="before")
    @classmethod
    def _check_parameters(cls, typed: Any) -> Any:
        names = typed if isinstance(typed, list | tuple) else [typed]
        if typed is not None and not (names and all(isinstance(name, str) for name in names)):
            raise ValueError("name a parameter, or several as in [a, b]")
        return typed if names[1:] else names[0]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in get_args(Kind)) != 1:
            raise ValueError(
                "give exactly one of scale, set and shift, and name a parameter after it"
            )
        if self.values and (self.range or self.count or self.distribution != "uniform"):
            raise ValueError("give either values, or a range or distribution")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("a range runs from a lower value to a higher one, as in [0.5, 1.5]")
        if self.named and not all(isinstance(value, str) for value in self.values):
            name = next(value for value in self.values if isinstance(value, str))
            raise ValueError(f"'{name}' is not a number. List either numbers or names")
        if self.unbounded and (self.mean is None or self.sd is None or self.range):
            raise ValueError(f"give a {self.distribution} factor a mean and an sd, and no range")
        if not self.unbounded and (self.mean is not None or self.sd):
            raise ValueError("a mean and an sd need `distribution: normal` or `lognormal`")
        lowest = self.range[0] if self.range else self.mean or 0
        if self.distribution.startswith("log") and lowest <= 0:
            what = "mean" if self.unbounded else "range"
            raise ValueError(f"give a {self.distribution} factor a {what} above 0")
        return self

    @property
    def named(self) -> bool:
        """Whether the values are names. A design then holds their positions in `values`."""
        return any(isinstance(value, str) for value in self.values)

    @property
    def unbounded(self) -> bool:
        return self.distribution in ("normal", "lognormal")

    @property
    def change(self) -> Changes:
        """What the factor does, as typed."""
        kind = next(kind for kind in get_args(Kind) if getattr(self, kind) is not None)
        named, typed = getattr(self, kind), self.bands
        bands = () if isinstance(typed, dict) else tuple(map(parse_band, typed))
        pairs = typed.items() if isinstance(typed, dict) else ()
        by_variable = tuple((name, tuple(map(parse_band, own))) for name, own in pairs)
        parameters = [named] if isinstance(named, str) else named
        return Changes(Change(kind, parameter, bands, by_variable) for parameter in parameters)

    def spelt_out(self, column: Array) -> NDArray[Any]:
        """Return a column of the design, with names in place of their positions."""
        return np.array(self.values, object)[column.astype(int)] if self.named else column

    def describe(self, value: float) -> str:
        return str(self.values[int(value)]) if self.named else f"{value:g}"

    @property
    def level_count(self) -> int:
        """How many values a grid tries."""
        return len(self.values) or self.count or DEFAULT_COUNT

    def levels(self, default_count: int = DEFAULT_COUNT) -> Array:
        """Return the listed values, or evenly spread ones."""
        if self.values:
            return np.array(range(len(self.values)) if self.named else self.values, float)
        even = self.from_end_to_end(np.linspace(0, 1, self.count or default_count))
        # Rounded, so that 0.6 is the number that a user types to select it.
        noise = 1e-13 * np.abs(even).max() if self.distribution == "uniform" else 0
        return np.array([float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in even])

    def from_end_to_end(self, shares: Array) -> Array:
        """Return quantiles at shares that may be 0 or 1."""
        return self.quantiles(_TAIL + (1 - 2 * _TAIL) * shares if self.unbounded else shares)

    def quantiles(self, shares: Array) -> Array:
        """Return the values below which these shares of the distribution lie."""
        if self.values:
            levels = np.sort(self.levels())
            return np.asarray(levels[(shares * len(levels)).astype(int).clip(max=len(levels) - 1)])
        if self.range:
            low, high = self.range
            if self.distribution == "uniform":
                return low + (high - low) * shares
            return np.asarray(low * (high / low) ** shares)
        from scipy.special import ndtri

        assert self.mean is not None and self.sd
        scores: Array = ndtri(shares.clip(1e-12, 1 - 1e-12))
        if self.distribution == "normal":
            return self.mean + self.sd * scores
        spread = math.log1p(min(self.sd / self.mean, 1e150) ** 2)
        return self.mean * np.exp(math.sqrt(spread) * scores - spread / 2)
