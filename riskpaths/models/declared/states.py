"""Combinations of states, and which of them a person can reach."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared import limits
from riskpaths.models.declared.conditions import count_range, highest_told_apart
from riskpaths.models.declared.declaration import COUNT, GROUP, Condition, Declaration
from riskpaths.models.declared.names import folded

Flags = NDArray[np.bool_]
States = Mapping[str, Integers]  # for each track, its state's position in each combination

_COUNTED_UP_TO = 5  # at least, in the outputs


class Tracks(NamedTuple):
    """The states of each track. A count's last state stands for that number or more."""

    declaration: Declaration
    groups: tuple[str, ...]
    highest: tuple[int, ...]  # for each track, where it is a count

    def labels(self, name: str) -> tuple[str, ...]:
        track = self.declaration.tracks[name]
        if isinstance(track, tuple):
            return track
        highest = self.highest[list(self.declaration.tracks).index(name)]
        return self.groups if track == GROUP else (*map(str, range(highest)), f"{highest}+")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.labels(name)) for name in self.declaration.tracks)

    def check_size(self) -> None:
        if (count := math.prod(self.shape)) > limits.COMBINATIONS:
            raise RiskPathsError(
                f"the tracks make {count:,} combinations of states, which is past the limit of "
                f"{limits.COMBINATIONS:,}. Take out a track, or join some states"
            )

    def states(self, codes: Integers) -> States:
        """Return the states in combinations that are numbered as in an array of `shape`."""
        return dict(zip(self.declaration.tracks, np.unravel_index(codes, self.shape), strict=True))

    def matching(self, name: str, values: Collection[str]) -> Flags:
        """Tell which of a track's states are among those of a condition."""
        labels = self.labels(name)
        if self.declaration.tracks[name] != COUNT:
            wanted = set(map(folded, values))
            return np.array([folded(label) in wanted for label in labels])
        ranges = list(map(count_range, values))
        return np.array([any(a <= n < b for a, b in ranges) for n in range(len(labels))])

    def holds(self, condition: Condition, states: States) -> Flags:
        found = np.ones(len(next(iter(states.values()))), bool)
        for name, values in condition.items():
            found &= self.matching(name, values)[states[name]]
        return found

    def after(self, then: Mapping[str, str], states: States) -> Integers:
        """Return the numbers of the combinations that follow from these."""
        new = dict(states)
        for name, value in then.items():
            labels = self.labels(name)
            if self.declaration.tracks[name] == COUNT:
                new[name] = np.minimum(states[name] + 1, len(labels) - 1)
            else:
                new[name] = np.full_like(states[name], labels.index(value))
        return np.asarray(np.ravel_multi_index(tuple(new.values()), self.shape))


def tracks_for(
    declaration: Declaration,
    groups: tuple[str, ...],
    conditions: Collection[Condition],
    at_least: Mapping[str, int],
) -> Tracks:
    """Tell each count's numbers apart as far as any of the conditions needs."""
    highest = (
        max(
            [at_least.get(name, 0), *(highest_told_apart(c[name]) for c in conditions if name in c)]
        )
        if track == COUNT
        else 0
        for name, track in declaration.tracks.items()
    )
    return Tracks(declaration, groups, tuple(highest))


@lru_cache(64)
def seen_tracks(declaration: Declaration, groups: tuple[str, ...]) -> Tracks:
    """Return the states that the outputs tell apart."""
    conditions = [one.share or one.years or {} for one in declaration.outcomes.values()]
    return tracks_for(
        declaration, groups, conditions, dict.fromkeys(declaration.tracks, _COUNTED_UP_TO)
    )


class Reachable:
    """The combinations that people can reach, the starting ones first.

    A combination also says which clocks have started, as their bands are `never` until then.
    """

    def __init__(
        self,
        tracks: Tracks,
        starts: tuple[tuple[int, ...], ...],
        timed: tuple[str, ...],
        events: tuple[str, ...],
    ) -> None:
        """Take each track's starting states, the tracks with a clock, and the possible events."""
        tracks.check_size()
        self.tracks, self.timed, self.events = tracks, timed, events
        self.starts = np.ravel_multi_index(np.transpose(list(product(*starts))), tracks.shape)
        newest = self.starts << len(timed)  # the low bits are for the clocks
        known = dict.fromkeys(newest.tolist())
        moves = []
        while len(newest):
            moves.append(self._moves(newest))
            found = np.unique(moves[-1][moves[-1] >= 0]).tolist()
            newest = np.array([code for code in found if code not in known], np.int64)
            known |= dict.fromkeys(newest.tolist())
            if len(known) > limits.COMBINATIONS:
                raise RiskPathsError(
                    f"its states and clocks make more than the limit of {limits.COMBINATIONS:,} "
                    "combinations. Take out a track or a `since`"
                )
        codes, targets = np.array(list(known)), np.concatenate(moves)
        order = codes.argsort()
        self.states = tracks.states(codes >> len(timed))
        self.started = {name: codes >> bit & 1 == 1 for bit, name in enumerate(timed)}
        self.possible = targets >= 0  # combination × declared event
        self.ever_possible = tuple(
            compress(tracks.declaration.events, self.possible.T.any(axis=1).flat)
        )
        self.targets = order[np.searchsorted(codes, targets, sorter=order)]  # where possible

    def _moves(self, codes: Integers) -> Integers:
        tracks, bits = self.tracks, len(self.timed)
        states = tracks.states(codes >> bits)
        moves = np.full((len(codes), len(tracks.declaration.events)), -1)
        for column, (name, event) in zip(moves.T, tracks.declaration.events.items(), strict=True):
            if name in self.events:
                started = sum(1 << bit for bit, one in enumerate(self.timed) if one in event.then)
                after = tracks.after(event.then, states) << bits | codes & (2**bits - 1) | started
                column[:] = np.where(tracks.holds(event.when, states), after, -1)
        return moves

    def __len__(self) -> int:
        return len(self.possible)


reachable = lru_cache(16)(Reachable)


def whole_ages(declaration: Declaration) -> Integers:
    """Return the ages of the outputs. By the last, every event has been seen."""
    return np.arange(math.floor(declaration.ages[0]), math.ceil(declaration.end) + 1)
