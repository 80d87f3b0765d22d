"""What a model is. Designs, workers, the store and the report know nothing else about one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from riskpaths import registry
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortData, Library
from riskpaths.core.model_files import ModelFile
from riskpaths.core.variables import Array as Array
from riskpaths.core.variables import Variable as Variable
from riskpaths.errors import listing, match_name
from riskpaths.files.numbers import Band
from riskpaths.files.text import Inputs
from riskpaths.files.writing import Columns

Engine = Literal["simulation", "exact"]
Sampling = Literal["random", "quasi"]
Kind = Literal["scale", "set", "shift"]
Value = float | str
Coordinates = dict[str, NDArray[Any]]
ModelSettings = Mapping[str, Mapping[str, Any]]  # a study's settings, under the keys that hold them

# What `evaluate` adds if it goes on after errors: each call's message, or an empty text.
# A cube has it in a group of its own, which xarray ignores. No output's name can hold a space.
FAILURES = "failed calls/message"


@dataclass(frozen=True)
class Change:
    """What a factor does to one parameter, apart from by how much."""

    kind: Kind
    parameter: str
    bands: tuple[Band, ...] = ()
    bands_by_variable: tuple[tuple[str, tuple[Band, ...]], ...] = ()  # all of which must hold

    @property
    def limits(self) -> str:
        """Where it acts, or nothing if everywhere."""
        each = (f"{x} {' or '.join(map(_describe_band, own))}" for x, own in self.bands_by_variable)
        return ", ".join(map(_describe_band, self.bands)) or " and ".join(each)

    def __str__(self) -> str:
        return f"{self.kind} {self.parameter}" + (f" in {self.limits}" if self.limits else "")


class Changes(tuple[Change, ...]):
    """All that a factor does: a change of the same kind for each parameter that it names."""

    @property
    def kind(self) -> Kind:
        return self[0].kind

    @property
    def parameters(self) -> list[str]:
        return [change.parameter for change in self]

    def __str__(self) -> str:
        if len({change.limits for change in self}) > 1:
            return listing(map(str, self))
        return str(replace(self[0], parameter=listing(self.parameters)))


def _describe_band(band: Band) -> str:
    if isinstance(band, tuple):
        return f"{band[0]:g}+" if band[1] == np.inf else f"{band[0]:g}-{band[1]:g}"
    return band if isinstance(band, str) else f"{band:g}"


@dataclass(frozen=True)
class Run:
    """How to evaluate a batch. An exact engine ignores the women and the seed."""

    engine: Engine
    coordinates: Coordinates
    women: int = 1
    seed: int = 0
    replicates: range = range(1)
    sampling: Sampling = "random"
    outcomes_only: bool = False  # whether the other outputs may be left out
    at_ages: tuple[int, ...] = ()  # at which to give `outcomes_at` too
    stops_on_error: bool = True  # or else a call that fails gives missing values, and `FAILURES`


class Resolution(NamedTuple):
    """The differences between a model's values that are only its own rounding or error."""

    relative: float = 1e-9
    absolute: float = 1e-9

    def hides(self, values: Array) -> bool:
        return bool(np.ptp(values) <= max(self.relative * abs(values).max(), self.absolute))


