"""The fitted hazards and their errors, against counts by hand and against known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from riskpaths import expect, fit_survey
from riskpaths.models.life_course.states import STATES
from riskpaths.models.life_course.survey import exposure
from riskpaths.models.life_course.survey.estimation import fit_hazard
from tests.models.life_course.support import BULGARIA, changed, evaluate_exactly
from tests.models.life_course.survey.support import DATES, RUSSIA, only, survey, value, with_design

NO = np.nan


@pytest.fixture(scope="module")
def many():
    return survey(600_000, BULGARIA)


@pytest.fixture(scope="module")
def fit_of_many(many):
    return fit_survey(many, resamples=0)


def strays(fit):
    """Return the values with 5,000 events that are out by more than 3% and three errors."""
    rows = fit.estimates.query("events >= 5000")
    assert len(rows) > 15
    found = []
    for row in rows.itertuples():
        given = getattr(BULGARIA, row.parameter)
        true = given[STATES.index(row.band)] if row.band in STATES else given.at(float(row.band))
        if abs(np.log(row.value / true)) > 0.03 + 3 / np.sqrt(row.events):
            found.append((row.parameter, row.band))
    return found


def test_the_hazards_of_600_000_lives_come_back(fit_of_many):
    assert strays(fit_of_many) == []


@pytest.mark.long
def test_they_do_not_if_a_birth_is_taken_for_the_pregnancy(many):
    later = many.assign(first_birth=many.first_birth + 9, interview=many.interview + 9)
    assert ("pregnancy_by_union", "never_in_union") in strays(fit_survey(later, resamples=0))


@pytest.mark.long
def test_they_do_not_if_exposure_runs_to_the_interview(many):
    assert strays(fit_survey(many.assign(interview=many.interview + 9), resamples=0))


@pytest.mark.long
def test_they_do_not_if_a_pregnancy_comes_before_the_union_of_its_month(many, monkeypatch):
    monkeypatch.setattr(exposure, "PREGNANCY_FOLLOWS_START", False)
    assert ("pregnancy_by_union", "never_in_union") in strays(fit_survey(many, resamples=0))


def counts(*ages, **keys):
    """Return the events and years that one woman adds. Her dates are ages in months."""
    others, birth = survey(300), 800
    woman = pd.DataFrame([[birth, *(birth + age for age in ages)]], columns=DATES[: len(ages) + 1])
    without, with_her = (
        fit_survey(x, resamples=0, **keys).estimates.set_index(["parameter", "band"])
        for x in (others, pd.concat([others, woman]))
    )
    added = (with_her[["events", "years"]] - without[["events", "years"]]).round(9)
    return [added[name][added[name] != 0].to_dict() for name in added]


def test_an_event_on_an_edge_counts_half_on_each_side():
    events, _ = counts(500, 276 + 9, 240)  # a union at 20, and a pregnancy three years into it
    assert events == {
        ("first_union", "17.5"): 0.5,
        ("first_union", "20"): 0.5,
        ("pregnancy", "22.5"): 1,
        ("pregnancy_by_union", "first_union_early"): 0.5,
        ("pregnancy_by_union", "first_union_late"): 0.5,
    }


def test_within_a_month_a_union_starts_then_the_pregnancy_then_it_ends():
    events, years = counts(500, 222 + 9, 222, 222)
    assert events == {
        ("first_union", "17.5"): 1,
        ("pregnancy", "17.5"): 1,
        ("pregnancy_by_union", "first_union_early"): 1,
    }
    assert years["pregnancy_by_union", "never_in_union"] == 3.5


def test_exposure_ends_nine_months_before_the_interview_and_its_last_month_counts_whole():
    events, years = counts(240 + 9, NO, 240, 245)
    assert events == {("first_union", "17.5"): 1}
    assert years["pregnancy_by_union", "never_in_union"] == 5 and len(years) == 5


def test_an_event_at_duration_zero_counts_whole_and_third_unions_change_nothing():
    events, years = counts(600, NO, 222, 228, 228, 228)
    durations = ("first_dissolution", "second_union", "second_dissolution")
    assert [events[name, "0"] for name in durations] == [1, 1, 1]
    assert years["pregnancy_by_union", "after_second_union"] == 21


def test_a_union_from_before_the_span_keeps_its_true_duration():
    events, years = counts(600, 186 + 9, 156)
    assert events == {("pregnancy", "15"): 1, ("pregnancy_by_union", "first_union_early"): 1}
    assert years["first_dissolution", "1"] == 0.5


def test_calendar_periods_cut_a_womans_exposure_and_add_up():
    women, cut = survey(3000), {"early": [1960, 1989], "late": [1990, 2004]}
    whole, parts = (
        fit_survey(women, resamples=0, **keys).estimates for keys in ({}, {"years": cut})
    )
    sums = parts.groupby(["parameter", "band"], sort=False)[["events", "years"]].sum()
    np.testing.assert_allclose(sums, whole[["events", "years"]])
    # Born in August 1966, she is 15 in the middle of August 1981, and 1990 is 100.5 months later.
    _, years = counts(454, NO, NO, years={"early": [1960, 1989]})
    assert years["pregnancy_by_union", "never_in_union"] == 100.5 / 12


def test_birth_cohorts_and_groups_choose_whole_women():
    women = survey(3000).assign(area=lambda x: np.where(x.index % 2, "North", "South"))
    fit = fit_survey(women, country={"column": "area"}, born={"a": [1955, 1969]}, resamples=0)
    own = women[women.birth.between(661, 840) & (women.area == "South")]
    assert fit.cohorts["South", "a"] == only(fit_survey(own, resamples=0).cohorts)


def test_a_weight_of_two_is_a_woman_twice_and_their_scale_changes_nothing():
    women = survey(2000).assign(weight=lambda x: 1 + x.first_birth.isna())
    twice = pd.concat([women, women[women.weight == 2]]).drop(columns="weight")
    weighted, scaled = (fit_survey(women.assign(weight=women.weight * x)) for x in (1, 1e4))
    by_age = weighted.estimates.parameter.isin(["pregnancy", "first_union"])  # none is pooled
    np.testing.assert_allclose(
        weighted.estimates.value[by_age], fit_survey(twice).estimates.value[by_age], 1e-9
    )
    np.testing.assert_allclose(weighted.estimates.se, scaled.estimates.se, 1e-9)


def test_two_margins_are_the_poisson_regressions():
    generator = np.random.default_rng(3)
    years = generator.uniform(20, 400, (1, 2, 4, 6))
    events = generator.poisson(0.1 * years).astype(float)

    def hazards(logs):
        return np.exp(logs[:4, None] + np.insert(logs[4:], 1, 0).reshape(2, 1, 6))

    def deviance(logs):
        return (hazards(logs) * years - events * np.log(hazards(logs))).sum()

    best = hazards(optimize.minimize(deviance, np.zeros(15), jac="3-point", tol=1e-9).x)
    found = fit_hazard(events, years, years[0], shared=True)
    np.testing.assert_allclose(
        found.by_band[0, :, :, None] * found.by_state[0, :, None], best, 1e-5
    )
    assert found.by_state[0, 0, 1] == 1


def test_shared_shapes_differ_by_a_multiplier():
    cut = {"early": [1960, 1989], "late": [1990, 2004]}
    early, late = fit_survey(survey(4000), years=cut, shapes="shared").cohorts.values()
    assert early.pregnancy == late.pregnancy and early.pregnancy_by_union[1] == 1
    assert np.ptp(np.divide(early.first_union.values[:-1], late.first_union.values[:-1])) < 1e-12


def test_own_edges_carry_the_other_ages_along():
    edges = {"pregnancy": [14, 20, 45], "second_union": [3]}
    fitted = only(fit_survey(survey(3000), edges=edges, resamples=0).cohorts)
    assert fitted.span == (14, 45) and fitted.second_union.edges == (0, 3)
    assert fitted.first_union.edges == (14, *RUSSIA.first_union.edges, 45)


def test_ages_that_a_period_never_saw_follow_the_others_shape_and_are_called_a_projection():
    fit = fit_survey(survey(20_000), years={"early": [1960, 1983], "late": [1984, 2004]})
    assert any("early (from age 30)" in note and "projection" in note for note in fit.notes)
    # Carrying the last rate forward would give 1.
    early = fit.cohorts["survey", "early"].first_union
    assert early.at(38) / early.at(28) < 0.6


def test_no_resample_of_a_small_survey_is_lost_or_wild():
    resamples = only(fit_survey(with_design(survey(120)), resamples=500).resamples)
    assert len(resamples) == 500
    assert np.isfinite(evaluate_exactly(resamples)["childlessness"]).all()


def test_the_kaplan_meier_curve_follows_the_true_one(many, fit_of_many):
    fit = fit_of_many.fit
    true = 1 - np.append(0, expect(BULGARIA).pregnancies_by_age.cumsum())
    limit = 4 * np.sqrt(0.25 / 450_000)  # so many are seen to 24, where half are childless
    assert abs(fit.observed - true).max() < limit and abs(fit.model - true).max() < limit
    assert value(fit_survey(many[:5000]), "pregnancy_by_union", "first_union_early", "se") == 0


KINDS = [
    changed(changed(RUSSIA, "scale", "pregnancy", x), "scale", "first_union", x)
    for x in (0.6, 1, 1.6)
]


def clustered(strata, seed):
    """Clusters differ in their hazards, and women of the first kind are sampled too rarely."""
    generator = np.random.default_rng(seed)
    kinds = generator.choice(3, 3 * strata, p=[0.2, 0.4, 0.4])
    parts = []
    for kind, parameters in enumerate(KINDS):
        clusters = np.repeat(np.flatnonzero(kinds == kind), 25)
        women = survey(len(clusters), parameters, [seed, kind])
        weights = (2 if kind == 0 else 1) * generator.lognormal(0, 0.4, len(women))
        parts.append(women.assign(weight=weights, cluster=clusters, stratum=clusters // 3))
    return pd.concat(parts)


def answers(cohorts):
    fewer = [
        replace(
            c, first_union=replace(c.first_union, values=np.multiply(c.first_union.values, 0.5))
        )
        for c in cohorts
    ]
    before, after = (evaluate_exactly(x)["childlessness"][:, 0] for x in (cohorts, fewer))
    return np.array([before, after - before])


@pytest.mark.long
@pytest.mark.parametrize(
    ("columns", "is_honest"), [({}, True), ({"cluster": "none", "stratum": "none"}, False)]
)
def test_intervals_cover_the_truth_unless_the_clusters_are_ignored(columns, is_honest):
    population = pd.concat(survey(400_000, one, seed) for seed, one in enumerate(KINDS))
    truth = answers([only(fit_survey(population, resamples=0).cohorts)])[:, 0]
    covered = []
    for seed in range(200):
        resamples = only(fit_survey(clustered(50, seed), columns=columns, seed=seed).resamples)
        low, high = np.quantile(answers(resamples), [0.025, 0.975], axis=1)
        covered.append((low <= truth) & (truth <= high))
    shares = np.mean(covered, axis=0)
    print(shares)
    assert ((shares >= 0.91) & (shares <= 0.99)).all() == is_honest, shares
