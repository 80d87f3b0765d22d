"""Resamples by simulation give the errors that a closed form gives for the same resamples."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from tests.projects import run_stages

MODEL = """
ages: [0, 3]
tracks: {health: [well, ill], kind: group}
events:
  onset: {when: {health: well}, then: {health: ill}, by: [{kind: all}]}
  recovery: {when: {health: ill}, then: {health: well}}
outcomes: {ill_share: {share: {health: ill}}}
"""
PEOPLE, RESAMPLES = 200_000, 8
CONFIG = f"""
parameters: [{{path: rates.csv, model: illness.yaml}}]
women: 5000
replicates: 2
studies:
  halved:
    model: illness.yaml
    periods: [late]
    resample_women: {PEOPLE}
    factors: {{less: {{scale: onset, values: [0.5]}}}}
  why:
    model: illness.yaml
    design: decomposition
    between: [early, late]
    resample_women: {PEOPLE}
"""


def cohort(seed, onset, recovery, share):
    """Each parameter's last axis has the estimate, and then the resamples."""
    noise = np.exp(np.random.default_rng(seed).normal(0, 0.4, (4, RESAMPLES + 1)))
    noise[:, 0] = 1
    odds = share / (1 - share) * noise[3] ** 2
    return {
        "onset": np.array(onset)[:, None] * noise[:2],
        "recovery": recovery * noise[2],
        "kind": np.array([odds, odds**0]) / (1 + odds),
    }


COHORTS = {"early": cohort(1, [0.5, 0.05], 0.5, 0.3), "late": cohort(2, [0.9, 0.1], 0.2, 0.6)}
LATE = COHORTS["late"]
HALVED = LATE | {"onset": LATE["onset"] / 2}


def ill_by_group(parameters, age=3):
    total = parameters["onset"] + parameters["recovery"]
    return parameters["onset"] / total * -np.expm1(-total * age)


def ill(parameters, age=3):
    return (parameters["kind"] * ill_by_group(parameters, age)).sum(axis=0)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("resamples"), []
    for period, parameters in COHORTS.items():
        for name, values in parameters.items():
            for band, own in zip("ab", values, strict=True) if values.ndim > 1 else [("", values)]:
                rows += [f"x,{period},{name},{band},{x},{n}\n" for n, x in enumerate(own)]
    header = "country,period,parameter,band,value,resample\n"
    (folder / "rates.csv").write_text(header + "".join(rows))
    (folder / "illness.yaml").write_text(MODEL)
    return run_stages(folder, CONFIG)


def has_the_spread(found, exact, people=PEOPLE):
    """Noise moves a standard deviation by no more than its own.

    The noise of a share, or of a difference in which each person adds 0 or 1, is at most this.
    """
    noise = 0.5 / np.sqrt(people)
    return abs(found - exact[1:].std(ddof=1)) < 2 * noise


def test_levels_and_paired_differences(results):
    base, halved = pd.read_csv(results / "halved/summary.csv").itertuples()
    assert has_the_spread(base.parameter_se, ill(LATE))
    assert has_the_spread(halved.parameter_se, ill(HALVED))
    assert has_the_spread(halved.difference_parameter_se, ill(HALVED) - ill(LATE))

    assert not has_the_spread(base.parameter_se, ill(LATE | {"kind": LATE["kind"][:, :1]}))
    unpaired = ill(HALVED) - ill(LATE)[::-1]
    assert not has_the_spread(halved.difference_parameter_se, unpaired)


def test_an_interval_is_centred_on_the_studys_own_mean(results):
    base = pd.read_csv(results / "halved/summary.csv").iloc[0]
    expected = np.quantile(ill(LATE)[1:] - ill(LATE)[0], [0.025, 0.975])
    found = base[["parameter_low", "parameter_high"]].to_numpy(float) - base["mean"]
    np.testing.assert_allclose(found, expected, 0, 4 * 0.5 / np.sqrt(PEOPLE))


def test_outputs_by_age_and_by_group(results):
    ages = pd.read_csv(results / "halved/ages.csv").query("state == 'ill'")
    assert list(ages.age) == [0, 1, 2, 3]
    for row in ages.itertuples():
        assert has_the_spread(row.parameter_se, ill(LATE, row.age))
    groups = pd.read_csv(results / "halved/groups.csv").query("perturbation == 1")
    before, after, people = ill_by_group(LATE), ill_by_group(HALVED), PEOPLE * LATE["kind"].min(1)
    for n, row in zip(range(2), groups.itertuples(), strict=True):
        assert has_the_spread(row.parameter_se, after[n], people[n])
        assert has_the_spread(row.difference_parameter_se, after[n] - before[n], people[n])
        assert not has_the_spread(row.parameter_se, after[1 - n], people[n])


def shapley(part):
    """Average what the part adds, over all the orders in which the parts can change."""
    gains = []
    for order in permutations(LATE):
        before = COHORTS["early"] | {name: LATE[name] for name in order[: order.index(part)]}
        gains.append(ill(before | {part: LATE[part]}) - ill(before))
    return np.mean(gains, axis=0)


def test_a_decompositions_parts_with_composition_among_them(results):
    table = pd.read_csv(results / "why/decomposition.csv").set_index("parameter")
    for part in LATE:
        assert has_the_spread(table.parameter_se[part], shapley(part))
        assert abs(table.contribution[part] - shapley(part)[0]) < 4 * 0.5 / np.sqrt(10_000)
    assert not has_the_spread(table.parameter_se["kind"], shapley("recovery"))
