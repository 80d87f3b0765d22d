"""Quasi-random women: right, much more precise, and true to every promise on seeds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from riskpaths import RiskPathsError, cohort, expect, life_histories, simulate
from riskpaths.core.draws import TILE
from tests.models.life_course.support import AWKWARD, BULGARIA, agree, changed, standard_error
from tests.projects import assert_same_bits, check, cube, invoke, run_stages

COHORTS = [
    cohort(country, period)
    for country in ("bulgaria", "russia")
    for period in ("pre_transition", "post_transition")
]
LINKS = {"sterility": True, "abortion": True}
STUDY = f"""
countries: russia
periods: post_transition
women: {TILE + 321}
replicates: 3
sampling: Quasi
studies:
  whole: &grid
    sterility: true
    factors: {{unions: {{scale: first_union, values: [0.5, 0.8, 1.5, 2]}}}}
  split: {{<<: *grid, block_size: 1}}
  other: {{model: fecundability, women: 50}}
"""


@pytest.mark.parametrize(
    ("parameters", "links"), [*((one, {}) for one in COHORTS), (AWKWARD, {}), (AWKWARD, LINKS)]
)
def test_every_output_agrees_with_the_exact_engine(parameters, links):
    simulated = simulate(parameters, women=TILE + 4000, replicates=50, sampling="quasi", **links)
    assert agree(expect(parameters, **links), simulated) == []


def test_that_agreement_fails_for_a_hazard_half_a_percent_out():
    wrong = changed(BULGARIA, "scale", "pregnancy", 1.005)
    simulated = simulate(wrong, women=TILE + 4000, replicates=50, sampling="quasi")
    assert "childlessness" in agree(expect(BULGARIA), simulated)


@pytest.mark.long
@pytest.mark.parametrize("women", [1000, 50_000])
@pytest.mark.parametrize("parameters", [*COHORTS, AWKWARD])
def test_the_intervals_cover_95_percent(parameters, women):
    runs, replicates = 400, 10
    simulated = simulate(parameters, women=women, replicates=runs * replicates, sampling="quasi")
    for outcome in ("childlessness", "mean_age_at_pregnancy"):
        errors = (simulated - expect(parameters))[outcome].to_numpy().reshape(runs, replicates)
        t = abs(errors.mean(axis=1)) / standard_error(errors, axis=1)
        covered = (t < stats.t.ppf(0.975, replicates - 1)).sum()
        assert stats.binomtest(covered, runs, 0.95).pvalue > 1e-4, (outcome, covered)


@pytest.mark.long
def test_childlessness_has_under_a_thirtieth_of_the_variance():
    """Under random sampling the variance is binomial. The ratio's own error is 4% here."""
    ratios = []
    for one in COHORTS:
        share = simulate(one, women=50_000, replicates=300, sampling="quasi").childlessness
        ratios.append(float(share.mean() * (1 - share.mean()) / 50_000 / share.var(ddof=1)))
    assert stats.gmean(ratios) > 30


def test_more_women_leave_the_first_ones_alone():
    few, many = (
        life_histories(AWKWARD, women=women, sampling="quasi", sterility=True)
        for women in (TILE + 13, 2 * TILE + 5)
    )
    pd.testing.assert_frame_equal(few, many[: len(few)], check_exact=True)
    assert not few.equals(life_histories(AWKWARD, women=len(few), sterility=True))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("quasi"), STUDY)


def test_a_study_has_the_functions_bits_in_any_blocks(results):
    whole = cube(results / "whole")
    assert_same_bits(whole, cube(results / "split"))
    alone = simulate(COHORTS[3], women=TILE + 321, replicates=3, sampling="quasi", sterility=True)
    xr.testing.assert_equal(whole.isel(perturbation=0, drop=True).squeeze(drop=True), alone)
    assert whole.sampling == "quasi"


def test_lives_match_the_cube(results, tmp_path):
    path = tmp_path / "lives.csv"
    invoke("lives", results / "whole", path, "--perturbation", 2, "--replicate", 1)
    ages = pd.read_csv(path).age_at_pregnancy
    stored = cube(results / "whole").sel(perturbation=2, replicate=1).squeeze()
    assert ages.notna().sum() == stored.pregnancies.sum()
    # Each age is cut to a tick of 2**-20 years.
    np.testing.assert_allclose(ages.mean(), stored.mean_age_at_pregnancy, rtol=0, atol=2**-20)


def test_another_model_ignores_it_at_the_top(results, tmp_path):
    plain = run_stages(
        tmp_path, "replicates: 3\nstudies: {other: {model: fecundability, women: 50}}"
    )
    xr.testing.assert_identical(cube(plain / "other"), cube(results / "other"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("studies: {a: {model: fecundability, sampling: quasi}}", "a.sampling.*no quasi sampling"),
        ("sampling: quasi\nwomen: 3e9", "women.*at most 2,000,000,000 women"),
        ("sampling: sobol", "sampling.*quasi"),
    ],
)
def test_a_study_that_cannot_have_it_is_refused(tmp_path, text, message):
    with pytest.raises(RiskPathsError, match=message):
        check(tmp_path, text)


@pytest.mark.parametrize("function", [simulate, life_histories])
def test_the_functions_refuse_likewise(function):
    with pytest.raises(RiskPathsError, match="unknown sampling 'qausi'"):
        function(BULGARIA, sampling="qausi")
    with pytest.raises(RiskPathsError, match="at most 2,000,000,000 women"):
        function(BULGARIA, women=3 * 10**9, sampling="quasi")
