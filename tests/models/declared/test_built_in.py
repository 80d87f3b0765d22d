"""The built-in generations of US women, and the starter that is simulated from them."""

import numpy as np
import pandas as pd
import pytest
import yaml

from riskpaths import declared, fit_survey, registry, simulate
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared.built_in import ORIGIN
from riskpaths.study.project import load_project
from tests.models.life_course.survey.test_samples import SAMPLES
from tests.projects import check, invoke, run_stages, write_config
from tests.surveys.clean import warnings_in

MODELS = registry.declarations()
PERIODS = ["born_1960_69", "born_1975_84"]
CELL = ["country", "period", "parameter", "band"]


def table_of(model):
    return pd.read_csv(MODELS[model].with_suffix(".csv"), dtype={"band": str}).fillna("")


def project_of(folder, text):
    return load_project(write_config(folder, text))


@pytest.mark.long
@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample surveys are not here")
@pytest.mark.parametrize("model", MODELS)
def test_their_configuration_gives_them_again(model, monkeypatch):
    config = MODELS[model].parent / "fits" / f"{model}.yaml"
    keys = yaml.safe_load(config.read_text("utf-8"))["fits"]["usa"]
    monkeypatch.chdir(SAMPLES)
    fitted, stored = fit_survey(keys.pop("survey"), **keys).estimates, table_of(model)
    assert fitted[CELL].fillna("").to_numpy().tolist() == stored[CELL].to_numpy().tolist()
    half_a_digit = np.where(stored.parameter == "born", 0.005, 5e-4 * stored.value)
    assert (abs(fitted.value - stored.value) <= half_a_digit).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_study_needs_no_parameters(model, tmp_path):
    with warnings_in() as said:
        project = project_of(tmp_path, f"studies: {{own: {{model: {model}}}}}")
        project.rows("own")
    assert [one.name for one in project.plan("own").cohorts] == [("usa", x) for x in PERIODS]
    assert project.origins("own") == (ORIGIN,)
    assert not said


def test_a_study_may_name_them_among_other_countries(tmp_path):
    text = """
countries: [bulgaria, russia]
periods: [pre_transition]
studies: {own: {model: family, countries: [USA], periods: [born_1975_84]}, other: {}}
"""
    (cohort,) = project_of(tmp_path, text).plan("own").cohorts
    assert cohort.parameters == declared("family", country="usa", period="born_1975_84").data


def test_an_exported_cohort_is_a_whole_table_that_takes_no_built_in_name(tmp_path):
    invoke("export", "cohort", "usa", PERIODS[0], tmp_path / "own.csv", "--model", "births")
    rates = pd.read_csv(tmp_path / "own.csv").drop(columns=["country", "period"])
    assert declared("births", rates) == declared("births", period=PERIODS[0])
    rates.to_csv(tmp_path / "own.csv", index=False)
    project = project_of(tmp_path, "parameters: [own.csv]\nstudies: {own: {model: births}}")
    assert [one.name for one in project.plan("own").cohorts] == [("all", "all")]
    assert ORIGIN not in project.origins("own")


def test_a_table_of_one_parameter_overrides_it_in_both(tmp_path):
    shares = {"low": 0.2, "middle": 0.3, "high": 0.5}
    rows = "".join(f"education,{group},{share}\n" for group, share in shares.items())
    (tmp_path / "own.csv").write_text("parameter,band,value\n" + rows)
    project = project_of(tmp_path, "parameters: [own.csv]\nstudies: {own: {model: births}}")
    own = [one.parameters["education"]["education"] for one in project.plan("own").cohorts]
    assert own == [shares, shares]
    assert ORIGIN in project.origins("own")


@pytest.mark.parametrize(
    ("fitted", "named"),
    [(("usa", "own"), "countries: [usa]"), (("own", PERIODS[0]), f"periods: [{PERIODS[0]}]")],
)
def test_a_fit_that_shares_a_name_with_them_is_not_passed_over(fitted, named, tmp_path):
    births = 720 + np.arange(300) % 120
    women = {"birth": births, "interview": 1400, "child1": births + 250 + np.arange(300) % 90}
    pd.DataFrame(women).to_csv(tmp_path / "women.csv", index=False)
    keys = "country: {}, born: {{{}: [1959, 1969]}}, columns: {{education: none}}".format(*fitted)
    text = f"{named}\nfits: {{mine: {{survey: women.csv, model: births, {keys}}}}}"
    (draft,) = project_of(tmp_path, text).drafts.values()
    assert [one.name for one in draft.cohorts] == [fitted]


def test_the_starter_overwrites_nothing(tmp_path):
    (tmp_path / "family.yaml").write_text("mine")
    with pytest.raises(RiskPathsError, match=r"family\.yaml exists already"):
        invoke("init", tmp_path, "--family")
    assert [path.name for path in tmp_path.iterdir()] == ["family.yaml"]


@pytest.mark.long
def test_the_starter_draws_no_warning_and_finds_the_generations_that_made_it(tmp_path):
    invoke("init", tmp_path, "--family")
    assert set(pd.read_csv(tmp_path / "women.csv", dtype=str).source) == {"simulated"}
    with warnings_in() as said:
        results = run_stages(tmp_path, (tmp_path / "config.yaml").read_text("utf-8"))
    assert not said
    found = pd.read_csv(results / "baseline/summary.csv").set_index(["period", "outcome"])

    def largest_z(generation, period):
        truth, own = simulate(declared("family", period=period)), found.loc[generation]
        means = [float(truth[outcome].mean()) for outcome in own.index]
        return (abs(own["mean"] - means) / own.parameter_se).max()

    assert max(largest_z("older", PERIODS[0]), largest_z("younger", PERIODS[1])) < 3.5
    assert largest_z("older", PERIODS[1]) > 3.5


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ("a: {set: born, values: 1990}", "no hazard depends on `year`"),
        ("a: {scale: marriage, bands: {year: 2050+}, values: 2}", "at risk in year 2050+"),
        ("a: {scale: marriage, bands: {children: 0, since children: 1+}, values: 2}", "nobody"),
        ("a: {scale: marriage, bands: {year: [2000-2004, 2005-2009]}, values: 2}", "2004-2005"),
        ("a: {scale: marriage, bands: [0-1, 2-3], values: 2}", "since union 1-2 unchanged"),
        ("a: {scale: marriage, bands: {year: 2015+}, values: 2}", ""),  # the younger reach it
        ("a: {scale: marriage, bands: {children: [1-2, 3-4]}, values: 2}", ""),
        ("a: {set: born, values: 2020}, b: {scale: marriage, bands: {year: 2050+}, values: 2}", ""),
    ],
)
def test_a_factor_that_does_less_than_it_seems_draws_a_warning(tmp_path, factors, words):
    project = check(tmp_path, f"studies: {{s: {{model: family, factors: {{{factors}}}}}}}")
    said = " ".join(project.plan("s").cautions)
    assert words in said and bool(said) == bool(words)
