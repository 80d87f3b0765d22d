"""What a calibration to targets says of its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskpaths.calibration import solving
from riskpaths.core.model import Array, Variable
from riskpaths.errors import listing
from riskpaths.report.names import Labelling, stored_name
from riskpaths.report.wording import Measure, number, with_error
from riskpaths.study.plan import Plan


class TargetOutcome(NamedTuple):
    """What a target is for: one of the model's outcomes, plus a constant."""

    name: str
    outcome: str
    added: float
    variable: Variable


def noise_in_words(measures: Sequence[Measure], simulation: Mapping[str, Any]) -> str:
    errors = listing(
        f"{number(se * m.scale, se * m.scale)} {m.change_units}".strip() + f" for {m.noun}"
        for m, se in zip(measures, simulation["errors"], strict=True)
    )
    return f"On {simulation['people']}, the simulation's standard error is {errors}."


@dataclass(frozen=True)
class Account:
    """A solution, and what it reached."""

    plan: Plan
    outcomes: Sequence[TargetOutcome]
    targets: solving.Targets
    solution: solving.Solution
    reached: Array
    simulation: Mapping[str, Any]  # empty for an exact model

    @property
    def is_met(self) -> bool:
        return bool(self.targets.met(self.reached).all())

    @property
    def _measures(self) -> list[Measure]:
        return [Measure(one.variable.long_name, one.variable.units) for one in self.outcomes]

    @property
    def _noise(self) -> str:
        return noise_in_words(self._measures, self.simulation) if self.simulation else ""

    @property
    def _within(self) -> str:
        return " within simulation noise" if self.simulation else ""

    def missed(self) -> Iterator[str]:
        factors = self.plan.study.factors.items()
        binding = [
            f"the factor {name} is at the {'top' if at > 0.5 else 'bottom'} of its range, "
            f"{factor.range[0]:g} to {factor.range[1]:g}"
            for (name, factor), at in zip(factors, self.solution.point, strict=True)
            if factor.range and abs(at - 0.5) > 0.5 - solving.AT_AN_END * 100
        ]
        for index in (missed := np.flatnonzero(~self.targets.met(self.reached)).tolist()):
            wanted, name = self.targets.values[index], self.outcomes[index].name
            nearest = f"{self.reached[index]:.7g}"
            if self.simulation:
                nearest = with_error(self.reached[index], self.simulation["errors"][index])
                nearest += ", with the simulation's standard error"
            yield f"The target of {wanted:g} for {name} is out of reach."
            yield f"The nearest value is {nearest}."
        if missed and binding:
            yield f"At that point {listing(binding)}, so widen the range."
        elif missed:
            yield "No factor is at an end of its range, so other factors are needed."

    @property
    def ambiguity(self) -> str:
        if not self.is_met:
            return ""
        if self.solution.rank < len(self.solution.point):
            return (
                "The solution is not unique, because many other values reach the same targets. "
                "These are the nearest to no change."
            )
        if self.solution.others:
            return "Quite different values fit equally well. These are the nearest to no change."
        return ""

    def summary(self, row: Array) -> tuple[str, ...]:
        pairs = zip(self.plan.study.factors, row, strict=True)
        values = listing(f"{name} = {x:.4g}" for name, x in pairs)
        how = f"The targets are met{self._within} at" if self.is_met else "The nearest values are"
        return tuple(filter(None, [f"{how} {values}.", self._noise, self.ambiguity]))

    def source(self, *, makes_a_cohort: bool) -> str:
        plan, names = self.plan, Labelling(self.plan.model.labels, {})
        targets = listing(
            f"{measure.noun} of {measure.value(value)}"
            for measure, value in zip(self._measures, self.targets.values, strict=True)
        )
        parameters = (name for changes in plan.changes[0] for name in changes.parameters)
        changed = listing(dict.fromkeys(map(names.of, parameters)))
        made = "A cohort" if makes_a_cohort else f"The model of {plan.model.title}"
        how = f"calibrated{self._within}" if self.is_met else "brought as near as possible"
        sentences = [f"{made} was {how} to {targets}, by changing {changed}.", self._noise]
        for cohort in plan.cohorts:
            start = stored_name(cohort, plan.model.labels)
            sentences.append(f"All else was borrowed from {start}, and not learnt.")
        return " ".join(filter(None, [*sentences, self.ambiguity]))
