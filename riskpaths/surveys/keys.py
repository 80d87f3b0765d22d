"""The keys of a survey's fit, the events that it dates, and the ready-made layouts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import yaml
from pydantic import BaseModel, Field, model_validator

from riskpaths.core import limits
from riskpaths.core.fields import AnyCase, DistinctNames, Integer, OneOrMany, TableKeys
from riskpaths.core.fitting import FitKeys, NameOrColumn
from riskpaths.errors import LocatedError, located, match_name
from riskpaths.files.labels import fold

DESIGN = ("weight", "stratum", "cluster")
ABSENT = "none"  # under `columns`, for one that the file does not have

Texts = Annotated[tuple[str, ...], OneOrMany]
Years = dict[
    str,
    Annotated[
        tuple[Annotated[Integer, Field(ge=1800, le=2200)], ...], Field(min_length=2, max_length=2)
    ],
]


class DatedEvent(NamedTuple):
    """An event that a model needs a survey to date, by our name for its column."""

    name: str
    needed: bool = False  # or else the file may lack it
    after: str = ""  # the event, listed earlier, without which it cannot happen
    usual_titles: str = ""  # a pattern of columns that may hold it, which are not passed over


class SurveyLayout(BaseModel):
    columns: dict[str, tuple[str, ...]] = {}
    where: dict[str, tuple[float, ...]] = {}
    unknown: tuple[float | str, ...] = ()
    never: tuple[float | str, ...] = ()
    happened: dict[str, str] = {}
    one_value: str = "country"
    must_be: dict[str, tuple[float, str]] = {}


def column_names(events: Sequence[DatedEvent]) -> tuple[str, ...]:
    return "birth", "interview", *(event.name for event in events), *DESIGN


class CommonSurveyKeys(TableKeys, FitKeys):
    """What the fit of any model to a survey takes."""

    survey: str
    """The file, with a row for each woman: text, a workbook, Stata, SPSS, SAS or Parquet."""
    country: NameOrColumn | None = None
    """The country, or `{column: name}` to read it from a column. The default is the fit's name."""
    period: NameOrColumn | None = None
    """The period, or `{column: name}`, in place of `years` or `born`. The default is `all`."""
    years: Years = Field(default={})
    """Periods of calendar years, as `{name: [first, last]}`. A woman may count in several."""
    born: Years = Field(default={})
    """Periods by the women's year of birth, as `{name: [first, last]}`."""
    layout: Annotated[Literal["dhs", "harmonized_histories"], AnyCase] | None = None
    """A known survey whose `columns`, `where` and codes are built in. Your own are added."""
    columns: dict[str, Annotated[DistinctNames, Field(max_length=2)]] = Field(default={})  # type: ignore[assignment]
    """Your columns, as `{our name: yours}`. Yours may be `[year, month]`, or `none` to omit it."""
    unknown: Texts = ()
    """The codes that mean “it happened, at an unknown date”."""
    never: Texts = ()
    """The codes that mean “it had not happened”, as an empty cell does."""
    shapes: Annotated[Literal["separate", "shared"], AnyCase] = "separate"
    """With `shared`, a country's periods have the same schedules, apart from a multiplier."""
    resamples: Annotated[Integer, Field(ge=0, le=limits.RESAMPLES)] = 200
    """How many bootstrap resamples to make."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.period, self.years, self.born))) > 1:
            raise ValueError("give only one of period, years and born")
        if self.resamples == 1:
            raise LocatedError(("resamples",), "one resample shows no spread. Make 0, or 2 or more")
        for key in ("years", "born"):
            periods: dict[str, Any] = getattr(self, key)
            if len(set(map(str.casefold, periods))) < len(periods):
                raise LocatedError((key,), "two periods have the same name. Rename one")
            for name, (first, last) in periods.items():
                if first > last:
                    raise LocatedError((key, name), "put the earlier year first")
        return self

    @property
    def ready_made(self) -> SurveyLayout:
        layouts = yaml.safe_load(Path(__file__).with_name("layouts.yaml").read_text("utf-8"))
        return SurveyLayout(**layouts.get(self.layout, {}))

    def own_columns(self, events: Sequence[DatedEvent]) -> dict[str, tuple[str, ...]]:
        """Return `columns`, checked against the events that a model needs dated."""
        for ours, theirs in self.columns.items():
            with located("columns", ours, prefix="our name comes first: "):
                name = match_name(fold(ours), column_names(events), "column")
            if theirs[1:] and name in DESIGN:
                raise LocatedError(("columns", ours), "only a date has two columns. Name one")
        return {fold(ours): theirs for ours, theirs in self.columns.items()}
