"""Common random numbers: draws keyed by seed, replicate, stream and woman, and by nothing else.

A model gives each of its random processes a stream: a number that it writes down by name and never
changes, so that a new process leaves the draws of the others alone. Under quasi sampling the number
is a dimension of Sobol's sequence, and the first are the most even.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import cast, get_args

import numpy as np
from numpy.typing import NDArray

from riskpaths.core import limits, sobol_points
from riskpaths.core.model import Sampling
from riskpaths.errors import RiskPathsError, match_name

TILE = 2**16  # women. Another size would change every result


def check_sampling(typed: object, women: int) -> Sampling:
    """Return the sampling that a user means, if it can make this many women."""
    sampling = cast(Sampling, match_name(str(typed), get_args(Sampling), "sampling"))
    if sampling == "quasi" and women > limits.QUASI_WOMEN:
        raise RiskPathsError(
            f"quasi sampling has at most {limits.QUASI_WOMEN:,} women in a replicate. "
            "Use fewer women and more replicates"
        )
    return sampling


def tiles(women: int) -> Iterator[tuple[int, int]]:
    """Yield the number and size of each tile."""
    for tile, first in enumerate(range(0, women, TILE)):
        yield tile, min(TILE, women - first)


def draw_tile(
    streams: Sequence[int],
    *,
    seed: int,
    replicate: int,
    tile: int,
    women: int,
    sampling: Sampling = "random",
) -> NDArray[np.float32]:
    """Return a unit exponential for each stream (row) and each of a tile's first women."""
    if sampling == "quasi":
        directions, shifts = _scramble(seed, replicate, tuple(streams))
        draws = sobol_points.points(directions, shifts, tile * TILE, women).astype(np.float32)
        draws += 0.5  # to the middle of its step, and so never 0
        draws *= 2.0**-sobol_points.BITS
        return np.abs(np.log(draws, out=draws), out=draws)
    draws = np.empty((len(streams), women), np.float32)
    for row, stream in zip(draws, streams, strict=True):
        _generator(seed, replicate, stream, tile).standard_exponential(dtype=np.float32, out=row)
    return draws


def draw_uniform(
    stream: int, *, seed: int, replicate: int, tile: int, women: int, sampling: Sampling = "random"
) -> NDArray[np.float32]:
    """Return a number in [0, 1) for each of a tile's first women."""
    if sampling == "quasi":
        directions, shifts = _scramble(seed, replicate, (stream,))
        (points,) = sobol_points.points(directions, shifts, tile * TILE, women)
        return (points >> (sobol_points.BITS - 24)).astype(np.float32) * np.float32(2**-24)
    return _generator(seed, replicate, stream, tile).random(women, np.float32)


@lru_cache(64)
def _scramble(seed: int, replicate: int, streams: tuple[int, ...]) -> tuple[NDArray[np.int32], ...]:
    each = (sobol_points.scrambled(one, _generator(seed, replicate, one)) for one in streams)
    return tuple(map(np.array, zip(*each, strict=True)))


def replicate_generator(seed: int, replicate: int) -> np.random.Generator:
    """Return the generator of a model that draws for itself. Each scenario starts it afresh."""
    return _generator(seed, replicate)


def named_generator(seed: int, purpose: str) -> np.random.Generator:
    """Return a generator that nothing with another purpose shares."""
    return _generator(seed, *purpose.encode())


def _generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
