"""Calibration of a declared model: closed forms come back, within the noise that it reports."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import yaml

from riskpaths import RiskPathsError, calibrate, cohort, declared, simulate
from riskpaths.study.project import load_project
from tests.projects import assert_same_bits, check, cube, invoke, run_stages, write_config

# Competing risks with constant hazards, over ten years.
MODEL = """
title: illness and death
ages: [50, 60]
tracks: {health: [well, ill, dead], smoking: group}
events:
  onset: {when: {health: well}, then: {health: ill}}
  death: {when: {health: well}, then: {health: dead}}
outcomes:
  ever_ill: {ever: onset}
  years_well: {years: {health: well}}
  age_at_onset: {age_at: onset}
"""
ONSET, DEATH = 0.05, 0.08
ILL = {"ill": {"scale": "onset", "range": [0.1, 5]}}
DEAD = {"dead": {"scale": "death", "range": [0.1, 5]}}
WOMEN = 20_000


def exact(ill=1.0, dead=1.0):
    total = ONSET * ill + DEATH * dead
    years = (1 - np.exp(-10 * total)) / total
    return {"ever_ill": ONSET * ill * years, "years_well": years}


def rates(onset=ONSET):
    rows = [("onset", "", onset), ("death", "", DEATH)]
    rows += [("smoking", "smoker", 0.3), ("smoking", "other", 0.7)]
    return pd.DataFrame(rows, columns=["parameter", "band", "value"])


def start(onset=ONSET):
    return declared(yaml.safe_load(MODEL), rates(onset))


def fitted(targets, factors, **keys):
    return calibrate(start(), targets=targets, factors=factors, **{"women": WOMEN} | keys)


def z_scores(found, true):
    return ((found.solution.value - true) / found.solution.simulation_se).to_numpy()


def test_known_factors_come_back_and_fresh_women_meet_the_targets():
    targets = exact(2.2, 0.6)
    found = fitted(targets, ILL | DEAD)
    assert (abs(z_scores(found, [2.2, 0.6])) < 4).all()
    assert (abs(z_scores(found, [2.2 * 1.02, 0.6 * 1.02])) > 4).all()
    assert "met within simulation noise" in found.notes[0]
    assert "On 20,000 simulated people, the simulation's standard error is" in found.notes[1]
    new = found.cohorts["calibrated", "all"]
    same = simulate(new, women=WOMEN, replicates=1, sampling="quasi")
    fresh = simulate(new, women=50_000, replicates=20, seed=5)
    for row in found.fit.itertuples():
        assert float(same[row.measure][0]) == row.model
        se = math.hypot(row.simulation_se, fresh[row.measure].std(ddof=1) / math.sqrt(20))
        assert abs(fresh[row.measure].mean() - targets[row.measure]) < 4 * se


@pytest.mark.long
def test_the_reported_error_is_that_over_seeds():
    each = [fitted(exact(2.2, 0.6), ILL | DEAD, seed=seed) for seed in range(60)]
    scores = np.array([z_scores(found, [2.2, 0.6]) for found in each])
    # Student's t with 15 degrees of freedom has a spread of 1.07, known here to within 0.11.
    assert (abs(scores.std(axis=0) - 1.07) < 3 * 0.11).all()
    assert (abs(scores.mean(axis=0)) < 3 * 1.07 / math.sqrt(60)).all()


@pytest.mark.parametrize(
    "factor",
    [
        {"range": [0, 2000]},
        {"range": [0.001, 2000], "distribution": "log_uniform"},
    ],
)
@pytest.mark.parametrize("true", [0.01, 7.0])
def test_a_wide_range_and_a_rare_outcome_are_no_obstacle(factor, true):
    found = fitted({"ever_ill": exact(true)["ever_ill"]}, {"ill": {"scale": "onset"} | factor})
    assert abs(z_scores(found, true)) < 4


def test_a_target_out_of_reach_is_said_to_be():
    highest = exact(5)["ever_ill"]
    with pytest.raises(RiskPathsError, match=r"out of reach.* ± .*ill is at the top of its range"):
        fitted({"ever_ill": highest + 0.005}, ILL)
    nearest = fitted({"ever_ill": highest + 0.005}, ILL, accept="nearest")
    assert nearest.solution.value[0] == 5
    assert abs(nearest.fit.model[0] - highest) < 4 * nearest.fit.simulation_se[0]
    assert not any("within simulation noise" in note for note in nearest.notes)
    assert fitted({"ever_ill": {"value": highest + 0.005, "se": 0.003}}, ILL).solution.value[0] == 5


def test_of_many_solutions_it_takes_the_nearest_and_gives_their_curve():
    """Years well depend on the sum of the hazards, so the solutions lie on a line."""
    found = fitted({"years_well": (target := exact(2, 2)["years_well"])}, ILL | DEAD)
    assert any("not unique" in note for note in found.notes)
    normal = np.array([ONSET, DEATH])
    nearest = 1 + normal * (ONSET + DEATH) / (normal @ normal)
    assert abs(found.solution.value - nearest).max() < 0.05 * 4.9  # not quite different
    curve = exact(found.tradeoff.ill, found.tradeoff.dead)["years_well"]
    assert len(curve) > 8
    assert abs(curve - target).max() < 4 * 5 / math.sqrt(2000)  # a life's spread is under 5


def test_each_resample_is_brought_to_the_target():
    """Its onsets are known up to a factor, which the calibration must undo."""
    errors = np.exp(np.random.default_rng(0).normal(0, 0.3, 12))
    others = [start(ONSET * error) for error in (*errors, 0.1)]
    target = exact(1.5)["ever_ill"]
    found = fitted({"ever_ill": target}, ILL, resamples=others)
    *onsets, last = (one.rates.value[0] for one in found.resamples["calibrated", "all"])
    reached = exact(np.array(onsets) / ONSET)["ever_ill"]
    assert abs(reached - target).max() < 4 * found.fit.simulation_se[0]
    assert last == pytest.approx(ONSET * 0.1 * 5)
    assert any("In 1 of 13 resamples a target is out of reach" in note for note in found.notes)


def test_mistakes_are_refused():
    asked = {
        "targets": {"childlessness": 0.2},
        "factors": {"f": ILL["ill"] | {"scale": "pregnancy"}},
    }
    released = cohort("russia", "pre_transition")
    idle = {"mix": {"set": "smoking", "bands": ["smoker"], "range": [0, 1]}}
    for call, message in [
        (lambda: calibrate(released, women=5000, **asked), "women: .*calibrated exactly"),
        (lambda: calibrate(released, model="family", **asked), "no cohort of family"),
        (lambda: calibrate(start(), childless="a.csv"), "takes no `childless`"),
        (lambda: fitted(exact(), ILL, resamples=[released]), "Parameters is no cohort"),
        (lambda: fitted(exact(), ILL | idle), "mix: this factor cannot move"),
    ]:
        with pytest.raises(RiskPathsError, match=message):
            call()


FITS = """
women: 2000
replicates: 2
parameters: [rates.csv]
fits:
  later:
    model: {model}
    start: {{country: uk, period: now}}
    women: 4000
    targets: {{age_at_onset: 55, ever_ill: 0.25}}
    factors:
      delay: {{shift: onset, range: [-2, 5]}}
      smokers: {{scale: onset, bands: {{age: [53.5+], smoking: [smoker]}}, range: [0, 5]}}
  longer:
    model: ./illness.yaml
    start: {{country: uk, period: later}}
    women: 4000
    targets: {{years_well: 7}}
    factors: {{dead: {{scale: death, range: [0.1, 2]}}}}
