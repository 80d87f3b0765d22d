"""One invented population, in the layouts of several publishers."""

import math
from itertools import pairwise

import openpyxl
import pandas as pd
import pytest
import xlwt

import riskpaths
from riskpaths import RiskPathsError
from tests.projects import check, command, invoke

STARTS = [0, 1, *range(5, 90, 5)]
RATES = {"Male": 0.03, "Female": 0.02, "Total": 0.025}  # at every age
# With a constant rate m, and death at 100 at the latest.
EXPECTED = -math.expm1(-100 * RATES["Female"]) / RATES["Female"]


def groups(first="0", middle="{}-{}", last="85+"):
    labels = [
        first,
        *(middle.format(a, b - 1) for a, b in pairwise(STARTS[1:])),
    ]
    return list(zip([*labels, last], [1, 4, *[5] * 16, math.inf], strict=True))


def q(sex, width=1):
    return -math.expm1(-RATES[sex] * width)


def lines(*parts):
    flat = (row for part in parts for row in ([part] if isinstance(part, str) else part))
    return "\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in flat)


WHO_AGES = groups("&lt;1 year", "{}-{} years", "85+ years")
WHO = {
    "nMx - age-specific death rate between ages x and x+n": lambda sex, n: RATES[sex],
    "nqx - probability of dying between ages x and x+n": q,
    "lx - number of people left alive at age x": lambda sex, n: 5000,
}
UN_HEADER = (
    "SortOrder,LocID,ISO3_code,Location,Variant,Time,SexID,Sex,AgeGrp,AgeGrpStart,mx,qx,lx,Lx"
)
LAYOUTS = {
    "WHO, crossed": lines(
        ",,2019,2019,2019,2015,2015,2015",
        "Indicator,Age Group, Both sexes, Male, Female, Both sexes, Male, Female",
        (
            [name, age, *(f(s, n) for s in ("Total", "Male", "Female", "Male", "Male", "Male"))]
            for name, f in WHO.items()
            for age, n in WHO_AGES
        ),
    ),
    "WHO, mortality database": lines(
        "country,year,sex,age,nMx",
        (
            ["Russia", 2019, s, age, RATES[s]]
            for s in RATES
            for age, _ in groups("<1", "{:02}-{:02}")
        ),
    ),
    "ONS, one column of ages": lines(
        "National Life Tables,,,,,",
        "Based on data for the years 2018-2020,,,,,",
        "Age,Males,,,Females,",
        "x,mx,qx,,mx,qx",
        ([x, 0.03, q("Male"), "", 0.02, q("Female")] for x in range(101)),
    ),
    "headings over the middle": lines(
        "2019",
        ",Men,,,,Women,",
        "age,lx,qx,,age,lx,qx",
        ([x, 9, q("Male"), "", x, 8, q("Female")] for x in range(101)),
    ),
    "SSA": lines(
        "United States life table functions and actuarial functions at 2.3 percent interest",
        "Females",
        ",,,,,,o,,(12)",
        "Year,x,q(x),l(x),d(x),L(x),e(x),D(x),M(x)",
        (
            [y, x, q(s), 9, 8, 7, 43.2, 6, 5]
            for y, s in ((2018, "Male"), (2019, "Female"))
            for x in range(120)
        ),
    ),
    "SSA, ages across": lines(
        "Probability of death, females",
        [["Year", *range(120)], [2018, *[0.5] * 120], [2019, *[q("Female")] * 120]],
    ),
    "SSA, as on its page": lines(
        "Period Life Table, 2019",
        "Exact age,Male,,Female,",
        ",Death probability a,Life expectancy,Death probability a,Life expectancy",
        ([x, q("Male"), 31.7, q("Female"), 43.2] for x in range(120)),
    ),
    "UN": lines(
        UN_HEADER,
        (
            [1, code, place[:3].upper(), place, "Medium", time, 1, s, age, start, m, q(t, n), 9, 8]
            for code, place in ((100, "Bulgaria"), (643, "Russia"))
            for time in ("2014-2019", "2019-2024")
            for s in RATES
            for t in [s if (place, time) == ("Russia", "2019-2024") else "Male"]
            for (age, n), start, m in zip(groups(), STARTS, [RATES[t]] * 19, strict=True)
        ),
    ),
    "UN, workbook": lines(
        "File MORT/07-3: Female abridged life table",
        'Index,"Region, subregion, country or area *",Year,Age (x),Age interval (n),'
        '"Central death rate m(x,n)","Probability of dying q(x,n)"',
        (
            [1, "Russia", 2019, x, 5, 0.02, q("Female", g[1])]
            for x, g in zip(STARTS, groups(), strict=True)
        ),
    ),
    "HMD, death rates": lines(
        "Mu, Death rates (period 1x1), \tLast modified: 01 Jan 2024;  Methods: v6 (2017)\n",
        "  Year     Age     Female     Male     Total",
        (f"  2019  {x}  0.02  0.03  0.025" for x in range(110)),
        "  2019  110+  .  .  .",
    ),
    "Eurostat": lines(
        "freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE",
        (
            ["A", name, s[0], age, "RU", 2019, value]
            for s in RATES
            for name, value in (("DEATHRATE", RATES[s]), ("SURVIVORS", 7))
            for age in ("Y_LT1", *(f"Y{x}" for x in range(1, 85)), "Y_GE85")
        ),
    ),
    "CDC": lines(
        '"Table 3. Life table for females: United States, 2019"',
        "Age (years),Probability of dying between ages x and x + 1,Number surviving to age x",
        ",qx,lx",
        ([f"{x}–{x + 1}", q("Female"), '"99,000"'] for x in range(100)),
        "100 and older,1.0,5",
        '"SOURCE: NCHS, National Vital Statistics System"',
    ),
    "stacked under headings": lines(
        *(
            part
            for s in ("Male", "Female")
            for part in (f"{s}s", "2019 table", "age,qx,lx", ([x, q(s), 1] for x in range(101)))
        )
    ),
    "sexes in the titles": lines(
        "year,age,qx_male,qx_female", ([2019, x, q("Male"), q("Female")] for x in range(101))
    ),
    "sexes under the measure": lines(
        "2019",
        "Age,qx,,ex,",
        ",Male,Female,Male,Female",
        ([x, q("Male"), q("Female"), 31.7, 43.2] for x in range(101)),
    ),
    "years across, per thousand": lines(
        '"Death rates per 1,000 women"', "age,2018,2019", ([age, 30, 20] for age, _ in groups())
    ),
}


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


