"""The ready-made layouts give a declared model the same women as a plain file does."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskpaths import RiskPathsError, fit_survey
from tests.models.declared.survey.readings import (
    assert_read_as,
    dates_in,
    families,
    read,
    year_and_month,
)

DHS, HARMONIZED = {"layout": "dhs", "model": "births"}, {"layout": "harmonized_histories"}
V106 = {0: "no education", 1: "primary", 3: "higher", 9: "missing"}


def dhs(country="XX7", behind=0):
    women = families()
    latest_first = -np.sort(-women.filter(like="child").to_numpy(), axis=1)
    births = pd.DataFrame(latest_first).reindex(columns=range(20))
    dates = births.rename(columns=lambda n: f"b3_{n + 1:02}").assign(
        v011=women.birth, v008=women.interview, v211=women.child1, v509=women.union1_start
    )
    design = {"v005": women.weight, "v022": women.stratum, "v021": women.cluster}
    levels = women.education.map({"low": 0, "middle": 1, "high": 3})
    return (dates - behind).assign(v000=country, v106=levels, awfactt=100, **design)


def harmonized():
    women, table = families(), {"SEX": 2, "COUNTRY": 1001}
    names = {"birth": ("BORN_Y", "IBORN_M"), "interview": ("YEAR_S", "IMONTH_S")}
    stems = {"child": "KID", "union_start": "UNION", "union_marriage": "MARR", "union_end": "SEP"}
    for ours in dates_in(women, ("child", "union")):
        n = "".join(filter(str.isdigit, ours))
        stem = stems[ours.replace(n, "")]
        names[ours] = f"{stem}_Y{n}", f"I{stem}_M{n}"
        table[f"{stem}_{n}"] = women[ours].notna() * 1
    for ours, titles in names.items():
        for title, part in zip(titles, year_and_month(women[ours]), strict=True):
            table[title] = part.astype(object).fillna(".b")
    levels = women.education.map({"low": "Low", "middle": "Medium", "high": "High"})
    return pd.DataFrame(table).assign(PERSWGT=women.weight, EDU_3=levels)


def undesigned():
    return families().drop(columns=["stratum", "cluster"])


def assert_same_estimates(table, plain, model, **keys):
    found, expected = (
        fit_survey(one, model=model, resamples=3, **own).estimates[["value", "se", "events"]]
        for one, own in ((table, keys), (plain, {}))
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_the_dhs_layout_fits_births(tmp_path):
    pyreadstat.write_dta(dhs(), path := tmp_path / "ir.dta", variable_value_labels={"v106": V106})
    assert assert_read_as(path, **DHS).groups.names == ["no education", "primary", "higher"]
    assert_same_estimates(path, families(), **DHS)
    assert_read_as(dhs().rename(columns=lambda x: x.upper().replace("B3_", "B3$")), **DHS)


@pytest.mark.parametrize(("country", "behind"), [("ET6", 92), ("NP7", -681), ("AF7", 255)])
@pytest.mark.parametrize("columns", [{}, {"child*": "b3_*"}])
def test_another_calendar_holds_for_every_birth(country, behind, columns):
    assert_read_as(dhs(country, behind), columns=columns, **DHS)


def test_an_unknown_latest_birth_keeps_the_earlier_ones():
    table, women = dhs(), families().copy()
    mother = women.index[women.filter(like="child").count(axis=1) == 3][0]
    table.loc[mother, "b3_01"], women.loc[mother, "child3"] = 9998, np.nan
    found = read(table, **DHS)
    assert found.sample.follow_up.last_seen[mother] == women.child2[mother] - 9
    np.testing.assert_equal(tuple(found.histories), tuple(read(women, model="births").histories))


def test_a_missing_level_of_education_is_no_group():
    table = dhs()
    found = read(table.assign(v106=table.v106.mask(table.index < 2, 9)), **DHS)
    assert found.groups.names == ["0", "1", "3"] and found.sample.kept.sum() == len(table) - 2


@pytest.mark.parametrize(
    ("column", "reason"), [("awfactt", "ever-married"), ("bidx", "a row for each birth")]
)
def test_a_dhs_file_without_all_women_is_refused(column, reason):
    with pytest.raises(RiskPathsError, match=reason):
        read(dhs().assign(**{column: 130}), **DHS)


@pytest.mark.parametrize("model", ["births", "family"])
def test_the_harmonized_histories_fit_both_models(model):
    table = harmonized()
    table = pd.concat([table, table[:50].assign(SEX=1)]).assign(
        KID_Y19=".c", IKID_M19=".c", KID_19=".c"
    )
    assert_read_as(table, undesigned(), model=model, **HARMONIZED)
    assert_same_estimates(table, undesigned(), model, **HARMONIZED)


@pytest.mark.parametrize(("title", "value"), [("MARR_1", 1), ("MARR_1", ".a"), ("MARR_Y1", ".a")])
def test_a_wedding_that_may_have_happened_is_not_taken_for_none(title, value):
    table, women = harmonized().astype(object), families()
    unwed = women.index[women.union1_marriage.isna() & (women.union1_start < 1200)][0]
    table.loc[unwed, "MARR_1"] = None
    table.loc[unwed, title] = value
    assert read(table, **HARMONIZED).sample.follow_up.last_seen[unwed] == women.union1_start[unwed]


def test_a_survey_is_told_which_model_it_can_fit():
    women, table = families(), harmonized()
    first = women.filter(regex="birth|interview|union1_start|education").assign(
        first_birth=women.child1
    )
    unasked = table.assign(**dict.fromkeys(table.filter(like="MARR"), ".c"))
    for given, keys, models in (
        (dhs(), {"layout": "dhs", "model": "family"}, "`model: riskpaths` or `model: births`"),
        (unasked, HARMONIZED | {"model": "family"}, "`model: riskpaths` or `model: births`"),
        (first, {"model": "family"}, "`model: riskpaths`"),
        (women, {}, "`model: births` or `model: family`"),
        (women, {"columns": {"child*": "child*"}}, "`model: births` or `model: family`"),
    ):
        with pytest.raises(RiskPathsError, match=f"(dates for|such as) {models}(?! or)"):
            fit_survey(given, **keys)
