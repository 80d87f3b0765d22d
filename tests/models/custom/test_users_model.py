"""A function in the user's own file, as a model."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

import riskpaths
from riskpaths.store.verification import Status, verify
from tests.projects import (
    check,
    command,
    cube,
    invoke,
    pipeline_of,
    run_stages,
    words_of,
    write_config,
)

MODELS = """
import math
from pathlib import Path

import numpy as np
import xarray as xr

import riskpaths

Path(__file__).with_name("was_run").touch()


def grow(rate=0.02, years=10, kind="smooth", double=False):
    start = 2 if double else 1
    sizes = [start * math.exp(rate * year) for year in range(years + 1)]
    path = xr.DataArray(sizes, {"year": range(years + 1)}, attrs={"units": "people"})
    return {"size": sizes[-1] if kind == "smooth" else round(sizes[-1]), "path": path}


def noisy(rng, mean=0.0):
    return {"draw": rng.normal(mean)}


def ishigami(x=0.0, y=0.0, z=0.0):
    return {"f": math.sin(x) + 7 * math.sin(y) ** 2 + 0.1 * z**4 * math.sin(x)}


def mothers(cohort, women=1000):
    return {"mothers": women * (1 - riskpaths.expect(cohort).childlessness)}


def curve(power=1):
    return {"y": xr.DataArray(np.array([1.0, 2.0]) ** power, {"side": ["left", "right"]})}
"""
CONFIG = """
countries: bulgaria
replicates: 4
studies:
  growth:
    model: My models.py:grow
    settings: {years: 50, double: yes}
    factors:
      rate: {set: rate, values: [0, 0.03]}
      how: {set: kind, values: [smooth, whole]}
  noise: {model: "My models.py:noisy", factors: {up: {shift: mean, values: [5]}}}
  unions:
    model: My models.py:mothers
    design: one_at_a_time
    factors:
      fewer: {scale: first_union, values: [0.44]}
      size: {scale: women, values: [2]}
  split: {model: "My models.py:mothers", design: decomposition}
  arrays: {model: "My models.py:curve", factors: {power: {set: power, values: [2]}}}
