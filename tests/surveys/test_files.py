"""One survey gives one fit, in every format, layout and form of date."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskpaths import RiskPathsError
from tests.models.life_course.survey.support import DATES, only, value
from tests.surveys.clean import (
    FORMS,
    WOMEN,
    assert_as_clean,
    dated,
    day,
    fit,
    split,
)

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
    assert fit(path, where={"Област": "варна"}).cohorts == fit(WOMEN[::2]).cohorts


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


def test_a_listed_code_overrides_the_layouts():
    table, keys = harmonized().drop(columns=["KID_1", "KID_2"]), {"layout": "harmonized_histories"}
    table = table.assign(KID_Y1=np.where(table.index == 0, ".b", None), IKID_M1=None)
    assert "left out" not in set(fit(table, **keys).records.query("row == 1").action)
    assert "left out" in set(fit(table, unknown=".b", **keys).records.query("row == 1").action)


def test_an_unnamed_column_is_not_offered_for_a_missing_one(tmp_path):
    WOMEN.drop(columns="first_birth").to_csv(path := tmp_path / "women.csv")  # with its index
    with pytest.raises(RiskPathsError, match="'first_birth': 'your column'"):
        fit(path)
