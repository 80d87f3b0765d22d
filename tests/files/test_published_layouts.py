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


def quoted(*cells):
    return [f'"{cell}"' for cell in cells]


ELEMENTS = {
    "Number of survivors at age x (lx)": lambda sex: 5000,
    "Margin of error of the death probability (m.e.(qx))": lambda sex: 0.0004,
    "Death probability between age x and x+1 (qx)": q,
    "Probability of survival between age x and x+1 (px)": lambda sex: 1 - q(sex),
    "Life expectancy (in years) at age x (ex)": lambda sex: 43.2,
    "Margin of error of the life expectancy (m.e.(ex))": lambda sex: 0.1,
}
IN_YEARS = ["0 years", "1 year", *(f"{x} years" for x in range(2, 110)), "110 years and over"]
EUROSTAT_AGES = ["Y_LT1", *(f"Y{x}" for x in range(1, 85)), "Y_GE85"]
LAYOUTS |= {
    "qx called a rate, in the title": lines(
        '"Mortality rates (qx), females, per 100,000"',
        "age,2018,2019",
        ([x, 3000, 1e5 * q("Female")] for x in range(101)),
    ),
    "qx called a rate, in the header": lines(
        "year,age,Mortality rate (qx)", ([2019, x, q("Female")] for x in range(101))
    ),
    "qx called a rate, in a title of two lines": lines(
        "qx per 1000",
        "Mortality rates",
        "age,2018,2019",
        ([x, 30, 1e3 * q("Female")] for x in range(101)),
    ),
    "Statistics Canada, long": lines(
        "REF_DATE,GEO,DGUID,Age group,Sex,Element,UOM,VECTOR,VALUE,STATUS,DECIMALS",
        (
            quoted(years, "Russia", "2016A0", age, f"{s}s", name, "Number", f"v{x}{s}{len(name)}")
            + quoted(f(s if years == "2018/2020" else "Male"), "", 5)
            for years in ("2015/2017", "2018/2020")
            for x, age in enumerate(IN_YEARS)
            for s in ("Male", "Female")
            for name, f in ELEMENTS.items()
        ),
    ),
    "Statistics Canada, as displayed": lines(
        '"Life expectancy and other elements of the complete life table, three-year estimates"',
        '"Frequency: Annual"\n"Table: 13-10-0114-01"\n"Release date: 2022-01-24"\n',
        '"Geography","Canada",\n"Sex","Females",',
        '"Element","Death probability between age x and x+1 (qx)",',
        '"Age group","2015 to 2017","2018 to 2020"\n,"Number",',
        (quoted(age, q("Male"), q("Female")) for age in IN_YEARS),
        '\nFootnotes:\n1,"Life tables use three years of data."\n2,"Rounded."\n',
        '"How to cite: Statistics Canada. Table 13-10-0114-01"',
    ),
    "Eurostat, bulk": lines(
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \t2020 ",
        (
            f"A,{name},{s[0]},{age},RU\t: \t{value} {'ep' if '5' in age else ''}\t0.5 e"
            for s in RATES
            for name, value in (("DEATHRATE", RATES[s]), ("PROBDEATH", q(s)), ("SURVIVORS", 7))
            for age in EUROSTAT_AGES
        ),
    ),
    "Eurostat, spreadsheet": lines(
        "Data extracted on 01/02/2024 10:00:00 from [ESTAT],,,,",
        "Dataset:,Life table [demo_mlifetable],,,",
        "Demographic indicator,,Age specific death rate (Mx),,\nSex,,Females,,\n",
        "TIME,2018,,2019,\nAGE (Labels),,,,",
        (
            [age, 0.03, "", 0.02, "e"]
            for age in ("Less than 1 year", *IN_YEARS[1:85], "85 years or over")
        ),
        "\nSpecial value,,,,\n:,not available,,,\nAvailable flags:,,,,\ne,estimated,,,",
    ),
    "Australia": lines(
        '"Table 1.9 Life Tables, Australia, 2018-2020"',
        ",Males,,,,Females,,,",
        ",lx,qx,Lx,ex,lx,qx,Lx,ex",
        "Age,no.,rate,no.,years,no.,rate,no.,years",
        ([x, 9, q("Male"), 8, 31.7, 7, q("Female"), 6, 43.2] for x in range(101)),
        "© Commonwealth of Australia 2021",
    ),
    "INSEE": lines(
        "Table de mortalité des années 2018 - 2020",
        "Survivants S(x) à l'âge x",
        "Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x",
        ";Sexe masculin;;;Sexe féminin;;",
        "Âge x;S(x);Q(x, x+1);E(x);S(x);Q(x, x+1);E(x)",
        (f"{x};99 000;{1e5 * q('Male')};31.7;99 500;{1e5 * q('Female')};43.2" for x in range(105)),
    ),
    "INSEE, in words": lines(
        "Femmes, 2019",
        "Âge;Survivants S(x);Quotient de mortalité pour 100 000;Espérance de vie",
        (f"{x};99 500;{1e5 * q('Female')};43.2" for x in range(105)),
    ),
    "Destatis": lines(
        "Sterbetafel (Periodensterbetafel): Deutschland, Jahre, Geschlecht;;;;",
        "2018/20;;;;\n;männlich;;weiblich;",
        ";Sterbewahrscheinlichkeit [q(x)];Überlebende [l(x)]" * 2,
        (
            f"{x} Jahr{'' if x == 1 else 'e'};{q('Male')};9;{q('Female')};8".replace(".", ",")
            for x in range(101)
        ),
        "__________\n© Statistisches Bundesamt (Destatis), 2024",
    ),
    "UNdata": lines(
        '"Probability of dying"',
        [quoted("Country or Area", "Year", "Sex", "Age", "Value", "Value Footnotes")],
        (quoted("Russia", 2019, s, x, q(s), 1) for s in RATES for x in range(101)),
        '\n"footnoteSeqID","Footnote"\n"1","Excluding infants born alive, of 28 weeks."',
    ),
}
WPP = lines(
    "country_code\tname\tage\t2010-2015\t2015-2020",
    (
        f"{code}\t{name}\t{x}\t0.03\t{RATES[s]}"
        for code, name, s in ((100, "Bulgaria", "Male"), (643, "Russia", "Female"))
        for x in (*STARTS, 90, 95, 100)
    ),
)
WHO_API = lines(
    "Id,IndicatorCode,SpatialDim,TimeDim,Dim1,Dim2,Value,NumericValue,Low,High",
    (
        [i, "LIFE_0000000029", "RUS", 2019, sex, age, round(RATES[s], 1), RATES[s], "", ""]
        for s, sex in (("Male", "SEX_MLE"), ("Female", "SEX_FMLE"))
        for i, (age, _) in enumerate(
            groups("AGEGROUP_AGELT1", "AGEGROUP_AGE{}-{}", "AGEGROUP_AGE85PLUS")
        )
    ),
)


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
        (SINGLE.replace("0.02", "300"), {}, "^[^\n]*many values of qx are above 1[^\n]*$"),
        (WPP, {"year": 2019}, "Add a first line that says"),
        (WHO_API, {"year": 2019, "columns": {"age": "Dim2"}}, "'mx': 'NumericValue'"),
        ("Life table 2018-2020\n" + SINGLE, {"year": 2021}, "no title names 2021"),
        ("<html><table><tr><td>age", {}, "a web page"),
        ("a,b\n1,2", {}, "row 1: this is no table that is known here. A parameter table needs"),
    ],
    ids=range(17),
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

