"""Fits as a stage of the workflow, and resamples through every design."""

import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

import riskpaths
from riskpaths import RiskPathsError, expect, fit_survey
from riskpaths.core.digests import file_checksum
from riskpaths.store.verification import Status, verify
from tests.models.life_course.support import BULGARIA, changed
from tests.models.life_course.survey.support import survey, with_design
from tests.projects import check, command, cube, invoke, pipeline_of, run_stages, write_config

BORN = {"older": [1954, 1964], "younger": [1965, 1975]}
FACTORS = "{a: {scale: first_union, range: [0.5, 1.5]}, b: {scale: pregnancy, range: [0.9, 1.1]}}"
FIT = f"""
women: 2000
replicates: 3
fits:
  mine: {{survey: women.csv, country: Mu, born: {BORN}, resamples: 30}}
"""
CONFIG = f"""{FIT}
studies:
  as_fitted: {{engine: exact}}
  half: {{factors: {{unions: {{scale: first_union, values: [0.5]}}}}}}
  change: {{design: decomposition, engine: exact, resamples: 8}}
  each: {{design: one_at_a_time, engine: exact, factors: {FACTORS}}}
  sobol: {{design: sobol, engine: exact, samples: 16, resamples: 5, factors: {FACTORS}}}
  morris: {{design: morris, engine: exact, samples: 4, resamples: 5, factors: {FACTORS}}}
  plain: {{design: latin_hypercube, engine: exact, samples: 4, factors: {FACTORS}}}
  built_in: {{countries: russia, engine: exact}}
"""
WOMEN = with_design(survey(1500)).assign(respondent=lambda x: "secret" + x.index.astype(str))
THREE = ["parameter_se", "parameter_low", "parameter_high"]


