"""`export config`, and then `run`, gives a study again."""

import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import riskpaths
from riskpaths.files.yaml_file import as_yaml, parse_yaml
from riskpaths.regeneration.comparing import compare
from riskpaths.store.differences import TOLERANCE
from tests.examples import some_of
from tests.projects import assert_same_bits, command, cube, invoke, run_stages, write_files
from tests.store.test_released import FORMATS, STORED, names_in

FILES = {
    "own/m.py": """
from pathlib import Path
import helper
Path(__file__).with_name("was_run").touch()

def f(rng, a=1.0, b=2.0, kind="x", extra=None):
    level = helper.level(a, b) + len(kind) + len(extra or ())
    return {"y": level + rng.normal(), "path": [level, float(open("data/n.txt").read())]}
""",
    "own/helper.py": "def level(a, b):\n    return a * b",
    "data/n.txt": "7",
    "rates.csv": "country,period,resample,parameter,band,value\n"
    + "".join(f"russia,post_transition,{n or ''},second_union,0,0.{n + 1}3\n" for n in range(4)),
    "deaths.csv": "age,qx\n" + "".join(f"{age},0.00{1 + age % 7}\n" for age in range(101)),
    "menopause.csv": "age,share\n45,0.2\n49,0.5\n52,0.3\n",
    "rows.csv": "a,b\n1.1,unperturbed\n0.9,1.234\n",
}
FILES |= {x.name: x.read_text() for x in (STORED / "format-3/every_kind").glob("illness.*")}
LIFE = "parameters: [rates.csv, {path: deaths.csv, country: bulgaria}]\n"
MODELS = [  # the top of the file, the study's keys, and two things to scale
    (
        LIFE,
        "women: 300, sampling: quasi, at_ages: 30, series: first_unions",
        "first_union",
        "pregnancy",
    ),
    (
        LIFE,
        "engine: exact, periods: post_transition, resamples: 2",
        "second_union",
        "[first_union, pregnancy]",
    ),
    (
        "",
        "women: 200, countries: russia, sterility: {menopause: menopause.csv}, abortion: true",
        "abortion.total_rate",
        "pregnancy, bands: [20-30]",
    ),
    (
        "",
        "model: sterility, settings: {age_gap: 1e-3, menopause: {48: 1, 52: 3}}",
        "age_gap",
        "age_gap",
    ),
    ("", "model: fecundability, women: 20", "peak_mean", "peak_mean"),
    ("", "model: abortion, settings: {pattern: [1, 2, 3, 3, 2, 1]}", "total_rate", "total_rate"),
    (
        "",
        "model: family, women: 200, outputs: headline",
        "separation, bands: {union: [married]}",
        "later_birth",
    ),
    (
        "parameters: illness.csv\n",
        "model: illness.yaml, women: 200, resample_women: 100",
        "onset",
        "death",
    ),
    (
        "",
        "model: 'own/m.py:f', files: [own/helper.py, data], on_error: missing, series: path, "
        "settings: {kind: 'no: «yes»', extra: {k: [1, two]}}",
        "a",
        "b",
    ),
]
RANGE = "range: [0.9, 1.1]"
DESIGNS = [  # the study's keys, and those of the two factors
    ("design: grid", "values: [0.9, 1.0000000000000002]", "range: [1, 2], integer: true"),
    ("design: one_at_a_time", RANGE, "values: 1.1"),
    (
        "design: latin_hypercube, samples: 3, correlations: [a, b, 0.3]",
        RANGE,
        f"{RANGE}, distribution: triangular, mode: 1",
    ),
    (
        "design: sobol, samples: 2, second_order: true",
        f"{RANGE}, group: g",
        f"{RANGE}, distribution: normal, mean: 1, sd: 0.1",
    ),
    ("design: morris, samples: 2", RANGE, "values: [0.9, 1, 1.1]"),
    ("design: table, table: rows.csv", "", ""),
]


def exported_and_run(study, folder):
    invoke("export", "config", study, folder)
    return run_stages(folder) / study.name


