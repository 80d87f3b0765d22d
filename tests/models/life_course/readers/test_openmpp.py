"""OpenM++'s parameter files: its own samples where they are at hand, and ours always."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from riskpaths import RiskPathsError, Schedule, expect, read_parameters
from riskpaths.models.life_course.exporting import export_cohort
from tests.models.life_course.reference import CASES
from tests.models.life_course.support import BULGARIA, assert_same_hazards, changed
from tests.projects import check, cube, run_stages

MATERIAL = Path(__file__).parents[5] / "shared"
SAMPLES = MATERIAL / "samples" / "openmpp"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="OpenM++'s samples are not here")
NAMES = {"country": "bulgaria", "period": "pre_transition"}


@needs_samples
@pytest.mark.parametrize(
    "name",
    ["Default", "Default/RiskPaths.dat", "csv", "csv_id_sub_value", "mixed", "csv_sub_value"],
)
def test_samples_hold_bulgaria_with_more_decimals(name):
    found = read_parameters(SAMPLES / name, sub_id=-5 if name == "csv_sub_value" else None)
    assert found == read_parameters(SAMPLES / "Default")
    assert (found.first_union.at(15), found.second_dissolution.at(9)) == (0.030898, 0.0661157)
    assert found.span == (15, 40)
    assert_same_hazards(found, BULGARIA, atol=5.1e-5)


@needs_samples
def test_sub_values_need_a_choice_and_may_widen_the_span():
    with pytest.raises(
        RiskPathsError, match=r"AgeBaselineForm1 has the sub-values -5, -4, 4.*sub_id"
    ):
        read_parameters(SAMPLES / "csv_sub_value")
    early = expect(read_parameters(SAMPLES / "csv_sub_value", sub_id=4))
    assert early.first_unions.sel(age_group=slice(0, 14)).sum() == pytest.approx(1 - np.exp(-3))


@needs_samples
def test_bare_values_override_and_alone_name_what_is_missing():
    found = read_parameters(SAMPLES / "csv_value", **NAMES)
    assert (found.first_dissolution.at(0), found.first_union) == (0.0096017, BULGARIA.first_union)
    with pytest.raises(RiskPathsError, match=r"UnionStatusPreg1.*AgeBaselineForm1.*SeparationDur"):
        read_parameters(SAMPLES / "csv_value")


@needs_samples
def test_the_reference_cases_run_from_their_folders(tmp_path):
    entries = (f"  - {{path: {MATERIAL}/reference/{c}/parameters, country: {c}}}\n" for c in CASES)
    text = f"countries: [{', '.join(CASES)}]\nperiods: x\nstudies: {{all: {{engine: exact}}}}"
    found = cube(run_stages(tmp_path, f"{text}\nparameters:\n{''.join(entries)}") / "all")
    for case, cohort in CASES.items():
        expected = float(expect(cohort).childlessness)
        assert found.childlessness.sel(country=case).item() == pytest.approx(expected, abs=1e-12)


def test_repeat_counts_and_comments(tmp_path):
    (tmp_path / "a.dat").write_text("""parameters { /* CanDie = FALSE; */ logical CanDie = true;
        double ProbMort[LIFE] = { (100) .01, 1 }; // ProbMort = { 3 };
        double UnionDurationBaseline[A][B] = { (2) { (5) 1e-1, 2 } }; };""")
    found = read_parameters(tmp_path / "a.dat", **NAMES)
    assert found.mortality == Schedule(range(101), [0.01] * 100 + [1])
    assert found.first_dissolution.values == found.second_dissolution.values == (*[0.1] * 5, 2)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.dat",
            "parameters {\nUnionStatusPreg1[X] = {(5) 1};};",
            "line 2: .*5 values. Give all 6",
        ),
        ("a.dat", "parameters {UnionStatusPreg1 = {(999999999) 1};};", "more than its 6"),
        ("a.dat", "parameters {UnionStatusPreg = {(6) 1};};", "Did you mean 'UnionStatusPreg1'"),
        ("a.dat", "parameters {ProbMort = {(101) 0};};", "ProbMort but no CanDie"),
        ("a.dat", "parameters {ProbMort = {(101) 2};};", "at most 1"),
        ("UnionStatusPreg1.value.csv", "1,1,1,1,1,1\n2,2,2,2,2,2", "sub-values 0, 1"),
        ("UnionStatusPreg1.id.csv", "dim0,param_value\n0,1", "lacks US_FIRST_UNION_PERIOD1"),
        ("UnionStatusPreg1 (1).csv", "", "would be passed over"),
    ],
)
def test_refusals(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(RiskPathsError, match=message):
        read_parameters(tmp_path, **NAMES)


def test_a_switch_alone_turns_on_an_earlier_life_table(tmp_path):
    (tmp_path / "a.dat").write_text("parameters {CanDie = FALSE; ProbMort = {(101) 0.5};};")
    (tmp_path / "CanDie.value.csv").write_text("TRUE")
    for entries, dies in (("a.dat", False), ("a.dat, CanDie.value.csv", True)):
        plan = check(tmp_path, f"parameters: [{entries}]").planned["baseline"]
        assert bool(plan.cohorts[0].parameters["mortality"]) == dies


def test_labels_survive_a_code_page_without_infinity(tmp_path):
    export_cohort(BULGARIA, "a", "b", tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_text("utf-8").replace("∞", "8").encode("cp1252"))
    assert_same_hazards(read_parameters(tmp_path), BULGARIA)


def test_bands_that_do_not_fit_are_refused_by_name(tmp_path):
    shifted = replace(changed(BULGARIA, "shift", "first_union", 0.7), mortality=None)
    with pytest.raises(RiskPathsError, match=r"mu, 1990: .*first_union changes at 15.7"):
        export_cohort(shifted, "mu", "1990", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sub_id_that_chooses_nothing_is_refused(tmp_path):
    export_cohort(BULGARIA, "a", "b", tmp_path)
    with pytest.raises(RiskPathsError, match="no parameter has the sub-value 7"):
        read_parameters(tmp_path, sub_id=7)
