"""Events and years at risk, against a count by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.models.declared.survey.recovering import fitted, rows

MODEL = """
ages: [15, 40]
tracks: {children: count}
events:
  first:
    {when: {children: 0}, then: {children: next}, dates: child*, lag: 0.75, by: {age: [15, 20, 30]}}
  later:
    when: {children: 1+}
    then: {children: next}
    dates: child*
    lag: 0.75
    by: {since children: [0, 1, 3]}
outcomes: {children_per_woman: {mean: children}}
"""
BORN, COPIES, USUAL = 600, 30, "within bands"
# Her age when her exposure ends, and her ages at conception. Then what she adds to the three bands
# of first births and the three of later ones: events, and years.
WOMEN = {
    "childless": (35, [], [0, 0, 0, 0, 0, 0], [5, 10, 5, 0, 0, 0]),
    "within bands": (50, [22, 24], [0, 1, 0, 0, 1, 0], [5, 2, 0, 2, 3, 13]),
    "on edges": (50, [20, 21], [0.5, 0.5, 0, 0.5, 0.5, 0], [5, 0, 0, 2, 2, 16]),
    "twins": (27, [25, 25], [0, 1, 0, 1, 0, 0], [5, 5, 0, 1, 1, 0]),
    "triplets": (27, [25, 25, 25], [0, 1, 0, 2, 0, 0], [5, 5, 0, 1, 1, 0]),
    "on an edge in the last month": (30, [30], [0, 1, 0, 0, 0, 0], [5, 10, 0, 0, 0, 0]),
    "twins in the last month": (26, [22, 26, 26], [0, 1, 0, 1, 0, 1], [5, 2, 0, 1, 2, 1]),
    "before the first age": (20, [14], [1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 2, 2]),
    "at the last age": (50, [40], [0, 0, 0.5, 0, 0, 0], [5, 10, 10, 0, 0, 0]),
    "after the last age": (50, [41], [0, 0, 0, 0, 0, 0], [5, 10, 10, 0, 0, 0]),
}


def table(*names):
    """These women follow enough copies of the usual one for a fit."""
    records = []
    for name in (*[USUAL] * COPIES, *names):
        last, *ages = (BORN + 12 * age + 9 for age in (WOMEN[name][0], *WOMEN[name][1]))
        dates = {f"child{n}": x for n, x in enumerate([*ages, *[np.nan] * (4 - len(ages))], 1)}
        records.append({"birth": BORN, "interview": last} | dates)
    women = pd.DataFrame(records)
    return women.add(7 * women.index, axis=0)  # one date for all looks like a code


def counts(fit, period="all"):
    later = rows(fit, "later", period).loc[["0", "1", "3"]]
    return pd.concat([rows(fit, "first", period), later])


@pytest.mark.parametrize("name", WOMEN)
def test_what_one_woman_adds(name):
    found = counts(fitted(table(name), MODEL)[0])[["events", "years"]].T
    np.testing.assert_allclose(
        found - COPIES * np.array(WOMEN[USUAL][2:]), WOMEN[name][2:], 0, 1e-9
    )


def test_a_hazard_is_weighted_events_over_weighted_years():
    weights = 1.0 + np.arange(COPIES + len(WOMEN)) % 7
    women = table(*WOMEN).assign(weight=weights)
    events, years = np.tensordot(weights, [WOMEN[x][2:] for x in (*[USUAL] * COPIES, *WOMEN)], 1)
    np.testing.assert_allclose(counts(fitted(women, MODEL)[0]).value, events / years, 1e-9)


def test_periods_divide_her_years_on_the_first_of_january():
    women = table()
    fit, _ = fitted(women, MODEL, years={"a": [1950, 1984], "b": [1985, 2020]})
    ages = (12 * 85 + 0.5 - women.birth.to_numpy()) / 12  # a code is the middle of its month
    bands = [[(15, 20)], [(20, 22)], [], [(22, 23), (24, 25)], [(23, 24), (25, 27)], [(27, 40)]]
    before = [sum((ages.clip(a, b) - a).sum() for a, b in spans) for spans in bands]
    np.testing.assert_allclose(counts(fit, "a").years, before)
    whole = counts(fit, "a")[["events", "years"]] + counts(fit, "b")[["events", "years"]]
    np.testing.assert_allclose(whole.T / COPIES, WOMEN[USUAL][2:])
    assert counts(fit, "a").events.sum() == (ages > 22).sum() + (ages > 24).sum()
