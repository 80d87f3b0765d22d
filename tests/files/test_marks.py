"""Footnote marks, headings over years and sheets of contents never cost a table."""

import openpyxl
import pandas as pd
import pytest

import riskpaths
from riskpaths import RiskPathsError
from riskpaths.files.grids import frame_grid, read_grids
from riskpaths.files.options import table_options
from riskpaths.models.life_course.published.reading import read_curves

MARKED = ["1990 [p]", "1990*", "1990p", "1990 (p)", "1990¹", "1990 [note 1]", "1990 1)", "1990(2)†"]
GROUPS = ["15-19", "20-24", "25-29", "30-34", "35-39", "40+"]
BOTH = {"1980": [0.8, 0.4, 0.2], "1990": [0.9]}


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "a.csv"

    return save


def read(path, naming=("year",), **options):
    return read_curves(path, read_grids(path, None), table_options(**options), naming, None)


def shares(*arguments, **options):
    curves = read(*arguments, **options).by_name
    return {"".join(name): curve.shares.tolist() for name, curve in curves.items()}


def across(heading):
    return f"age,1980,{heading}", "20,80,90", "30,40,..", "40,20,.."


def cohort(path, **options):
    return riskpaths.read_parameters(path, country="russia", period="pre_transition", **options)


@pytest.mark.parametrize("year", MARKED)
def test_a_marked_year_is_that_year_in_every_reader(saved, year, caplog):
    assert shares(saved(*across(year))) == BOTH
    path = saved("born,age,childless", "1980,20,80", f"{year},20,90", "1990,30,50")
    assert shares(path, ["born"]) == {"1980": [0.8], "1990": [0.9, 0.5]}
    for typed in (1990, year):
        assert shares(path, [], where={"born": typed}) == {"": [0.9, 0.5]}

    for header in (f"qx\nage,1980,{year}", f"age,qx 1980,qx {year}"):
        path = saved(header, *(f"{age},0.01,0.02" for age in range(101)))
        assert set(cohort(path, year=1990).mortality.values) == {0.02}

    path = saved(f"age,1980,{year}", *(f"{age},1,2" for age in GROUPS))
    assert riskpaths.fit_abortion(path).year.tolist() == ["1980", "1990"]
    path = saved(f"country,year,{','.join(GROUPS)}", "a,1990" + ",1" * 6, f"b,{year}" + ",2" * 6)
    assert riskpaths.fit_abortion(path, where={"year": 1990}).country.tolist() == ["a", "b"]

    path = saved(f",,1980,{year}", "parameter,band,value,value", "first_union,15,0.1,0.2")
    assert cohort(path, where={"year": 1990}).first_union.values == (0.2,)
    assert not caplog.text


def test_marks_on_other_headings(saved):
    path = saved("Age¹,Males [a],Females [note 2]", "20,90,80")
    assert shares(path, []) == {"": [0.8]}
    path = saved(f"name,{','.join(GROUPS)}*", "a,1,1,1,1,1,5")
    assert riskpaths.classify_abortion(path).F6[0] == 0.5


def test_marks_that_tell_tables_apart_are_kept(saved):
    path = saved("year,age,childless", "1990a,20,80", "1990b,20,90")
    assert shares(path) == {"1990a": [0.8], "1990b": [0.9]}
    with pytest.raises(RiskPathsError, match="'1990a' and '1990b' differ"):
        shares(saved("age,1990a,1990b", "20,80,90"))


@pytest.mark.parametrize("heading", ["1990s", "c. 1990", "Latest", "1980 [r]", "Childless, all"])
def test_numbers_under_a_heading_that_is_not_understood_draw_a_warning(saved, heading, caplog):
    found = shares(saved(*across(f'"{heading}"')), [] if "," in heading else ["year"])
    assert len(found) == 1
    assert "Warning" in caplog.text and "are passed over" in caplog.text


def test_a_column_for_no_year_does_not_stand_in_for_each(saved, caplog):
    path = saved("age,childless,childless 1980,childless 1990", "20,85,80,90")
    assert shares(path) == {"1980": [0.8], "1990": [0.9]}
    assert "'childless' are passed over" in caplog.text


def test_a_workbook_with_contents_and_a_heading_over_its_years(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Table 3 Women childless by age and year of birth"])
    book.active.append(["Table 4 Women by age and number of children"])
    sheet = book.create_sheet("Table 3")
    for row in (["Age", "Year of birth"], [None, 1980, "1990 [p]"], [20, 80, 90]):
        sheet.append(row)
    book.save(path)
    for name in ("Year of birth", "year"):
        assert shares(path, [name]) == {"1980": [0.8], "1990": [0.9]}
        assert shares(path, [], where={name: 1990}) == {"": [0.9]}
    assert read(path).of_real_cohorts
    with pytest.raises(RiskPathsError, match=r"named 'year'.*: Age, year, Year of birth\.?$"):
        read(path, ["Cohort"])


def test_a_frames_index_is_kept_unless_it_only_counts():
    frame = pd.DataFrame({"age": [20], "a": [None]})
    for one in (frame, frame.set_index("age")):
        assert [row.cells for row in frame_grid(one).rows()] == [["age", "a"], ["20", ""]]
