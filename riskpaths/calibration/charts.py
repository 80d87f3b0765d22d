"""A calibration to targets in the report: what it took, and what else would have done."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from riskpaths.calibration.simulated import REPLICATES
from riskpaths.calibration.words import noise_in_words
from riskpaths.errors import listing
from riskpaths.report.chart import INK, PURPLE, Chart
from riskpaths.report.fit_section import FitSection
from riskpaths.report.names import with_article, with_units
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Table
from riskpaths.report.wording import Field, Measure, capitalised, number


def report_targets(section: FitSection) -> None:
    details, cohort = section.details, (section.cohorts or [{}])[0]
    simulation = details.get("simulation")
    measures = [Measure(*one) for one in details["measures"]]
    targets, solution = section.rows("fit", cohort), section.rows("solution", cohort)
    aims = listing(
        f"{m.noun} to {m.value(row.observed)}" for m, row in zip(measures, targets, strict=True)
    )
    where = (
        f" from {with_article(section.names.cohort(details['start']))}" if details["start"] else ""
    )
    values = listing(
        f"{section.names.of(row.factor)} at {_value(section, row)}" for row in solution
    )
    if all(details["met"]):
        opening = f"Starting{where}, one" if where else "One"
        within = ", within simulation noise" if simulation else ""
        section.findings.append(f"{opening} can bring {aims} with {values}{within}.")
        section.findings.append(details["ambiguity"])
    else:
        nearest = listing(m.value(row.model) for m, row in zip(measures, targets, strict=True))
        section.findings.append(
            f"No values in the ranges bring {aims}{where}. The nearest is {nearest}, with {values}."
        )
    section.uncertainty = (
        "Intervals in square brackets cover the uncertainty of the start's rates: each resample "
        "was calibrated to the same targets."
        if hasattr(solution[0], "se")
        else "These values take the model and the start as known, so they leave out any error in "
        "those."
    )
    if simulation:
        section.uncertainty += (
            f" {noise_in_words(measures, simulation)} In the tables, ± gives that error alone."
        )
    if "tradeoff.csv" in section.manifest.checksums:
        chart = _tradeoff(section, aims, solution, section.rows("tradeoff", cohort))
        text = (
            "Every pair on the curve reaches the target. The black dot is the nearest to no change."
        )
        rough = " The curve is from fewer simulated lives, so it has more noise than the dot."
        section.chart(text + rough * bool(simulation), chart, cohort)
    rows = list(zip(measures, details["before"], targets, strict=True))

    def draw(row: Any) -> Chart:
        chart = _target(*row)
        chart.data = {**chart.data, "observed": [0, 1, 0]}  # the target is given
        section.mark_projections(chart, cohort)
        return chart

    section.charts("", draw, outcome={row[0].title: row for row in rows})
    cells = [
        [
            m.axis,
            "Yes" if met else "No",
            *(m.cell(np.nan if x is None else x) for x in (before, row.observed)),
            m.cell(row.model, getattr(row, "simulation_se", np.nan)),
        ]
        for (m, before, row), met in zip(rows, details["met"], strict=True)
    ]
    section.tables += [
        Table(
            "The targets", ["Outcome", "Met", "At the start", "Target", "Reached"], cells, labels=2
        ),
        _solutions(section, solution),
    ]
    section.methods.append(
        "We solved by least squares from several starting points, within the factors' ranges. "
        "Distance from no change is measured in shares of those ranges."
    )
    if simulation:
        section.methods.append(
            f"The solution is that of one set of {simulation['people']}, drawn by quasi sampling. "
            f"We measured the error on {REPLICATES} further sets. A target counts as met within "
            "two standard errors, which combine that error with any that was given for the target."
        )


def _scale(section: FitSection, factor: str) -> int:
    """Shares are shown as percentages."""
    return 100 if section.details["factors"][factor][1] == "share" else 1


def _value(section: FitSection, row: SimpleNamespace) -> str:
    text = with_units(row.value, section.details["factors"][row.factor][1], digits=3)
    if not hasattr(row, "se"):
        return text
    low, high = (with_units(_scale(section, row.factor) * x, "", 3) for x in (row.low, row.high))
    return f"{text} [{low} to {high}]"


def _axis(section: FitSection, factor: str) -> Field:
    heading = section.names.of(factor).removeprefix("the ")
    units = "%" if _scale(section, factor) > 1 else section.details["factors"][factor][1]
    return Field(capitalised(heading) + ("" if units in ("", "value") else f" ({units})"), 3)


def _tradeoff(
    section: FitSection, aims: str, solution: list[SimpleNamespace], pairs: list[SimpleNamespace]
) -> Chart:
    across, up = solution
    scales = np.array([_scale(section, row.factor) for row in solution])
    x, y = (scales * [[float(getattr(pair, row.factor)) for row in solution] for pair in pairs]).T
    is_one_curve = (np.diff(y) <= 0).all() or (np.diff(y) >= 0).all()
    series = [
        Series("Reaches the target", PURPLE, x, y, observed=not is_one_curve),
        Series(
            "The solution", INK, [scales[0] * across.value], [scales[1] * up.value], observed=True
        ),
    ]
    axes = (_axis(section, row.factor) for row in solution)
    return lines("tradeoff", f"Ways to bring {aims}", next(axes), next(axes), series)


def _target(measure: Measure, before: float | None, row: SimpleNamespace) -> Chart:
    values = measure.scale * np.array([before, row.observed, row.model], float)
    series = Series("", PURPLE, ["At the start", "The target", "Reached"], values)
    return bars(
        f"target_{row.measure}",
        measure.title,
        Field(""),
        measure.field(values),
        [series],
        style=measure.style,
    )


def _solutions(section: FitSection, solution: list[SimpleNamespace]) -> Table:
    others = section.details["others"]
    errors = section.details.get("simulation", {}).get("factor_errors", [None])
    errors = errors if all(errors) else []
    cells = [
        [
            _axis(section, row.factor).heading,
            section.details["factors"][row.factor][0],
            _value(section, row),
        ]
        + [f"± {number(scale * se, scale * se)}" for se in errors[index : index + 1]]
        + [number(scale * other[index]) for other in others]
        for index, row in enumerate(solution)
        for scale in [_scale(section, row.factor)]
    ]
    header = ["Factor", "What it does", "The solution"]
    header += ["Simulation error"] * bool(errors)
    header += [f"Alternative {count}" for count in range(1, len(others) + 1)]
    return Table("The factors' values", header, cells, labels=2)
