"""One invented population, in the layouts of several publishers."""

import math
from itertools import pairwise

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


FIVE_YEARS = {"15-19": 20, "20-24": 33, "25-29": 25, "30-34": 16, "35-39": 11, "40-44": 4}


RUN_TOGETHER = ["lt15", "1517", "1819", "1519", "lt20", "2024", "2529", "3034", "3539", "40plus"]
MEASURES = ["pregnancyrate", "abortionrate", "birthrate", "abortionratio", "abortions"]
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
