"""A person's draws, each a function of the seed, the replicate, the person and a name alone.

Each event has a unit exponential budget for every time that she may have it. It comes from
SplitMix64 (Steele, Lea and Flood, 2014), which can jump to any place in its sequence. Under quasi
sampling, the first budgets and the starting states come from Sobol's sequence instead.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled, inlined_helper
from riskpaths.core.draws import TILE, draw_tile, named_generator
from riskpaths.core.model import Sampling
from riskpaths.models.declared import limits

PIECE = TILE // 4  # people, whose lives stay in the processor's cache. It changes no result
DRAWS_OF_A_PERSON = 2**13  # the places that she has in each sequence
assert limits.EVENTS_IN_A_LIFE < DRAWS_OF_A_PERSON

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
BITS = 24  # of a draw, which is all that float32 holds
_ONE, _LOG_2 = np.float32(1), np.float32(math.log(2))
_SERIES = tuple(np.float32(2 / power) for power in (1, 3, 5, 7))
_ROOT_OF_A_HALF = np.float32(math.sqrt(0.5)).view(np.int32)


class People(NamedTuple):
    """Those of one replicate."""

    size: int
    seed: int
    replicate: int
    sampling: Sampling = "random"


def keys_of(names: Iterable[str], people: People) -> NDArray[np.uint64]:
    """Return where each event's or track's sequence starts."""
    return np.array([_key(name.casefold(), people.seed, people.replicate) for name in names])


@lru_cache(2**12)
def _key(name: str, seed: int, replicate: int) -> np.uint64:
    generator = named_generator(seed, f"{name} in replicate {replicate}")
    return np.uint64(generator.bit_generator.random_raw())


def first_draws(
    names: Sequence[str], dimensions: Sequence[str], people: People
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Yield the number of each piece's first person, and unit exponentials as name × person."""
    count, seed, replicate, sampling = people
    keys = keys_of(names, people)
    for first in range(0, count, PIECE):
        draws = np.empty((len(names), min(PIECE, count - first)), np.float32)
        if sampling == "random":
            _fill(keys, first, draws)
        else:
            if not (start := first % TILE):
                size, streams = min(TILE, count - first), list(map(dimensions.index, names))
                tile = draw_tile(
                    streams,
                    seed=seed,
                    replicate=replicate,
                    tile=first // TILE,
                    women=size,
                    sampling=sampling,
                )
            draws[:] = tile[:, start : start + PIECE]
        yield first, draws


@inlined_helper
def place_of(key: np.uint64, person: int, occurrence: int) -> np.uint64:
    return key + np.uint64(person * DRAWS_OF_A_PERSON + occurrence) * GOLDEN


@inlined_helper
def exponential_at(place: np.uint64) -> np.float32:
    """Return -log of a uniform draw, with no branch and the same bits on every platform."""
    z = (place ^ (place >> np.uint64(30))) * MIXERS[0]
    z = (z ^ (z >> np.uint64(27))) * MIXERS[1]
    odd = np.int32(z >> np.uint64(64 - BITS)) | 1  # which makes the draw neither 0 nor 1
    bits = np.float32(np.int32(odd)).view(np.int32)
    power = np.int32(bits - _ROOT_OF_A_HALF) >> 23
    near_one = np.int32(bits - (power << 23)).view(np.float32)
    s = (near_one - _ONE) / (near_one + _ONE)  # its logarithm is 2 artanh(s)
    series = _SERIES[0] + s * s * (_SERIES[1] + s * s * (_SERIES[2] + s * s * _SERIES[3]))
    return np.float32(np.int32(BITS - power)) * _LOG_2 - s * series


@compiled
def _fill(keys: NDArray[Any], first_person: int, out: NDArray[np.float32]) -> None:
    for name in range(len(keys)):
        key, row = keys[name], out[name]
        for person in range(len(row)):
            row[person] = exponential_at(place_of(key, first_person + person, 0))
