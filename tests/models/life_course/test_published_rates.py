"""Published tables whose years, ages or values are easily misread. All are invented."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, calibrate, cohort
from tests.projects import cube, run_stages

CASES = Path(__file__).with_name("cases")
START = cohort("russia", "post_transition")
TIMING = "shifts in the timing of births"

# One generation with a constant hazard from 15, as each kind of table would give it.
HAZARD, AGES = 0.08, np.arange(15, 42)
LEFT, LEFT_AFTER = np.exp(-HAZARD * (AGES - 15)), np.exp(-HAZARD * (AGES - 14))
RATES = pd.DataFrame({"Age": AGES, "ASFR1": LEFT - LEFT_AFTER})
SHARES = pd.DataFrame({"Age": AGES, "childless": LEFT})
LEXIS = pd.concat(RATES.assign(Year=born + AGES, Cohort=born) for born in range(1925, 1961))


@pytest.mark.parametrize(
    ("case", "childlessness", "mean_age", "warns"),
    [
        ("cohort-table-with-year-column", 0.150, None, False),
        ("hfd-conditional-rates", 0.150, None, False),
        ("hfc-age-reached-in-year", 0.150, 25.287, True),
        ("period-first-birth-rates", 0.320, None, True),
    ],
)
def test_cases(case, childlessness, mean_age, warns, tmp_path, caplog):
    results = run_stages(shutil.copytree(CASES / case, tmp_path / case), report=warns)
    found = cube(results / "s").squeeze()
    assert found.childlessness == pytest.approx(childlessness, abs=5e-4)
    # Births crowd to the start of a year of age, by a twelfth of a hazard that stays under 0.17.
    assert not mean_age or found.mean_age_at_pregnancy == pytest.approx(mean_age, abs=0.17 / 12)
    assert bool(caplog.text) == warns
    if warns:
        assert f"Warning: f: The share childless of {childlessness:.3f} is" in caplog.text
        assert TIMING in (results / "report.html").read_text("utf-8").partition("</header>")[0]


@pytest.fixture
def fit(tmp_path):
    def from_file(table, title="", sep=",", **keys):
        (path := tmp_path / "table.txt").write_text(
            f"{title}\n{table.to_csv(index=False, sep=sep)}", "utf-8"
        )
        return calibrate(START, childless=path, **keys)

    return from_file


def assert_is_the_generation(found, earlier=0.0):
    rows = found.fit.dropna()
    assert len(rows) == len(AGES) * len(found.cohorts)
    np.testing.assert_allclose(rows.observed, np.exp(-HAZARD * (rows.age + earlier - 15)), 0, 1e-9)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (LEXIS, {"where": {"Cohort": 1950}}),
        (LEXIS, {"period": {"column": "Cohort"}}),
        (LEXIS.rename(columns={"Cohort": "Jahrgang"}), {"where": {"Jahrgang": 1950}}),
        (RATES.assign(Year=1951 + AGES), {}),
        (RATES.assign(Year1=1950 + AGES, Year2=1951 + AGES), {}),
        (SHARES.assign(Period=[f"{1950 + x}-{1954 + x}" for x in AGES], Born="1950-1954"), {}),
    ],
)
def test_a_year_that_moves_with_age_is_one_real_cohort(fit, table, keys, caplog):
    assert_is_the_generation(found := fit(table, **keys))
    assert "each cohort is a real one" in str(found) and not caplog.text


@pytest.mark.parametrize(
    ("table", "title", "keys"),
    [
        (SHARES.assign(childless=1000 * LEFT), "Women per 1,000", {}),
        (SHARES.assign(childless=100 * LEFT).add_suffix(" (%)"), "Births per 1,000", {}),
        (pd.DataFrame({"Age": AGES, "Childless per 10 000": 1e4 * LEFT}), "", {}),
        (RATES.assign(ASFR1=1000 * RATES.ASFR1), "Born in 1950, per thousand women", {}),
        (pd.DataFrame({"Year": 1990, "Age": AGES, "m1x": HAZARD}), "", {}),
        (pd.DataFrame({"Year": 1990, "x": AGES, "q1x": -np.expm1(-HAZARD)}), "", {}),
        (RATES.assign(rate=HAZARD), "", {"columns": {"m1x": "rate"}}),
        (RATES.assign(Cohort=1950, AgeDef="ACY"), "", {}),
        (RATES.assign(Cohort=1950, AgeDef="?"), "", {"ages": "completed"}),
        (SHARES, "Childless by the time they reached age 30, and completed families", {}),
    ],
)
def test_every_measure_gives_the_same_curve(fit, table, title, keys, caplog):
    assert_is_the_generation(fit(table, title, sep=";", **keys))
    assert not caplog.text


@pytest.mark.parametrize(
    ("table", "title", "keys"),
    [
        (RATES.assign(AgeDef="ARDY"), "", {}),
        (RATES.assign(kind="ardy"), "", {}),
        (RATES.assign(**{"Age definition": "Age reached during the year"}).iloc[:, ::-1], "", {}),
        (RATES.rename(columns={"Age": "ARDY"}), "", {}),
        (RATES.rename(columns={"Age": "Age at the end of the year"}), "", {}),
        (RATES, "Rates by age reached during the year", {}),
        (RATES, "", {"ages": "reached"}),
    ],
)
def test_an_age_reached_in_the_year_is_half_a_year_younger(fit, table, title, keys):
    assert_is_the_generation(fit(table.assign(Cohort=1950), title, **keys), earlier=0.5)


@pytest.mark.parametrize(
    ("table", "title", "keys", "warning"),
    [
        (RATES.assign(Year=1990), "", {}, TIMING),
        (RATES.assign(Time="1990-1994"), "Live-born children", {}, TIMING),
        (RATES, "Period rates", {}, TIMING),
        (RATES, "Live-born children", {}, "add a column Cohort"),
        (LEXIS, "Rates by year, age and birth cohort", {"where": {"Year": 1970}}, TIMING),
        (RATES.assign(Cohort=1990 - AGES), "", {}, TIMING),
        (SHARES.assign(Year=1990, Cohort=1990 - AGES), "", {}, "another generation"),
    ],
)
def test_a_sum_over_different_generations_draws_a_warning(fit, table, title, keys, warning, caplog):
    found = fit(table, title, **keys)
    assert "Warning" in caplog.text and warning in caplog.text and "a real one" not in str(found)


@pytest.mark.parametrize(
    ("table", "title", "message"),
    [
        (LEXIS, "", r"the column Cohort holds 36 tables[^Y]*$"),
        (pd.concat([LEXIS, LEXIS.assign(Year=LEXIS.Year + 1)]), "", "Lexis triangles"),
        (RATES.assign(AgeDef="?"), "", "row 3: '.' is no known kind of age.*ages: reached"),
        (RATES, "Ages are ACY until 1980 and then ARDY", "two kinds of age"),
        (pd.concat(RATES.assign(AgeDef=x) for x in ("ACY", "ARDY")), "", "AgeDef holds 2 tables"),
        (RATES[::5], "", "every single year of age"),
        (RATES[:1].assign(Age="15-19"), "", "group of ages. Give a rate for every single year"),
        (RATES.assign(ASFR1=1000 * RATES.ASFR1), "", "as in 'ASFR1 per 1,000'"),
        (SHARES.assign(childless=100 * LEFT), "Per 1000 women", "could be percentages"),
    ],
)
def test_what_could_mean_two_things_is_refused(fit, table, title, message):
    with pytest.raises(RiskPathsError, match=message):
        fit(table, title)


@pytest.mark.parametrize("sep", [" ", ",", "\t"])
def test_a_title_is_not_taken_for_the_columns(fit, sep):
    title = "Atlantis, childless women by year, age and order\nLast modified: 01/01/2020"
    assert_is_the_generation(fit(SHARES.assign(Cohort=1950, ASFR=0.1), title, sep))
    with pytest.raises(RiskPathsError, match=r"row 3: .*It has Year, Age, m2x\."):
        fit(
            pd.DataFrame({"Year": 1990, "Age": AGES, "m2x": 0.1}),
            title.replace("childless", ""),
            sep,
        )