class Model(ABC):
    """A function from a batch of parameters to arrays of outputs.

    The methods stand in the order in which a study calls them. `base` is always the batch of one
    unperturbed scenario that `prepare` returned. A model with charts of its own also has `report`,
    as in `report.section.Reporting`.
    """

    title: str  # completes "the model of"
    source: str  # a sentence of credit
    engines: tuple[Engine, ...]  # the first is the default
    parameters: Mapping[str, Variable]  # what a factor may name
    dimensions: Mapping[str, Variable] = {}  # the outputs' further dimensions
    settings_keys: Mapping[str, str] = {"settings": ""}  # its keys in a study, and what each is for
    labels: Mapping[str, str] = {}  # the report's words for its names
    file: ModelFile | None = None  # of a user's own model
    declaration: dict[str, Any] | None = None  # of a declared one, as JSON holds it
    simulates_women = True  # when its engine is `simulation`
    people = "women"  # the report's word for them
    totals: tuple[str, ...] = ()  # outputs that sum over the women, who are 1 in an exact study
    resolution = Resolution()
    takes_bands_by_variable = False
    # A decomposition's parts, unless the study has others, and the parameters that it leaves out.
    parts: Mapping[str, tuple[str, ...]] = {}
    part_labels: Mapping[str, str] = {}  # the report's words for them, where `labels` will not do
    last_ages: Mapping[str, float] = {}  # of the outputs that stop before the end of a life
    inert_parameters: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()  # of its outputs, with which it is a `store.tables.Tabulating`
    has_quasi_sampling = False
    has_lives = False  # with which it has `lives`, and is a `store.lives.DrawingLives`
    # Parameters that multiply each other, so that either could hold their common level, by the
    # report's words for them together.
    joint_parameters: Mapping[str, tuple[str, ...]] = {}
    # Further names that a calibration may aim at: each is an outcome plus a constant.
    shifted_outcomes: Mapping[str, tuple[str, float, Variable]] = {}

    def describe(self) -> list[str]:
        """Say how the user's own description of the model was understood."""
        return []

    def library(self) -> Library | None:
        """Return a new library for this model's cohorts, if it has any."""
        return None

    def read_settings(self, model_settings: ModelSettings, inputs: Inputs) -> ModelSettings:
        """Put the content of any file in place of its name, so that a plan stands alone."""
        return model_settings

    @abstractmethod
    def prepare(self, cohort: CohortData | None, model_settings: ModelSettings) -> Batch:
        """Check the settings, and return a batch of the one unperturbed scenario."""

    @abstractmethod
    def resolve(self, base: Batch, change: Change) -> Change:
        """Check a change as the user typed it, and return it in the form that `perturb` takes."""

    @abstractmethod
    def perturb(self, batch: Batch, change: Change, values: NDArray[Any]) -> Batch:
        """Return the arrays that a factor changes, given its value in each scenario."""

    @abstractmethod
    def current_value(self, base: Batch, change: Change) -> Value | None:
        """Return the value that a `set` would replace, if there is a single one."""

    def check(self, batch: Batch, engine: Engine) -> None:  # noqa: B027
        """Raise RiskPathsError if the engine cannot evaluate some scenario."""

    def cautions(self, base: Batch) -> list[str]:
        """Return sentences on what a cohort lacks, so that some outcome is missing."""
        return []

    def doubt(self, factor: int, cohorts: Sequence[tuple[Batch, Sequence[Changes]]]) -> str:
        """Say how one factor does less than it seems to, given all of them in each cohort."""
        return ""

    def resample_women(self, cohorts: Sequence[Cohort]) -> int | None:
        """Return how many to simulate under each resample, where no exact engine can take them."""
        return None

    @abstractmethod
    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        """Return the outputs, the most telling first."""

    def outcomes_at(self, age: int) -> dict[str, Variable]:
        """Return the outcomes that a study's `at_ages` adds for one age, if the model has any."""
        return {}

    def span(self, base: Batch) -> tuple[float, float]:
        """Return the ages outside which `outcomes_at` no longer change."""
        return 0, np.inf

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        """Return labels for the outputs' further dimensions, to cover all these cohorts."""
        return {}

    @abstractmethod
    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        """Return each output as scenario × replicate × its further dimensions.

        A scenario's values must not depend on the rest of the batch.
        """

    def rate_changes(self, first: CohortData, second: CohortData, names: Sequence[str]) -> Array:
        """Return how each rate of these parameters differs in the second cohort, if comparable."""
        return np.zeros(0)

    def cohort_in(self, batch: Batch, scenario: int) -> CohortData | None:
        """Undo `prepare`, if this model's calibrations make cohorts."""
        return None

    def to_python(self, cohort: CohortData) -> Any:
        """Return a cohort as the public functions take and give it."""
        raise NotImplementedError

    def from_python(self, cohort: Any) -> CohortData:
        """Undo `to_python`, and refuse anything else."""
        raise NotImplementedError

    def write_cohort(self, cohort: Cohort, target: Path) -> None:
        """Write a cohort in the format that the target's ending names."""
        raise NotImplementedError

    def lives(self, scenario: Batch, run: Run) -> Iterator[Columns]:
        """Yield, in pieces of a bounded size, the lives that a run of one replicate counts."""
        raise NotImplementedError

    def categories_in_lives(self, scenario: Batch) -> Mapping[str, Sequence[str]]:
        """Return all that each column of text in `lives` can hold, in its order."""
        return {}

    def seconds(self, engine: Engine, women: int) -> float | None:
        """Guess one core's time for one replicate of one scenario. None is no guess."""
        return 2e-4

    def modules(self, engine: Engine, model_settings: ModelSettings) -> list[str]:
        """Name the modules that decide values. What they import at their top is counted too."""
        return [type(self).__module__]

    def needs_compiling(self, engine: Engine) -> bool:
        """Tell whether evaluating a scenario would compile code that is then kept on disk."""
        return False

    def shift_units(self, parameter: str) -> str:
        return self.parameters[parameter].units

    def caveat(self, factor: Changes) -> str:
        """Say how a factor's results could be misread, in words that follow its name."""
        return ""

    def headlines(self, model_settings: ModelSettings) -> list[str]:
        """Return the outcomes that the report's sentences give."""
        return [name for name, kind in self.variables(model_settings).items() if not kind.dims][:1]

    def credits(self, model_settings: ModelSettings) -> list[str]:
        return [self.source]


class FileModel(Model):
    """A model that is a function in the user's own file."""

    file: ModelFile

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.unlisted = set(file.trial.unlisted)  # the user's other files that it has read so far

    @classmethod
    @abstractmethod
    def from_file(cls, typed: str, files: Sequence[str], inputs: Inputs) -> Self:
        """Import `file.py:function`, without calling the function."""

    @abstractmethod
    def try_out(self, base: Batch, seed: int, series: Sequence[str]) -> ModelFile:
        """Call the function, and return its file with the outputs and all else that this shows."""

    @abstractmethod
    def given_fractions(self, batch: Batch) -> list[str]:
        """Return the arguments that have a whole default, but a fraction in some scenario."""


class DataModel(Model):
    """A model that is a declaration. Nothing in one is executed."""

    name: str  # of a built-in one, or of its file

    @classmethod
    @abstractmethod
    def from_file(cls, typed: str, inputs: Inputs) -> Self:
        """Read and check a file, or a built-in declaration."""

    @classmethod
    @abstractmethod
    def from_stored(cls, name: str, declaration: dict[str, Any]) -> Self: ...


def declared_model() -> type[DataModel]:
    model: type[DataModel] = import_module(f"{registry.DECLARED_MODEL}.model").MODEL
    return model


def model_in(typed: str, inputs: Inputs) -> tuple[Model, str]:
    """Return the built-in or declared model that a user means, and its exact name."""
    if registry.names_a_declaration(typed):
        return (model := declared_model().from_file(typed, inputs)), model.name
    known = match_name(typed, [*registry.MODELS, *registry.declarations()], "model")
    return model_named(known), known


def model_named(name: str) -> Model:
    model: Model = registry.built_in_model(name)
    return model


def users_model() -> type[FileModel]:
    model: type[FileModel] = import_module(registry.USERS_MODEL).MODEL
    return model
