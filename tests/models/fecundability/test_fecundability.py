import math

import numpy as np
import pytest
from scipy import stats

from riskpaths import fecundability
from tests.models.life_course.support import standard_error
from tests.projects import cube, run_stages


def chance(age, peak, menopause, hypothesis="menopausal", epsilon=0.002):
    """The model's formulas, for one woman at one age."""
    rise = 0.1 + (peak - 0.1) * (age - 15) / 5 if age < 20 else peak
    if hypothesis == "menopausal" and age > menopause - 9:
        rate = (math.log(epsilon) - math.log(epsilon + peak / 12.5)) / 9
        fall = math.exp(rate * age + math.log(epsilon) - rate * menopause) - epsilon
    else:
        fall = peak * (menopause - 8 - age) / 12.5
    return max(min(rise, fall), 0)


def closed_form(age, *woman):
    chances = np.array([chance(age + (month + 0.5) / 12, *woman) for month in range(12 * 50)])
    first = chances * np.append(1, np.cumprod(1 - chances)[:-1])
    wait = first @ np.arange(1, len(first) + 1) / first.sum() if first.any() else np.nan
    return {
        "fecundability": chance(age, *woman),
        "conceive_in_1_year": first[:12].sum(),
        "conceive_in_4_years": first[:48].sum(),
        "conceive_ever": first.sum(),
        "waiting_months": wait,
    }


def alike(peak, menopause, **settings):
    fixed = {"peak_mean": peak, "peak_sd": 0, "menopause_mean": menopause + 0.5, "menopause_sd": 0}
    return fecundability(women=3, replicates=1, **fixed, **settings).isel(replicate=0)


@pytest.mark.parametrize(
    ("epsilon", "yearly", "monthly"),
    [(0.002, "48.4", "55.1"), (1e-5, "18.9", "28.4"), (1e-16, "0.74", "7.5")],
)
def test_conceiving_after_forty(epsilon, yearly, monthly):
    for step, known in (("year", yearly), ("month", monthly)):
        ours = 100 * float(alike(0.3, 49, epsilon=epsilon, time_step=step).conceive_ever_at_40)
        assert f"{ours:.{len(known.partition('.')[2])}f}" == known


@pytest.mark.parametrize("hypothesis", ["menopausal", "premenopausal"])
@pytest.mark.parametrize("menopause", [26, 38, 49, 58])
def test_a_fixed_peak_and_menopause_follow_the_closed_form(hypothesis, menopause):
    ours = alike(0.3, menopause, hypothesis=hypothesis)
    for age in (15, 18, 25, 33, 40, 47, 55):
        for name, value in closed_form(age, 0.3, menopause, hypothesis).items():
            assert float(ours[name].sel(age=age)) == pytest.approx(value, abs=1e-11, nan_ok=True)


def test_drawn_women_follow_their_distributions():
    nodes, weights = np.polynomial.legendre.leggauss(24)
    peaks = (nodes + 1) / 2
    weights = weights / 2 * stats.truncnorm(-0.25 / 0.13, 0.75 / 0.13, 0.25, 0.13).pdf(peaks)
    shares = np.diff(stats.norm(49.5, 3.3).cdf(np.arange(30, 71)))

    def in_a_year(*woman):
        return 1 - math.prod(1 - chance(35 + (month + 0.5) / 12, *woman) for month in range(12))

    expected = (
        weights @ [[in_a_year(peak, last) for last in range(30, 70)] for peak in peaks] @ shares
    )

    def z(**settings):
        found = fecundability(women=4000, replicates=25, **settings).conceive_in_1_year_at_35
        return abs(found.mean() - expected) / standard_error(found)

    assert z() < 4 < z(menopause_mean=49)


def test_a_study_has_the_functions_bits_in_any_blocks(tmp_path):
    text = """{women: 500, replicates: 2, block_size: 2, studies: {s: {model: fecundability,
        factors: {how: {set: hypothesis, values: [Premenopausal, menopausal]}}}}}"""
    stored = cube(run_stages(tmp_path, text, report=True) / "s")
    assert list(stored.how.values) == ["menopausal", "Premenopausal", "menopausal"]
    direct = fecundability(women=500, replicates=2, hypothesis="premenopausal")
    for name, values in direct.items():
        np.testing.assert_array_equal(stored[name][1], values)
