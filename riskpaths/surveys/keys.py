"""The keys of a survey's fit, the events that it dates, and the ready-made layouts."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import yaml
from pydantic import BaseModel, BeforeValidator, Field, model_validator

from riskpaths import registry
from riskpaths.core import limits
from riskpaths.core.fields import AnyCase, DistinctNames, Integer, Number, OneOrMany, TableKeys
from riskpaths.core.fitting import FitKeys, NameOrColumn, file_name
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name
from riskpaths.files.labels import fold

DESIGN = ("weight", "stratum", "cluster")
MAX_SURVEYS = 100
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
    selects: str = ""  # completes "every woman", if a survey might keep only those who had it
    lag: float = 0  # the months from the event to its date, as from a conception to a birth
    # A name may have a * for a number. Each of a file's columns then has that as its pattern.
    pattern: str = ""
    number: int = 0


class SurveyLayout(BaseModel):
    columns: dict[str, tuple[str, ...]] = {}
    where: dict[str, tuple[float, ...]] = {}
    unknown: tuple[float | str, ...] = ()
    never: tuple[float | str, ...] = ()
    not_asked: tuple[str, ...] = ()
    happened: dict[str, str] = {}
    within: dict[str, str] = {}
    no_group: tuple[float, ...] = ()
    otherwise: dict[str, tuple[tuple[str, ...], ...]] = {}
    one_value: str = "country"
    calendars: dict[str, tuple[int, ...]] = {}
    at_most: dict[str, tuple[float, str]] = {}


def column_names(events: Sequence[DatedEvent]) -> tuple[str, ...]:
    return "birth", "interview", *(event.name for event in events), *DESIGN


def title_pattern(title: str) -> str:
    """Return a regular expression for folded titles. A * stands for a number, and so may a #."""
    sign = "#" if "*" in title else r"(\d+|#)"
    return re.escape(fold(title)).replace(r"\#", sign).replace(r"\*", r"(\d+)")


class SurveyFileKeys(TableKeys):
    """The keys that say how to read a survey's file."""

    layout: Annotated[Literal["dhs", "harmonized_histories"], AnyCase] | None = None
    """A known survey whose `columns`, `where` and codes are built in. Your own are added."""
    columns: dict[str, DistinctNames] = Field(default={})  # type: ignore[assignment]
    """Your columns, as `{our name: yours}`. Yours may be `[year, month]`, or `none` to omit it."""
    unknown: Texts = ()
    """The codes that mean “it happened, at an unknown date”."""
    never: Texts = ()
    """The codes that mean “it had not happened”, as an empty cell does."""

    @property
    def ready_made(self) -> SurveyLayout:
        return _layout(self.layout)

    def own_columns(
        self, events: Sequence[DatedEvent], group: str = ""
    ) -> dict[str, tuple[str, ...]]:
        """Return `columns`, checked against the events that a model needs dated, and its group."""
        known, own = [*column_names(events), *filter(None, [group])], {}
        for ours, theirs in self.columns.items():
            name = fold(ours)
            if "*" in name and "*" not in "".join(known):
                models = " or ".join(f"`model: {x}`" for x in registry.declarations())
                raise LocatedError(
                    ("columns", ours),
                    f"this model has no numbered dates. Name one that has, such as {models}",
                )
            if not any(re.fullmatch(title_pattern(x), name) for x in known):
                with located("columns", ours, prefix="our name comes first: "):
                    name = match_name(name, known, "column")
            with located("columns", ours):
                _check_titles(name, theirs, is_date=name not in (*DESIGN, group))
            own[name] = theirs
        return own


def _check_titles(ours: str, theirs: tuple[str, ...], *, is_date: bool) -> None:
    stars = {title.count("*") for title in theirs}
    if "*" in ours and stars not in ({0}, {1}):
        raise RiskPathsError("give each name one * for its number, or list columns that have none")
    if theirs[1:] and not is_date:
        raise RiskPathsError("only a date has two columns. Name one")
    if theirs[2:] and not ("*" in ours and stars == {0}):
        raise RiskPathsError(
            f"this has {len(theirs):,} items, and the limit is 2. Name a date's column, or its "
            "year's and its month's"
        )


@cache
def _layout(name: str | None) -> SurveyLayout:
    layouts = yaml.safe_load(Path(__file__).with_name("layouts.yaml").read_text("utf-8"))
    return SurveyLayout(**layouts.get(name, {}))


class SurveyFile(SurveyFileKeys):
    """One of several surveys that are pooled. Its keys are added to those of the fit."""

    path: str
    """The file."""


def _as_files(typed: Any) -> Any:
    several = typed if isinstance(typed, list | tuple) else [typed]
    return [{"path": one} if isinstance(one, str) else one for one in several]


class CommonSurveyKeys(SurveyFileKeys, FitKeys):
    """What the fit of any model to a survey takes."""

    survey: Annotated[
        tuple[SurveyFile, ...],
        BeforeValidator(
            _as_files, json_schema_input_type=str | SurveyFile | list[str | SurveyFile]
        ),
    ] = Field(min_length=1, max_length=MAX_SURVEYS)
    """A file with a row for each woman, or a list to pool. An item can be `{path, where, …}`."""
    model: str = registry.DEFAULT_MODEL
    """The model to fit: `riskpaths`, or a declared one, by its name or as `file.yaml`."""
    country: NameOrColumn | None = None
    """The country, or `{column: name}` to read it from a column. The default is the fit's name."""
    period: NameOrColumn | None = None
    """The period, or `{column: name}`, in place of `years` or `born`. The default is `all`."""
    years: Years = Field(default={})
    """Periods of calendar years, as `{name: [first, last]}`. A woman may count in several."""
    born: Years = Field(default={})
    """Periods by the women's year of birth, as `{name: [first, last]}`."""
    min_age: Annotated[Number, Field(ge=0, le=120)] | None = None
    """Take only the women who were at least this old at the interview."""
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

    def files(self) -> list[SurveyFile]:
        """Return each file, with the fit's keys where it has none of its own."""
        files = []
        for file in self.survey:
            keys = {
                key: getattr(file, key) or getattr(self, key) for key in SurveyFileKeys.model_fields
            }
            for key in ("columns", "where"):
                own = set(map(fold, getattr(file, key)))
                keys[key] = {
                    a: b for a, b in getattr(self, key).items() if fold(a) not in own
                } | getattr(file, key)
            for key, other in (("unknown", file.never), ("never", file.unknown)):
                keys[key] = (
                    *(x for x in getattr(self, key) if x not in other),
                    *getattr(file, key),
                )
            files.append(file.model_copy(update=keys))
        return files

    def as_stored(self) -> dict[str, Any]:
        files = [
            x.model_dump(mode="json", exclude_defaults=True) | {"path": file_name(x.path)}
            for x in self.survey
        ]
        is_plain = len(files) == 1 and len(files[0]) == 1
        stored = super().as_stored() | {"survey": files[0]["path"] if is_plain else files}
        del stored["model"]
        is_declared = registry.names_a_declaration(self.model)
        return stored | {"model": file_name(self.model)} if is_declared else stored
