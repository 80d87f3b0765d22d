"""Generations that are still young, calendar periods, and shared shapes."""

import numpy as np
import pytest

from riskpaths.surveys import thin_bands
from tests.models.declared.simulating import changed, rates_of
from tests.models.declared.survey.recovering import (
    BIRTH_RATES,
    BIRTHS,
    births,
    children,
    draws,
    fitted,
    rows,
    survey,
    values,
)

YOUNG = {"young": [1991, 1995]}  # they are 24 to 29


def is_near(fit, period, truth):
    """Tell whether children per woman are within three standard errors."""
    found, *resampled = (children(rates, 4096) for rates in draws(fit, period))
    return abs(found - children(truth, 4096)) < 3 * np.std(resampled)


def test_a_young_generation_has_the_last_ten_years_rates_in_every_resample():
    women = survey((births(), (1960, 1995), 6000))
    fit, (said,) = fitted(women, BIRTHS, 20, born=YOUNG)
    assert "“first birth” and “later birth” in survey, young are in part a projection" in said
    # The interviews are in June 2020, so a year's shift makes those ten years start in January.
    dates = women.columns[women.columns.str.match("birth|interview|child")]
    shifted = women.assign(**{name: women[name] + 6 for name in dates})
    donor, _ = fitted(shifted, BIRTHS, 20, years={"all": [2011, 2020]}, shapes="shared")
    for name, own in (("first_birth", 3), ("later_birth_by_age", 2)):
        notes = rows(fit, name, "young").note
        assert list(notes == thin_bands.BORROWED) == [False] * own + [True] * 2
        ours, theirs = values(fit, name, "young"), values(donor, name)
        np.testing.assert_allclose(ours[:, own:], theirs[:, own:], 1e-9)
        assert (ours[:, own - 1] != theirs[:, own - 1]).all()
        assert ours[:, -1].std() > 0
    assert is_near(fit, "young", births())
    assert not is_near(fitted(women.query("birth > 1092"), BIRTHS, 20)[0], "all", births())


@pytest.mark.parametrize("shapes", ["separate", "shared"])
def test_borrowed_rates_are_right_where_the_donor_was_never_in_the_reference(shapes):
    model = BIRTHS.replace("[15, 25, 30, 35]", "[15, 20, 25, 30, 35]")
    by_age = {15: 1, 20: 0.4, 25: 0.3, 30: 0.25, 35: 0.2}
    truth = rates_of(model, **BIRTH_RATES | {"later_birth_by_age": by_age})
    women = survey((truth, (1970, 1989), 20_000))
    born = {"young": [1986, 1989]}
    fit, _ = fitted(women, model, 20, born=born, shapes=shapes)
    assert rows(fit, "later_birth_by_age", "young").note["35"] == thin_bands.BORROWED
    assert is_near(fit, "young", truth)


@pytest.mark.parametrize(
    ("years", "women", "is_projected"),
    [([1975, 1979], 1000, False), ([1985, 1989], 1000, True), ([1975, 1979], 40, True)],
)
def test_only_a_generation_that_borrows_much_is_called_a_projection(years, women, is_projected):
    everyone = survey((births(), years, women), (births(), (1965, 1974), 2000))
    said = fitted(everyone, BIRTHS, born={"chosen": years})[1]
    assert ["projection" in text for text in said] == [True] * is_projected


def test_calendar_periods_have_their_own_rates():
    before = rates_of(BIRTHS, **BIRTH_RATES, born=1950)
    fallen = changed(before, "scale", "first_birth", 0.5, {"year": ["1990+"]})
    women = survey((fallen, (1945, 1979), 8000))
    fit, said = fitted(women, BIRTHS, 20, years={"early": [1975, 1989], "late": [1990, 2004]})
    assert not said
    for period, level in (("early", 1), ("late", 0.5)):
        found = rows(fit, "first_birth", period)
        true = level * np.array(list(BIRTH_RATES["first_birth"].values()))
        assert (abs(found.value - true) < 4 * found.se).all()
        assert (found.se < true / 4).all()


def test_shared_shapes_differ_by_one_multiplier_of_each_event():
    fewer = changed(births(), "scale", "later_birth", 0.6)
    women = survey((births(), (1940, 1949), 3000), (fewer, (1960, 1969), 3000))
    born = {"a": [1940, 1949], "b": [1960, 1969]}
    fit, said = fitted(women, BIRTHS, 30, born=born, shapes="shared")
    assert not said
    for name, true in (("first_birth", 1), ("later_birth", 0.6), ("later_birth_by_age", 1)):
        ratios = (values(fit, name, "b") / values(fit, name, "a"))[:, 1:]
        assert np.ptp(ratios, axis=1).max() < 1e-12
        assert abs(ratios[0, 0] - true) <= 3 * ratios[:, 0].std() < 0.12
