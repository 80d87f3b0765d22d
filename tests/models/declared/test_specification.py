"""The kernel gives the lives of its plain twin, and the outputs are counts of those lives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskpaths.models.declared.engine import specification
from riskpaths.models.declared.engine.draws import People
from tests.examples import tried_on
from tests.models.declared.counting import counted
from tests.models.declared.random_models import RandomModel, random_models
from tests.models.declared.simulating import (
    FAMILY,
    changed,
    family_parameters,
    histories_of,
    outputs_of,
    rates_of,
)

SAMPLINGS = st.sampled_from(["random", "quasi"])
# A float32 age is rounded by up to 4e-6. That adds up over a life's steps, and grows wherever a
# budget is spent fast and then slowly. Near an edge or a tie, it can change which event comes.
USUAL_GAP, LARGE_GAP, SHARE_WITH_LARGE_GAPS = 5e-5, 2e-3, 0.01
TICK = 2**-18  # to which ages are rounded before they are summed


def gaps(ours, theirs, size):
    """Return each person's largest difference in an age: infinite, if her events differ."""
    found = np.full(size, np.inf)
    same_count = np.equal(*(np.bincount(one.people, minlength=size) for one in (ours, theirs)))
    a, b = same_count[ours.people], same_count[theirs.people]
    each = np.where(ours.events[a] == theirs.events[b], abs(ours.ages[a] - theirs.ages[b]), np.inf)
    found[same_count] = 0
    np.maximum.at(found, ours.people[a], each)
    for track, states in theirs.starts.items():
        found[ours.starts[track] != states] = np.inf
    return found


def is_rounding(found):
    return np.median(found) < USUAL_GAP and np.mean(found > LARGE_GAP) <= SHARE_WITH_LARGE_GAPS


@tried_on(200)
@given(random_models(), SAMPLINGS)
def test_the_kernel_gives_the_lives_of_its_twin(model, sampling):
    rates, people = model.perturbed(), People(300, 5, 2, sampling)
    twins = specification.simulate(rates, people)
    assert is_rounding(gaps(histories_of(rates, people), twins, people.size))


def test_so_it_does_for_the_family_model_but_not_with_a_hazard_that_is_slightly_off():
    rates, people = rates_of(FAMILY, **family_parameters()), People(2000, 5, 2)
    twins = specification.simulate(rates, people)
    assert is_rounding(gaps(histories_of(rates, people), twins, people.size))
    wrong = changed(rates, "scale", "marriage", 1.001)
    assert not is_rounding(gaps(histories_of(wrong, people), twins, people.size))


@tried_on(120)
@given(random_models(), SAMPLINGS)
@pytest.mark.long
def test_every_output_is_a_count_of_the_lives(model, sampling):
    rates, size = model.perturbed(), 90
    expected = counted(rates, histories_of(rates, People(size, 1989, 0, sampling)), size)
    found = outputs_of(rates, size, sampling=sampling)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        outcome = rates.declaration.outcomes.get(name.removesuffix("_by_kind"))
        sums_ages = outcome and outcome.kind in ("years", "age_at")
        allowed = 4 * TICK if sums_ages else 1e-12
        np.testing.assert_allclose(found[name][0], values, 0, allowed, err_msg=name)


@pytest.mark.parametrize("seed", range(2))
def test_the_largest_random_models_fill_several_vectors_and_tables(seed):
    rates = RandomModel(seed, 5, 17).perturbed()
    clocks = [{axis.clock for axis in term.axes} - {None} for term in rates.terms.values()]
    assert len(set().union(*clocks)) > 4 and any(len(own) == 2 for own in clocks)
    assert any(np.isnan(term.values).any() for term in rates.terms.values())
    assert len(set(histories_of(rates, People(300, 5, 2)).events)) > 8
