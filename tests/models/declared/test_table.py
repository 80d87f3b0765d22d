"""A declared model's parameter tables, and how cohorts are put together from them."""

import re

import numpy as np
import pytest

from tests.models.declared.illness import (
    CONFIG,
    DECLARATION,
    RATES,
    checked,
    edited,
    refusal,
    with_columns,
    write,
)
from tests.projects import assert_same_bits, cube, run_stages

ONSET = "onset,50,0.01\nonset,60,0.02\nonset,70,0.04\n"
SHARES = "smoking,never,0.7\nsmoking,smoker,0.3\n"
BY_YEAR = edited(DECLARATION, "- smoking: all", "- smoking: all\n      - year: [1990, 2020]")
YEARS = RATES + "onset_by_year,1990,1\nonset_by_year,2020,0.5\n"
OTHER_GROUPS = with_columns("period", (1, RATES), (2, RATES.replace("smoker", "heavy")))


def cohorts(folder, rates=RATES, config=CONFIG):
    return {
        one.name: one for one in checked(folder, rates=rates, config=config).drafts["a"].cohorts
    }


def parameters(folder, rates=RATES, config=CONFIG):
    return cohorts(folder, rates, config)["all", "all"].parameters


def test_a_table_with_no_country_or_period_is_one_cohort(tmp_path, warned):
    found = parameters(tmp_path)
    assert found["recovery"] == {"recovery": {"": 0.1}}
    assert found["death"]["death"]["70 & ill"] == 0.09
    assert found["smoking"] == {"smoking": {"never": 0.7, "smoker": 0.3}}
    assert not warned()


@pytest.mark.parametrize(
    "edits",
    [
        ("onset,50,", "onset,50-59,", "onset,60,", "onset,60-70,", "onset,70,", "onset,70+,"),
        ("onset,50,", "onset,<60,", "onset,70,", "onset,70-89,"),
        ("50 & well", "50.0&Well", "death_by_since_health", "Death by since health"),
        ("recovery,,", "recovery,all,", "", "Total,,12\n"),
        (",", ";", ".", ","),
        (ONSET, "onset,age=70,0.04\nonset,Age = 60,0.02\nonset,age=50,0.01\n"),
    ],
)
def test_other_ways_to_write_the_same(tmp_path, edits):
    assert parameters(tmp_path, edited(RATES, *edits)) == parameters(tmp_path)


def test_bands_that_name_their_variables_may_be_any(tmp_path):
    cells = {f"age={age} & spells={n}": age / 1000 + n for age in (50, 61.5) for n in (0, 2)}
    rows = "".join(f"onset,{band},{value}\n" for band, value in cells.items())
    assert parameters(tmp_path, edited(RATES, ONSET, rows))["onset"]["onset"] == cells


@pytest.mark.parametrize(
    ("old", "new", "row", "words"),
    [
        ("onset,60,0.02\n", "", 4, "onset lacks the band '60', which people can reach"),
        ("death_by_since_health,never,1\n", "", 14, "lacks the band 'never'"),
        ("by_smoking,smoker", "by_smoking,smokr", 7, "lacks the band 'smoker'"),
        ("by_smoking,smoker", "by_smoking,*", 8, "Give each its own name"),
        ("recovery,,", "recovery,50,", 9, "Leave the band empty"),
        ("onset,60,", "onset,,", 5, "the band of onset is empty"),
        ("onset,60,", "onset,65,", 5, "Give one of 50, 60 and 70"),
        ("onset,60,", "onset,60-64,", 5, "no band of age"),
        ("onset,70,", "onset,70-74,", 6, "no band of age"),
        ("health,1,", "health,01-Apr,", 16, "may have made it a date"),
        ("onset,60,", "onst,60,", 5, "Did you mean 'onset'?"),
        ("onset,60,0.02", "onset,60,", 5, "value is missing"),
        ("onset,60,0.02", "onset,60,-1", 5, "negative"),
        ("50 & well", "well & 50", 10, "'well' is no band of age"),
        ("50 & well", "50", 10, "such as 50 & well"),
        ("50 & well", "50 & wel", 10, "Did you mean 'well'?"),
        ("smoker,0.3", "smoker,0.2", 2, "add up to 0.9"),
        ("smoker,0.3", "smoker,NA", 3, "not a finite number"),
        (SHARES, "smoking,never,70\nsmoking,smoker,30\n", 2, "Write 0.25 for 25%"),
        ("", "health,ill,0.1\n", 18, "add up to 0.1"),
        ("", "spells,0,1\n", 18, "starts at 0"),
        ("", "born,1970,1\n", 18, "Leave the band empty"),
        ("", "onset,60,0.03\n", 18, "a duplicate of row 5"),
        ("onset,60,", "onset,age=60,", 4, "Write them all alike"),
        (ONSET, "onset,age=50-64,0.1\n", 4, "just the lower edge"),
        (ONSET, "onset,age=50 & age=60,0.1\n", 4, "one variable twice"),
    ],
)
def test_a_mistake(tmp_path, old, new, row, words):
    message = refusal(tmp_path, rates=edited(RATES, old, new))
    assert message.startswith(f"rates.csv, row {row}: ")
    assert words in message
    assert "\n" not in message


