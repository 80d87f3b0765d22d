"""The life course, as the sweep sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.core.model import (
    Array,
    Change,
    Coordinates,
    Engine,
    Model,
    Run,
    Value,
    Variable,
)
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course import changes
from riskpaths.models.life_course.links import (
    LINKS,
    abortions_per_childless_year,
    link,
    with_births_for_abortions,
)
from riskpaths.models.life_course.parameters import (
    MEANINGS,
    Parameters,
    check_integrable,
    check_parameters,
)
from riskpaths.models.life_course.variables import (
    DIMENSIONS,
    LINKED_VARIABLES,
    VARIABLES,
    covering,
    from_totals,
    sum_in_order,
)

_COMMON_CODE = ("changes", "links", "model", "packing", "parameters", "schedule", "variables")
_ENGINE_CODE = {
    "simulation": ("../../core/draws", "kernel", "simulation"),
    "exact": ("exact", "integration"),
}


class LifeCourseModel(Model[Parameters]):
    """RiskPaths. A factor reaches a linked model's parameters as `sterility.age_gap`."""

    title = "unions and first births (RiskPaths)"
    source = (
        "The life-course model is RiskPaths, by Martin Spielauer for Statistics Canada. Its "
        "built-in hazards were estimated from the Generations and Gender Surveys of Bulgaria and "
        "Russia, for the time before 1989 (pre_transition) and from 1999 (post_transition)."
    )
    meanings = MEANINGS | {
        f"{part}.{name}": meaning
        for part, model in LINKS.items()
        for name, meaning in model.meanings.items()
    }
    engines = ("simulation", "exact")
    sections = tuple(LINKS)
    has_cohorts = True
    dimensions = DIMENSIONS

    def units_of(self, parameter: str) -> str:
        part, _, name = parameter.partition(".")
        others = {"pregnancy_by_union": "relative risk", "mortality": "yearly probability"}
        return LINKS[part].units_of(name) if name else others.get(parameter, "per year")

    def prepare(self, cohort: Parameters, settings: Mapping[str, Any]) -> Parameters:
        return link(cohort, settings)

    def resolve(self, parameters: Parameters, change: Change) -> Change:
        part, _, name = change.parameter.casefold().partition(".")
        if part not in LINKS:
            return changes.resolve(parameters, change)
        if not getattr(parameters, part, None):
            raise RiskPathsError(f"this study has no {part} to vary. Add `{part}: {{}}` to it")
        inner = LINKS[part].resolve(getattr(parameters, part), replace(change, parameter=name))
        return replace(inner, parameter=f"{part}.{inner.parameter}")

    def perturb(self, parameters: Parameters, change: Change, value: Value) -> Parameters:
        part, _, name = change.parameter.partition(".")
        if name:
            inner = LINKS[part].perturb(getattr(parameters, part), Change(change.kind, name), value)
            return replace(parameters, **{part: inner})
        if isinstance(value, str):
            raise RiskPathsError(f"{change.parameter} takes numbers, not '{value}'")
        return changes.perturb(parameters, change, value)

    def current_value(self, parameters: Parameters, change: Change) -> Value | None:
        part, _, name = change.parameter.partition(".")
        if name:
            return LINKS[part].current_value(getattr(parameters, part), Change(change.kind, name))
        return changes.current_value(parameters, change)

    def check(self, parameters: Parameters, engine: Engine) -> None:
        for part, model in LINKS.items():
            if inner := getattr(parameters, part, None):
                model.check(inner, "exact")
        check_parameters(parameters)
        if engine == "exact":
            check_integrable(with_births_for_abortions(parameters))

    def variables(self, settings: Mapping[str, Any]) -> dict[str, Variable]:
        added = dict(LINKED_VARIABLES[part] for part in LINKS if part in settings)
        return {"childlessness": VARIABLES["childlessness"], **added, **VARIABLES}

    def coordinates(self, unperturbed: Sequence[Parameters]) -> Coordinates:
        return covering(cohort.span for cohort in unperturbed)

    def evaluate(self, batch: Sequence[Parameters], run: Run) -> dict[str, Array]:
        cohorts = list(map(with_births_for_abortions, batch))
        if run.engine == "exact":
            from riskpaths.models.life_course.exact import expect_totals

            totals = [expect_totals(cohorts, run.coordinates)]
        else:
            from riskpaths.models.life_course.simulation import simulate_replicate

            totals = [simulate_replicate(cohorts, run, replicate) for replicate in run.replicates]
        replicates = [from_totals(replicate, run.coordinates) for replicate in totals]
        values = {name: np.stack([r[name] for r in replicates], axis=1) for name in replicates[0]}
        if getattr(batch[0], "abortion", None):
            rates = np.array(
                [abortions_per_childless_year(c, run.coordinates["age"]) for c in batch]
            )
            abortions = sum_in_order(rates[:, None] * values["childless_years_by_age"], axis=2)
            values["abortions_before_first_birth"] = abortions / values["survivors"][..., 0]
        return values

    def source_files(self, engine: Engine, settings: Mapping[str, Any]) -> list[Path]:
        here, linked = Path(__file__).parent, [part for part in LINKS if part in settings]
        names = [*_COMMON_CODE, "../../core/compiling", *_ENGINE_CODE[engine]]
        names += _ENGINE_CODE["exact"] if linked else ()
        others = [file for part in linked for file in LINKS[part].source_files("exact", {})]
        return [here / f"{name}.py" for name in names] + others


LIFE_COURSE = LifeCourseModel()
