"""Which rows a scenario's tables of hazards have.

Each clock has a grid with the edges of all the terms that use it. Each combination of states has
a row for every band of every clock, which holds all events' factors there. A term of several
clocks goes into a joint table, with a row for every combination of their bands.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import AGE, SINCE, YEAR
from riskpaths.models.declared.rates import Rates, bands_in_states
from riskpaths.models.declared.states import Reachable
from riskpaths.models.declared.terms import Axes, Axis

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not wrap negative ones
Floats = NDArray[np.float32]
Clocks = tuple[str, ...]

MOVES = limits.EVENTS  # a move is numbered as a combination of states × this, plus an event


class Placed(NamedTuple):
    """Where a term goes."""

    rows: slice
    cells: NDArray[np.int32]  # combination × row: the term's cell. Either axis may broadcast


class Layout(NamedTuple):
    space: Reachable
    grids: dict[str, Array]  # by clock, the lower edges of its bands
    tables: dict[Clocks, slice]  # the rows of each
    rows: int
    terms: dict[str, Placed]  # by parameter


def layout_of(rates: Rates) -> Layout:
    """Raise RiskPathsError if the tables would be too large."""
    # The edges of an event that never happens must not change any rounding.
    space = rates.reachable_by(rates.possible_events)
    axes = tuple(
        (name, term.axes) for e in space.events for name, term in rates.terms_of(e).items()
    )
    uses_year = any(axis.variable == YEAR for _, own in axes for axis in own)
    return _layout(space, axes, rates.born or 0 if uses_year else 0)


@lru_cache(8)
def _layout(space: Reachable, terms: tuple[tuple[str, Axes], ...], born: float) -> Layout:
    if len(space.timed) > limits.CLOCKS:
        raise RiskPathsError(
            f"it would pass the limit of {limits.CLOCKS} `since` clocks. Use fewer"
        )
    declaration, clocks = space.tracks.declaration, (AGE, *(SINCE + x for x in space.timed))
    (first, last), grids = declaration.ages, {}
    for clock in clocks:
        start, stop = (first, last) if clock == AGE else (0, last - first)
        own = (axis for _, axes in terms for axis in axes if axis.clock == clock)
        edges = {edge for axis in own for edge in _inner_edges(axis, born)}
        grids[clock] = np.array([start, *sorted(edge for edge in edges if start < edge < stop)])
    homes = {name: _clocks_of(axes, clocks) for name, axes in terms}
    tables, rows = {}, 1  # row 0 holds ones
    for home in (*zip(clocks), *sorted({home for home in homes.values() if home[1:]})):
        tables[home] = slice(rows, rows := rows + math.prod(len(grids[clock]) for clock in home))
    lanes = max(len(declaration.events), 2)  # which leaves no more rows than float32 can number
    if (cells := len(space) * rows * lanes) > limits.TABLE_CELLS:
        raise RiskPathsError(
            f"its {len(space):,} combinations of states, its events and its bands make {cells:,} "
            f"cells, which is past the limit of {limits.TABLE_CELLS:,}. Use fewer of them"
        )
    placed = {
        name: Placed(
            tables[homes[name]], _cells(space, axes, {c: grids[c] for c in homes[name]}, born)
        )
        for name, axes in terms
    }
    return Layout(space, grids, tables, rows, placed)


def _inner_edges(axis: Axis, born: float) -> list[float]:
    return [edge - born * (axis.variable == YEAR) for edge in axis.edges[1:]]


def _clocks_of(axes: Axes, clocks: Clocks) -> Clocks:
    own = {axis.clock for axis in axes}
    return tuple(clock for clock in clocks if clock in own) or (AGE,)


def _cells(space: Reachable, axes: Axes, grids: dict[str, Array], born: float) -> NDArray[np.int32]:
    sizes = [len(grid) for grid in grids.values()]
    positions = dict(zip(grids, np.indices(sizes).reshape(len(sizes), 1, -1), strict=True))
    cells = np.zeros((1, 1), np.int32)
    for axis in axes:
        if axis.clock:
            bands = np.searchsorted(_inner_edges(axis, born), grids[axis.clock], "right")
            bands = bands[positions[axis.clock]]
            bands = (bands + 1) * space.started[axis.track][:, None] if axis.is_since else bands
        else:
            bands = bands_in_states(space, axis)[:, None]
        cells = cells * len(axis.labels) + bands.astype(np.int32)
    return cells
