"""A plan: all that one study needs, with no reference to the files that it came from."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from riskpaths.core import batches
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortData, CohortName, for_cohort
from riskpaths.core.design import Design, design_named
from riskpaths.core.factors import Factor
from riskpaths.core.model import (
    FAILURES,
    Array,
    Changes,
    Coordinates,
    Engine,
    Model,
    Run,
    Variable,
    declared_model,
    model_named,
    users_model,
)
from riskpaths.core.model_files import ModelFile
from riskpaths.core.study import Study
from riskpaths.errors import RiskPathsError, listing, located, match_name

_SECONDS_OF_A_SHORT_SWEEP = 2


class Plan(BaseModel):
    """A study with every default filled in, and its parameter values.

    Its `rows` are perturbation × factor. NaN leaves a factor out, so row 0 holds nothing else.
    They can be many, and so are passed beside the plan.
    """

    model_config = ConfigDict(frozen=True)

    name: str
    study: Study
    cohorts: tuple[Cohort, ...]  # by country, then period; none for a model without cohorts
    perturbations: int  # with the unperturbed case
    table_checksum: str | None = None  # of rows that were read from a file
    model_file: ModelFile | None = None
    declaration: dict[str, Any] | None = None  # of a declared model
    over_resamples: bool = False  # its last axis is the resample, and not the replicate

    @cached_property
    def model(self) -> Model:
        if self.model_file:
            return users_model()(self.model_file)
        if self.declaration:
            return declared_model().from_stored(self.study.model, self.declaration)
        return model_named(self.study.model)

    def with_file(self, **facts: Any) -> "Plan":
        """Return the plan with more known of its model's file."""
        assert self.model_file
        return self._replace(model_file=self.model_file.model_copy(update=facts))

    def _replace(self, **changed: Any) -> "Plan":
        """`model_copy` would keep the cached properties."""
        return Plan(**({name: getattr(self, name) for name in Plan.model_fields} | changed))

    @cached_property
    def without_resamples(self) -> "Plan":
        """The plan of the cube, which resamples do not touch."""
        if not self.study.resamples:
            return self
        return self._replace(
            study=self.study.model_copy(update={"resamples": 0, "resample_women": None}),
            cohorts=tuple(cohort.with_first_resamples(0) for cohort in self.cohorts),
        )

    @cached_property
    def resampled(self) -> "Plan | None":
        """The plan of the values under each resample, if the study takes any.

        They are exact outcomes, or else all the outputs of one set of simulated women. The
        estimate then comes first, as resample 0, to show how those women differ from the study's.
        """
        if not (count := self.study.resamples) or self.over_resamples:
            return None
        keys: dict[str, Any] = {"women": self.study.resample_women, "replicates": 1 + count}
        if not self.study.resample_women:
            keys = {"engine": "exact", "outputs": "headline", "sampling": "random", "women": 1}
            keys["replicates"] = count
        return self._replace(study=self.study.model_copy(update=keys), over_resamples=True)

    @property
    def first_resample(self) -> int:
        """The label of the first position along the axis of resamples."""
        return 0 if self.study.resample_women else 1

    @cached_property
    def design(self) -> Design:
        return design_named(self.study.design)(self.study)

    @property
    def engine(self) -> Engine:
        return self.study.engine or self.model.engines[0]

    @property
    def cohort_labels(self) -> dict[str, tuple[str, ...]]:
        """The axes that tell the cohorts apart."""
        study = self.study
        return {"country": study.countries, "period": study.periods} if self.cohorts else {}

    @property
    def sources(self) -> list[CohortName]:
        """The country and period of every cohort that it takes parameters from."""
        own = [cohort.name for cohort in self.cohorts]
        if not (self.mixes_cohorts and self.study.between):
            return own
        first, second = self.study.between
        by_period = self.study.periods == (second,)
        return own + [(country, first) if by_period else (first, period) for country, period in own]

    @property
    def source_cohorts(self) -> list[Cohort]:
        """Each of `sources`, with its own parameters and resamples."""
        own = [(one.parameters, one.resamples) for one in self.cohorts]
        own += [(one.compared, one.compared_resamples) for one in self.cohorts if one.compared]
        return [
            Cohort(country=country, period=period, parameters=parameters, resamples=resamples)
            for (country, period), (parameters, resamples) in zip(self.sources, own, strict=True)
        ]

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        """The dimensions that every variable of the cube starts with, and their labels."""
        last, start = ("resample", self.first_resample) if self.over_resamples else ("replicate", 0)
        numbers = range(start, start + self.study.replicates)
        return {**self.cohort_labels, "perturbation": range(self.perturbations), last: numbers}

    @property
    def scenarios(self) -> int:
        return max(len(self.cohorts), 1) * self.perturbations

    @property
    def is_random(self) -> bool:
        return self.engine == "simulation"

    @property
    def lives(self) -> int:
        """The number of simulated lives."""
        women = self.study.women if self.is_random and self.model.simulates_women else 0
        return self.scenarios * self.study.replicates * women

    @property
    def seconds_of_a_call(self) -> float | None:
        """How long a user's model took, if it has been tried."""
        return self.model_file.trial.seconds if self.model_file else None

    @property
    def is_long(self) -> bool:
        """Whether the sweep is worth all the cores and a progress bar."""
        each = self.model.seconds(self.engine, self.study.women)
        return (
            each is None
            or bool(self.resampled and self.resampled.is_long)
            or each * self.scenarios * self.study.replicates > _SECONDS_OF_A_SHORT_SWEEP
        )

    @property
    def mixes_cohorts(self) -> bool:
        """Whether each factor says which of two cohorts its parameters come from."""
        return any(cohort.compared for cohort in self.cohorts)

    @cached_property
    def unperturbed(self) -> list[Batch]:
        """A batch of one scenario for each cohort, or a single one where there are no cohorts."""
        return [self.prepare(c.parameters, c) for c in self.cohorts] or [self.prepare(None, None)]

    def prepare(self, parameters: CohortData | None, cohort: Cohort | None) -> Batch:
        with located(prefix=f"for {cohort}, " if cohort else ""):
            return self.model.prepare(parameters, self.study.model_settings)

    @cached_property
    def changes(self) -> list[list[Changes]]:
        """What each factor does to each cohort."""
        factors = self.study.factors.values()
        return [[self.resolve(base, factor) for factor in factors] for base in self.unperturbed]

    def resolve(self, base: Batch, factor: Factor) -> Changes:
        """Have the model check what a factor does to one cohort."""
        if self.mixes_cohorts:
            return factor.change
        if factor.change[0].bands_by_variable and not self.model.takes_bands_by_variable:
            raise RiskPathsError(
                "only a declared model takes `bands` by variable. Give a list, such as [20-30]"
            )
        changes = Changes(self.model.resolve(base, change) for change in factor.change)
        if twice := [name for name in changes.parameters if changes.parameters.count(name) > 1]:
            raise RiskPathsError(f"'{twice[0]}' is listed twice. Keep one")
        return changes

    def caveats(self, label: Callable[[str], str] = str) -> list[str]:
        """Return the model's sentences on factors whose results are easily misread."""
        said = zip(self.study.factors, map(self.model.caveat, self.changes[0]), strict=True)
        return [f"The factor “{label(name)}” {caveat}" for name, caveat in said if caveat]

    @cached_property
    def coordinates(self) -> Coordinates:
        """The labels of the variables' further dimensions."""
        return self.model.coordinates(batches.join(self._prepared_sources))

    @cached_property
    def _prepared_sources(self) -> list[Batch]:
        """A batch for each of `sources`."""
        return self.unperturbed + [self.prepare(c.compared, c) for c in self.cohorts if c.compared]

    @property
    def cautions(self) -> list[str]:
        """Sentences on the outcomes and factors that were asked for, but say nothing."""
        said = [
            for_cohort(name, "For {}, ") + caution
            for name, base in zip(self.sources, self._prepared_sources, strict=False)
            for caution in self.model.cautions(base)
        ]
        for index, name in enumerate(() if self.mixes_cohorts else self.study.factors):
            cohorts = list(zip(self.unperturbed, self.changes, strict=True))
            if doubt := self.model.doubt(index, cohorts):
                said.append(f"The factor {name} {doubt}")
        for age in self.study.at_ages:
            spans = zip(self.sources, map(self.model.span, self._prepared_sources), strict=False)
            outside = [
                f"{country}, {period} (ages {first:g} to {last:g})"
                for (country, period), (first, last) in spans
                if not first < age <= last
            ]
            if outside:
                said.append(
                    f"Age {age} is outside the ages that are modelled for {listing(outside, 3)}. "
                    "Nothing happens there, so the outcome only repeats its value at the nearer "
                    "end. Choose an age within them."
                )
        return said

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables that the cube stores."""
        keeps_all = self.study.outputs != "headline"
        return {
            name: kind
            for name, kind in self.offered.items()
            if keeps_all or not kind.dims or name in self.series
        }

    @cached_property
    def offered(self) -> dict[str, Variable]:
        """All that the model can give."""
        return self._outcomes_at_ages | self.model.variables(self.study.model_settings)

    @cached_property
    def series(self) -> list[str]:
        """The outputs to analyse at each point. The draft of a user's model knows none yet."""
        offered = self.offered
        typed = self.study.series if offered else ()
        with located("series"):
            return [x if x in offered else match_name(x, offered, "output") for x in typed]

    def points_of(self, series: str) -> NDArray[Any]:
        return self.coordinates[self.variables[series].dims[0]]

    @property
    def keeps_failures(self) -> bool:
        return self.study.on_error == "missing"

    @property
    def arrays(self) -> dict[str, Variable]:
        """All that a block has a chunk of."""
        messages = {FAILURES: Variable("Why the call failed", "")} if self.keeps_failures else {}
        return self.variables | messages

    @property
    def last_ages(self) -> dict[str, float]:
        """The outputs that stop before the end of a life, and the age at which each does."""
        added = {name: age for age in self.study.at_ages for name in self.model.outcomes_at(age)}
        return {**added, **self.model.last_ages}

    @cached_property
    def _outcomes_at_ages(self) -> dict[str, Variable]:
        added = map(self.model.outcomes_at, self.study.at_ages)
        return {name: kind for at_one_age in added for name, kind in at_one_age.items()}

    @property
    def headlines(self) -> list[str]:
        """The outcomes that the report's sentences give. Those that the user asked for lead."""
        return [*self._outcomes_at_ages, *self.model.headlines(self.study.model_settings)]

    @property
    def exact_run(self) -> Run:
        return Run("exact", self.coordinates, at_ages=self.study.at_ages)

    @property
    def outcomes(self) -> list[str]:
        """The scalar variables."""
        return [name for name, variable in self.variables.items() if not variable.dims]

    @property
    def names(self) -> list[str]:
        """All that a label could be for."""
        study, factors = self.study, self.study.factors
        levels = (x for factor in factors.values() for x in factor.values if isinstance(x, str))
        cohorts = (*study.countries, *study.periods, *(study.between or ()))
        groups = (factor.group for factor in factors.values() if factor.group)
        varied = (*factors, *groups, *study.parts, *levels)
        return [self.name, *cohorts, *varied, *self.variables, *self.model.labels]

    @property
    def cube_bytes(self) -> int:
        """The size of the cube before compression."""
        shapes = ([len(self.coordinates[d]) for d in v.dims] for v in self.variables.values())
        return 8 * sum(map(math.prod, shapes)) * self.scenarios * self.study.replicates


def with_row_0(rows: Array) -> Array:
    """Put the unperturbed case before a design's rows."""
    return np.insert(rows, 0, np.nan, axis=0)
