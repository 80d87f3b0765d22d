"""Published tables give the invented population back, or a message that names the cause."""

import openpyxl
import pandas as pd
import pytest
import xlwt

import riskpaths
from riskpaths import RiskPathsError
from tests.files.layouts import (
    ABORTIONS,
    EXPECTED,
    FIVE_YEARS,
    LAYOUTS,
    WHO_API,
    WPP,
    groups,
    lines,
    q,
)
from tests.projects import check, command, invoke


def read(tmp_path, text, name="table.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    return riskpaths.read_parameters(
        tmp_path / name, country="russia", period="pre_transition", **options
    )


def life_expectancy(cohort):
    return float(riskpaths.expect(cohort).life_expectancy)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_women_of_one_year_are_found(tmp_path, layout, caplog):
    assert life_expectancy(read(tmp_path, LAYOUTS[layout], year=2019)) == pytest.approx(EXPECTED)
    assert "Warning" not in caplog.text


def test_the_remedies_for_unnamed_values_work(tmp_path):
    columns = {"age": "Dim2", "mx": "NumericValue"}
    for found in (
        read(tmp_path, "Death rates (mx)\n" + WPP, year=2019),
        read(tmp_path, WHO_API, year=2019, columns=columns),
    ):
        assert life_expectancy(found) == pytest.approx(EXPECTED)


def test_thousands_separators_in_rates_per_100_000(tmp_path):
    def table(rate):
        return lines('age,"mx per 100,000",ex', ([age, f'"{rate}"', 43.2] for age, _ in groups()))

    for rate in ("2,000", "2,000.0"):
        assert life_expectancy(read(tmp_path, table(rate))) == pytest.approx(EXPECTED)
    with pytest.raises(RiskPathsError, match="could hold a decimal mark or a thousands separator"):
        read(tmp_path, table("2,000").replace("43.2", "43"))


def test_a_title_with_two_years_draws_a_warning(tmp_path, caplog):
    read(tmp_path, '"Life table 2019, published 2021"\n' + SINGLE, year=2021)
    assert "Check that its one table is for 2021" in caplog.text


def test_each_country_gets_its_own_table_unless_the_entry_says_otherwise(tmp_path):
    (tmp_path / "un.csv").write_text(LAYOUTS["UN"].replace("Russia", "Russian Federation"))
    entry = "parameters: [{path: un.csv, year: 2019%s}]\nperiods: pre_transition"
    with pytest.raises(RiskPathsError, match=r"none is russia.*`where: {Location: Russian Fed"):
        check(tmp_path, entry % ", country: russia")
    for keys, mortal in (("", [1, 0]), (", country: russia, where: {ISO3_code: RUS}", [0, 1])):
        cohorts = check(tmp_path, entry % keys).planned["baseline"].cohorts
        assert [bool(cohort.parameters["mortality"]) for cohort in cohorts] == mortal


NEW_ZEALAND = lines(
    "yearofbirth,sex,age,percentile,lx,qx",
    (
        [1990, "female", x, percentile, 9, q("Female" if percentile == "median" else "Male")]
        for x in range(101)
        for percentile in ("2.5th percentile", "median", "97.5th percentile")
    ),
)
SINGLE = lines("age,qx", ([x, 0.02] for x in range(101)))


@pytest.mark.parametrize("separator", " \t,;")
@pytest.mark.parametrize("header", ["age qx", "qx age", "qx lx age"])
@pytest.mark.parametrize(
    "footer",
    [
        "Footnotes:\n1 The tables are for 2019.\n2 Rounded.",
        "\nNotes\n(1) Provisional, and subject to revision\n* Rounded to five decimals",
        "\n1) Provisional\n2) Rounded figures",
    ],
    ids=range(3),
)
def test_footnotes_make_no_difference(tmp_path, separator, header, footer):
    cells = [{"age": str(age), "qx": str(q("Female")), "lx": "9"} for age in range(101)]
    rows = [header.split(), *([row[name] for name in header.split()] for row in cells)]
    found = read(tmp_path, lines(map(separator.join, rows), footer))
    assert life_expectancy(found) == pytest.approx(EXPECTED)


