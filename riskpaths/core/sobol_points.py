"""Scrambled Sobol points, any stretch of which can be made without those before it.

SciPy has the same sequence, but takes a second to import and must walk to a stretch's start.
The direction numbers are those of Joe and Kuo (2008). The scramble is Matoušek's (1998): a random
linear one, and then a random shift of the digits.
"""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

BITS = 31
DIMENSIONS = 80

Points = NDArray[np.int32]  # fractions of 2**BITS

# After the first dimension: a primitive polynomial, as the number that its bits make, and the first
# direction numbers.
_SEEDS = """
3:1 7:1,3 11:1,3,1 13:1,1,1 19:1,1,3,3 25:1,3,5,13 37:1,1,5,5,17 41:1,1,5,5,5 47:1,1,7,11,19
55:1,1,5,1,1 59:1,1,1,3,11 61:1,3,5,5,31 67:1,3,3,9,7,49 91:1,1,1,15,21,21 97:1,3,1,13,27,49
103:1,1,1,15,7,5 109:1,3,1,15,13,25 115:1,1,5,5,19,61 131:1,3,7,11,23,15,103 137:1,3,7,13,13,15,69
143:1,1,3,13,7,35,63 145:1,3,5,9,1,25,53 157:1,3,1,13,9,35,107 167:1,3,1,5,27,61,31
171:1,1,5,11,19,41,61 185:1,3,5,3,3,13,69 191:1,1,7,13,1,19,1 193:1,3,7,5,13,19,59
203:1,1,3,9,25,29,41 211:1,3,5,13,23,1,55 213:1,3,7,3,13,59,17 229:1,3,1,3,5,53,69
239:1,1,5,5,23,33,13 241:1,1,7,7,1,61,123 247:1,1,7,9,13,61,49 253:1,3,3,5,3,55,33
285:1,3,1,15,31,13,49,245 299:1,3,5,15,31,59,63,97 301:1,3,1,11,11,11,77,249 333:1,3,1,11,27,43,71,9
351:1,1,7,15,21,11,81,45 355:1,3,7,3,25,31,65,79 357:1,3,1,1,19,11,3,205 361:1,1,5,9,19,21,29,157
369:1,3,7,11,1,33,89,185 391:1,3,3,3,15,9,79,71 397:1,3,7,11,15,39,119,27 425:1,1,3,1,11,31,97,225
451:1,1,1,3,23,43,57,177 463:1,3,7,7,17,17,37,71 487:1,3,1,5,27,63,123,213 501:1,1,3,5,11,43,53,133
529:1,3,5,5,29,17,47,173,479 539:1,3,3,11,3,1,109,9,69 545:1,1,1,5,17,39,23,5,343
557:1,3,1,5,25,15,31,103,499 563:1,1,1,11,11,17,63,105,183 601:1,1,5,11,9,29,97,231,363
607:1,1,5,15,19,45,41,7,383 617:1,3,7,7,31,19,83,137,221 623:1,1,1,3,23,15,111,223,83
631:1,1,5,13,31,15,55,25,161 637:1,1,3,13,25,47,39,87,257 647:1,1,1,11,21,53,125,249,293
661:1,1,7,11,11,7,57,79,323 675:1,1,5,5,17,13,81,3,131 677:1,1,7,13,23,7,65,251,475
687:1,3,5,1,9,43,3,149,11 695:1,1,3,13,31,13,13,255,487 701:1,3,3,1,5,63,89,91,127
719:1,1,3,3,1,19,123,127,237 721:1,1,5,7,23,31,37,243,289 731:1,1,5,11,17,53,117,183,491
757:1,1,1,5,1,13,13,209,345 761:1,1,3,15,1,57,115,7,33 787:1,3,1,11,7,43,81,207,175
789:1,3,1,1,15,27,63,255,49 799:1,3,5,3,27,61,105,171,305 803:1,1,5,3,1,3,57,249,149
"""
_DIGITS = 1 << np.arange(BITS)[::-1]


@cache
def directions(dimension: int) -> Points:
    if not dimension:
        return _DIGITS.astype(np.int32)
    polynomial, *numbers = map(int, re.split("[:,]", _SEEDS.split()[dimension - 1]))
    degree = len(numbers)
    while len(numbers) < BITS:
        new = numbers[-degree]
        for back in range(1, degree + 1):
            new ^= (polynomial >> (degree - back) & 1) * (numbers[-back] << back)
        numbers.append(new)
    return (_DIGITS * numbers).astype(np.int32)


def scrambled(dimension: int, generator: np.random.Generator) -> tuple[Points, np.int32]:
    """Return one dimension's direction numbers and first point, under a random scramble."""
    *random, shift = generator.integers(2**BITS, size=BITS + 1)
    flips = _DIGITS | (random & (_DIGITS - 1))  # a digit flips itself and some of the later ones
    chosen = np.where(directions(dimension)[:, None] & _DIGITS, flips, 0)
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
