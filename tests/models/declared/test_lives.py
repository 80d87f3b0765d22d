"""A declared model's lives tally to its cube, and Python gives a study's bits."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import riskpaths
from riskpaths import RiskPathsError, declared, life_histories, simulate
from tests.projects import assert_same_bits, cube, invoke, run_stages

DATA = Path(__file__).parent / "data"
WOMEN = 20_000  # more than one piece
CONFIG = f"""
parameters: [rates.csv]
women: {WOMEN}
replicates: 2
seed: 7
studies:
  what:
    model: family.yaml
    factors: {{more: {{scale: later_birth, values: [3]}}}}
  quasi: {{model: family.yaml, sampling: quasi, periods: [late]}}
  why: {{model: family.yaml, design: decomposition, outputs: all}}
"""
BIRTHS = ["first_birth", "second_birth", "later_birth"]
SURVIVAL = {
    "ages": [0, 10],
    "tracks": {"life": ["alive", "dead"], "falls": "count", "sex": "group"},
    "events": {
        "death": {"when": {"life": "alive"}, "then": {"life": "dead"}},
        "fall": {"then": {"falls": "next"}, "lag": 2},
    },
    "outcomes": {"died": {"ever": "death"}},
}


def table(*rows):
    return pd.DataFrame(rows, columns=["parameter", "band", "value"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lives")
    shutil.copy(DATA / "family.yaml", folder)
    early = pd.read_csv(DATA / "usa-2002-rates.csv")[["parameter", "band", "value"]]
    changed = early.parameter.isin(["first_birth", "separation"])
    late = early.assign(value=early.value.where(~changed, early.value * 0.7))
    both = pd.concat([early.assign(period="early"), late.assign(period="late")])
    both.assign(country="usa").to_csv(folder / "rates.csv", index=False)
    run_stages(folder, CONFIG)
    return folder


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, engine="pyarrow")  # which keeps every bit


def tallied(lives, stored):
    """Return outputs from the rows alone, but for the groups' sizes: some lives have no row."""
    last, births = lives.groupby("person").last(), lives[lives.event.isin(BIRTHS)]
    graduates = float(stored.education_by_age.sel(education_group="high")[0]) * WOMEN
    unions = lives[~lives.event.isin(BIRTHS)]  # which are seen at once
    spells = unions.groupby("person").age.shift(-1).fillna(45) - unions.age
    at_30 = births[births.seen_at < 30].groupby("person").size()
    years = np.floor(births.seen_at[births.event == "second_birth"]).value_counts()
    return {
        "children_per_woman": last.children.sum() / WOMEN,
        "childlessness": 1 - (last.children > 0).sum() / WOMEN,
        "three_or_more": (last.children >= 3).sum() / WOMEN,
        "children_by_30": at_30.sum() / WOMEN,
        "children_of_graduates": last.children[last.education == "high"].sum() / graduates,
        "age_at_first_birth": births.seen_at[births.children == 1].mean(),
        "ever_separated": lives.person[lives.event == "separation"].nunique() / WOMEN,
        "years_married": spells[unions.union == "married"].sum() / WOMEN,
        "conceived_outside_marriage": (births.union != "married").mean(),
        "second_birth_by_age": years.reindex(stored.age, fill_value=0).to_numpy() / WOMEN,
        "mean_unions_by_age": [
            unions[unions.seen_at < age].groupby("person").unions.last().sum() / WOMEN
            for age in stored.age.values
        ],
    }


@pytest.mark.parametrize(
    ("study", "period", "perturbation", "replicate", "ending"),
    [
        ("what", "early", 0, 0, "csv"),
        ("what", "late", 1, 1, "parquet"),
        ("quasi", "late", 0, 1, "csv"),
        ("why", "late", 3, 0, "parquet"),
    ],
)
def test_the_rows_tally_to_the_cube(
    folder, tmp_path, study, period, perturbation, replicate, ending
):
    place = {"period": period, "perturbation": perturbation, "replicate": replicate}
    flags = [word for key, x in place.items() for word in (f"--{key}", x)]
    invoke("lives", folder / "results" / study, path := tmp_path / f"lives.{ending}", *flags)
    lives, whole = read(path), cube(folder / "results" / study).sel(country="usa")
    tracks = ["union", "unions", "children", "education"]
    assert list(lives) == ["person", "event", "age", "seen_at", *tracks]
    assert lives.children.max() > 5  # where the cube's states stop
    assert (lives.seen_at - lives.age).round(9).equals(0.75 * lives.event.isin(BIRTHS))
    stored = whole.sel(place)
    for name, value in tallied(lives, stored).items():
        # The cube rounds each age to a tick, which is 2**-18 years.
        rounding = 2**-18 if name in ("age_at_first_birth", "years_married") else 1e-12
        np.testing.assert_allclose(value, stored[name], 0, rounding, err_msg=name)
    if perturbation:  # which is not merely one of the cohorts
        others = whole.sel(replicate=replicate, perturbation=0).children_per_woman
        assert (stored.children_per_woman != others).all()


