"""Whatever runs also verifies, and its design.csv replays to the same values."""

import json

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from riskpaths.store.verification import Status, verify
from tests.examples import tried_on
from tests.projects import assert_same_bits, cube, run_stages

SCALE = {"scale": "pregnancy_by_union", "range": [0.5, 1.5]}
SET = {"set": "pregnancy_by_union", "bands": ["never_in_union"], "range": [0.03, 0.1]}
FACTORS = [
    SCALE,
    SET,
    {"set": "first_union", "values": [0.05, 0.1, 0.3]},
    {"scale": "first_union", "bands": ["20-25"], "values": [0, 1, 2]},
    {"shift": "first_union", "range": [-1, 2.5]},
    {"scale": "pregnancy", "distribution": "lognormal", "mean": 1, "sd": 0.2},
    {"set": "mortality", "distribution": "loguniform", "range": [0.001, 0.01]},
    {"set": "abortion.pattern", "values": ["eastern", "general", "scandinavian"]},
    {"set": "abortion.carried_to_term", "values": [0, 0.5]},
]
DESIGNS = ["grid", "one_at_a_time", "latin_hypercube", "sobol", "morris"]


@tried_on(20)
@example("one_at_a_time", [SCALE, SET], "exact")
@given(
    st.sampled_from(DESIGNS),
    st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3),
    st.sampled_from(["exact", "simulation"]),
)
@pytest.mark.long
def test_any_design_verifies_and_replays(tmp_path_factory, design, factors, engine):
    folder = tmp_path_factory.mktemp("replay")
    top = {"countries": "russia", "periods": "post_transition", "women": 200, "replicates": 2}
    study = {"engine": engine, "abortion": {}, "outputs": "headline"}
    study["factors"] = {f"f{number}": factor for number, factor in enumerate(factors)}
    own = {"design": design} | ({"samples": 4} if design in DESIGNS[2:] else {})
    replay = {"design": "table", "table": "results/first/design.csv"}
    for name, keys in (("first", own), ("again", replay)):
        results = run_stages(folder, json.dumps(top | {"studies": {name: study | keys}}))
        assert verify(results / name, None, 1).status == Status.SAME
    first, again = (cube(results / name).reset_coords(drop=True) for name in ("first", "again"))
    assert_same_bits(first, again)
