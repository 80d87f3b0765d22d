"""Worked examples from RiskPaths' documentation, and values found by numerical integration."""

import math
from dataclasses import replace

import pytest

from riskpaths import Schedule, cohort, simulate
from tests.models.life_course.reference import INTEGRATED
from tests.models.life_course.support import BULGARIA, NEVER, changed, share_z, standard_error

pytestmark = pytest.mark.usefixtures("cached_draws")

WOMEN, REPLICATES = 50_000, 40
EVERYONE = WOMEN * REPLICATES
LARGEST_Z = 4  # passed by chance once in 16,000 normal errors, or 3,600 with an estimated se


def run(parameters):
    return simulate(parameters, women=WOMEN, replicates=REPLICATES)


def from_age(age, parameters):
    """Keep everyone single and childless up to an age."""
    for name in ("pregnancy", "first_union"):
        parameters = changed(parameters, "set", name, 0, (15, age))
    return parameters


def pregnant_while_single(parameters):
    result = run(replace(from_age(20, parameters), first_union=Schedule((15,), (0,))))
    return result.sel(age_group=20, union_status="never_in_union").sum("replicate")


def pregnant_in_union(parameters):
    at_once = Schedule((20.5,), (1e9,))
    result = run(replace(from_age(20.5, parameters), first_union=at_once, first_dissolution=NEVER))
    return result.pregnancies.sel(age_group=20, union_status="first_union_early").sum() / EVERYONE


def forming_a_union(parameters):
    result = run(changed(from_age(20, parameters), "scale", "pregnancy", 0))
    return result.first_unions.sel(age_group=20).sum() / EVERYONE


def staying_childless(parameters):
    return 1 - pregnant_while_single(parameters).pregnancies / EVERYONE


@pytest.mark.parametrize(
    ("share", "exact", "published", "hazard"),
    [
        (staying_childless, math.exp(-0.8458 * 0.0648 * 2.5), "0.872", "pregnancy"),
        (pregnant_in_union, 1 - math.exp(-0.8458 * 2), "0.816", "pregnancy"),
        (forming_a_union, 1 - math.exp(-0.1672 * 2.5), "0.34", "first_union"),
    ],
)
def test_worked_example(share, exact, published, hazard):
    assert f"{exact:.{len(published) - 2}f}" == published
    assert share_z(share(BULGARIA), exact, EVERYONE) < LARGEST_Z
    assert share_z(share(changed(BULGARIA, "scale", hazard, 1.02)), exact, EVERYONE) > LARGEST_Z


def test_a_single_woman_of_twenty_has_a_mean_wait_of_18_25_years():
    cell = pregnant_while_single(BULGARIA)
    se = 18.25 / math.sqrt(cell.pregnancies)
    assert abs(cell.childless_years / cell.pregnancies - 18.25) < LARGEST_Z * se


@pytest.mark.parametrize(("country", "period", "childlessness", "mean_age"), INTEGRATED)
def test_expected_values(country, period, childlessness, mean_age):
    def z_scores(parameters):
        result = run(parameters)
        ages = result.mean_age_at_pregnancy.values
        return (
            share_z(result.childlessness.mean(), childlessness, EVERYONE),
            abs(ages.mean() - mean_age) / standard_error(ages),
        )

    assert max(z_scores(cohort(country, period))) < LARGEST_Z
    wrong = changed(cohort(country, period), "scale", "first_union", 1.03)
    assert min(z_scores(wrong)) > LARGEST_Z


@pytest.mark.parametrize(
    ("unions", "pregnancies", "childlessness"),
    [(0.44, 1, 0.188446), (1, 0.44, 0.158852), (0.44, 0.44, 0.338347)],
)
def test_corners_of_the_openmpp_sweep(unions, pregnancies, childlessness):
    def z_score(unions, pregnancies):
        states = "never_in_union", "first_union_early"
        parameters = changed(BULGARIA, "scale", "first_union", unions)
        parameters = changed(parameters, "scale", "pregnancy_by_union", pregnancies, *states)
        return share_z(run(parameters).childlessness.mean(), childlessness, EVERYONE)

    assert z_score(unions, pregnancies) < LARGEST_Z
    assert z_score(unions * 1.02, pregnancies * 1.02) > LARGEST_Z