def assert_round_trip(folder, text):
    study = run_stages(write_files(folder / "first", FILES), text) / "s"
    mailed = shutil.copytree(study, folder / "s")
    shutil.rmtree(folder / "first")
    again = exported_and_run(mailed, folder / "again")
    for stored in mailed.glob("*.zarr"):
        assert_same_bits(cube(stored), cube(again / stored.name))
    for table in mailed.glob("*.csv"):
        assert table.read_bytes() == (again / table.name).read_bytes()
    is_same, lines = compare(mailed, again)
    assert is_same, lines


@settings(max_examples=some_of(48))
@given(
    model=st.sampled_from(MODELS), design=st.sampled_from(DESIGNS), seed=st.integers(0, 2**64 - 1)
)
@pytest.mark.long
def test_any_model_and_design_gives_the_same_bits(tmp_path_factory, model, design, seed):
    (top, keys, first, second), (how, a, b) = model, design
    factors = f"{{a: {{scale: {first}, {a}}}, b: {{scale: {second}, {b}}}}}"
    study = f"{{{keys}, {how}, factors: {factors}}}"
    text = f"{top}seed: {seed}\nreplicates: 2\nstudies: {{s: {study}}}"
    assert_round_trip(tmp_path_factory.mktemp("trip"), text)


@pytest.mark.parametrize(
    "text",
    [
        LIFE + "studies: {s: {design: decomposition, engine: exact, between: [bulgaria, russia], "
        "outputs: headline, parts: {rest: [second_union, mortality]}}}",
        "studies: {s: {model: family, design: decomposition, women: 100, replicates: 1}}",
        "fits: {f: {start: {country: russia, period: post_transition}, country: '1990.0', "
        "period: Total, targets: {childlessness: 0.2}, factors: {u: {scale: first_union, "
        "range: [0.1, 3]}}}}\nstudies: {s: {engine: exact}}",
        "studies: {s: {model: abortion, factors: {a: {set: pattern, values: [eastern, general]}}}}",
    ],
    ids=["countries", "declared parts", "odd names", "names"],
)
def test_decompositions_and_names(tmp_path, text):
    assert_round_trip(tmp_path, text)


def test_it_runs_no_code_and_says_that_run_will(tmp_path):
    study = run_stages(write_files(tmp_path, FILES), f"studies: {{s: {{{MODELS[-1][1]}}}}}") / "s"
    (tmp_path / "own/was_run").unlink()
    done = command("export", "config", study, tmp_path / "out")
    assert "will execute the code in own/m.py and its files" in done.stdout
    assert not list(tmp_path.rglob("was_run"))
    assert "exists already" in command("export", "config", study, tmp_path / "out").stderr
    (study / "files/own/helper.py").write_text("import os")
    with pytest.raises(riskpaths.RiskPathsError, match=r"helper.py is missing or changed"):
        invoke("export", "config", study, tmp_path / "other")
    assert not (tmp_path / "other").exists()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    root = tmp_path_factory.mktemp("released")
    for version in FORMATS:
        (root / version).mkdir()
        archive = STORED / version / "every_kind/results.tar.xz"
        subprocess.run(["tar", "-xf", archive], cwd=root / version, check=True)
    return root


QUICK = ("deaths", "table", "morris_listed", "change", "own_random", "declared")


@pytest.mark.parametrize(
    ("version", "name"),
    [
        pytest.param(version, name, marks=[] if name in QUICK else [pytest.mark.long])
        for version in FORMATS
        for name in names_in(version, "studies")
    ],
)
def test_every_released_study_comes_out_again(released, version, name, tmp_path):
    study = released / version / "results" / name
    again = exported_and_run(study, tmp_path / "again")
    for stored in study.glob("*.zarr"):
        old, new = cube(stored), cube(again / stored.name)
        xr.testing.assert_allclose(old.coords.to_dataset(), new.coords.to_dataset())
        for variable, values in old.items():
            largest = np.nanmax(np.abs(values), initial=1)
            np.testing.assert_allclose(new[variable], values, 0, TOLERANCE[old.engine] * largest)


@given(st.lists(st.text(st.characters(categories=["L", "N", "P", "S"]), max_size=8), max_size=4))
def test_written_yaml_keeps_text_as_it_is(texts):
    texts = [unicodedata.normalize("NFC", text) for text in texts]
    content = {"a": [*texts, "null", "no", "“x”"], "b": {"c": None, "d": {}}}
    assert parse_yaml(as_yaml(content).encode(), "file").content == content
