"""Indices of pairs, of groups and along a series, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import morris as salib_morris
from SALib.analyze import sobol as salib_sobol
from SALib.sample.sobol import sample

import riskpaths
from riskpaths.core.design import design_named
from riskpaths.core.study import Study
from riskpaths.designs.morris import morris_indices
from riskpaths.designs.sobol import sobol_indices
from riskpaths.store import points
from riskpaths.store.manifest import Manifest
from riskpaths.store.tables import write_tables
from riskpaths.store.verification import Status, verify
from tests.designs.test_known_answers import ishigami
from tests.projects import cube, run_stages, words_of, write_files

# The parts of the variance of Ishigami's function.
X, Y, XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
TIMES = np.array([0.25, 1, 4])


def design(kind, samples, seed, groups=(None,) * 3, **keys):
    own = zip("xyz", groups, strict=True)
    factors = {name: {"set": name, "range": [0, 1], "group": group} for name, group in own}
    return design_named(kind)(
        Study(design=kind, samples=samples, seed=seed, factors=factors, **keys)
    )


def indices(sobol, function):
    """A function of several times gives the indices of each in turn."""
    outcomes = np.atleast_2d(function(*sobol.rows().T))
    paired = sobol.study.second_order
    return [x for y in outcomes for x in sobol_indices(list(sobol.groups), y, y[:, None], paired)]


def drifting(x, y, z):
    return x + TIMES[:, None] * y + np.sqrt(12) * (y - 0.5) * (z - 0.5)


def of_drifting(time):  # each term has a variance of 1/12, times its coefficient squared
    return np.array([1, 1, time**2, time**2 + 1, 0, 1]) / (2 + time**2)


def linear(x, y, z):
    return x + y + z


CASES = {  # the function, the design's keys, and the indices in their order
    "pairs": (
        ishigami,
        {"second_order": True},
        np.array([X, X + XZ, Y, Y, 0, XZ, 0, XZ, 0]) / (X + Y + XZ),
    ),
    "group": (
        ishigami,
        {"groups": ["g", None, "g"]},
        np.array([X + XZ, X + XZ, Y, Y]) / (X + Y + XZ),
    ),
    "pair of groups": (
        ishigami,
        {"groups": ["g", "g", None], "second_order": True},
        np.array([X + Y, X + Y + XZ, 0, XZ, XZ]) / (X + Y + XZ),
    ),
    # For uniform factors a rank correlation is the plain one, so x + y has a variance of 3.4/12.
    "correlated": (
        linear,
        {"groups": ["g", "g", None], "correlations": [("x", "y", 0.7)]},
        np.array([3.4, 3.4, 1, 1]) / 4.4,
    ),
    "over time": (drifting, {}, np.concatenate(list(map(of_drifting, TIMES)))),
}


def covered(found, known):
    return [index.low <= x <= index.high for index, x in zip(found, known, strict=True)]


@pytest.mark.parametrize(("function", "keys", "known"), CASES.values(), ids=CASES)
def test_indices_agree_with_closed_forms(function, keys, known):
    found = indices(design("sobol", 4096, 1989, **keys), function)
    assert all(covered(found, known)) and not any(covered(found, known + 0.1))


@pytest.mark.long
@pytest.mark.parametrize(("function", "keys", "known"), CASES.values(), ids=CASES)
def test_their_intervals_cover_the_truth(function, keys, known):
    each = [indices(design("sobol", 1024, seed, **keys), function) for seed in range(200)]
    coverage = np.mean([covered(found, known) for found in each], axis=0)
    assert coverage.min() >= 0.9
    assert np.mean([covered(found, known + 0.1) for found in each]) < 0.9


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("groups", [(None,) * 3, ("g", None, "g"), (None, "b", "a")])
def test_the_rows_are_salibs(groups, second_order):
    ours = design("sobol", 64, 7, groups, second_order=second_order)
    theirs = sample(ours.problem, 64, calc_second_order=second_order, seed=7)
    assert ours.unit_rows().tobytes() == theirs.tobytes()


def test_pairs_and_groups_are_salibs():
    paired = design("sobol", 256, 1, second_order=True)
    theirs = salib_sobol.analyze(paired.problem, ishigami(*paired.rows().T), seed=1)
    ours = {x.factor: x.value for x in indices(paired, ishigami) if x.name == "S2"}
    assert list(ours) == ["x:y", "x:z", "y:z"]
    assert list(ours.values()) == pytest.approx(theirs["S2"][np.triu_indices(3, 1)], abs=1e-12)

    paths = design("morris", 30, 1, groups=["g", None, "g"])
    outcome = ishigami(*(rows := paths.rows()).T)
    theirs = salib_morris.analyze(paths.problem, rows, outcome, seed=1)
    found = morris_indices(paths.factors, rows, outcome, outcome[:, None], 1)
    assert len(rows) == 90 and [x.factor for x in found[::3]] == ["g", "y"]
    assert [x.value for x in found[::3]] == pytest.approx(list(theirs["mu_star"]))
    assert np.isnan([x.value for x in found[1:3]]).all() and "only a size" in found[1].note


MODEL = """
import pandas as pd

def drifting(x=0.5, y=0.5, z=0.5):
    time = pd.Series([0.25, 1, 4], pd.Index([0.25, 1, 4], name="time"))
    return {"level": x + time * y + 12**0.5 * (y - 0.5) * (z - 0.5), "steps": [1, x]}

