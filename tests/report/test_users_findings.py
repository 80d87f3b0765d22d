"""What the page says of a user's model whose outcomes are missing, tiny, noisy or interacting."""

import re

import numpy as np
import pandas as pd
import pytest

from riskpaths.core.model import Resolution
from riskpaths.designs.sobol import sobol_indices
from riskpaths.store.manifest import Manifest
from tests.designs.test_designs import design
from tests.projects import cube, run_stages, words_of, write_files

pytestmark = pytest.mark.long  # it draws eight studies

MODELS = """
import math

def tail(a=0.5, b=0.5):
    return {"y": math.nan if a > 0.9 else a}

def holes(a=0.5, b=0.5):
    return {"y": math.nan if a > 0.998 else a + 2 * b, "lost": math.nan if a > 0.6 else b}

def tiny(a=0.5, b=0.5):
    return {"dose": 1e-12 * (a + 2 * b)}

def noisy(rng, a=0.5, b=0.5):
    return {"y": a + rng.normal(0, 10)}

def chaotic(rng, a=0.5, b=0.5):
    return {"z": a + rng.normal(0, 2, 1000)[int(999 * b)]}

def ends(a=0.5, b=0.5):
    return {"y": math.nan if a > 0.98 or b < 0.015 else math.exp(400 * a)}

def product(a=0.5, b=0.5):
    return {"y": (a - 0.5) * (b - 0.5)}
"""
CONFIG = """
studies:
  tail: &drawn
    model: m.py:tail
    design: latin_hypercube
    samples: 200
    factors: {mean: {set: a, range: [0, 1]}, period: {set: b, range: [0, 1]}}
  ends: {<<: *drawn, model: m.py:ends}
  noisy: {<<: *drawn, model: m.py:noisy}
  chaotic: {<<: *drawn, model: m.py:chaotic}
  holes: &indexed {<<: *drawn, model: m.py:holes, design: sobol, samples: 512}
  tiny: {<<: *indexed, model: m.py:tiny}
  product: {<<: *indexed, model: m.py:product, second_order: true}
  grid: {model: m.py:tiny, factors: {a: {set: a, values: [0, 1]}}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = write_files(tmp_path_factory.mktemp("findings"), {"m.py": MODELS})
    return run_stages(folder, CONFIG, cores=2, report=True)


def test_missing_draws_are_counted_and_placed(results):
    (warning,) = Manifest.read(results / "tail").warnings
    assert re.match(
        r"y is missing in 20 of 200 scenarios, all where mean is 0.90\d* or more", warning
    )
    assert warning in words_of(results) and "of the 180 draws that gave a value" in words_of(
        results
    )


def test_two_causes_are_both_placed_and_a_huge_outcome_has_a_spread(results):
    (warning,) = Manifest.read(results / "ends").warnings
    assert re.search(
        r": 4 where mean is 0.98\d* or more and 3 where period is 0.01\d* or less", warning
    )
    assert 1e165 < pd.read_csv(results / "ends/uncertainty.csv").sd[0] < np.exp(400 * 0.98)


def test_a_few_missing_values_leave_indices_with_a_caution(results):
    found = pd.read_csv(results / "holes/sensitivity.csv")
    few, many = found[found.outcome == "y"], found[found.outcome == "lost"]
    assert ((few.low < [0.2, 0.2, 0.8, 0.8]) & (few.high > [0.2, 0.2, 0.8, 0.8])).all()
    assert few.note.str.contains("leaves out 2 of 512 samples").all()
    assert many.value.isna().all() and many.note.str.contains("is missing in").all()
    assert "This leaves out 2 of 512 samples" in words_of(results)


def test_a_tiny_outcome_varies_and_is_readable(results):
    found = pd.read_csv(results / "tiny/sensitivity.csv")
    assert ((found.low < [0.2, 0.2, 0.8, 0.8]) & (found.high > [0.2, 0.2, 0.8, 0.8])).all()
    said = words_of(results)
    assert "It falls to 1.00 × 10⁻¹² with a at 0. It rises to 2.00 × 10⁻¹² with a at 1" in said
    assert "0.0000000" not in said


def test_a_likelihood_has_the_indices_of_any_multiple_of_it():
    outcome = design("sobol", 64, x={"range": [0, 1]}, y={"range": [0, 1]}).rows() @ [1, 2]
    resolution = Resolution(1e-13, 0)
    plain, tiny = (
        sobol_indices("xy", y, y[:, None], False, resolution)
        for y in (outcome, outcome * 2.0**-700)
    )
    assert plain == tiny


def test_the_expected_value_and_single_runs_are_told_apart(results):
    (row,) = pd.read_csv(results / "noisy/uncertainty.csv").itertuples()
    noise = (cube(results / "noisy").y.sel(perturbation=0) - 0.5).values
    assert row.sd == pytest.approx(12**-0.5, abs=0.01) and row.sd_se < 1e-9
    assert abs(row.low - 0.025) < 3 * row.low_se and abs(row.high - 0.975) < 3 * row.high_se
    # Ten groups estimate the error 10/√20 with nine degrees of freedom.
    assert row.low_se == pytest.approx(10 / np.sqrt(20), rel=3 / np.sqrt(18))
    assert row.run_sd == pytest.approx(np.hypot(noise.std(), row.sd), rel=0.01)
    assert re.search(
        r"The expected value of y lies between \S+ ± \S+ and \S+ ± \S+ in 95% of the draws.*?"
        r"Single runs lie between −\d\d\S* and \d\d",
        words_of(results),
    )


def test_noise_that_draws_do_not_share_is_said_to_widen_their_range(results):
    (row,) = pd.read_csv(results / "chaotic/uncertainty.csv").itertuples()
    expected = (4 / 20) / (4 / 20 + 1 / 12)
    assert row.noise_share == pytest.approx(expected, rel=3 * np.sqrt(2 / 200))
    assert "that range is too wide: add replicates" in words_of(results)


def test_a_share_that_is_interaction_is_called_so(results):
    said = words_of(results)
    assert re.search(r"has a part in .* That is mostly through interaction, above all with", said)
    assert said.count("through interaction") == said.count("alone, it explains next to none")
    assert "accounts for 80% of the variance" in said


def test_a_factor_may_have_a_columns_name(results):
    summary = pd.read_csv(results / "tail/summary.csv").dropna(subset="mean")
    assert list(summary)[2:7] == ["perturbation", "factor_mean", "factor_period", "outcome", "mean"]
    assert (summary.factor_mean == summary["mean"]).all()
    assert list(pd.read_csv(results / "tail/design.csv")) == ["perturbation", "mean", "period"]


def test_the_page_speaks_of_no_cohorts_surveys_or_exact_values(results):
    assert not re.findall(r"(?i)cohort|survey|women|country|exactly", words_of(results))
