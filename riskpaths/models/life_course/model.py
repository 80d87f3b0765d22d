"""The life course, as the rest of riskpaths sees it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortData, Library
from riskpaths.core.model import (
    Array,
    Change,
    Changes,
    Coordinates,
    Engine,
    Model,
    ModelSettings,
    Run,
    Value,
    Variable,
)
from riskpaths.errors import RiskPathsError
from riskpaths.files.text import Inputs
from riskpaths.files.writing import Columns
from riskpaths.models.life_course import changes, links, variables
from riskpaths.models.life_course.cohort_batches import (
    check_integrable,
    check_values,
    cohort_at,
    from_data,
    spans,
    to_data,
)
from riskpaths.models.life_course.links import LINKS, settings_of
from riskpaths.models.life_course.parameters import GESTATION, MEANINGS, Parameters
from riskpaths.models.life_course.states import STATES

if TYPE_CHECKING:
    from riskpaths.core.study import Study
    from riskpaths.report.section import Section


class LifeCourseModel(Model):
    """RiskPaths. A factor reaches a linked model's parameters as `sterility.age_gap`."""

    title = "unions and first births"
    source = (
        "This is RiskPaths, a microsimulation of women's lives up to their first birth, by Martin "
        "Spielauer for Statistics Canada (github.com/openmpp/main)."
    )
    labels: Mapping[str, str] = {
        "pre_transition": "before 1989",
        "post_transition": "since 1999",
        "never_in_union": "never in a union",
        "first_union_early": "early in a first union",
        "first_union_late": "later in a first union",
        "after_first_union": "after a first union",
        "second_union": "second unions",
        "after_second_union": "after a second union",
        "pregnancy": "pregnancy by age",
        "pregnancy_by_union": "pregnancy in a given union state",
        "first_union": "first unions",
        "first_dissolution": "first separations",
        "second_dissolution": "second separations",
        **LINKS["abortion"].labels,
    }
    engines = ("simulation", "exact")
    totals = tuple(name for name, variable in variables.VARIABLES.items() if variable.dims)
    has_quasi_sampling = True
    has_lives = True
    joint_parameters: Mapping[str, tuple[str, ...]] = {
        "the rates of pregnancy": ("pregnancy", "pregnancy_by_union")
    }
    shifted_outcomes: Mapping[str, tuple[str, float, Variable]] = {
        "mean_age_at_first_birth": (
            "mean_age_at_pregnancy",
            GESTATION / 12,
            Variable("Mean age at first birth", "years"),
        )
    }
    parameters = MEANINGS | {
        f"{link}.{name}": meaning
        for link, model in LINKS.items()
        for name, meaning in model.parameters.items()
    }
    dimensions = variables.DIMENSIONS
    settings_keys: Mapping[str, str] = {
        "sterility": "Give each woman in the life course an age at sterility. Write `true`, or "
        "settings of the `sterility` model.",
        "abortion": "Count abortions in the life course. Write `true`, or settings of the "
        "`abortion` model.",
    }

    def library(self) -> Library:
        from riskpaths.models.life_course.readers.library import CohortLibrary

        return CohortLibrary()

    def read_settings(self, model_settings: ModelSettings, inputs: Inputs) -> ModelSettings:
        return {
            link: LINKS[link].read_settings({link: model_settings[link]}, inputs)[link]
            for link in LINKS
            if link in model_settings
        }

    def prepare(self, cohort: CohortData | None, model_settings: ModelSettings) -> Batch:
        assert cohort is not None
        return links.linked(from_data(cohort), model_settings)

    def resolve(self, base: Batch, change: Change) -> Change:
        link, _, name = change.parameter.casefold().partition(".")
        if link not in LINKS:
            return changes.resolve(cohort_at(base, 0), change)
        if not settings_of(link, base):
            raise RiskPathsError(f"this study has no {link} to vary. Add `{link}: {{}}` to it")
        inner = LINKS[link].resolve(settings_of(link, base), replace(change, parameter=name))
        return replace(inner, parameter=f"{link}.{inner.parameter}")

    def perturb(self, batch: Batch, change: Change, values: NDArray[Any]) -> Batch:
        link, _, name = change.parameter.partition(".")
        if name:
            inner = LINKS[link].perturb(settings_of(link, batch), Change(change.kind, name), values)
            return links.prefixed(link, inner)
        if values.dtype == object:
            raise RiskPathsError(f"{change.parameter} takes numbers, not '{values[0]}'")
        return changes.perturb(batch, change, values)

    def current_value(self, base: Batch, change: Change) -> Value | None:
        link, _, name = change.parameter.partition(".")
        if name:
            return LINKS[link].current_value(settings_of(link, base), Change(change.kind, name))
        return changes.current_value(cohort_at(base, 0), change)

    def check(self, batch: Batch, engine: Engine) -> None:
        for link, model in LINKS.items():
            if settings := settings_of(link, batch):
                model.check(settings, "exact")
        check_values(batch)
        if engine == "exact":
            check_integrable(links.for_engines(batch))

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        added = dict(variables.LINKED_VARIABLES[link] for link in LINKS if link in model_settings)
        first = {"childlessness": variables.VARIABLES["childlessness"]}
        return first | added | variables.VARIABLES

    def outcomes_at(self, age: int) -> dict[str, Variable]:
        return dict([variables.outcome_at(age)])

    def span(self, base: Batch) -> tuple[float, float]:
        return cohort_at(base, 0).span

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        first_ages, last_ages = spans(unperturbed)
        return variables.covering(first_ages.min(), last_ages.max())

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        batch = links.for_engines(batch)
        if run.engine == "exact":
            from riskpaths.models.life_course.engines.exact import expect_totals

            totals = [expect_totals(batch, run.coordinates)]
        else:
            from riskpaths.models.life_course.engines.simulation import simulate_replicate

            totals = [simulate_replicate(batch, run, replicate) for replicate in run.replicates]
        if run.outcomes_only and not settings_of("abortion", batch):
            replicates = list(map(variables.outcomes, totals))
        else:
            replicates = [variables.from_totals(one, run.coordinates) for one in totals]
        for replicate, one in zip(replicates, totals, strict=True):
            replicate |= variables.childless_at(run.at_ages, one, run.coordinates)
        values = {name: np.stack([r[name] for r in replicates], axis=1) for name in replicates[0]}
        if settings_of("abortion", batch):
            rates = links.abortions_per_childless_year(batch, run.coordinates["age"])
            abortions = variables.sum_in_order(rates[:, None] * values["childless_years_by_age"], 2)
            values["abortions_before_first_birth"] = abortions / values["survivors"][..., 0]
        return values

    def rate_changes(self, first: CohortData, second: CohortData, names: Sequence[str]) -> Array:
        from riskpaths.models.life_course.comparing import rate_changes

        return rate_changes(from_data(first), from_data(second), names)

    def cohort_in(self, batch: Batch, scenario: int) -> CohortData:
        return to_data(cohort_at(batch, scenario))

    def to_python(self, cohort: CohortData) -> Parameters:
        return from_data(cohort)

    def from_python(self, cohort: Any) -> CohortData:
        return to_data(cohort)

    def write_cohort(self, cohort: Cohort, target: Path) -> None:
        from riskpaths.models.life_course.exporting import export_cohort

        export_cohort(from_data(cohort.parameters), *cohort.name, target)

    def lives(self, scenario: Batch, run: Run) -> Iterator[Columns]:
        from riskpaths.models.life_course.histories import histories

        return histories(scenario, run.women, run.seed, run.replicates[0], run.sampling)

    def categories_in_lives(self, scenario: Batch) -> Mapping[str, Sequence[str]]:
        return {"union_status_at_pregnancy": STATES}

    def draw_lives(
        self, scenario: Batch, study: "Study", replicate: int, women: int | None, path: Path
    ) -> None:
        from riskpaths.models.life_course.charts import save_lives

        save_lives(scenario, study, replicate, women, path)

    def seconds(self, engine: Engine, women: int) -> float:
        return women / 120e6 if engine == "simulation" else 3e-5

    def modules(self, engine: Engine, model_settings: ModelSettings) -> list[str]:
        engines = {engine, "exact"} if model_settings else {engine}  # the links integrate
        return [__name__, *(f"{__package__}.engines.{name}" for name in engines)]

    def needs_compiling(self, engine: Engine) -> bool:
        from riskpaths.core.compiling import is_yet_to_be_kept
        from riskpaths.models.life_course.engines import integration, kernel

        return is_yet_to_be_kept(integration.integrate if engine == "exact" else kernel.live)

    def shift_units(self, parameter: str) -> str:
        return "years" if parameter in MEANINGS else super().shift_units(parameter)

    def caveat(self, factor: Changes) -> str:
        return changes.caveat(factor)

    def headlines(self, model_settings: ModelSettings) -> list[str]:
        return ["childlessness", "mean_age_at_pregnancy"]

    def credits(self, model_settings: ModelSettings) -> list[str]:
        return [self.source, *(LINKS[link].source for link in model_settings)]

    def report(self, section: "Section") -> None:
        from riskpaths.models.life_course.charts import report_life_course

        report_life_course(section)


MODEL = LifeCourseModel()
