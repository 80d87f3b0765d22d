"""A factor's `bands`, read as boxes: the ranges and states within which it acts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.numbers import Band, parse_band
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import BORN, COUNT, YEAR
from riskpaths.models.declared.names import matched, variable_named
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Flags
from riskpaths.models.declared.terms import (
    NEVER,
    Axes,
    Axis,
    axis_of,
    band_indices,
    shape_of,
)

Interval = tuple[float, float]


class Choice(NamedTuple):
    """Some of one variable's values: states or `never`, and intervals that stop at their end."""

    axis: Axis  # cut at those ends
    bands: tuple[str | Interval, ...]

    def within(self, finer: Axis) -> Flags:
        chosen = np.isin(finer.labels, [band for band in self.bands if isinstance(band, str)])
        for lower, upper in (band for band in self.bands if isinstance(band, tuple)):
            chosen |= (lower <= finer.lower_ends) & (finer.lower_ends < upper)
        return chosen


Box = tuple[Choice, ...]  # where all of these hold


def box_by_variable(
    rates: Rates, parameter: str, typed: Sequence[tuple[str, tuple[Band, ...]]]
) -> Box:
    box: list[Choice] = []
    for key, bands in typed:
        variable = variable_named(rates.declaration, key)
        if any(choice.axis.variable == variable for choice in box):
            raise RiskPathsError(f"{variable} is named twice. Put its bands in one list")
        if variable == YEAR and rates.born is None:
            raise RiskPathsError(
                f"a year needs the cohort's date of birth. Add the parameter {BORN} to its table"
            )
        event = rates.declaration.event_of(parameter)
        terms = (rates.terms[parameter], *(rates.terms_of(event).values() if event else ()))
        own = (axis for term in terms for axis in term.axes if axis.variable == variable)
        box.append(_choice(rates, variable, next(own, None), bands))
    return tuple(box)


def listed_boxes(rates: Rates, parameter: str, bands: tuple[Band, ...]) -> tuple[Box, ...]:
    """Read bands of the term's own variables: cells such as `20 & high`, or one variable's."""
    axes, boxes, alone = rates.terms[parameter].axes, [], []
    for band in bands:
        parts = list(map(parse_band, band.split("&"))) if isinstance(band, str) else [band]
        if len(parts) == len(axes) > 1:
            pairs = zip(axes, parts, strict=True)
            boxes.append(tuple(_choice(rates, x.variable, x, (part,)) for x, part in pairs))
        else:
            alone.append(band)
    choices = []
    for axis in axes if alone else ():
        try:
            choices.append(_choice(rates, axis.variable, axis, alone))
        except RiskPathsError:
            if len(axes) == 1:  # otherwise they may be the other variable's
                raise
    if alone and len(choices) != 1:
        has = listing(axis.variable for axis in axes) if axes else "no variable"
        raise RiskPathsError(
            f"{parameter} goes by {has}, so these bands are not clear. Give them by variable, as "
            "in `bands: {age: [30+]}`"
            + "".join(f". {x.variable} has {listing(x.labels, 12)}" for x in axes)
        )
    return (*boxes, *((choice,) for choice in choices))


def _choice(rates: Rates, variable: str, own: Axis | None, bands: Sequence[Band]) -> Choice:
    """A single number names the band of `own` that starts there."""
    axis = axis_of(rates.declaration, rates.groups, variable)
    chosen: list[str | Interval] = []
    for band in bands:
        if isinstance(band, tuple) and not axis.states:
            chosen.append(_interval(rates, axis, band))
        elif isinstance(band, float) and not axis.states:
            chosen.append(_band_from(rates, axis, own, band))
        elif axis.states or axis.is_since:
            names = axis.states or (NEVER,)
            same = [name for name in names if parse_band(name) == band]
            chosen.append(same[0] if same else matched(str(band), names, f"band of {variable}"))
        else:
            raise RiskPathsError(
                f"'{band}' is no band of {variable}. Give a range, as in 20-30 or 30+, or name "
                f"its variable, as in `bands: {{variable: [{band}]}}`"
            )
    ends = [end for band in chosen if isinstance(band, tuple) for end in band]
    return Choice(axis.cut(ends), tuple(chosen))


def _interval(rates: Rates, axis: Axis, band: Interval) -> Interval:
    (first, last), (lower, upper) = rates.declaration.ages, band
    if rates.declaration.tracks.get(axis.variable) == COUNT:
        if any(end % 1 or end >= limits.STATES for end in band if end < math.inf):
            raise RiskPathsError(f"give {axis.variable} whole numbers below {limits.STATES}")
        return lower, upper + 1
    start, stop = (0, last - first) if axis.is_since else (first, last)
    if axis.variable != YEAR and (lower >= stop or upper <= start):
        raise RiskPathsError(
            f"the band {lower:g}-{upper:g} of {axis.variable} lies outside a life. "
            f"Choose from {start:g} to {stop:g}"
        )
    return band


def _band_from(rates: Rates, axis: Axis, own: Axis | None, edge: float) -> Interval:
    edges = (*own.edges, math.inf) if own else ()
    if edge in edges:
        return edge if edges.index(edge) else min(axis.lowest, edge), edges[edges.index(edge) + 1]
    if rates.declaration.tracks.get(axis.variable) == COUNT:
        return _interval(rates, axis, (edge, edge))
    known = f", or one of the edges {', '.join(f'{x:g}' for x in edges[:-1])}" if own else ""
    raise RiskPathsError(
        f"no band of {axis.variable} starts at {edge:g}. Give a range such as {edge:g}+{known}"
    )


def inside(boxes: Sequence[Box], axes: Axes) -> Flags:
    by_variable, found = band_indices(axes), np.full(shape_of(axes), not boxes)
    for box in boxes:
        own = np.array(True)
        for choice in box:
            axis, grid = by_variable[choice.axis.variable]
            own = own & choice.within(axis)[grid]
        found |= own
    return found
