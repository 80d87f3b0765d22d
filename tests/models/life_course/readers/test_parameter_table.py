"""Tables as people save them give the clean table's cohort, or a message with the cause."""

import datetime
import math
import re
from dataclasses import replace

import openpyxl
import pytest

from riskpaths import Parameters, RiskPathsError, Schedule, UnionRisks, cohort, read_parameters
from riskpaths.models.life_course.cohort_batches import from_data
from tests.projects import check

CLEAN = """country,period,parameter,band,value
Atlantis,*,pregnancy,14,0.25
Atlantis,*,pregnancy,17.5,1.125
Atlantis,*,pregnancy,45,0
Atlantis,1990,first_union,16,0.1
Atlantis,1990,first_union,45,0
Atlantis,1990,first_dissolution,0,0.02
Atlantis,1990,first_dissolution,13,0.01
*,*,second_union,0,0.2
*,*,second_dissolution,0.25,0.03
""" + "".join(f"Atlantis,1990,pregnancy_by_union,{state},0.5\n" for state in UnionRisks._fields)
ATLANTIS = Parameters(
    Schedule((14, 17.5, 45), (0.25, 1.125, 0)),
    UnionRisks(*[0.5] * 6),
    Schedule((16, 45), (0.1, 0)),
    Schedule((0, 13), (0.02, 0.01)),
    Schedule((0,), (0.2,)),
    Schedule((0.25,), (0.03,)),
)
ROWS = [line.split(",") for line in CLEAN.splitlines()]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
RANGES = (
    EUROPEAN.replace(";14;", ";14 à 17,5;")
    .replace("y;17,5;", "y;[17.5, 45);")
    .replace("Atlantis;*;pregnancy;45;0\n", "")
    .replace(";16;", ";16–45;")
    .replace("Atlantis;1990;first_union;45;0\n", "")
    .replace(";13;", ";13+;")
)


def read(tmp_path, content, name="rates.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_parameters(tmp_path / name, **options)


def joined(rows, separator=","):
    return "\n".join(separator.join(row) for row in rows)


SAVED = {
    **{codec: RANGES.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": joined(
        [f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS
    ),
    "tabs and old line ends": joined(ROWS, "\t").replace("\n", "\r"),
    "aligned with spaces": joined(ROWS, "   "),
    "capitals": CLEAN.upper(),
    "other column order": joined(row[::-1] for row in ROWS),
    "other row order": joined([ROWS[0], *ROWS[:0:-1]]),
    "stray spaces": joined(ROWS, " ,\xa0"),
    "empty rows": CLEAN.replace("\n", "\r\n,,,,\r\n\r\n"),
    "extra columns": joined(["", *row, '"a, b"'] for row in ROWS),
    "a further column of numbers": joined(
        [*row, "250" if i else "n"] for i, row in enumerate(ROWS)
    ),
    "units under the header": CLEAN.replace("value\n", "value\n,,,years,(per year)\n"),
    "title and footnotes": f"sep=;\nRates by parameter, band\n\n{EUROPEAN}Total;;;;5\nSource: a; b",
    "repeated header": CLEAN.replace("*,*,second_u", f"{joined(ROWS[:1])}\n*,*,second_u"),
    "percentages": CLEAN.replace("0.02", "2%"),
    "spaces for underscores": CLEAN.replace("_", " "),
    "OpenM++'s labels": CLEAN.replace("never_in_union", "US_NEVER_IN_UNION")
    + "*,*,pregnancy,<14,0",
}


@pytest.mark.parametrize("form", SAVED)
def test_any_ordinary_form_gives_the_same_cohort(tmp_path, form):
    assert read(tmp_path, SAVED[form]) == ATLANTIS


def workbook(tmp_path, change=lambda sheet: None):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("rates")
    for row in [["A title"], [], *ROWS]:
        sheet.append([None, *(float(cell) if cell[0].isdigit() else cell for cell in row)])
    change(sheet)
    book.save(tmp_path / "rates.xlsx")
    return tmp_path / "rates.xlsx"


def test_a_workbook_with_merged_cells_among_other_sheets(tmp_path):
    assert read_parameters(workbook(tmp_path, lambda s: s.merge_cells("B4:B10"))) == ATLANTIS


def test_two_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, lambda s: s.parent.copy_worksheet(s).cell(4, 6, 9))
    with pytest.raises(RiskPathsError, match=r"rates, rates Copy. Choose one with `sheet`"):
        read_parameters(path)
    assert read_parameters(path, sheet="RATES") == ATLANTIS


@pytest.mark.parametrize(
    "band", [datetime.date(2024, 3, 1), "1-Mar", "17.май", "01.03.2024", 45352]
)
def test_a_band_that_became_a_date(tmp_path, band):
    with pytest.raises(RiskPathsError, match=r"sheet 'rates', row 10: .*into a date"):
        read_parameters(workbook(tmp_path, lambda sheet: sheet.cell(10, 5, band)))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("България", "cp1251"), ("Россия", "koi8_r"), ("Česko", "cp1250"), ("Κύπρος", "cp1253")],
)
def test_the_wanted_name_settles_the_code_page(tmp_path, name, codec):
    content = CLEAN.replace("Atlantis", name).encode(codec)
    assert read(tmp_path, content, country=name.upper()) == ATLANTIS


