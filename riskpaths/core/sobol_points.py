"""Scrambled Sobol points, any stretch of which can be made without those before it.

SciPy has the same sequence, but takes a second to import and must walk to a stretch's start.
The direction numbers are those of Joe and Kuo (2008). The scramble is Matoušek's (1998): a random
linear one, and then a random shift of the digits.
"""

import numpy as np
from numpy.typing import NDArray

BITS = 31

Points = NDArray[np.int32]  # fractions of 2**BITS

# After the first dimension: a primitive polynomial as bits, and the first direction numbers.
_SEEDS = (
    (0b11, (1,)),
    (0b111, (1, 3)),
    (0b1011, (1, 3, 1)),
    (0b1101, (1, 1, 1)),
    (0b10011, (1, 1, 3, 3)),
    (0b11001, (1, 3, 5, 13)),
)
_DIGITS = 1 << np.arange(BITS)[::-1]


def _directions(polynomial: int, first: tuple[int, ...]) -> list[int]:
    numbers, degree = list(first), len(first)
    while len(numbers) < BITS:
        new = numbers[-degree]
        for back in range(1, degree + 1):
            new ^= (polynomial >> (degree - back) & 1) * (numbers[-back] << back)
        numbers.append(new)
    return numbers


DIRECTIONS = (_DIGITS * [[1] * BITS, *(_directions(*seed) for seed in _SEEDS)]).astype(np.int32)


def scrambled(dimension: int, generator: np.random.Generator) -> tuple[Points, np.int32]:
    """Return one dimension's direction numbers and first point, under a random scramble."""
    *random, shift = generator.integers(2**BITS, size=BITS + 1)
    flips = _DIGITS | (random & (_DIGITS - 1))  # a digit flips itself and some of the later ones
    chosen = np.where(DIRECTIONS[dimension, :, None] & _DIGITS, flips, 0)
    return np.bitwise_xor.reduce(chosen, axis=1).astype(np.int32), np.int32(shift)


def points(directions: Points, shifts: Points, first: int, count: int) -> Points:
    """Return dimension × point. `first` is a multiple of a power of two of at least `count`."""
    found = np.empty((len(directions), count), np.int32)
    digits = (first >> np.arange(BITS) & 1).astype(bool)
    found[:, 0] = shifts ^ np.bitwise_xor.reduce(directions[:, digits], axis=1)
    for digit in range((count - 1).bit_length()):
        later = found[:, 2**digit : 2 ** (digit + 1)]
        np.bitwise_xor(found[:, : later.shape[1]], directions[:, digit, None], out=later)
    return found
