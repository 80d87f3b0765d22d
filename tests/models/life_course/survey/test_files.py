"""One survey, in every format and form of date, and the files that must be refused."""

import datetime
import re
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskpaths import RiskPathsError, fit_survey
from tests.models.life_course.survey.support import DATES, only, survey, value, with_design

WOMEN = with_design(survey(700))


def fit(table, **keys):
    return fit_survey(table, resamples=5, **keys)


@cache
def clean_rates():
    return fit(WOMEN).rates


def assert_as_clean(table, women=None, **keys):
    expected = clean_rates() if women is None else fit(women).rates
    pd.testing.assert_frame_equal(fit(table, **keys).rates, expected, rtol=1e-9)


@cache
def dated(form):
    """Return the women with each date written from its year and month."""

    def write(code):
        return None if np.isnan(code) else form(1900 + int(code - 1) // 12, int(code - 1) % 12 + 1)

    return WOMEN.assign(**{name: WOMEN[name].map(write) for name in DATES})


def day(year, month):
    return datetime.date(year, month, 1 + (year + month) % 28)


FORMS = {
    "codes": lambda y, m: 12 * (y - 1900) + m,
    "decimal": lambda y, m: y + (m - 1) / 12,
    "two decimals": lambda y, m: round(y + (m - 1) / 12, 2),
    "mid-month": lambda y, m: round(y + (m - 0.5) / 12, 2),
    "1987.05": lambda y, m: y + m / 100,
    "198705": lambda y, m: 100 * y + m,
    "19870514": lambda y, m: int(f"{day(y, m):%Y%m%d}"),
    "1987m5": lambda y, m: f"{y}m{m}",
    "cell": day,
} | {
    pattern: lambda y, m, pattern=pattern: day(y, m).strftime(pattern)
    for pattern in (
        "%Y-%m",
        "%m/%Y",
        "%m.%Y",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "01/%m/%Y",
        "%b %Y",
        "%d%b%Y",
    )
}
SAVERS = {
    "a.csv": lambda x, path: x.to_csv(path, index=False),
    "b.csv": lambda x, path: x.to_csv(path, sep=";", decimal=",", na_rep="NA", encoding="utf-16"),
    "c.txt": lambda x, path: x.to_csv(path, sep="\t", na_rep=".", index=False, quoting=1),
    "d.xlsx": lambda x, path: x.to_excel(path, startrow=2, startcol=1, index=False),
    "e.dta": pyreadstat.write_dta,
    "f.sav": pyreadstat.write_sav,
    "g.xpt": pyreadstat.write_xport,
    "h.parquet": lambda x, path: x.to_parquet(path),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_date_gives_the_same_fit(form, tmp_path):
    dated(FORMS[form]).to_csv(path := tmp_path / "women.csv", index=False)
    assert_as_clean(path)
    assert_as_clean(dated(FORMS[form]))


@pytest.mark.parametrize("form", ["codes", "decimal", "%Y-%m", "cell"])
@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_fit(name, form, tmp_path):
    SAVERS[name](dated(FORMS[form]).rename(columns=str.upper), path := tmp_path / name)
    assert_as_clean(path)


def test_statas_monthly_dates_count_from_1960(tmp_path):
    formats, path = dict.fromkeys(DATES, "%tm"), tmp_path / "women.dta"
    pyreadstat.write_dta(dated(lambda y, m: 12 * (y - 1960) + m - 1), path, variable_format=formats)
    keys = {"years": {"late": [1990, 2004]}}
    assert fit(path, **keys).cohorts == fit(WOMEN, **keys).cohorts


def test_month_codes_of_a_calendar_that_runs_ahead_are_not_years():
    assert_as_clean(WOMEN.assign(**{name: WOMEN[name] + 830 for name in DATES}))


def split(names):
    years, months = dated(lambda y, m: y), dated(lambda y, m: m)
    pairs = (
        (x, part[ours])
        for ours in names
        for x, part in zip(names[ours], (years, months), strict=True)
    )
    return pd.DataFrame(dict(pairs))


def test_a_year_and_a_month_in_two_columns():
    names = {name: [f"{name}_y", f"{name}_m"] for name in DATES}
    assert_as_clean(split(names).join(WOMEN.drop(columns=DATES)), columns=names)


def test_years_alone_draw_a_warning_and_every_woman_is_listed():
    found = fit(dated(lambda y, m: y))
    assert any("100% are years alone" in note for note in found.notes)
    assert (found.records.action == "its month is drawn at random").sum() > 690
    assert not found.records.fault.str.contains("overlap|ends before|follows").any()


def test_a_title_remarks_and_a_code_page_change_nothing(tmp_path):
    women = WOMEN.assign(област=np.where(WOMEN.index % 2, "Пловдив", "Варна"))
    text = f"Изследване; 2004\n\n{women.to_csv(sep=';', index=False)}\n;;\nSource: invented\n"
    (path := tmp_path / "women.csv").write_bytes(text.replace("\n", "\r\n").encode("cp1251"))
    keys = {"country": {"column": "област"}}
    assert fit(path, **keys).cohorts == fit(women, **keys).cohorts
    assert_as_clean(path, WOMEN[::2], where={"Област": "варна"})


@pytest.mark.parametrize("unit", ["-", "months", "(months since 1900)"])
@pytest.mark.parametrize("women", [WOMEN, WOMEN[DATES]], ids=["clusters", "no clusters"])
def test_a_row_of_units_is_no_woman_and_no_cluster(women, unit, tmp_path):
    table = pd.concat([pd.DataFrame(unit, [0], women.columns), women])
    table.to_csv(path := tmp_path / "women.csv", index=False)
    clean = fit(women)
    for found, row in ((fit(path), 2), (fit(table), 1)):
        pd.testing.assert_frame_equal(found.estimates, clean.estimates, check_exact=True)
        assert "are 700 women" in found.notes[0] and f"Row {row} has no date" in found.notes[0]


def test_weights_with_thousands_separators(tmp_path):
    WOMEN.assign(weight=WOMEN.weight.map("{:,g}".format)).to_csv(path := tmp_path / "women.csv")
    assert_as_clean(path)


def with_unknown_ends(code):
    ended = WOMEN.index[WOMEN.union1_end.notna()][:9]
    return WOMEN.assign(
        union1_end=WOMEN.union1_end.astype(object).mask(WOMEN.index.isin(ended), code)
    )


def test_labels_and_special_missing_values(tmp_path):
    listed = fit(with_unknown_ends(9998), unknown=9998, country="South").rates
    labels = {"area": {1: "South"}, "union1_end": {9998: "Don't know", 9996: "Not applicable"}}
    women = with_unknown_ends(9998).astype(float).fillna({"union1_end": 9996}).assign(area=1)
    ranges = {"union1_end": [{"lo": 9990, "hi": 9999}]}
    pyreadstat.write_sav(
        women, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges=ranges
    )
    pd.testing.assert_frame_equal(fit(tmp_path / "a.sav", country={"column": "area"}).rates, listed)

    path = tmp_path / "b.dta"
    pyreadstat.write_dta(with_unknown_ends("a"), path, missing_user_values={"union1_end": ["a"]})
    with pytest.raises(RiskPathsError, match=r"add `unknown: \[.a\]`"):
        fit(path)
    pd.testing.assert_frame_equal(fit(path, unknown=".a", country="South").rates, listed)


def stata_file(folder, label="Refused", monthly=False):
    """Save the women with .a, under this label, for nine ends of unions."""
    women, path = with_unknown_ends(-1), folder / "women.dta"
    lettered = women.union1_end == -1
    women[DATES] -= 721 if monthly else 0
    pyreadstat.write_dta(
        women.assign(union1_end=women.union1_end.mask(lettered, "a")),
        path,
        missing_user_values={"union1_end": ["a"]},
        variable_value_labels={"union1_end": {"a": label}},
        variable_format=dict.fromkeys(DATES, "%tm" if monthly else "%8.0g"),
    )
    return path


@pytest.mark.parametrize("monthly", [False, True])
def test_a_frame_with_statas_missing_values_gives_the_files_fit(monthly, tmp_path):
    path, keys = stata_file(tmp_path, monthly=monthly), {"born": {"older": [1955, 1975]}}
    frame = pd.read_stata(
        path, convert_missing=True, convert_categoricals=False, convert_dates=False
    )
    with pytest.raises(RiskPathsError, match=r"add `unknown: \[.a\]`"):
        fit(frame, **keys)
    assert fit(frame, unknown=".a", **keys).cohorts == fit(path, **keys).cohorts


def test_a_frame_that_may_have_lost_its_missing_values_draws_a_warning(tmp_path):
    pyreadstat.write_sav(WOMEN, tmp_path / "women.sav")
    path = stata_file(tmp_path)
    tables = pd.read_stata(path), pd.read_spss(tmp_path / "women.sav"), path, WOMEN
    warned = ["Pass the file's path" in " ".join(fit(table).notes) for table in tables]
    assert warned == [True, True, False, False]


@pytest.mark.parametrize(
    "form",
    [
        lambda y, m: Decimal(12 * (y - 1900) + m),
        lambda y, m: pd.Period(year=y, month=m, freq="M"),
        lambda y, m: np.datetime64(day(y, m)),
    ],
)
@pytest.mark.parametrize("kind", [object, "category"])
def test_other_types_of_date_in_a_frame(form, kind):
    assert_as_clean(dated(form).astype(dict.fromkeys(DATES, kind)))


def test_a_yearly_period_is_a_year_and_not_its_december():
    assert_as_clean(dated(lambda y, m: pd.Period(year=y, freq="Y")), dated(lambda y, m: y))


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


@pytest.mark.parametrize(
    ("label", "meaning", "key"),
    [("No answer needed", "date unknown", "never"), ("Ongoing", "had not happened", "unknown")],
)
def test_a_code_read_by_its_label_is_reported_and_can_be_overridden(label, meaning, key, tmp_path):
    path = stata_file(tmp_path, label)
    assert f"read .a ({label}) as “{meaning}”" in fit(path).notes[1]
    expected = fit(with_unknown_ends(9998), **{key: 9998}).cohorts
    for code in (".a", label):
        found = fit(path, **{key: code})
        assert found.cohorts == expected and label not in " ".join(found.notes)


def test_a_listed_code_overrides_the_layouts():
    table, keys = harmonized().drop(columns=["KID_1", "KID_2"]), {"layout": "harmonized_histories"}
    table = table.assign(KID_Y1=np.where(table.index == 0, ".b", None), IKID_M1=None)
    assert "left out" not in set(fit(table, **keys).records.query("row == 1").action)
    assert "left out" in set(fit(table, unknown=".b", **keys).records.query("row == 1").action)


def test_text_that_few_women_share_is_not_quoted():
    women = with_unknown_ends("Refused")
    women.loc[women.union1_end.isna().idxmax(), "union1_end"] = "still with Ivan"
    note = fit(women).notes[1]
    assert "'Refused' as “date unknown”, and rare text in union1_end as “had not" in note
    assert "Ivan" not in note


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


def harmonized():
    names = {"birth": ["BORN_Y", "IBORN_M"], "interview": ["YEAR_S", "IMONTH_S"]}
    names["first_birth"] = ["KID_Y2", "IKID_M2"]
    for n in "12":
        names[f"union{n}_start"] = [f"UNION_Y{n}", f"IUNION_M{n}"]
        names[f"union{n}_end"] = [f"SEP_Y{n}", f"ISEP_M{n}"]
    table = split(names).assign(SEX=2, COUNTRY=1001, PERSWGT=WOMEN.weight)
    table = table.assign(KID_Y1=table.KID_Y2 + 2, IKID_M1=1)  # the children are out of order
    flags = {
        f"{x}_{n}": table[f"{x}_Y{n}"].notna() * 1 for x in ("KID", "UNION", "SEP") for n in "12"
    }
    return table.assign(**flags)


def test_the_harmonized_histories_layout():
    table, keys = harmonized(), {"layout": "harmonized_histories"}
    women = WOMEN.drop(columns=["stratum", "cluster"])
    mixed = pd.concat([table, table[:99].assign(SEX=1), table[:99].assign(COUNTRY=6431)])
    with pytest.raises(RiskPathsError, match="COUNTRY has several values"):
        fit(mixed, **keys)
    assert_as_clean(mixed, women, where={"COUNTRY": 1001}, **keys)
    childless = table.index[table.KID_1 == 0][0]
    table.loc[childless, "KID_1"] = 1
    assert fit(table, **keys).records.query("row == @childless + 1").action.tolist() == ["left out"]


def test_the_dhs_layout_has_no_ends_of_unions_and_needs_all_women():
    names = {"birth": "v011", "interview": "v008", "first_birth": "v211", "union1_start": "v509"}
    names |= {"weight": "v005", "stratum": "v022", "cluster": "v021"}
    table = WOMEN[list(names)].rename(columns=names).assign(awfactt=100, b3_01=1250)
    found = fit(table, layout="dhs")
    assert any("no ends of unions" in note for note in found.notes)
    assert not any(only(found.cohorts).first_dissolution.values)
    assert value(found, "first_union", 20) == value(fit(WOMEN), "first_union", 20)
    with pytest.raises(RiskPathsError, match="only ever-married women"):
        fit(table.assign(awfactt=130), layout="dhs")


def test_men_are_left_out_where_the_file_says_who_they_are():
    assert_as_clean(pd.concat([WOMEN.assign(sex="Female"), WOMEN[:50].assign(sex="Male")]))


def swapped(first, second):
    return WOMEN.rename(columns={first: second, second: first})


REFUSED = {
    "row 4, column weight: the weight is negative": WOMEN.assign(weight=1 - 2 * (WOMEN.index == 2)),
    "most women would be left out.*impossible": swapped("birth", "interview"),
    "most women would be left out.*swapped": swapped("birth", "first_birth"),
    "ends before it starts.*swapped": swapped("union1_start", "union1_end"),
    "second union starts before her first": swapped("union1_start", "union2_start"),
    "dates, not ages": WOMEN.assign(union1_start=(WOMEN.union1_start - WOMEN.birth) // 12),
    r"add `unknown: \[9997\]`": with_unknown_ends(9997),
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
        ("PK\3\4 broken", "cannot be read as a workbook"),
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
        ((1254, 970, 1050), (), "left out"),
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
