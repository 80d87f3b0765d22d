"""Intervals from a survey with clusters and weights cover the truth as often as they should.

The model is small enough for a closed form, which gives the truth and each resample's outcomes.
`../test_resamples.py` holds a study's simulated resamples to such a form.
"""

import numpy as np
import pytest

from tests.models.declared.simulating import rates_of
from tests.models.declared.survey.recovering import fitted, survey

MODEL = """
ages: [20, 40]
tracks: {children: count, education: group}
events:
  first:
    {when: {children: 0}, then: {children: next}, dates: child*, lag: 0.75, by: {education: all}}
  later:
    {when: {children: 1+}, then: {children: next}, dates: child*, lag: 0.75, by: {education: all}}
outcomes: {children_per_woman: {mean: children}}
"""
YEARS, BORN = 20, {"older": [1940, 1949], "younger": [1960, 1969]}
PARAMETERS, GROUPS = ("first", "later", "education"), ("low", "high")
# Generation × kind of cluster (town, village) × parameter × group.
TRUE = np.array(
    [
        [[[0.13, 0.06], [0.08, 0.04], [0.8, 0.2]], [[0.20, 0.08], [0.14, 0.06], [0.9, 0.1]]],
        [[[0.11, 0.05], [0.07, 0.03], [0.3, 0.7]], [[0.18, 0.07], [0.12, 0.05], [0.8, 0.2]]],
    ]
)
SAMPLED, WEIGHTS = np.array([0.7, 0.3]), np.array([1, 2.5])  # by kind
CLUSTERS, IN_A_CLUSTER = 150, 10  # women of each generation


def mothers_and_their_years(first):
    mothers = -np.expm1(-first * YEARS)
    return mothers, YEARS - mothers / first


def children(first, later, shares):
    mothers, years = mothers_and_their_years(first)
    return (shares * (mothers + later * years)).sum(axis=-1)


def answers(older, younger):
    """Return children per woman, the effect of halving later births, and composition's part."""
    first, later, shares = younger
    level = children(*younger)
    part = sum(children(*x[:2], shares) - children(*x[:2], older[2]) for x in (older, younger)) / 2
    return np.array([level, children(first, later / 2, shares) - level, part])


def in_the_population(kinds):
    """Return what a census would give: all events over all years, in each group."""
    first, later, shares = kinds.transpose(1, 0, 2)
    women = shares * (SAMPLED * WEIGHTS)[:, None]
    mothers, years = (women * x for x in mothers_and_their_years(first))
    return (
        mothers.sum(0) / (mothers / first).sum(0),
        (later * years).sum(0) / years.sum(0),
        women.sum(0) / women.sum(),
    )


def clustered(seed):
    generator = np.random.default_rng(seed)
    towns = generator.binomial(CLUSTERS, SAMPLED[0])
    generations = [
        (
            rates_of(
                MODEL,
                **{
                    x: dict(zip(GROUPS, own, strict=True))
                    for x, own in zip(PARAMETERS, kind, strict=True)
                },
            ),
            born,
            IN_A_CLUSTER * count,
        )
        for kinds, born in zip(TRUE, BORN.values(), strict=True)
        for kind, count in zip(kinds, (towns, CLUSTERS - towns), strict=True)
    ]
    clusters = np.tile(np.arange(CLUSTERS).repeat(IN_A_CLUSTER), 2)
    return survey(*generations, seed=seed).assign(
        cluster=clusters,
        stratum=generator.permutation(CLUSTERS)[clusters] % 10,
        weight=np.where(clusters < towns, *WEIGHTS),
    )


def as_array(cohorts):
    """Return parameter × cohort × group."""
    return np.array([[[x.data[n][n][g] for g in GROUPS] for x in cohorts] for n in PARAMETERS])


def coverage(surveys, **keys):
    """Return the shares that cover each answer, and the same if the groups' shares are held."""
    truth, covered = answers(*map(in_the_population, TRUE)), []
    for seed in range(surveys):
        fit, _ = fitted(clustered(seed), MODEL, 200, born=BORN, seed=seed, **keys)
        resampled = np.array([as_array(own) for own in fit.resamples.values()])
        held = resampled.copy()
        held[:, 2] = [as_array([one])[2] for one in fit.cohorts.values()]
        low, high = np.quantile([answers(*resampled), answers(*held)], [0.025, 0.975], axis=-1)
        covered.append((low <= truth) & (truth <= high))
    print(keys, shares := np.mean(covered, axis=0))
    return shares


@pytest.mark.long
def test_intervals_cover_the_truth_unless_the_groups_shares_are_held():
    shares, if_held = coverage(200)
    assert ((shares >= 0.91) & (shares <= 0.99)).all()
    assert if_held[2] < 0.8


@pytest.mark.long
@pytest.mark.parametrize("ignored", [["weight"], ["cluster", "stratum"]])
def test_they_do_not_if_the_design_is_ignored(ignored):
    assert coverage(50, columns=dict.fromkeys(ignored, "none"))[0].min() < 0.91
