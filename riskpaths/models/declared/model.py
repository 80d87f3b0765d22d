"""Any declared model, as the rest of riskpaths sees it."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch, objects
from riskpaths.core.cohorts import Cohort, CohortData, Library
from riskpaths.core.model import (
    Array,
    Change,
    Changes,
    Coordinates,
    DataModel,
    Engine,
    ModelSettings,
    Run,
    Value,
    Variable,
)
from riskpaths.core.study import Study
from riskpaths.errors import RiskPathsError, ScenarioError, listing
from riskpaths.files.endings import refuse_other_formats
from riskpaths.files.text import Inputs
from riskpaths.files.workbooks import write_table
from riskpaths.files.writing import Columns
from riskpaths.files.yaml_file import Document
from riskpaths.models.declared import advice, changes, doubts, limits, outputs, tables, words
from riskpaths.models.declared.built_in import LABELS
from riskpaths.models.declared.cohort import DeclaredCohort
from riskpaths.models.declared.declaration import BORN, Declaration
from riskpaths.models.declared.engine.layout import layout_of
from riskpaths.models.declared.engine.sightings import sightings_for
from riskpaths.models.declared.names import by_group, folded
from riskpaths.models.declared.rates import Rates, flat, rates_from
from riskpaths.models.declared.readers.files import DeclarationFile, read_declaration
from riskpaths.store.outcomes import Outcomes

if TYPE_CHECKING:
    from riskpaths.report.section import Section

RATES = "rates"  # a batch's one array, which holds each scenario's `Rates`

_RESAMPLE_WOMEN, _MOST_RESAMPLE_WOMEN = 10_000, 500_000
_USUAL_SPREAD = 0.1  # of a hazard over its resamples, as a share of it, in a survey of thousands
_MOST_DRAWN = 200  # lives in a picture
_TRIED_FIRST = 80  # lives, where the hazards are so large that one might have too many events


class DeclaredModel(DataModel):
    engines = ("simulation",)
    has_quasi_sampling = True
    has_lives = True
    takes_bands_by_variable = True
    settings_keys = {}  # noqa: RUF012

    def __init__(self, file: DeclarationFile) -> None:
        self.origin, self.name = file, file.name
        declared = self.declared = file.declaration
        self.declaration = json.loads(declared.text)
        self.title, self.source = declared.title or "", declared.source or ""
        self.people = declared.words("people")
        self.dimensions, self.parts = outputs.dimensions_of(declared), declared.parts
        self.parameters = _parameters_of(declared)
        own_labels = {name: declared.words(name) for name in declared.labels}
        self.labels = (LABELS if file.cohorts else {}) | own_labels
        self.last_ages = {
            output: outcome.at
            for name, outcome in declared.outcomes.items()
            if outcome.at is not None
            for output in (name, *([by_group(declared, name)] if declared.group else []))
        }
        self.part_labels = words.part_labels(declared)
        self.inert_parameters = () if declared.uses_year else (BORN,)
        self.tables = ("ages", "groups") if declared.group else ("ages",)

    @classmethod
    def from_file(cls, typed: str, inputs: Inputs) -> Self:
        return cls(read_declaration(typed, inputs))

    @classmethod
    def from_stored(cls, name: str, declaration: dict[str, Any]) -> Self:
        return cls(
            DeclarationFile(name, Declaration.model_validate(declaration), Document(Path(name)))
        )

    def describe(self) -> list[str]:
        return list(words.describe(self.name, self.declared))

    def library(self) -> Library:
        from riskpaths.models.declared.readers.library import DeclaredLibrary

        return DeclaredLibrary(self.origin)

    def prepare(self, cohort: CohortData | None, model_settings: ModelSettings) -> Batch:
        assert cohort is not None
        return {RATES: objects([rates_from(self.declared, cohort)])}

    def resolve(self, base: Batch, change: Change) -> Change:
        return changes.resolve(base[RATES][0], change)

    def perturb(self, batch: Batch, change: Change, values: NDArray[Any]) -> Batch:
        apply = changes.as_in_state if values.dtype == object else changes.perturb
        own = cast(changes.ResolvedChange, change)
        pairs = zip(batch[RATES], values.tolist(), strict=True)
        return {RATES: objects([apply(rates, own, value) for rates, value in pairs])}

    def current_value(self, base: Batch, change: Change) -> Value | None:
        return changes.current_value(base[RATES][0], cast(changes.ResolvedChange, change))

    def check(self, batch: Batch, engine: Engine) -> None:
        for rates in batch[RATES]:
            rates.check()
            layout_of(rates)  # this and the next refuse a model that is too large
            sightings_for(self.declared, rates.groups)
            if rates.most_events > limits.EVENTS_IN_A_LIFE / 2:
                from riskpaths.models.declared.engine.draws import People
                from riskpaths.models.declared.engine.simulation import Simulation

                Simulation(rates).totals(People(_TRIED_FIRST, seed=0, replicate=0))

    def cautions(self, base: Batch) -> list[str]:
        return list(advice.cautions(base[RATES][0]))

    def doubt(self, factor: int, cohorts: Sequence[tuple[Batch, Sequence[Changes]]]) -> str:
        own = cast(Sequence[tuple[Batch, Sequence[Sequence[changes.ResolvedChange]]]], cohorts)
        first = own[0][1][factor][0]
        if all(
            doubts.is_idle(base[RATES][0], change, list(chain(*each)))
            for base, each in own
            for change in each[factor]
        ):
            return f"changes nothing, as {doubts.why_idle(first)}."
        gaps = list(doubts.skipped_years(first))
        return f"leaves {listing(gaps)} unchanged, as a range stops at its upper edge." * bool(gaps)

    def resample_women(self, cohorts: Sequence[Cohort]) -> int:
        """Resamples that differ half as much need twice the women for the same relative noise."""
        spread = min(map(self._spread_of, cohorts), default=math.inf)
        women = _RESAMPLE_WOMEN * max(_USUAL_SPREAD / spread, 1)
        return min(int(round(women, -3)), _MOST_RESAMPLE_WOMEN)

    def _spread_of(self, cohort: Cohort) -> float:
        """Return the median relative spread of the cells that vary."""
        spreads = []
        for resamples in filter(None, [cohort.resamples, cohort.compared_resamples]):
            for key, own in resamples[0].items():
                for name, cells in own.items() if own and key != BORN else ():
                    each = [one[key][name] for one in resamples]
                    bands = [band for band in cells if all(band in one for one in each)]
                    values = np.array([[one[band] for band in bands] for one in each])
                    varying = values[:, np.ptp(values, axis=0) > 0]
                    spreads += (varying.std(axis=0) / varying.mean(axis=0)).tolist()
        return float(np.median(spreads)) if spreads else math.inf

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return outputs.variables_of(self.declared)

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        return self._variables

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        groups: dict[str, str] = {}
        for group in (group for rates in unperturbed[RATES] for group in rates.groups):
            groups.setdefault(folded(group), group)
        return outputs.coordinates_of(self.declared, tuple(groups.values()))

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        from riskpaths.models.declared.engine.draws import People
        from riskpaths.models.declared.engine.measuring import measure
        from riskpaths.models.declared.engine.simulation import Simulation

        measured, simulation = [], None
        for scenario, rates in enumerate(batch[RATES]):
            replicate = run.replicates[0]
            try:
                rates.check()
                simulation = Simulation(rates, simulation)
                for replicate in run.replicates:
                    totals = simulation.totals(People(run.women, run.seed, replicate, run.sampling))
                    measured.append(measure(rates, totals, run))
            except RiskPathsError as error:
                raise ScenarioError(scenario, replicate, str(error)) from None
        shape = (len(batch[RATES]), len(run.replicates))
        return {
            name: np.reshape([one[name] for one in measured], shape + np.shape(first))
            for name, first in measured[0].items()
        }

    def rate_changes(self, first: CohortData, second: CohortData, names: Sequence[str]) -> Array:
        """Each term of an event counts by its relative change, as the terms multiply."""
        terms = [term for name in names for term in self.declared.terms.get(name, [name])]
        before, after = flat(first), flat(second)
        if not set(names) <= set(self.declared.events) or any(
            list(before[term]) != list(after[term]) for term in terms
        ):
            return np.zeros(0)
        pairs = (np.array([list(x[term].values()) for x in (before, after)]) for term in terms)
        return np.concatenate([(pair[1] - pair[0]) / (pair.sum() or 1) for pair in pairs])

    def cohort_in(self, batch: Batch, scenario: int) -> CohortData:
        rates: Rates = batch[RATES][scenario]
        return rates.as_data()

    def to_python(self, cohort: CohortData) -> DeclaredCohort:
        return DeclaredCohort(self, cohort)

    def from_python(self, cohort: Any) -> CohortData:
        if not (isinstance(cohort, DeclaredCohort) and cohort == self.to_python(cohort.data)):
            raise RiskPathsError(
                f"this {type(cohort).__name__} is no cohort of {self.name}. "
                "Make one with riskpaths.declared"
            )
        return cohort.data

    def write_cohort(self, cohort: Cohort, target: Path) -> None:
        refuse_other_formats(target, ".csv", ".tsv", ".xlsx", folder=False)
        write_table(target, "parameters", self.library().table_of([cohort]))

    def lives(self, scenario: Batch, run: Run) -> Iterator[Columns]:
        from riskpaths.models.declared.engine.draws import People
        from riskpaths.models.declared.histories import histories

        people = People(run.women, run.seed, run.replicates[0], run.sampling)
        return histories(scenario[RATES][0], people)

    def categories_in_lives(self, scenario: Batch) -> Mapping[str, Sequence[str]]:
        from riskpaths.models.declared.histories import categories

        return categories(scenario[RATES][0])

    def draw_lives(
        self, scenario: Batch, study: Study, replicate: int, women: int | None, path: Path
    ) -> None:
        from riskpaths.models.declared.engine.draws import People
        from riskpaths.models.declared.report.lives import PEOPLE_DRAWN, lives_chart
        from riskpaths.report.saving import save

        people = People(
            min(women or PEOPLE_DRAWN, _MOST_DRAWN), study.seed, replicate, study.sampling
        )
        save(lives_chart(scenario[RATES][0], people), path)

    def seconds(self, engine: Engine, women: int) -> float:
        return 3e-3 + women / 2.5e6

    def modules(self, engine: Engine, model_settings: ModelSettings) -> list[str]:
        return [__name__, f"{__package__}.engine.measuring"]

    def needs_compiling(self, engine: Engine) -> bool:
        from riskpaths.core.compiling import is_yet_to_be_kept
        from riskpaths.models.declared.engine import kernel

        return is_yet_to_be_kept(kernel.live)

    def shift_units(self, parameter: str) -> str:
        return "years"

    def caveat(self, factor: Changes) -> str:
        return changes.caveat(self.declared, factor)

    def headlines(self, model_settings: ModelSettings) -> list[str]:
        return list(self.declared.outcomes)[:2]

    def report(self, section: "Section") -> None:
        from riskpaths.models.declared.report.section import report_declared

        report_declared(section, section.result.plan.unperturbed[0][RATES][0])

    def tabulate(self, table: str, outcomes: Outcomes) -> Iterator[Columns]:
        return (
            tables.by_age(outcomes) if table == "ages" else tables.by_group(self.declared, outcomes)
        )


def _parameters_of(declaration: Declaration) -> dict[str, Variable]:
    parameters = {}
    for event, terms in declaration.terms.items():
        own, prose = declaration.words(event), words.prose(declaration)
        for name, term in terms.items():
            by = listing(words.variable_in_words(one, prose) for one in term)
            parameters[name] = Variable(f"the relative risk of {own} by {by}", "relative risk")
        parameters[event] = Variable(f"the hazard of {own}", "per year")
    for name in declaration.tracks_with_states:
        parameters[name] = Variable(f"the starting shares of {declaration.words(name)}", "share")
    return parameters | {BORN: Variable("the date of birth", "")}


MODEL = DeclaredModel
