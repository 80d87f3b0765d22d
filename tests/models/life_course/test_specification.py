"""On the same draws, the float32 kernel gives the lives of the float64 specification.

An error of rounding in an age is an error in a cumulative hazard, which a lower hazard later on
turns into a larger error in age. So the tolerance is each woman's own: how far her life moves in
the specification when each draw moves by as much as rounding could move it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given

from riskpaths import simulate
from riskpaths.core.draws import TILE, draw_tile
from riskpaths.models.life_course.engines import kernel, specification
from riskpaths.models.life_course.engines.simulation import Tally
from riskpaths.models.life_course.variables import VARIABLES, from_totals, half_years
from tests.examples import tried_on
from tests.models.life_course.reference import CASES
from tests.models.life_course.strategies import cohorts
from tests.models.life_course.support import (
    AWKWARD,
    MODEL,
    PROCESSES,
    batch_of,
    changed,
    tabulate,
    years_within,
)

NAMED = CASES | {"awkward": AWKWARD}
COUNTS = ("survivors", "pregnancies_by_age", "pregnancies", "first_unions")


class Slack(NamedTuple):
    edges: np.ndarray  # years, for each of Lives.edges
    death: np.ndarray
    clear: np.ndarray  # women whom rounding cannot move to another cell


def resolution(age):
    """Years lost in one spell: the margin kept from a band's edge, and four half-step roundings."""
    return 2.0**-17 + 2 * float(np.spacing(np.float32(age)))


def draw_error(cohort, process, draws):
    """Bound the rounding error in a cumulative hazard."""
    schedule = getattr(cohort, process)
    if schedule is None:
        return 0
    hazards, years = np.array(schedule.values), resolution(cohort.span[1])
    if process == "mortality":
        hazards, years = -np.log1p(-hazards[hazards < 1]), resolution(100)
    from_ages = hazards.max(initial=0) * years
    if process == "pregnancy":  # spent in every state, and in every band between rounded edges
        risks = cohort.pregnancy_by_union
        from_ages = from_ages * sum(risks) + hazards.sum() * max(risks) * years / 4
    operations = len(schedule.edges) + 6
    return from_ages + operations * np.finfo(np.float32).eps * draws


def cells_of(lives):
    union = np.where(lives.edges[1] < lives.edges[-1], lives.edges[1], -1)
    return np.floor([lives.state, 2 * lives.pregnancy, 2 * union, lives.death])


@lru_cache(maxsize=len(NAMED))
def specify(cohort, women):
    """Return the specification's lives, and how far from them the kernel's may be."""
    named = dict(zip(PROCESSES, draw(women).astype(float), strict=True))
    lives = specification.live(cohort, named)
    edges = np.full_like(lives.edges, resolution(cohort.span[1]))
    death = np.full_like(lives.death, resolution(100))
    clear = np.ones(len(death), bool)
    for process, values in named.items():
        error = draw_error(cohort, process, values)
        nudged = [
            specification.live(cohort, named | {process: (values + sign * error).clip(0)})
            for sign in (-1, 1)
        ]
        edges += np.max([abs(other.edges - lives.edges) for other in nudged], axis=0)
        death += np.max([abs(other.death - lives.death) for other in nudged], axis=0)
        clear &= np.all([cells_of(other) == cells_of(lives) for other in nudged], axis=(0, 1))
    return lives, Slack(edges, death, clear)


def draw(women, tile=0):
    return draw_tile(range(len(PROCESSES)), seed=1989, replicate=0, tile=tile, women=women)


def new_tally(cohort):
    return Tally(batch_of(cohort), half_years(MODEL.coordinates(batch_of(cohort))))


def outputs(tally, cohort):
    values = from_totals(tally.totals(), MODEL.coordinates(batch_of(cohort)))
    return {name: value[0] for name, value in values.items()}


