"""Cohorts and sums that several test files use."""

from dataclasses import replace

import numpy as np
from scipy import stats

from riskpaths import Parameters, Schedule, UnionRisks, cohort
from riskpaths.core.batches import join
from riskpaths.core.model import Change, Run
from riskpaths.models.life_course.cohort_batches import cohort_at, to_batch
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.states import HAZARDS

PROCESSES = (*HAZARDS, "mortality")
BULGARIA = cohort("bulgaria", "pre_transition")
NEVER = Schedule((0,), (0,))

# Fills every state, loses women throughout, and has edges that meet none of the outputs' edges.
AWKWARD = Parameters(
    pregnancy=Schedule((14.6, 19.1, 26.3, 28.05, 35.9, 43.2), (0.1, 0.25, 0, 0.4, 0.15, 0)),
    pregnancy_by_union=UnionRisks(0.1, 0.4, 0.9, 0.2, 1.1, 0.5),
    first_union=Schedule((13.3, 18.7, 24.4, 31.2), (0.08, 0.3, 0.15, 0.25)),
    first_dissolution=Schedule((0.4, 2.2, 4.7), (0.4, 0.15, 0.5)),
    second_union=Schedule((0, 1.3, 2.1), (0.6, 0, 0.3)),
    second_dissolution=Schedule((0, 0.8, 5.5), (0.5, 0.2, 0.35)),
    mortality=Schedule((0, 1, 17, 33, 60, 91), (0.04, 0.004, 0.015, 0.03, 0.06, 1)),
)


def steady(pregnancy=0.0, first_union=0.0, risks=(1,) * 6, **others):
    """Return a cohort with constant hazards from 15 to 40, whose unions last unless told not to."""
    lasting = Parameters(
        pregnancy=Schedule((15, 40), (pregnancy, 0)),
        pregnancy_by_union=UnionRisks(*risks),
        first_union=Schedule((15, 40), (first_union, 0)),
        first_dissolution=NEVER,
        second_union=NEVER,
        second_dissolution=NEVER,
    )
    return replace(lasting, **others)


def batch_of(*cohorts):
    return join([to_batch(one) for one in cohorts])


def changed(parameters, kind, name, value, *bands):
    """Apply a factor as a study does."""
    base = to_batch(parameters)
    change = MODEL.resolve(base, Change(kind, name, bands))
    values = np.array([value], object if isinstance(value, str) else float)
    return cohort_at(base | MODEL.perturb(base, change, values), 0)


def evaluate(cohorts, women, replicates, seed=1989):
    """Simulate scenarios together. Each output is scenario × replicate × its other dimensions."""
    batch = batch_of(*cohorts)
    return MODEL.evaluate(
        batch, Run("simulation", MODEL.coordinates(batch), women, seed, replicates)
    )


def evaluate_exactly(cohorts):
    batch = batch_of(*cohorts)
    return MODEL.evaluate(batch, Run("exact", MODEL.coordinates(batch)))


def standard_error(values, axis=0):
    """Return the standard error of the mean over replicates."""
    values = np.asarray(values)
    return values.std(axis, ddof=1) / np.sqrt(values.shape[axis])


def share_z(observed, expected, women):
    """Return how many binomial standard errors lie between two shares."""
    return abs(float(observed) - expected) / np.sqrt(expected * (1 - expected) / women)


def years_within(starts, ends, lowers, width):
    """Return the years that spells spend in each band of age."""
    overlap = np.minimum(ends, lowers[:, None] + width) - np.maximum(starts, lowers[:, None])
    return overlap.clip(0).sum(axis=1)


def tabulate(lives, coordinates):
    """Return the outputs for the specification's lives, straight from their definitions."""
    ages, groups, life_ages = (coordinates[dim] for dim in ("age", "age_group", "life_age"))
    edges = lives.edges

    def count(events, lowers, width):
        return ((lowers[:, None] <= events) & (events < lowers[:, None] + width)).sum(axis=1)

    mothers = lives.pregnancy[lives.state >= 0]
    return {
        "childlessness": np.mean(lives.state < 0),
        "mean_age_at_pregnancy": mothers.mean() if len(mothers) else np.nan,
        "life_expectancy": lives.death.mean(),
        "survivors": (lives.death >= life_ages[:, None]).sum(axis=1),
        "person_years": years_within(0, lives.death, life_ages, 1),
        "pregnancies_by_age": count(mothers, ages, 1),
        "childless_years_by_age": years_within(edges[0], edges[-1], ages, 1),
        "pregnancies": np.column_stack(
            [count(lives.pregnancy[lives.state == state], groups, 2.5) for state in range(6)]
        ),
        "childless_years": np.column_stack(
            [years_within(edges[state], edges[state + 1], groups, 2.5) for state in range(6)]
        ),
        "first_unions": count(edges[1][edges[1] < edges[-1]], groups, 2.5),
    }


def agree(exact, simulated):
    """Return the variables in which a simulation strays from the exact values."""
    women, replicates = simulated.attrs["women"], simulated.sizes["replicate"]
    # Each cell passes this by chance once in ten million, so all the tests' cells once in 200 runs.
    limit = stats.t.isf(0.5e-7, replicates - 1)
    strays = []
    for name, expected in exact.items():
        values = simulated[name] / (women if expected.ndim else 1)
        if name == "mean_age_at_pregnancy" and exact.childlessness > 1 - 100 / women:
            continue  # too few mothers for a normal error
        # Rare events have no normal error: allow for 16 of them, each worth a cell or a life.
        rare = 16 / (women * replicates) * (100 if name == "life_expectancy" else 2.5)
        allowed = limit * standard_error(values) + rare
        if not (abs(values.mean("replicate") - expected) <= allowed).all():
            strays.append(name)
    return strays


def assert_same_hazards(first, second, atol=0):
    """Compare two cohorts at every age and duration at which either changes."""
    assert first.pregnancy_by_union == second.pregnancy_by_union
    assert (first.mortality is None) == (second.mortality is None)
    for name in (*HAZARDS, "mortality") if first.mortality else HAZARDS:
        ours, theirs = getattr(first, name), getattr(second, name)
        times = [time for time in (0, *ours.edges, *theirs.edges) if time < 100]
        np.testing.assert_allclose(list(map(ours.at, times)), list(map(theirs.at, times)), 0, atol)