def test_python_gives_the_bits_and_the_lives_of_a_study(folder, tmp_path):
    model, rates = folder / "family.yaml", folder / "rates.csv"
    cohort = declared(model, rates, period="Late")
    for study, sampling in (("what", "random"), ("quasi", "quasi")):
        stored = cube(folder / "results" / study)
        stored = stored.sel(country="usa", period="late", perturbation=0, drop=True)
        found = simulate(cohort, women=WOMEN, replicates=2, seed=7, sampling=sampling)
        assert_same_bits(found, stored)
    flags = ("--replicate", 1, "--women", 500)
    invoke("lives", folder / "results/quasi", tmp_path / "lives.csv", *flags)
    lives = life_histories(cohort, women=500, seed=7, replicate=1, sampling="quasi")
    assert list(lives.union.cat.categories) == ["single", "cohabiting", "married", "separated"]
    assert lives.to_dict("list") == read(tmp_path / "lives.csv").to_dict("list")
    mapping = yaml.safe_load(model.read_text())
    assert declared(mapping, read(rates), country="usa", period="late") == cohort
    assert declared(str(model), rates, where={"period": "late"}) == cohort
    assert declared(model, cohort.rates) == cohort != declared(model, rates, period="early")


def test_a_row_has_the_drawn_start_of_a_track_that_has_not_changed():
    shares = [("life", "alive", 0.7), ("life", "dead", 0.3), ("sex", "f", 1)]
    cohort = declared(SURVIVAL, table(("death", "", 0.1), ("fall", "", 20), *shares))
    lives, stored = life_histories(cohort, women=400), simulate(cohort, women=400, replicates=1)
    last = lives.groupby("person").last()
    assert (last.life == "dead").mean() == stored.life_by_age.sel(life_state="dead")[0, -1]
    assert last.falls.mean() == stored.mean_falls_by_age[0, -1] > 150


def test_lives_without_events_have_no_rows():
    cohort = declared(SURVIVAL, table(("death", "", 0), ("fall", "", 0), ("sex", "f", 1)))
    assert life_histories(cohort).shape == (0, 7)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_an_exported_cohort_reads_back(folder, tmp_path, ending):
    model, target = folder / "family.yaml", tmp_path / f"late.{ending}"
    named = ("--model", model) if ending == "csv" else ()
    invoke("export", "cohort", "usa", "late", target, "--config", folder, *named)
    exported, first = declared(model, target), declared(model, folder / "rates.csv", period="late")
    pd.testing.assert_frame_equal(exported.rates, first.rates, rtol=1e-15)
    assert exported == first or ending == "xlsx"


def test_what_a_declared_model_lacks_is_refused(folder, tmp_path):
    model, rates = folder / "family.yaml", folder / "rates.csv"
    cohort, export = declared(model, rates, period="late"), ("export", "cohort", "usa", "late")
    for call, message in [
        (lambda: invoke("export", "openmpp", folder / "results/what", tmp_path), "is family.yaml"),
        (lambda: invoke(*export, tmp_path / "a.dat", "--config", folder), r"\.csv"),
        (lambda: invoke(*export, tmp_path / "a.csv", "--model", "sterility"), "has no cohorts"),
        (lambda: riskpaths.expect(cohort), "no exact engine. Use simulate"),
        (lambda: simulate(cohort, sterility=True), "takes no sterility"),
        (lambda: declared(model), "Give `rates`"),
        (lambda: declared(model, 3), "a path or a DataFrame"),
        (lambda: declared("famly", rates), "one of births and family"),
        (lambda: declared(model, rates), "Choose a period from: early, late"),
        (lambda: declared(model, rates, period="lat"), "lat"),
        (lambda: declared(SURVIVAL | {"ages": [3]}, rates), "model, ages"),
        (lambda: declared(SURVIVAL, table(("death", "", 1))), "fall, per year: .*\n  sex, shares"),
    ]:
        with pytest.raises(RiskPathsError, match=message):
            call()
    assert not list(tmp_path.iterdir())


def test_a_picture_has_the_lives_that_were_asked_for(folder, tmp_path):
    invoke("lives", folder / "results/quasi", tmp_path / "lives.svg", "--women", 7)
    assert "7 simulated lives" in (tmp_path / "lives.svg").read_text("utf-8")
