"""Declared models agree with OpenM++, with our exact engine and with an independent simulation."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import riskpaths
from riskpaths.models.declared.engine.draws import People
from tests.models.declared.simulating import (
    DATA,
    FAMILY,
    declared,
    family_parameters,
    histories_of,
    is_noise,
    outputs_of,
    rates_of,
    z_scores,
)
from tests.models.life_course.reference import CASES, matching_cells, reference_table
from tests.models.life_course.support import tabulate

RISKPATHS = (DATA / "riskpaths.yaml").read_text()
UNION_EVENTS = ("first_union", "first_dissolution", "second_union", "second_dissolution")
REPLICATES = 40
FEWEST_EVENTS = 200  # in a cell, over all replicates, for a normal error
QUICK, LARGE = 1500, 50_000


def riskpaths_rates(text, cohort):
    events, risks = declared(text).events, cohort.pregnancy_by_union

    def by_band(event, at):
        (edges,) = events[event].by[0].values()
        return {f"{edge:g}": at(edge) for edge in edges}

    def mortality(age):
        return -np.log1p(-cohort.mortality.at(age)) if cohort.mortality else 0

    by_union = {
        "single & never": risks.never_in_union,
        "first & 0": risks.first_union_early,
        "first & 3": risks.first_union_late,
    }
    for years in (0, 3):
        by_union[f"after_first & {years}"] = risks.after_first_union
        by_union[f"second & {years}"] = risks.second_union
        by_union[f"after_second & {years}"] = risks.after_second_union
    return rates_of(
        text,
        **{name: by_band(name, getattr(cohort, name).at) for name in ("pregnancy", *UNION_EVENTS)},
        pregnancy_by_union_and_since_union=by_union,
        death=by_band("death", mortality),
    )


def as_riskpaths_lives(rates, people):
    """Return the ages at which each woman enters the six states, as `tabulate` takes them."""
    histories, ages = histories_of(rates, people), np.full((6, people.size), np.inf)
    ages[histories.events, histories.people] = histories.ages
    pregnancy, first, parted, second, parted_again, death = ages
    entries = [np.full(people.size, 15), first, np.minimum(first + 3, parted), parted]
    entries = np.array([*entries, second, parted_again, np.full(people.size, 40)])
    return SimpleNamespace(
        edges=np.minimum(entries, np.minimum(pregnancy, death).clip(max=40)),
        state=np.where(pregnancy < np.inf, (entries <= pregnancy).sum(axis=0) - 1, -1),
        pregnancy=pregnancy,
        death=death.clip(max=100),
    )


def compare_riskpaths(case, women, text=RISKPATHS):
    """Return the cells' z against OpenM++, and against the exact engine.

    The cells are the declaration's own outputs where it has them, and otherwise tallies of lives.
    """
    rates, exact = riskpaths_rates(text, CASES[case]), riskpaths.expect(CASES[case])
    coordinates = {dim: exact[dim].to_numpy() for dim in exact.dims}
    lives = (as_riskpaths_lives(rates, People(women, 1989, n)) for n in range(REPLICATES))
    tallies, own = [tabulate(x, coordinates) for x in lives], outputs_of(rates, women, REPLICATES)
    values = {name: np.array([one[name] for one in tallies]) for name in tallies[0]}
    values |= {name: own[name] for name in rates.declaration.outcomes}
    values["pregnancies_by_age"] = own["pregnancy_by_age"][:, coordinates["age"]] * women
    values["survivors"] = own["life_by_age"][:, coordinates["life_age"], 0] * women
    variables = {name: (("replicate", *exact[name].dims), x) for name, x in values.items()}

    table = reference_table(case)
    ours = matching_cells(xr.Dataset(variables, exact.coords, {"women": women}), table).T
    expected = matching_cells(exact.expand_dims("replicate").assign_attrs(women=1), table)[:, 0]
    common = expected * women * REPLICATES > FEWEST_EVENTS
    common |= expected == 0
    return (
        z_scores(ours[:, common], table.value.to_numpy()[common], table.se.to_numpy()[common]),
        z_scores(ours[:, common], expected[common]),
    )


@pytest.mark.parametrize("women", [QUICK, pytest.param(LARGE, marks=pytest.mark.long)])
@pytest.mark.parametrize("case", CASES)
def test_riskpaths_as_a_declaration_agrees_with_openmpp_and_the_exact_engine(case, women):
    for z in compare_riskpaths(case, women):
        assert len(z) > 100 and is_noise(z, REPLICATES)


RISKPATHS_FAULTS = {
    "clock": ("since union: [0, 2, 6", "since unions: [0, 2, 6"),
    "lag": ("lag: 0", "lag: 0.25"),
}


@pytest.mark.parametrize("fault", RISKPATHS_FAULTS)
def test_a_wrong_riskpaths_fails_both(fault):
    for z in compare_riskpaths("high-turnover", QUICK, RISKPATHS.replace(*RISKPATHS_FAULTS[fault])):
        assert not is_noise(z, REPLICATES)


def compare_family(women, text=FAMILY, sampling="random"):
    reference = pd.read_csv(DATA / "usa-2002-outcomes.csv")
    rates = rates_of(text, **family_parameters())
    outputs = outputs_of(rates, women, REPLICATES, sampling)
    values = np.column_stack([outputs[name] for name in reference.outcome])
    return z_scores(values, reference.value.to_numpy(), reference.se.to_numpy())


@pytest.mark.parametrize("women", [20_000, pytest.param(250_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("sampling", ["random", "quasi"])
def test_the_family_rates_give_the_outcomes_of_an_independent_simulation(sampling, women):
    z = compare_family(women, sampling=sampling)
    assert len(z) == 9 and is_noise(z, REPLICATES)


FAMILY_FAULTS = {
    "clock": ("{since unions: [0, 1, 3, 5, 9, 13]", "{since union: [0, 1, 3, 5, 9, 13]"),
    "lag": ("lag: 0.75", "lag: 0.5"),
}


@pytest.mark.parametrize("fault", FAMILY_FAULTS)
def test_a_wrong_family_fails(fault):
    assert not is_noise(compare_family(20_000, FAMILY.replace(*FAMILY_FAULTS[fault])), REPLICATES)