def with_survey(folder, women=WOMEN):
    folder.mkdir(exist_ok=True)
    women.to_csv(folder / "women.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_stages(with_survey(tmp_path_factory.mktemp("fit")), CONFIG, report=True)


@pytest.fixture(scope="module")
def resamples():
    return fit_survey(WOMEN, country="Mu", born=BORN, resamples=30).resamples


def spread(values):
    return [np.std(values, ddof=1), *np.percentile(values, [2.5, 97.5])]


def childless(cohorts):
    return np.array([float(expect(one).childlessness) for one in cohorts])


def rows(results, table, query="outcome == 'childlessness' and period == 'younger'"):
    return pd.read_csv(results / table).query(query)


def test_a_summary_has_the_spread_of_the_exact_outcomes_and_of_paired_differences(
    results, resamples
):
    own = resamples["Mu", "younger"]
    before, after = childless(own), childless(changed(c, "scale", "first_union", 0.5) for c in own)
    row = rows(results, "half/summary.csv").iloc[1]
    np.testing.assert_allclose(row[THREE].tolist(), spread(after), 1e-6)
    differences = row[[f"difference_{name}" for name in THREE]].tolist()
    np.testing.assert_allclose(differences, spread(after - before), 1e-6)
    stored = cube(results / "half/resamples.zarr").childlessness
    assert stored.dims == ("country", "period", "perturbation", "resample")
    assert stored["resample"].values.tolist() == list(range(1, 31))
    np.testing.assert_allclose(stored[0, 1, 1], after, 1e-6)


def test_a_decomposition_pairs_its_periods_and_its_parts_add_up_in_each_resample(
    results, resamples
):
    older, younger = (childless(resamples["Mu", period][:8]) for period in BORN)
    whole = rows(results, "change/summary.csv").iloc[-1]
    assert whole.difference_parameter_se == pytest.approx(spread(older - younger)[0], 1e-6)
    values = cube(results / "change/resamples.zarr").childlessness[0, 0].values
    # Shapley's value, by the mixtures that differ in first unions alone, which are bit 2.
    without = [m for m in range(64) if not m & 4]
    weights = [1 / (6 * [1, 5, 10, 10, 5, 1][m.bit_count()]) for m in without]
    part = weights @ (values[without] - values[np.add(without, 4)])
    row = rows(results, "change/decomposition.csv").query("parameter == 'first_union'").iloc[0]
    np.testing.assert_allclose(row[THREE].tolist(), spread(part))


def test_an_elasticity_is_taken_in_each_resample(results, resamples):
    own = resamples["Mu", "younger"]
    low, high = (childless(changed(c, "scale", "first_union", x) for c in own) for x in (0.5, 1.5))
    row = rows(results, "each/sensitivity.csv").iloc[0]
    np.testing.assert_allclose(row[THREE].tolist(), spread((high - low) / childless(own)), 1e-5)


@pytest.mark.parametrize("name", ["sobol", "morris"])
def test_each_index_has_its_own_resamples(results, name):
    found = rows(results, f"{name}/sensitivity.csv")
    assert (found.parameter_se > 0).all()
    middles = (found.parameter_low + found.parameter_high) / 2
    assert (abs(middles - found.value) < 4 * found.parameter_se).all()


@pytest.mark.parametrize("name", ["plain", "built_in"])
def test_other_studies_take_no_resamples(results, name):
    assert not (results / name / "resamples.zarr").exists()
    assert "parameter_se" not in pd.read_csv(results / name / "summary.csv")


def test_the_report_gives_intervals_and_claims_no_difference_that_they_do_not_support(results):
    page = (results / "report.html").read_text("utf-8")
    stored = cube(results / "half/resamples.zarr").isel(country=0, perturbation=0)
    unclear = []
    for outcome in ("childlessness", "mean_age_at_pregnancy"):
        _, low, high = spread(stored[outcome].diff("period"))
        unclear.append(low <= 0 <= high)
    nouns = ("childlessness", "mean age at first pregnancy")
    assert [f"In Mu, {noun} did not clearly change" in page for noun in nouns] == unclear
    assert any(unclear)  # the two cohorts have the same true hazards
    whole = rows(results, "change/summary.csv").iloc[-1]
    could_be_zero = whole.difference_parameter_low <= 0 <= whole.difference_parameter_high
    assert ("is not clearly different" in page) == could_be_zero
    assert "More replicates could settle" not in page and "Kaplan-Meier" in page


def test_a_study_verifies_without_the_survey(results, tmp_path):
    study = shutil.copytree(results / "change", tmp_path / "mailed")
    assert verify(study, None, 1).status == Status.SAME
    next(study.glob("resamples.zarr/childlessness/c.*")).write_bytes(b"")
    assert verify(study, None, 1).status == Status.DIFFERENT
    assert verify(results / "mine", None, 1).status == Status.NOT_RECOMPUTED


def test_nothing_of_a_respondent_is_stored_but_the_files_checksum_is(results):
    assert not [x for x in results.rglob("*") if x.is_file() and b"secret" in x.read_bytes()]
    manifest = json.loads((results / "mine/manifest.json").read_text())
    assert manifest["ingredients"] == {"women.csv": file_checksum(results.parent / "women.csv")}
    assert str(results.parent) not in json.dumps(manifest)
    assert list(pd.read_csv(results / "mine/records.csv")) == ["row", "fault", "action"]


def test_the_rates_read_back_with_their_resamples(results, tmp_path):
    text = f"parameters: {results / 'mine/rates.csv'}\ncountries: Mu\nperiods: [older, younger]\n"
    again = check(tmp_path, text).planned["baseline"].cohorts
    assert again == pipeline_of(results.parent).studies["half"].plan.cohorts
    assert riskpaths.read_parameters(results / "mine/rates.csv", period="older").span == (15, 40)


@pytest.mark.long
def test_a_changed_survey_reruns_the_fit_and_just_the_studies_that_use_it(tmp_path):
    keys = "engine: exact, outputs: headline"
    studies = f"studies: {{own: {{{keys}}}, built_in: {{countries: russia, {keys}}}}}"
    write_config(with_survey(tmp_path), FIT.replace("resamples: 30", "resamples: 3") + studies)
    run = partial(command, "run", "--cores", "1", cwd=tmp_path)
    first = run()
    assert first.returncode == 0 and "1,500 women" in first.stdout
    assert "Mu, younger (from age 32.5) are a projection" in first.stderr
    assert "Nothing to do" in run().stdout
    (tmp_path / "results/mine/records.csv").unlink()
    assert "scenarios" not in run().stdout
    assert (tmp_path / "results/mine/records.csv").exists()
    with_survey(tmp_path, WOMEN[1:])
    assert "because women.csv changed" in invoke("run", tmp_path, "--dry-run")
    again = run().stdout
    assert "own: 2/2" in again and "built_in" not in again


def table_of(values):
    lines = (f"{resample},first_union,15,{value}" for resample, value in values.items())
    return "resample,parameter,band,value\n" + "\n".join(lines)


def test_a_cohort_without_resamples_has_no_interval_and_is_said_to_be_fixed(tmp_path):
    (tmp_path / "rates.csv").write_text(table_of({"": 0.1, 1: 0.08, 2: 0.11, 3: 0.13}))
    text = "parameters: {path: rates.csv, period: post_transition}\ncountries: russia\n"
    results = run_stages(tmp_path, text + "studies: {s: {engine: exact}}", report=True)
    errors = rows(results, "s/summary.csv", "outcome == 'childlessness'").parameter_se
    assert errors.isna().tolist() == [True, False]
    assert "no resamples for Russia, before 1989" in (results / "report.html").read_text("utf-8")


def test_openmpps_later_sub_values_are_resamples(tmp_path):
    invoke("export", "cohort", "bulgaria", "pre_transition", tmp_path / "set")
    table = pd.read_csv(path := tmp_path / "set/AgeBaselineForm1.csv")
    pd.concat(
        table.assign(sub_id=i, param_value=table.param_value * (i + 1)) for i in range(3)
    ).to_csv(path, index=False)
    (own, *_) = check(tmp_path, "parameters: {path: set, sub_id: all}").planned["baseline"].cohorts
    rates = [one["first_union"]["values"][2] for one in (own.parameters, *own.resamples)]
    assert rates == pytest.approx(BULGARIA.first_union.at(20) * np.array([1, 2, 3]))


@pytest.mark.parametrize(
    ("values", "message"),
    [({1: 0.1, 2: 0.2}, "no row has the estimate"), ({0: 0.1, 1: 0.1, 3: 0.2}, "resample 2 lacks")],
)
def test_resamples_with_a_gap_are_refused(tmp_path, values, message):
    (tmp_path / "rates.csv").write_text(table_of(values))
    with pytest.raises(RiskPathsError, match=message):
        check(tmp_path, "parameters: rates.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIT + "studies: {s: {resamples: 31}}", "s.resamples: its cohorts have 30"),
        (FIT + "studies: {s: {cohorts: mien}}", "s.cohorts: unknown fit 'mien'. Did you mean"),
        (FIT + "studies: {Mine: {}}", "fits.mine: a study has this name"),
        (FIT + "  again: {survey: women.csv, country: mu, period: older}", "mine makes mu, older"),
        ("fits: {a: {survey: absent.csv}}", "line 1, fits.a.survey: there is no file"),
        ("fits: {a: {country: mu}}", "exactly one of the keys survey"),
        ("fits: {a: {survey: women.csv, bron: {}}}", "fits.a.bron: unknown key.*'born'"),
        ("fits: {a: {survey: women.csv, years: {x: [1900, 1910]}}}", "Choose years from about 19"),
    ],
)
def test_mistakes_are_placed(tmp_path, text, message):
    with pytest.raises(RiskPathsError, match=message):
        check(with_survey(tmp_path), text)
