"""The budgets are unit exponentials, independent of each other."""

import numpy as np
import pytest
from scipy import stats

from riskpaths.models.declared.engine import draws, specification
from riskpaths.models.declared.engine.draws import People
from tests.models.declared.simulating import BY_CHANCE, histories_of, rates_of

# At a hazard of 1, the waits between an event's occurrences are its budgets.
TWO_PROCESSES = """
ages: [0, 30]
tracks: {n: count}
events: {a: {then: {n: next}}, b: {then: {n: next}}}
outcomes: {total: {mean: n}}
"""
OCCURRENCES = 4


def budgets(people):
    """Return (event and occurrence) × person."""
    lives, rows = histories_of(rates_of(TWO_PROCESSES, a=1, b=1), people), []
    for event in (0, 1):
        who, ages = lives.people[lives.events == event], lives.ages[lives.events == event]
        firsts = np.searchsorted(who, np.arange(people.size))
        rows += [np.diff(ages[firsts + np.arange(OCCURRENCES)[:, None]], axis=0, prepend=0)]
    return np.vstack(rows)


def are_exponential(rows):
    return min(stats.kstest(row, "expon").pvalue for row in rows) > BY_CHANCE / len(rows)


def are_independent(rows):
    """Test each pair of rows on a grid of 8 × 8 equally likely cells."""
    bins = (8 * np.exp(-rows)).astype(int).clip(max=7)
    pairs = [8 * a + b for n, a in enumerate(bins) for b in bins[:n]]
    least = min(stats.chisquare(np.bincount(x, minlength=64)).pvalue for x in pairs)
    return least > BY_CHANCE / len(pairs)


@pytest.mark.parametrize("size", [20_000, pytest.param(300_000, marks=pytest.mark.long)])
def test_they_are_so_across_events_occurrences_people_replicates_and_seeds(size):
    own, *others = (budgets(People(size, *key)) for key in ((1, 0), (1, 1), (2, 0)))
    neighbours = [np.roll(own, distance, axis=1) for distance in (1, 2)]
    assert are_exponential(own)
    assert are_independent(np.vstack([own, *neighbours, *others]))

    assert not are_exponential(own * 1.05)
    partly_shared = np.where(np.arange(size) % 20, own[1], own[0])
    assert not are_independent(np.vstack([own[0], partly_shared]))


def test_later_budgets_are_independent_of_the_quasi_random_first_ones():
    own = budgets(People(20_000, 1, 0, "quasi"))
    assert are_exponential(own) and are_independent(own)


def test_the_kernels_logarithm_is_right_to_float32():
    people = People(200_000, 3, 0)
    ours = np.hstack([one for _, one in draws.first_draws(["a"], ["a"], people)])[0]
    everyone = np.arange(people.size)
    exact = specification.exponentials(draws.keys_of(["a"], people), everyone, 0 * everyone)
    np.testing.assert_allclose(ours, exact, rtol=4 * np.finfo(np.float32).eps)


def test_the_generator_is_splitmix64():
    """These are its first outputs from the state 1234567, which other implementations also test."""
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    ours = specification.exponentials(np.uint64([1234567]), np.zeros(3, int), np.arange(1, 4))
    np.testing.assert_allclose(np.exp(-ours), np.array(published, float) / 2**64, 0, 2**-24)
