"""The user's function, as the rest of riskpaths sees it.

A batch has an array for each setting. Where the function takes `cohort`, it also has the life
course's arrays, and factors may vary those.
"""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from riskpaths import registry
from riskpaths.core.batches import Batch, objects, size, take
from riskpaths.core.cohorts import CohortData, Library
from riskpaths.core.draws import replicate_generator
from riskpaths.core.model import (
    FAILURES,
    Array,
    Change,
    Changes,
    Coordinates,
    Engine,
    FileModel,
    ModelSettings,
    Resolution,
    Run,
    Value,
    Variable,
)
from riskpaths.core.model_files import ModelFile
from riskpaths.errors import (
    LocatedError,
    RiskPathsError,
    ScenarioError,
    listing,
    located,
    match_name,
)
from riskpaths.files.text import Inputs
from riskpaths.models.custom.arguments import SPECIAL, Argument
from riskpaths.models.custom.calling import replies_to, try_out
from riskpaths.models.custom.host import Calls
from riskpaths.models.custom.outputs import Outputs, step_of
from riskpaths.models.custom.processes import process_for
from riskpaths.models.custom.reading import read_model_file
from riskpaths.models.life_course.cohort_batches import check_values, cohort_at
from riskpaths.models.life_course.model import MODEL as LIFE_COURSE
from riskpaths.models.life_course.parameters import MEANINGS

if TYPE_CHECKING:
    from riskpaths.report.section import Section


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
        # The outputs' scale is unknown. With a cohort, they may carry the exact engine's error.
        self.resolution = Resolution(1e-9 if self.takes_cohort else 1e-13, 0)
        own = {name: Variable(f"the argument {name}", "value") for name in self.settings}
        self.parameters = (MEANINGS if self.takes_cohort else {}) | own

    @classmethod
    def from_file(cls, typed: str, files: Sequence[str], inputs: Inputs) -> Self:
        file = read_model_file(typed, files, inputs)
        with located("model"):
            with process_for(file) as process:
                arguments = process.loaded.values or {}
            for name in arguments:
                if name in MEANINGS and "cohort" in arguments:
                    remedy = "Rename the argument"
                    raise RiskPathsError(f"the cohort has a parameter {name} too. {remedy}")
        interface = Interface(arguments=arguments).model_dump()
        return cls(file.model_copy(update={"interface": interface}))

    def try_out(self, base: Batch, seed: int, series: Sequence[str]) -> ModelFile:
        (keywords,) = self._keywords(base, seed, range(1))
        try:
            outputs, trial = try_out(self.file, keywords, series)
        except RiskPathsError as error:
            raise RiskPathsError(self._with_hint(str(error), base)) from None
        interface = self.file.interface | {"outputs": outputs.model_dump(mode="json")}
        return self.file.model_copy(update={"interface": interface, "trial": trial})

    def given_fractions(self, batch: Batch) -> list[str]:
        whole = (name for name, argument in self.settings.items() if argument.kind == "int")
        return [name for name in whole if (batch[_key(name)] % 1).any()]

    def _with_hint(self, message: str, scenario: Batch) -> str:
        if not (names := self.given_fractions(scenario)):
            return message
        return (
            f"{message}. It was given a fraction for {listing(names)}, whose default is whole. "
            "If that is the cause, give the factor `integer: true`"
        )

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
        shape, variables = (size(batch), len(run.replicates)), self.outputs.variables
        found = {
            name: np.full(shape + tuple(len(run.coordinates[dim]) for dim in kind.dims), np.nan)
            for name, kind in variables.items()
        }
        found[FAILURES] = np.full(shape, "", object)
        keywords = self._keywords(batch, run.seed, run.replicates)
        series = tuple(name for name, kind in variables.items() if kind.dims == (step_of(name),))
        calls = Calls(keywords, series, self.outputs, run.stops_on_error)
        replies = replies_to(self.file, calls, self.unlisted)
        for (scenario, position), reply in zip(np.ndindex(shape), replies, strict=False):
            if reply.error and run.stops_on_error:
                message = self._with_hint(reply.error, take(batch, [scenario]))
                raise ScenarioError(scenario, run.replicates[position], message)
            for name, value in (reply.values or {FAILURES: reply.error}).items():
                found[name][scenario, position] = value
        return found

    def _keywords(self, batch: Batch, seed: int, replicates: range) -> list[bytes]:
        """Return each call's pickled arguments, by scenario and then by replicate."""
        draws = [
            {"rng": replicate_generator(seed, r)} if self.takes_rng else {} for r in replicates
        ]
        calls = []
        for scenario in range(size(batch)):
            keywords = {"cohort": cohort_at(batch, scenario)} if self.takes_cohort else {}
            for name, argument in self.settings.items():
                if (value := batch[_key(name)][scenario]) != argument.default:
                    keywords[name] = argument.as_passed(value)
            calls += [pickle.dumps(keywords | rng) for rng in draws]
        return calls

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