def walk(rng, x=0.5):
    return {"last": x, "steps": x + rng.normal(size=3)}
"""
XYZ = ", ".join(f"{name}: {{set: {name}, range: [0, 1]}}" for name in "xyz")
SERIES = f"""
countries: russia
periods: post_transition
parameters: rates.csv
studies:
  sobol: &own {{model: 'm.py:drifting', series: [Level, steps], design: sobol, factors: {{{XYZ}}}}}
  morris: {{<<: *own, design: morris}}
  one: {{<<: *own, design: one_at_a_time}}
  grid:
    {{model: 'm.py:walk', series: steps, replicates: 400, factors: {{at: {{set: x, values: 2}}}}}}
  ages:
    series: pregnancies_by_age
    outputs: headline
    women: 20000
    factors: {{unions: {{scale: first_union, values: 2}}}}
  family:
    model: family
    countries: usa
    periods: born_1975_84
    women: 500
    replicates: 3
    design: sobol
    samples: 16
    series: separation_by_age
    factors:
      s: {{scale: separation, range: [0.5, 2]}}
      b: {{scale: later_birth, range: [0.8, 1.2]}}
"""
RATES = "resample,parameter,band,value\n" + "".join(
    f"{n or ''},first_union,15,{x}\n" for n, x in enumerate([0.1, 0.08, 0.09, 0.11, 0.12])
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = write_files(tmp_path_factory.mktemp("series"), {"m.py": MODEL, "rates.csv": RATES})
    return run_stages(folder, SERIES, cores=2, report=True)


def test_a_model_with_only_series_has_their_indices_and_bands(results):
    tables = {table.stem: pd.read_csv(table) for table in (results / "sobol").glob("*.csv")}
    found = tables["series_sensitivity"]
    assert set(tables) == {"summary", "design", "series", "series_sensitivity"}
    assert list(found)[2:] == ["output", "at", "factor", "index", "value", "low", "high", "note"]
    level = found[found.output == "level"]
    direct = indices(design("sobol", 1024, 1989), drifting)
    np.testing.assert_allclose(level[["value", "low", "high"]], [x[2:5] for x in direct], atol=1e-9)
    assert set(found.query("output == 'steps' and at == 0").note) == {"the outcome is constant"}
    band = tables["series"].query("output == 'level'")
    assert list(band)[2:7] == ["output", "at", "mean", "sd", "low"] and list(band["at"]) == list(
        TIMES
    )
    error = np.sqrt((2 + TIMES**2) / 12 / 2048)  # of independent draws, which is more
    assert (abs(band["mean"] - (1 + TIMES) / 2) < 3 * error).all()
    assert "Level depends most on y at time 4" in words_of(results).replace(
        "from time 1 to", "at time"
    )
    for figure in ("band_level", "ST_of_level", "S1_of_level"):
        assert (results / f"sobol/figures/{figure}.png").exists()


def test_the_other_designs_index_each_point(results):
    morris = pd.read_csv(results / "morris/series_sensitivity.csv")
    slopes = morris.query("output == 'level' and factor == 'x' and index == 'mu'")
    assert list(slopes.value) == pytest.approx([1, 1, 1])
    one = pd.read_csv(results / "one/series_sensitivity.csv")
    elasticities = one.query("output == 'level' and factor == 'y'").value
    assert list(elasticities) == pytest.approx(list(TIMES / (1 + TIMES)))


def test_a_design_that_does_not_sample_has_each_scenarios_interval(results):
    found = pd.read_csv(results / "grid/series.csv")
    assert list(found)[2:7] == ["output", "at", "perturbation", "factor_at", "mean"]
    assert (abs(found["mean"] - found.factor_at) < 4 * found.se).all()
    assert list(found.se) == pytest.approx(6 * [1 / 20], rel=4 / np.sqrt(2 * 400))
    assert list(found.difference) == pytest.approx([0, 0, 0, 1.5, 1.5, 1.5])


def test_built_in_models_have_series_and_their_resamples_are_on_the_same_scale(results):
    found = pd.read_csv(results / "ages/series.csv").query("at == 20")
    stored = cube(results / "ages").pregnancies_by_age.sel(age=20).mean("replicate")
    assert list(found["mean"]) == pytest.approx(stored.values.ravel().tolist())
    assert ((found.parameter_low < found["mean"]) & (found["mean"] < found.parameter_high)).all()
    family = pd.read_csv(results / "family/series_sensitivity.csv").query(
        "at == 30 and index == 'ST'"
    )
    assert family.set_index("factor").value.idxmax() == "s"
    assert "union_by_age" not in riskpaths.open_study(results / "family")


@pytest.mark.parametrize("values_held", [1, 11_000])
def test_a_series_too_large_to_hold_gives_the_same_tables(
    results, tmp_path, monkeypatch, values_held
):
    monkeypatch.setattr(points, "_VALUES_HELD", values_held)
    write_tables(
        Manifest.read(study := results / "sobol").configuration, study / "cube.zarr", tmp_path
    )
    for name in ("series.csv", "series_sensitivity.csv"):
        assert (tmp_path / name).read_bytes() == (study / name).read_bytes()


@pytest.mark.parametrize("name", ["sobol", "grid", "ages"])
def test_series_verify(results, name):
    assert verify(results / name, 2, 1, trust=True).status == Status.SAME
