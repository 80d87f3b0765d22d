"""What the designs share that draw from the factors' distributions."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Design, Record
from riskpaths.core.estimates import CONFIDENCE, estimate
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError
from riskpaths.report.chart import Chart, Field
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import capitalised, distinct, number
from riskpaths.store.outcomes import Labels

_POINTS = 1200  # in a chart, over all its cohorts


def unit_problem(factors: int) -> dict[str, Any]:
    """Describe the unit cube to SALib."""
    names = [f"x{index}" for index in range(factors)]
    return {"num_vars": factors, "names": names, "bounds": [[0, 1]] * factors}


class Sampled(Design):
    """Points in the unit cube, turned into each factor's quantiles."""

    keys: ClassVar[tuple[str, ...]] = ("samples",)
    uses_seed = True
    takes_resamples_unasked = False  # it has many rows already
    default_samples = 1024
    most_samples = limits.SCENARIOS
    reaches_the_ends = False

    @property
    def samples(self) -> int:
        return self.study.samples or self.default_samples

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
        return self.samples * self.rows_per_sample()

    def rows(self) -> Array:
        rows = self.unit_rows()
        for column, factor in zip(rows.T, self.factors.values(), strict=True):
            to_values = factor.from_end_to_end if self.reaches_the_ends else factor.quantiles
            column[:] = to_values(column)
        return rows


def spread_of(means: Array) -> Record:
    """Describe an outcome's distribution over the factors' distributions."""
    known, tail = means[~np.isnan(means)], (1 - CONFIDENCE) / 2
    numbers = [np.nan] * 5
    if len(known) > 1:
        numbers = [known.mean(), known.std(ddof=1), *np.quantile(known, [tail, 0.5, 1 - tail])]
    spread = dict(zip(("mean", "sd", "low", "median", "high"), numbers, strict=True))
    return {**spread, "scenarios": len(known), "missing": len(means) - len(known)}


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
            along, points = values[rows], [mean[rows] for mean in means]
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

    section.add_shared_charts("All the factors vary at once.", draw, outcomes, factors)


def _means_by(levels: list[str], values: Array, means: Array) -> Array:
    return np.array([estimate(means[values == level]).mean for level in levels])


def uncertainty_table(section: Section) -> Table:
    """Tabulate each outcome's distribution over the factors' distributions."""
    labels = ["Outcome", "Cohort"] if section.names.cohort(section.focus) else ["Outcome"]
    cells = []
    for outcome in section.outcomes():
        measure = section.names.measure(outcome)
        for cohort in section.cohorts:
            (row,) = section.result.table("uncertainty", cohort, outcome)
            se = measure.scale * row.sd / np.sqrt(max(row.scenarios, 1))
            numbers = (number(x * measure.scale, se) for x in (row.low, row.median, row.high))
            cells.append([*[measure.axis, section.names.cohort(cohort)][: len(labels)], *numbers])
    header = [*labels, "2.5%", "Median", "97.5%"]
    return Table("Spread over the draws of the factors", header, cells, len(labels))
