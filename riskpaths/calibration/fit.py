"""A calibration to targets, from its keys to its solution, cohort and tables."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from riskpaths.calibration.keys import WOMEN, TargetsKeys
from riskpaths.calibration.problem import Problem
from riskpaths.calibration.tables import fit_table, solution_table, tradeoff_table
from riskpaths.calibration.words import Account
from riskpaths.core import batches, limits
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortName
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import RATES, Fit, FitContext, Found
from riskpaths.core.model import FileModel, Model
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError
from riskpaths.files.writing import Columns
from riskpaths.study.checks import check_parameter_names
from riskpaths.study.factor_values import factor_labels
from riskpaths.study.plan import Plan
from riskpaths.study.planning import model_for, with_interface
from riskpaths.study.scenarios import build_batch

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection

_ACCEPT = "To use the nearest anyway, add `accept: nearest`."


class TargetsFit(Fit):
    Keys = TargetsKeys
    keys: TargetsKeys
    copies_start = True
    tables = ("solution", "fit", "tradeoff", RATES)

    def __init__(self, keys: TargetsKeys, context: FitContext) -> None:
        super().__init__(keys, context)
        study = Study.model_validate(
            {"engine": "exact", "outputs": "headline", "replicates": 1, "women": 1}
        )
        own = ("model", "files", "settings", "factors")
        study = study.model_copy(update={key: getattr(keys, key) for key in own})
        if not (model := context.model):
            model, study = model_for(self.name, study, self.inputs)
        self.uses_seed = "exact" not in model.engines
        if self.uses_seed and not model.declaration:
            raise LocatedError(
                ("model",), "only a declared model, or one that draws nothing, can be calibrated"
            )
        if self.uses_seed:
            drawing = {"engine": "simulation", "sampling": "quasi", "women": keys.women or WOMEN}
            study = study.model_copy(update=drawing)
        elif keys.women:
            raise LocatedError(("women",), "this model is calibrated exactly. Leave the key out")
        if keys.settings is not None and "settings" not in model.settings_keys:
            raise LocatedError(("settings",), "this model has no settings. Leave them out")
        self.start = context.look_up(model, keys.start)
        if model.library() and not self.start:
            raise LocatedError(("start",), "name a cohort, as in `start: {country: a, period: b}`")
        for key in ("start", "country", "period"):
            if getattr(keys, key) and not model.library():
                raise LocatedError((key,), "this model has no cohorts. Leave the key out")
        study = study.model_copy(update=model.read_settings(study.model_settings, self.inputs))
        study = study.model_copy(update={"at_ages": _ages_in(keys.targets, model)})
        if one := self.start:
            study = study.model_copy(update={"countries": (one.country,), "periods": (one.period,)})
        self.model, self.study = model, study
        check_parameter_names(model, keys.factors)

    def _untried_plan(self) -> Plan:
        cohorts, file = (self.start,) if self.start else (), self.model.file
        return Plan(
            name=self.name,
            study=self.study,
            cohorts=cohorts,
            perturbations=1,
            model_file=file,
            declaration=self.model.declaration,
        )

    @cached_property
    def plan(self) -> Plan:
        return with_interface(self._untried_plan())

    def ingredients(self) -> dict[str, str]:
        file = self.model.file
        own = file.digests if file else {}
        if self.model.declaration:
            own[self.study.model] = digest(json.dumps(self.model.declaration))
        return own | {"settings": digest(str(self.study.model_settings))}

    def method(self) -> str:
        own = self.model.modules(self.study.engine or "exact", self.study.model_settings)
        return modules_digest([__name__, *own])

    def cohort_names(self) -> list[CohortName]:
        if not (self.start and self.model.cohort_in(self._untried_plan().unperturbed[0], 0)):
            return []
        return [(self.keys.country or self.start.country, self.keys.period or self.name)]

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        problem = Problem(self.plan, self.keys, self.seed, partial(setattr, self, "activity"))
        problem.check_factors()
        problem.check_effects()
        solution = (search := problem.search()).solve()
        simulation = problem.simulation_errors(search, solution.point)
        (reached,) = problem.outcomes(solution.point[None])
        (row,) = problem.rows(solution.point[None])
        account = Account(
            self.plan, problem.target_outcomes, search.targets, solution, reached, simulation
        )
        missed = list(account.missed())
        unmet = [f"{' '.join(missed)} {_ACCEPT}"] if missed and not self.keys.accept else []
        cautions = self.plan.cautions + (missed if self.keys.accept else [])

        batch, resampled = build_batch(self.plan, 0, row[None]), np.empty((0, len(row)))
        if self.start and (count := len(self.start.resamples)) and not unmet:
            resampled, resamples, short = problem.in_resamples(search, solution.point, count)
            batch = batches.join([batch, resamples])
            if short:
                cautions.append(
                    f"In {short:,} of {count:,} resamples a target is out of reach, and the "
                    "nearest values are used. So the factors' intervals are cut short."
                )
        if isinstance(model := self.plan.model, FileModel) and model.unlisted:
            cautions.append(model.file.describe_unlisted(model.file.shown(model.unlisted)))

        cohorts = self._cohorts(batch)
        names = {
            key: getattr(cohorts[0], key) if cohorts else None for key in ("country", "period")
        }
        tables = {
            "solution": solution_table(names, account, row, resampled),
            "fit": fit_table(names, account),
        }
        if not missed and (len(row), len(reached)) == (2, 1):
            pairs = np.vstack([problem.rows(search.contour(solution.point)), row])
            tables["tradeoff"] = tradeoff_table(names, self.keys.factors, pairs)
        if cohorts and not unmet and (library := self.model.library()):
            tables[RATES] = library.table_of(cohorts)
        found = Found(
            cohorts=cohorts,
            summary=account.summary(row),
            cautions=tuple(cautions),
            caveat=" ".join(self.plan.caveats()),
            source=account.source(makes_a_cohort=bool(cohorts)),
            unmet=tuple(unmet),
            rank=2,
            details=self._details(problem, account),
        )
        return found, tables

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.calibration.charts import report_targets

        report_targets(section)

    def _cohorts(self, batch: Batch) -> tuple[Cohort, ...]:
        data = [self.model.cohort_in(batch, index) for index in range(batches.size(batch))]
        if not (self.start and data[0]):
            return ()
        ((country, period),) = self.cohort_names()
        resamples = tuple(filter(None, data[1:]))
        return (Cohort(country=country, period=period, parameters=data[0], resamples=resamples),)

    def _details(self, problem: Problem, account: Account) -> dict[str, Any]:
        outcomes, others = account.outcomes, account.solution.others[:4]
        factors = {name: factor_labels(self.plan, name) for name in self.keys.factors}
        base = self.plan.model.evaluate(self.plan.unperturbed[0], problem.run())
        before = [float(base[one.outcome][0, 0] + one.added) for one in outcomes]
        details = {
            "labels": dict(self.model.labels),
            "start": self.start and {"country": self.start.country, "period": self.start.period},
            "measures": [(one.variable.long_name, one.variable.units) for one in outcomes],
            "before": [x if np.isfinite(x) else None for x in before],
            "met": account.targets.met(account.reached).tolist(),
            "factors": {name: (one.long_name, one.units) for name, one in factors.items()},
            "others": problem.rows(np.array(others)).tolist() if others else [],
            "ambiguity": account.ambiguity,
        }
        if account.simulation:
            return details | {
                "simulation": account.simulation,
                "declaration": self.model.declaration,
            }
        return details


FIT = TargetsFit


def _ages_in(targets: Iterable[str], model: Model) -> tuple[int, ...]:
    """Return the ages in the targets' names. Misspelt names count too, for the suggestions."""
    numbers = {int(digits) for name in targets for digits in re.findall("[0-9]{1,3}", name)[:1]}
    return tuple(age for age in sorted(numbers) if age <= limits.AGE and model.outcomes_at(age))
