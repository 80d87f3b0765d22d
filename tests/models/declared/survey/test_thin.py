"""Small samples, empty cells, and terms that the data cannot tell apart."""

import numpy as np
import pytest

from riskpaths.surveys import regression
from tests.models.declared.simulating import FAMILY
from tests.models.declared.survey.recovering import (
    BIRTHS,
    TRUE_FAMILY,
    births,
    children,
    draws,
    fitted,
    rows,
    survey,
    values,
)

OLDER, YOUNGER = (1940, 1949), (1960, 1969)
BORN = {"older": OLDER, "younger": YOUNGER}


def highest_hazard(rates):
    each = map(rates.terms_of, rates.declaration.events)
    return max(np.prod([np.nanmax(x.values) for x in terms.values()]) for terms in each)


@pytest.mark.parametrize("women", [100, 300])
def test_every_resample_of_a_small_survey_is_a_believable_model(women):
    fit, _ = fitted(survey((TRUE_FAMILY, (1960, 1990), women)), FAMILY, 30)
    sizes = np.array([children(rates, 1000) for rates in draws(fit)])
    assert abs(sizes - children(TRUE_FAMILY)).max() < 8 * 1.5 / np.sqrt(women)  # an SD is 1.5
    assert sizes.std() > 0.5 * 1.5 / np.sqrt(women)
    assert np.isfinite(fit.estimates.value).all()


def test_terms_never_multiply_to_an_absurd_hazard(monkeypatch):
    def highest():
        fit, _ = fitted(survey((TRUE_FAMILY, (1975, 1994), 60)), FAMILY, 100)
        return max(map(highest_hazard, draws(fit)))

    assert highest() < 52  # once a week
    monkeypatch.setattr(regression, "_HIGHEST_HAZARD", np.inf)
    assert highest() > 365


def test_a_tiny_group_is_warned_of():
    women = survey((births(), OLDER, 1000))
    women.loc[:5, "education"] = "no education"
    fit, (said,) = fitted(women, BIRTHS, 50)
    assert "Fewer than 10 women are in the group no education in survey, all" in said
    shares = values(fit, "education")
    assert shares[:, 0].std() > shares[0, 0] / 4
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert max(map(highest_hazard, draws(fit))) < 12
    assert abs(children(draws(fit)[0]) - women.filter(like="child").count(axis=1).mean()) < 0.05


@pytest.mark.parametrize("lacking", ["low", "high"])
def test_a_cohort_that_lacks_a_group_has_the_other_groups_rates_there(lacking):
    shares = {"low": 1, "high": 1} | {lacking: 0}
    women = survey((births(education=shares), OLDER, 500), (births(), YOUNGER, 500))
    fit, (said,) = fitted(women, BIRTHS, 5, born=BORN)
    assert f"in the group {lacking} in survey, older" in said
    assert (values(fit, "education", "older") == list(shares.values())).all()
    assert (values(fit, "first_birth_by_education", "older") == 1).all()
    assert (values(fit, "first_birth_by_education", "younger")[:, 1] < 0.9).all()


def test_the_reference_is_the_first_cell_with_events_and_is_1_where_it_has_none():
    def late(at_25):
        return births(later_birth_by_age={15: 0, 25: at_25, 30: 0.3, 35: 0.1})

    women = survey((late(0.5), OLDER, 1000), (late(0), YOUNGER, 1000))
    ages = women.filter(like="child").sub(women.birth + 9, axis=0).drop(columns="child1")
    women = women[~ages.isin([300]).any(axis=1) & ~(ages.isin([360]).any(axis=1))]  # on an edge
    fit, (said,) = fitted(women, BIRTHS, 10, born=BORN)
    for period in BORN:
        assert (values(fit, "later_birth_by_age", period)[:, :2] == [0, 1]).all()
        assert rows(fit, "later_birth_by_age", period).note["25"] == "the reference"
    assert "“later birth” in survey, younger have no believable best fit" in said
    had = women.query("birth > 720").filter(like="child").count(axis=1)
    assert abs(children(draws(fit, "younger")[0]) - had.mean()) < 2 * had.sem()


def test_a_resample_with_no_event_in_the_reference_keeps_it():
    women = survey((births(later_birth_by_age={15: 0, 25: 0.5, 30: 0.3, 35: 0.1}), OLDER, 1000))
    women = women[women.child2 - women.birth != 12 * 25 + 9]  # on the edge
    early = women.query("child1 - birth < 260 and child2 > 0").index[0]
    women.loc[early, "child2"] = women.child1[early] + 24
    fit, said = fitted(women, BIRTHS, 100)
    assert rows(fit, "later_birth_by_age").events["15"] == 1
    assert (values(fit, "later_birth_by_age")[:, 0] == 1).all()
    assert any("drawn towards the others" in note for note in fit.notes)
    assert not said
    hazards = values(fit, "later_birth")[:, 2] * values(fit, "later_birth_by_age")[:, 1]
    assert abs(np.log(hazards / 0.4 / 0.5)).max() < 5 / np.sqrt(250)  # about its events


def test_terms_that_cannot_be_told_apart_are_named_and_their_product_stands():
    women = survey((births(), OLDER, 1000))
    twice = BIRTHS.replace("{education: all}]", "{education: all}, {age: [15, 30]}]")
    fit, (said,) = fitted(women, twice, 5)
    assert "cannot tell first_birth and first_birth_by_age apart" in said
    assert (values(fit, "first_birth_by_age") == 1).all()
    once, _ = fitted(women, BIRTHS, 5)
    np.testing.assert_allclose(values(fit, "first_birth"), values(once, "first_birth"), 1e-8)


def test_an_event_that_nobody_had_has_a_hazard_of_0():
    women = survey((births(later_birth={0: 0, 1: 0, 4: 0}), OLDER, 300)).assign(child2=np.nan)
    fit, said = fitted(women, BIRTHS, 5)
    assert "Nobody had “later birth”" in said[-1]
    assert np.nanmax(values(fit, "later_birth")) == 0
    later = rows(fit, "later_birth").loc[["0", "1", "4"]]
    np.testing.assert_allclose(np.exp(-later.high * later.years), 0.025)  # the exact interval


def test_ages_that_nobody_was_observed_at_are_warned_of():
    women = survey((births(), (1991, 1995), 1000))
    fit, said = fitted(women, BIRTHS, 5)
    assert len(said) == 1
    assert "(from age 28.5 to 45)" in said[0]
    assert (values(fit, "first_birth")[:, 3:] == values(fit, "first_birth")[:, [2]]).all()
    assert "pooled with 25" in rows(fit, "first_birth").note["35"]
    assert not fitted(women, BIRTHS.replace("[15, 45]", "[15, 29]"))[1]


def test_a_model_that_misses_the_survey_is_warned_of():
    coarse = BIRTHS.replace("[15, 20, 25, 30, 35]", "[15]").replace("[15, 25, 30, 35]", "[15]")
    (said,) = fitted(survey((births(), OLDER, 3000)), coarse)[1]
    assert "The model misses the survey" in said


@pytest.mark.long
@pytest.mark.parametrize("women", [300, 1000, 5000])
def test_sound_surveys_draw_no_warning(women):
    surveys = (survey((TRUE_FAMILY, (1960, 2000), women), seed=seed) for seed in range(30))
    said = [text for one in surveys for text in fitted(one, FAMILY)[1]]
    assert not said
