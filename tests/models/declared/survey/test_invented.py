"""An invented survey holds the simulated lives, in a survey's columns."""

import numpy as np
import pandas as pd

from tests.models.declared.simulating import outputs_of
from tests.models.declared.survey.recovering import TRUE_FAMILY, births, survey


def test_spells_are_numbered_in_turn_and_each_ends_before_the_next():
    women = survey((TRUE_FAMILY, (1950, 1969), 20_000))
    starts, weddings, ends = (
        women.filter(regex=rf"union\d+_{kind}").to_numpy() for kind in ("start", "marriage", "end")
    )
    begun = np.fmin(starts, weddings)
    assert not (starts > weddings).any()
    assert not (np.fmax(starts, weddings) > ends).any()
    assert not (np.isnan(begun) & ~np.isnan(ends)).any()
    assert (ends[:, :-1] <= begun[:, 1:])[~np.isnan(begun[:, 1:])].all()
    unions, expected = (~np.isnan(begun)).sum(axis=1), outputs_of(TRUE_FAMILY, 200_000)
    (name,) = (x for x in expected if "unions" in x and "mean" in x)
    assert abs(unions.mean() - expected[name][0, -1]) < 4 * unions.std() / np.sqrt(18_000)


def test_generations_have_their_own_years_and_rates_and_end_at_the_interview():
    only_high = births(education={"low": 0, "high": 1})
    women = survey((births(), (1950, 1959), 2000), (only_high, (1990, 1999), 1000), year=2015)
    older, younger = women[:2000], women[2000:]
    assert (older.birth.min(), older.birth.max(), younger.birth.min()) == (601, 720, 1081)
    assert (set(older.education), set(younger.education)) == ({"low", "high"}, {"high"})
    assert set(women.interview) == {12 * 115 + 6} == {younger.filter(like="child").max().max()}
    assert (women.child1 - women.birth).min() >= 12 * 15 + 9


def test_text_says_what_the_codes_say():
    one = births(), (1950, 1999), 50
    codes, texts = survey(one, design=False), survey(one, text=True)
    assert set(texts) - set(codes) == {"weight", "stratum", "cluster"}
    for name in codes.columns.drop("education"):
        dates = pd.to_datetime(texts[name], format="%Y-%m").dt
        np.testing.assert_array_equal(12 * (dates.year - 1900) + dates.month, codes[name])