def test_where_chooses_what_the_message_shows(tmp_path):
    with pytest.raises(RiskPathsError, match=r"percentile holds 3 .*{'percentile': 'median'}"):
        read(tmp_path, NEW_ZEALAND)
    found = read(tmp_path, NEW_ZEALAND, where={"Percentile": "Median", "yearofbirth": [1990.0]})
    assert life_expectancy(found) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NEW_ZEALAND, {"where": {"sex": "femal"}}, "no row has sex 'femal'. Did you mean 'female'"),
        (SINGLE, {"where": {"sex": "f"}}, "names no column 'sex'"),
        (SINGLE, {"columns": {"qx": "q"}}, "row 1: there is no column 'q'"),
        (SINGLE, {"columns": {"quotient": "qx"}}, "a life table has no column 'quotient'"),
        (SINGLE.replace("qx", "risk"), {}, r"row 1: .*seems to be a life table.*'qx': 'risk'"),
        (SINGLE.replace("age", "Dim2"), {}, r"row 1: .*lacks the column age.*'age': 'Dim2'"),
        (SINGLE.replace("qx", "value"), {}, "does not say of what"),
        (SINGLE.replace("age,qx\n", ""), {}, r"csv: no row names the columns"),
        (SINGLE.replace("qx", "mx").replace("0.02", "20"), {}, "not per thousand"),
        (
            SINGLE.replace(",", " ") + " 1 2",
            {},
            "row 102: the header has 2 cells, and this row has 4",
        ),
        (SINGLE.partition("\n50,")[0], {}, "from 0 to 49 only"),
        ("Title\nbirth,interview\n900,1200", {}, "row 2: this seems to be a survey's records"),
        (SINGLE.replace("0.02", "300"), {}, "^[^\n]*many values of qx are above 1[^\n]*$"),
        (WPP, {"year": 2019}, "Add a first line that says"),
        (WHO_API, {"year": 2019, "columns": {"age": "Dim2"}}, "'mx': 'NumericValue'"),
        ("Life table 2018-2020\n" + SINGLE, {"year": 2021}, "no title names 2021"),
        ("<html><table><tr><td>age", {}, "a web page"),
        ("a,b\n1,2", {}, "row 1: this is no table that is known here. A parameter table needs"),
    ],
    ids=range(18),
)
def test_refusals(tmp_path, text, options, message):
    with pytest.raises(RiskPathsError, match=message) as error:
        read(tmp_path, text, **options)
    assert "1200" not in str(error.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Males,,,Females\n" + SINGLE, "a table of men"),
        ("Both sexes\n" + SINGLE, "a table of both sexes"),
        ("Mu, Life tables (period 1x1), Total\n" + SINGLE, "a table of both sexes"),
        (SINGLE.replace("\n", ",2\n").replace("qx,2", "qx,sex") + ",2", "sex is '2'"),
        (SINGLE.partition("\n85,")[0] + "\n85+,1", "everyone dies at 85"),
        (SINGLE.replace("\n", ",70\n").replace("qx,70", "qx,ex"), "but it says 70"),
        (
            SINGLE.replace("\n", ",0.1\n").replace("qx,0.1", "qx,qx smooth"),
            "'qx smooth' are passed",
        ),
        (SINGLE.replace(",", ";").replace("0.02", "0.02;;0.5"), "to the right of the header"),
        (SINGLE.replace("\n", ",20\n").replace("qx,20", "qx,mx"), "mx is passed over"),
        (SINGLE + "\nTotal,2", "the total in row 103 is left out"),
        ("Per 1,000 women\nparameter,band,value\nfirst_union,15,9", "per woman and year"),
    ],
    ids=range(11),
)
def test_what_could_change_the_meaning_is_told(tmp_path, text, warning, caplog):
    read(tmp_path, text)
    assert warning in caplog.text


