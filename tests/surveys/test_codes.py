"""The codes and labels by which a survey says that a date is unknown, or never came."""

import pandas as pd
import pyreadstat
import pytest

from riskpaths import RiskPathsError
from tests.models.life_course.survey.support import DATES
from tests.surveys.clean import WOMEN, fit, with_unknown_ends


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
    with pytest.raises(RiskPathsError, match=r"add `unknown=\['.a'\]`"):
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
    with pytest.raises(RiskPathsError, match=r"add `unknown=\['.a'\]`"):
        fit(frame, **keys)
    assert fit(frame, unknown=".a", **keys).cohorts == fit(path, **keys).cohorts


def test_a_frame_that_may_have_lost_its_missing_values_draws_a_warning(tmp_path):
    pyreadstat.write_sav(WOMEN, tmp_path / "women.sav")
    path = stata_file(tmp_path)
    tables = pd.read_stata(path), pd.read_spss(tmp_path / "women.sav"), path, WOMEN
    warned = ["Pass the file's path" in " ".join(fit(table).notes) for table in tables]
    assert warned == [True, True, False, False]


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


def test_text_that_few_women_share_is_not_quoted():
    women = with_unknown_ends("Refused")
    women.loc[women.union1_end.isna().idxmax(), "union1_end"] = "still with Ivan"
    note = fit(women).notes[1]
    assert "'Refused' as “date unknown”, and rare text in union1_end as “had not" in note
    assert "Ivan" not in note
