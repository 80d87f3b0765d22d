"""A calibration to targets, from its keys to its solution, cohort and tables."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from riskpaths.calibration import simulated, solving
from riskpaths.calibration.keys import WOMEN, TargetsKeys
from riskpaths.calibration.words import Account, TargetOutcome
from riskpaths.core import batches, limits
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortName
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.estimates import spread
from riskpaths.core.fitting import RATES, Fit, FitContext, Found
from riskpaths.core.model import Array, FileModel, Model, Run
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name
from riskpaths.files.writing import Columns, as_columns
from riskpaths.study.checks import check_parameter_names, check_rows
from riskpaths.study.factor_values import factor_coordinates, factor_labels
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.planning import model_for, with_interface
from riskpaths.study.scenarios import build_batch, in_resamples, perturbed

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection

_ACCEPT = "To use the nearest anyway, add `accept: nearest`."
_BACKGROUNDS = 6  # points from which each factor is moved, to see whether it does anything
_NO_MOVE = 1e-7  # the exact engine's own error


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
        for key in (key for key in ("start", "country", "period") if getattr(keys, key)):
            if not model.library():
                raise LocatedError((key,), "this model has no cohorts. Leave the key out")
        study = study.model_copy(update=model.read_settings(study.model_settings, self.inputs))
        study = study.model_copy(update={"at_ages": _ages_in(keys.targets, model)})
        if one := self.start:
            study = study.model_copy(update={"countries": (one.country,), "periods": (one.period,)})
        self.model, self.study, self.tried, self._stage = model, study, 0, ""
        check_parameter_names(model, keys.factors)
        errors = [np.nan if target.se is None else target.se for target in keys.targets.values()]
        self.targets = solving.Targets(
            np.array([x.value for x in keys.targets.values()]), np.array(errors)
        )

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

    @cached_property
    def target_outcomes(self) -> list[TargetOutcome]:
        found = []
        known = {name: (name, 0.0, self.plan.variables[name]) for name in self.plan.outcomes}
        known |= self.model.shifted_outcomes
        for typed, target in self.keys.targets.items():
            with located("targets", typed):
                name = typed if typed in known else match_name(typed, known, "outcome")
                if known[name][2].units.startswith("share") and not 0 <= target.value <= 1:
                    raise RiskPathsError(
                        f"this is a share. Write {target.value / 100:g} for {target.value:g}%"
                    )
            found.append(TargetOutcome(name, *known[name]))
        return found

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

    def _rows(self, points: Array) -> Array:
        factors = self.keys.factors.values()
        return np.column_stack([f.quantiles(x) for f, x in zip(factors, points.T, strict=True)])

    def _run(self, women: int | None = None, replicate: int = 0) -> Run:
        if not self.uses_seed:
            return self.plan.exact_run
        women, only = women or self.study.women, range(replicate, replicate + 1)
        return Run("simulation", self.plan.coordinates, women, self.seed, only, self.study.sampling)

    def _outcomes(self, points: Array, bases: Batch | None = None, **people: int) -> Array:
        """Return point × target. Each point acts on the start, or on its own one of `bases`."""
        plan, rows = self.plan, self._rows(points)
        self.tried += len(points)
        self.activity = f"fitting, {self._stage}{self.tried:,} scenarios tried"
        batch = build_batch(plan, 0, rows) if bases is None else perturbed(plan, 0, bases, rows)
        with located("factors", prefix="within these ranges, "):
            found = plan.model.evaluate(batch, replace(self._run(**people), outcomes_only=True))
        return np.column_stack(
            [found[one.outcome][:, 0] + one.added for one in self.target_outcomes]
        )

    def _origin(self) -> Array:
        """Return no change as a point, which may lie outside the ranges."""
        origin = np.full(len(self.keys.factors), 0.5)
        unperturbed = factor_coordinates(self.plan, np.full((1, len(origin)), np.nan))
        for index, (name, factor) in enumerate(self.keys.factors.items()):
            if not np.isnan(value := unperturbed[name][0]):
                ends = np.array([*(factor.range or ()), value])
                if factor.distribution != "uniform":
                    ends = np.log(ends.clip(ends[0] / 1e6))
                low, high, at = ends
                origin[index] = (at - low) / (high - low)
        return origin

    def _check_factors(self) -> None:
        """A fit makes no cube, so it allows more names than a study does."""
        for name, factor in self.keys.factors.items():
            with located("factors", name):
                if name.casefold() in ("country", "period"):
                    raise RiskPathsError("the results use this name already. Rename the factor")
                self.plan.resolve(self.plan.unperturbed[0], factor)
        corners = np.array(list(product((0.0, 1.0), repeat=len(self.keys.factors))))
        check_rows(self.plan, with_row_0(self._rows(corners)))

    def _check_effects(self) -> None:
        """Refuse a factor that moves no target, and a target that no factor moves."""
        names, count = list(self.keys.factors), len(self.keys.factors)
        points = np.tile(solving.spread_points(count)[:_BACKGROUNDS], (count, 3, 1, 1))
        for index in range(count):
            points[index, ..., index] = np.array([[0], [0.4], [1]])
        # A few women may miss a rare event.
        for women in sorted({simulated.few(self.study.women), self.study.women}):
            values = self._outcomes(points.reshape(-1, count), women=women)
            values = values.reshape(count, 3, _BACKGROUNDS, -1)
            ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
            moves = (ranges > _NO_MOVE * np.fmax.reduce(abs(values), axis=1)).any(axis=1)
            if moves.any(axis=0).all() and moves.any(axis=1).all():
                return
        for index in np.flatnonzero(~moves.any(axis=1)).tolist():
            raise LocatedError(
                ("factors", names[index]),
                f"this factor cannot move {listing(one.name for one in self.target_outcomes)}. "
                "Take it out, or vary another parameter",
            )
        for index in np.flatnonzero(~moves.any(axis=0)).tolist():
            raise LocatedError(
                ("targets", list(self.keys.targets)[index]), "no factor moves it. Add one that does"
            )

    def _search(self) -> solving.ExactSearch | simulated.SimulatedSearch:
        asked = self._outcomes, self.targets, self._origin()
        if not self.uses_seed:
            return solving.ExactSearch(*asked)
        in_resamples = self.model.resample_women(self.plan.cohorts) or self.study.women
        return simulated.SimulatedSearch(*asked, self.study.women, in_resamples)

    def _simulation(self, search: object, point: Array) -> dict[str, Any]:
        """Return the standard errors that come from calibrating on fixed people, if any."""
        if not isinstance(search, simulated.SimulatedSearch):
            return {}
        assert search.targets.noise is not None
        ends = point + np.outer([-0.5, 0.5], search.point_errors(point))
        return {
            "people": f"{search.women:,} simulated {self.model.people}",
            "errors": search.targets.noise.tolist(),
            "factor_errors": [
                x if x > 0 else None for x in np.ptp(self._rows(ends), axis=0).tolist()
            ],
        }

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        self._check_factors()
        self._check_effects()
        solution = (search := self._search()).solve()
        self.targets, simulation = search.targets, self._simulation(search, solution.point)
        (reached,) = self._outcomes(solution.point[None])
        (row,) = self._rows(solution.point[None])
        account = Account(
            self.plan, self.target_outcomes, self.targets, solution, reached, simulation
        )
        missed = list(account.missed())
        unmet = [f"{' '.join(missed)} {_ACCEPT}"] if missed and not self.keys.accept else []
        cautions = self.plan.cautions + (missed if self.keys.accept else [])
        batch, resampled = build_batch(self.plan, 0, row[None]), np.empty((0, len(row)))
        if self.start and (count := len(self.start.resamples)) and not unmet:
            bases = in_resamples(self.plan, 0, range(1, count + 1))

            def outcomes(numbers: Any, points: Array, **people: int) -> Array:
                self._stage = f"{numbers[0]:,}/{count:,} resamples, " if simulation else ""
                return self._outcomes(points, batches.take(bases, numbers), **people)

            points, short = search.follow(outcomes, count, solution.point)
            resampled, self._stage = self._rows(points), ""
            batch = batches.join([batch, perturbed(self.plan, 0, bases, resampled)])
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
            "solution": self._solution_table(names, row, resampled),
            "fit": self._fit_table(names, reached),
        }
        for table, key in (("solution", "factor_errors"), ("fit", "errors")) if simulation else ():
            tables[table] = {**tables[table], "simulation_se": np.array(simulation[key], float)}
        if not missed and (len(row), len(reached)) == (2, 1):
            pairs = self._rows(search.contour(solution.point))
            pairs = np.unique(np.vstack([pairs, row]), axis=0)
            tables["tradeoff"] = {k: [x] * len(pairs) for k, x in names.items()} | dict(
                zip(self.keys.factors, pairs.T, strict=True)
            )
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
            details=self._details(solution, reached, account.ambiguity)
            | (
                {"simulation": simulation, "declaration": self.model.declaration}
                if simulation
                else {}
            ),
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

    def _solution_table(self, names: dict[str, Any], row: Array, resampled: Array) -> Columns:
        table = as_columns(
            [names | {"factor": n, "value": x} for n, x in zip(self.keys.factors, row, strict=True)]
        )
        errors = spread(resampled.T)._asdict() if len(resampled) > 1 else {}
        return {**table, **{key: x for key, x in errors.items() if key != "mean"}}

    def _fit_table(self, names: dict[str, Any], reached: Array) -> Columns:
        triples = zip(self.target_outcomes, self.targets.values, reached, strict=True)
        return as_columns(
            [
                names | {"measure": one.name, "age": np.nan, "observed": wanted, "model": x}
                for one, wanted, x in triples
            ]
        )

    def _details(
        self, solution: solving.Solution, reached: Array, ambiguity: str
    ) -> dict[str, Any]:
        factors = {name: factor_labels(self.plan, name) for name in self.keys.factors}
        base = self.plan.model.evaluate(self.plan.unperturbed[0], self._run())
        before = [float(base[one.outcome][0, 0] + one.added) for one in self.target_outcomes]
        return {
            "labels": dict(self.model.labels),
            "start": self.start and {"country": self.start.country, "period": self.start.period},
            "measures": [
                (one.variable.long_name, one.variable.units) for one in self.target_outcomes
            ],
            "before": [x if np.isfinite(x) else None for x in before],
            "met": self.targets.met(reached).tolist(),
            "factors": {name: (one.long_name, one.units) for name, one in factors.items()},
            "others": self._rows(np.array(solution.others[:4])).tolist() if solution.others else [],
            "ambiguity": ambiguity,
        }


FIT = TargetsFit


def _ages_in(targets: Iterable[str], model: Model) -> tuple[int, ...]:
    """Take any age in a target's name, so that a misspelt one is offered the right name."""
    numbers = {int(digits) for name in targets for digits in re.findall("[0-9]{1,3}", name)[:1]}
    return tuple(age for age in sorted(numbers) if age <= limits.AGE and model.outcomes_at(age))