def test_each_country_gets_its_own_table_unless_the_entry_says_otherwise(tmp_path):
    (tmp_path / "un.csv").write_text(LAYOUTS["UN"].replace("Russia", "Russian Federation"))
    entry = "parameters: [{path: un.csv, year: 2019%s}]\nperiods: pre_transition"
    with pytest.raises(RiskPathsError, match=r"none is russia.*`where: {Location: Russian Fed"):
        check(tmp_path, entry % ", country: russia")
    for keys, mortal in (("", [1, 0]), (", country: russia, where: {ISO3_code: RUS}", [0, 1])):
        cohorts = check(tmp_path, entry % keys).plans["baseline"].cohorts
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
        (SINGLE.partition("\n50,")[0], {}, "from 0 to 49 only"),
        ("Title\nbirth,interview\n900,1200", {}, "row 2: this seems to be a survey's records"),
        ("<html><table><tr><td>age", {}, "a web page"),
        ("a,b\n1,2", {}, "row 1: this is no table that is known here. A parameter table needs"),
    ],
    ids=range(13),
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
        (SINGLE + "\nTotal,2", "the total in row 103 is left out"),
        ("Per 1,000 women\nparameter,band,value\nfirst_union,15,9", "per woman and year"),
    ],
    ids=range(10),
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


FIVE_YEARS = {"15-19": 20, "20-24": 33, "25-29": 25, "30-34": 16, "35-39": 11, "40-44": 4}
ABORTIONS = {
    "Stats NZ": lines(
        "Period,Age_of_woman,Abortion_rate",
        ([2000, *pair] for pair in {"All ages": 19, "Under 15": 1, **FIVE_YEARS}.items()),
    ),
    "teenagers singly and together": lines(
        [["State", "<15", *range(15, 20), *FIVE_YEARS, "15-44", "Total"]],
        [["Mu", 1, *[9] * 5, *FIVE_YEARS.values(), 18, 19]],
    ),
    "uneven teenage groups": lines(
        "age,rate", "15-17,10", "18-19,35", list(FIVE_YEARS.items())[1:], "Unknown,3"
    ),
    "Eurostat": lines(
        "geo,age,TIME_PERIOD,OBS_VALUE", (["BG", f"Y{a}", 2000, r] for a, r in FIVE_YEARS.items())
    ),
    "years across": lines("Age,2000,2010", ([a, r, 2 * r] for a, r in FIVE_YEARS.items())),
    "single years, long": lines(
        "age,rate", ([int(a[:2]) + i, r + i - 2] for a, r in FIVE_YEARS.items() for i in range(5))
    ),
}


@pytest.mark.parametrize("layout", ABORTIONS)
def test_rates_by_age(tmp_path, layout):
    (tmp_path / "a.csv").write_text(ABORTIONS[layout])
    for shares in riskpaths.classify_abortion(tmp_path / "a.csv").iloc[:, -6:].to_numpy():
        assert list(shares * 109) == pytest.approx(list(FIVE_YEARS.values()))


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
