"""Each factor in turn, with elasticities: the per cent of change for each per cent of a factor."""

from collections.abc import Mapping

import numpy as np

from riskpaths.core.design import Correction, Design, Records
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.designs.indices import NEAR_ZERO, Index, reason_for_none
from riskpaths.designs.rankings import draw_tornado, index_table
from riskpaths.report.describing import describe_factors
from riskpaths.report.result import subject
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section
from riskpaths.report.wording import level
from riskpaths.store.outcomes import Outcomes

_NAME = "elasticity"
_ENDS = 2


class OneAtATime(Design):
    description = "It moves one factor at a time"
    tables = ("sensitivity",)
    leaves_factors_out = True

    def size(self) -> int:
        self.require_factors()
        return sum(len(f.values) or f.count or _ENDS for f in self.factors.values())

    def rows(self) -> Array:
        columns = [factor.levels(_ENDS) for factor in self.factors.values()]
        moved = np.repeat(np.arange(len(columns)), list(map(len, columns)))
        rows = np.full((len(moved), len(columns)), np.nan)
        rows[np.arange(len(moved)), moved] = np.concatenate(columns)
        return rows

    def corrections(self) -> list[Correction]:
        text = "design.csv now marks the factors that a row leaves out"
        return [Correction(1, text, ("design.csv",))]

    def analyse(self, outcomes: Outcomes) -> Records:
        for cohort, outcome, key in outcomes.each():
            levels = outcomes.plan.factor_coordinates(outcomes.rows, outcomes.cohorts.index(cohort))
            for index in elasticities(levels, outcomes.rows, outcomes.read(cohort, outcome)):
                yield "sensitivity", index.record(key)

    def report(self, section: Section) -> None:
        draw_tornadoes(section)


DESIGN = OneAtATime


def elasticities(factors: Mapping[str, Array], rows: Array, values: Array) -> list[Index]:
    """Return each factor's elasticity. `values` is perturbation × replicate."""
    means = estimate(values).mean
    if not np.isnan(means).any() and (reason := reason_for_none(means)):
        return [Index(name, _NAME, note=reason) for name in factors]
    return [
        _elasticity(name, levels, np.flatnonzero(~np.isnan(column)).tolist(), values)
        for (name, levels), column in zip(factors.items(), rows.T, strict=True)
    ]


def _elasticity(name: str, levels: Array, rows: list[int], values: Array) -> Index:
    """Take the slope between the nearest values on either side of the unperturbed one."""
    if levels.dtype == object or np.isnan(levels[0]):
        return Index(name, _NAME, note="the factor has no single unperturbed number")
    below = max((r for r in rows if levels[r] < levels[0]), key=levels.__getitem__, default=0)
    above = min((r for r in rows if levels[r] > levels[0]), key=levels.__getitem__, default=0)
    if below == above:
        return Index(name, _NAME, note="the factor never leaves its unperturbed value")
    slopes = (values[above] - values[below]) / (levels[above] - levels[below])
    slope, origin = float(estimate(slopes).mean), float(estimate(values[0]).mean)
    if np.isnan(slope + origin):
        return Index(name, _NAME, note="the outcome is missing in some scenarios")
    if levels[0] == 0 or origin == 0:
        which = "factor" if levels[0] == 0 else "outcome"
        return Index(name, _NAME, note=f"the unperturbed {which} is 0; the slope is {slope:.4g}")
    value = slope * levels[0] / origin
    # The error of a ratio of two means, to first order.
    error = estimate(value + (slopes * levels[0] - value * values[0]) / origin)
    low, high = float(error.low), float(error.high)
    return Index(name, _NAME, value, low, high, NEAR_ZERO if low <= 0 <= high or value == 0 else "")


def draw_tornadoes(section: Section) -> None:
    """Draw a one-at-a-time study."""
    result, bars = section.result, {}
    for index, (name, values) in enumerate(result.outcomes.factors.items()):
        rows = np.flatnonzero(~np.isnan(result.outcomes.rows[:, index]))
        rows = rows if values.dtype == object else rows[np.argsort(values[rows])]
        bars[name] = [rows[0], rows[-1]]
    text = (
        "Bars show the change from the unperturbed case when one factor moves. The table gives "
        "elasticities: the per cent by which the outcome changes for each per cent of a factor."
    )
    for position, outcome in enumerate(section.outcomes()):
        measure = result.measure(outcome)
        section.topic(f"What moves {measure.noun}", "" if position else text)
        for cohort in section.cohorts(COHORTS_WITH_OWN_FIGURES):
            legend = ("at its lowest value", "at its highest value")
            widest = draw_tornado(section, cohort, outcome, bars, legend)[0]
            if not position and cohort == result.cohorts[0]:
                change, values = (
                    result.estimates(cohort, outcome, paired=True),
                    result.outcomes.factors[widest],
                )
                ends = (
                    f"{measure.change(change.mean[row], change.se[row])} at {level(values[row])}"
                    for row in dict.fromkeys(bars[widest])
                )
                leader = f"“{widest}”, which {describe_factors(result)[widest]},"
                sentence = f"{leader} moves {measure.noun} most: {', and '.join(ends)}."
                section.findings.append(subject(cohort, sentence))
        section.table(index_table(section, outcome))
