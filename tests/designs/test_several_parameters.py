"""One factor that names several parameters."""

import numpy as np
import pandas as pd
import pytest

from riskpaths import calibrate
from riskpaths.models.life_course.exporting import export_cohort
from riskpaths.pipeline.previews import describe_study
from riskpaths.store.verification import Status, verify
from tests.models.life_course.support import BULGARIA, steady
from tests.projects import check, cube, run_stages

# Only women in a union conceive, so the wait is the sum of two exponential ones.
UNION, PREGNANCY = 0.1, 0.25
COHORT = steady(PREGNANCY, UNION, risks=(0, 1, 1, 1, 1, 1))
DELAY = "delay: {shift: [first_union, pregnancy], range: [0, 6]}"
SPEED = "speed: {scale: [First_Union, pregnancy], range: [0.5, 1.5]}"
DESIGNS = {
    "grid": "",
    "one_at_a_time": "",
    "latin_hypercube": "samples: 8,",
    "sobol": "samples: 8,",
    "morris": "samples: 4,",
    "table": "table: rows.csv,",
}


def childless(delay=0, speed=1):
    years = speed * (25 - delay)
    waiting = PREGNANCY * np.exp(-UNION * years) - UNION * np.exp(-PREGNANCY * years)
    return waiting / (PREGNANCY - UNION)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_moves_them_together(design, tmp_path):
    export_cohort(COHORT, "mu", "now", tmp_path / "mu.csv")
    (tmp_path / "rows.csv").write_text("delay,speed\n2,0.7\nunperturbed,1.2\n3.3,1")
    study = f"{{design: {design}, engine: exact, {DESIGNS[design]} factors: {{{DELAY}, {SPEED}}}}}"
    text = f"{{parameters: mu.csv, countries: mu, periods: now, studies: {{s: {study}}}}}"
    results = run_stages(tmp_path, text)
    found = cube(results / "s").squeeze()
    np.testing.assert_allclose(found.childlessness, childless(found.delay, found.speed), 0, 1e-6)
    assert found.delay.attrs == {"long_name": "shift first_union and pregnancy", "units": "years"}
    assert verify(results / "s", None, 1).status == Status.SAME


def test_a_calibration_finds_the_delay():
    factors = {"delay": {"shift": ["first_union", "pregnancy"], "range": [0, 8]}}
    fit = calibrate(COHORT, targets={"childlessness": childless(3)}, factors=factors)
    assert fit.solution.value[0] == pytest.approx(3, abs=1e-4)
    assert "by changing first unions and pregnancy by age" in str(fit)
    assert "postponing" not in str(fit)


def test_a_users_model_takes_them_too(tmp_path):
    (tmp_path / "m.py").write_text("def f(a=2.0, A=3.0, c=5.0):\n    return {'y': a * A + c}")
    factors = "{x: {scale: [a, A], values: [10]}, z: {set: [a, c], values: [1]}}"
    text = f"studies: {{s: {{model: 'm.py:f', design: one_at_a_time, factors: {factors}}}}}"
    summary = pd.read_csv(run_stages(tmp_path, text) / "s/summary.csv")
    assert summary["mean"].tolist() == [11, 605, 4]


def test_bands_hold_for_each_and_a_list_of_one_is_stored_as_a_name(tmp_path):
    factors = """{a: {scale: [first_union, second_union], bands: [0-20], values: [2]},
        b: {scale: [pregnancy], values: [2]}}"""
    plan = check(tmp_path, f"studies: {{s: {{factors: {factors}}}}}").planned["s"]
    assert "a: scale first_union in 15-20 and scale second_union in 0-20" in describe_study(plan)
    assert plan.study.factors["b"].scale == "pregnancy"


def test_the_report_explains_the_factors_that_mislead(tmp_path):
    factors = """{alone: {shift: pregnancy, values: [3]},
        both: {shift: [first_union, pregnancy], values: [3]},
        twice: {scale: [pregnancy, pregnancy_by_union], values: [2]}}"""
    study = f"{{engine: exact, outputs: headline, design: one_at_a_time, factors: {factors}}}"
    text = f"{{countries: russia, periods: pre_transition, studies: {{s: {study}}}}}"
    page = (run_stages(tmp_path, text, report=True) / "report.html").read_text("utf-8")
    first_screen = page.partition("</header>")[0]
    assert "“alone” shifts pregnancy but not first unions" in first_screen
    assert "“twice” scales both" in first_screen and "The factor “both”" not in first_screen
    assert "shifts the hazard of entering a first union and the hazard of a first pregnancy" in page


def test_a_calibration_explains_them_too():
    factors = {"later": {"shift": "pregnancy", "range": [0, 3]}}
    fit = calibrate(BULGARIA, targets={"mean_age_at_pregnancy": 23}, factors=factors)
    assert "“later” shifts pregnancy but not first unions" in str(fit)