@pytest.mark.parametrize(
    ("name", "codec", "told"),
    [
        ("България", "cp1251", True),
        ("Россия", "cp1251", True),
        ("Québec", "cp1252", True),
        ("россия", "koi8_r", False),
        ("Россия", "cp866", False),
        ("Česko", "cp1250", False),
        ("Κύπρος", "cp1253", False),
    ],
)
def test_a_configuration_never_garbles_a_name(tmp_path, name, codec, told):
    (tmp_path / "rates.csv").write_text(CLEAN.replace("Atlantis", "*"))
    text = f"countries: [{name}]\nperiods: [1990]\nparameters: rates.csv\n"
    if not told:
        with pytest.raises(RiskPathsError, match=r"line 1: .*`encoding: windows-1251`"):
            check(tmp_path, text.encode(codec))
        text += f"encoding: {codec}"
    assert check(tmp_path, text.encode(codec)).planned["baseline"].cohorts[0].country == name


def test_completed_years_meet_and_close(tmp_path):
    table = "parameter,band,value\npregnancy,15-19,0.1\npregnancy,20-24,0.2"
    found = read(tmp_path, table, country="russia", period="pre_transition")
    expected = Schedule((15, 20, 25), (0.1, 0.2, 0))
    assert found == replace(cohort("russia", "pre_transition"), pregnancy=expected)


