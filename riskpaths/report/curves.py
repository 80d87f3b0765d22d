"""Curves of an output along its one further dimension, with a line for each of a few scenarios."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.report.chart import Chart, Field, evenly_spread
from riskpaths.report.plots import Series, bars, lines, ramp
from riskpaths.report.section import Profile, Section
from riskpaths.report.wording import capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_SCENARIOS = 6
_POINTS = 200


def few_scenarios(section: Section) -> dict[int, str]:
    """Return a few perturbations, with their names."""
    result, names = section.result, section.names
    count, factors = result.plan.perturbations - 1, result.outcomes.factors
    if not (count and result.plan.design.lists_scenarios):
        return {0: "Nothing varied"}
    if count > _SCENARIOS:
        section.leave_out(f"Charts of curves show {_SCENARIOS} of the {count:,} perturbations.")
    rows = np.linspace(1, count, min(count, _SCENARIOS)).round().astype(int).tolist()

    def name(row: int) -> str:
        if len(factors) > 2:
            return f"Perturbation {row}"
        parts = (
            names.level(x[row])
            if x.dtype == object
            else f"{names.factor_heading(n)}: {names.setting(n, x[row])}"
            for n, x in factors.items()
        )
        return shortened(capitalised(", ".join(parts)))

    return dict(zip(rows, distinct(map(name, rows)), strict=True))


def draw_curves(
    section: Section,
    variable: str,
    explanation: str,
    title: str = "",
    *,
    cumulated: bool = False,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> None:
    """Draw an output, and offer it to the explorer unless that has a curve already."""
    plan, measure = section.result.plan, section.names.measure(variable)
    (dim,) = plan.variables[variable].dims
    labels, positions = plan.model.dimensions[dim], plan.coordinates[dim]
    units = labels.units.removeprefix("completed ") if cumulated else labels.units
    along = Field(labels.long_name + ("" if units in ("", "1") else f" ({units})"))
    is_named, title = positions.dtype == object, title or measure.title
    shown = np.arange(len(positions))
    if is_named:
        positions = np.array(distinct(map(section.names.of, positions)), object)
    else:
        positions = positions + cumulated
        shown = shown[(within[0] <= positions) & (positions <= within[1])]
    if len(shown) > (most := 30 if is_named else _POINTS):
        section.leave_out(f"{title} is drawn at {most} of its {len(shown):,} points.")
        shown = evenly_spread(shown, most)

    def read(rows: Sequence[int]) -> Array:
        values = section.result.means(variable, rows) * measure.scale
        return (values.cumsum(axis=-1) if cumulated else values)[..., shown]

    scenarios = few_scenarios(section)
    values = read(list(scenarios))
    value = measure.field(values)

    def draw(cohort: Labels, _: str) -> Chart:
        own = zip(
            scenarios.values(),
            ramp(len(scenarios)),
            values[section.cohorts.index(cohort)],
            strict=True,
        )
        series = [Series(label, colour, positions[shown], y) for label, colour, y in own]
        heading = section.titled(title, cohort)
        name = section.file_name(variable, cohort)
        if is_named:
            return bars(name, heading, along, value, series)
        return lines(name, heading, along, value, series, zero=True)

    section.add_cohort_charts(explanation, draw, [variable], saved=1)
    if not (section.profile or is_named):
        section.profile = Profile(title, along, value, positions[shown], read)


def draw_arrays(section: Section) -> None:
    """Draw each of a model's outputs that has one further dimension."""
    for name, variable in section.result.plan.variables.items():
        if len(variable.dims) == 1:
            draw_curves(section, name, "")
