"""A full factorial design: every combination of the factors' values, as surfaces or curves."""

import math
from functools import partial
from typing import Any

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.design import Design
from riskpaths.core.model import Array
from riskpaths.errors import listing
from riskpaths.report import findings
from riskpaths.report.chart import (
    INK,
    TOOLTIP,
    Chart,
    category,
    evenly_spread,
    extent_of,
    interval_fields,
    wrapped,
)
from riskpaths.report.explorer import nearest_to_unperturbed
from riskpaths.report.findings import add_scenario_findings, add_scenario_tables
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Section
from riskpaths.report.wording import Field, capitalised, distinct, number
from riskpaths.store.outcomes import Labels

_POINTS_ON_A_CURVE = 120
_POINTS_ON_A_SIDE = 40
_CELLS_WITH_NUMBERS = 10  # on a side


class FullFactorial(Design):
    """The last factor varies fastest."""

    description = "We tried every combination of the factors' values"
    lists_scenarios = True

    def size(self) -> int:
        return math.prod(f.level_count for f in self.factors.values()) if self.factors else 0

    def rows(self) -> Array:
        if not self.factors:
            return np.empty((0, 0))
        axes = np.meshgrid(*(factor.levels() for factor in self.factors.values()), indexing="ij")
        return np.stack([axis.ravel() for axis in axes], axis=1)

    def report(self, section: Section) -> None:
        if not self.factors:
            return
        shape = [factor.level_count for factor in self.factors.values()]
        section.grid = grid = np.arange(1, self.size() + 1).reshape(shape)
        if len(shape) == 2 and min(shape) > 1 and not any(f.named for f in self.factors.values()):
            _draw_surfaces(section, grid)
        else:
            _draw_curves(section, grid)
        add_scenario_findings(section, partial(_finding, section, grid))
        add_scenario_tables(section)


DESIGN = FullFactorial


def _along(grid: Integers, held: list[int], axis: int) -> Integers:
    """Return the rows in which one factor moves, and the others are held."""
    return np.asarray(np.moveaxis(grid, axis, -1)[tuple(np.delete(held, axis))])


def _finding(section: Section, grid: Integers, outcome: str) -> str:
    """Say what each factor does by itself, and then how far they go together."""
    names, factors = section.names, section.result.outcomes.factors
    found = section.result.estimates(section.focus, outcome)
    held = nearest_to_unperturbed(section, grid)
    origin, sentences = int(grid[tuple(held)]), [findings.unvaried_value(section, outcome)]
    if grid.ndim > 1 and any(findings.is_changed(x, origin) for x in factors.values()):
        value = section.state(outcome, found.at(origin))
        sentences[0] += f", and {value} {findings.settings_in(section, origin)}"
    else:
        origin = 0
    ends = {
        name: findings.extremes(section, outcome, _along(grid, held, axis), origin)
        for axis, name in enumerate(factors)
    }
    swings = {n: np.ptp(np.nan_to_num(found.mean[[origin, *rows]])) for n, rows in ends.items()}
    moving = sorted(filter(ends.get, ends), key=lambda name: -swings[name])
    for name in moving[: findings.FACTORS_NAMED]:
        moves = (
            findings.movement(
                section, outcome, row, f"with {names.factor_at(name, factors[name][row])}", origin
            )
            for row in ends[name]
        )
        opening = "From there, it" if origin and name == moving[0] else "It"
        sentences.append(f"{opening} {'. It '.join(moves)}")
    if smaller := moving[findings.FACTORS_NAMED :]:
        sentences.append(f"It changes less with {listing(map(names.factor, smaller), 3)}")
    if still := [names.factor(name) for name, rows in ends.items() if not rows]:
        alone = " alone" if grid.ndim > 1 else ""
        sentences.append(f"It does not change with {listing(still, 3)}{alone}")
    named = found.mean[[origin, *(row for rows in ends.values() for row in rows)]]
    if further := [
        section.state(outcome, found.at(row))
        for row in findings.extremes(section, outcome, grid.ravel(), origin)
        if not np.fmin.reduce(named) <= found.mean[row] <= np.fmax.reduce(named)
    ]:
        sentences.append(f"The factors together take it as far as {' and '.join(further)}")
    return ". ".join(sentences) + "."


def _thinned(section: Section, values: np.ndarray, most: int) -> Integers:
    """Return where to look along a factor: in rising order, and not too densely."""
    named = values.dtype == object
    order = np.arange(len(values)) if named else np.unique(values, return_index=True)[1]
    if len(order) > most:
        section.leave_out(f"Charts use {most} evenly spread values of a factor that has more.")
        order = evenly_spread(order, most)
    return order


