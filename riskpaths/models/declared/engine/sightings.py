"""How events are seen, and the cells of age in which they are counted.

Events are seen after their lags, and so perhaps in another order than they happened. A track then
shows what the latest of the seen events made it: one that is overtaken changes it no more.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import COUNT, Declaration
from riskpaths.models.declared.engine.layout import Indices
from riskpaths.models.declared.states import Tracks, seen_tracks, whole_ages

Effect = tuple[str, tuple[tuple[str, str], ...]]  # an event, and some of its `then`


def age_cuts(declaration: Declaration) -> Array:
    """Return the lower edges of the tallies' cells."""
    ages = whole_ages(declaration)
    stops = (min(one.at, ages[-1]) for one in declaration.outcomes.values() if one.at is not None)
    return np.array(sorted({*ages.tolist(), *declaration.ages, *stops}), float)


class Sightings(NamedTuple):
    """How events are seen. An effect is what is left of an event's `then` once it is overtaken."""

    lags: Array  # by event
    effects: Indices  # seen combination × effect: the combination that follows
    overtaken: Indices  # effect × event: what is left of the effect
    cuts: Array  # with infinity after them
    cells: Indices  # of each whole age's start
    evers: Integers  # by effect: a bit for each `ever` outcome that names its event


def ever_outcomes(declaration: Declaration) -> list[str]:
    return [name for name, outcome in declaration.outcomes.items() if outcome.ever]


def _check_size(tracks: Tracks) -> None:
    tracks.check_size()
    cells = 2 * math.prod(tracks.shape) * len(age_cuts(tracks.declaration))
    if cells > limits.TABLE_CELLS:
        raise RiskPathsError(
            f"its combinations of states make {cells:,} cells by age, which is past the limit of "
            f"{limits.TABLE_CELLS:,}. Take out a track, or narrow `ages`"
        )


def _effects(declaration: Declaration, most: int) -> tuple[list[Effect], Indices]:
    """Return the events' own effects, then all that can be left of them, and `overtaken`."""
    effects = [(name, tuple(event.then.items())) for name, event in declaration.events.items()]
    numbers = {effect: number for number, effect in enumerate(effects)}
    overtaken = []
    for name, changes in effects:  # the list grows on the way
        for later in declaration.events.values():
            undone = later.then if later.lag < declaration.events[name].lag else ()
            kept = (x for x in changes if x[0] not in undone or declaration.tracks[x[0]] == COUNT)
            left = name, tuple(kept)
            if left not in numbers:
                numbers[left] = len(effects)
                effects.append(left)
            overtaken.append(numbers[left])
        if len(effects) > most:
            raise RiskPathsError(
                "its events can be seen in too many orders. Give fewer of them different lags"
            )
    return effects, np.array(overtaken, np.uint32).reshape(len(effects), -1)


@lru_cache(8)
def sightings_for(declaration: Declaration, groups: tuple[str, ...]) -> Sightings:
    _check_size(tracks := seen_tracks(declaration, groups))
    states = tracks.states(np.arange(combinations := math.prod(tracks.shape)))
    effects, overtaken = _effects(declaration, min(limits.TABLE_CELLS // combinations, 4096))
    cuts = age_cuts(declaration)
    evers = [declaration.outcomes[name].ever or () for name in ever_outcomes(declaration)]
    bits = [sum(1 << bit for bit, own in enumerate(evers) if name in own) for name, _ in effects]
    after = [tracks.after(dict(changes), states).astype(np.uint32) for _, changes in effects]
    return Sightings(
        np.array([event.lag for event in declaration.events.values()], float),
        np.column_stack(after),
        overtaken,
        np.append(cuts, np.inf),
        np.searchsorted(cuts, np.arange(cuts[-1] + 1)).astype(np.uint32),
        np.array(bits, np.uint64).view(np.int64),
    )
