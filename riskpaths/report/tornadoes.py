"""Tornadoes: the change in an outcome when one thing moves and the rest stay."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskpaths.designs.listed import OneAtATime
from riskpaths.report.describing import describe_factors
from riskpaths.report.drawing import GREY, height_for, label_rows
from riskpaths.report.indices import index_table
from riskpaths.report.result import subject
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section
from riskpaths.report.wording import level
from riskpaths.store.outcomes import Labels

_BARS = 15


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


def draw_tornadoes(section: Section) -> None:
    """Draw a one-at-a-time study."""
    result, bars = section.result, {}
    owners = np.array(["", *OneAtATime(result.study).owners()], object)
    for name, values in result.outcomes.factors.items():
        rows = np.flatnonzero(owners == name)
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
