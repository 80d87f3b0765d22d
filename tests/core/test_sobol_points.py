"""Sobol points against SciPy's, and the evenness that a scramble must keep."""

import numpy as np
import pytest
from scipy.stats import qmc

from riskpaths.core.sobol_points import BITS, DIMENSIONS, directions, points, scrambled

DIRECTIONS = np.array([directions(dimension) for dimension in range(DIMENSIONS)])


def scramble(seed):
    generator = np.random.default_rng(seed)
    each = [scrambled(dimension, generator) for dimension in range(len(DIRECTIONS))]
    return map(np.array, zip(*each, strict=True))


@pytest.mark.parametrize("stretch", [0, 1, 77_777])
def test_unscrambled_points_are_scipys(stretch):
    theirs = qmc.Sobol(len(DIRECTIONS), scramble=False, bits=BITS)
    if stretch:
        theirs.fast_forward(64 * stretch)
    # SciPy goes through the points in the order of a Gray code.
    first = 64 * (stretch ^ stretch >> 1)
    ours = points(DIRECTIONS, np.zeros(len(DIRECTIONS), np.int32), first, 64) / 2**BITS
    assert sorted(ours.T.tolist()) == sorted(theirs.random(64).tolist())


def test_a_stretch_is_part_of_the_whole():
    whole = points(*scramble(1), 0, 5000)
    np.testing.assert_array_equal(points(*scramble(1), 3072, 700), whole[:, 3072:3772])


@pytest.mark.parametrize("first", [0, 2**BITS - 1024])
def test_scrambled_points_fill_every_box_once(first):
    found = points(*scramble(2), first, 1024)
    for row in found:
        assert sorted(row >> (BITS - 10)) == list(range(1024))
    for digits in range(11):
        boxes = zip(found[0] >> (BITS - digits), found[1] >> (BITS - 10 + digits), strict=True)
        assert len(set(boxes)) == 1024