def _draw_curves(section: Section, grid: Integers) -> None:
    names, factors = section.names, section.result.outcomes.factors
    held = nearest_to_unperturbed(section, grid)
    outcomes, shown = section.outcomes(), section.factors()
    most = min(_POINTS_ON_A_CURVE, section.room(outcomes, shown))

    row = grid[tuple(held)]
    moved = [name for name, values in factors.items() if values[row] != values[0]]

    def draw(cohorts: list[Labels], outcome: str, factor: str) -> Chart:
        axis, measure, values = list(factors).index(factor), names.measure(outcome), factors[factor]
        rows = _along(grid, held, axis)
        rows = rows[_thinned(section, values[rows], most)]
        as_rows = values.dtype == object or len(rows) == 1
        others = [names.factor_at(name, factors[name][row]) for name in moved if name != factor]
        labels: Any = values[rows]
        is_missing = values[0] not in labels  # the case with nothing varied, to compare with
        if as_rows:
            labels = distinct(capitalised(names.setting(factor, x)) for x in labels)
            if others or is_missing:
                rows, labels = np.append(0, rows), ["Nothing varied", *labels]
        elif is_missing and not others and not np.isnan(values[0]):
            rows = np.append(0, rows)
            rows = rows[np.argsort(values[rows])]
            labels = values[rows]
        labels = labels if as_rows else names.on_axis(factor, labels)
        title = f"{measure.title}, by {names.factor(factor)}"
        series = []
        for cohort, label in zip(cohorts, names.cohorts(cohorts), strict=True):
            found = measure.scaled(section.result.estimates(cohort, outcome).at(rows))
            series.append(Series(label, section.colour(cohort), labels, found.mean, *found[2:]))
        parts = (
            f"{outcome}_by_{factor}",
            f"{title}, with {listing(others, 2)}" if others else title,
            Field(names.factor_axis(factor)),
            measure.field([one.values for one in series]),
            series,
            section.interval,
        )
        if as_rows:
            return bars(*parts, style=measure.style)
        return lines(*parts, zero=measure.is_share)

    text = ""
    if len(factors) > 1:
        text = f"The other factors stay unchanged{', except as the title says' if moved else ''}."
    section.add_shared_charts(text, draw, outcomes, shown)


def _draw_surfaces(section: Section, grid: Integers) -> None:
    names, outcomes = section.names, section.outcomes()
    (across, x), (up, y) = section.result.outcomes.factors.items()
    most = min(_POINTS_ON_A_SIDE, math.isqrt(section.room(outcomes)))
    grid = grid[np.ix_(_thinned(section, x[grid[:, 0]], most), _thinned(section, y[grid[0]], most))]
    rows = grid.ravel()

    def axis(
        field: str, factor: str, values: Array, step: int
    ) -> tuple[list[str], dict[str, object]]:
        values = names.on_axis(factor, values)
        for digits in range(3, 17):
            if len(set(labels := [names.level(value, digits) for value in values])) == len(values):
                break
        ticks = {"values": labels[:: -(-len(labels) // 8)], "labelAngle": 0, "ticks": False}
        title = wrapped(names.factor_axis(factor), 50 if step > 0 else 36)
        return labels, category(
            field, labels[::step], title=title, axis=ticks | {"labelOverlap": True}
        )

    columns, x_axis = axis("across", across, x[grid[:, 0]], 1)
    levels, y_axis = axis("up", up, y[grid[0]], -1)
    unchanged = (x[rows] == x[0]) & (y[rows] == y[0])

    def draw(cohort: Labels, outcome: str) -> Chart:
        measure = names.measure(outcome)
        found = measure.scaled(section.result.estimates(cohort, outcome).at(rows))
        value = measure.field(found.mean)
        fields = {"across": Field(names.factor_axis(across)), "up": Field(names.factor_axis(up))}
        fields["value"] = value
        data = {"across": np.repeat(columns, len(levels)), "up": np.tile(levels, len(columns))}
        data |= {"value": found.mean, "unchanged": unchanged.astype(int)}
        if section.interval:
            data |= {"low": found.low, "high": found.high}
            fields |= interval_fields(section.interval, value)
        cells = {"x": x_axis, "y": y_axis}
        legend = {"title": None, "orient": "right", "gradientLength": 150, "gradientThickness": 10}
        shades = {"range": ["#FFFBE6", "#FDD98A", "#F59B57", "#DE6A5A"], "interpolate": "rgb"}
        shade = {"field": "value", "type": "quantitative", "legend": legend, "scale": shades}
        ring = {"type": "rect", "filled": False, "stroke": INK, "strokeWidth": 1.5}
        layers = [
            {"mark": {"type": "rect", **TOOLTIP}, "encoding": cells | {"color": shade}},
            {"mark": ring, "encoding": cells, "transform": [{"filter": "datum.unchanged"}]},
        ]
        if max(grid.shape) <= _CELLS_WITH_NUMBERS:
            decimals = max((value.decimals or 0) - (len(columns) > 8), 0)
            data["text"] = np.array([number(mean, decimals=decimals) for mean in found.mean])
            text = {"type": "text", "fontSize": 10, **TOOLTIP}
            layers.append({"mark": text, "encoding": cells | {"text": {"field": "text"}}})
        title = section.titled(measure.title, cohort)
        return Chart(
            section.file_name(outcome, cohort), title, fields, data, layers, 200, value.heading,
            channel="color", extent=extent_of(found.mean),
        )  # fmt: skip

    text = "Darker is higher"
    text += ", on one scale for all cohorts." if section.cohorts[1:] else "."
    if unchanged.any():
        text += " The outlined cell has nothing varied."
    section.add_cohort_charts(text, draw, outcomes)
