"""Cohorts: the parameters of a model in each country and period, and where they come from."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from riskpaths import registry
from riskpaths.core.fields import AnyCase, OpenMapping, TableKeys
from riskpaths.errors import LocatedError, RiskPathsError

CohortData = dict[str, Any]  # each parameter's values, as JSON holds them
KEYS = {"country": "countries", "period": "periods"}  # the key that lists each dimension's names


def fold_name(name: str) -> str:
    """Return a country's or period's name as it is compared."""
    return " ".join(name.casefold().split())


class Cohort(BaseModel):
    """The parameters of one country in one period."""

    model_config = ConfigDict(frozen=True)

    country: str
    period: str
    parameters: CohortData
    compared: CohortData | None = None  # where a study mixes two cohorts, the first of them

    def __str__(self) -> str:
        return f"{self.country}, {self.period}"


class Origin(NamedTuple):
    """Where some of a study's cohorts come from, for the report."""

    source: str  # a sentence of its methods
    caution: str = ""  # what a reader must know beside the first figure


class ParameterFile(TableKeys, OpenMapping):
    """A file or folder of a model's parameters."""

    path: str
    """Where it is, from the configuration's folder."""
    model: Annotated[str, AnyCase] = registry.DEFAULT_MODEL
    """The model whose parameters it holds."""
    country: str | None = None
    """The one country that it is for. By default, those that it names, or else all."""
    period: str | None = None
    """The one period that it is for. By default, those that it names, or else all."""

    @classmethod
    def further_keys(cls) -> dict[str, str]:
        libraries = (registry.model_named(name).library() for name in registry.MODELS)
        return {key: text for one in libraries if one for key, text in one.file_keys.items()}


class UnknownNameError(RiskPathsError):
    """A country or period that no source names."""

    def __init__(self, dimension: str, message: str) -> None:
        super().__init__(message)
        self.dimension = dimension


class Library(ABC):
    """All the cohorts of a model that a project can use."""

    defaults: ClassVar[Mapping[str, tuple[str, ...]]]  # the `countries` and `periods` to run
    file_keys: ClassVar[Mapping[str, str]] = {}  # its own keys in an entry of `parameters`

    def __init__(self, sources: Sequence[Any] = ()) -> None:
        """Take what `read` made of the user's files, in their order."""
        self.own = list(sources)
        self.used: dict[tuple[str, str], None] = {}

    @classmethod
    @abstractmethod
    def read(cls, path: Path, entry: ParameterFile, expected: Collection[str]) -> Any:
        """Read one of the user's files. `expected` holds the names that studies will ask for."""

    @abstractmethod
    def names(self, dimension: str) -> dict[str, str]:
        """Return the known countries or periods, by folded name."""

    @abstractmethod
    def data(self, country: str, period: str) -> CohortData:
        """Return a cohort's parameters, or say what it lacks."""

    def use(self, country: str, period: str) -> CohortData:
        """Return a cohort's parameters for a study, with any problem placed at its keys."""
        self.used[country, period] = None
        try:
            return self.data(country, period)
        except UnknownNameError as error:
            raise LocatedError((KEYS[error.dimension],), str(error)) from None
        except RiskPathsError as error:
            raise LocatedError(("countries",), str(error)) from None

    def origins(self, cohorts: Sequence[tuple[str, str]]) -> Iterator[Origin]:
        yield from ()

    def check_unused(self) -> None:  # noqa: B027
        """Tell of what the user's files hold and no study has used."""

    def describe(self) -> Iterator[str]:
        """Say what the used cohorts take from the user's files."""
        yield from ()
