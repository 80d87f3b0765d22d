"""A plan: all that one study needs, with no reference to the files that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from riskpaths.core.model import Array, Change, Coordinates, Engine, Model, Value, Variable
from riskpaths.errors import located, match_name
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.registry import MODELS
from riskpaths.study.config import Study

NEUTRAL = {"scale": 1.0, "shift": 0.0}


class Cohort(BaseModel):
    """The parameters of one country in one period."""

    model_config = ConfigDict(frozen=True)

    country: str
    period: str
    parameters: Parameters
    compared: Parameters | None = None  # in a decomposition, the first of the two

    def __str__(self) -> str:
        return f"{self.country}, {self.period}"


class Plan(BaseModel):
    """A study with every default filled in, and its parameter values."""

    model_config = ConfigDict(frozen=True)

    name: str
    study: Study
    cohorts: tuple[Cohort, ...]  # by country, then period; none for a model without cohorts
    perturbations: int  # with the unperturbed case
    table_checksum: str | None = None  # of a `table` design's rows

    @property
    def model(self) -> Model[Any]:
        """The study's model."""
        return MODELS[self.study.model]

    @property
    def engine(self) -> Engine:
        """The study's engine."""
        return self.study.engine or self.model.engines[0]

    @property
    def links(self) -> list[str]:
        """The models that the study links into its own."""
        return [key for key in self.study.sections if key in MODELS]

    @property
    def cohort_labels(self) -> dict[str, tuple[str, ...]]:
        """The cube's dimensions before `perturbation`."""
        study = self.study
        return {"country": study.countries, "period": study.periods} if self.cohorts else {}

    @property
    def cohort_names(self) -> list[tuple[str, str]]:
        """Each country and period whose parameters the study uses."""
        names = [(cohort.country, cohort.period) for cohort in self.cohorts]
        if between := self.study.between:
            by_period = self.study.periods == between[1:]
            names += [(c, between[0]) if by_period else (between[0], p) for c, p in names]
        return names

    @property
    def scenarios(self) -> int:
        """The number of scenarios."""
        return max(len(self.cohorts), 1) * self.perturbations

    @property
    def lives(self) -> int:
        """The number of simulated lives."""
        simulated = self.engine == "simulation"
        return self.scenarios * self.study.replicates * self.study.women if simulated else 0

    @property
    def seconds(self) -> float:
        """A rough guess at the time on one core, with that of starting."""
        return 2 + self.scenarios / 5000 + self.lives * self.model.cost / 70e6

    @property
    def effort(self) -> int:
        """The work of one replicate of one scenario, in lives of the life course."""
        return self.study.women * self.model.cost

    @cached_property
    def unperturbed(self) -> list[Any]:
        """The model's parameters for each cohort, or a single set where it has no cohorts."""
        return [self._prepare(c.parameters, c) for c in self.cohorts] or [self._prepare(None, None)]

    def _prepare(self, parameters: Parameters | None, cohort: Cohort | None) -> Any:
        with located(prefix=f"for {cohort}, " if cohort else ""):
            return self.model.prepare(parameters, self.study.sections)

    @cached_property
    def changes(self) -> list[list[Change]]:
        """What each factor does to each cohort."""
        typed = [factor.change for factor in self.study.factors.values()]
        return [[self.model.resolve(base, change) for change in typed] for base in self.unperturbed]

    @cached_property
    def coordinates(self) -> Coordinates:
        """The labels of the variables' further dimensions."""
        compared = [self._prepare(c.compared, c) for c in self.cohorts if c.compared]
        return self.model.coordinates(self.unperturbed + compared)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables that the cube stores."""
        variables = self.model.variables(self.study.sections)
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
        if self.study.between:
            return self._mixture(self.cohorts[cohort], row)
        model = self.model
        for change, value in zip(self.changes[cohort], self.values(row), strict=True):
            if value is not None:
                parameters = model.perturb(parameters, change, value)
        return parameters

    def _mixture(self, cohort: Cohort, row: Sequence[float]) -> Any:
        reverted = (name for name, which in zip(self.study.factors, row, strict=True) if which == 0)
        earlier = {name: getattr(cohort.compared, name) for name in reverted}
        return self.model.prepare(replace(cohort.parameters, **earlier), self.study.sections)

    @cached_property
    def _names(self) -> list[tuple[Value, ...]]:
        return [factor.values if factor.named else () for factor in self.study.factors.values()]

    def values(self, row: Sequence[float]) -> list[Value | None]:
        """Return a row of the design with its names spelt out, and None for a factor left out."""
        pairs = zip(self._names, row, strict=True)
        return [None if x != x else names[int(x)] if names else x for names, x in pairs]

    def factor_coordinates(
        self, design: Array, cohort: int | None = None
    ) -> dict[str, NDArray[Any]]:
        """Return each factor's value at every perturbation, for one cohort or for them all."""
        coordinates = {}
        for index, (name, factor) in enumerate(self.study.factors.items()):
            first, column = (
                self._unperturbed_value(index, cohort),
                np.append(np.nan, design[:, index]),
            )
            if factor.named:
                names = np.array([*factor.values, first or ""], object)
                coordinates[name] = names[np.nan_to_num(column, nan=-1).astype(int)]
            else:
                coordinates[name] = np.where(
                    np.isnan(column) & (first is not None), first or 0, column
                )
        return coordinates

    def design_from(self, coordinates: Mapping[Any, Any]) -> Array:
        """Undo `factor_coordinates`, so that a cube's own design can be used again."""
        design = np.empty((self.perturbations - 1, len(self.study.factors)))
        for column, name, names in zip(design.T, self.study.factors, self._names, strict=True):
            values = np.asarray(coordinates[name])[1:]
            positions = {label: position for position, label in enumerate(names)}
            column[:] = [positions.get(value, np.nan) for value in values] if names else values
        return design

    def factor_labels(self, name: str) -> Variable:
        """Return what a factor does, and its units."""
        change = self.study.factors[name].change
        parameter = match_name(change.parameter, self.model.meanings, "parameter")
        units = self.model.units_of(parameter)
        if change.kind != "set":
            units = "multiplier" if change.kind == "scale" else "years" if self.cohorts else units
        return Variable(str(change), units)

    def _unperturbed_value(self, factor: int, cohort: int | None) -> Value | None:
        if self.study.between:
            return self.study.between[1]
        if (kind := self.changes[0][factor].kind) in NEUTRAL:
            return NEUTRAL[kind]
        values = {
            self.model.current_value(self.unperturbed[one], self.changes[one][factor])
            for one in (range(len(self.unperturbed)) if cohort is None else [cohort])
        }
        return values.pop() if len(values) == 1 else None
