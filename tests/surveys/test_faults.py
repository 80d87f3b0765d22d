"""Faulty surveys: what is repaired, what is refused, and what is said of it."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError
from tests.models.life_course.survey.support import DATES
from tests.surveys.clean import WOMEN, dated, day, fit, with_unknown_ends


@pytest.mark.parametrize("column", ["first_birth", "weight"])
@pytest.mark.parametrize(
    "cell",
    [[1, 2], {"a": 1}, {1}, np.ones(2), Decimal("sNaN"), 1j, 10**400, pd.Timedelta(days=1)],
    ids=lambda cell: type(cell).__name__,
)
def test_an_odd_cell_is_refused_by_its_row(cell, column):
    cells = WOMEN[column].to_numpy(object)
    cells[2] = cell
    with pytest.raises(RiskPathsError, match=f"row 3, column {column}"):
        fit(WOMEN.assign(**{column: pd.Series(cells, dtype=object)}))


def test_all_the_problems_with_columns_are_reported_at_once():
    women = WOMEN.rename(columns={"birth": "dob", "first_birth": "kid", "weight": "perwt"})
    with pytest.raises(RiskPathsError) as refusal:
        fit(women, columns={"interview": "doi"}, country={"column": "area"})
    missing, passed_over = str(refusal.value).splitlines()
    assert "no columns 'area', 'birth', 'doi' and 'first_birth'" in missing
    assert "column 'perwt', but no weight" in passed_over


def test_the_summary_says_why_women_are_not_used_and_leaves_out_what_is_zero():
    women = WOMEN[WOMEN.interview - WOMEN.birth > 240]
    assert fit(women).notes[1] == "The fit uses all of them."
    women = women.assign(area=np.where(np.arange(len(women)) == 0, None, "North"))
    found = fit(women, country={"column": "area"}, born={"older": [1940, 1969]})
    younger = (women.birth[1:] > 840).sum()
    assert f"1 was left out for a fault and {younger} were born outside" in found.notes[1]
    assert found.records.fault.tolist() == ["she has no value in the column area"]


def test_unknown_dates_of_unions_take_nothing_from_the_observed_curve():
    women = with_unknown_ends(9998)
    women.loc[women.union1_start.dropna().index[-9:], "union1_start"] = 9998
    found, clean = fit(women, unknown=9998).fit, fit(WOMEN).fit
    np.testing.assert_array_equal(found.observed, clean.observed)
    assert not found.model.equals(clean.model)


def swapped(first, second):
    return WOMEN.rename(columns={first: second, second: first})


REFUSED = {
    "row 4, column weight: the weight is negative": WOMEN.assign(weight=1 - 2 * (WOMEN.index == 2)),
    "most women would be left out.*impossible": swapped("birth", "interview"),
    "most women would be left out.*swapped": swapped("birth", "first_birth"),
    "ends before it starts.*swapped": swapped("union1_start", "union1_end"),
    "second union starts before her first": swapped("union1_start", "union2_start"),
    "dates, not ages": WOMEN.assign(union1_start=(WOMEN.union1_start - WOMEN.birth) // 12),
    r"add `unknown=\['9997'\]`": with_unknown_ends(9997),
    r"has 0, which.*`never`": WOMEN.fillna({"first_birth": 0}),
    "has 999, which": WOMEN.fillna({"first_birth": 999}),
    "count days or seconds": dated(lambda y, m: day(y, m).toordinal() - 693_594),
    "day or the month comes first": dated(lambda y, m: f"{1 + y % 12}/{m}/{y}"),
    "row 2, column birth: .* all four digits": dated(lambda y, m: f"{day(y, m):%b-%y}"),
    "column 'perwt', but no weight": WOMEN.rename(columns={"weight": "perwt"}),
    "column 'PSU', but no cluster": WOMEN.rename(columns={"cluster": "PSU"}),
    "column 'union1_ends', but no union1_end": WOMEN.rename(columns={"union1_end": "union1_ends"}),
    "no column 'first_birth'": WOMEN.drop(columns="first_birth"),
    "sex has several values": WOMEN.assign(sex=1 + WOMEN.index % 2),
    "has 9 women": WOMEN[:9],
    "no rows follow": WOMEN[:0],
    "no row has a date": pd.DataFrame("-", range(3), DATES),
    "in one cluster": WOMEN.assign(cluster=1, stratum=1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_nonsense_is_refused_with_its_cause_and_without_a_womans_dates(message, tmp_path):
    REFUSED[message].to_csv(path := tmp_path / "women.csv", index=False)
    with pytest.raises(RiskPathsError, match=message) as refusal:
        fit(path)
    said = set(re.findall(r"\d+", str(refusal.value).replace(str(path), "")))
    assert not said & {f"{code:.0f}" for code in WOMEN[DATES].iloc[0].dropna()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WOMEN.to_csv(index=False, header=False), "No row seems to name the columns"),
        (WOMEN.to_csv(index=False, float_format="%g").replace(".", ","), "both the separator and"),
        ("PK\3\4 broken", "this is no workbook"),
        ("<stata_dta> broken", "cannot be read as a Stata"),
    ],
    ids=range(4),
)
def test_unreadable_files(text, message, tmp_path):
    (path := tmp_path / "women.csv").write_text(text)
    with pytest.raises(RiskPathsError, match=message):
        fit(path)


def test_an_identifier_cannot_name_the_groups():
    with pytest.raises(RiskPathsError, match="has 700 values") as refusal:
        fit(WOMEN.assign(who="id" + WOMEN.index.astype(str)), country={"column": "who"})
    assert "id1" not in str(refusal.value)


def test_a_group_so_small_that_its_name_could_identify_a_woman_is_not_named():
    areas = np.where(WOMEN.index == 6, "Lighthouse", "Town")
    with pytest.raises(RiskPathsError, match="row 7, column area: fewer than 5") as refusal:
        fit(WOMEN.assign(area=areas), period={"column": "area"})
    assert "Lighthouse" not in str(refusal.value)


NO, UNKNOWN = np.nan, 9999
CUT = "followed up to her last known date"


@pytest.mark.parametrize(
    ("dirty", "mended", "action"),
    [
        ((1254, NO, 1050, 1120, 1100), (1254, NO, 1050, 1100, 1100), "the first ends when"),
        ((1254, NO, 1050, NO, 1100), (1254, NO, 1050, 1100, 1100), "the first ends when"),
        ((1254, NO, 1100, 1120, 1050, 1060), (1254, NO, 1050, 1060, 1100, 1120), "exchanged"),
        ((1254, 1200, 1051, 1040), (1060, NO, 1051), CUT),
        ((1254, 1200, 1051, 1071, UNKNOWN), (1080, NO, 1051, 1071), CUT),
        ((1254, 1040, 1050, UNKNOWN), (1254, 1040, 1050), "does not affect the fit"),
        ((1254, 1258, 1050), (1254, NO, 1050), "not yet happened"),
        ((1254, UNKNOWN, 1050), (), "left out"),
        ((1254, NO, UNKNOWN), (), "left out"),
        ((1254, 920, 1050), (), "left out"),
        ((NO, NO, 1050), (), "left out"),
    ],
)
def test_dirt_is_mended_as_stated_and_listed(dirty, mended, action):
    def with_her(dates):
        woman = pd.DataFrame([[800, *dates]], columns=DATES[: len(dates) + 1])
        return fit(pd.concat([WOMEN[DATES], woman] if dates else [WOMEN[DATES]]), unknown=UNKNOWN)

    found = with_her(dirty)
    np.testing.assert_allclose(found.estimates.value, with_her(mended).estimates.value, 1e-9)
    assert set(found.records.row) == {701} and found.records.action.str.contains(action).any()
