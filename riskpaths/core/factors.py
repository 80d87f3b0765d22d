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

from riskpaths.core.fields import (
    Integer,
    KeyMapping,
    Number,
    NumberOrName,
    OmitsUnusedKeys,
    OneOrMany,
)
from riskpaths.core.model import Array, Change, Changes, Kind
from riskpaths.files.numbers import parse_band

DEFAULT_COUNT = 5
NEUTRAL = {"scale": 1.0, "shift": 0.0}  # the value at which a factor changes nothing
_TAIL = 0.025  # where a design needs a lowest and a highest value, an unbounded factor stops here
_FURTHEST_CUT = 6  # standard deviations from the mean to the nearer end of a range

Distribution = Literal["uniform", "loguniform", "normal", "lognormal", "triangular"]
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


class Factor(OmitsUnusedKeys, KeyMapping):
    """One thing that a study varies. It has exactly one of `scale`, `set` and `shift`."""

    stored_if_used = ("mode", "integer", "group")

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
    """The lowest and the highest value. It cuts a `normal` or `lognormal` distribution off."""
    count: Annotated[Integer, Field(ge=2)] | None = None
    """How many evenly spread values to try. The default is 5, or 2 in `one_at_a_time`."""
    distribution: Annotated[Distribution, _OneWord] = "uniform"
    """`normal` and `lognormal` take a `mean` and an `sd`. The others take a `range`."""
    mean: Number | None = None
    """The mean of the factor. For `lognormal` too, it is not the mean of the logarithm."""
    sd: Annotated[Number, Field(gt=0)] | None = None
    """The standard deviation of the factor, and not of its logarithm."""
    mode: Number | None = None
    """The likeliest value of a `triangular` factor."""
    integer: bool = False
    """Take the whole numbers of the range, ends included, equally often."""
    group: str | None = None
    """`sobol` and `morris` give one index, under this name, to the factors that share it."""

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
        if self.scale and (typed := next((x for x in self.values if str(x).endswith("%")), "")):
            raise ValueError(
                f"`scale` takes multipliers, not '{typed}'. For 20% more write 1.2, and for 20% "
                "less 0.8"
            )
        if self.named and not all(isinstance(value, str) for value in self.values):
            name = next(value for value in self.values if isinstance(value, str))
            raise ValueError(f"'{name}' is not a number. List either numbers or names")
        self._check_distribution()
        if self.integer:
            self._check_whole_numbers()
        return self

    def _check_distribution(self) -> None:
        kind = self.distribution
        if self.has_mean and (self.mean is None or self.sd is None):
            raise ValueError(f"give a {kind} factor a mean and an sd")
        if not self.has_mean and (self.mean is not None or self.sd):
            raise ValueError("a mean and an sd need `distribution: normal` or `lognormal`")
        if kind == "loguniform" and not (self.range and self.range[0] > 0):
            raise ValueError(f"give a {kind} factor a range above 0")
        if kind == "lognormal" and (self.mean or 0) <= 0:
            raise ValueError(f"give a {kind} factor a mean above 0")
        if kind == "lognormal" and self.range and self.range[0] < 0:
            raise ValueError(f"a {kind} factor is never negative. Start its range at 0 or above")
        if kind != "triangular" and self.mode is not None:
            raise ValueError("a mode needs `distribution: triangular`")
        if kind == "triangular" and not (
            self.range and self.mode is not None and self.range[0] <= self.mode <= self.range[1]
        ):
            raise ValueError(f"give a {kind} factor a range, and a mode within it")
        if self.has_mean and self.range:
            low, high = self._standard_range
            if low > _FURTHEST_CUT or high < -_FURTHEST_CUT:
                raise ValueError(
                    f"the range holds next to none of this {kind} distribution. "
                    "Check that it is in the units of the mean"
                )

    def _check_whole_numbers(self) -> None:
        if self.distribution != "uniform":
            raise ValueError("`integer` takes whole numbers equally often, so give no distribution")
        for value in self.values or self.range or ():
            if isinstance(value, str) or not value.is_integer() or abs(value) > 2**52:
                raise ValueError(f"`integer` needs whole numbers of up to 15 digits, not {value}")
        if self.range and (self.count or 0) > self.whole_numbers:
            raise ValueError(
                f"the range has only {self.whole_numbers:,} whole numbers. Leave `count` out"
            )

    @property
    def named(self) -> bool:
        """Whether the values are names. A design then holds their positions in `values`."""
        return any(isinstance(value, str) for value in self.values)

    @property
    def has_mean(self) -> bool:
        return self.distribution in ("normal", "lognormal")

    @property
    def unbounded(self) -> bool:
        return self.has_mean and not self.range

    @property
    def whole_numbers(self) -> int:
        """How many an `integer` range has, and 0 for any other factor."""
        return int(self.range[1] - self.range[0]) + 1 if self.integer and self.range else 0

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
        return len(self.values) or self.count or self.whole_numbers or DEFAULT_COUNT

    def levels(self, default_count: int | None = None) -> Array:
        """Return the listed values, or evenly spread ones."""
        if self.values:
            return np.array(range(len(self.values)) if self.named else self.values, float)
        count = self.count or default_count or self.level_count
        if self.integer and self.range:
            return np.linspace(self.range[0], self.range[1], count).round() + 0.0
        even = self.from_end_to_end(np.linspace(0, 1, count))
        # Rounded, so that 0.6 is the number that a user types to select it.
        noise = 1e-13 * np.abs(even).max() if self.range and "log" not in self.distribution else 0
        return np.array([float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in even])

    def from_end_to_end(self, shares: Array) -> Array:
        """Return quantiles at shares that may be 0 or 1."""
        return self.quantiles(_TAIL + (1 - 2 * _TAIL) * shares if self.unbounded else shares)

    def quantiles(self, shares: Array) -> Array:
        """Return the values below which these shares of the distribution lie."""
        if self.values:
            levels = np.sort(self.levels())
            return np.asarray(levels[(shares * len(levels)).astype(int).clip(max=len(levels) - 1)])
        if self.has_mean:
            return self._normal_quantiles(shares)
        assert self.range
        low, high = self.range
        if count := self.whole_numbers:
            return np.asarray(low + np.floor(shares * count).clip(max=count - 1))
        if self.mode is not None:
            from scipy.stats import triang

            return np.asarray(triang.ppf(shares, (self.mode - low) / (high - low), low, high - low))
        if self.distribution == "uniform":
            return low + (high - low) * shares
        return np.asarray(low * (high / low) ** shares)

    def _normal_quantiles(self, shares: Array) -> Array:
        from scipy.special import ndtri

        assert self.mean is not None and self.sd
        if self.range:
            from scipy.stats import truncnorm

            scores: Array = truncnorm.ppf(shares, *self._standard_range)
        else:
            scores = ndtri(shares.clip(1e-12, 1 - 1e-12))
        if self.distribution == "normal":
            values = self.mean + self.sd * scores
        else:
            spread = self._log_variance
            values = self.mean * np.exp(math.sqrt(spread) * scores - spread / 2)
        return values.clip(self.range[0], self.range[1]) if self.range else values

    @property
    def _log_variance(self) -> float:
        assert self.mean and self.sd
        return math.log1p(min(self.sd / self.mean, 1e150) ** 2)

    @property
    def _standard_range(self) -> Array:
        """The ends of the range, as standard normal scores."""
        assert self.range and self.mean is not None and self.sd
        ends = np.array(self.range)
        if self.distribution == "normal":
            return (ends - self.mean) / self.sd
        with np.errstate(divide="ignore"):
            logarithms = np.log(ends / self.mean) + self._log_variance / 2
        return np.asarray(logarithms / math.sqrt(self._log_variance))
