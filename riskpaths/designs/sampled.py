"""What the designs share that draw from the factors' distributions."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Design
from riskpaths.core.estimates import estimate
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError
from riskpaths.report.chart import Chart
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Section
from riskpaths.report.wording import Field, capitalised, distinct
from riskpaths.store.outcomes import Labels

_POINTS = 1200  # in a chart, over all its cohorts


def unit_problem(factors: int) -> dict[str, Any]:
    """Describe the unit cube to SALib."""
    names = [f"x{index}" for index in range(factors)]
    return {"num_vars": factors, "names": names, "bounds": [[0, 1]] * factors}


def groups_of(factors: Mapping[str, Factor]) -> dict[str, list[int]]:
    """Return the columns of all that gets an index: each group, and each factor outside one."""
    groups: dict[str, list[int]] = {}
    for column, (name, factor) in enumerate(factors.items()):
        groups.setdefault(factor.group or name, []).append(column)
    return groups


class Sampled(Design):
    """Points in the unit cube, turned into each factor's quantiles."""

    keys: ClassVar[tuple[str, ...]] = ("samples",)
    uses_seed = samples_factors = takes_groups = True
    takes_resamples_unasked = False  # it has many rows already
    default_samples = 1024
    most_samples = limits.SCENARIOS
    reaches_the_ends = False

    @property
    def samples(self) -> int:
        return self.study.samples or self.default_samples

    @property
    def groups(self) -> dict[str, list[int]]:
        return groups_of(self.factors)

    @property
    def problem(self) -> dict[str, Any]:
        if len(self.groups) == len(self.factors):
            return unit_problem(len(self.factors))
        groups = [factor.group or name for name, factor in self.factors.items()]
        return unit_problem(len(self.factors)) | {"groups": groups}

    @abstractmethod
    def rows_per_sample(self) -> int: ...

    @abstractmethod
    def unit_rows(self) -> Array: ...

    def size(self) -> int:
        self.require_factors()
        if self.samples > self.most_samples:
            raise LocatedError(
                ("samples",), f"this is past the limit. Use at most {self.most_samples:,}"
            )
        for name, factor in self.factors.items():
            if factor.count:
                raise LocatedError(
                    ("factors", name, "count"),
                    f"{self.study.design} takes `samples` for the study, not a count. Leave it out",
                )
            self._check_group(name, factor.group)
        return self.samples * self.rows_per_sample()

    def _check_group(self, name: str, group: str | None) -> None:
        if group is None:
            return
        place = "factors", name, "group"
        if not re.fullmatch(r"\w[\w .+()-]{0,59}", group):
            raise LocatedError(place, "name it with up to 60 letters, digits, spaces and _")
        if group in self.factors and self.factors[group].group != group:
            raise LocatedError(place, f"a factor outside it is called {group} too. Rename one")
        if twins := [x for x in self.groups if x != group and x.casefold() == group.casefold()]:
            raise LocatedError(
                place, f"'{twins[0]}' differs from it only in case. Use one spelling"
            )
        if len(self.groups) == 1 < len(self.factors) and "sensitivity" in self.tables:
            raise LocatedError(place, "one group of all the factors explains everything. Split it")

    def rows(self) -> Array:
        rows = self.unit_rows()
        for column, factor in zip(rows.T, self.factors.values(), strict=True):
            to_values = factor.from_end_to_end if self.reaches_the_ends else factor.quantiles
            column[:] = to_values(column)
        return rows


def draw_scatter(section: Section) -> None:
    result, names = section.result, section.names
    outcomes, factors, count = section.outcomes(), section.factors(), result.plan.perturbations - 1
    shown = min(count, _POINTS // min(len(section.cohorts), 8), section.room(outcomes, factors))
    rows = np.linspace(1, count, shown).round().astype(int)
    if shown < count:
        section.leave_out(f"Scatter plots show {shown:,} of the {count:,} perturbations.")

    def draw(cohorts: list[Labels], outcome: str, factor: str) -> Chart:
        measure, values = names.measure(outcome), result.outcomes.factors[factor]
        means = [result.estimates(cohort, outcome).mean * measure.scale for cohort in cohorts]
        if named := values.dtype == object:
            levels = list(dict.fromkeys(values[1:]))
            along: Any = distinct(capitalised(names.level(level)) for level in levels)
            points = [_means_by(levels, values[1:], mean[1:]) for mean in means]
        else:
            along, points = names.on_axis(factor, values[rows]), [mean[rows] for mean in means]
        own = zip(names.cohorts(cohorts), map(section.colour, cohorts), points, strict=True)
        value = measure.field(points)
        parts = (
            f"{outcome}_by_{factor}",
            f"{measure.title}, by {names.factor(factor)}",
            Field(names.factor_axis(factor)),
            value._replace(heading=f"{value.heading}, on average") if named else value,
            [Series(label, colour, along, y) for label, colour, y in own],
        )
        return bars(*parts, style="dots") if named else lines(*parts, style="dots")

    text = "All the factors vary at once."
    if result.plan.is_random and result.study.replicates > 1:
        text += f" Each dot is a mean of {result.study.replicates:,} replicates."
    section.add_shared_charts(text, draw, outcomes, factors)


def _means_by(levels: list[str], values: Array, means: Array) -> Array:
    return np.array([estimate(means[values == level]).mean for level in levels])
