"""Ranked Sobol and Morris indices."""

import numpy as np
import pandas as pd

from riskpaths.designs.indices import NEAR_ZERO, TOO_FEW
from riskpaths.designs.latin_hypercube import uncertainty_table
from riskpaths.report.describing import describe_factors
from riskpaths.report.drawing import DASHES, GREY, height_for, label_rows
from riskpaths.report.result import name_of, subject
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section, Table
from riskpaths.report.wording import listing, number, shortened
from riskpaths.store.outcomes import Labels

_FACTORS_DRAWN = 15
_MEANINGS = {"ST": "total", "S1": "alone", "mu_star": "mean size", "sigma": "spread"}


def draw_sobol(section: Section) -> None:
    text = (
        "Each bar is a share of the outcome's variance over the factors' ranges: what a factor "
        "explains alone (S1), and in total with its interactions (ST). Lines are 95% intervals."
    )
    _draw_indices(section, text, ("ST", "S1"))
    _draw_settling(section)
    section.table(uncertainty_table(section))


def draw_morris(section: Section) -> None:
    text = (
        "An effect is the change in the outcome over a factor's whole range. Its mean size "
        "(mu_star) ranks the factors; its spread (sigma) shows curvature or interaction. "
        "Lines are 95% intervals."
    )
    _draw_indices(section, text, ("mu_star", "sigma"))


def _ranked(section: Section, cohort: Labels, outcome: str, index: str) -> pd.DataFrame:
    rows = section.result.table("sensitivity", cohort, outcome)
    return rows[rows["index"] == index].sort_values("value", ascending=False, kind="stable")


def _draw_indices(section: Section, text: str, indices: tuple[str, str]) -> None:
    result = section.result
    for position, outcome in enumerate(section.outcomes()):
        measure = result.measure(outcome)
        section.topic(f"What drives {measure.noun}", "" if position else text)
        for cohort in section.cohorts(COHORTS_WITH_OWN_FIGURES):
            ranked = _ranked(section, cohort, outcome, indices[0])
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
            rows = _ranked(section, cohort, outcome, index).set_index("factor").loc[factors]
            places, colour = np.arange(len(factors)) + offset, section.style(cohort)["color"]
            label = f"{_MEANINGS[index]} ({index})"
            axes.barh(places, rows.value * scale, 0.36, color=colour, alpha=alpha, label=label)
            axes.hlines(places, rows.low * scale, rows.high * scale, color="#111", linewidth=1)
        label_rows(axes, factors)
        axes.set_xlabel("Share of variance (%)" if shares else f"Effect ({measure.change_units})")


def _finding(section: Section, cohort: Labels, outcome: str, ranked: pd.DataFrame) -> str:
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


def _draw_settling(section: Section) -> None:
    result = section.result
    section.topic(
        "How the indices settle",
        "The total indices of the leading factors, from ever more of the sample. The sample is "
        "large enough when the lines level out and their 95% intervals part.",
    )
    cohort = result.cohorts[0]
    if result.cohorts[1:]:
        section.leave_out("Settling is drawn for the first cohort; convergence.csv has them all.")
    for outcome in section.outcomes():
        rows, measure = result.table("convergence", cohort, outcome), result.measure(outcome)
        leaders = _ranked(section, cohort, outcome, "ST").dropna(subset="value").factor
        if leaders.empty:
            continue
        alt = f"Total indices of {measure.noun} against the number of samples."
        with section.cohort_picture(f"settling_{outcome}", measure.title, cohort, alt) as axes:
            for factor, dashes in zip(leaders, DASHES, strict=False):
                own = rows[(rows.factor == factor) & (rows["index"] == "ST")]
                style = section.style(cohort, linestyle=dashes, label=f" {shortened(factor, 22)}")
                axes.plot(own.samples, 100 * own.value, marker=".", **style)
                axes.fill_between(
                    own.samples, 100 * own.low, 100 * own.high, color=GREY, alpha=0.15, linewidth=0
                )
            sizes = sorted(set(rows.samples))[:: -1 - rows.samples.nunique() // 8]
            axes.set(xscale="log", xlabel="Samples", ylabel="Total share of variance (%)")
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
            axes.minorticks_off()
