"""Invented files of kinds that people really have, each with what is right for it."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from riskpaths import RiskPathsError, expect, fit_survey, read_parameters
from tests.models.life_course.support import evaluate_exactly
from tests.models.life_course.survey.support import only
from tests.projects import command, invoke, run_stages
from tests.surveys.clean import warnings_in

CASES = Path(__file__).with_name("cases")
SOUND = 0.162  # the childlessness of the file from which most cases were made

REFUSED = {
    "age-in-place-of-birth": "column age: .* seem to be ages",
    "ages-in-second-union": "column union2_start: .* seem to be ages",
    "birth-filled-with-interview": "first_birth has 151 dates in the month of the interview",
    "code-among-text-dates": "first_birth: the column has 99, which seems to be a code",
    "code-in-stata-months": "first_birth: the column has 9999, which seems to be a code",
    "dhs-births-recode": "bidx, this file has a row for each birth",
    "men-included": "Sex of respondent has several values.*where",
    "mothers-listed-twice": "449 rows repeat an earlier respondent",
    "na-beside-blanks": "first_birth: the column has #N/A beside other empty cells",
    "placeholder-date": "first_birth: the column has 1900-01, which seems to be a code",
    "weight-name": "(?s)'WGT2013_2015', but no weight.*'SEST', but no stratum.*'SECU', but no cl",
    "workbook-error-cells": "first_birth: the column has #VALUE!",
}
WARNED = {
    "code-among-weights": "column weight, 4 of the 600 women hold 99% of the weight",
    "harmonized-unknown-flag": "column KID_Y1, 48 women .*left out.* childlessness too high",
    "mothers-only": "Every woman in the survey is a mother",
    "pooled-years-and-months": "first_birth and union1_start, 85% are years alone",
    "sas-special-missing": "column first_birth, 48 women .*left out.* childlessness too high",
}
READ = {
    "dhs-ethiopian-calendar": 0.0428,
    "pooled-years-and-months": 0.0617,
    "sas-month-year-format": SOUND,
    "spss-month-year-format": SOUND,
    "stata-curly-quote-label": 0.0219,
    "stata-display-format": SOUND,
    "stata-encoding-latin-1": 0.0219,
    "year-dot-month": SOUND,
    "years-among-month-codes": SOUND,
}


def fit_of(case, **changed):
    (keys,) = yaml.safe_load((CASES / case / "config.yaml").read_text())["fits"].values()
    return fit_survey(CASES / case / keys.pop("survey"), **keys | changed)


def childlessness(fit):
    return float(expect(only(fit.cohorts)).childlessness)


def test_every_case_has_a_test():
    others = {"dhs-early-mothers", "overflow-in-a-resample"}
    assert {*REFUSED, *WARNED, *READ, *others} == {case.name for case in CASES.iterdir()}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case):
    with pytest.raises(RiskPathsError, match=REFUSED[case]):
        fit_of(case)


@pytest.mark.parametrize("case", WARNED)
def test_warned_of(case):
    with warnings_in() as said:
        fit_of(case)
    assert re.match(f"Warning: .*{WARNED[case]}", said[0])


@pytest.mark.parametrize("case", READ)
def test_read_rightly(case):
    with warnings_in() as said:
        assert childlessness(fit_of(case)) == pytest.approx(READ[case], abs=0.001)
    assert bool(said) == (case in WARNED)


@pytest.mark.parametrize(
    "case",
    ["code-among-text-dates", "placeholder-date", "na-beside-blanks", "workbook-error-cells"],
)
def test_the_suggested_list_is_yaml_and_works(case, tmp_path):
    config = (CASES / case / "config.yaml").read_text().replace("women.", f"{CASES / case}/women.")
    (tmp_path / "config.yaml").write_text(config)
    with pytest.raises(RiskPathsError) as refusal:
        invoke("check", tmp_path)
    remedy = yaml.safe_load(re.search("add `(.*?)`", str(refusal.value))[1])
    if case in ("code-among-text-dates", "placeholder-date"):
        found = fit_of(case, never=remedy["unknown"])
        assert childlessness(found) == pytest.approx(SOUND, abs=0.001)
    else:
        assert (fit_of(case, **remedy).records.fault == "her first birth has no date").sum() == 48


def test_early_mothers_are_kept_in_the_model_and_in_the_observed_curve():
    with warnings_in() as said:
        fit = fit_of("dhs-early-mothers")
    assert not said and fit.records.empty
    # The 20.43 is from a single band below 15, which puts those pregnancies a little earlier.
    assert float(expect(only(fit.cohorts)).mean_age_at_pregnancy) == pytest.approx(20.43, abs=0.1)
    assert fit.fit.set_index("age").observed[20] == pytest.approx(0.463, abs=0.003)
    with warnings_in() as said:
        fit_of("dhs-early-mothers", edges={"pregnancy": [15, 20, 25, 30, 40]})
    assert re.search("v211, 187 women .* too late. .*`edges`", said[0])


def test_a_cohort_with_early_mothers_exports_to_openmpp_with_a_note(tmp_path):
    case = CASES / "dhs-early-mothers"
    done = command("export", "cohort", "f", "all", tmp_path / "set", "--config", case)
    assert done.returncode == 0 and "folded into the band from 15 to 17.5" in done.stderr
    fitted, read = only(fit_of(case.name).cohorts), read_parameters(tmp_path / "set")
    assert read.span == (15, 40) and read.pregnancy.at(20) == fitted.pregnancy.at(20)
    summed = sum(fitted.pregnancy.at(age) for age in (11, 13, 16))
    assert read.pregnancy.at(16) == pytest.approx(summed)


def test_no_resample_overflows():
    resamples = fit_of("overflow-in-a-resample").resamples["8", "a"]
    values = evaluate_exactly(resamples)["childlessness"]
    assert values.max() < 0.5 and np.std(values, ddof=1) == pytest.approx(0.023, abs=0.003)


def test_a_warning_is_at_the_top_of_the_report_even_if_no_study_uses_the_fit(tmp_path):
    survey = CASES / "code-among-weights/women.csv"
    text = f"fits: {{f: {{survey: '{survey}', resamples: 0}}}}\n"
    text += "studies: {s: {model: sterility}, t: {countries: russia, engine: exact}}"
    page = (run_stages(tmp_path, text, report=True) / "report.html").read_text("utf-8")
    assert "<b>Warning:</b> In the column weight" in page.partition("</header>")[0]