@pytest.mark.parametrize("ending", ["xls", "ods", "xlsx"])
def test_every_kind_of_workbook(tmp_path, ending):
    rows = [["Males", None, None, "Females", None], ["age", "qx", None, "age", "qx"]]
    rows += [[x, q("Male"), None, x, q("Female")] for x in range(101)]
    path = tmp_path / f"table.{ending}"
    if ending == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("2019")
        for line, row in enumerate(rows, 2):
            for column, cell in enumerate(row, 1):
                sheet.write(line, column, cell)
        book.save(path)
    else:
        pd.DataFrame(rows).to_excel(path, sheet_name="2019", header=False, index=False)
    found = riskpaths.read_parameters(path, country="russia", period="pre_transition", year=2019)
    assert life_expectancy(found) == pytest.approx(EXPECTED)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(RiskPathsError, match="damaged"):
        riskpaths.read_parameters(path)


def test_a_sheet_of_men_is_told_of(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.title = "Males"
    for row in SINGLE.splitlines():
        book.active.append(row.split(","))
    book.save(tmp_path / "a.xlsx")
    riskpaths.read_parameters(tmp_path / "a.xlsx", country="russia", period="pre_transition")
    assert "a table of men" in caplog.text


@pytest.mark.parametrize("layout", ABORTIONS)
def test_rates_by_age(tmp_path, layout):
    (tmp_path / "a.csv").write_text(ABORTIONS[layout])
    for shares in riskpaths.classify_abortion(tmp_path / "a.csv").iloc[:, -6:].to_numpy():
        assert list(shares * 109) == pytest.approx(list(FIVE_YEARS.values()))


def test_patterns_keep_their_headings_and_a_group_is_never_split(tmp_path):
    (path := tmp_path / "a.csv").write_text(ABORTIONS["Demographic Yearbook"])
    assert riskpaths.classify_abortion(path).heading.tolist()[2:] == ["Croatia - Croatie"] * 2
    path.write_text(lines("age,rate", "Under 16,1", "16-19,20", list(FIVE_YEARS.items())[1:]))
    with pytest.raises(RiskPathsError, match="row 2: the group 'Under 16' lies only partly"):
        riskpaths.classify_abortion(path)


@pytest.mark.long
def test_where_and_columns_in_a_command(tmp_path):
    rows = ([year, *pair] for year in (1990, 2000, 2010) for pair in FIVE_YEARS.items())
    (tmp_path / "a.csv").write_text(lines("when,band,per mille", rows))
    done = command("abortion", "fit", tmp_path / "a.csv")
    assert "row 1" in done.stderr and "--column age=band" in done.stderr
    flags = ["--column", "age=band", "--column", "rate=per mille"]
    flags += ["--where", "when=1990", "--where", "when=2010"]
    printed = invoke("abortion", "fit", tmp_path / "a.csv", *flags).splitlines()
    assert [line.split()[0] for line in printed] == ["when", "1990", "2010"]


def test_where_and_columns_for_a_design_and_for_menopause(tmp_path):
    (tmp_path / "rows.csv").write_text("set,g\na,1\nb,2\nb,3")
    (tmp_path / "m.csv").write_text("region,at,n\nNorth,48,1\nSouth,52,1")
    options = {"where": {"region": "South"}, "columns": {"age": "at", "count": "n"}}
    study = {"model": "sterility", "design": "table", "table": "rows.csv", "where": {"set": "b"}}
    study |= {"columns": {"gap": "g"}, "factors": {"gap": {"set": "age_gap"}}}
    study["settings"] = {"menopause": {"path": "m.csv", **options}}
    project = check(tmp_path, f"studies: {{s: {study}}}")
    assert project.rows("s")[1:, 0].tolist() == [2, 3]
    menopause, rows = project.describe_files()
    assert "(region South): a mean age of 52.5" in menopause and "(set b): 2 rows of gap" in rows
    assert riskpaths.sterility(menopause=tmp_path / "m.csv", **options).modal_age == 52
