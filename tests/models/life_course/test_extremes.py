"""Extreme cohorts give the right answer or a missing one. Any warning fails a test."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from riskpaths import Schedule, simulate
from riskpaths.models.life_course.parameters import DURATION_SCHEDULES, PARAMETERS
from riskpaths.models.life_course.states import HAZARDS, STATES
from tests.models.life_course.support import AWKWARD, BULGARIA, changed, evaluate, share_z, steady

WOMEN = 20_000
LARGEST_Z = 4
HUGE = [1e6, 1e300]
STEP = 2.0**-18  # float32's, at ages from 32 to 64


def run(cohort, women=WOMEN):
    return simulate(cohort, women=women, replicates=1).isel(replicate=0)


def always(value):
    return Schedule((0,), (value,))


def assert_adds_up(result, women=WOMEN):
    for name, values in result.drop_vars("mean_age_at_pregnancy").items():
        assert (np.isfinite(values) & (values >= 0)).all(), name
    mothers = float(result.pregnancies.sum())
    assert result.survivors[0] == women
    assert result.pregnancies_by_age.sum() == mothers
    assert result.childlessness == (women - mothers) / women
    assert np.isnan(result.mean_age_at_pregnancy) == (mothers == 0)
    years = float(result.childless_years_by_age.sum())
    assert float(result.childless_years.sum()) == pytest.approx(years, rel=1e-12)
    assert (result.childless_years_by_age.values <= result.person_years[result.age].values).all()


def test_with_no_hazards_everyone_stays_single_and_dies_at_100():
    result = run(steady())
    assert result.childlessness == 1
    assert result.life_expectancy == 100
    assert (result.survivors == WOMEN).all()
    assert (result.childless_years.sel(union_status="never_in_union") == 2.5 * WOMEN).all()
    assert result.childless_years.sum() == 25 * WOMEN
    assert not result.first_unions.any()


@pytest.mark.parametrize("name", ["pregnancy", "pregnancy_by_union"])
def test_without_pregnancies_the_mean_age_is_missing(name):
    result = run(changed(BULGARIA, "scale", name, 0))
    assert result.childlessness == 1
    assert np.isnan(result.mean_age_at_pregnancy)
    assert (result.childless_years_by_age == WOMEN).all()


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_tiny_hazard_acts_as_none(name):
    tiny, none = (run(changed(AWKWARD, "set", name, value)) for value in (1e-320, 0))
    xr.testing.assert_identical(tiny, none)


@pytest.mark.parametrize("value", [0, 1e-320, *HUGE])
@pytest.mark.parametrize("name", [*HAZARDS, "pregnancy_by_union"])
def test_totals_add_up_whatever_one_hazard_is(name, value):
    assert_adds_up(run(changed(AWKWARD, "set", name, value)))


@pytest.mark.parametrize("factor", [0, 1e-320, 1e6])
def test_totals_add_up_with_everything_scaled(factor):
    cohort = BULGARIA
    for name in [*HAZARDS, "pregnancy_by_union"]:
        cohort = changed(cohort, "scale", name, factor)
    assert_adds_up(run(cohort))


@pytest.mark.parametrize("hazard", HUGE)
@pytest.mark.parametrize("risk", [1, *HUGE])
def test_a_huge_pregnancy_hazard_acts_as_its_band_opens(hazard, risk):
    late = Schedule((15, 32.5, 40), (0, hazard, 0))
    result = run(replace(steady(risks=[risk] * 6), pregnancy=late))
    assert result.pregnancies.sel(age_group=32.5, union_status="never_in_union") == WOMEN
    assert abs(result.mean_age_at_pregnancy - 32.5) < 1 / hazard + STEP


@pytest.mark.parametrize("hazard", HUGE)
def test_huge_union_hazards_take_everyone_to_the_last_state(hazard):
    durations = dict.fromkeys(DURATION_SCHEDULES, always(hazard))
    result = run(steady(0.05, hazard, risks=(0, 0, 0, 0, 0, 1), **durations))
    assert result.first_unions.sel(age_group=15) == WOMEN
    assert (
        result.childless_years.isel(union_status=slice(5)).sum() < 4 * (1 / hazard + STEP) * WOMEN
    )
    assert share_z(result.childlessness, math.exp(-0.05 * 25), WOMEN) < LARGEST_Z


@pytest.mark.parametrize("hazard", [1e6, 1e29])
@pytest.mark.parametrize("state", ["never_in_union", "first_union_early", "second_union"])
def test_huge_hazards_compete_in_proportion(hazard, state):
    """The spell is too short for an age to show it, yet pregnancy wins one race in four."""
    risks = [1 / 3 if name == state else 0 for name in STATES]
    durations = dict.fromkeys(DURATION_SCHEDULES, always(hazard))
    result = run(steady(hazard, hazard, risks, **durations))
    assert share_z(result.childlessness, 0.75, WOMEN) < LARGEST_Z


def race(age, hazard):
    """From an age, pregnancy races the first union and wins one time in four."""
    schedule = Schedule((15, age, 40), (0, hazard, 0)) if age > 15 else steady(hazard).pregnancy
    return replace(steady(risks=(1 / 3, 0, 0, 0, 0, 0)), pregnancy=schedule, first_union=schedule)


@pytest.mark.parametrize(("age", "hazard"), [(15, 1e300), (35, 1e6), (35, 1e300)])
def test_a_race_too_fast_to_time_is_missing_and_spoils_nothing_else(age, hazard):
    result = evaluate([race(35, 1e4), race(age, hazard)], WOMEN, range(1))
    assert share_z(result["childlessness"][0, 0], 0.75, WOMEN) < LARGEST_Z
    missing = {name for name, values in result.items() if np.isnan(values[1]).all()}
    assert set(result) - missing == {"life_expectancy", "survivors", "person_years"}
    assert result["life_expectancy"][1, 0] == 100


@pytest.mark.parametrize("age", [0, 10, 15, 27, 40, 99])
def test_certain_death_comes_on_the_birthday(age):
    result = run(steady(0.05, mortality=Schedule((age, age + 1), (1, 0.01))))
    assert_adds_up(result)
    assert result.life_expectancy == age
    np.testing.assert_array_equal(result.survivors, WOMEN * (result.life_age <= age))
    np.testing.assert_array_equal(result.person_years, WOMEN * (result.life_age < age))
    if age <= 15:
        assert result.childlessness == 1
    else:
        expected = math.exp(-0.05 * (min(age, 40) - 15))
        assert share_z(result.childlessness, expected, WOMEN) < LARGEST_Z


def test_the_hazard_of_death_is_not_the_probability():
    reaching_one = run(steady(mortality=always(0.5))).survivors[1] / WOMEN
    assert share_z(reaching_one, 0.5, WOMEN) < LARGEST_Z
    assert share_z(reaching_one, math.exp(-0.5), WOMEN) > LARGEST_Z


def test_one_woman_is_childless_until_her_pregnancy_or_40():
    result = simulate(BULGARIA, women=1, replicates=100)
    assert set(result.childlessness.values) == {0, 1}
    np.testing.assert_array_equal(result.mean_age_at_pregnancy.isnull(), result.childlessness == 1)
    np.testing.assert_array_equal(
        result.childless_years_by_age.sum("age"), result.mean_age_at_pregnancy.fillna(40) - 15
    )


@pytest.mark.long
def test_totals_stay_accurate_over_a_hundred_million_women():
    women = 10**8
    result = run(BULGARIA, women)
    assert_adds_up(result, women)
    assert result.life_expectancy == 100
    assert share_z(result.childlessness, 0.0719559, women) < LARGEST_Z

    mothers = float(result.pregnancies.sum())
    variance = np.cov(result.age, fweights=result.pregnancies_by_age.astype(int))
    assert abs(result.mean_age_at_pregnancy - 22.123896) < LARGEST_Z * math.sqrt(variance / mothers)
    # Two separate sums of the same years, which any loss of digits would part.
    years = mothers * (float(result.mean_age_at_pregnancy) - 15) + (women - mothers) * 25
    assert float(result.childless_years.sum()) == pytest.approx(years, rel=1e-12)
