"""What the page needs to redraw a grid's outcomes as the reader moves a slider for each factor."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array
from riskpaths.report.chart import GREY, PURPLE, Chart, Spec, evenly_spread, extent_of, plain
from riskpaths.report.figures import menus_of, page_spec
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Figure, Profile, Section
from riskpaths.report.wording import Field, distinct
from riskpaths.store.outcomes import Labels

_MOST_RESULTS = 30_000  # each of these is about a megabyte
_MOST_POINTS_ON_CURVES = 150_000
_BOTH = {"Nothing varied": GREY, "This scenario": PURPLE}


def _levels(section: Section, grid: Integers) -> list[NDArray[Any]]:
    return [
        values[np.moveaxis(grid, axis, -1).reshape(-1, grid.shape[axis])[0]]
        for axis, values in enumerate(section.result.outcomes.factors.values())
    ]


def nearest_to_unperturbed(section: Section, grid: Integers) -> list[int]:
    """Return a position along each of the grid's axes."""
    origins = (values[0] for values in section.result.outcomes.factors.values())
    return [
        int(np.argmin(np.nan_to_num(x != origin if x.dtype == object else np.abs(x - origin))))
        for x, origin in zip(_levels(section, grid), origins, strict=True)
    ]


def _thinned(section: Section, grid: Integers, room: int) -> Integers:
    """Return as much of the grid as there is room for, with numbers in rising order."""
    counts = list(grid.shape)
    while math.prod(counts) > max(room, 1):
        counts[counts.index(max(counts))] = min(max(counts) - 1, math.ceil(0.9 * max(counts)))
    if (kept := math.prod(counts)) < grid.size:
        section.leave_out(
            f"The explorer holds {kept:,} evenly spread perturbations of the {grid.size:,}."
        )
    orders = (
        np.arange(len(x)) if x.dtype == object else np.argsort(x) for x in _levels(section, grid)
    )
    return grid[np.ix_(*map(evenly_spread, orders, counts))]


def explorer_data(section: Section, grid: Integers) -> dict[str, Any] | None:
    result, names = section.result, section.names
    cohorts, profile = section.cohorts, section.profile
    if not (outcomes := section.outcomes()):
        return None
    room = _MOST_RESULTS // (len(cohorts) * len(outcomes))
    if profile:
        room = min(room, _MOST_POINTS_ON_CURVES // (len(cohorts) * len(profile.positions)))
    grid = _thinned(section, grid, room)
    rows = [0, *grid.ravel().tolist()]
    measures = list(map(names.measure, outcomes))
    menus = {
        "Cohort": distinct(map(names.cohort, cohorts)),
        "Outcome": distinct(measure.title for measure in measures),
    }
    charts: dict[tuple[str, float], Spec] = {}

    def template(name: str, cohort: Labels, draw: Callable[[], Chart]) -> int:
        """Return the position of a chart to fill in. Cohorts share one, unless projected."""
        if (key := (name, section.projected_from(cohort, name))) not in charts:
            section.mark_projections(chart := draw(), cohort, name)
            charts[key] = page_spec(chart)
        return list(charts).index(key)

    data: dict[str, Any] = {
        "menus": menus_of(Figure("", menus, cohorts=[[one] for one in cohorts]), section),
        "sliders": [
            {
                "name": name,
                "label": names.factor_heading(name),
                "options": [names.setting(name, level) for level in levels],
                "start": 0 if 2 * nearest >= len(levels) else len(levels) - 1,  # the far end
            }
            for name, levels, nearest in zip(
                result.study.factors,
                _levels(section, grid),
                nearest_to_unperturbed(section, grid),
                strict=True,
            )
        ],
        "perturbations": rows,
        "units": [[measure.units, measure.change_units] for measure in measures],
        "zero": [measure.is_share for measure in measures],
        "groups": [
            _group(section, cohort, name, rows)
            | {"chart": template(name, cohort, partial(_bars, section, name))}
            for cohort in cohorts
            for name in outcomes
        ],
    }
    if profile:
        curves = profile.read(rows)[: len(cohorts)]
        rounded = curves.round((profile.value.decimals or 0) + 1)
        draw = partial(_curves, profile, curves)
        data["profiles"] = [
            {"chart": template("", cohort, draw), "curves": list(map(plain, own))}
            for cohort, own in zip(cohorts, rounded, strict=True)
        ]
    return data | {"charts": list(charts.values())}


def _curves(profile: Profile, curves: Array) -> Chart:
    series = [Series(*one, profile.positions, curves[0, 0]) for one in _BOTH.items()]
    chart = lines("curve", profile.title, profile.along, profile.value, series)
    chart.extent = extent_of(curves, zero=True)
    return chart


def _group(section: Section, cohort: Labels, outcome: str, rows: list[int]) -> dict[str, Any]:
    measure = section.names.measure(outcome)
    level, change = (section.result.estimates(cohort, outcome, paired=p) for p in (False, True))
    return {
        "values": plain(level.mean[rows] * measure.scale),
        "texts": [measure.cell(level.mean[row], level.se[row]) for row in rows],
        "differences": [
            measure.cell(change.mean[row], change.se[row], signed=True) for row in rows
        ],
    }


def _bars(section: Section, outcome: str) -> Chart:
    """Return a chart of two values, on a scale that holds every scenario's."""
    measure = section.names.measure(outcome)
    means = (section.result.estimates(cohort, outcome).mean for cohort in section.cohorts)
    ends = np.array([extent_of(mean * measure.scale, zero=measure.is_share) for mean in means])
    value = measure.field(ends)
    series = Series("", "", list(_BOTH), np.array(extent_of(ends)))
    chart = bars(outcome, measure.title, Field(""), value, [series], style=measure.style)
    return chart.coloured(list(_BOTH.values()))
