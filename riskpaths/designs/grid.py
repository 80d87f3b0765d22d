"""Every combination of the factors' values, drawn as surfaces or curves, with an explorer."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.design import Design
from riskpaths.core.model import Array
from riskpaths.report.describing import add_range_finding, factor_axis
from riskpaths.report.result import Result
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section
from riskpaths.report.wording import level, listing, shortened
from riskpaths.store.outcomes import Labels

_POINTS_ON_A_CURVE = 120
_POINTS_ON_A_SIDE = 40
_FACTORS_DRAWN = 6
_PLATE = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "boxstyle": "round,pad=0.15"}
_MOST_RESULTS = 30_000  # about a megabyte


class Grid(Design):
    """The last factor varies fastest."""

    description = "It tries every combination of the factors' values"

    def size(self) -> int:
        return math.prod(f.level_count for f in self.factors.values()) if self.factors else 0

    def rows(self) -> Array:
        if not self.factors:
            return np.empty((0, 0))
        axes = np.meshgrid(*(factor.levels() for factor in self.factors.values()), indexing="ij")
        return np.stack([axis.ravel() for axis in axes], axis=1)

    def report(self, section: Section) -> None:
        if self.factors:
            draw_grid(section)
            section.explorer = explorer_data(section)


DESIGN = Grid


def grid_positions(result: Result) -> NDArray[np.int64]:
    """Return the perturbation at each point of the grid, with an axis for each factor."""
    shape = [factor.level_count for factor in result.study.factors.values()]
    return np.arange(1, result.plan.perturbations).reshape(shape)


def draw_grid(section: Section) -> None:
    """Draw what suits the number and kind of factors."""
    factors = section.result.study.factors.values()
    levels = section.result.outcomes.factors.values()
    if (
        len(factors) == 2
        and not any(f.named for f in factors)
        and all(len(set(x[1:])) > 1 for x in levels)
    ):
        _draw_surfaces(section)
    else:
        _draw_curves(section)
    add_range_finding(section)


def _thinned(section: Section, values: np.ndarray, most: int) -> NDArray[np.int64]:
    """Return where to look along a factor: in rising order, and not too densely."""
    named = values.dtype == object
    order = np.arange(len(values)) if named else np.unique(values, return_index=True)[1]
    if len(order) > most:
        section.leave_out(f"Figures use {most} evenly spread values of a factor that has more.")
        order = order[np.linspace(0, len(order) - 1, most).round().astype(int)]
    return order


def _draw_curves(section: Section) -> None:
    result = section.result
    positions, factors = grid_positions(result), result.outcomes.factors
    held = []
    for axis, values in enumerate(factors.values()):
        along = values[np.moveaxis(positions, axis, -1).reshape(-1, positions.shape[axis])[0]]
        distance = along != values[0] if along.dtype == object else np.abs(along - values[0])
        held.append(int(np.argmin(np.nan_to_num(distance))))
    text = "Each figure follows an outcome along a factor."
    if result.study.replicates > 1:
        text += " Shading or bars give 95% intervals, often too narrow to see."
    if len(factors) > 1:
        at = (f"{name} = {level(x[positions[tuple(held)]])}" for name, x in factors.items())
        text += f" The other factors stay nearest to the unperturbed case: {listing(at)}."
    if len(factors) > _FACTORS_DRAWN:
        section.leave_out(f"Figures show the first {_FACTORS_DRAWN} factors.")
    section.topic("Curves", text)
    for axis, name in enumerate(list(factors)[:_FACTORS_DRAWN]):
        rows = positions[(*held[:axis], slice(None), *held[axis + 1 :])]  # type: ignore[arg-type]
        rows = rows[_thinned(section, factors[name][rows], _POINTS_ON_A_CURVE)]
        for outcome in section.outcomes():
            _draw_curve(section, name, outcome, rows)


def _draw_curve(section: Section, factor: str, outcome: str, rows: NDArray[np.int64]) -> None:
    result, measure = section.result, section.result.measure(outcome)
    values, named = result.outcomes.factors[factor][rows], result.study.factors[factor].named
    alt = f"{measure.title} against the factor {factor}."
    with section.picture(f"{outcome}_by_{factor}", measure.title, alt) as axes:
        for cohort in section.cohorts():
            mean, _, low, high = (
                x[rows] * measure.scale for x in result.estimates(cohort, outcome)
            )
            style = section.style(cohort, markersize=3.5)
            if named or len(rows) == 1:
                dots = section.style(cohort, linestyle="", marker="o", markersize=5)
                axes.errorbar(range(len(rows)), mean, high - mean, **dots)
                names = [shortened(level(x), 20) for x in values]
                angle, side = (35, "right") if len(rows) > 3 else (0, "center")
                axes.set_xticks(range(len(rows)), names, rotation=angle, ha=side)
                axes.set_xlim(-0.5, len(rows) - 0.5)
            else:
                axes.plot(values, mean, marker="o" if len(rows) <= 15 else "", **style)
                axes.fill_between(values, low, high, color=style["color"], alpha=0.25, linewidth=0)
        axes.set(xlabel=factor_axis(result, factor), ylabel=measure.units)
        axes.grid(axis="y")


def _draw_surfaces(section: Section) -> None:
    result = section.result
    positions = grid_positions(result)
    across, up = result.outcomes.factors.values()
    columns = _thinned(section, across[positions[:, 0]], _POINTS_ON_A_SIDE)
    rows = _thinned(section, up[positions[0]], _POINTS_ON_A_SIDE)
    for outcome in section.outcomes():
        measure = result.measure(outcome)
        section.topic(
            f"{measure.title} over both factors",
            f"Contours join equal values, in {measure.units}. Darker is higher, and each figure "
            "has its own scale. A ring marks the unperturbed case, where it lies on the grid.",
        )
        for cohort in section.cohorts(COHORTS_WITH_OWN_FIGURES):
            _draw_surface(section, cohort, outcome, positions[np.ix_(columns, rows)])


def _draw_surface(section: Section, cohort: Labels, outcome: str, grid: NDArray[np.int64]) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    result, measure = section.result, section.result.measure(outcome)
    (x_name, x), (y_name, y) = result.outcomes.factors.items()
    heights = result.estimates(cohort, outcome).mean[grid] * measure.scale
    alt = f"Contours of {measure.noun} over {x_name} and {y_name}."
    with section.cohort_picture(outcome, measure.axis, cohort, alt, 3.3) as axes:
        known = heights[~np.isnan(heights)]
        if known.size and np.ptp(known) > 1e-9 * abs(known).max():
            steps = MaxNLocator(8).tick_values(known.min(), known.max())
            shades = LinearSegmentedColormap.from_list(
                "", ["white", section.style(cohort)["color"]]
            )
            axes.contourf(x[grid], y[grid], heights, steps, cmap=shades, alpha=0.65)
            lines = axes.contour(x[grid], y[grid], heights, steps, colors="#222", linewidths=0.6)
            for step, spot in _label_spots(lines, x[grid], y[grid]):
                axes.text(*spot, f"{step:g}", fontsize=8, ha="center", va="center", bbox=_PLATE)
        else:
            words = f"{known[0]:.4g} throughout" if known.size else "Missing throughout"
            axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
        xlim, ylim = (x[1:].min(), x[1:].max()), (y[1:].min(), y[1:].max())
        if xlim[0] <= x[0] <= xlim[1] and ylim[0] <= y[0] <= ylim[1]:
            axes.plot(
                x[0], y[0], "o", color="#222", markerfacecolor="white", clip_on=False, zorder=5
            )
        axes.set(xlabel=factor_axis(result, x_name), ylabel=factor_axis(result, y_name))
        axes.set(xlim=xlim, ylim=ylim)


def _label_spots(
    lines: Any, x: np.ndarray, y: np.ndarray
) -> list[tuple[float, tuple[float, float]]]:
    """Place a label on each contour that has room, clear of the frame and of the others."""
    corner, size = np.array([x.min(), y.min()]), np.array([np.ptp(x), np.ptp(y)])
    spots, taken = [], [np.full(2, np.inf)]
    for step, segments in zip(np.asarray(lines.levels), lines.allsegs, strict=True):
        points = (max(segments, key=len) - corner) / size
        points = np.concatenate([points, (points[1:] + points[:-1]) / 2])
        for point in sorted(points, key=lambda point: float(np.hypot(*(point - 0.5)))):
            apart = (np.abs(np.array(taken) - point) > (0.12, 0.08)).any(axis=1).all()
            if apart and np.abs(point - 0.5).max() < 0.45:
                taken.append(point)
                spots.append((float(step), tuple(corner + point * size)))
                break
    return spots


def explorer_data(section: Section) -> dict[str, Any]:
    """Return the choices, and a value and a difference for every combination of them."""
    result = section.result
    positions, outcomes = grid_positions(result), result.outcomes.names
    room = max(_MOST_RESULTS // (len(result.cohorts) * len(outcomes)), 1)
    counts = list(positions.shape)
    while math.prod(counts) > room:
        counts[counts.index(max(counts))] = min(max(counts) - 1, math.ceil(0.9 * max(counts)))
    if math.prod(counts) < positions.size:
        section.leave_out(
            f"The explorer holds {math.prod(counts):,} evenly spread perturbations of the "
            f"{positions.size:,}."
        )
    kept = (
        np.linspace(0, size - 1, n).round().astype(int)
        for size, n in zip(positions.shape, counts, strict=True)
    )
    positions = positions[np.ix_(*kept)]

    choices = [
        {"name": dim, "options": labels} for dim, labels in result.plan.cohort_labels.items()
    ]
    choices.append(
        {"name": "outcome", "options": [result.measure(name).title for name in outcomes]}
    )
    for axis, (name, values) in enumerate(result.outcomes.factors.items()):
        along = values[np.moveaxis(positions, axis, -1).reshape(-1, counts[axis])[0]]
        choices.append(
            {"name": name, "options": [x if isinstance(x, str) else f"{x:.6g}" for x in along]}
        )

    groups = []
    for cohort, outcome, _ in result.outcomes.each():
        measure = result.measure(outcome)
        level, change = (
            result.estimates(cohort, outcome, paired=paired) for paired in (False, True)
        )
        groups.append(
            {
                "units": [measure.units, measure.change_units],
                "baseline": measure.cell(level.mean[0], level.se[0]),
                "values": [measure.cell(level.mean[row], level.se[row]) for row in positions.flat],
                "differences": [
                    measure.cell(change.mean[row], change.se[row], signed=True)
                    for row in positions.flat
                ],
            }
        )
    return {"choices": choices, "perturbations": positions.ravel().tolist(), "groups": groups}
