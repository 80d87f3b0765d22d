"""Random draws, keyed by seed, replicate, process and woman, and by nothing else."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

# Changing the tile, the generator or a process's number changes every result.
TILE = 2**16
PROCESSES = {
    "pregnancy": 0,
    "first_union": 1,
    "first_dissolution": 2,
    "second_union": 3,
    "second_dissolution": 4,
    "mortality": 5,
}
UNIFORM_PROCESSES = {"sterility": 6, "peak": 7, "menopause": 8}


def tiles(women: int) -> Iterator[tuple[int, int]]:
    """Yield the number and size of each tile."""
    for tile, first in enumerate(range(0, women, TILE)):
        yield tile, min(TILE, women - first)


def draw_tile(
    processes: Sequence[str], *, seed: int, replicate: int, tile: int, women: int
) -> NDArray[np.float32]:
    """Return a unit exponential for each process (row) and each of a tile's first women."""
    draws = np.empty((len(processes), women), np.float32)
    for row, process in zip(draws, processes, strict=True):
        stream = _stream(seed, replicate, PROCESSES[process], tile)
        stream.standard_exponential(dtype=np.float32, out=row)
    return draws


def draw_uniform(
    process: str, *, seed: int, replicate: int, tile: int, women: int
) -> NDArray[np.float32]:
    """Return a number in [0, 1) for each of a tile's first women."""
    return _stream(seed, replicate, UNIFORM_PROCESSES[process], tile).random(women, np.float32)


def replicate_generator(seed: int, replicate: int) -> np.random.Generator:
    """Return the generator of a model that draws for itself. Each scenario starts it afresh."""
    return _stream(seed, replicate)


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
