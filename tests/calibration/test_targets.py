"""Calibration to targets: known values come back, and what cannot be learnt is said."""

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, calibrate, cohort, expect, fit_survey, sterility
from tests.models.life_course.support import changed
from tests.models.life_course.survey.support import only, survey
from tests.projects import check, command, cube, run_stages, write_config

START = cohort("bulgaria", "post_transition")
UNIONS = {"unions": {"scale": "first_union", "range": [0.3, 4]}}
FERTILITY = {"fertility": {"scale": "pregnancy", "range": [0.3, 4]}}
DELAY = {"delay": {"shift": "first_union", "range": [-2, 8]}}
OWN_MODELS = """
import math

def growth(rate=0.02, years=10.0):
    return {"size": math.exp(rate * years)}

def sum_of(a=0.0, b=0.0, c=0.0):
    return {"total": a + 2 * b, "square": (a - 1) ** 2}

def by_age(cohort):
    import riskpaths
    found = riskpaths.expect(cohort)
    return {
        "childless": float(found.childlessness),
        "age": float(found.mean_age_at_pregnancy),
        "unions": float(found.first_unions.sum()),
        "second": float(found.pregnancies.sel(union_status="second_union").sum()),
    }
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN_MODELS)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(OWN_MODELS, names)
    return names


def with_values(factors, values, start=START):
    for factor, value in zip(factors.values(), values, strict=True):
        kind = next(iter(factor))
        start = changed(start, kind, factor[kind], value)
    return start


@pytest.mark.parametrize(
    ("factors", "values"), [(FERTILITY, [1.7]), (DELAY, [3.3]), (DELAY | FERTILITY, [2.6, 2.1])]
)
def test_known_values_come_back(factors, values):
    true = expect(with_values(factors, values))
    targets = {
        "childlessness": true.childlessness,
        "mean_age_at_first_birth": true.mean_age_at_pregnancy + 0.75,
    }
    targets = {name: float(x) for name, x in list(targets.items())[: len(values)]}
    found = calibrate(START, targets=targets, factors=factors)
    np.testing.assert_allclose(found.solution.value, values, 1e-5)
    assert abs(expect(only(found.cohorts)).childlessness - true.childlessness) < 1e-6
    assert not any("unique" in note for note in found.notes)


@pytest.mark.long
@pytest.mark.parametrize("count", [3, 4])
def test_three_and_four_come_back_through_a_users_model(own, count):
    factors = (
        UNIONS | FERTILITY | DELAY | {"apart": {"scale": "first_dissolution", "range": [0.2, 5]}}
    )
    factors, values = dict(list(factors.items())[:count]), [1.4, 0.8, 2.2, 3.0][:count]
    targets = dict(list(own["by_age"](with_values(factors, values)).items())[:count])
    found = calibrate(START, model="own.py:by_age", targets=targets, factors=factors)
    np.testing.assert_allclose(found.solution.value, values, 1e-4)
    assert not found.cohorts and "rates" not in found.tables


def test_a_setting_has_its_closed_form(own):
    factors = {"r": {"set": "rate", "range": [0, 0.2]}}
    found = calibrate(
        model="own.py:growth", settings={"years": 50}, targets={"size": 2}, factors=factors
    )
    assert found.solution.value[0] == pytest.approx(np.log(2) / 50, 1e-8)


def test_a_built_in_models_setting_comes_back():
    name, wanted = next((n, float(x)) for n, x in sterility(age_gap=6.5).items() if not x.ndim)
    found = calibrate(
        model="sterility",
        targets={name: wanted},
        factors={"gap": {"set": "age_gap", "range": [0, 15]}},
    )
    assert found.solution.value[0] == pytest.approx(6.5, 1e-5)


def test_too_many_factors_give_the_nearest_solution_and_the_trade_off(own):
    factors = {name: {"set": name, "range": [-5, 5]} for name in "ab"}
    found = calibrate(model="own.py:sum_of", targets={"total": 5}, factors=factors)
    np.testing.assert_allclose(found.solution.value, [1, 2], 1e-5)  # the foot of the perpendicular
    assert any("not unique" in note for note in found.notes)
    np.testing.assert_allclose(found.tradeoff.a + 2 * found.tradeoff.b, 5, 1e-7)
    assert (found.tradeoff.a.min(), found.tradeoff.a.max()) == (-5, 5)


def test_every_pair_of_the_life_courses_trade_off_reaches_the_target():
    found = calibrate(START, targets={"childlessness": 0.15}, factors=UNIONS | FERTILITY)
    pairs = found.tradeoff[["unions", "fertility"]].to_numpy()
    reached = [expect(with_values(UNIONS | FERTILITY, pair)).childlessness for pair in pairs]
    assert len(pairs) > 15 and abs(np.subtract(reached, 0.15)).max() < 1e-6
    assert np.hypot(*(found.solution.value - 1)) == pytest.approx(np.hypot(*(pairs - 1).T).min())


def test_two_separate_solutions_are_both_found(own):
    found = calibrate(
        model="own.py:sum_of", targets={"square": 4}, factors={"a": {"set": "a", "range": [-5, 5]}}
    )
    assert found.solution.value[0] == pytest.approx(-1)
    assert any("Quite different values" in note for note in found.notes)


def test_errors_weigh_the_targets(own):
    targets = {"total": {"value": 3, "se": 1}, "square": {"value": 4.4, "se": 0.001}}
    found = calibrate(
        model="own.py:sum_of", targets=targets, factors={"a": {"set": "a", "range": [1, 5]}}
    )
    assert found.solution.value[0] == pytest.approx(1 + np.sqrt(4.4), 1e-6)


def test_a_target_out_of_reach_is_named_with_the_nearest_value_and_the_range():
    keys = {"targets": {"childlessness": 0.01}, "factors": FERTILITY}
    nearest = float(expect(with_values(FERTILITY, [4])).childlessness)
    message = (
        f"childlessness is out of reach.*{str(nearest)[:6]}.*fertility is at the top.*0.3 to 4"
    )
    with pytest.raises(RiskPathsError, match=message):
        calibrate(START, **keys)
    assert calibrate(START, accept="nearest", **keys).solution.value[0] == 4


@pytest.mark.parametrize("factors", [FERTILITY, UNIONS | FERTILITY])
def test_each_resample_is_calibrated_as_it_would_be_alone(factors):
    fit = fit_survey(survey(3000), resamples=12)
    keys, resamples = {"targets": {"childlessness": 0.12}, "factors": factors}, only(fit.resamples)
    found = calibrate(only(fit.cohorts), resamples=resamples, **keys)
    assert all(abs(expect(one).childlessness - 0.12) < 1e-6 for one in only(found.resamples))
    alone = only(calibrate(resamples[7], **keys).cohorts)
    np.testing.assert_allclose(
        only(found.resamples)[7].pregnancy.values, alone.pregnancy.values, 1e-4
    )
    assert (found.solution.se > 0).all()


FIT = "{start: {country: %s, period: %s}, period: %s, targets: {childlessness: %s}, factors: %s}"


def fit(start="post_transition", period="wished", target=0.2, factors=FERTILITY):
    return FIT % ("bulgaria", start, period, target, factors)


def test_a_fit_may_start_from_a_later_one_and_studies_get_its_cohort(tmp_path):
    fits = f"fits: {{second: {fit('wished', 'null', 0.18)}, first: {fit()}}}\n"
    results = run_stages(
        tmp_path, fits + "studies: {s: {cohorts: second, engine: exact}}", report=True
    )
    assert cube(results / "s").childlessness.item() == pytest.approx(0.18, abs=1e-6)
    page = (results / "report.html").read_text("utf-8")
    assert "All else was borrowed from Bulgaria, wished" in page
    assert "childlessness is 18.0% (the fit ‘second’)" in page


def test_a_run_does_all_that_does_not_need_an_unmet_target_and_then_fails(tmp_path):
    other = "{countries: russia, engine: exact, outputs: headline}"
    studies = f"studies: {{uses: {{cohorts: wish, engine: exact}}, other: {other}}}"
    write_config(
        tmp_path, f"fits: {{wish: {fit(target=0.01)}, next: {fit('wished', 'b')}}}\n{studies}"
    )
    for _ in range(2):
        done = command("run", "--cores", "1", cwd=tmp_path)
        assert done.returncode == 1 and "fits.wish.targets: The target of 0.01" in done.stderr
        assert "uses is not run" in done.stderr and "next is not run" in done.stderr
    results = tmp_path / "results"
    assert sorted(path.name for path in results.glob("[!.]*")) == ["other", "report.html", "wish"]
    assert (
        not (results / "wish/rates.csv").exists()
        and len(pd.read_csv(results / "wish/fit.csv")) == 1
    )
    page = (results / "report.html").read_text("utf-8")
    assert 'class="alarm">The target of 0.01' in page and "add <code>accept: nearest</code>" in page
    assert "was brought as near as possible to childlessness of 1.0%" in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fit().replace("childlessness", "childlesness"), "a.targets.childlesness: unknown outcome"),
        (fit(target=15), "Write 0.15 for 15%"),
        (
            fit().replace("childlessness", "life_expectancy"),
            "a.factors.fertility: this factor cannot move life_exp",
        ),
        (fit(target="0.2, life_expectancy: 80"), "life_expectancy: no factor moves it"),
        (fit(period="post_transition"), "starts from itself"),
        (fit(start="wished"), "a.start: unknown period.*No fit can start from itself"),
        (
            fit(factors="{f: {scale: pregnancy, values: [1, 2]}}"),
            "a.factors.f: give it just a range",
        ),
        (
            fit(factors="{f: {scale: pregnancy, range: [-1, 2]}}"),
            "a.factors.f: .*must be finite and 0",
        ),
        (f"{{targets: {{childlessness: 0.2}}, factors: {FERTILITY}}}", "a.start: name a cohort"),
        (fit().replace("start:", "model: fecundability, start:"), "draws nothing"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, text, message):
    with pytest.raises(RiskPathsError, match=message):
        check(tmp_path, f"fits: {{a: {text}}}")
