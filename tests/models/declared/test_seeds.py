"""The promises on seeds, under both kinds of sampling."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from riskpaths.core.draws import TILE
from riskpaths.models.declared.engine import draws, simulation
from riskpaths.models.declared.engine.draws import People
from tests.examples import tried_on
from tests.models.declared.random_models import RandomModel, random_models
from tests.models.declared.simulating import (
    BY_CHANCE,
    DATA,
    FAMILY,
    changed,
    family_parameters,
    histories_of,
    outputs_of,
    rates_of,
)
from tests.projects import assert_same_bits, cube, run_stages

SAMPLINGS = ["random", "quasi"]
either_sampling = pytest.mark.parametrize("sampling", SAMPLINGS)


@pytest.fixture(scope="module")
def family():
    return rates_of(FAMILY, **family_parameters())


def events_of(histories, chosen):
    return histories.people[chosen], histories.ages[chosen], histories.events[chosen]


@either_sampling
def test_a_change_leaves_alone_those_whom_it_does_not_touch(family, sampling):
    other = changed(
        family, "scale", "separation_by_age", 0.5, {"education": ["high"], "age": ["30+"]}
    )
    before, after = (histories_of(x, People(3000, 4, 1, sampling)) for x in (family, other))
    np.testing.assert_equal(before.starts, after.starts)
    is_high = before.starts["education"] == family.groups.index("high")
    untouched = (events_of(x, ~is_high[x.people] | (x.ages < 30)) for x in (before, after))
    np.testing.assert_equal(*untouched)
    assert len(before.ages) > len(after.ages)


@either_sampling
def test_a_paired_difference_has_far_less_noise(family, sampling):
    other = changed(family, "scale", "separation", 0.9)
    before, after, fresh = (
        outputs_of(rates, 2000, 20, sampling, seed)["children_per_woman"]
        for rates, seed in ((family, 1), (other, 1), (other, 2))
    )
    assert np.var(after - before) < np.var(fresh - before) / 10


@either_sampling
def test_more_people_leave_the_earlier_ones_unchanged(family, sampling):
    everyone = histories_of(family, People(TILE + 500, 4, 1, sampling))
    for size in (1, 79, 81, TILE // 4 + 1, TILE + 3):
        fewer = histories_of(family, People(size, 4, 1, sampling))
        np.testing.assert_equal(fewer[1:], events_of(everyone, everyone.people < size))
    later = everyone.ages[everyone.people >= TILE]
    assert not np.array_equal(later, everyone.ages[: len(later)])


@either_sampling
def test_the_size_of_a_piece_changes_no_bit(family, sampling, monkeypatch):
    usual = outputs_of(family, TILE + 500, sampling=sampling)
    for module in (draws, simulation):
        monkeypatch.setattr(module, "PIECE", 512)
    np.testing.assert_equal(outputs_of(family, TILE + 500, sampling=sampling), usual)


def family_cubes(folder, keys="", cores=1, order=1):
    header, *rows = (DATA / "usa-2002-rates.csv").read_text().splitlines()
    folder.mkdir()
    (folder / "rates.csv").write_text("\n".join([header, *rows[::order]]))
    (folder / "mine.yaml").write_text(FAMILY)
    factors = "{a: {scale: separation, values: [0, 2]}, b: {shift: first_birth, values: [1.1]}}"
    studies = ", ".join(
        f"{sampling}: {{model: mine.yaml, sampling: {sampling}, factors: {factors}, {keys}}}"
        for sampling in SAMPLINGS
    )
    top = "parameters: [{path: rates.csv, model: mine.yaml}]\nwomen: 700\nreplicates: 2"
    results = run_stages(folder, f"{top}\nstudies: {{{studies}}}", cores=cores)
    return [cube(results / sampling).sortby("education_group") for sampling in SAMPLINGS]


@pytest.fixture(scope="module")
def usual_cubes(tmp_path_factory):
    return family_cubes(tmp_path_factory.mktemp("seeds") / "usual")


@pytest.mark.parametrize(
    "otherwise",
    [
        {"keys": "block_size: 1"},
        {"order": -1},
        pytest.param({"keys": "block_size: 2", "cores": 2}, marks=pytest.mark.long),
    ],
    ids=["blocks", "rows", "workers"],
)
def test_neither_the_split_nor_the_order_of_rows_changes_a_bit(usual_cubes, otherwise, tmp_path):
    for usual, other in zip(usual_cubes, family_cubes(tmp_path / "p", **otherwise), strict=True):
        assert_same_bits(usual, other)


def with_idle_event(model, position, name):
    """Add an event with no hazard, which has new edges, clocks, states, a track and a lag."""
    track = next(iter(model.tracks))
    is_count = model.tracks[track] == "count"
    if not is_count:
        model.tracks[track] = [*model.tracks[track], "b_new"]
    model.tracks = {"added": ["no", "yes"], **model.tracks}
    idle = {
        "when": {track: "0-8" if is_count else model.tracks[track][0]},
        "then": {track: "next" if is_count else "b_new", "added": "yes"},
        "by": [
            {"age": [0, model.ages[0] + 0.37], "since added": [0, 0.9]},
            {f"since {track}": [0, 0.21]},
        ],
        "lag": 3.3,
    }
    events = list(model.events.items())
    events.insert(position % (len(events) + 1), (name, idle))
    model.events, old = dict(events), model.parameters
    new = model.values()
    model.parameters = {
        key: own | old.get(key, {})
        for key, own in new.items()
        if key not in (*model.tracks, "born")
    }
    model.parameters |= {key: old[key] for key in (*model.tracks, "born") if key in old}
    model.parameters[name] = dict.fromkeys(new[name], 0)
    return model.rates()


@tried_on(120)
@example(RandomModel(131, 5, 8), 0, "a", "random")  # it opens a cell of an event that was idle
@given(random_models(), st.integers(0, 17), st.sampled_from("ax"), st.sampled_from(SAMPLINGS))
def test_an_event_with_no_hazard_changes_no_bit(model, position, name, sampling):
    before = outputs_of(model.rates(), 300, sampling=sampling)
    after = outputs_of(with_idle_event(model, position, name), 300, sampling=sampling)
    for output, values in before.items():
        np.testing.assert_equal(after[output][*map(slice, values.shape)], values, output)


@either_sampling
@pytest.mark.parametrize("before", ["  direct_marriage:", "  later_birth:", "outcomes:"])
def test_nor_does_a_ninth_event_in_the_family_model(family, sampling, before):
    death = "  death: {then: {life: dead, unions: next}, lag: 2, by: [{since life: [0, 0.3]}]}\n"
    text = FAMILY.replace(before, death + before).replace(
        "events:", "  life: [alive, dead]\nevents:"
    )
    rates = rates_of(text, **family_parameters(), death={"never": 0, 0: 0, 0.3: 0})
    after = outputs_of(rates, 2000, sampling=sampling)
    for output, values in outputs_of(family, 2000, sampling=sampling).items():
        np.testing.assert_equal(after[output][*map(slice, values.shape)], values, output)


def variance_ratios(rates, women, replicates):
    random, quasi = (outputs_of(rates, women, replicates, sampling) for sampling in SAMPLINGS)
    return {name: random[name].var() / quasi[name].var() for name in rates.declaration.outcomes}


@pytest.mark.long
def test_quasi_sampling_has_less_variance_in_every_outcome(family):
    replicates = 400
    by_chance = stats.f.isf(0.01, replicates - 1, replicates - 1)
    assert min(variance_ratios(family, 8192, replicates).values()) > by_chance


def test_the_errors_of_quasi_sampling_are_honest(family):
    """Over many seeds, the variance within a study foretells the variance between studies."""
    seeds, replicates = 40, 4
    studies = [outputs_of(family, 1024, replicates, "quasi", seed) for seed in range(seeds)]
    for name in family.declaration.outcomes:
        chance = stats.f_oneway(*(study[name] for study in studies)).pvalue
        assert BY_CHANCE < chance < 1 - BY_CHANCE, name
        with_copies = stats.f_oneway(*(study[name].repeat(3) for study in studies)).pvalue
        assert with_copies < BY_CHANCE, name