studies:
  named: {{cohorts: later}}
  chained: {{periods: [longer]}}
  both: {{countries: [uk], periods: [now, later, longer]}}
  why: {{design: decomposition, between: [now, longer]}}
"""


def prepared(folder):
    (folder / "illness.yaml").write_text(MODEL)
    each = [rates(ONSET * x).assign(resample=n) for n, x in enumerate([1, 0.9, 1.1, 1.2])]
    pd.concat(each).assign(country="uk", period="now").to_csv(folder / "rates.csv", index=False)
    return FITS.format(model=folder / "illness.yaml")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    return run_stages(folder, prepared(folder))


def test_studies_take_the_model_and_the_cohorts_of_a_chain_of_fits(results):
    both = cube(results / "both").sel(country="uk", perturbation=0)
    for study, period in (("named", "later"), ("chained", "longer")):
        own = cube(results / study).sel(country="uk", perturbation=0)
        assert_same_bits(own, both.sel(period=[period]))
    # A life's years spread by under 5, in the fit's 4,000 lives and in the study's.
    years = both.years_well.mean("replicate")
    assert abs(years.sel(period="longer") - 7) < 4 * 5 * math.sqrt(2 / 4000)
    mixtures = cube(results / "why").years_well.mean("replicate").to_numpy()
    assert {float(years.sel(period=x)) for x in ("now", "longer")} <= set(mixtures.flat)


def test_rates_with_finer_bands_read_back_to_the_same_bits(results, tmp_path):
    table = pd.read_csv(path := results / "later/rates.csv", dtype=str)
    bands = table[table.parameter == "onset"].groupby("resample").band.agg(tuple)
    assert "age=53.5 & smoking=smoker" in bands.iloc[0]
    assert len(set(bands)) == 4  # each resample has its own shift
    (tmp_path / "illness.yaml").write_text(MODEL)
    text = "women: 2000\nreplicates: 2\nstudies: {named: {model: illness.yaml}}\nparameters: "
    again = run_stages(tmp_path, text + json.dumps([str(path)]))
    assert_same_bits(cube(again / "named"), cube(results / "named"))
    summaries = ((one / "named/summary.csv").read_text() for one in (again, results))
    assert "parameter_se" in (first := next(summaries)) and first == next(summaries)
    lost = (table["resample"] == "2") & (table.band == "age=53.5 & smoking=smoker")
    table[~lost].to_csv(tmp_path / "edited.csv", index=False)
    with pytest.raises(RiskPathsError, match="resample 2, onset lacks the band"):
        check(tmp_path, text + "[edited.csv]")


def test_a_fitted_cohort_is_exported(results, tmp_path):
    invoke("export", "cohort", "uk", "longer", tmp_path / "a.csv", "--config", results.parent)
    model = results.parent / "illness.yaml"
    assert declared(model, tmp_path / "a.csv") == declared(model, results / "longer/rates.csv")


def test_a_manifest_has_the_declaration_but_no_path(results):
    text = (results / "later/manifest.json").read_text()
    assert results.parent.name not in text
    assert json.loads(text)["found"]["details"]["declaration"]["ages"] == [50, 60]


def test_the_declaration_the_women_and_the_seed_decide_a_fit(tmp_path):
    def digest(text):
        return load_project(write_config(tmp_path, text)).fits.digests["later"]

    first = digest(text := prepared(tmp_path))
    assert digest(text.replace(str(tmp_path), ".")) == first
    assert first not in (digest(f"seed: 3{text}"), digest(text.replace("4000", "5000")))
    (tmp_path / "illness.yaml").write_text(MODEL.replace("[50, 60]", "[50, 61]"))
    assert digest(text) != first


def test_an_exact_fit_has_no_seed_and_stores_no_women(tmp_path):
    text = """fits: {a: {start: {country: russia, period: pre_transition},
    targets: {childlessness: 0.2}, factors: {f: {scale: pregnancy, range: [0.1, 2]}}}}"""
    fits = [load_project(write_config(tmp_path, f"seed: {n}\n{text}")).fits for n in (1, 2)]
    assert fits[0].digests == fits[1].digests
    assert "women" not in fits[0].by_name["a"].keys.as_stored()


def test_two_separate_solutions_are_both_found():
    """Years ill are most when onsets come neither early nor late, as the young soon die of it."""
    model = yaml.safe_load(MODEL)
    model["events"]["death"] = {"when": {"health": "ill"}, "then": {"health": "dead"}}
    model["events"]["death"]["by"] = [{"age": [50, 55]}]
    model["outcomes"] = {"years_ill": {"years": {"health": "ill"}}}
    rows = [("onset", "", 20), ("death", "50", 20), ("death", "55", 0), ("smoking", "all", 1)]
    people = declared(model, pd.DataFrame(rows, columns=["parameter", "band", "value"]))
    delay = {"delay": {"shift": "onset", "range": [4, 9]}}
    found = calibrate(people, targets={"years_ill": 3}, factors=delay, women=WOMEN)
    assert any("Quite different values" in note for note in found.notes)
    assert 4.8 < found.solution.value[0] < 5  # and not the other, which is 6.95


@pytest.mark.parametrize(
    ("table", "sources", "period", "remedy"),
    [
        ("rates.csv", "", "then", "add that `model` to the fit wish"),
        ("{path: rates.csv, model: m.yaml}", "", "then", "add that `model` to this fit"),
        (
            "{path: rates.csv, model: m.yaml}",
            "  first: {model: m.yaml, start: {country: a, period: then}, %s}",
            "first",
            "the fit first makes this cohort .* Add `model: m.yaml`",
        ),
    ],
)
def test_a_fit_that_lacks_its_starts_model_is_told_so(tmp_path, table, sources, period, remedy):
    (tmp_path / "m.yaml").write_text(MODEL)
    rates().assign(country="a", period="then").to_csv(tmp_path / "rates.csv", index=False)
    keys = f"targets: {{ever_ill: 0.4}}, factors: {json.dumps(ILL)}"
    text = f"""
parameters: [{table}]
fits:
  wish: {{start: {{country: a, period: {period}}}, {keys}}}
{sources.replace("%s", keys)}
"""
    with pytest.raises(RiskPathsError, match=remedy):
        load_project(write_config(tmp_path, text))
