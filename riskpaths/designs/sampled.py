"""What the designs share that draw from the factors' distributions."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Design, Record
from riskpaths.core.estimates import CONFIDENCE
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError
from riskpaths.report.describing import factor_axis
from riskpaths.report.result import name_of
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import level, number, shortened

_POINTS = 1200  # in a figure, over all its cohorts
_FACTORS_DRAWN = 6


def unit_problem(factors: int) -> dict[str, Any]:
    """Describe the unit cube to SALib."""
    names = [f"x{index}" for index in range(factors)]
    return {"num_vars": factors, "names": names, "bounds": [[0, 1]] * factors}


class Sampled(Design):
    """Points in the unit cube, turned into each factor's quantiles."""

    keys: ClassVar[tuple[str, ...]] = ("samples",)
    uses_seed = True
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
            column[:] = (factor.from_end_to_end if self.reaches_the_ends else factor.quantiles)(
                column
            )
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
    result = section.result
    cohorts, count = section.cohorts(), result.plan.perturbations - 1
    shown = min(count, _POINTS // len(cohorts))
    rows = np.linspace(1, count, shown).round().astype(int)
    if shown < count:
        section.leave_out(f"Scatter plots show {shown:,} of the {count:,} perturbations.")
    if len(result.outcomes.factors) > _FACTORS_DRAWN:
        section.leave_out(f"Figures show the first {_FACTORS_DRAWN} factors.")
    section.topic(
        "Outcomes against each factor", "Each point is a scenario, with all factors varied."
    )
    for name, values in list(result.outcomes.factors.items())[:_FACTORS_DRAWN]:
        names, places = np.unique(values[rows], return_inverse=True)
        named = values.dtype == object
        for outcome in section.outcomes():
            measure = result.measure(outcome)
            alt = f"A scatter plot of {measure.noun} against the factor {name}."
            with section.picture(f"{outcome}_by_{name}", measure.title, alt) as axes:
                for cohort in cohorts:
                    means = result.estimates(cohort, outcome).mean[rows] * measure.scale
                    dots = section.style(cohort, linestyle="", marker="o", markeredgewidth=0)
                    size = 2.5 if shown > 50 else 5
                    axes.plot(places if named else values[rows], means, markersize=size, **dots)
                if named:
                    labels = [shortened(level(x), 20) for x in names]
                    axes.set_xticks(range(len(names)), labels, rotation=35, ha="right")
                axes.set(xlabel=factor_axis(result, name), ylabel=measure.units)


def uncertainty_table(section: Section, *, folded: bool = True) -> Table:
    """Tabulate each outcome's distribution over the factors' distributions."""
    result, cells = section.result, []
    for outcome in section.outcomes():
        measure = result.measure(outcome)
        for cohort in section.cohorts():
            row = result.table("uncertainty", cohort, outcome).iloc[0]
            se = measure.scale * row.sd / np.sqrt(max(row.scenarios, 1))
            numbers = (number(row[x] * measure.scale, se) for x in ("low", "median", "high"))
            cells.append([measure.axis, *[name_of(cohort)] * bool(cohort), *numbers])
    labels = ["Outcome"] + ["Cohort"] * bool(result.plan.cohorts)
    header = [*labels, "2.5%", "Median", "97.5%"]
    return Table("Spread over the draws of the factors", header, cells, folded, len(labels))
