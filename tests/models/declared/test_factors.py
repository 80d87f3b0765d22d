"""Each kind of factor gives the survival that its hazard, written out by hand, implies."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from riskpaths import RiskPathsError
from riskpaths.models.declared.rates import rates_from
from tests.examples import tried_on
from tests.models.declared.counting import matches
from tests.models.declared.random_models import BORN, random_models
from tests.models.declared.simulating import changed, is_noise, outputs_of, rates_of, z_scores
from tests.projects import cube, run_stages

MODEL = """
ages: [20, 30]
tracks: {home: [parents, own], kind: group}
events:
  leaving:
    when: {home: parents}
    then: {home: own}
    by: [{age: [20, 24], kind: all}, {age: [20, 27]}, {year: [1980, 1995]}]
outcomes:
  stayed: {share: {home: parents}}
"""
TABLE = """country,period,parameter,band,value
x,y,leaving,20 & a,0.1
x,y,leaving,24 & a,0.2
x,y,leaving,20 & b,0.05
x,y,leaving,24 & b,0.15
x,y,leaving,20 & c,0.02
x,y,leaving,24 & c,0.04
x,y,leaving_by_age,20,1
x,y,leaving_by_age,27,0.4
x,y,leaving_by_year,1980,1
x,y,leaving_by_year,1995,1.5
x,y,kind,a,0.5
x,y,kind,b,0.3
x,y,kind,c,0.2
x,y,born,,1970
"""
REPLICATES, STEP = 30, 0.05
AGE = np.arange(20 + STEP / 2, 30, STEP)[:, None]  # every edge is a multiple of the step
A, B, C = np.eye(3, dtype=bool)
SHARES = (0.5, 0.3, 0.2)


def first_term(age=AGE):
    return np.where(age < 24, [0.1, 0.05, 0.02], [0.2, 0.15, 0.04])


def others(age=AGE, born=1970):
    return np.where(age < 27, 1, 0.4) * np.where(born + AGE < 1995, 1, 1.5)


def shifted(years):
    age = AGE - years
    return first_term(age) * others(age) * (age > 20) * (age < 30)


def doubled(where):
    return BASE * (1 + where)


BASE = first_term() * others()
HAZARDS = {
    "scale: leaving, values: [2]": 2 * BASE,
    "scale: leaving_by_age, bands: [27], values: [2]": doubled(AGE > 27),
    "scale: leaving, bands: [b], values: [2]": doubled(B),
    "scale: leaving, bands: [20 & a, 24 & c], values: [2]": doubled(np.where(AGE < 24, A, C)),
    "scale: leaving, bands: [21.5-23, 28+], values: [2]": doubled(
        (AGE > 21.5) & (AGE < 23) | (AGE > 28)
    ),
    "scale: leaving, bands: {age: [25.5+], kind: [a, c]}, values: [2]": doubled((AGE > 25.5) & ~B),
    "scale: leaving, bands: {year: [1992-1993.5]}, values: [2]": doubled((AGE > 22) & (AGE < 23.5)),
    "scale: leaving, bands: {since home: [never]}, values: [2]": 2 * BASE,
    "set: leaving, values: [0.3]": 0.3 * others() * np.ones(3),
    "set: leaving, bands: {kind: [c]}, values: [0.3]": np.where(C, 0.3, first_term()) * others(),
    "shift: leaving, values: [1.5]": shifted(1.5),
    "shift: leaving, values: [-2.25]": shifted(-2.25),
    "shift: leaving, bands: {kind: [a]}, values: [2]": np.where(A, shifted(2), BASE),
    "set: born, values: [1973.5]": first_term() * others(born=1973.5),
    "shift: born, values: [-3]": first_term() * others(born=1967),
}
CASES = {factor: (hazard, SHARES, 1) for factor, hazard in HAZARDS.items()} | {
    "set: kind, bands: [c], values: [0.6]": (BASE, (0.25, 0.15, 0.6), 1),
    "scale: kind, bands: [a, c], values: [0.5]": (BASE, (0.25, 0.65, 0.1), 1),
    "set: home, bands: [own], values: [0.25]": (BASE, SHARES, 0.75),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("factors")
    (folder / "home.yaml").write_text(MODEL)
    (folder / "home.csv").write_text(TABLE)
    factors = ", ".join(f"f{number}: {{{factor}}}" for number, factor in enumerate(CASES))
    keys = f"model: home.yaml, design: one_at_a_time, factors: {{{factors}}}"
    top = f"parameters: [{{path: home.csv, model: home.yaml}}]\nreplicates: {REPLICATES}"
    results = run_stages(folder, f"{top}\nwomen: 4000\nstudies: {{s: {{{keys}}}}}")
    return cube(results / "s").squeeze(["country", "period"]).transpose("replicate", ...)


def agrees(scenario, hazard, shares, at_home):
    survival = at_home * np.exp(-STEP * np.vstack([0 * A, hazard]).cumsum(axis=0))
    by_age = scenario.home_by_age.sel(home_state="parents").to_numpy()
    z = [
        z_scores(by_age, survival[:: round(1 / STEP)] @ shares),
        z_scores(scenario.stayed_by_kind.to_numpy(), survival[-1]),
        z_scores(scenario.kind_by_age.sel(age=20).to_numpy(), np.array(shares)),
    ]
    return is_noise(np.concatenate(z), REPLICATES)


@pytest.mark.parametrize(("number", "factor"), list(enumerate(CASES, 1)))
def test_a_factor_gives_its_closed_form_which_the_unperturbed_case_fails(study, number, factor):
    assert agrees(study.sel(perturbation=number), *CASES[factor])
    assert not agrees(study.sel(perturbation=0), *CASES[factor])


BIRTHS = """
ages: [15, 45]
tracks: {children: count}
events: {birth: {then: {children: next}, by: BY}}
outcomes: {size: {mean: children}}
"""


def test_bands_of_a_count_and_a_clock_give_the_bits_of_a_table_that_has_them():
    bands = {"children": ["1-2"], "since children": ["1.5-4"]}
    by_factor = changed(rates_of(BIRTHS.replace("BY", "[]"), birth=0.1), "scale", "birth", 3, bands)
    cells = {f"{n} & {years}": 0.1 for n in (0, 1, 3) for years in ("never", 0, 1.5, 4)}
    text = BIRTHS.replace("BY", "[{children: [0, 1, 3], since children: [0, 1.5, 4]}]")
    by_hand = rates_of(text, birth=cells | {"1 & 1.5": 0.3})
    np.testing.assert_equal(outputs_of(by_factor, 2000), outputs_of(by_hand, 2000))
    assert outputs_of(by_hand, 2000)["size"] > outputs_of(rates_of(text, birth=cells), 2000)["size"]


@pytest.mark.parametrize("years", [2, -2])
def test_a_shift_needs_no_cell_in_the_ages_that_it_vacates(years):
    text = BIRTHS.replace("BY", "[{children: [0]}, {age: [10, 15, 30, 45]}]")
    needed = {15: 1, 30: 0.5}
    short, whole = (
        changed(rates_of(text, birth={0: 0.1}, birth_by_age=cells), "shift", "birth", years)
        for cells in (needed, needed | {10: 7, 45: 7})
    )
    np.testing.assert_equal(outputs_of(short, 500), outputs_of(whole, 500))


def first_and_others(rates, event, point):
    """Look up an event's first term, and the product of the others, at each variable's value."""

    def band(axis):
        value = point[axis.variable]
        if axis.states:
            return axis.states.index(value)
        if value == "never":
            return 0
        return axis.is_since + sum(edge <= value for edge in axis.edges[1:])

    first, *rest = (x.values[tuple(map(band, x.axes))] for x in rates.terms_of(event).values())
    return first, np.prod(rest)


def random_point(model):
    age = model.rng.uniform(*model.ages)
    point = {"age": age, "year": BORN + age}
    for track, kind in model.tracks.items():
        point[track] = model.pick(range(8) if kind == "count" else model.states(track))
        point[f"since {track}"] = model.pick(["never", *model.rng.uniform(0, 5, 3)])
    return point


@tried_on(200)
@given(random_models(), st.sampled_from(["shift", "scale", "set"]), st.sampled_from([1.3, 0.4, 2]))
@pytest.mark.long
def test_a_random_factor_gives_its_hazard_at_any_point(model, kind, value):
    rates, event, (first, last) = model.rates(), model.pick(list(model.events)), model.ages
    value *= model.pick([1, -1]) if kind == "shift" else 1
    bands = {name: model.bands(name) for name in model.some(model.variables, 0, 2)}
    try:
        new = changed(rates, kind, event, value, bands)
    except RiskPathsError as error:
        assume("would change nothing" not in str(error))  # its `when` rules these bands out
        raise
    stored = rates_from(new.declaration, new.as_data())
    for point in (random_point(model) for _ in range(40)):
        own, rest = first_and_others(rates, event, point)
        if not all(is_within(point[name], typed) for name, typed in bands.items()):
            expected = own * rest
        elif kind == "shift":
            age = point["age"] - value
            expected = np.prod(first_and_others(rates, event, point | {"age": age}))
            expected *= first < age < last
        else:
            expected = value * rest * (own if kind == "scale" else 1)
        for one in (new, stored):
            assert np.prod(first_and_others(one, event, point)) == pytest.approx(expected)


def is_within(value, bands):
    return value in bands or ("never" not in bands and matches({"x": bands}, {"x": value}))