def test_with_no_table_the_message_lists_the_rows_to_write(tmp_path):
    first, *lines = refusal(tmp_path, config=edited(CONFIG, "parameters: [rates.csv]", "")).split(
        "\n  "
    )
    assert "`parameters: [{path: rates.csv, model: illness.yaml}]`" in first
    assert lines == [
        "onset, per year: 50, 60, 70",
        "onset_by_smoking, relative risks: <smoking>",
        "recovery, per year: one row, with an empty band",
        "death, per year: 50 & well, 50 & ill, 70 & well, 70 & ill",  # the dead are not at risk
        "death_by_since_health, relative risks: never, 0, 1, 5",
        "smoking, shares that add up to 1: each group, by a name of your own",
    ]


def test_a_missing_parameter_is_listed_with_the_tables_own_groups(tmp_path):
    message = refusal(tmp_path, rates=re.sub("onset_by.*\n", "", RATES))
    assert message.splitlines()[1:] == ["  onset_by_smoking, relative risks: never, smoker"]


def test_year_needs_a_date_of_birth_in_calendar_years(tmp_path, warned):
    assert refusal(tmp_path, BY_YEAR, YEARS).splitlines()[1].startswith("  born, a date")
    checked(tmp_path, BY_YEAR, YEARS + "born,,1950.5\n")
    assert not warned()
    checked(tmp_path, BY_YEAR, YEARS + "born,,50\n")
    assert "born is 50, which is far from every edge of year" in warned()[0]


def test_an_unreachable_cell_changes_no_bit(tmp_path):
    given = RATES + "death,50 & dead,7\ndeath,70 & dead,0\n"
    cubes = [
        cube(run_stages(write(tmp_path / name, rates=rates), CONFIG) / "a")
        for name, rates in {"without": RATES, "with": given}.items()
    ]
    assert (cubes[0].years_ill > 0).all()
    assert_same_bits(*cubes)


@pytest.mark.parametrize(
    ("typed", "group"), [("курит", "курит"), ("1.0", "1"), ("10-19", "10-19"), ("all", "all")]
)
def test_any_name_for_a_group(tmp_path, typed, group):
    declaration = edited(DECLARATION, "", f"  x: {{ever: onset, among: {{smoking: {group}}}}}")
    factor = f"    factors: {{f: {{scale: onset, bands: {{smoking: {group}}}, values: 0}}}}\n"
    folder = write(tmp_path, declaration, RATES.replace("smoker", typed))
    found = cube(run_stages(folder, CONFIG + factor) / "a").squeeze()
    assert found.smoking_group.values.tolist() == ["never", group]
    assert (found.x.sel(perturbation=0) > 0.5).all()
    assert (found.x.sel(perturbation=1) == 0).all()


