"""Morris's effects and Sobol's intervals, against functions whose answers are known."""

from functools import cache

import numpy as np
import pytest
from SALib.analyze import sobol as salib_sobol

from riskpaths.designs import sobol
from riskpaths.designs.morris import morris_indices
from riskpaths.designs.sampled import unit_problem
from tests.designs.test_designs import design

VALUES = [1, 1.01, 4, 2.5, 7, -3, 20]
UNIT = {name: {"range": [0, 1]} for name in "xyz"}


def effects(paths, function):
    rows = paths.rows()
    outcome = function(*rows.T)
    found = morris_indices(paths.factors, rows, outcome, outcome[:, None], 1)
    return np.reshape([index.value for index in found], (-1, 3))  # factor × (mu_star, mu, sigma)


@pytest.mark.parametrize("count", range(2, 8))
def test_morris_gives_listed_values_the_slope_times_their_range(count):
    listed, ends = VALUES[:count], [min(VALUES[:count]), max(VALUES[:count])]
    paths = design("morris", 420, x={"values": listed}, y={"range": ends}, z={"range": [0, 1]})
    width = ends[1] - ends[0]
    expected = [[3 * width, -3 * width, 0], [3 * width, -3 * width, 0], [1, 1, 0]]
    assert effects(paths, lambda x, y, z: z - 3 * x - 3 * y) == pytest.approx(
        np.array(expected), abs=1e-9
    )


@pytest.mark.parametrize("count", range(2, 8))
def test_morris_tries_listed_values_equally_often(count):
    paths, steps = 2000, 3
    rows = design("morris", paths, x={"values": VALUES[:count]}, y=UNIT["y"]).rows()
    shares = np.array([(rows[:, 0] == value).mean() for value in VALUES[:count]])
    # A path's rows count as one draw.
    assert abs(shares - 1 / count).max() < 4 * np.sqrt(0.25 / paths)
    assert ((np.diff(rows.reshape(paths, steps, 2), axis=1) != 0).sum(axis=1) == 1).all()


def test_morris_on_a_curve_and_on_names():
    # Of 0, 1 and 2, the pairs' slopes of x² are 1, 3 and 2, over a range of 2.
    curve = effects(design("morris", 300, x={"values": [0, 1, 2]}), lambda x: x**2)
    assert curve[0, 1] == pytest.approx(4)
    names = design("morris", 300, x={"values": ["a", "b", "c"]})
    assert effects(names, lambda x: 6.0 * (x == 1))[0, 0] == pytest.approx(4)


def ishigami(x, y, z):
    x, y, z = (2 * np.pi * u - np.pi for u in (x, y, z))
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def steps(x, y, z):
    return 1.0 * (x > 0.3) * (y > 0.6) + 0.5 * (z > 0.85)


_X, _Y, _XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
_A, _B, _AB, _C = 0.4**2 * 0.21, 0.7**2 * 0.24, 0.21 * 0.24, 0.25 * 0.85 * 0.15
KNOWN = {  # S1 and ST of each factor
    ishigami: np.array([_X, _X + _XZ, _Y, _Y, 0, _XZ]) / (_X + _Y + _XZ),
    steps: np.array([_A, _A + _AB, _B, _B + _AB, _C, _C]) / (_A + _B + _AB + _C),
}


@cache
def sobol_rows(samples, seed):
    return design("sobol", samples, seed, **UNIT).rows()


def coverage(function, samples):
    hits = []
    for seed in range(200):
        outcome = function(*sobol_rows(samples, seed).T)
        found = sobol.sobol_indices("xyz", outcome, outcome[:, None])
        hits.append([i.low <= x <= i.high for i, x in zip(found, KNOWN[function], strict=True)])
    return np.mean(hits, axis=0)


@pytest.mark.long
@pytest.mark.parametrize("function", KNOWN, ids=lambda function: function.__name__)
def test_sobol_intervals_cover_the_truth(function, monkeypatch):
    assert coverage(function, 1024).min() >= 0.93
    monkeypatch.setattr("riskpaths.core.estimates.CONFIDENCE", 0.3)
    assert coverage(function, 1024).min() < 0.93


def test_sobol_values_are_salibs():
    outcome = ishigami(*design("sobol", 256, **UNIT).rows().T)
    theirs = salib_sobol.analyze(unit_problem(3), outcome, calc_second_order=False, seed=1)
    ours = [index.value for index in sobol.sobol_indices("xyz", outcome, outcome[:, None])]
    assert ours == pytest.approx(np.transpose([theirs["S1"], theirs["ST"]]).ravel(), abs=1e-12)