"""


def with_models(folder, source=MODELS):
    folder.mkdir(exist_ok=True)
    (folder / "My models.py").write_text(source)
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_stages(with_models(tmp_path_factory.mktemp("own")), CONFIG, cores=2)


def test_settings_factors_and_arrays(results):
    found = cube(results / "growth").squeeze("replicate")
    assert list(found["size"]) == pytest.approx([2 * math.e, 2, 2, 2 * math.exp(1.5), 9])
    assert list(found.how) == ["smooth", "smooth", "whole", "smooth", "whole"]
    assert found.path.attrs["units"] == "people" and list(found.year) == list(range(51))
    assert cube(results / "arrays").y.sel(side="right").values.ravel().tolist() == [2, 4]


def test_every_scenario_of_a_replicate_meets_the_same_draws(results):
    plain, shifted = cube(results / "noise").draw.to_numpy()
    assert len(set(plain)) == 4 and shifted - plain == pytest.approx(5)


def test_a_model_that_takes_the_cohort(results):
    found = cube(results / "unions").mothers.sel(period="pre_transition").squeeze()
    assert list(found) == pytest.approx([928.0441, 1000 - 188.446, 2 * 928.0441], abs=1e-3)
    parts = pd.read_csv(results / "split/decomposition.csv").set_index("parameter").contribution
    assert parts["first_union"] == pytest.approx(-98.048, abs=1e-3)


def test_sobol_indices_of_ishigamis_function(tmp_path):
    factors = ", ".join(f"{n}: {{set: {n}, range: [-3.14159265, 3.14159265]}}" for n in "xyz")
    keys = f"model: 'My models.py:ishigami', design: sobol, samples: 4096, factors: {{{factors}}}"
    results = run_stages(with_models(tmp_path), f"studies: {{s: {{{keys}}}}}")
    found = pd.read_csv(results / "s/sensitivity.csv")
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    known = np.array([x, x + xz, y, y, 0, xz]) / (x + y + xz)
    assert ((found.low <= known) & (known <= found.high)).all()
    assert not ((found.low <= known + 0.1) & (known + 0.1 <= found.high)).any()


@pytest.mark.long
def test_a_mailed_result_runs_no_code_until_it_is_trusted(results, tmp_path):
    mailed = shutil.copytree(results / "growth", tmp_path / "mailed")
    assert (mailed / "My models.py").read_text() == MODELS
    assert "import" not in (mailed / "manifest.json").read_text()
    assert str(results.parent) not in (mailed / "manifest.json").read_text()
    done = command("verify", mailed)
    assert done.returncode == 4 and "was not recomputed" in done.stdout
    invoke("export", "tables", mailed, tmp_path / "tables.xlsx")
    invoke("export", "cube", mailed, tmp_path / "cube.nc")
    assert not (mailed / "was_run").exists()
    assert verify(mailed, None, 1, trust=True).status == Status.SAME
    assert (mailed / "was_run").exists()

    (mailed / "was_run").unlink()
    (mailed / "My models.py").write_text(MODELS + "\n")
    assert verify(mailed, None, 1, trust=True).status == Status.DIFFERENT
    assert not (mailed / "was_run").exists()


@pytest.mark.long
def test_editing_the_code_reruns_its_studies_and_a_comment_does_not(results, tmp_path):
    assert "grow in My models.py" in words_of(run_stages(results.parent, report=True))
    folder = shutil.copytree(results.parent, tmp_path / "copy")
    assert pipeline_of(with_models(folder, f"# A remark.\n{MODELS}")).is_current()
    with_models(folder, MODELS.replace("start = 2", "start = 3"))
    assert "growth: would run 5 scenarios, because My models.py changed" in invoke(
        "run", folder, "--dry-run"
    )


@pytest.mark.long
def test_an_error_on_a_worker_names_the_file_the_line_and_the_scenario(tmp_path):
    with_models(tmp_path, "def f(rng, x=1):\n    y = x - 2\n    return {'z': 1 / y}")
    factors = "factors: {level: {set: x, values: [3, 2]}}"
    text = f"replicates: 1\nstudies: {{s: {{model: 'My models.py:f', {factors}}}}}"
    config = write_config(tmp_path, f"{text}\ncluster: {{processes: true}}")
    done = command("run", config, "--cores", 1)
    assert (done.returncode, done.stderr) == (
        1,
        "riskpaths: s, perturbation 2 (level = 2), replicate 0: My models.py, line 3: "
        "ZeroDivisionError: division by zero\n",
    )


@pytest.mark.long
def test_outputs_must_not_change_between_scenarios(tmp_path):
    text = "studies: {s: {model: 'My models.py:grow', factors: {n: {set: years, values: [3]}}}}"
    with pytest.raises(riskpaths.RiskPathsError, match=r"n = 3.*4 of year.*but at first.*11 of"):
        run_stages(with_models(tmp_path), text)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def f(:", "", r"My models\.py, line 1: invalid syntax"),
        ("import nothing_such", "", "line 1: ModuleNotFoundError.*Install it"),
        ("import sys\nsys.exit(3)", "", "line 2: SystemExit: 3"),
        ("def ff(): pass", "", "no function 'f'. Did you mean 'ff'"),
        ("def f(): return 1.5", "", "returned 1.5. Return a dict"),
        ("def f(): return {'a': 'b'}", "", "returned 'b' for 'a'. Return a number"),
        ("def f(): return {'a': None}", "", "Use math.nan"),
        ("def f(): return {'a': [1, 2]}", "", "DataArray"),
        ("def f(): return {'a': 1e999}", "", "infinity for 'a'"),
        ("def f(): return {'a/b': 1}", "", "the name 'a/b'"),
        ("def f(): return {'Replicate': 1}", "", "use already"),
        ("import random\ndef f(): return {'a': random.random()}", "", "an argument `rng`"),
        ("def f(x): return {'a': x}", "", "the argument x has no default"),
        ("def f(rate=1): pass", "settings: {rte: 2}", "settings.rte: .*Did you mean 'rate'"),
        ("def f(rate=1): pass", "settings: {rate: high}", "Give a number"),
        ("def f(on=True): pass", "settings: {on: 2}", "true or false"),
        ("def f(rng): pass", "women: 5", "women: this model takes its sizes from `settings`"),
        ("def f(): pass", "engine: simulation", "no simulation engine"),
        ("def f(k='a'): return {'a': 1}", "factors: {f: {scale: k, values: 2}}", "only be set"),
    ],
)
def test_mistakes_are_told_before_any_work(tmp_path, source, keys, message):
    with pytest.raises(
        riskpaths.RiskPathsError, match=f"config.yaml, line 1, studies.s.*{message}"
    ):
        check(with_models(tmp_path, source), f"studies: {{s: {{model: 'My models.py:f', {keys}}}}}")
