"""Put a scenario's terms in the tables that the kernel reads."""

import math
from typing import NamedTuple

import numpy as np

from riskpaths.core.lanes import WIDTH, aligned_empty
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import AGE
from riskpaths.models.declared.engine.layout import MOVES, Floats, Indices, Layout, layout_of
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Reachable

AT_ONCE = 4  # tables that the kernel multiplies in one pass
NO_CLOCK = 1 + limits.CLOCKS


class Hazards(NamedTuple):
    """A scenario, for the kernel."""

    factors: Floats  # vector × combination and row × lane
    rows: int  # of one combination
    first_age: float
    last_age: float
    upper_edges: Floats  # of the band in each row of a clock
    first_rows: Indices  # of each clock, and of NO_CLOCK
    clocks: int
    # For each table after the clocks' own: each clock's stride, then its row where theirs are 0.
    # If there are fewer than AT_ONCE tables, the rest point at row 0, which holds ones.
    joint: Floats
    targets: Indices  # the combination that each move leads to
    ends: Floats  # by combination: the last age if nothing more can happen there, and otherwise 0
    restarts: Indices  # the clocks that each event restarts, filled up with NO_CLOCK


def _factors(rates: Rates, layout: Layout) -> Floats:
    space, events, ages = layout.space, list(rates.declaration.events), layout.tables[AGE,]
    factors = aligned_empty(-(-len(events) // WIDTH), len(space), layout.rows, WIDTH)
    factors.fill(1)
    factors[:, :, ages] = 0
    for event in space.events:
        vector, lane = divmod(number := events.index(event), WIDTH)
        own = factors[vector, :, :, lane]
        own[:, ages] = space.possible[:, number, None]
        for name, term in rates.terms_of(event).items():
            rows, cells = layout.terms[name]
            values = np.fmax(term.values, 0, dtype=np.float32)  # nobody reaches a left-out cell
            own[:, rows] *= values.take(cells)
    return factors.reshape(len(factors), -1, WIDTH)


def _rounded_up(*edges: float) -> Floats:
    """Otherwise an event with a huge hazard could come just before its band begins."""
    nearest = np.array(edges, np.float32)
    return np.where(nearest < np.array(edges), np.nextafter(nearest, np.inf), nearest)


def _joint_tables(layout: Layout) -> Floats:
    clocks, tables = list(layout.grids), layout.tables
    joint = np.zeros((max(len(tables), AT_ONCE) - len(clocks), len(clocks) + 1))
    for row, own in zip(joint, list(tables)[len(clocks) :], strict=False):
        for position, clock in enumerate(own):
            row[clocks.index(clock)] = math.prod(len(layout.grids[c]) for c in own[position + 1 :])
        row[-1] = tables[own].start - row[:-1] @ [tables[clock,].start for clock in clocks]
    return joint.astype(np.float32)


def pack(rates: Rates) -> tuple[Reachable, Hazards]:
    space, grids, tables, rows, _ = layout = layout_of(rates)
    events, (first, last) = rates.declaration.events.values(), rates.declaration.ages
    upper_edges = np.full(rows + 1, np.inf, np.float32)
    first_rows = np.zeros(NO_CLOCK + 1, np.uint32)
    for number, (clock, grid) in enumerate(grids.items()):
        first_rows[number] = start = tables[clock,].start
        upper_edges[start : start + len(grid)] = _rounded_up(
            *grid[1:], last if clock == AGE else np.inf
        )
    targets = np.zeros((len(space), MOVES), np.uint32)
    targets[:, : len(events)] = space.targets
    restarts = [
        [clock if track in event.then else NO_CLOCK for clock, track in enumerate(space.timed, 1)]
        for event in events
    ]
    ordered = np.sort(np.array(restarts, np.uint32))
    first, last = _rounded_up(first, last)
    return space, Hazards(
        _factors(rates, layout),
        rows,
        first,
        last,
        upper_edges,
        first_rows,
        len(grids),
        _joint_tables(layout),
        targets.ravel(),
        ~space.possible.any(axis=1) * last,
        ordered[:, (ordered < NO_CLOCK).any(axis=0)].copy(),
    )
