"""Cohorts: the parameters of a model in each country and period, and where they come from."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from riskpaths import registry
from riskpaths.core.fields import OpenMapping, TableKeys
from riskpaths.errors import LocatedError, PlacedError, RiskPathsError
from riskpaths.files.writing import Columns

CohortData = dict[str, Any]  # each parameter's values, as JSON holds them
CohortName = tuple[str, str]  # a country and a period
KEYS = {"country": "countries", "period": "periods"}  # the key that lists each dimension's names
UNNAMED = "all"  # the country or the period of a table that names none


def for_cohort(name: CohortName, form: str = "for {}, ") -> str:
    """Return the words with which a message names a cohort, if it has a name."""
    return "" if name == (UNNAMED, UNNAMED) else form.format(", ".join(name))


def fold_name(name: str) -> str:
    """Return a country's or period's name as it is compared."""
    return " ".join(name.casefold().split())


def fold_cohort(country: str, period: str) -> CohortName:
    return fold_name(country), fold_name(period)


class Cohort(BaseModel):
    """The parameters of one country in one period."""

    model_config = ConfigDict(frozen=True)

    country: str
    period: str
    parameters: CohortData
    compared: CohortData | None = None  # where a study mixes two cohorts, the first of them
    resamples: tuple[CohortData, ...] = ()
    compared_resamples: tuple[CohortData, ...] = ()

    def __str__(self) -> str:
        return f"{self.country}, {self.period}"

    @property
    def name(self) -> CohortName:
        return self.country, self.period

    @property
    def resample_counts(self) -> list[int]:
        return [len(one) for one in (self.resamples, self.compared_resamples) if one]

    def under(self, resample: int) -> "Cohort":
        """Return the cohort in a resample, where 0 is the estimate. It may have no others."""
        parameters = (self.parameters, *self.resamples)[resample if self.resamples else 0]
        compared = (self.compared, *self.compared_resamples)[
            resample if self.compared_resamples else 0
        ]
        return self.model_copy(update={"parameters": parameters, "compared": compared})

    def with_first_resamples(self, count: int) -> "Cohort":
        kept = {key: getattr(self, key)[:count] for key in ("resamples", "compared_resamples")}
        return self.model_copy(update=kept)


class Projection(NamedTuple):
    """A cohort whose later rates were not observed, but taken from elsewhere."""

    country: str
    period: str
    from_age: float


class Origin(NamedTuple):
    """Where some of a study's cohorts come from, for the report."""

    source: str  # a sentence of its methods
    caveat: str = ""  # what a reader must know beside the first figure
    warnings: tuple[str, ...] = ()  # what changes the meaning of a finding, and so follows it
    projections: tuple[Projection, ...] = ()


class ParameterFile(TableKeys, OpenMapping):
    """A file or folder of a model's parameters."""

    path: str
    """Its path, relative to the configuration's folder."""
    model: str = registry.DEFAULT_MODEL
    """The model whose parameters it holds. If all studies have one declared model, it is that."""
    country: str | None = None
    """Use it for this country only. By default it serves the countries that it names, or all."""
    period: str | None = None
    """Use it for this period only. By default it serves the periods that it names, or all."""

    @classmethod
    def further_keys(cls) -> dict[str, str]:
        libraries = (registry.built_in_model(name).library() for name in registry.MODELS)
        return {key: text for one in libraries if one for key, text in one.file_keys.items()}


class UnknownNameError(RiskPathsError):
    """A country or period that no source names."""

    def __init__(self, dimension: str, message: str) -> None:
        super().__init__(message)
        self.dimension = dimension


class Library(ABC):
    """All the cohorts of a model that a project can use."""

    file_keys: ClassVar[Mapping[str, str]] = {}  # its own keys in an entry of `parameters`
    built_in: Mapping[str, tuple[str, ...]]  # the `countries` and `periods` that come with it
    prefers_fits = False  # whether a name that is both built in and a fit's means the fit's cohorts

    def __init__(self, sources: Sequence[Any] = ()) -> None:
        self.own = list(sources)  # what `read` made of the user's files, in their order
        self.used: dict[tuple[str, str], None] = {}

    @property
    def key(self) -> Hashable:
        """Models whose libraries have the same key share their cohorts."""
        return type(self)

    @property
    def defaults(self) -> Mapping[str, tuple[str, ...]]:
        """The `countries` and `periods` of a study that names none."""
        return self.built_in

    @abstractmethod
    def read(self, path: Path, entry: ParameterFile, expected: Collection[str]) -> Any:
        """Read one of the user's files. `expected` holds the names that studies will ask for."""

    def files_in(self, folder: Path) -> list[Path]:
        """Return what `read` takes from a folder."""
        return []

    @abstractmethod
    def names(self, dimension: str) -> dict[str, str]:
        """Return the known countries or periods, by folded name."""

    @abstractmethod
    def data(self, country: str, period: str) -> CohortData:
        """Return a cohort's parameters, or say what it lacks."""

    def resamples(self, country: str, period: str) -> tuple[CohortData, ...]:
        """Return the alternative parameters that show a cohort's uncertainty, if it has any."""
        return ()

    def add_fitted(self, cohorts: Sequence[Cohort], origin: Origin) -> None:
        """Take in a fit's cohorts, which override every other source."""
        raise NotImplementedError

    def table_of(self, cohorts: Sequence[Cohort]) -> Columns:
        """Return a fit's cohorts as a table that `read` takes."""
        raise NotImplementedError

    def use(self, country: str, period: str) -> Cohort:
        """Return a cohort for a study or a fit, with any problem placed at a study's keys."""
        self.used[country, period] = None
        try:
            parameters, resamples = self.data(country, period), self.resamples(country, period)
            return Cohort(
                country=country, period=period, parameters=parameters, resamples=resamples
            )
        except UnknownNameError as error:
            raise LocatedError((KEYS[error.dimension],), str(error)) from None
        except PlacedError:
            raise
        except RiskPathsError as error:
            raise LocatedError(("countries",), str(error)) from None

    def origins(self, cohorts: Sequence[tuple[str, str]]) -> Iterator[Origin]:
        yield from ()

    def check_unused(self) -> None:  # noqa: B027
        """Warn of anything in the user's files that no study has used."""

    def describe(self) -> Iterator[str]:
        """Say what the used cohorts take from the user's files."""
        yield from ()
