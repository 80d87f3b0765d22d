"""The user's function, as the rest of riskpaths sees it.

A batch has an array for each setting. Where the function takes `cohort`, it also has the life
course's arrays, and factors may vary those.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from riskpaths import registry
from riskpaths.core.batches import Batch, objects, size
from riskpaths.core.cohorts import CohortData, Library
from riskpaths.core.draws import replicate_generator
from riskpaths.core.model import (
    Array,
    Change,
    Changes,
    Coordinates,
    Engine,
    FileModel,
    ModelFile,
    ModelSettings,
    Run,
    Value,
    Variable,
)
from riskpaths.errors import LocatedError, RiskPathsError, ScenarioError, located, match_name
from riskpaths.files.text import Inputs
from riskpaths.models.custom.arguments import SPECIAL, Argument, arguments_of
from riskpaths.models.custom.loading import function_in, read_model_file, users_code
from riskpaths.models.custom.outputs import Outputs, read_returned
from riskpaths.models.life_course.cohort_batches import check_values, cohort_at
from riskpaths.models.life_course.model import MODEL as LIFE_COURSE
from riskpaths.models.life_course.parameters import MEANINGS

if TYPE_CHECKING:
    from riskpaths.report.section import Section

_SLOW_SECONDS = 1  # a slower function is not called again to check that it repeats


class Interface(BaseModel):
    arguments: dict[str, Argument]
    outputs: Outputs = Outputs()


class UsersModel(FileModel):
    simulates_women = False

    def __init__(self, file: ModelFile) -> None:
        super().__init__(file)
        interface = Interface.model_validate(file.interface)
        self.outputs = interface.outputs
        self.settings = {n: one for n, one in interface.arguments.items() if n not in SPECIAL}
        self.takes_rng, self.takes_cohort = (name in interface.arguments for name in SPECIAL)
        self.title = f"{file.function} in {file.name}"
        self.source = f"The function {file.function} in {file.name} is the user's own model."
        self.engines = ("simulation",) if self.takes_rng else ("exact",)
        self.dimensions = self.outputs.dimensions
        own = {name: Variable(f"the setting {name}", "value") for name in self.settings}
        self.parameters = (MEANINGS if self.takes_cohort else {}) | own

    @classmethod
    def from_file(cls, typed: str, inputs: Inputs) -> Self:
        file = read_model_file(typed, inputs)
        arguments = arguments_of(function_in(file), file.function)
        for name in arguments:
            if name in MEANINGS and "cohort" in arguments:
                raise RiskPathsError(f"the cohort has a parameter {name} too. Rename the argument")
        interface = Interface(arguments=arguments).model_dump()
        return cls(file.model_copy(update={"interface": interface}))

    def try_out(self, base: Batch, seed: int) -> dict[str, Any]:
        started = time.monotonic()
        outputs, values = self._call(base, 0, seed, 0)
        if time.monotonic() - started < _SLOW_SECONDS:
            again = self._call(base, 0, seed, 0)[1]
            if not all(
                np.array_equal(x, again.get(n, ()), equal_nan=True) for n, x in values.items()
            ):
                raise RiskPathsError(
                    f"{self.file.name}: {self.file.function} gave two results for one scenario. "
                    "Give it an argument `rng`, and draw all its random numbers from that"
                )
        return self.file.interface | {"outputs": outputs.model_dump(mode="json")}

    def library(self) -> Library | None:
        return LIFE_COURSE.library() if self.takes_cohort else None

    def from_python(self, cohort: Any) -> CohortData:
        return LIFE_COURSE.from_python(cohort)

    def _name(self, typed: str, known: Mapping[str, Any], kind: str) -> str:
        """Python tells R0 from r0, so the exact name comes first."""
        return typed if typed in known else match_name(typed, known, kind)

    def prepare(self, cohort: CohortData | None, model_settings: ModelSettings) -> Batch:
        given = {}
        for key, value in model_settings.get("settings", {}).items():
            with located("settings", key):
                name = self._name(key, self.settings, "setting")
                given[name] = self.settings[name].accept(name, value)
        batch = LIFE_COURSE.prepare(cohort, {}) if cohort else {"scenario": np.zeros(1)}
        for name, argument in self.settings.items():
            if argument.kind == "required" and name not in given:
                remedy = f"Give it one, as in `{name}=1`, or a value under `settings`"
                raise LocatedError(("model",), f"the argument {name} has no default. {remedy}")
            value = given.get(name, argument.default)
            batch[_key(name)] = np.array([value]) if isinstance(value, float) else objects([value])
        return batch

    def resolve(self, base: Batch, change: Change) -> Change:
        name = self._name(change.parameter, self.parameters, "parameter")
        if name not in self.settings:
            return LIFE_COURSE.resolve(base, change)
        if change.bands:
            raise RiskPathsError(f"{name} has no bands. Leave them out")
        if change.kind != "set" and base[_key(name)].dtype == object:
            raise RiskPathsError(f"{name} is no number, so it can only be set. Use `set`")
        return replace(change, parameter=name)

    def perturb(self, batch: Batch, change: Change, values: NDArray[Any]) -> Batch:
        name = change.parameter
        if name not in self.settings:
            return LIFE_COURSE.perturb(batch, change, values)
        argument, old = self.settings[name], batch[_key(name)]
        if change.kind != "set":
            if values.dtype == object:
                raise RiskPathsError(f"{change.kind} takes numbers, not '{values[0]}'")
            values = old * values if change.kind == "scale" else old + values
        if values.dtype == object or argument.kind in ("bool", "str"):
            values = objects([argument.accept(name, value) for value in values.tolist()])
        return {_key(name): values}

    def current_value(self, base: Batch, change: Change) -> Value | None:
        if change.parameter not in self.settings:
            return LIFE_COURSE.current_value(base, change)
        (value,) = base[_key(change.parameter)].tolist()
        if isinstance(value, bool):
            return str(value).lower()
        return value if isinstance(value, str | float) else None

    def check(self, batch: Batch, engine: Engine) -> None:
        if self.takes_cohort:
            check_values(batch)

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        return self.outputs.variables

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        return {
            dim: np.array(labels, object if isinstance(labels[0], str) else None)
            for dim, labels in self.outputs.coordinates.items()
        }

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        calls = size(batch), len(run.replicates)
        found = {
            name: np.empty(calls + tuple(len(run.coordinates[dim]) for dim in variable.dims))
            for name, variable in self.outputs.variables.items()
        }
        for scenario, position in np.ndindex(calls):
            replicate = run.replicates[position]
            try:
                outputs, values = self._call(batch, scenario, run.seed, replicate)
                if not outputs.has_shape_of(self.outputs):
                    raise RiskPathsError(
                        f"{self.file.name}: {self.file.function} returned {outputs}, but at first "
                        f"{self.outputs}. Return the same names and coordinates every time"
                    )
            except RiskPathsError as error:
                raise ScenarioError(scenario, replicate, str(error)) from None
            for name, value in values.items():
                found[name][scenario, position] = value
        return found

    def _call(
        self, batch: Batch, scenario: int, seed: int, replicate: int
    ) -> tuple[Outputs, dict[str, Array]]:
        function, keywords = function_in(self.file), {}
        for name, argument in self.settings.items():
            if (value := batch[_key(name)][scenario]) != argument.default:
                keywords[name] = argument.as_passed(value)
        if self.takes_rng:
            keywords["rng"] = replicate_generator(seed, replicate)
        if self.takes_cohort:
            keywords["cohort"] = cohort_at(batch, scenario)
        with users_code(self.file):
            returned = function(**keywords)
        try:
            return read_returned(returned)
        except RiskPathsError as error:
            raise RiskPathsError(f"{self.file.name}: {self.file.function} {error}") from None

    def seconds(self, engine: Engine, women: int) -> None:
        return None

    def modules(self, engine: Engine, model_settings: ModelSettings) -> list[str]:
        """The user's code may call any of our Python functions."""
        public = (f"{package}.api" for package in registry.MODELS.values())
        engines = (name for one in LIFE_COURSE.engines for name in LIFE_COURSE.modules(one, {}))
        return [__name__, *public, *engines, "riskpaths.models.life_course.histories"]

    def caveat(self, factor: Changes) -> str:
        return LIFE_COURSE.caveat(factor) if self.takes_cohort else ""

    def credits(self, model_settings: ModelSettings) -> list[str]:
        return [self.source, LIFE_COURSE.source] if self.takes_cohort else [self.source]

    def report(self, section: "Section") -> None:
        from riskpaths.report.curves import draw_arrays

        draw_arrays(section)


MODEL = UsersModel


def _key(name: str) -> str:
    return f"settings.{name}"