def women_who_differ(cohort, women, kernel_cohort=None):
    draws = draw(women)
    lives, slack = specify(cohort, women)
    ends, endings = np.zeros((6, women), np.float32), np.full((6, women), -1, np.int8)
    deaths = new_tally(kernel_cohort or cohort).add(draws, record=(ends, endings))
    for state in range(1, 6):  # a state that she never reaches is an empty spell
        ends[state] = np.where(endings[state] < 0, ends[state - 1], ends[state])
    pregnant = endings == kernel.PREGNANT
    state = np.where(pregnant.any(axis=0), pregnant.argmax(axis=0), -1)

    same = (abs(ends - lives.edges[1:]) <= slack.edges[1:]).all(axis=0)
    same &= (state == lives.state) | ~slack.clear
    same &= abs((deaths if cohort.mortality else 100) - lives.death) <= slack.death
    return np.flatnonzero(~same)


def variables_that_differ(cohort, women, kernel_cohort=None):
    """Compare outputs over the women whose cells are clear, so that counts must be equal."""
    draws = draw(women)
    lives, slack = specify(cohort, women)
    assert slack.clear.mean() > 0.9
    lives = specification.Lives(*(part[..., slack.clear] for part in lives))
    tick = 1 / kernel.TICKS_PER_YEAR
    by_edge, by_death = slack.edges[:, slack.clear] + tick, slack.death[slack.clear] + tick

    tally = new_tally(kernel_cohort or cohort)
    tally.add(np.ascontiguousarray(draws[:, slack.clear]))
    found = outputs(tally, cohort)
    coordinates = MODEL.coordinates(batch_of(cohort))
    expected = tabulate(lives, coordinates)

    def years_at_stake(first, last, dimension, width):
        return sum(
            years_within(age - error, age + error, coordinates[dimension], width)
            for age, error in zip(lives.edges[[first, last]], by_edge[[first, last]], strict=True)
        )

    mothers = lives.state >= 0
    tolerances = dict.fromkeys(COUNTS, 0) | {
        "childlessness": np.finfo(float).eps,
        "mean_age_at_pregnancy": by_edge[-1, mothers].mean() if mothers.any() else 0,
        "life_expectancy": by_death.mean(),
        "person_years": years_within(
            lives.death - by_death, lives.death + by_death, coordinates["life_age"], 1
        ),
        "childless_years_by_age": years_at_stake(0, 6, "age", 1),
        "childless_years": np.column_stack(
            [years_at_stake(state, state + 1, "age_group", 2.5) for state in range(6)]
        ),
    }
    # The relative term is for float64's own rounding, in sums over the women.
    return {
        name
        for name in VARIABLES
        if not np.allclose(found[name], expected[name], 1e-12, tolerances[name], equal_nan=True)
    }


@pytest.mark.parametrize("name", NAMED)
def test_every_woman_lives_the_specified_life(name):
    assert women_who_differ(NAMED[name], 5000).tolist() == []


@pytest.mark.parametrize("name", NAMED)
def test_every_variable_sums_the_specified_lives(name):
    assert variables_that_differ(NAMED[name], 5000) == set()


@tried_on(60)
@given(cohorts())
def test_any_cohort_follows_the_specification(cohort):
    women = kernel.STRIP + 77
    assert women_who_differ(cohort, women).tolist() == []
    assert variables_that_differ(cohort, women) == set()


@pytest.mark.parametrize("process", PROCESSES)
def test_an_error_of_a_thousandth_in_any_hazard_is_noticed(process):
    wrong = changed(AWKWARD, "scale", process, 1.001)
    assert len(women_who_differ(AWKWARD, 5000, wrong)) > 100
    assert variables_that_differ(AWKWARD, 5000, wrong)


def test_simulate_tallies_these_draws_tile_after_tile():
    tally = new_tally(AWKWARD)
    tally.add(draw(TILE))
    tally.add(draw(5, tile=1))
    result = simulate(AWKWARD, women=TILE + 5, replicates=1, seed=1989)
    for name, values in outputs(tally, AWKWARD).items():
        if name in VARIABLES:
            np.testing.assert_array_equal(result[name][0], values, err_msg=name)
