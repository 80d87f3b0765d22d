"""Count events and years at risk, in each combination of a state and the bands of some clocks.

Time is in months, and every date is taken at the middle of its month.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers

SHARE_BEFORE_AN_EDGE = 0.5  # of an event dated exactly on it


class Entries(NamedTuple):
    """What some women add to one cell each."""

    women: Integers
    cells: Integers
    amounts: Array


class Spells(NamedTuple):
    """Stretches of time in which a woman is observed, and her state does not change."""

    women: Integers
    starts: Array
    ends: Array
    states: Integers
    origins: Array  # clock × spell: when it started, or infinity if it has not

    def only(self, chosen: Integers) -> "Spells":
        return Spells(*(values[..., chosen] for values in list[Any](self)))


class Grid:
    """Numbers the cells, as in an array of state × each clock's band."""

    def __init__(self, states: int, inner_edges: Sequence[Sequence[float]]) -> None:
        """The edges are in years. A clock that has not started is in its first band."""
        self.months = [
            np.append(np.round(12 * np.array(own, float), 9), np.inf) for own in inner_edges
        ]
        self.shape = (states, *map(len, self.months))
        self.size = math.prod(self.shape)

    def _bands(self, spells: Spells, dates: Array, side: str) -> list[Integers]:
        pairs = zip(self.months, spells.origins, strict=True)
        return [np.searchsorted(edges, dates - origin, side) for edges, origin in pairs]  # type: ignore[call-overload]

    def _cells(self, states: Integers, bands: Sequence[Integers]) -> Integers:
        return np.asarray(np.ravel_multi_index((states, *bands), self.shape))

    def years(self, spells: Spells) -> Iterator[Entries]:
        """Cut the spells at every edge, and yield the years of the pieces."""
        spells = spells.only(np.flatnonzero(spells.starts < spells.ends))
        bands = np.array(self._bands(spells, spells.starts, "right"))
        while len(spells.women):
            edges = spells.origins + [
                own[band] for own, band in zip(self.months, bands, strict=True)
            ]
            ends = np.minimum(edges.min(axis=0), spells.ends)
            yield Entries(
                spells.women, self._cells(spells.states, list(bands)), (ends - spells.starts) / 12
            )
            going = np.flatnonzero(ends < spells.ends)
            spells, bands = (
                spells._replace(starts=ends).only(going),
                (bands + (edges <= ends))[:, going],
            )

    def events(
        self, spells: Spells, before: Array, after: Array
    ) -> Iterator[tuple[Integers, Entries]]:
        """Count an event at the end of each spell, in parts just before that moment and just after.

        Yield the positions of the spells too.
        """
        for side, shares in (("left", before), ("right", after)):
            own = spells.only(there := np.flatnonzero(shares > 0))
            cells = self._cells(own.states, self._bands(own, own.ends, side))
            yield there, Entries(own.women, cells, shares[there])
