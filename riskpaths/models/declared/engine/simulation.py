"""Run one scenario's people through the kernel, a piece at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, listing
from riskpaths.models.declared import limits
from riskpaths.models.declared.engine import kernel, tallying
from riskpaths.models.declared.engine.draws import PIECE, People, first_draws, keys_of
from riskpaths.models.declared.engine.layout import MOVES, Floats, Indices
from riskpaths.models.declared.engine.packing import pack
from riskpaths.models.declared.engine.sightings import ever_outcomes, sightings_for
from riskpaths.models.declared.names import folded
from riskpaths.models.declared.rates import Rates


class Totals(NamedTuple):
    """All that the outputs follow from."""

    started: Integers  # the people who start in each seen combination
    tallies: tallying.Tallies
    kinds: tallying.Kinds


class Piece(NamedTuple):
    """Some people's lives, which hold until the next piece is made."""

    first: int  # the first one's number
    starts: Indices  # each one's first combination of states
    lives: kernel.Lives


class Simulation:
    """One scenario."""

    def __init__(self, rates: Rates, finished: "Simulation | None" = None) -> None:
        """This takes over the memory of one that is `finished`."""
        self.rates, (self.space, self.hazards) = rates, pack(rates)
        used = finished.memory if finished else None
        self.memory: tuple[kernel.Strip, kernel.Lives] = kernel.memory_for(
            self.hazards, PIECE, used
        )
        self._drawn = rates.drawn_shares

    def pieces(self, people: People) -> Iterator[Piece]:
        events, (strip, lives) = list(self.rates.declaration.events), self.memory
        keys = keys_of(events, people)
        for first, draws in first_draws([*events, *self._drawn], self.rates.dimensions, people):
            starts, done = self._starts(draws[len(events) :]), 0
            own = kernel.Entrants(first, keys, draws[: len(events)], starts)
            while done < len(starts):
                more = kernel.live(self.hazards, strip, own, done, lives)
                if more == kernel.TOO_MANY_EVENTS:
                    raise self._too_many_events()
                yield Piece(first + done, starts[done : done + more], lives)
                done += more

    def _starts(self, draws: Floats) -> Indices:
        """Invert each track's shares, in the order of the states' names and not of their rows."""
        starts = np.zeros(draws.shape[1], np.uint32)
        for draw, (name, shares) in zip(draws, self._drawn.items(), strict=True):
            labels = [folded(self.space.tracks.labels(name)[i]) for i in np.flatnonzero(shares)]
            order = np.argsort(labels).astype(np.uint32)
            above = shares[shares > 0][order][::-1].cumsum()[::-1]
            chosen = np.zeros(len(draw), np.uint8)
            for share in above[1:] / above[0]:
                chosen += draw >= -math.log(share)
            starts = starts * np.uint32(len(order)) + order[chosen]
        return starts

    def _too_many_events(self) -> RiskPathsError:
        strip, events = self.memory[0], list(self.rates.declaration.events)
        had = strip.occurrences[strip.occurrences.sum(axis=1).argmax()]
        often = [name for name, count in zip(events, had, strict=False) if 10 * count > had.max()]
        return RiskPathsError(
            f"one life has more than the limit of {limits.EVENTS_IN_A_LIFE:,} events, most of them "
            f"{listing(often)}. Lower those hazards, which are per year"
        )

    def totals(self, people: People) -> Totals:
        declaration, groups = self.rates.declaration, self.rates.groups
        sightings = sightings_for(declaration, groups)
        kinds, start = tallying.kinds_for(self.space), tallying.starts_of(self.space)
        cells, evers = len(sightings.cuts) - 1, len(ever_outcomes(declaration))
        tallies = tallying.Tallies(
            np.zeros((len(sightings.effects), cells, 2), np.int64),
            np.zeros((len(kinds.events), cells, 2), np.int64),
            np.zeros((len(groups) or 1, evers, cells), np.int64),
        )
        started = np.zeros(len(sightings.effects), np.int64)
        for _, starts, lives in self.pieces(people):
            tallying.tally(lives, starts, start, kinds.of_move, sightings, tallies)
            started[start.seen] += np.bincount(starts, minlength=len(start.seen))
        return Totals(started, tallies, kinds)


def events_in(piece: Piece) -> tuple[Integers, Array, Integers]:
    """Return each event's person, counted within the piece, her age, and the event's number."""
    ends = piece.lives.ends[: len(piece.starts)].astype(np.int64)
    people = np.arange(len(ends)).repeat(np.diff(ends, prepend=0))
    moves = piece.lives.moves[: ends[-1]].astype(np.int64)
    return people, piece.lives.ages[: ends[-1]].astype(float), moves % MOVES
