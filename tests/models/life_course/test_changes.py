"""What factors do to a cohort."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from riskpaths import RiskPathsError, Schedule, simulate
from riskpaths.core.cohorts import Cohort
from riskpaths.core.model import Change
from riskpaths.core.study import Study
from riskpaths.models.life_course.cohort_batches import cohort_at, to_data
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, PARAMETERS
from riskpaths.study.plan import Plan
from riskpaths.study.scenarios import build_batch
from tests.models.life_course.strategies import cohorts
from tests.models.life_course.support import AWKWARD, MODEL, batch_of, changed, steady

COHORT = replace(
    steady(risks=(1, 2, 3, 4, 5, 6)),
    pregnancy=Schedule((15, 20, 30, 40), (1, 2, 3, 0)),
    first_union=Schedule((18, 25), (4, 5)),
    second_union=Schedule((0, 2, 6), (6, 7, 8)),
    mortality=Schedule((0, 50, 90), (0.1, 0.5, 1)),
)
FACTORS = [
    {"shift": "pregnancy"},
    {"shift": "first_union", "bands": ["20-30"]},
    {"scale": "pregnancy", "bands": ["18-22", "30+"]},
    {"set": "first_union"},
    {"set": "mortality", "bands": ["5-50"]},
    {"scale": "pregnancy_by_union", "bands": ["second_union"]},
]


def steps(schedule):
    """Return the edges at which the value changes, so that redundant edges do not matter."""
    pairs = zip(schedule.edges, schedule.values, (0, *schedule.values), strict=False)
    return {edge: value for edge, value, previous in pairs if value != previous}


@pytest.mark.parametrize(
    ("kind", "name", "value", "bands", "expected"),
    [
        ("scale", "pregnancy", 10, [], {15: 10, 20: 20, 30: 30, 40: 0}),
        ("scale", "pregnancy", 10, [20], {15: 1, 20: 20, 30: 3, 40: 0}),
        ("scale", "pregnancy", 10, [15, 30], {15: 10, 20: 2, 30: 30, 40: 0}),
        ("scale", "pregnancy", 10, [(22, 33)], {15: 1, 20: 2, 22: 20, 30: 30, 33: 3, 40: 0}),
        ("scale", "pregnancy", 10, [20, (25, 30)], {15: 1, 20: 20, 30: 3, 40: 0}),
        ("scale", "second_union", 10, [6], {0: 6, 2: 7, 6: 80}),
        ("scale", "second_union", 0, [(1, math.inf)], {0: 6, 1: 0}),
        ("set", "pregnancy", 9, [], {15: 9, 40: 0}),
        ("set", "pregnancy", 9, [(0, 17)], {15: 9, 17: 1, 20: 2, 30: 3, 40: 0}),
        ("set", "pregnancy", 9, [(35, math.inf)], {15: 1, 20: 2, 30: 3, 35: 9, 40: 0}),
        ("set", "first_union", 9, [], {15: 9, 40: 0}),
        ("set", "second_union", 9, [], {0: 9}),
        ("set", "second_union", 9, [2], {0: 6, 2: 9, 6: 8}),
        ("set", "mortality", 0.2, [(10, 60)], {0: 0.1, 10: 0.2, 60: 0.5, 90: 1}),
        ("shift", "pregnancy", 1.5, [], {16.5: 1, 21.5: 2, 31.5: 3, 40: 0}),
        ("shift", "pregnancy", 12, [], {27: 1, 32: 2, 40: 0}),
        ("shift", "pregnancy", -6, [], {15: 2, 24: 3, 34: 0}),
        ("shift", "pregnancy", 25, [], {}),
        ("shift", "pregnancy", -25, [], {}),
        ("shift", "pregnancy", 2, [(15, 25)], {17: 1, 22: 2, 30: 3, 40: 0}),
        ("shift", "first_union", -4, [], {15: 4, 21: 5, 40: 0}),
    ],
)
def test_a_schedule_changes_and_nothing_else(kind, name, value, bands, expected):
    result = changed(COHORT, kind, name, value, *bands)
    assert steps(getattr(result, name)) == expected
    assert replace(result, **{name: getattr(COHORT, name)}) == COHORT


@pytest.mark.parametrize(
    ("kind", "states", "expected"),
    [
        ("scale", [], (10, 20, 30, 40, 50, 60)),
        ("scale", ["never_in_union", "Second_Union"], (10, 2, 3, 4, 50, 6)),
        ("scale", ["first_union_late", "first_union_late"], (1, 2, 30, 4, 5, 6)),
        ("set", [], (10,) * 6),
        ("set", ["first_union_early"], (1, 10, 3, 4, 5, 6)),
    ],
)
def test_risks_change_by_name(kind, states, expected):
    assert changed(COHORT, kind, "Pregnancy_By_Union", 10, *states).pregnancy_by_union == expected


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (2, (0.19, 0.75, 1)),
        (0.5, (1 - 0.9**0.5, 1 - 0.5**0.5, 1)),
        (1e6, (1, 1, 1)),
        (0, (0, 0, 0)),
    ],
)
def test_scaling_mortality_raises_survival_to_a_power(factor, expected):
    assert changed(COHORT, "scale", "mortality", factor).mortality.values == pytest.approx(expected)


def test_setting_mortality_turns_it_on():
    assert steps(changed(steady(), "set", "mortality", 0.1, (20, 30)).mortality) == {20: 0.1, 30: 0}


def test_cutting_a_band_without_changing_its_value_changes_no_result():
    cut = changed(AWKWARD, "set", "pregnancy", 0.25, (20.2, 23.9))
    assert cut != AWKWARD
    xr.testing.assert_identical(*(simulate(c, women=3000, replicates=1) for c in (cut, AWKWARD)))


@pytest.mark.parametrize("name", PARAMETERS)
def test_scaling_by_one_changes_nothing(name):
    cohort = Cohort(country="a", period="b", parameters=to_data(AWKWARD))
    study = Study(factors={"f": {"scale": name, "values": [1]}})
    plan = Plan(name="s", study=study, cohorts=[cohort], perturbations=2)
    assert cohort_at(build_batch(plan, 0, np.ones((1, 1))), 0) == AWKWARD


@given(cohorts(), st.lists(st.sampled_from(FACTORS), min_size=1, max_size=4), st.data())
def test_factors_on_many_scenarios_act_as_on_each_alone(cohort, factors, data):
    cohort = replace(cohort, pregnancy=Schedule((9, 20, 60), (0.1, 0.3, 0)))
    value = st.floats(0, 1) | st.just(math.nan)
    row = st.lists(value, min_size=len(factors), max_size=len(factors))
    rows = np.array(data.draw(st.lists(row, min_size=1, max_size=5)))
    study = Study(factors={f"f{index}": factor for index, factor in enumerate(factors)})
    only = Cohort(country="a", period="b", parameters=to_data(cohort))
    plan = Plan(name="s", study=study, cohorts=[only], perturbations=2)
    together = build_batch(plan, 0, rows)
    for index, row in enumerate(rows):
        assert cohort_at(together, index) == cohort_at(build_batch(plan, 0, row[None]), 0)


@given(cohorts(), st.sampled_from(["scale", "set", "shift"]), st.data())
def test_no_factor_moves_the_span(cohort, kind, data):
    name = data.draw(st.sampled_from(AGE_SCHEDULES))
    value = data.draw(st.floats(-60, 60) if kind == "shift" else st.floats(0, 3))
    middle = sum(cohort.span) / 2
    bands = data.draw(st.sampled_from([[], [(0, middle)], [(middle, math.inf)], [(1, 99)]]))
    result = changed(cohort, kind, name, value, *bands)
    MODEL.check(batch_of(result), "simulation")
    assert result.span == cohort.span


@pytest.mark.parametrize(
    ("name", "bands", "expected"),
    [
        ("pregnancy", (20,), 2),
        ("pregnancy", ((31, 99),), 3),
        ("pregnancy", ((19, 21),), None),
        ("pregnancy", (), None),
        ("first_dissolution", (), 0),
        ("pregnancy_by_union", ("second_union",), 5),
        ("pregnancy_by_union", (), None),
    ],
)
def test_the_current_value_is_known_where_there_is_only_one(name, bands, expected):
    change = MODEL.resolve(batch_of(COHORT), Change("set", name, bands))
    assert MODEL.current_value(batch_of(COHORT), change) == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("scale", "first_onion", 2),
            "unknown parameter 'first_onion'. Did you mean 'first_union'",
        ),
        (("shift", "second_union", 2), "cannot be shifted. Shift pregnancy or first_union"),
        (("shift", "pregnancy_by_union", 2), "pregnancy_by_union cannot be shifted"),
        (("scale", "mortality", 2), "no mortality to scale. Add a mortality table"),
        (("set", "pregnancy_by_union", 2, "second"), "Did you mean 'second_union'"),
        (("set", "pregnancy_by_union", 2, 20), "unknown union state '20'"),
        (("set", "pregnancy", 2, "young"), "'young' is no band of pregnancy. Give a range"),
        (("set", "pregnancy", 2, 21), "no band of pregnancy starts at 21.* edges 15, 20, 30$"),
        (("set", "pregnancy", 2, 40), "no band of pregnancy starts at 40"),
        (("set", "pregnancy", 2, (40, 45)), "40-45 lies outside .* ages from 15 to 40"),
        (("set", "first_union", 2, (5, 15)), "5-15 lies outside the reproductive span"),
        (("set", "pregnancy", "high"), "pregnancy takes numbers, not 'high'"),
    ],
)
def test_a_mistaken_factor_is_explained(change, message):
    with pytest.raises(RiskPathsError, match=message):
        changed(replace(COHORT, mortality=None), *change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("scale", "pregnancy", -1), "pregnancy would be -1, but must be finite and 0 or more"),
        (("scale", "second_union", 1e308), "second_union would be inf"),
        (("set", "pregnancy_by_union", -2), "pregnancy_by_union would be -2"),
        (("scale", "mortality", -1), "mortality would be -"),
        (("set", "mortality", 1.5), "mortality would be 1.5, but a probability is at most 1"),
    ],
)
def test_an_impossible_result_is_refused(change, message):
    cohort = changed(COHORT, *change)
    with pytest.raises(RiskPathsError, match=message):
        simulate(cohort)
