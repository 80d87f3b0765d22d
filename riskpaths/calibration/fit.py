"""A calibration to targets, from its keys to its solution, cohort and tables."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from riskpaths.calibration import solving
from riskpaths.calibration.keys import TargetsKeys
from riskpaths.core import batches, limits
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort, CohortName
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.estimates import spread
from riskpaths.core.fitting import RATES, Fit, FitContext, Found
from riskpaths.core.model import Array, Model, Variable
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name
from riskpaths.files.writing import Columns, as_columns
from riskpaths.report.names import Labelling
from riskpaths.report.wording import Measure
from riskpaths.study.checks import check_parameter_names, check_rows
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.planning import model_for, with_interface

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection

_ACCEPT = "To use the nearest anyway, add `accept: nearest`."
_BACKGROUNDS = 6  # points from which each factor is moved, to see whether it does anything
_NO_MOVE = 1e-7  # the exact engine's own error


class TargetOutcome(NamedTuple):
    """What a target is for: one of the model's outcomes, plus a constant."""

    name: str
    outcome: str
    added: float
    variable: Variable


class TargetsFit(Fit):
    Keys = TargetsKeys
    keys: TargetsKeys
    copies_start = True
    tables = ("solution", "fit", "tradeoff", RATES)

    def __init__(self, keys: TargetsKeys, context: FitContext) -> None:
        super().__init__(keys, context)
        study = Study.model_validate({"engine": "exact", "outputs": "headline", "replicates": 1})
        study = study.model_copy(
            update={"model": keys.model, "settings": keys.settings, "factors": keys.factors}
        )
        model, study = model_for(self.name, study, self.inputs)
        if "exact" not in model.engines:
            raise LocatedError(("model",), "only a model that draws nothing can be calibrated")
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
        self.model, self.study, self.tried = model, study, 0
        check_parameter_names(model, keys.factors)
        errors = [np.nan if target.se is None else target.se for target in keys.targets.values()]
        self.targets = solving.Targets(
            np.array([x.value for x in keys.targets.values()]), np.array(errors)
        )

    def _untried_plan(self) -> Plan:
        cohorts, file = (self.start,) if self.start else (), self.model.file
        return Plan(
            name=self.name, study=self.study, cohorts=cohorts, perturbations=1, model_file=file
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
        own = {file.name: file.digest} if file else {}
        return own | {"settings": digest(str(self.study.model_settings))}

    def method(self) -> str:
        return modules_digest([__name__, *self.model.modules("exact", self.study.model_settings)])

    def cohort_names(self) -> list[CohortName]:
        if not (self.start and self.model.cohort_in(self._untried_plan().unperturbed[0], 0)):
            return []
        return [(self.keys.country or self.start.country, self.keys.period or self.name)]

    def _rows(self, points: Array) -> Array:
        factors = self.keys.factors.values()
        return np.column_stack([f.quantiles(x) for f, x in zip(factors, points.T, strict=True)])

    def _outcomes(self, points: Array, bases: Batch | None = None) -> Array:
        """Return point × target. Each point acts on the start, or on its own one of `bases`."""
        plan, rows = self.plan, self._rows(points)
        self.tried += len(points)
        self.activity = f"fitting, {self.tried:,} scenarios tried"
        batch = plan.batch(0, rows) if bases is None else plan.perturbed(0, bases, rows)
        with located("factors", prefix="within these ranges, "):
            found = plan.model.evaluate(batch, replace(plan.exact_run, outcomes_only=True))
        return np.column_stack(
            [found[one.outcome][:, 0] + one.added for one in self.target_outcomes]
        )

    def _origin(self) -> Array:
        """Return no change as a point, which may lie outside the ranges."""
        origin = np.full(len(self.keys.factors), 0.5)
        unperturbed = self.plan.factor_coordinates(np.full((1, len(origin)), np.nan))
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
        values = self._outcomes(points.reshape(-1, count)).reshape(count, 3, _BACKGROUNDS, -1)
        ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        moves = (ranges > _NO_MOVE * np.fmax.reduce(abs(values), axis=1)).any(axis=1)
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

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        self._check_factors()
        self._check_effects()
        origin = self._origin()
        solution = solving.solve(self._outcomes, self.targets, origin)
        (reached,) = self._outcomes(solution.point[None])
        (row,) = self._rows(solution.point[None])
        missed = list(self._missed(reached, solution.point))
        unmet = [f"{' '.join(missed)} {_ACCEPT}"] if missed and not self.keys.accept else []
        cautions = self.plan.cautions + (missed if self.keys.accept else [])
        batch, resampled = self.plan.batch(0, row[None]), np.empty((0, len(row)))
        if self.start and (count := len(self.start.resamples)) and not unmet:
            bases = self.plan.in_resamples(0, range(1, count + 1))

            def outcomes(numbers: Any, points: Array) -> Array:
                return self._outcomes(points, batches.take(bases, numbers))

            points = solving.follow(outcomes, count, self.targets, solution.point, origin)
            resampled = self._rows(points)
            batch = batches.join([batch, self.plan.perturbed(0, bases, resampled)])
            if short := int(
                (~self.targets.met(outcomes(np.arange(count), points)).all(axis=1)).sum()
            ):
                cautions.append(
                    f"In {short:,} of {count:,} resamples a target is out of reach, and the "
                    "nearest values are used. So the factors' intervals are cut short."
                )
        cohorts = self._cohorts(batch)
        ambiguity = "" if missed else self._ambiguity(solution)
        names = {
            key: getattr(cohorts[0], key) if cohorts else None for key in ("country", "period")
        }
        tables = {
            "solution": self._solution_table(names, row, resampled),
            "fit": self._fit_table(names, reached),
        }
        if not missed and (len(row), len(reached)) == (2, 1):
            pairs = self._rows(solving.contour(self._outcomes, reached[0]))
            pairs = np.unique(np.vstack([pairs, row]), axis=0)
            tables["tradeoff"] = {k: [x] * len(pairs) for k, x in names.items()} | dict(
                zip(self.keys.factors, pairs.T, strict=True)
            )
        if cohorts and not unmet and (library := self.model.library()):
            tables[RATES] = library.table_of(cohorts)
        values = listing(
            f"{name} = {x:.4g}" for name, x in zip(self.keys.factors, row, strict=True)
        )
        outcome = "The nearest values are" if missed else "The targets are met at"
        found = Found(
            cohorts=cohorts,
            summary=tuple(filter(None, [f"{outcome} {values}.", ambiguity])),
            cautions=tuple(cautions),
            caveat=" ".join(self.plan.caveats()),
            source=self._source(cohorts, ambiguity, missed=bool(missed)),
            unmet=tuple(unmet),
            rank=2,
            details=self._details(solution, reached, ambiguity),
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

    def _missed(self, reached: Array, point: Array) -> Iterator[str]:
        binding = [
            f"the factor {name} is at the {'top' if at > 0.5 else 'bottom'} of its range, "
            f"{factor.range[0]:g} to {factor.range[1]:g}"
            for (name, factor), at in zip(self.keys.factors.items(), point, strict=True)
            if factor.range and abs(at - 0.5) > 0.5 - solving.AT_AN_END * 100
        ]
        for index in (missed := np.flatnonzero(~self.targets.met(reached))):
            wanted, name = self.targets.values[index], self.target_outcomes[index].name
            yield f"The target of {wanted:g} for {name} is out of reach."
            yield f"The nearest value is {reached[index]:.7g}."
        if len(missed) and binding:
            yield f"At that point {listing(binding)}, so widen the range."
        elif len(missed):
            yield "No factor is at an end of its range, so other factors are needed."

    def _ambiguity(self, solution: solving.Solution) -> str:
        if solution.fixed < len(solution.point):
            return (
                "The solution is not unique, because many other values reach the same targets. "
                "These are the nearest to no change."
            )
        if solution.others:
            return "Quite different values fit equally well. These are the nearest to no change."
        return ""

    def _source(self, cohorts: tuple[Cohort, ...], ambiguity: str, *, missed: bool) -> str:
        names = Labelling(self.model.labels, {})
        measures = (Measure(x.variable.long_name, x.variable.units) for x in self.target_outcomes)
        targets = listing(
            f"{measure.noun} of {measure.value(value)}"
            for measure, value in zip(measures, self.targets.values, strict=True)
        )
        parameters = (name for changes in self.plan.changes[0] for name in changes.parameters)
        changed = listing(dict.fromkeys(map(names.of, parameters)))
        made = "A cohort" if cohorts else f"The model of {self.model.title}"
        how = "brought as near as possible" if missed else "calibrated"
        sentences = [f"{made} was {how} to {targets}, by changing {changed}."]
        if self.start:
            start = names.cohort({"country": self.start.country, "period": self.start.period})
            sentences.append(f"All else was borrowed from {start}, and not learnt.")
        return " ".join([*sentences, ambiguity]).strip()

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
        factors = {name: self.plan.factor_labels(name) for name in self.keys.factors}
        base = self.plan.model.evaluate(self.plan.unperturbed[0], self.plan.exact_run)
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
