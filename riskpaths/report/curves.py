"""Curves of an output along its one further dimension, with a line for each of a few scenarios."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.errors import listing
from riskpaths.report.chart import Chart, evenly_spread
from riskpaths.report.names import readable
from riskpaths.report.plots import Series, bars, lines, ramp
from riskpaths.report.section import Profile, Section
from riskpaths.report.wording import Field, Measure, capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_SCENARIOS = 6
_POINTS = 200


class Axis(NamedTuple):
    """An output's one further dimension, and the points of it that a chart shows."""

    field: Field
    noun: str
    positions: NDArray[Any]
    shown: Integers

    @property
    def is_named(self) -> bool:
        return bool(self.positions.dtype == object)

    @property
    def labels(self) -> NDArray[Any]:
        return self.positions[self.shown]

    def _text(self, point: int) -> str:
        return self.positions[point] if self.is_named else f"{self.positions[point]:g}"

    def place(self, point: int) -> str:
        return f"{self.noun} {self._text(point)}"

    def stretch(self, points: Sequence[int]) -> str:
        if self.is_named or not points[1:]:
            return f"at {self.noun} {listing(map(self._text, points), 4)}"
        return f"from {self.place(points[0])} to {self._text(points[-1])}"

    def chart(
        self,
        name: str,
        title: str,
        value: Field,
        series: Sequence[Series],
        interval: str = "",
        *,
        zero: bool = False,
    ) -> Chart:
        if not self.is_named:
            return lines(name, title, self.field, value, series, interval, zero=zero)
        style: Any = "beside" if zero else "dots"
        return bars(name, title, self.field, value, series, interval, style=style)


def axis_of(
    section: Section,
    variable: str,
    title: str = "",
    *,
    cumulated: bool = False,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> Axis:
    plan, title = section.result.plan, title or section.names.measure(variable).title
    labels, positions = (
        plan.model.dimensions[plan.variables[variable].dims[0]],
        plan.points_of(variable),
    )
    units = labels.units.removeprefix("completed ") if cumulated else labels.units
    along = Field(labels.long_name + ("" if units in ("", "1") else f" ({units})"))
    shown = np.arange(len(positions))
    if is_named := positions.dtype == object:
        positions = np.array(distinct(map(section.names.of, positions)), object)
    else:
        positions = positions + cumulated
        shown = shown[(within[0] <= positions) & (positions <= within[1])]
    if len(shown) > (most := 30 if is_named else _POINTS):
        section.leave_out(f"{title} is drawn at {most} of its {len(shown):,} points.")
        shown = evenly_spread(shown, most)
    noun = Measure(labels.long_name.partition(",")[0], "").noun
    noun = readable(plan.variables[variable].dims[0]) if noun.count(" ") > 1 else noun
    return Axis(along, noun, positions, shown)


def few_scenarios(section: Section, *, of_any_design: bool = False) -> dict[int, str]:
    """Return a few perturbations, with their names."""
    result, names = section.result, section.names
    count, factors = result.plan.perturbations - 1, result.outcomes.factors
    if result.plan.mixes_cohorts or not (
        count and (result.plan.design.lists_scenarios or of_any_design)
    ):
        return {0: "Nothing varied"}
    if count > _SCENARIOS:
        section.leave_out(f"Charts of curves show {_SCENARIOS} of the {count:,} perturbations.")
    rows = np.linspace(1, count, min(count, _SCENARIOS)).round().astype(int).tolist()

    def name(row: int) -> str:
        pairs = zip(factors.items(), result.outcomes.rows[row], strict=True)
        if len(varied := dict(one for one, x in pairs if not np.isnan(x)) or factors) > 2:
            return f"Perturbation {row}"
        parts = (
            names.level(x[row])
            if x.dtype == object
            else f"{names.factor_heading(n)}: {names.setting(n, x[row])}"
            for n, x in varied.items()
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
    result, measure = section.result, section.names.measure(variable)
    title, is_series = title or measure.title, variable in result.plan.series and not cumulated
    axis = axis_of(section, variable, title, cumulated=cumulated, within=within)

    def read(rows: Sequence[int]) -> Array:
        values = result.means(variable, rows) * measure.scale
        return (values.cumsum(axis=-1) if cumulated else values)[..., axis.shown]

    scenarios = few_scenarios(
        section, of_any_design=is_series and not result.plan.design.samples_factors
    )
    values = read(list(scenarios))
    value = measure.field(values)

    def numbers(cohort: Labels, position: int, row: int) -> tuple[Any, Any, Any]:
        if not is_series:
            return values[section.cohorts.index(cohort), position], None, None
        found = measure.scaled(result.output(cohort, variable, row, lambda x: x[axis.shown]))
        return found.mean, found.low, found.high

    def draw(cohort: Labels, _: str) -> Chart:
        own = enumerate(zip(scenarios.items(), ramp(len(scenarios)), strict=True))
        series = [
            Series(label, colour, axis.labels, *numbers(cohort, position, row))
            for position, ((row, label), colour) in own
        ]
        name, heading = section.file_name(variable, cohort), section.titled(title, cohort)
        return axis.chart(name, heading, value, series, section.interval, zero=True)

    section.add_cohort_charts(explanation, draw, [variable], saved=1)
    if not (section.profile or axis.is_named):
        section.profile = Profile(title, axis.field, value, axis.labels, read)


def draw_series(section: Section) -> None:
    """Draw the series of a design that lists its scenarios, and say how far the first one moves."""
    for name in section.series():
        draw_curves(section, name, "")
    outcomes, focus = section.result.outcomes, section.focus
    for name in section.series()[:1] if outcomes.plan.perturbations > 1 else ():
        axis, measure = axis_of(section, name), section.names.measure(name)
        low = high = np.full(len(axis.positions), np.nan)
        for piece in outcomes.pieces(len(axis.positions)):
            means = estimate(outcomes.read(focus, name, piece)).mean
            low, high = (
                np.fmin(low, np.fmin.reduce(means, 1)),
                np.fmax(high, np.fmax.reduce(means, 1)),
            )
        widest = int(np.nan_to_num(high - low).argmax())
        if high[widest] - low[widest] > measure.zero:
            ends = " to ".join(measure.value(x[widest]) for x in (low, high))
            sentence = f"at {axis.place(widest)}, where it varies most, {measure.noun} ranges from"
            section.series_findings.append(section.about(focus, f"{sentence} {ends}."))


def draw_arrays(section: Section) -> None:
    """Draw each of a model's other outputs that has one further dimension."""
    plan = section.result.plan
    text = "For its spread over the draws, list it under “series”." * plan.design.samples_factors
    for name, variable in plan.variables.items():
        if len(variable.dims) == 1 and name not in plan.series:
            draw_curves(section, name, text)
