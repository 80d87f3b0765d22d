"""Waterfalls: how much of a difference between cohorts each parameter explains."""

import numpy as np
import pandas as pd

from riskpaths.core.estimates import estimate
from riskpaths.report.drawing import GREY, height_for, label_rows
from riskpaths.report.result import Result
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section, Table
from riskpaths.report.tornadoes import draw_tornado
from riskpaths.report.wording import listing
from riskpaths.store.outcomes import Labels

_WORTH_NAMING = 0.1  # of the largest part


def _setting(result: Result, cohort: Labels) -> str:
    """Return the country or period within which the two names are compared."""
    by_period = result.study.periods == (result.study.between or ())[1:]
    return cohort["country" if by_period else "period"]


def draw_decomposition(section: Section) -> None:
    result = section.result
    first, second = result.study.between or ("", "")
    if not result.study.factors:
        section.findings.append(f"{first} and {second} have the same parameters.")
        return
    cohorts = section.cohorts(COHORTS_WITH_OWN_FIGURES)
    meanings = (f"{name} is {result.plan.model.meanings[name]}" for name in result.study.factors)
    text = (
        f"Each step is a parameter's part of the difference between {first} and {second}: its "
        "effect averaged over every order in which the parameters could change (its Shapley "
        f"value). The parts add up to the whole. Here {listing(meanings)}."
    )
    for position, outcome in enumerate(section.outcomes()):
        section.topic(
            f"What explains the change in {result.measure(outcome).noun}", "" if position else text
        )
        for cohort in cohorts:
            parts = result.table("decomposition", cohort, outcome)
            parts = parts[parts.parameter.isin(list(result.study.factors))]
            parts = parts.sort_values("contribution", key=abs, ascending=False, kind="stable")
            if parts.contribution.isna().any():
                section.leave_out(f"{result.measure(outcome).title}: {parts.note.iloc[0]}.")
                continue
            _draw_waterfall(section, cohort, outcome, parts)
            if not position:
                section.findings.append(_finding(result, cohort, outcome, parts))
        section.table(_table(section, outcome))
    section.topic(
        "If one parameter went back",
        f"Each bar is the change from {second} if just that parameter took its values in {first}.",
    )
    reversals = {name: [1 << bit] for bit, name in enumerate(result.study.factors)}
    for outcome in section.outcomes()[:1]:
        for cohort in cohorts:
            draw_tornado(section, cohort, outcome, reversals)


def _draw_waterfall(section: Section, cohort: Labels, outcome: str, parts: pd.DataFrame) -> None:
    result, measure = section.result, section.result.measure(outcome)
    first, second = result.study.between or ("", "")
    levels = result.estimates(cohort, outcome)
    steps = parts.contribution.to_numpy() * measure.scale
    reached = levels.mean[-1] * measure.scale + np.append(0, steps.cumsum())
    rows = np.arange(len(steps) + 2)
    labels = [measure.cell(part.contribution, part.se, signed=True) for part in parts.itertuples()]
    ends = [measure.cell(levels.mean[row], levels.se[row]) for row in (-1, 0)]
    alt = (
        f"A waterfall of {measure.noun} from {first} to {second}, led by {parts.parameter.iloc[0]}."
    )
    setting = {"setting": _setting(result, cohort)}
    with section.cohort_picture(
        f"waterfall_{outcome}", measure.title, setting, alt, height_for(len(rows))
    ) as axes:
        colour = section.style(cohort)["color"]
        axes.use_sticky_edges = False
        axes.barh(rows[1:-1], steps, 0.62, reached[:-1], color=colour, edgecolor=colour)
        axes.vlines(reached, rows[:-1], rows[1:], color=GREY, linewidth=0.7)
        axes.plot(reached[[0, -1]], rows[[0, -1]], "o", color="#222")
        for row, label in zip(rows.tolist(), [ends[0], *labels, ends[1]], strict=True):
            axes.text(1.02, row, label, va="center", transform=axes.get_yaxis_transform())
        label_rows(axes, [first, *parts.parameter, second])
        axes.set_xlabel(measure.units)


def _finding(result: Result, cohort: Labels, outcome: str, parts: pd.DataFrame) -> str:
    measure, values = result.measure(outcome), result.outcomes.read(cohort, outcome)
    first, second = result.study.between or ("", "")
    whole = estimate(values[0] - values[-1])
    large = parts[parts.contribution.abs() >= _WORTH_NAMING * parts.contribution.abs().max()]
    named = [
        f"{measure.cell(part.contribution, part.se, signed=True)} from "
        f"{result.plan.model.meanings[part.parameter]}"
        for part in large.head(3).itertuples()
    ]
    rest = float(whole.mean) - large.head(3).contribution.sum()
    if len(named) < len(parts):
        named.append(f"{measure.rounded(rest, parts.se.max(), signed=True)} from the rest")
    return (
        f"In {_setting(result, cohort)}, {measure.noun} differs by "
        f"{measure.change(float(whole.mean), float(whole.se))} from {first} to {second}: "
        f"{listing(named)}."
    )


def _table(section: Section, outcome: str) -> Table:
    result, measure, cells = section.result, section.result.measure(outcome), []
    for cohort in section.cohorts():
        parts, back = (
            result.table(name, cohort, outcome) for name in ("decomposition", "reversals")
        )
        for part, reversal in zip(parts.itertuples(), back.itertuples(), strict=True):
            numbers = (
                measure.cell(part.contribution, part.se, signed=True),
                measure.cell(reversal.mean, reversal.se),
            )
            cells.append([_setting(result, cohort), part.parameter, *numbers])
    header = [
        "In",
        "Parameter",
        f"Part ({measure.change_units})",
        f"If it went back ({measure.units})",
    ]
    return Table(f"Parts and reversals for {measure.noun}", header, cells, folded=True, labels=2)