RUN_TOGETHER = ["lt15", "1517", "1819", "1519", "lt20", "2024", "2529", "3034", "3539", "40plus"]
MEASURES = ["pregnancyrate", "abortionrate", "birthrate", "abortionratio", "abortions"]
ABORTIONS |= {
    "Guttmacher": lines(
        [["state", "year", *(m + age for m in MEASURES for age in [*RUN_TOGETHER, "total"])]],
        (
            [state, 2017, *range(n, n + 11), 1, 10, 35, 20, 22, 33, 25, 16, 11, 4, 19, *others]
            for state, n in (("AL", 40), ("AK", 50))
            for others in [range(n, n + 33)]
        ),
    ),
    "other rates beside": lines(
        [
            [
                "state",
                "birth_rate",
                *(f"{m}_rate_{a}" for m in ("birth", "abortion") for a in FIVE_YEARS),
            ]
        ],
        [["AL", 12.5, *range(6), *FIVE_YEARS.values()]],
    ),
    "other rates before": lines(
        [["state", "birthrate1519", "pregnancy rate", *FIVE_YEARS]],
        [["AL", 12.5, 40.1, *FIVE_YEARS.values()]],
    ),
    "UNdata": lines(
        [quoted("Country or Area", "Year", "Age", "Value", "Value Footnotes")],
        (quoted("Mu", 2019, a, r, 1 if r < 20 else "") for a, r in FIVE_YEARS.items()),
        '\n"footnoteSeqID","Footnote"\n"1","Provisional."',
    ),
    "Demographic Yearbook": lines(
        [["Country or area and year", "Total", *FIVE_YEARS]],
        *(
            part
            for country in ("EUROPE\nBulgaria - Bulgarie", "Croatia - Croatie")
            for part in (country, [[y, 109, *FIVE_YEARS.values()] for y in (2018, 2019)])
        ),
    ),
    "Eurostat, spreadsheet": lines(
        [["AGE (Labels)", *(f"From {a.replace('-', ' to ')} years" for a in FIVE_YEARS)]],
        "GEO (Labels),,,,,,",
        [["Bulgaria", *FIVE_YEARS.values()]],
    ),
    "Eurostat, ages down": lines(
        "TIME,2018,2019\nAGE (Labels),,",
        ([f"From {a.replace('-', ' to ')} years", r, 2 * r] for a, r in FIVE_YEARS.items()),
    ),
}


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
