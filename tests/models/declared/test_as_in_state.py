"""A factor that gives one state the rates of another, against tables that are written by hand."""

import numpy as np
import pandas as pd
import pytest

from riskpaths.errors import RiskPathsError
from tests.projects import run_stages

MODEL = """
ages: [20, 30]
tracks: {union: [single, cohabiting, married], children: count, kind: group}
events:
  moving_in: {when: {union: single}, then: {union: cohabiting}}
  wedding: {when: {union: cohabiting}, then: {union: married}}
  birth:
    then: {children: next}
    by: [{age: [20, 25], union: all}, {union: all, since union: [0, 2]}, {kind: all}]
outcomes:
  children_per_woman: {mean: children}
"""
BY_DURATION = "birth_by_union_and_since_union"


def table(period, early=0.04, late=0.06, new=1.5, old=0.8):
    """The arguments are the cohabiting's values. Those of the married differ by resample."""
    rows = []
    for resample, level in enumerate([1, 1.3, 0.6]):
        married = {"early": 0.2 * level, "late": 0.1, "new": 3 * level, "old": 2}
        typed = {"early": early, "late": late, "new": new, "old": old}
        own = {name: married[name] if x is None else x for name, x in typed.items()}
        cells = {
            "moving_in": {"": 0.3},
            "wedding": {"": 0.2},
            "birth": {"20 & single": 0.01, "25 & single": 0.02}
            | {"20 & cohabiting": own["early"], "25 & cohabiting": own["late"]}
            | {"20 & married": married["early"], "25 & married": married["late"]},
            BY_DURATION: {"single & never": 1}
            | {"cohabiting & 0": own["new"], "cohabiting & 2": own["old"]}
            | {"married & 0": married["new"], "married & 2": married["old"]},
            "birth_by_kind": {"a": 1, "married": 0.5},
            "kind": {"a": 0.5, "married": 0.5},
        }
        rows += [
            ("x", period, name, band, value, resample)
            for name, bands in cells.items()
            for band, value in bands.items()
        ]
    return pd.DataFrame(
        rows, columns=["country", "period", "parameter", "band", "value", "resample"]
    )


def run(folder, factor, by_hand=None):
    (folder / "model.yaml").write_text(MODEL)
    pd.concat([table("own"), table("by_hand", **by_hand or {})]).to_csv(
        folder / "rates.csv", index=False
    )
    config = f"""
parameters: [rates.csv]
women: 2000
replicates: 2
studies:
  what_if: {{model: model.yaml, resample_women: 2000, factors: {{like: {{{factor}}}}}}}
"""
    summary = pd.read_csv(run_stages(folder, config) / "what_if/summary.csv")
    return summary.set_index(["period", "perturbation"])


@pytest.mark.parametrize(
    ("parameter", "copied"),
    [("birth", ["early", "late", "new", "old"]), (BY_DURATION, ["new", "old"])],
)
def test_it_gives_the_values_and_the_interval_of_a_table_by_hand(tmp_path, parameter, copied):
    factor = f"set: {parameter}, bands: {{union: [cohabiting]}}, values: [married, cohabiting]"
    summary = run(tmp_path, factor, dict.fromkeys(copied))
    numbers = summary[["mean", "parameter_se", "parameter_low", "parameter_high"]]
    own, changed, same = (numbers.loc["own", row].to_numpy() for row in range(3))
    np.testing.assert_allclose(changed, numbers.loc["by_hand", 0], rtol=1e-12)
    np.testing.assert_allclose(same, own, rtol=1e-12)
    assert (changed[:2] > 1.1 * own[:2]).all()
    assert summary.loc["own", "like"].fillna("").tolist() == ["", "married", "cohabiting"]


def test_other_bands_limit_it(tmp_path):
    factor = "set: birth, bands: {union: [cohabiting], age: [25+]}, values: [married]"
    alike = {"late": None, "early": 0.04}
    means = run(tmp_path, factor.replace("birth", BY_DURATION), alike)["mean"]
    # By hand, `late` was the married's already. The factor then adds only the durations from 25.
    assert run(tmp_path, factor)["mean"]["own", 1] == pytest.approx(means["by_hand", 1], rel=1e-12)
    everywhere = run(tmp_path, factor.replace(", age: [25+]", ""))["mean"]
    assert means["by_hand", 0] < means["by_hand", 1] < everywhere["own", 1]


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ("scale: birth, bands: {union: [cohabiting]}, values: [married]", "takes numbers"),
        ("set: birth, values: [married]", "name the first state under `bands`"),
        ("set: kind, bands: [a], values: [married]", "takes numbers"),
        ("set: birth, bands: {union: [cohabiting]}, values: [maried]", "unknown state 'maried'"),
        ("set: birth, bands: {union: [single], kind: [a]}, values: [married]", "kind and union"),
        ("set: birth, bands: {union: [cohabiting]}, values: [single]", "no value for single"),
        ("set: wedding, bands: {kind: [a]}, values: [married]", "does not go by kind"),
    ],
)
def test_what_it_cannot_mean_is_refused(tmp_path, factor, message):
    with pytest.raises(RiskPathsError, match=message):
        run(tmp_path, factor)
