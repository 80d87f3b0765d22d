import base64
import html
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import riskpaths
from riskpaths.core.draws import TILE
from riskpaths.models.life_course.exporting import export_cohort
from tests.models.life_course.reference import CASES, reference_table
from tests.models.life_course.support import AWKWARD, BULGARIA
from tests.projects import check, cube, invoke, run_stages

NAMES = ["=1+1", "<b>$x$</b>", 'a "{b}", c', "България", "NA"]
SCENARIO = ("--country", "na", "--perturbation", 2)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    export_cohort(CASES["mortality"], "*", "1990", folder / "rates.csv")
    text = f"""
    countries: {NAMES}
    periods: 1990
    women: 3000
    replicates: 3
    parameters: rates.csv
    studies: {{s: {{factors: {{задержка: {{shift: first_union, values: [-1, 2]}}}}}}}}"""
    return run_stages(folder, text, report=True) / "s"


def tally(lives, result):
    def count(ages, dim, width):
        return np.histogram(ages.dropna(), np.append(result[dim], result[dim][-1] + width))[0]

    states = lives.union_status_at_pregnancy
    by_state = [
        count(lives.age_at_pregnancy[states == s], "age_group", 2.5)
        for s in result.union_status.values
    ]
    return {
        "childlessness": lives.age_at_pregnancy.isna().sum() / len(lives),
        "pregnancies": np.transpose(by_state),
        "pregnancies_by_age": count(lives.age_at_pregnancy, "age", 1),
        "first_unions": count(lives.age_at_first_union, "age_group", 2.5),
        "survivors": [(lives.age_at_death >= age).sum() for age in range(101)],
    }


@pytest.mark.parametrize("cohort", [BULGARIA, AWKWARD])
def test_life_histories_add_up_to_the_simulation(cohort):
    lives = riskpaths.life_histories(cohort, women=TILE + 500, seed=3, replicate=1)
    result = riskpaths.simulate(cohort, women=TILE + 500, replicates=2, seed=3).isel(replicate=1)
    for name, counts in tally(lives, result).items():
        np.testing.assert_array_equal(counts, result[name], name)
    assert list(lives.woman) == list(range(TILE + 500))
    ends = lives.age_at_pregnancy.fillna(lives.age_at_death.clip(*cohort.span))
    separated = (lives.age_at_second_union.fillna(ends) - lives.age_at_first_dissolution).sum()
    years = result.childless_years.sel(union_status="after_first_union").sum()
    assert separated == pytest.approx(float(years), rel=1e-6)


@pytest.mark.parametrize(("ending", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_lives_are_the_women_of_the_sweep(study, tmp_path, ending, read):
    invoke("lives", study, tmp_path / f"a.{ending}", *SCENARIO, "--replicate", 2)
    stored = cube(study).sel(country="NA", period="1990", perturbation=2, replicate=2)
    for name, counts in tally(read(tmp_path / f"a.{ending}"), stored).items():
        np.testing.assert_array_equal(counts, stored[name], name)


def test_a_picture_of_lives_replaces_nothing_unasked(study, tmp_path):
    invoke("lives", study, tmp_path / "a.svg", *SCENARIO)
    assert "First union, early" in (tmp_path / "a.svg").read_text()
    with pytest.raises(riskpaths.RiskPathsError, match="exists already"):
        invoke("lives", study, tmp_path / "a.svg", *SCENARIO)


def test_names_stay_text_everywhere(study, tmp_path):
    invoke("export", "tables", study, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["summary"]
    assert {(c.value, c.data_type) for c in sheet["A"][1:]} == {(name, "s") for name in NAMES}
    invoke("export", "tables", study, tmp_path / "tables")
    summary = pd.read_csv(tmp_path / "tables/summary.csv", keep_default_na=False)
    assert list(summary.country.unique()) == ["'=1+1", *NAMES[1:]]
    assert [cell.value for cell in sheet["F"][1:]] == list(summary["mean"])
    assert sheet["B2"].value == "1990"
    page = (study.parent / "report.html").read_text("utf-8")
    figure = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert "<b>$" not in page + figure
    assert all(name in html.unescape(text) for name in NAMES for text in (page, figure))


def test_netcdf_holds_the_cube(study, tmp_path):
    invoke("export", "cube", study, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as exported:
        for name, values in cube(study).variables.items():
            assert exported[name].values.tolist() == values.values.tolist()
            assert exported[name].attrs["units"] == values.attrs["units"]


def test_the_seven_tables_match_openmpp(tmp_path):
    text = "countries: russia\nperiods: post_transition\nstudies: {s: {engine: exact}}"
    invoke("export", "openmpp", run_stages(tmp_path, text) / "s", tmp_path / "out")
    tables = {file.name[:3]: pd.read_csv(file) for file in (tmp_path / "out").iterdir()}
    assert [len(tables[f"T0{n}"]) for n in range(1, 8)] == [3, 202, 54, 72, 3, 7, 12]
    known = reference_table("russia-post").set_index(["variable", "age", "union_status"]).value

    def close_to(events, exposure):  # the reference run counted this many events in 2 million lives
        return pytest.approx(events / exposure, rel=4 / np.sqrt(2e6 * events))

    rate = (
        tables["T04"].set_index(["Dim0", "Dim1"]).expr_value["[20,22.5)", "US_FIRST_UNION_PERIOD1"]
    )
    assert rate == close_to(
        *(known[v, 20, "first_union_early"] for v in ("pregnancies", "childless_years"))
    )
    births, years = (known[v, 25, np.nan] for v in ("pregnancies_by_age", "childless_years_by_age"))
    at_25 = tables["T03"][tables["T03"].Dim0 == "[25,26)"].expr_value
    assert list(at_25) == [close_to(births, 1), close_to(births, years)]
    assert list(tables["T05"].expr_value) == pytest.approx(
        [23.070077, 0.138296, 0.861704], abs=1e-6
    )
    assert tables["T06"].expr_value.iloc[-1] == pytest.approx(0.861704, abs=1e-6)
    assert list(tables["T07"].expr_value[1:3]) == pytest.approx([0.0303, 0.1369])


def test_init_writes_a_table_to_edit(tmp_path):
    invoke("init", tmp_path, "--cohort", "Bulgaria", "pre_transition")
    assert riskpaths.read_parameters(tmp_path / "rates.csv") == BULGARIA
    assert "every hazard from" in invoke("check", tmp_path)


def test_a_huge_grid_is_refused_without_being_built(tmp_path):
    factors = ", ".join(f"f{n}: {{scale: pregnancy, range: [0, 1], count: 1000}}" for n in range(4))
    with pytest.raises(riskpaths.RiskPathsError, match="4,000,000,000,004 scenarios are past"):
        check(tmp_path, f"studies: {{s: {{factors: {{{factors}}}}}}}")
