"""What the formats and the layouts hide: date formats, encodings, missing values and calendars."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

from riskpaths import RiskPathsError
from tests.models.life_course.survey.support import DATES
from tests.surveys.clean import WOMEN, assert_as_clean, dated, day, fit, warnings_in
from tests.surveys.test_files import harmonized

DAYS = dated(lambda y, m: (day(y, m) - datetime.date(1960, 1, 1)).days)[DATES].astype(float)
NUMBERS = {
    "days": DAYS,
    "seconds": DAYS * 86_400,
    "milliseconds": DAYS * 86_400_000,
    "weeks": ((WOMEN[DATES] - 721 + 0.5) * 52 / 12) // 1,
    "months": WOMEN[DATES] - 721,
    "since 1582": (DAYS + 137_775) * 86_400,
}
FORMATS = {
    "dta": {"%tdMon_CCYY": "days", "%-d": "days", "%tC": "milliseconds", "%tw": "weeks"}
    | {"%tmCCYY-NN": "months"},
    "sav": dict.fromkeys(["MOYR8", "QYR8", "WKYR10", "JDATE7", "DATETIME20"], "since 1582"),
    "xport": dict.fromkeys(["MONYY7.", "YYMMN6.", "YYQ6.", "WORDDATE18.", "E8601DA10."], "days")
    | dict.fromkeys(["DTMONYY7.", "DATEAMPM22.", "E8601DT19."], "seconds"),
}


@pytest.mark.parametrize(("kind", "form"), [(k, x) for k, own in FORMATS.items() for x in own])
def test_a_date_format_is_read_by_its_family(kind, form, tmp_path):
    women = WOMEN.assign(**NUMBERS[FORMATS[kind][form]])
    write = getattr(pyreadstat, f"write_{kind}")
    write(women, path := tmp_path / "women.dta", variable_format=dict.fromkeys(DATES, form))
    assert_as_clean(path)


def test_encoding_is_a_fallback_and_takes_pythons_names(tmp_path):
    women, labels = WOMEN.assign(area=1), {"area": {1: "Варна"}}
    pyreadstat.write_sav(women, path := tmp_path / "a.sav", variable_value_labels=labels)
    keys = {"country": {"column": "area"}, "encoding": "cp1251"}
    assert list(fit(path, **keys).cohorts) == [("Варна", "all")]
    path.write_bytes(path.read_bytes().replace("Варна".encode(), "Варна     ".encode("cp1251")))
    assert list(fit(path, **keys).cohorts) == [("Варна", "all")]
    assert_as_clean(path)
    with pytest.raises(RiskPathsError, match="unknown encoding 'klingon'"):
        fit(path, encoding="klingon")


def test_a_portable_files_missing_values_are_seen(tmp_path):
    names = {name: f"V{number}" for number, name in enumerate(DATES)}
    women = WOMEN[DATES].assign(first_birth=WOMEN.first_birth.mask(WOMEN.index < 9, 9998))
    pyreadstat.write_por(women.rename(columns=names), path := tmp_path / "women.por")
    text, record = "".join(path.read_text().splitlines()), "70/2/V25/8/2/5/8/2/"
    text = text.replace(record, f"{record}8B38/")  # 9998 in base 30
    path.write_text("".join(f"{text[at : at + 80]:Z<80}\n" for at in range(0, len(text), 80)))
    assert pyreadstat.read_por(path)[0].V2[:9].isna().all()
    with pytest.raises(RiskPathsError, match="the column has 9998"):
        fit(path, columns=names)
    assert fit(path, columns=names, unknown=9998).cohorts == fit(women, unknown=9998).cohorts


def test_an_old_workbooks_error_cells_are_seen(tmp_path):
    sheet = (workbook := xlwt.Workbook()).add_sheet("women", cell_overwrite_ok=True)
    for row, cells in enumerate([DATES, *WOMEN[DATES].to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, None if cell != cell else cell)
    sheet.row(4).set_cell_error(2, 0x0F)
    workbook.save(path := tmp_path / "women.xls")
    with pytest.raises(RiskPathsError, match="row 5, column first_birth: the column has #VALUE!"):
        fit(path)


@pytest.mark.parametrize("word", ["Total", "Mean"])
def test_a_last_row_of_totals_is_left_out(word, tmp_path):
    summed = WOMEN.sum() if word == "Total" else WOMEN.mean()
    table = pd.concat([WOMEN, summed.to_frame(word).T])
    table.to_csv(tmp_path / "women.csv")
    for given in (table, tmp_path / "women.csv"):
        assert_as_clean(given)


def test_men_are_found_by_a_columns_labels(tmp_path):
    women, labels = WOMEN.assign(a12=1 + WOMEN.index % 2), {"a12": {1: "Male", 2: "Female"}}
    pyreadstat.write_dta(women, path := tmp_path / "a.dta", variable_value_labels=labels)
    with pytest.raises(RiskPathsError, match=r"where=\{'a12': 'Female'"):
        fit(path)
    assert fit(path, where={"a12": "Female"}).cohorts == fit(WOMEN[1::2]).cohorts
    babies = np.where(WOMEN.first_birth.isna(), None, np.where(WOMEN.index % 2, "Male", "Female"))
    assert_as_clean(
        WOMEN.assign(
            q9=babies,
            partner_sex="Male",
            hh_sex="Male",
            marital="M",
            bwt=3,
            birth_weight=3.2,
            growth=1,
        )
    )


def test_all_weights_of_zero_and_mid_year_guesses_are_called_what_they_are():
    with pytest.raises(RiskPathsError, match=r"all weights are 0 or missing.*`weight: none`"):
        fit(WOMEN.assign(weight=0))
    with warnings_in() as said:
        fit(WOMEN.assign(first_birth=(WOMEN.first_birth - 1) // 12 * 12 + 6))
    assert "first_birth, 100% are years alone" in said[0]


def test_what_the_harmonized_histories_did_not_ask():
    table, keys = harmonized(), {"layout": "harmonized_histories"}
    women = WOMEN.drop(columns=["stratum", "cluster"])
    assert_as_clean(table.assign(KID_Y3=".c", IKID_M3=".c", KID_3=".c"), women, **keys)
    second = {name: ".c" for name in table if name[-1] == "2" and "KID" not in name}
    assert_as_clean(table.assign(**second), women.drop(columns=DATES[5:]), **keys)
    with warnings_in() as said:
        assert_as_clean(table.assign(PERSWGT=".c"), WOMEN[DATES], **keys)
    assert "PERSWGT is missing or has no value" in said[0]
    with pytest.raises(RiskPathsError, match="did not ask for KID_Y1"):
        fit(table.assign(**{name: ".c" for name in table if "KID" in name}), **keys)


DHS = {"birth": "v011", "interview": "v008", "first_birth": "v211", "union1_start": "v509"}


@pytest.mark.parametrize(
    ("survey", "ahead"), [("ET7", -92), ("NP7", 681), ("AF7", -255), ("NP7", 0)]
)
def test_the_dhs_calendars_and_spare_columns(survey, ahead):
    table = (WOMEN[list(DHS)] + ahead).rename(columns=DHS)
    table = table.assign(v000=survey, awfactt=0, v005=WOMEN.weight, v021=None, v022=None, v023=0)
    table = table.assign(v001=WOMEN.cluster, v024=WOMEN.stratum // 2, v025=WOMEN.stratum % 2)
    born = {"born": {"a": [1955, 1963]}}
    found = fit(table, layout="dhs", **born)
    assert found.resamples == fit(WOMEN.drop(columns=DATES[4:]), **born).resamples
    assert ("own calendar" in found.notes[0]) == bool(ahead)
