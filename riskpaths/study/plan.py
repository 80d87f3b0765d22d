"""A plan: all that one study needs, with no reference to the files that it came from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from riskpaths.models.interface import Array, Change, Coordinates, Engine, Model, Value, Variable
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.registry import MODELS
from riskpaths.study.config import Study

NEUTRAL = {"scale": 1.0, "shift": 0.0}


class Cohort(BaseModel):
    """The parameters of one country in one period."""

    model_config = ConfigDict(frozen=True)

    country: str
    period: str
    parameters: Parameters

    def __str__(self) -> str:
        return f"{self.country}, {self.period}"


class Plan(BaseModel):
    """A study with every default filled in, and its parameter values."""

    model_config = ConfigDict(frozen=True)

    name: str
    study: Study
    cohorts: tuple[Cohort, ...]  # by country, then period; none for a model without cohorts
    perturbations: int  # with the unperturbed case

    @property
    def model(self) -> Model[Any]:
        """The study's model."""
        return MODELS[self.study.model]

    @property
    def engine(self) -> Engine:
        """The study's engine."""
        return self.study.engine or self.model.engines[0]

    @property
    def cohort_labels(self) -> dict[str, tuple[str, ...]]:
        """The cube's dimensions before `perturbation`."""
        study = self.study
        return {"country": study.countries, "period": study.periods} if self.cohorts else {}

    @property
    def scenarios(self) -> int:
        """The number of scenarios."""
        return max(len(self.cohorts), 1) * self.perturbations

    @property
    def lives(self) -> int:
        """The number of simulated lives."""
        simulated = self.engine == "simulation"
        return self.scenarios * self.study.replicates * self.study.women if simulated else 0

    @cached_property
    def unperturbed(self) -> list[Any]:
        """The model's parameters for each cohort, or a single set where it has no cohorts."""
        cohorts: list[Any] = [cohort.parameters for cohort in self.cohorts] or [None]
        return [self.model.prepare(cohort, {}) for cohort in cohorts]

    @cached_property
    def changes(self) -> list[list[Change]]:
        """What each factor does to each cohort."""
        typed = [factor.change for factor in self.study.factors.values()]
        return [[self.model.resolve(base, change) for change in typed] for base in self.unperturbed]

    @cached_property
    def coordinates(self) -> Coordinates:
        """The labels of the variables' further dimensions."""
        return self.model.coordinates(self.unperturbed)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables that the cube stores."""
        variables = self.model.variables(self.unperturbed[0])
        headline = self.study.outputs == "headline"
        return {name: kind for name, kind in variables.items() if not (headline and kind.dims)}

    @property
    def outcomes(self) -> list[str]:
        """The scalar variables."""
        return [name for name, variable in self.variables.items() if not variable.dims]

    @property
    def cube_bytes(self) -> int:
        """The size of the cube before compression."""
        shapes = ([len(self.coordinates[d]) for d in v.dims] for v in self.variables.values())
        cells = sum(int(np.prod(shape)) for shape in shapes)
        return 8 * cells * self.scenarios * self.study.replicates

    def scenario(self, cohort: int, row: Sequence[float] | None) -> Any:
        """Return the model's parameters for a row of the design, or unperturbed for None."""
        parameters = self.unperturbed[cohort]
        if row is None:
            return parameters
        model = self.model
        for change, value in zip(self.changes[cohort], self.values(row), strict=True):
            parameters = model.perturb(parameters, change, value)
        return parameters

    @cached_property
    def _names(self) -> list[tuple[Value, ...]]:
        return [factor.values if factor.named else () for factor in self.study.factors.values()]

    def values(self, row: Sequence[float]) -> list[Value]:
        """Return a row of the design with its names spelt out."""
        return [names[int(x)] if names else x for names, x in zip(self._names, row, strict=True)]

    def factor_coordinates(self, design: Array) -> dict[str, NDArray[Any]]:
        """Return each factor's value at every perturbation, the unperturbed case first."""
        coordinates = {}
        for index, (name, factor) in enumerate(self.study.factors.items()):
            first = self._unperturbed_value(index)
            if factor.named:
                names = np.array(factor.values, object)[design[:, index].astype(int)]
                coordinates[name] = np.concatenate([np.array([first or ""], object), names])
            else:
                coordinates[name] = np.append(np.nan if first is None else first, design[:, index])
        return coordinates

    def factor_labels(self, name: str) -> Variable:
        """Return what a factor does, and its units."""
        change = self.study.factors[name].change
        units = {"scale": "multiplier", "shift": "years", "set": "value"}[change.kind]
        return Variable(str(change), units)

    def _unperturbed_value(self, factor: int) -> Value | None:
        if (kind := self.changes[0][factor].kind) in NEUTRAL:
            return NEUTRAL[kind]
        values = {
            self.model.current_value(base, changes[factor])
            for base, changes in zip(self.unperturbed, self.changes, strict=True)
        }
        return values.pop() if len(values) == 1 else None
