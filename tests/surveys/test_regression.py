"""The Poisson regression, against SciPy's minimiser."""

import numpy as np
from scipy.optimize import minimize

from riskpaths.surveys.regression import HELD, Regression

A, B, C = np.indices((4, 3, 2)).reshape(3, -1)
TERMS = [A, np.where(B, 3 + B, HELD), np.where(C, 6, HELD)]
DESIGN = np.array([np.any([term == n for term in TERMS], axis=0) for n in range(7)], float).T


def totals(draws):
    generator = np.random.default_rng(1)
    years = generator.uniform(5, 200, (draws, len(A))) * (1 + 3 * (A == B))
    return 1.0 * generator.poisson(years * 0.1 * (1 + A) * 0.6**B * 2**C), years


def by_scipy(events, years):
    def loss(logs):
        means = years * np.exp(DESIGN @ logs)
        return means.sum() - events @ DESIGN @ logs, (means - events) @ DESIGN

    return np.exp(minimize(loss, np.zeros(7), jac=True, tol=1e-10).x)


def test_every_draw_is_the_maximum_of_its_own_likelihood():
    events, years = totals(5)
    years[2, 7] = events[2, 7] = 0
    fitted = Regression(TERMS, 7).fit(events, years, 1)
    np.testing.assert_allclose(fitted.values, list(map(by_scipy, events, years)), 1e-6)
    assert not fitted.restrained.any()
    assert not fitted.aliases


def test_a_draw_with_no_finite_maximum_takes_a_prior_and_moves_no_other():
    events, years = totals(3)
    events[1, B == 0] = 0
    fitted = Regression(TERMS, 7).fit(events, years, 1)
    assert list(fitted.restrained) == [False, True, False]
    np.testing.assert_allclose(fitted.values[2], by_scipy(events[2], years[2]), 1e-6)
    expected = years[1] * np.exp(DESIGN @ np.log(fitted.values[1]))
    assert expected[B == 0].sum() < 3  # the most that no event leaves likely


def test_a_high_hazard_stands_if_the_evidence_is_strong():
    events, years = totals(1)
    fitted = Regression(TERMS, 7).fit(
        events, years / 1000, 1, lambda values, _: values[:, :4].max(axis=1) * values[:, 6]
    )
    assert not fitted.restrained.any()
    np.testing.assert_allclose(fitted.values[0], by_scipy(events[0], years[0] / 1000), 1e-6)


def test_a_term_that_repeats_another_is_named_and_held():
    events, years = totals(1)
    fitted = Regression([*TERMS, np.where(A >= 2, 7, HELD)], 8).fit(events, years, 1)
    assert fitted.aliases == {7: [2, 3]}
    np.testing.assert_allclose(fitted.values[0], [*by_scipy(events[0], years[0]), 1], 1e-6)
