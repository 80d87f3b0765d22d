"""Arithmetic in lanes against NumPy's."""

import numba
import numpy as np
import pytest

from riskpaths.core import lanes
from riskpaths.core.lanes import WIDTH, as_lanes, if_above


def apply(function, values):
    @numba.njit
    def each(given, found):
        given, found = as_lanes(given), as_lanes(found)
        for row in range(len(given)):
            found[row] = function(given[row])

    found = np.empty_like(values)
    each(values.reshape(-1, WIDTH), found.reshape(-1, WIDTH))
    return found


@pytest.mark.parametrize(
    ("function", "expected", "largest", "relative", "absolute"),
    [
        (lanes.decay, lambda x: np.exp(-x), 699, 1e-13, 0),
        (lanes.slight_decay, lambda x: np.exp(-x), 0.75, 0, 1e-10),
        (lanes.slight_mean_decay, lambda x: -np.expm1(-x) / x, 0.75, 0, 1e-10),
    ],
)
def test_exponentials_are_as_close_as_they_claim(function, expected, largest, relative, absolute):
    values = np.append(np.geomspace(1e-300, largest, 4000), np.linspace(1e-3, largest, 4000))
    found = apply(function, values)
    np.testing.assert_allclose(found, expected(values), rtol=relative, atol=absolute)


def test_a_vast_exponent_gives_zero():
    assert not apply(lanes.decay, np.array([701, 1e4, 1e18, 1e200] * 2)).any()


def test_a_lane_is_untouched_by_its_neighbours():
    @numba.njit
    def mixed(x):
        return if_above(x, 1, (x - 0.5) / x, 3 * x + x * x)

    x = np.array([np.nan, 0.3, np.inf, 7, -np.inf, -2, 1, 1e300])
    with np.errstate(all="ignore"):
        expected = np.where(x > 1, (x - 0.5) / x, 3 * x + x * x)
    np.testing.assert_array_equal(apply(mixed, x), expected)
