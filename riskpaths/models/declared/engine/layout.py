"""Which rows a scenario's tables of hazards have.

Each clock has a grid with the edges of all the terms that use it. Each combination of states has
a row for every band of every clock, which holds all events' factors there. A term of several
clocks goes into a joint table, with a row for every combination of their bands.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import AGE, SINCE, YEAR
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Reachable
from riskpaths.models.declared.terms import Axis, Term

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not wrap negative ones
Floats = NDArray[np.float32]
Clocks = tuple[str, ...]

MOVES = limits.EVENTS  # a move is numbered as a combination of states × this, plus an event


def inner_edges(rates: Rates, axis: Axis) -> Array:
    return np.array(axis.edges[1:]) - (rates.born or 0 if axis.variable == YEAR else 0)


def _grids(rates: Rates, clocks: Clocks, terms: list[Term]) -> dict[str, Array]:
    """Return the lower edges of each clock's bands, within a life."""
    first, last = rates.declaration.ages
    grids = {}
    for clock in clocks:
        start, stop = (first, last) if clock == AGE else (0, last - first)
        own = (axis for term in terms for axis in term.axes if axis.clock == clock)
        edges = {edge for axis in own for edge in inner_edges(rates, axis).tolist()}
        grids[clock] = np.array([start, *sorted(edge for edge in edges if start < edge < stop)])
    return grids


def clocks_of(term: Term, clocks: Clocks) -> Clocks:
    return tuple(c for c in clocks if any(axis.clock == c for axis in term.axes)) or (AGE,)


class Layout(NamedTuple):
    space: Reachable
    grids: dict[str, Array]  # by clock
    tables: dict[Clocks, slice]  # the rows of each
    rows: int


def layout_of(rates: Rates) -> Layout:
    """Raise RiskPathsError if the tables would be too large."""
    # The edges of an event that never happens must not change any rounding.
    space = rates.reachable_by(rates.possible_events)
    terms = [term for event in space.events for term in rates.terms_of(event).values()]
    if len(space.timed) > limits.CLOCKS:
        raise RiskPathsError(
            f"it would pass the limit of {limits.CLOCKS} `since` clocks. Use fewer"
        )
    clocks = (AGE, *(SINCE + track for track in space.timed))
    grids = _grids(rates, clocks, terms)
    joint = sorted({own for term in terms if (own := clocks_of(term, clocks))[1:]})
    tables, rows = {}, 1  # row 0 holds ones
    for own in (*zip(clocks), *joint):
        tables[own] = slice(rows, rows := rows + math.prod(len(grids[clock]) for clock in own))
    lanes = max(
        len(rates.declaration.events), 2
    )  # which leaves no more rows than float32 can number
    if (cells := len(space) * rows * lanes) > limits.TABLE_CELLS:
        raise RiskPathsError(
            f"its {len(space):,} combinations of states, its events and its bands make {cells:,} "
            f"cells, which is past the limit of {limits.TABLE_CELLS:,}. Use fewer of them"
        )
    return Layout(space, grids, tables, rows)
