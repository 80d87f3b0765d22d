"""A Markov model with circles, groups and calendar years agrees with matrix exponentials."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

from tests.models.declared.simulating import is_noise, outputs_of, rates_of, z_scores

MODEL = """
ages: [50.5, 62]
tracks: {health: [well, ill, dead], spells: count, smoking: group}
events:
  onset:
    when: {health: well}
    then: {health: ill, spells: next}
    by: [{age: [50, 55.3], smoking: all}]
  recovery:
    when: {health: ill}
    then: {health: well}
    by: [{year: [1990, 2004.5]}]
  check_up: {when: {health: ill}, then: {health: ill}, lag: 1}
  death:
    when: {health: [well, ill]}
    then: {health: dead}
    by: [{health: all}, {age: [50, 60], year: [1990, 2008]}]
outcomes:
  alive: {share: {health: [well, ill]}}
  ill_at_56: {share: {health: ill}, at: 56.25}
  mean_spells: {mean: spells}
  years_ill: {years: {health: ill}}
  died_ill: {share_of: death, when: {health: ill}, among: {smoking: smoker}}
"""
BORN, SHARES, STARTS = 1947.25, {"smoker": 0.3, "other": 0.7}, {"well": 0.8, "ill": 0.2}
PARAMETERS = {
    "onset": {"50 & smoker": 0.5, "55.3 & smoker": 0.9, "50 & other": 0.2, "55.3 & other": 0.1},
    "recovery": {1990: 0.4, 2004.5: 1.3},
    "check_up": 0.6,
    "death": {"well": 0.02, "ill": 0.1},
    "death_by_age_and_year": {"50 & 1990": 1, "60 & 1990": 3, "60 & 2008": 0.5},
    "smoking": SHARES,
    "health": STARTS,
    "born": BORN,
}
REPLICATES = 40
WELL, ILL, DEAD, ONSETS, RECOVERIES, YEARS_ILL, DIED_ILL = range(7)


def generator(age, smokes):
    """The last four columns add up events and years, and take nothing from the states."""
    onset = (0.5 if age < 55.3 else 0.9) if smokes else (0.2 if age < 55.3 else 0.1)
    recovery = 0.4 if BORN + age < 2004.5 else 1.3
    risk = 1 if age < 60 else 3 if BORN + age < 2008 else 0.5
    rates = np.zeros((7, 7))
    rates[WELL, [WELL, ILL, DEAD, ONSETS]] = -onset - 0.02 * risk, onset, 0.02 * risk, onset
    rates[ILL, [WELL, ILL, DEAD]] = recovery, -recovery - 0.1 * risk, 0.1 * risk
    rates[ILL, [RECOVERIES, YEARS_ILL, DIED_ILL]] = recovery, 1, 0.1 * risk
    return rates


def at(age):
    """Return group × column."""
    edges = np.clip([50.5, 55.3, 2004.5 - BORN, 60, 2008 - BORN, 62], 50.5, max(age, 50.5))
    found = np.array([[*STARTS.values(), 0, 0, 0, 0, 0]] * 2)
    for group, smokes in enumerate([True, False]):
        for start, end in pairwise(edges):
            found[group] = found[group] @ expm(generator((start + end) / 2, smokes) * (end - start))
    return found


def expected():
    shares, end = np.array(list(SHARES.values())), at(62)
    by_age = np.array([shares @ at(age) for age in range(49, 65)])
    events = np.diff(by_age, axis=0)
    by_group = {
        "alive": 1 - end[:, DEAD],
        "ill_at_56": at(56.25)[:, ILL],
        "mean_spells": end[:, ONSETS],
        "years_ill": end[:, YEARS_ILL],
    }
    return {
        **{name: shares @ own for name, own in by_group.items()},
        **{f"{name}_by_smoking": own for name, own in by_group.items()},
        "died_ill": end[0, DIED_ILL] / end[0, DEAD],
        "health_by_age": by_age[1:-1, :3],
        "smoking_by_age": shares,
        "mean_spells_by_age": by_age[1:-1, ONSETS],
        "onset_by_age": events[1:, ONSETS],
        "recovery_by_age": events[1:, RECOVERIES],
        "death_by_age": events[1:, DEAD],
        "check_up_by_age": 0.6 * events[:-1, YEARS_ILL],
    }


def compare(people, sampling="random", text=MODEL, **parameters):
    # A check-up that is seen late would show the ill as such after they recover, were it not that
    # the later event wins. So the states by age are those of the chain.
    outputs = outputs_of(rates_of(text, **PARAMETERS | parameters), people, REPLICATES, sampling)
    return np.concatenate([z_scores(outputs[name], own) for name, own in expected().items()])


@pytest.mark.parametrize("people", [4000, pytest.param(250_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("sampling", ["random", "quasi"])
def test_every_output_agrees(sampling, people):
    z = compare(people, sampling)
    assert len(z) > 120 and is_noise(z, REPLICATES)


def test_a_calendar_that_is_two_months_off_fails():
    assert not is_noise(compare(4000, born=BORN + 2 / 12), REPLICATES)


def test_a_lag_that_is_a_month_short_fails():
    assert not is_noise(compare(4000, text=MODEL.replace("lag: 1", "lag: 0.92")), REPLICATES)
