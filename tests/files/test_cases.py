"""Invented files in layouts that people really hold, each of which was once misread or refused."""

from pathlib import Path

import pytest

import riskpaths
from riskpaths.models.life_course.cohort_batches import from_data
from riskpaths.study.project import load_project

CASES = Path(__file__).with_name("cases")
# The tables' own life expectancies. Ours stop at 100, which takes off up to 0.4 of a year.
WOMEN, MEN, NO_DEATHS = 80.3, 74.9, 100
LIFE_TABLES = {
    "life-table-nqx": ([WOMEN], ""),
    "life-table-other-country": ([NO_DEATHS, WOMEN], "has no table for bulgaria"),
    "life-table-sex-column": ([WOMEN], "of Male, Female, the women's table is read"),
    "life-table-time-column": ([WOMEN], ""),
    "life-table-two-countries": ([WOMEN], ""),
    "life-table-x-qx-names": ([WOMEN], ""),
    "male-table": ([MEN], "this is a table of men"),
    "open-age-85": ([WOMEN], ""),
    "sexes-side-by-side": ([WOMEN], "of Males, Females, the women's table is read"),
}
REFUSED = {
    "openmpp-dbcopy-csv-all": r"set_name holds 2 tables \(Default, Variant\).*`where: {set_name: D",
    "two-sexes-qx-suffix": r"the columns 'qx' and 'qx.1' differ.*`columns: {qx: qx.1}`",
}
UNDER_15 = ["abortion-long-other-names", "abortion-under-15-long", "abortion-under-15-wide"]
OTHERS = ["abortion-single-years-wide", "abortion-total-rows", "openmpp-dbget-labels"]


def cohorts(case):
    plan = load_project(CASES / case).planned["baseline"]
    return [from_data(cohort.parameters) for cohort in plan.cohorts]


def test_every_case_is_tested():
    assert {p.name for p in CASES.iterdir()} == {*LIFE_TABLES, *REFUSED, *UNDER_15, *OTHERS}


@pytest.mark.parametrize("case", LIFE_TABLES)
def test_life_tables(case, caplog):
    expected, said = LIFE_TABLES[case]
    found = [float(riskpaths.expect(cohort).life_expectancy) for cohort in cohorts(case)]
    assert found == pytest.approx(expected, abs=0.45)
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_check_gives_the_life_expectancy_of_the_engine():
    years = float(riskpaths.expect(cohorts("open-age-85")[0]).life_expectancy)
    line = load_project(CASES / "open-age-85").describe_files()[0]
    read = "is a life table: probabilities of death (qx) at ages 0 to 85+"
    assert line.endswith(f"{read}, life expectancy {years:.1f} years.")


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_take_one_line(case):
    with pytest.raises(riskpaths.RiskPathsError, match=REFUSED[case]) as error:
        cohorts(case)
    assert "\n" not in str(error.value)


def test_the_remedies_work():
    names = {"country": "russia", "period": "pre_transition"}
    twins = riskpaths.read_parameters(
        CASES / "two-sexes-qx-suffix/lt.csv", columns={"qx": "qx.1"}, **names
    )
    assert riskpaths.expect(twins).life_expectancy == pytest.approx(WOMEN, abs=0.1)
    variant = riskpaths.read_parameters(
        CASES / "openmpp-dbcopy-csv-all/all", where={"set_name": "variant"}, **names
    )
    assert set(variant.second_union.values) == {0.2}


def test_english_labels():
    assert cohorts("openmpp-dbget-labels")[0].pregnancy_by_union == (0.06, 1, 0.25, 0.06, 0.8, 0.06)


@pytest.mark.parametrize("case", UNDER_15)
def test_girls_under_15_are_left_out_with_a_note(case, caplog):
    found = riskpaths.classify_abortion(CASES / case / "rates.csv")
    assert list(found.iloc[0, -6:]) == pytest.approx([x / 109.3 for x in (20, 33, 25, 16, 11, 4.3)])
    assert found.columns[1] == "cluster" and "-14 are left out" in caplog.text


def test_single_years_are_grouped():
    single, grouped = (
        riskpaths.fit_abortion(CASES / "abortion-single-years-wide" / name).iloc[0, 1:]
        for name in ("rates.csv", "grouped.csv")
    )
    assert list(single) == pytest.approx(list(grouped))


def test_totals_that_are_patterns_are_kept():
    found = riskpaths.fit_abortion(CASES / "abortion-total-rows/rates.csv")
    assert list(found.region) == ["Total", "North", "Total", "North"]
