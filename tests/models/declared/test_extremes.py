"""Huge hazards, and very long lives."""

from dataclasses import replace

import numpy as np
import pytest

from riskpaths import RiskPathsError
from riskpaths.models.declared.engine.draws import People, keys_of
from riskpaths.models.declared.engine.layout import layout_of
from riskpaths.models.declared.engine.simulation import Simulation
from riskpaths.models.declared.engine.specification import exponentials
from tests.models.declared.simulating import histories_of, is_noise, outputs_of, rates_of, z_scores
from tests.projects import check, run_stages

CIRCLE = """
ages: [20, 60]
tracks: {light: [dark, lit], n: count, kind: group}
events:
  lighting: {when: {light: dark}, then: {light: lit, n: next}, by: [{kind: all}]}
  fading: {when: {light: lit}, then: {light: dark}}
outcomes: {times: {mean: n}, years_lit: {years: {light: lit}}}
"""


def circle_project(folder, hazard, share):
    rows = [f"lighting,odd,{hazard}", "lighting,plain,0.1", f"fading,,{hazard}"]
    rows += [f"kind,odd,{share}", f"kind,plain,{1 - share}"]
    table = "country,period,parameter,band,value\n" + "".join(f"x,y,{row}\n" for row in rows)
    (folder / "rates.csv").write_text(table)
    (folder / "circle.yaml").write_text(CIRCLE)
    top = "parameters: [{path: rates.csv, model: circle.yaml}]\nwomen: 50000"
    return f"{top}\nstudies: {{s: {{model: circle.yaml}}}}"


TOO_MANY = r"limit of 5,000 events, most of them lighting and fading\. Lower"


@pytest.mark.parametrize("hazard", [1e3, 1e9, 1e17])
def test_a_circle_of_huge_hazards_is_refused_before_any_work(tmp_path, hazard):
    with pytest.raises(RiskPathsError, match=TOO_MANY):
        check(tmp_path, circle_project(tmp_path, hazard, 0.5))


def test_one_that_few_people_enter_stops_the_run(tmp_path):
    with pytest.raises(RiskPathsError, match=TOO_MANY):
        run_stages(tmp_path, circle_project(tmp_path, 1e9, 0.0005))


CHAIN = """
ages: [START, 60]
tracks: {place: [home, road, left, right]}
events:
  leaving: {when: {place: home}, then: {place: road}, by: [{age: [0, EDGE]}]}
  to_left: {when: {place: road}, then: {place: left}}
  to_right: {when: {place: road}, then: {place: right}}
outcomes:
  went_left: {share: {place: left}}
  age_of_arrival: {age_at: [to_left, to_right]}
  years_on_the_road: {years: {place: road}}
  gone_before: {ever: leaving, at: EDGE}
  home_before: {share: {place: home}, at: EDGE}
  gone_after: {ever: leaving, at: 41}
"""


@pytest.mark.parametrize("hazard", [1e6, 1e12, 3e17])
@pytest.mark.parametrize(("start", "edge"), [(0, 40), (15.2, 15.2), (20, 40.1), (20, 40.2)])
def test_huge_hazards_with_no_circle_act_at_once_and_compete_fairly(hazard, start, edge):
    text = CHAIN.replace("START", str(start)).replace("EDGE", str(edge))
    rates = rates_of(text, leaving={0: 0, edge: hazard}, to_left=hazard, to_right=3 * hazard)
    found = outputs_of(rates, 1000, 20)
    assert is_noise(z_scores(found["went_left"], 0.25), 20)
    np.testing.assert_allclose(found["age_of_arrival"], edge, 0, 1e-5)
    np.testing.assert_allclose(found["years_on_the_road"], 0, 0, 1e-5)
    assert (found["gone_before"] == 0).all() and (found["home_before"] == 1).all()
    assert (found["gone_after"] == 1).all()


def test_lives_of_thousands_of_events_fill_the_log_and_lose_nothing():
    text = "{ages: [0, 40], tracks: {n: count}, events: {tick: {then: {n: next}}}, outcomes: "
    rates, people = rates_of(text + "{ticks: {mean: n}}}", tick=100), People(400, 1989, 0)
    assert len(list(Simulation(rates).pieces(people))) > 1
    lives, everyone = histories_of(rates, people), np.arange(people.size)
    budgets = exponentials(keys_of(["tick"], people), everyone[:, None], np.arange(4500))
    expected = budgets.cumsum(axis=1) / 100
    counts = np.bincount(lives.people)
    rounding = 5 * np.sqrt(4000) * 2**-18 / np.sqrt(12)  # of 4,000 sums in float32
    assert ((expected < 40 - rounding).sum(axis=1) <= counts).all()
    assert ((expected < 40 + rounding).sum(axis=1) >= counts).all()
    np.testing.assert_allclose(lives.ages, expected[np.arange(4500) < counts[:, None]], 0, rounding)
    assert outputs_of(rates, people.size)["ticks"] == counts.mean()


def test_a_table_with_more_rows_than_float32_can_number_is_refused():
    """With one event, few cells make many rows."""
    edges, groups = [n / 8 for n in range(320)], dict.fromkeys(map(str, range(100)), 0.01)
    event = {"then": {"n": "next"}, "by": [{"age": edges}, {"age": [0], "since n": edges}]}
    content = {"ages": [0, 50], "tracks": {"n": "count", "kind": "group"}}
    rates = rates_of(
        content | {"events": {"tick": event}, "outcomes": {"ticks": {"mean": "n"}}},
        tick={},
        tick_by_age_and_since_n={},
        kind=groups,
    )
    terms = {name: x._replace(values=np.ones_like(x.values)) for name, x in rates.terms.items()}
    with pytest.raises(RiskPathsError, match="past the limit"):
        layout_of(replace(rates, terms=terms))
