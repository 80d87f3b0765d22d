"""Whole, triangular and cut-off factors, and correlations between factors."""

import math

import numpy as np
import pytest
from scipy import stats

import riskpaths
from riskpaths.core.design import design_named
from riskpaths.core.factors import Factor
from riskpaths.core.study import Study
from riskpaths.designs.morris import morris_indices
from tests.designs.test_designs import design
from tests.projects import check

SHARES = np.linspace(0.01, 0.99, 50)


def normal_share(x):
    return (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2


def cut(share, low, high):
    return lambda x: (share(x) - share(low)) / (share(high) - share(low))


def lognormal_share(x):  # with a mean of 2 and a standard deviation of 2
    return normal_share((np.log(x) - math.log(2) / 2) / math.sqrt(math.log(2)))


@pytest.mark.parametrize(
    ("keys", "share_below"),
    [
        (
            {"distribution": "triangular", "range": [1, 5], "mode": 2},
            lambda x: np.where(x < 2, (x - 1) ** 2 / 4, 1 - (5 - x) ** 2 / 12),
        ),
        ({"distribution": "triangular", "range": [0, 1], "mode": 0}, lambda x: 1 - (1 - x) ** 2),
        (
            {"distribution": "normal", "mean": 1, "sd": 2, "range": [0, 4]},
            cut(lambda x: normal_share((x - 1) / 2), 0, 4),
        ),
        (
            {"distribution": "lognormal", "mean": 2, "sd": 2, "range": [0, 3]},
            cut(lognormal_share, 1e-300, 3),
        ),
    ],
)
def test_quantiles_invert_the_distribution_function(keys, share_below):
    factor = Factor(set="x", **keys)
    assert share_below(factor.quantiles(SHARES)) == pytest.approx(SHARES, abs=1e-9)
    assert factor.levels()[[0, -1]].tolist() == keys["range"]


@pytest.mark.parametrize("kind", ["latin_hypercube", "sobol", "morris"])
@pytest.mark.parametrize("ends", [(0, 1), (-1, 1), (3, 9)])
def test_whole_numbers_come_equally_often(kind, ends):
    samples, count = 512, ends[1] - ends[0] + 1
    rows = design(kind, samples, n={"range": ends, "integer": True}, y={"range": [0, 1]}).rows()
    values, counts = np.unique(rows[:, 0], return_counts=True)
    assert values.tolist() == list(range(ends[0], ends[1] + 1))
    error = math.sqrt((count - 1) / count**2 / samples)  # a sample's rows count as one draw
    assert abs(counts / len(rows) - 1 / count).max() < 4 * error


def test_whole_numbers_in_a_grid_and_in_morris_effects():
    whole = {"range": [2, 12], "integer": True}
    assert design("grid", None, n=whole).rows().ravel().tolist() == list(range(2, 13))
    assert design("grid", None, n=whole | {"count": 4}).rows().ravel().tolist() == [2, 5, 9, 12]
    assert design("one_at_a_time", None, n=whole).rows().ravel().tolist() == [2, 12]
    paths = design("morris", 20, n=whole, m={"range": [0, 1000], "integer": True})
    outcome = (rows := paths.rows()) @ [3, -1]
    found = morris_indices(paths.factors, rows, outcome, outcome[:, None], 1)
    assert [index.value for index in found] == pytest.approx([30, 30, 0, 1000, -1000, 0], abs=1e-9)


@pytest.mark.parametrize("kind", ["latin_hypercube", "sobol"])
def test_rank_correlations_are_those_asked_for_and_leave_each_factor_as_it_was(kind):
    skewed = {"set": "x", "distribution": "lognormal", "mean": 1, "sd": 3, "group": "g"}
    factors = {"a": skewed, "free": {"set": "x", "range": [0, 1]}, "b": skewed, "c": skewed}
    keys = {"design": kind, "samples": (samples := 16384), "factors": factors}
    plain = design_named(kind)(Study(**keys))
    asked = Study(**keys, correlations=[("a", "b", 0.6), ("C", "a", -0.4)])
    rows = design_named(kind)(asked).rows()[:: plain.rows_per_sample()]
    expected = np.eye(4)
    expected[[0, 2], [2, 0]], expected[[0, 3], [3, 0]] = 0.6, -0.4
    # Taking these for the correlations of the normal scores would give 0.582.
    error = 1.06 * (1 - expected**2) / math.sqrt(samples)
    assert (abs(stats.spearmanr(rows).statistic - expected) <= 3 * error + 1e-12).all()
    assert 3 * error[0, 2] < 0.6 - 0.582
    for own, other in zip(rows.T, plain.rows()[:: plain.rows_per_sample()].T, strict=True):
        assert stats.ks_2samp(own, other).pvalue > 0.01
        assert kind == "sobol" or sorted(own) == sorted(other)


UNIT = "scale: first_union, range: [1, 2]"


@pytest.mark.parametrize(
    ("keys", "a", "message"),
    [
        ("design: sobol, correlations: [[a, b, 0.5]]", UNIT, "Give a and b one `group`"),
        ("design: morris, correlations: [[a, b, 0.5]]", UNIT, "needs `design: latin_hypercube`"),
        ("design: latin_hypercube, correlations: [[a, d, 0.5]]", UNIT, "unknown factor 'd'"),
        ("design: latin_hypercube, correlations: [[a, a, 0.5]]", UNIT, "two different"),
        ("design: latin_hypercube, correlations: [[a, b, 70]]", UNIT, "below 1"),
        ("design: latin_hypercube, correlations: [[a, b]]", UNIT, "two factors and a number"),
        ("design: latin_hypercube, correlations: [[a, b, 0.9], [b, a, 0.1]]", UNIT, "twice"),
        ("design: latin_hypercube, correlations: [[a, b, 0.9], [a, c, 0.9]]", UNIT, "all hold"),
        ("design: morris, second_order: true", UNIT, "needs `design: sobol`"),
        ("design: sobol, second_order: 2", UNIT, "true or false"),
        ("design: grid", f"{UNIT}, group: g", "a group needs"),
        ("design: sobol", f"{UNIT}, group: b", "outside it is called b"),
        ("design: sobol", f"{UNIT}, group: 'x:y'", "up to 60 letters"),
        ("design: sobol", f"{UNIT}, mode: 1.5", "a mode needs"),
        ("design: sobol", f"{UNIT}, distribution: triangular, mode: 3", "a mode within it"),
        ("design: sobol", f"{UNIT}, distribution: normal, mean: 100, sd: 1", "next to none"),
        ("design: sobol", f"{UNIT}, integer: true, distribution: loguniform", "no distribution"),
        ("design: sobol", "scale: first_union, range: [1, 2.5], integer: true", "not 2.5"),
        ("design: grid", f"{UNIT}, integer: true, count: 3", "only 2 whole numbers"),
        ("series: childlessness", UNIT, "is a single number.*Choose from: survivors"),
        ("series: pregnancies", UNIT, "dimensions age_group and union_status"),
        ("series: survivor", UNIT, "series: unknown output .* Did you mean 'survivors'"),
    ],
)
def test_mistakes(tmp_path, keys, a, message):
    factors = f"factors: {{a: {{{a}}}, b: {{{UNIT}}}, c: {{{UNIT}}}}}"
    with pytest.raises(
        riskpaths.RiskPathsError, match=f"config.yaml, line 1, studies.s.*{message}"
    ):
        check(tmp_path, f"studies: {{s: {{{keys}, {factors}}}}}")
