"""The exact engine against published values, closed forms, brute force and the simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from scipy.linalg import expm

from riskpaths import Parameters, RiskPathsError, Schedule, UnionRisks, cohort, expect, simulate
from riskpaths.core.model import Run
from tests.examples import tried_on
from tests.models.life_course import convolution
from tests.models.life_course.reference import CASES, INTEGRATED, matching_cells, reference_table
from tests.models.life_course.strategies import cohorts
from tests.models.life_course.support import (
    AWKWARD,
    BULGARIA,
    MODEL,
    agree,
    batch_of,
    changed,
    steady,
)

pytestmark = pytest.mark.usefixtures("cached_draws")


@pytest.mark.parametrize(("country", "period", "childlessness", "mean_age"), INTEGRATED)
def test_known_values(country, period, childlessness, mean_age):
    result = expect(cohort(country, period))
    assert abs(result.childlessness - childlessness) < 1e-6
    assert abs(result.mean_age_at_pregnancy - mean_age) < 1e-5


@pytest.mark.parametrize(
    ("unions", "pregnancies", "childlessness"),
    [(0.44, 1, 0.188446), (1, 0.44, 0.158852), (0.44, 0.44, 0.338347)],
)
def test_corners_of_the_openmpp_sweep(unions, pregnancies, childlessness):
    states = "never_in_union", "first_union_early"
    corner = changed(BULGARIA, "scale", "first_union", unions)
    corner = changed(corner, "scale", "pregnancy_by_union", pregnancies, *states)
    assert abs(expect(corner).childlessness - childlessness) < 1e-6


@pytest.mark.parametrize("case", CASES)
def test_every_table_of_openmpp(case):
    table = reference_table(case)
    cells = matching_cells(expect(CASES[case]).expand_dims("replicate"), table)[:, 0]
    varies = (table.value > 1e-4) & (table.se > 0)
    z = ((cells - table.value) / table.se)[varies]
    assert z.abs().max() < 3.45  # an independent exact solution has none beyond 3.4
    assert 0.85 < np.sqrt((z**2).mean()) < 1.35


@pytest.mark.parametrize("hazard", [0.1, 3, 40, 900])
def test_constant_hazards_follow_the_matrix_exponential(hazard):
    moves, risks = (
        np.array([1, 0.5, 0.8, 0.3, 0]) * hazard,
        np.array([0.1, 1, 0.2, 0.6, 0.02 / hazard]),
    )
    # No two states have the same total hazard, at which expm would lose digits.
    generator = np.diag(moves[:4], 1) - np.diag(moves + risks * hazard)
    names = "first_dissolution", "second_union", "second_dissolution"
    durations = {
        name: Schedule((0,), (move,)) for name, move in zip(names, moves[1:], strict=False)
    }
    result = expect(steady(hazard, hazard, risks[[0, 1, 1, 2, 3, 4]], **durations))
    assert abs(result.childlessness - expm(25 * generator)[0].sum()) < 1e-7


def fast_cohort(seed):
    """Hazards of up to 3 a year, on edges that miss the half-years, and few enough pregnancies."""
    rng = np.random.default_rng(seed)

    def schedule(lowest, highest, closed=()):
        edges = np.unique(np.append(lowest, rng.integers(20 * lowest, 20 * highest, 4) / 20))
        values = 3 * rng.random(len(edges)) ** 2
        values[rng.integers(len(edges))] = 3
        return Schedule((*edges, *closed), (*values, *[0] * len(closed)))

    risks = UnionRisks(*rng.random(5) ** 3, 0.02)
    return Parameters(
        schedule(15, 25, [27]), risks, schedule(15, 25), *(schedule(0, 4) for _ in range(3))
    )


@pytest.mark.parametrize("seed", range(8))
def test_fast_hazards_follow_brute_force(seed):
    fast = fast_cohort(seed)
    assert abs(expect(fast).childlessness - convolution.childlessness(fast, 0.0125)) < 1e-5


def test_a_shift_and_a_short_band_follow_brute_force():
    shifted = changed(CASES["high-turnover"], "shift", "first_union", 0.7)
    odd = changed(shifted, "set", "first_dissolution", 2, (0, 0.25))
    assert abs(expect(odd).childlessness - convolution.childlessness(odd)) < 1e-6
    assert abs(expect(shifted).childlessness - convolution.childlessness(odd)) > 1e-5


@given(cohorts())
@tried_on(40)
def test_the_engines_agree_on_every_variable(cohort):
    assert agree(expect(cohort), simulate(cohort, women=20_000, replicates=30)) == []


def test_a_wrong_model_would_not_agree():
    wrong = simulate(changed(AWKWARD, "scale", "second_union", 1.1), women=20_000, replicates=30)
    assert {"pregnancies", "childless_years"} <= set(agree(expect(AWKWARD), wrong))


@given(cohorts())
@tried_on(60)
def test_births_deaths_and_survivors_add_up(cohort):
    result = expect(cohort)
    assert result.pregnancies.sum() + result.childlessness == pytest.approx(1, abs=1e-6)
    assert result.pregnancies_by_age.sum() == pytest.approx(float(result.pregnancies.sum()))
    deaths = -np.diff(result.survivors, append=0)
    assert (deaths >= 0).all() and deaths.sum() == pytest.approx(1)
    assert result.person_years.sum() == pytest.approx(float(result.life_expectancy))
    # With no deaths, a year is lost to childlessness only through a pregnancy.
    immortal, (first, last) = expect(replace(cohort, mortality=None)), cohort.span
    lost = immortal.pregnancies.sum() * (last - immortal.mean_age_at_pregnancy.fillna(last))
    assert immortal.childless_years.sum() + lost == pytest.approx(last - first, abs=1e-5)


def test_a_life_table_in_closed_form():
    result = expect(steady(0.1, mortality=Schedule((0, 60), (0.02, 1))))
    hazard = -math.log(0.98)
    assert result.life_expectancy == pytest.approx(stats.expon.cdf(60 * hazard) / hazard)
    assert list(result.survivors[[60, 61]]) == pytest.approx([0.98**60, 0])
    mothers = 0.98**15 * 0.1 / (0.1 + hazard) * stats.expon.cdf(25 * (0.1 + hazard))
    assert result.childlessness == pytest.approx(1 - mothers, abs=1e-9)


def test_with_no_way_to_a_pregnancy_the_mean_age_is_missing():
    too_late = replace(
        steady(risks=(0, 1, 0, 0, 0, 0)),
        first_union=Schedule((15, 16.3), (2, 0)),
        pregnancy=Schedule((30, 40), (1, 0)),
    )
    result = expect(too_late)
    assert result.childlessness == 1 and np.isnan(result.mean_age_at_pregnancy)


def test_a_scenario_has_the_same_bits_in_any_batch():
    # More than fill the lanes, with several sets of edges and of fineness among them.
    scaled = [changed(BULGARIA, "scale", "second_union", k) for k in np.geomspace(0.1, 90, 21)]
    others = [CASES["mortality"], changed(BULGARIA, "shift", "pregnancy", 0.7), AWKWARD]
    batch = [*scaled[::2], *others, changed(BULGARIA, "scale", "first_union", 0), *scaled[1::2]]
    run = Run("exact", MODEL.coordinates(batch_of(*batch)))
    together = MODEL.evaluate(batch_of(*batch), run)
    assert len(set(together["childlessness"].ravel())) == len(batch)
    for index, one in enumerate(batch):
        for name, values in MODEL.evaluate(batch_of(one), run).items():
            assert values[0].tobytes() == together[name][index].tobytes()


def test_hazards_past_the_limit_are_refused():
    with pytest.raises(RiskPathsError, match=r"second_union would reach 5000 a year.*simulation"):
        expect(changed(BULGARIA, "set", "second_union", 5000))
