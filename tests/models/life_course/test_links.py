"""Sterility and abortion inside the life course."""

import math
from itertools import product

import numpy as np
import pytest
import xarray as xr

import riskpaths
from riskpaths import expect, simulate
from riskpaths.core.draws import draw_tile
from riskpaths.core.model import Run
from riskpaths.models.life_course.cohort_batches import cohort_at, to_data
from riskpaths.models.life_course.engines import specification
from riskpaths.models.life_course.links import prefixed
from riskpaths.models.sterility.model import MODEL as STERILITY
from tests.models.life_course.support import (
    AWKWARD,
    BULGARIA,
    MODEL,
    PROCESSES,
    agree,
    batch_of,
    changed,
    steady,
)
from tests.projects import assert_same_bits, check, cube, run_stages

pytestmark = pytest.mark.usefixtures("cached_draws")

COHORTS = list(product(("bulgaria", "russia"), ("pre_transition", "post_transition")))
GAP = {"age_gap": 3}
ABORTION = {"pattern": "transitional", "total_rate": 2, "carried_to_term": 0.5}


def uncalibrated(cohort, **settings):
    couples = STERILITY.from_settings(settings)
    batch = batch_of(cohort) | prefixed("sterility", couples)
    found = MODEL.evaluate(batch, Run("exact", MODEL.coordinates(batch)))
    return {name: values[0, 0] for name, values in found.items()}


@pytest.mark.parametrize("names", COHORTS)
def test_calibration_keeps_the_pregnancies_and_the_engines_agree(names):
    cohort = riskpaths.cohort(*names)
    plain, linked = expect(cohort), expect(cohort, sterility=GAP)
    assert abs(linked.childlessness - plain.childlessness) < 1e-6
    assert abs((linked.pregnancies - plain.pregnancies).sum("union_status")).max() < 1e-7
    assert 0 < linked.involuntary_childlessness < linked.childlessness
    assert agree(linked, simulate(cohort, replicates=30, sterility=GAP)) == []


def test_the_engines_agree_with_both_links_and_a_wrong_gap_would_not():
    exact = expect(AWKWARD, sterility=GAP, abortion=ABORTION)
    assert agree(exact, simulate(AWKWARD, replicates=30, sterility=GAP, abortion=ABORTION)) == []
    wrong = simulate(AWKWARD, replicates=30, sterility={"age_gap": 0}, abortion=ABORTION)
    assert "involuntary_childlessness" in agree(exact, wrong)


def test_without_calibration_the_sterile_would_count_twice():
    assert round(100 * uncalibrated(BULGARIA, age_gap=3)["childlessness"], 1) == 11.8


def test_congenital_sterility_in_closed_form():
    others = {"male_congenital": 0, "infection_slope": 0, "infection_intercept": 0}
    others |= {"impotence_intercept": -1000, "menopause_sd": 0}
    found = uncalibrated(steady(0.1, 0.2), female_congenital=0.3, **others)
    assert found["involuntary_childlessness"] == pytest.approx(0.3 * (1 - math.exp(-2.5)))
    assert found["childlessness"] == pytest.approx(0.3 + 0.7 * math.exp(-2.5))
    assert found["first_unions"].sum() == pytest.approx(
        0.3 * (1 - math.exp(-5)) + 0.7 * 2 / 3 * (1 - math.exp(-7.5))
    )


def test_the_kernel_follows_the_specification():
    lives = riskpaths.life_histories(AWKWARD, women=20_000, seed=5, sterility=GAP)
    draws = draw_tile(range(len(PROCESSES)), seed=5, replicate=0, tile=0, women=20_000).astype(
        float
    )
    cohort = cohort_at(MODEL.prepare(to_data(AWKWARD), {"sterility": GAP}), 0)
    named = dict(zip(PROCESSES, draws, strict=True))
    specified = specification.live(cohort, named, lives.age_at_sterility.to_numpy())
    np.testing.assert_allclose(
        lives.age_at_pregnancy.fillna(np.inf), specified.pregnancy, atol=1e-3
    )
    thwarted = (specification.live(cohort, named).state >= 0) & (specified.state < 0)
    counted = simulate(AWKWARD, women=20_000, replicates=1, seed=5, sterility=GAP)
    assert counted.involuntary_childlessness.item() == thwarted.mean()
    assert (lives.age_at_first_union > lives.age_at_sterility).any()


@pytest.mark.parametrize(("country", "gap"), [("bulgaria", 19), ("russia", 15), ("russia", 19)])
def test_too_much_sterility_is_refused_before_any_work(tmp_path, country, gap):
    text = f"countries: {country}\nstudies:\n  s: {{sterility: {{age_gap: {gap}}}}}"
    message = f"line 3, studies.s.sterility: for {country}, pre_transition, too many couples"
    with pytest.raises(riskpaths.RiskPathsError, match=message):
        run_stages(tmp_path, text)
    assert not (tmp_path / "results").exists()
    check(tmp_path, text.replace(str(gap), "15" if country == "bulgaria" else "10"))


def test_factors_come_after_calibration_and_do_not_repeat_it(tmp_path):
    text = """
    countries: bulgaria
    periods: pre_transition
    studies:
      s:
        engine: exact
        sterility:
        factors:
          gap: {set: sterility.age_gap, values: [0, 19]}
          delay: {shift: first_union, values: [0, 5]}"""
    found = cube(run_stages(tmp_path, text, report=True) / "s").squeeze()
    assert list(found.gap) == [0, 0, 0, 19, 19]
    assert found.childlessness[1] == pytest.approx(0.0719559, abs=1e-6)
    assert found.childlessness[3] > found.childlessness[1] + 0.02
    plain = expect(changed(BULGARIA, "shift", "first_union", 5)).childlessness
    assert found.involuntary_childlessness[2] > found.involuntary_childlessness[1]
    assert found.childlessness[2] != plain


@pytest.mark.parametrize("engine", [expect, simulate])
def test_counting_abortions_changes_nothing_else(engine):
    plain, counted = (
        engine(BULGARIA),
        engine(BULGARIA, abortion={"pattern": [1] * 6, "total_rate": 3}),
    )
    xr.testing.assert_identical(counted[list(plain)], plain)
    years = plain.childless_years_by_age.sum("age") / plain.attrs["women"]
    np.testing.assert_allclose(counted.abortions_before_first_birth, 0.1 * years)


def test_abortions_carried_to_term_add_to_a_constant_hazard():
    abortion = {"pattern": [1] * 6, "total_rate": 3, "childless_ratio": 0.5, "carried_to_term": 0.4}
    found, hazard = expect(steady(0.05), abortion=abortion), 0.05 + 0.4 * 0.05
    assert found.childlessness == pytest.approx(math.exp(-25 * hazard))
    years = (1 - math.exp(-25 * hazard)) / hazard
    assert found.abortions_before_first_birth == pytest.approx(0.6 * 0.05 * years)
    assert expect(steady(0), abortion=abortion).childlessness == 1


def test_a_study_without_links_has_none(tmp_path):
    text = "women: 500\nstudies: {plain: {}, off: {sterility: false}}"
    results, plain = run_stages(tmp_path, text), simulate(BULGARIA, women=500)
    for name in ("plain", "off"):
        stored = cube(results / name).isel(country=0, period=0, perturbation=0, drop=True)
        assert_same_bits(stored, plain)
