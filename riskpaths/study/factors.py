"""A factor: one thing that a study varies."""

from typing import Annotated, Self, get_args

from pydantic import Field, model_validator

from riskpaths.formats.numbers import parse_band
from riskpaths.models.interface import Change, Kind
from riskpaths.study.fields import Integer, Number, NumberOrName, OneOrMany, Section

DEFAULT_COUNT = 5


class Factor(Section):
    """One thing that a study varies. It has exactly one of `scale`, `set` and `shift`."""

    scale: str | None = None
    """The parameter to multiply. For `mortality` this multiplies the hazard, not q."""
    set: str | None = None
    """The parameter to replace."""
    shift: str | None = None
    """The age schedule to move later, in years. What leaves the reproductive span is dropped."""
    bands: Annotated[tuple[str, ...], OneOrMany] = ()
    """The only union states, ages or durations that change: names, ranges or lower edges."""
    values: Annotated[tuple[NumberOrName, ...], OneOrMany] = ()
    """The values to try, in place of a range."""
    range: Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)] | None = None
    """The lowest and the highest value."""
    count: Annotated[Integer, Field(ge=2)] | None = None
    """How many evenly spaced values a grid takes from the range. The default is 5."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in get_args(Kind)) != 1:
            raise ValueError("give exactly one of scale, set and shift, as in `scale: first_union`")
        if self.values and (self.range or self.count):
            raise ValueError("give either values, or a range with a count")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("a range runs from a lower value to a higher one, as in [0.5, 1.5]")
        if self.named and not all(isinstance(value, str) for value in self.values):
            name = next(value for value in self.values if isinstance(value, str))
            raise ValueError(f"'{name}' is not a number. List either numbers or names")
        return self

    @property
    def named(self) -> bool:
        """Whether the values are names. A design then holds their positions in `values`."""
        return any(isinstance(value, str) for value in self.values)

    @property
    def change(self) -> Change:
        """What the factor does, as typed."""
        kind = next(kind for kind in get_args(Kind) if getattr(self, kind) is not None)
        return Change(kind, getattr(self, kind), tuple(map(parse_band, self.bands)))

    @property
    def level_count(self) -> int:
        """How many values a grid tries."""
        return len(self.values) or self.count or DEFAULT_COUNT
