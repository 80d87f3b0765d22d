"""One-at-a-time sensitivity, with elasticities: the relative change for a relative step."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from riskpaths.core.design import Correction, Design, Records
from riskpaths.core.estimates import estimate, spread
from riskpaths.core.model import Array, Resolution
from riskpaths.designs.indices import CONSTANT, NEAR_ZERO, OF_MISSING_AND_TINY, Index, index_records
from riskpaths.designs.rankings import by_swing, index_table, named_factor, tornado
from riskpaths.designs.series import draw_indices_along
from riskpaths.report.chart import Chart
from riskpaths.report.curves import draw_series
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.store.points import points
from riskpaths.study.factor_values import factor_coordinates

_NAME = "elasticity"
_ENDS = 2


class OneAtATime(Design):
    description = "We moved one factor at a time"
    rank = 2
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
        return [Correction(1, text, ("design.csv",)), OF_MISSING_AND_TINY]

    def analyse(self, outcomes: Outcomes) -> Records:
        plan, rows = outcomes.plan, outcomes.rows
        for point in points(outcomes):
            levels = factor_coordinates(plan, rows, outcomes.cohorts.index(point.cohort))
            indices = elasticities(levels, rows, point.read(slice(None)), plan.model.resolution)
            yield from index_records(point, indices, partial(_resampled_elasticities, levels, rows))

    def report(self, section: Section) -> None:
        draw_tornadoes(section)

    def report_series(self, section: Section) -> None:
        draw_series(section)
        draw_indices_along(section, [_NAME])


DESIGN = OneAtATime


def elasticities(
    factors: Mapping[str, Array], rows: Array, values: Array, resolution: Resolution
) -> list[Index]:
    """Return each factor's elasticity. `values` is perturbation × replicate."""
    means = estimate(values).mean
    if resolution.hides(means):
        return [Index(name, _NAME, note=CONSTANT) for name in factors]
    return [
        _elasticity(name, levels, np.flatnonzero(~np.isnan(column)).tolist(), values)
        for (name, levels), column in zip(factors.items(), rows.T, strict=True)
    ]


def _resampled_elasticities(factors: Mapping[str, Array], rows: Array, values: Array) -> Array:
    found = np.full((len(factors), values.shape[1]), np.nan)
    for own, levels, column in zip(found, factors.values(), rows.T, strict=True):
        slopes = _slopes(levels, np.flatnonzero(~np.isnan(column)).tolist(), values)
        if not isinstance(slopes, str):
            np.divide(slopes * levels[0], values[0], out=own, where=values[0] != 0)
    return found


def _slopes(levels: Array, rows: list[int], values: Array) -> Array | str:
    """Take the finite difference between the nearest values on each side, or say why not."""
    if levels.dtype == object or np.isnan(levels[0]):
        return "the factor has no single unperturbed number"
    below = max((r for r in rows if levels[r] < levels[0]), key=levels.__getitem__, default=0)
    above = min((r for r in rows if levels[r] > levels[0]), key=levels.__getitem__, default=0)
    if below == above:
        return "the factor never leaves its unperturbed value"
    return (values[above] - values[below]) / (levels[above] - levels[below])


def _elasticity(name: str, levels: Array, rows: list[int], values: Array) -> Index:
    if isinstance(slopes := _slopes(levels, rows, values), str):
        return Index(name, _NAME, note=slopes)
    slope, origin = float(estimate(slopes).mean), float(estimate(values[0]).mean)
    if np.isnan(slope + origin):
        return Index(name, _NAME, note="the outcome is missing in some scenarios")
    if levels[0] == 0 or origin == 0:
        which = "factor" if levels[0] == 0 else "outcome"
        return Index(name, _NAME, note=f"the unperturbed {which} is 0; the slope is {slope:.4g}")
    value = slope * levels[0] / origin
    # The error of a ratio of two means, by the delta method.
    error = estimate(value + (slopes * levels[0] - value * values[0]) / origin)
    low, high = float(error.low), float(error.high)
    return Index(name, _NAME, value, low, high, NEAR_ZERO if low <= 0 <= high or value == 0 else "")


def draw_tornadoes(section: Section) -> None:
    result, names, ends = section.result, section.names, {}
    for index, (name, values) in enumerate(result.outcomes.factors.items()):
        rows = np.flatnonzero(~np.isnan(result.outcomes.rows[:, index]))
        rows = rows if values.dtype == object else rows[np.argsort(values[rows])]
        ends[name] = [rows[0], rows[-1]]

    def draw(cohort: Labels, outcome: str) -> Chart:
        title = f"What moves {names.measure(outcome).noun}"
        legend = ("At its lowest value", "At its highest value")
        has_two_ends = any(low != high for low, high in ends.values())
        return tornado(section, cohort, outcome, title, ends, legend if has_two_ends else ("",))

    outcomes = section.outcomes()
    section.add_cohort_charts(
        "Each bar is the change when one factor moves and the others stay.", draw, outcomes
    )
    section.tables += [index_table(section, outcome) for outcome in outcomes]
    section.methods.append("An elasticity is the per cent of change for each per cent of a factor.")

    def find(outcome: str) -> list[str]:
        widest, *rivals = by_swing(section, section.focus, outcome, ends)
        change = result.estimates(section.focus, outcome, paired=True)
        moves = (
            f"{section.state(outcome, change.at(row), change=True)} at "
            + names.setting(widest, result.outcomes.factors[widest][row])
            for row in dict.fromkeys(ends[widest])
        )
        sentence = (
            f"{names.measure(outcome).noun} changes most with {named_factor(section, widest)}"
        )
        sentence = section.about(section.focus, f"{sentence}: {', and '.join(moves)}.")
        if rivals and result.outcomes.is_resampled(section.focus):
            values = result.outcomes.resampled(section.focus, outcome)
            ahead, behind = (np.ptp(values[[0, *ends[one]]], axis=0) for one in (widest, rivals[0]))
            if spread(ahead - behind).low <= 0:
                sentence += f" That factor is not clearly ahead of {names.factor(rivals[0])}."
        return [sentence]

    section.add_findings(find)
