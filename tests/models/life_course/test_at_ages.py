"""The share childless at an age."""

import json

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, Schedule, calibrate
from riskpaths.models.life_course.exporting import export_cohort
from riskpaths.store.verification import Status, verify
from tests.models.life_course.support import share_z, steady
from tests.projects import assert_same_bits, check, cube, invoke, run_stages

RATES = {"then": 0.12, "now": 0.07}
FACTORS = "factors: {f: {scale: pregnancy, range: [0.5, 1.5]}}"
SAMPLED = ("latin_hypercube", "sobol", "morris")
CONFIG = f"""
parameters: [then.csv, now.csv]
countries: mu
periods: [then, now]
women: 20000
replicates: 5
studies:
  simulated: {{at_ages: [30, 21, 40]}}
  plain: {{}}
  grid: {{engine: exact, at_ages: [30, 21], {FACTORS}}}
  one_at_a_time: {{design: one_at_a_time, engine: exact, at_ages: 30, {FACTORS}}}
  decomposition: {{design: decomposition, engine: exact, at_ages: 30}}
""" + "".join(
    f"  {design}: {{design: {design}, samples: 8, engine: exact, at_ages: 30, {FACTORS}}}\n"
    for design in SAMPLED
)


def childless(rate, age):
    return np.exp(-rate * (age - 15))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("at_ages")
    for period, rate in RATES.items():
        export_cohort(steady(rate, 0.1), "mu", period, folder / f"{period}.csv")
    return run_stages(folder, CONFIG)


@pytest.mark.parametrize("study", ["grid", "one_at_a_time", *SAMPLED])
def test_every_design_has_the_closed_form(results, study):
    rows = pd.read_csv(results / study / "summary.csv").query("outcome == 'childless_at_30'")
    assert len(rows) > 4
    np.testing.assert_allclose(
        rows["mean"], childless(rows.period.map(RATES) * rows.f, 30), 0, 1e-6
    )
    assert verify(results / study, None, 1).status == Status.SAME


def test_a_decomposition_splits_the_difference_at_that_age(results):
    parts = pd.read_csv(results / "decomposition/decomposition.csv")
    own = parts.query("outcome == 'childless_at_30' and parameter == 'pregnancy'")
    assert own.contribution.item() == pytest.approx(childless(0.07, 30) - childless(0.12, 30), 1e-5)


def test_the_simulation_agrees_and_its_other_values_keep_their_bits(results):
    found, plain = cube(results / "simulated"), cube(results / "plain")
    for age in (21, 30):
        share = found[f"childless_at_{age}"].sel(period="now").mean()
        assert share_z(share, childless(0.07, age), 100_000) < 4
    assert (found.childless_at_40 == found.childlessness).all()
    assert_same_bits(found[list(plain)], plain)
    assert verify(results / "simulated", None, 1).status == Status.SAME


def test_a_study_without_the_key_does_not_store_it(results):
    stored = json.loads((results / "plain/manifest.json").read_text())["configuration"]["study"]
    assert "at_ages" not in stored and "at_ages" not in cube(results / "plain").plan


def test_an_age_outside_the_span_draws_a_warning(tmp_path, caplog):
    check(tmp_path, "studies: {s: {at_ages: [16, 40]}}")
    assert not caplog.text
    text = "studies: {s: {engine: exact, outputs: headline, at_ages: [45, 12]}}"
    found = cube(run_stages(tmp_path, text) / "s")
    assert (found.childless_at_45 == found.childlessness).all() and found.childless_at_12.min() == 1
    assert "Warning: s: Age 45 is outside" in caplog.text and "(ages 15 to 40)" in caplog.text


def test_a_target_may_be_at_an_age_and_the_dead_stay_childless():
    death = 0.02  # a hazard from birth, which competes with pregnancy from 15
    start = steady(0.1, mortality=Schedule((0,), (-np.expm1(-death),)))
    mothers = np.exp(-15 * death) * 0.15 / (0.15 + death) * (1 - childless(0.15 + death, 28))
    factors = {"f": {"scale": "pregnancy", "range": [0.5, 3]}}
    fit = calibrate(start, targets={"Childless_at_28": 1 - mothers}, factors=factors)
    assert fit.solution.value[0] == pytest.approx(1.5, abs=1e-4)
    with pytest.raises(RiskPathsError, match="Did you mean 'childless_at_28'"):
        calibrate(start, targets={"childless_28": 0.5}, factors=factors)


@pytest.mark.long
def test_a_survey_gives_intervals_and_the_report_leads_with_the_first_age(tmp_path):
    invoke("init", tmp_path, "--survey")
    text = """
    fits: {f: {survey: women.csv, born: {a: [1950, 1959], b: [1970, 1979]}, resamples: 20}}
    studies: {s: {at_ages: [25, 30], outputs: headline, women: 5000}}"""
    results = run_stages(tmp_path, text, report=True)
    rows = pd.read_csv(results / "s/summary.csv").query("outcome == 'childless_at_25'")
    assert ((rows.parameter_low < rows["mean"]) & (rows["mean"] < rows.parameter_high)).all()
    first = (results / "report.html").read_text("utf-8").partition("<li>")[2].partition("<a")[0]
    assert "childlessness at age 25 rose from" in first and first.count("[") == 3
    assert (results / "s/figures/childless_at_25_by_cohort.png").exists()
    assert verify(results / "s", None, 1).status == Status.SAME