def test_cohorts_may_have_different_groups_or_just_one(tmp_path):
    single = re.sub(".*smoker.*\n", "", RATES).replace("0.7", "1")
    rates = OTHER_GROUPS + with_columns("period", (3, single)).partition("\n")[2]
    found = cube(run_stages(write(tmp_path, rates=rates), CONFIG) / "a").isel(replicate=0).squeeze()
    assert found.smoking_group.values.tolist() == ["never", "smoker", "heavy"]
    assert np.isfinite(found.years_ill_by_smoking).values.tolist() == [
        [True, True, False],
        [True, False, True],
        [True, False, False],
    ]


def test_a_decomposition_needs_the_rates_of_both_cohorts_groups(tmp_path):
    config = CONFIG + "    design: decomposition\n"
    assert "lacks the band 'heavy'" in refusal(tmp_path, rates=OTHER_GROUPS, config=config)
    absent = [(1, "heavy"), (2, "smoker")]
    rows = "".join(f"{n},smoking,{x},0\n{n},onset_by_smoking,{x},2\n" for n, x in absent)
    checked(tmp_path, rates=OTHER_GROUPS + rows, config=config)


def test_rows_for_a_group_with_no_share_draw_a_warning(tmp_path, warned):
    checked(tmp_path, rates=RATES + "onset_by_smoking,former,1.5\nsmoking,former,0\n")
    checked(tmp_path, rates=OTHER_GROUPS)
    assert not warned()
    checked(tmp_path, rates=RATES + "onset_by_smoking,former,1.5\n")
    (warning,) = warned()
    assert "rates.csv, row 18: the group 'former' has no share" in warning


def test_a_named_cohort_overrides_rows_for_every_cohort(tmp_path, warned):
    rates = with_columns("country,period", ("*,*", RATES), ("A,late", "recovery,,0.3"))
    found = cohorts(tmp_path, rates, CONFIG + "    periods: [early, late]\n")
    assert [one.parameters["recovery"]["recovery"][""] for one in found.values()] == [0.1, 0.3]
    assert not warned()
    cohorts(tmp_path, rates, CONFIG + "    periods: [early, lat]\n")
    assert "row 18: nothing uses the period 'late'" in warned()[0]


def test_a_later_table_replaces_whole_parameters(tmp_path):
    config = edited(CONFIG, "rates.csv", "rates.csv, later.csv")
    (tmp_path / "later.csv").write_text("parameter,band,value\nrecovery,,0.5\n")
    expected = parameters(tmp_path) | {"recovery": {"recovery": {"": 0.5}}}
    assert parameters(tmp_path, config=config) == expected
    (tmp_path / "later.csv").write_text("parameter,band,value\nonset,50,0.5\n")
    assert "later.csv, row 2: onset lacks the bands '60', '70'" in refusal(tmp_path, config=config)


def test_a_cohort_with_no_rows(tmp_path):
    rates = with_columns("country,period", ("A,1", RATES), ("B,2", RATES))
    assert "no row is for A, 2. A study runs every period" in refusal(tmp_path, rates=rates)


def test_a_resample_takes_the_rest_from_the_estimate(tmp_path):
    rates = with_columns("resample", ("", RATES), (1, "recovery,,0.2"), (2, "recovery,,0.3"))
    (cohort,) = cohorts(tmp_path, rates).values()
    assert list(cohort.resamples) == [
        cohort.parameters | {"recovery": {"recovery": {"": value}}} for value in (0.2, 0.3)
    ]


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([(1, "recovery,,0.2"), (3, "recovery,,0.3")], "rates.csv: resample 2 lacks recovery."),
        ([(1, "onset,50,1"), (2, ONSET)], "row 18: resample 1 has other bands of onset"),
        ([(1, SHARES), (2, SHARES.replace("7", "5"))], "row 20: the shares of smoking add up"),
        ([(1, "recovery,,1"), (2, "recovery,,1e30")], "in resample 2, the hazard of recovery"),
    ],
)
def test_a_mistake_in_a_resample(tmp_path, blocks, words):
    assert words in refusal(tmp_path, rates=with_columns("resample", (0, RATES), *blocks))
