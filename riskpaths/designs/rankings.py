"""Charts and tables that rank factors, which several designs share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.designs.indices import NEAR_ZERO, TOO_FEW
from riskpaths.report.describing import describe_factors
from riskpaths.report.drawing import GREY, height_for, label_rows
from riskpaths.report.result import name_of, subject
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section, Table
from riskpaths.report.wording import listing, number
from riskpaths.store.outcomes import Labels

if TYPE_CHECKING:
    import pandas as pd

_FACTORS_DRAWN = 15
_MEANINGS = {"ST": "total", "S1": "alone", "mu_star": "mean size", "sigma": "spread"}
_BARS = 15


def ranked_by(section: Section, cohort: Labels, outcome: str, index: str) -> "pd.DataFrame":
    rows = section.result.table("sensitivity", cohort, outcome)
    return rows[rows["index"] == index].sort_values("value", ascending=False, kind="stable")


def draw_indices(section: Section, text: str, indices: tuple[str, str]) -> None:
    result = section.result
    for position, outcome in enumerate(section.outcomes()):
        measure = result.measure(outcome)
        section.topic(f"What drives {measure.noun}", "" if position else text)
        for cohort in section.cohorts(COHORTS_WITH_OWN_FIGURES):
            ranked = ranked_by(section, cohort, outcome, indices[0])
            if ranked.value.isna().all():
                section.leave_out(
                    subject(cohort, f"{measure.noun} has no indices: {ranked.note.iloc[0]}.")
                )
                continue
            _draw_bars(section, cohort, outcome, list(ranked.factor), indices)
            if not position and cohort == result.cohorts[0]:
                section.findings.append(_finding(section, cohort, outcome, ranked))
        section.table(index_table(section, outcome))


def _draw_bars(
    section: Section, cohort: Labels, outcome: str, factors: list[str], indices: tuple[str, str]
) -> None:
    measure, shares = section.result.measure(outcome), "ST" in indices
    if factors[_FACTORS_DRAWN:]:
        section.leave_out(f"Figures show the {_FACTORS_DRAWN} factors that matter most.")
    factors, scale = factors[:_FACTORS_DRAWN], 100 if shares else measure.scale
    alt = f"Bars that rank the factors by their effect on {measure.noun}: {', '.join(factors)}."
    height = height_for(len(factors)) + 0.05 * len(factors)
    with section.cohort_picture(f"indices_{outcome}", measure.title, cohort, alt, height) as axes:
        for index, offset, alpha in zip(indices, (-0.19, 0.19), (1, 0.4), strict=True):
            rows = ranked_by(section, cohort, outcome, index).set_index("factor").loc[factors]
            places, colour = np.arange(len(factors)) + offset, section.style(cohort)["color"]
            label = f"{_MEANINGS[index]} ({index})"
            axes.barh(places, rows.value * scale, 0.36, color=colour, alpha=alpha, label=label)
            axes.hlines(places, rows.low * scale, rows.high * scale, color="#111", linewidth=1)
        label_rows(axes, factors)
        axes.set_xlabel("Share of variance (%)" if shares else f"Effect ({measure.change_units})")


def _finding(section: Section, cohort: Labels, outcome: str, ranked: "pd.DataFrame") -> str:
    measure, top = section.result.measure(outcome), ranked.iloc[0]
    se = (top.high - top.low) / 4
    if top["index"] == "ST":
        low, value, high = (number(100 * x, 100 * se) for x in (top.low, top.value, top.high))
        size = f"{value}% of its variance (95% interval {low} to {high})"
    else:
        effect = measure.rounded(top.value, se)
        size = f"a mean effect of {effect} {measure.change_units}"
    action = describe_factors(section.result)[top.factor]
    leader = f"“{top.factor}”, which {action}, matters most for {measure.noun}"
    sentences = [subject(cohort, f"within the ranges tried, {leader}, with {size}.")]
    for rival in ranked[1:2][ranked.high[1:2] >= top.low].factor:
        sentences.append(f"It is not clearly ahead of “{rival}”.")
    if idle := list(ranked.factor[ranked.note.str.contains(NEAR_ZERO)]):
        sentences.append(f"The effect of {listing(idle)} is {NEAR_ZERO}.")
    if ranked.note.str.contains(TOO_FEW).any():
        sentences.append("The sample is too small to trust this ranking.")
    return " ".join(sentences)


def index_table(section: Section, outcome: str) -> Table:
    """Tabulate an outcome's indices, with what their intervals call for in words."""
    cells = []
    for cohort in section.cohorts():
        rows = section.result.table("sensitivity", cohort, outcome)
        for _, row in rows.iterrows():
            se = (row.high - row.low) / 4
            value, low, high = (number(x, se) for x in (row.value, row.low, row.high))
            interval = f"{low} to {high}" if se >= 0 else "–"
            names = [name_of(cohort)] * bool(cohort) + [row.factor, row["index"], row.note]
            cells.append([*names, value, interval])
    header = ["Cohort"] * bool(section.result.plan.cohorts) + ["Factor", "Index", "Note"]
    caption = f"Indices for {section.result.measure(outcome).noun}"
    return Table(caption, [*header, "Value", "95% interval"], cells, True, labels=len(header))


def draw_tornado(
    section: Section,
    cohort: Labels,
    outcome: str,
    bars: Mapping[str, Sequence[int]],
    legend: Sequence[str] = (),
) -> list[str]:
    """Draw the changes at each name's perturbations. Return the names, the widest first."""
    measure = section.result.measure(outcome)
    change = section.result.estimates(cohort, outcome, paired=True)
    swings = {n: np.ptp(np.nan_to_num(change.mean[[0, *rows]])) for n, rows in bars.items()}
    if section.result.study.replicates > 1:
        section.leave_out("The lines on a tornado's bars are 95% intervals.")
    names = sorted(bars, key=lambda name: -swings[name])[:_BARS]
    if len(bars) > _BARS:
        section.leave_out(f"Figures show the {_BARS} factors that matter most.")
    alt = f"A tornado of the changes in {measure.noun}, widest first: {', '.join(names)}."
    height = height_for(len(names))
    with section.cohort_picture(f"tornado_{outcome}", measure.title, cohort, alt, height) as axes:
        sides = np.array([bars[name] for name in names]).T
        for side, rows in enumerate(sides):
            mean, _, low, high = (part[rows] * measure.scale for part in change)
            thickness = 0.7 / len(sides)
            places = np.arange(len(names)) + (side - (len(sides) - 1) / 2) * thickness
            style = {
                "color": section.style(cohort)["color"],
                "alpha": 1 if side == len(sides) - 1 else 0.4,
            }
            axes.barh(places, mean, thickness, label=legend[side] if legend else "", **style)
            axes.hlines(places, low, high, color="#111", linewidth=1)
        axes.axvline(0, color=GREY, linewidth=0.8)
        label_rows(axes, names)
        axes.set_xlabel(f"Change ({measure.change_units})")
    return names
