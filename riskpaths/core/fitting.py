"""What a fit is: a way from evidence to cohorts, or to the values of a model's settings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator

from riskpaths import registry
from riskpaths.core.cohorts import Cohort, CohortName, Origin, Projection
from riskpaths.core.digests import file_checksum
from riskpaths.core.fields import DisplayKeys, KeyMapping
from riskpaths.core.model import Model
from riskpaths.core.provenance import Sealed
from riskpaths.errors import LocatedError
from riskpaths.files.text import Inputs
from riskpaths.files.writing import Columns

RATES = "rates"  # the table of a fit's cohorts
RECORDS = "records"  # the one table that says anything of single respondents

Item = TypeVar("Item")


class Naming(KeyMapping):
    """A name, which is typed by itself, or the column that has one for each row."""

    name: str | None = None
    column: str | None = None


def _as_naming(typed: Any) -> Any:
    if isinstance(typed, dict) and [key.casefold() for key in typed] != ["column"]:
        raise ValueError("give a name, or a column of names as in {column: education}")
    return {"name": typed} if isinstance(typed, str) else typed


NameOrColumn = Annotated[Naming, BeforeValidator(_as_naming, json_schema_input_type=Naming | str)]


class Start(KeyMapping):
    """The cohort that a calibration starts from."""

    country: str
    period: str


def file_name(typed: str) -> str:
    return Path(typed.replace("\\", "/")).name


class FitKeys(DisplayKeys):
    """What every kind of fit takes."""

    @property
    def kind(self) -> str:
        return next(kind for kind in registry.FITS if kind in type(self).model_fields)

    def as_stored(self) -> dict[str, Any]:
        """Return the keys that decide a fit, with a file's name in place of its path."""
        keys = self.model_dump(mode="json", exclude=set(DisplayKeys.model_fields))
        if isinstance(path := keys[self.kind], str):
            keys[self.kind] = file_name(path)
        if model := keys.get("model"):
            keys["model"] = file_name(model)
        return keys


class Found(BaseModel):
    """What a fit found, apart from its tables. It holds nothing of any one respondent."""

    cohorts: tuple[Cohort, ...] = ()
    summary: tuple[str, ...] = ()  # lines on what was read and done
    cautions: tuple[str, ...] = ()  # its warnings, which whoever uses the cohorts must see
    caveat: str = ""  # what a reader of the report must know too, though it is no warning
    source: str = ""  # a sentence for the methods of the studies that use them
    unmet: tuple[str, ...] = ()  # targets that were missed, so that nothing may use the cohorts
    rank: int = 4  # as a design's: the report opens with the findings of the lowest
    details: dict[str, Any] = {}  # for its part of the report

    @property
    def origin(self) -> Origin:
        projections = (Projection(*one) for one in self.details.get("projections", ()))
        return Origin(self.source, self.caveat, self.cautions, tuple(projections))


class FitManifest(Sealed):
    """What was fitted, to which files, and what was found."""

    fit: str  # its kind
    configuration: dict[str, Any]
    ingredients: dict[str, str]
    digest: str  # of all that decides the result
    found: Found
    corrections: int = 0  # how many of its kind's had been made


@dataclass(frozen=True)
class FitContext:
    """What a fit may need of the configuration around it."""

    name: str
    inputs: Inputs
    seed: int
    # Finds the cohort that the key `start` names, in a model's library.
    look_up: Callable[[Model, Start | None], Cohort | None] = lambda *_: None
    evidence: Any = None  # what Python gave in place of the files that the keys name
    in_python: bool = False  # so that a message shows options as keywords
    model: Model | None = None  # what Python gave in place of the one that the keys name


class Fit(ABC):
    """A kind of fit. Only `compute` may estimate anything, or call a user's model.

    It also has a class method `report`, as in `report.section.Reporting`.
    """

    Keys: ClassVar[type[FitKeys]]
    copies_start: ClassVar[bool] = False  # so that what is said of the start holds for its cohort
    tables: ClassVar[tuple[str, ...]]  # all that it may write
    corrections: ClassVar[tuple[str, ...]] = ()  # of faults in earlier releases, the oldest first
    uses_seed = False
    model: Model  # whose cohorts it makes, if any

    def __init__(self, keys: Any, context: FitContext) -> None:
        self.name = context.name
        self.start: Cohort | None = None
        self.inputs, self.seed = context.inputs, context.seed
        self.evidence, self.in_python = context.evidence, context.in_python
        self.keys = keys
        self.activity = "fitting"  # which is shown if it takes long

    def __getstate__(self) -> dict[str, Any]:
        """Leave out cached properties, so that no respondent's record is ever pickled."""
        own = vars(self).items()
        return {
            n: x for n, x in own if not isinstance(getattr(type(self), n, None), cached_property)
        }

    def counting(self, items: Iterable[Item], total: int, noun: str) -> Iterator[Item]:
        """Show how far a long loop has come."""
        for done, item in enumerate(items):
            self.activity = f"fitting, {done:,}/{total:,} {noun}"
            yield item
        self.activity = "fitting"

    def checksum_of(self, typed: str) -> dict[str, str]:
        """Return the name and the checksum of a file that its keys name."""
        if not (path := self.inputs.path(typed)).is_file():
            raise LocatedError(
                (self.keys.kind,),
                f"there is no file {path}. Give its path from {self.inputs.folder_name}",
            )
        return {path.name: file_checksum(path)}

    def private_files(self) -> list[Path]:
        """Return those of its files that hold respondents' records."""
        return []

    def public_ingredients(self) -> dict[str, str]:
        """Return the `ingredients` that need none of those."""
        return {}

    @abstractmethod
    def ingredients(self) -> dict[str, str]:
        """Return the checksums of its files by name, and any other digest that decides it."""

    @abstractmethod
    def method(self) -> str:
        """Return a digest of the code that decides its values."""

    @abstractmethod
    def cohort_names(self) -> list[CohortName]:
        """Read and check its evidence, and name the cohorts that it will make."""

    def stand_in(self) -> Cohort:
        """Return a cohort with as many resamples as its own will have, to draft studies with."""
        assert self.start
        return self.start

    @abstractmethod
    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        """Return what it finds, and its tables by name."""


def fit_named(kind: str, keys: Mapping[str, Any] | None = None) -> type[Fit]:
    """Return the class for a kind of fit, given any of its keys as they are typed or stored."""
    model = next((x for key, x in (keys or {}).items() if key.casefold() == "model"), None)
    is_declared = (
        kind == "survey" and isinstance(model, str) and registry.names_a_declaration(model)
    )
    fit: type[Fit] = import_module(
        registry.DECLARED_FIT if is_declared else registry.FITS[kind]
    ).FIT
    return fit
