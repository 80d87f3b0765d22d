"""Generations that are still young, thin evidence, and a model that misses its survey."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskpaths import Schedule, expect, fit_survey
from riskpaths.surveys import thin_bands
from tests.models.life_course.support import evaluate_exactly
from tests.models.life_course.survey.support import RUSSIA, only, survey, value, with_design
from tests.surveys.clean import warnings_in

YOUNG = {"young": [1980, 1984]}  # 19 to 24 at the interview


def test_later_ages_are_the_rates_of_the_last_ten_years_in_every_resample():
    # All are interviewed in June 2004, so those years can be had as a period by a shift of months.
    women = with_design(survey(6000))
    later = women.assign(**{name: women[name] + 6 for name in women.columns[:7]})
    with warnings_in() as said:
        young = fit_survey(women, born=YOUNG, resamples=20)
    recent = fit_survey(later, years={"recent": [1995, 2004]}, shapes="shared", resamples=20)
    for own, donor in zip(only(young.resamples), only(recent.resamples), strict=True):
        assert own.pregnancy.at(30) == pytest.approx(donor.pregnancy.at(30), rel=1e-9)
        assert own.first_union.at(30) == pytest.approx(donor.first_union.at(30), rel=1e-9)
        assert own.pregnancy.at(18) != pytest.approx(donor.pregnancy.at(18), rel=1e-4)
    assert "young (from age 22.5) are a projection" in said[0]
    assert any("frozen rates" in note for note in young.notes)


def test_rates_that_were_halved_before_25_come_back_from_the_cohorts_own_bands():
    edges, values = RUSSIA.pregnancy.edges, RUSSIA.pregnancy.values
    halved = Schedule(edges, [x / 2 if a < 25 else x for a, x in zip(edges, values, strict=True)])
    usual, changed = survey(150_000), survey(150_000, replace(RUSSIA, pregnancy=halved), 2)
    women = pd.concat([usual[usual.birth < 925], changed[changed.birth >= 925]])
    fit = fit_survey(women, born={"young": [1977, 1981]}, resamples=30)
    for band in (17.5, 20, 22.5):
        scale = RUSSIA.pregnancy_by_union.first_union_early  # which a fit sets to 1
        found, error = (value(fit, "pregnancy", f"{band:g}", x) / scale for x in ("value", "se"))
        assert abs(found - halved.at(band)) < 4 * error < abs(found - RUSSIA.pregnancy.at(band))


@pytest.mark.long
@pytest.mark.parametrize(("fewest", "is_honest"), [(thin_bands.FEWEST_PREDICTED, True), (0, False)])
def test_a_young_generations_interval_covers_the_truth_if_it_borrows(
    fewest, is_honest, monkeypatch
):
    monkeypatch.setattr(thin_bands, "FEWEST_PREDICTED", fewest)
    truth, covered = float(expect(RUSSIA).childlessness), []
    for seed in range(300 if is_honest else 30):
        resamples = only(fit_survey(survey(4000, seed=seed), born=YOUNG, seed=seed).resamples)
        low, high = np.quantile(evaluate_exactly(resamples)["childlessness"], [0.025, 0.975])
        covered.append(low <= truth <= high)
    print(np.mean(covered))
    assert (0.91 <= np.mean(covered) <= 0.99) == is_honest


def test_where_nobody_was_that_old_the_warning_names_edges_that_work():
    women = survey(3000).query("birth > 930")
    with warnings_in() as said:
        fit_survey(women, born=YOUNG)
    assert "from age 27.5 to 40" in said[-1]
    assert "`edges: {pregnancy: [15, 17.5, 20, 22.5, 25, 27.5]}`" in said[-1]
    with warnings_in() as said:
        fit_survey(women, edges={"pregnancy": [15, 17.5, 20, 22.5, 25, 27.5]})
    assert not said


def test_a_rate_with_no_events_has_the_exact_poisson_interval():
    rows = fit_survey(survey(300)).estimates.query("years > 0")
    free = rows.query("band != 'first_union_early'")
    assert (free.high > free.low).all()
    empty = rows.query("value == 0 and parameter == 'first_union' and years >= 10")
    np.testing.assert_allclose(np.exp(-empty.high * empty.years), [0.025] * max(len(empty), 1))


def test_a_gap_that_sampling_error_does_not_explain_is_a_warning():
    with warnings_in() as said:
        fit_survey(survey(5000), edges={"pregnancy": [15, 40], "first_union": [15]}, resamples=0)
    assert said[0].startswith("Warning: The model misses the survey's share childless by")