def test_all_errors_come_at_once_with_their_rows(tmp_path):
    faults = {
        "1990,first_union,20,-1": "negative",
        "1990,first_union,21,": "value is missing",
        "1990,first_union,22,inf": "not a finite number",
        "1990,first_union,16,0.3": "duplicate of row 5",
        "1990,mortality,0,1.5": "at most 1",
        "1990,frist_union,3,1": "Did you mean 'first_union'",
        ",second_union,9,1": "period is missing",
        "1990,first_union,30,0,5": "decimal mark",
        "1991,first_union,15-25,1": None,
        "1991,first_union,20-30,1": "overlaps that of row 25",
        "1991,first_union,33-40,1": "gap after row 26",
    }
    with pytest.raises(RiskPathsError) as error:
        read(tmp_path, CLEAN + "\n".join(f"Atlantis,{row}" for row in faults))
    expected = [(row, text) for row, text in enumerate(faults.values(), len(ROWS) + 1) if text]
    for line, (row, text) in zip(str(error.value).splitlines(), expected, strict=True):
        assert re.search(f"rates.csv, row {row}: .*{text}", line)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Atlantis,*,pregnancy,45,0\n", ""), "pregnancy for Atlantis never ends"),
        (CLEAN.replace("*,*,second_union,0,0.2\n", ""), "Atlantis, 1990 lacks second_union"),
        (CLEAN.replace("country", "contry"), "'contry' but no 'country'"),
        (CLEAN + "Mu,*,second_union,5,1", "Choose a country from: Atlantis, Mu"),
        (CLEAN + "Atlantis;1990;first_union;20;1", "row 17"),
        ("parameter,band,value,note\nfirst_union,15,0,25", "both the separator and a decimal"),
        ('parameter,band,value,note\nfirst_union,15,1,"a\nfirst_union,20,2,', "swallows"),
        ("parameter,band,value,n\nfirst_union,15,0.1,\nfirst_union,20,0,25", "row 3: a comma"),
        ("parameter,band,value,n\nfirst_union,15,0.1,\nfirst_union,17,5,0.2", "row 3: a comma"),
        ("parameter,band,value\nfirst_union,<20,0.1", "would start at birth"),
        (CLEAN.replace("1.125", '"1,125"'), "thousands separator"),
        (CLEAN + "".join(f"*,*,mortality,{n / 20},0\n" for n in range(1001)), "limit of 1,000"),
        (b"x" * 20_000_001, "limit of 20 MB"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(RiskPathsError, match=message):
        read(tmp_path, content)


def test_later_entries_override_parameter_by_parameter(tmp_path):
    header = "country,period,parameter,band,value\n"
    (tmp_path / "a.csv").write_text(f"{header}*,*,second_union,0,1\n*,*,second_dissolution,0,2")
    (tmp_path / "b.csv").write_text(f"{header}*,*,second_union,0,3\nRussia,*,second_union,0,4")
    text = "parameters: [a.csv, {path: b.csv, period: post_transition}]"
    cohorts = [
        from_data(one.parameters) for one in check(tmp_path, text).planned["baseline"].cohorts
    ]
    assert [one.second_union.values for one in cohorts] == [(1,), (3,), (1,), (4,)]
    assert {one.second_dissolution.values for one in cohorts} == {(2,)}
    assert cohorts[0].first_union == cohort("bulgaria", "pre_transition").first_union


def test_a_misspelt_country_is_not_passed_over(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("country,parameter,band,value\nbulgria,second_union,0,1")
    with pytest.raises(RiskPathsError, match=r"a.csv, row 2: .*Did you mean 'bulgaria'"):
        check(tmp_path, "parameters: a.csv")
    check(tmp_path, "parameters: a.csv\ncountries: russia")
    assert "no study uses" in caplog.text


def life_table(ages):
    rows = [f"  {y}  {age:>8}  0.1  {q}  0.5" for y in (1989, 1990) for age, q in ages(y).items()]
    return "Atlantis, Life tables (period 1x1), Females\n\n  Year  Age  mx  qx  ax\n" + "\n".join(
        rows
    )


def test_a_life_table_by_single_years_or_abridged(tmp_path):
    names = {"country": "russia", "period": "pre_transition"}
    single = life_table(lambda year: {**dict.fromkeys(range(110), year / 1e5), "110+": 1})
    assert read(tmp_path, single, year=1990, **names).mortality == Schedule(
        range(101), [0.0199] * 101
    )
    with pytest.raises(RiskPathsError, match=r"Year holds 2 tables \(1989, 1990\)"):
        read(tmp_path, single, **names)
    with pytest.raises(RiskPathsError, match="next age is missing"):
        read(tmp_path, re.sub(".* 57 .*\n", "", single), year=1990, **names)
    abridged = life_table(lambda _: {"0": 0.1, "1-4": 1 - 0.9**4, "5-9": 1 - 0.8**5, "10+": 1})
    found = read(tmp_path, abridged, year=1989, **names).mortality
    from_mx = 1 - math.exp(-0.1)
    assert (found.edges, found.values) == ((0, 1, 5, 10), pytest.approx([0.1, 0.1, 0.2, from_mx]))


def test_labels_of_completed_years_with_odd_ends(tmp_path):
    rows = [f"first_union,{band},1" for band in ("15-19", "20-24", "25-39.9")]
    rows += [f"second_union,{band},1" for band in ("<1", "1-2", "3-4", "5+")]
    found = read(
        tmp_path,
        "\n".join(["parameter,band,value", *rows]),
        country="russia",
        period="pre_transition",
    )
    assert (found.first_union.edges, found.second_union.edges) == ((15, 20, 25, 40), (0, 1, 3, 5))


def test_rows_that_would_miss_their_cohort_are_told_of(tmp_path, caplog):
    rows = "parameter,band,value\nrussia,all,first_union,15,1\nrussia,*,second_union,0,1"
    (tmp_path / "a.csv").write_text(f"country,period,{rows}")
    check(tmp_path, "parameters: a.csv")
    assert "nothing uses the period 'all' (row 2)" in caplog.text
    (tmp_path / "a.csv").write_text(f"nation,cohort,{rows}")
    with pytest.raises(RiskPathsError, match="the column 'nation' names russia"):
        check(tmp_path, "parameters: a.csv")


def test_a_year_that_chooses_nothing_is_refused(tmp_path):
    for header, row, message in (
        ("Period,", "2020,", "no single one for 1990"),
        ("", "", "no column Year"),
    ):
        with pytest.raises(RiskPathsError, match=message):
            read(tmp_path, f"{header}Age,qx\n{row}0+,0.1", year=1990)
