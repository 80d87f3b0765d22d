"""The life course, as the sweep sees it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError
from riskpaths.models.interface import (
    Array,
    Change,
    Coordinates,
    Engine,
    Model,
    Run,
    Value,
    Variable,
)
from riskpaths.models.life_course import changes
from riskpaths.models.life_course.parameters import (
    MEANINGS,
    Parameters,
    check_integrable,
    check_parameters,
)
from riskpaths.models.life_course.variables import DIMENSIONS, VARIABLES, covering, from_totals

_COMMON_CODE = ("changes", "model", "packing", "parameters", "schedule", "variables")
_ENGINE_CODE = {"simulation": ("draws", "kernel", "simulation"), "exact": ("exact", "integration")}


class LifeCourseModel(Model[Parameters]):
    """RiskPaths."""

    title = "unions and first births (RiskPaths)"
    source = (
        "The life-course model is RiskPaths, by Martin Spielauer for Statistics Canada. Its "
        "built-in hazards were estimated from the Generations and Gender Surveys of Bulgaria and "
        "Russia, for the time before 1989 (pre_transition) and from 1999 (post_transition)."
    )
    meanings = MEANINGS
    engines = ("simulation", "exact")
    has_cohorts = True
    dimensions = DIMENSIONS

    def prepare(self, cohort: Parameters, settings: Mapping[str, Any]) -> Parameters:
        return cohort

    def resolve(self, parameters: Parameters, change: Change) -> Change:
        return changes.resolve(parameters, change)

    def perturb(self, parameters: Parameters, change: Change, value: Value) -> Parameters:
        if isinstance(value, str):
            raise RiskPathsError(f"{change.parameter} takes numbers, not '{value}'")
        return changes.perturb(parameters, change, value)

    def current_value(self, parameters: Parameters, change: Change) -> Value | None:
        return changes.current_value(parameters, change)

    def check(self, parameters: Parameters, engine: Engine) -> None:
        check_parameters(parameters)
        if engine == "exact":
            check_integrable(parameters)

    def variables(self, parameters: Parameters) -> dict[str, Variable]:
        return VARIABLES

    def coordinates(self, unperturbed: Sequence[Parameters]) -> Coordinates:
        return covering(cohort.span for cohort in unperturbed)

    def evaluate(self, batch: Sequence[Parameters], run: Run) -> dict[str, Array]:
        if run.engine == "exact":
            from riskpaths.models.life_course.exact import expect_totals

            totals = [expect_totals(batch, run.coordinates)]
        else:
            from riskpaths.models.life_course.simulation import simulate_replicate

            totals = [simulate_replicate(batch, run, replicate) for replicate in run.replicates]
        replicates = [from_totals(replicate, run.coordinates) for replicate in totals]
        return {name: np.stack([r[name] for r in replicates], axis=1) for name in replicates[0]}

    def source_files(self, engine: Engine, settings: Mapping[str, Any]) -> list[Path]:
        here = Path(__file__).parent
        own = [here / f"{name}.py" for name in (*_COMMON_CODE, *_ENGINE_CODE[engine])]
        return [*own, here.parent / "compiling.py"]
