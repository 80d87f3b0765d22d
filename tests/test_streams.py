"""Every random stream gives the numbers that it gave when it was released.

`released_streams.json` holds what each function in `SAMPLES` returned then, and those numbers must
not change. Another stream moves them by far more than a platform's rounding does.

NumPy and SciPy may change their generators. So under versions that constraints.txt does not pin, a
stream that differs is skipped.
"""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskpaths
from riskpaths.calibration.solving import spread_points
from riskpaths.core.provenance import versions
from riskpaths.models.declared.engine.draws import People
from tests.models.declared.simulating import histories_of, rates_of
from tests.projects import cube, invoke, run_stages

HERE = Path(__file__).parent
SURVEY = HERE / "store/released/format-2/every_kind/women.csv"
FIRST_TILE = 2**16
EVENTS = ("first_union", "first_dissolution", "second_union", "second_dissolution")
MODELS = """
def plain(a=0.0, b=0.0):
    return {"y": a * a + a * b}

def random(rng):
    return {"y": rng.random()}
"""
FACTORS = "{a: {set: a, range: [0, 1]}, b: {set: b, range: [0, 1]}}"


def processes(sampling, folder):
    """Return ages at each event, summed over some women of the first tile and of the second."""
    rates = {name: riskpaths.Schedule([15 if name == "first_union" else 0], [1]) for name in EVENTS}
    cohort = replace(
        riskpaths.cohort("russia", "post_transition"),
        mortality=riskpaths.Schedule([0], [0.01]),
        **rates,
    )
    lives = riskpaths.life_histories(
        cohort, women=FIRST_TILE + 50, seed=7, replicate=1, sampling=sampling, sterility=True
    )
    ages = lives[[f"age_at_{event}" for event in (*EVENTS, "pregnancy", "death", "sterility")]]
    return [ages[:50].sum(), ages[FIRST_TILE:].sum()]


def declared(sampling, folder):
    """Return sums of groups and of ages at events, over some people of two tiles."""
    model = """
    ages: [0, 6]
    tracks: {a: count, kind: group}
    events: {one: {when: {a: 0-2}, then: {a: next}}, two: {when: {a: 0-2}, then: {a: next}}}
    outcomes: {total: {mean: a}}"""
    rates = rates_of(model, one=1, two=2, kind={"x": 0.25, "y": 0.25, "z": 0.5})
    lives, sums = histories_of(rates, People(FIRST_TILE + 50, 7, 1, sampling)), []
    for first in (0, FIRST_TILE):
        own = (first <= lives.people) & (lives.people < first + 50)
        sums += [*np.bincount(lives.events[own], lives.ages[own])]
        sums += [lives.starts["kind"][first : first + 50] @ np.arange(50)]
    return sums


def fecundability(folder):
    found = riskpaths.fecundability(women=20, replicates=2, seed=7)
    return [found.fecundability.sel(age=22), found.conceive_ever.sel(age=45)]


def fit_of(women, **keys):
    edges = {"pregnancy": [15, 40], "first_union": [15]} | {name: [0] for name in EVENTS[1:]}
    return riskpaths.fit_survey(women, edges=edges, seed=7, **keys)


def months(folder):
    women = pd.read_csv(SURVEY)[:600]
    women.loc[:20, "union1_start"] = women.union1_start.str[:4]
    return fit_of(women, resamples=0).cohorts["survey", "all"].first_union.values


def bootstrap(folder):
    resamples = fit_of(pd.read_csv(SURVEY)[:600], resamples=3).resamples["survey", "all"]
    return [cohort.first_union.values for cohort in resamples]


def invented_survey(folder):
    invoke("init", folder, "--survey")
    women = pd.read_csv(folder / "women.csv").iloc[[*range(50), *range(-50, 0)]]
    dates = women.filter(regex="birth|union").apply(pd.to_datetime)
    return [*(dates[name].dt.month.sum() for name in dates), *women[["cluster", "weight"]].sum()]


def study(keys, folder):
    (folder / "models.py").write_text(MODELS)
    return run_stages(folder, f"seed: 7\nstudies: {{s: {{{keys}}}}}") / "s"


def users_generator(folder):
    return cube(study("model: 'models.py:random', replicates: 3", folder)).y


def sampled(design, folder, factors=FACTORS):
    keys = f"model: 'models.py:plain', design: {design}, samples: 4, factors: {factors}"
    return pd.read_csv(study(keys, folder) / "design.csv")[["a", "b"]][1:]


def morris_bootstrap(folder):
    keys = f"model: 'models.py:plain', design: morris, samples: 16, factors: {FACTORS}"
    return pd.read_csv(study(keys, folder) / "sensitivity.csv").eval("high - low")


SAMPLES = {
    "random processes": partial(processes, "random"),
    "quasi processes": partial(processes, "quasi"),
    "random declared events": partial(declared, "random"),
    "quasi declared events": partial(declared, "quasi"),
    "fecundability": fecundability,
    "months": months,
    "bootstrap": bootstrap,
    "invented survey": invented_survey,
    "user's generator": users_generator,
    **{design: partial(sampled, design) for design in ("latin_hypercube", "sobol", "morris")},
    "morris with listed values": partial(
        sampled,
        "morris",
        factors="{a: {set: a, values: [1, 2, 3]}, b: {set: b, values: [1, 2, 4]}}",
    ),
    "morris's bootstrap": morris_bootstrap,
    "calibration's starts": lambda folder: spread_points(2)[[0, 1, -1]],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stream_gives_its_released_numbers(name, tmp_path):
    released = json.loads((HERE / "released_streams.json").read_text())[name]
    found = np.ravel(SAMPLES[name](tmp_path))
    pins = (HERE.parent / "constraints.txt").read_text().split()
    for library in ("numpy", "scipy"):
        installed = f"{library}=={versions()[library]}"
        if installed not in pins and not np.allclose(found, released, rtol=1e-6, atol=0):
            pytest.skip(f"it differs under {installed}, which is not a pinned version")
    np.testing.assert_allclose(found, released, rtol=1e-6)
