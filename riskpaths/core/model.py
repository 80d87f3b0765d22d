"""What a model offers the sweep. The sweep and the designs know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

NO_CACHE_VARIABLE = "RISKPATHS_NO_CACHE"  # Numba's disk cache is unsafe on a shared file system

P = TypeVar("P")
Array = NDArray[np.float64]
Engine = Literal["simulation", "exact"]
Kind = Literal["scale", "set", "shift"]
Value = float | str
# A name, a lower edge, or an interval.
Band = str | float | tuple[float, float]
Coordinates = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    """An output or a coordinate. An output with no further dimensions is an outcome."""

    long_name: str
    units: str
    dims: tuple[str, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        """The labels that a Dataset or cube carries."""
        return {"long_name": self.long_name, "units": self.units}


@dataclass(frozen=True)
class Change:
    """What a factor does to a model's parameters, apart from by how much."""

    kind: Kind
    parameter: str
    bands: tuple[Band, ...] = ()

    def __str__(self) -> str:
        bands = ", ".join(map(_describe_band, self.bands))
        return f"{self.kind} {self.parameter}" + (f" in {bands}" if bands else "")


def _describe_band(band: Band) -> str:
    if isinstance(band, tuple):
        return f"{band[0]:g}+" if band[1] == np.inf else f"{band[0]:g}-{band[1]:g}"
    return band if isinstance(band, str) else f"{band:g}"


@dataclass(frozen=True)
class Run:
    """How to evaluate a batch. The exact engine ignores the women and the seed."""

    engine: Engine
    coordinates: Coordinates
    women: int = 1
    seed: int = 0
    replicates: range = range(1)


class Model(ABC, Generic[P]):
    """A model whose immutable parameters have the type P."""

    title: str  # completes "the model of"
    source: str  # a sentence of credit
    meanings: Mapping[str, str]  # each parameter, in words
    engines: tuple[Engine, ...]  # the first is the default
    sections: tuple[str, ...] = ("settings",)  # the keys of a study that hold its settings
    has_cohorts: bool = False
    cost: int = 1  # of a simulated woman, in lives of the life course
    dimensions: Mapping[str, Variable]

    @abstractmethod
    def units_of(self, parameter: str) -> str:
        """Return a parameter's units, by its exact name."""

    @abstractmethod
    def prepare(self, cohort: Any, settings: Mapping[str, Any]) -> P:
        """Return the unperturbed parameters. `cohort` is None for a model without cohorts."""

    @abstractmethod
    def resolve(self, parameters: P, change: Change) -> Change:
        """Check a change as the user typed it, and return it in the form that `perturb` takes."""

    @abstractmethod
    def perturb(self, parameters: P, change: Change, value: Value) -> P:
        """Return changed parameters."""

    @abstractmethod
    def current_value(self, parameters: P, change: Change) -> Value | None:
        """Return the value that a `set` would replace, if there is a single one."""

    @abstractmethod
    def check(self, parameters: P, engine: Engine) -> None:
        """Raise RiskPathsError for parameters that the engine cannot evaluate."""

    @abstractmethod
    def variables(self, settings: Mapping[str, Any]) -> dict[str, Variable]:
        """Return the outputs, the most telling first."""

    @abstractmethod
    def coordinates(self, unperturbed: Sequence[P]) -> Coordinates:
        """Return labels for the outputs' further dimensions, to cover all these parameters."""

    @abstractmethod
    def evaluate(self, batch: Sequence[P], run: Run) -> dict[str, Array]:
        """Return each output as scenario × replicate × its further dimensions.

        A scenario's values must not depend on the rest of the batch.
        """

    @abstractmethod
    def source_files(self, engine: Engine, settings: Mapping[str, Any]) -> list[Path]:
        """Return the code on which results depend, so that an edit reruns its studies."""
