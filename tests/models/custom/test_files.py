"""A user's model of several files: what it lists, and what it reads without listing."""

import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import riskpaths
from riskpaths.core import limits
from riskpaths.core.provenance import seal
from riskpaths.store.manifest import Manifest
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
    write_files,
)

FILES = {
    "model.py": """
from pathlib import Path
import helper

def f(x=1.0):
    rate = float((Path(__file__).parent / "data/rate.csv").read_text())
    return {"y": helper.twice(x) * rate}
""",
    "helper.py": "def twice(x):\n    return 2 * x\n",
    "data/rate.csv": "3",
}


def config(files="[helper.py, data]", model="model.py"):
    listed = f"files: {files}, " if files else ""
    return f"studies: {{s: {{model: '{model}:f', {listed}factors: {{x: {{set: x, values: 5}}}}}}}}"


def values(results):
    return cube(results / "s").y.values.ravel().tolist()


@pytest.mark.long
def test_a_change_in_a_listed_file_reruns_the_study(tmp_path, caplog):
    assert values(run_stages(write_files(tmp_path, FILES), config())) == [6, 30]
    litter = {"data/.DS_Store": "", "data/~$rate.xlsx": "", "notes.txt": ""}
    write_files(tmp_path, litter | {"helper.py": f"# A remark.\n{FILES['helper.py']}"})
    assert not pipeline_of(tmp_path).to_run
    write_files(tmp_path, {"data/rate.csv": "4"})
    assert "because data/rate.csv changed" in invoke("run", tmp_path, "--dry-run")
    assert values(run_stages(tmp_path)) == [8, 40]
    write_files(tmp_path, {"helper.py": FILES["helper.py"].replace("2", "3")})
    assert values(run_stages(tmp_path)) == [12, 60]
    write_files(tmp_path, {"data/more.csv": ""})
    assert pipeline_of(tmp_path).to_run == ["s"]
    assert "Warning" not in caplog.text and not list(tmp_path.rglob("__pycache__"))


@pytest.mark.long
def test_the_files_are_stored_and_the_result_verifies_elsewhere(tmp_path):
    project = write_files(tmp_path / "project", FILES)
    assert command("run", write_config(project, config())).stderr == ""
    assert "Nothing to do" in invoke("run", project)
    mailed = shutil.copytree(project / "results/s", tmp_path / "mailed")
    shutil.rmtree(project)
    stored = {x.relative_to(mailed / "files").as_posix() for x in mailed.glob("files/**/*.*")}
    assert stored == set(FILES) and str(tmp_path) not in (mailed / "manifest.json").read_text()
    assert verify(mailed, None, 1).status == Status.NOT_RECOMPUTED
    assert verify(mailed, None, 2, trust=True).status == Status.SAME
    invoke("export", "tables", mailed, tmp_path / "tables")
    assert {x.name for x in (tmp_path / "tables").iterdir()} == {"summary.csv", "design.csv"}
    (mailed / "files/data/rate.csv").write_text("4")
    assert verify(mailed, None, 1, trust=True).status == Status.DIFFERENT


def test_a_manifest_cannot_send_a_file_out_of_its_folder(tmp_path):
    study = run_stages(write_files(tmp_path, FILES), config()) / "s"
    content = json.loads((study / "manifest.json").read_text())
    content["configuration"]["model_file"]["files"]["../../helper.py"] = ""
    (study / "manifest.json").write_text(json.dumps(content | {"seal": seal(content)}))
    with pytest.raises(riskpaths.RiskPathsError, match="damaged"):
        verify(study, None, 1, trust=True)


@pytest.mark.long
def test_every_run_warns_of_a_file_that_is_not_listed(tmp_path):
    write_config(write_files(tmp_path, FILES), config("helper.py"))
    for said in ("Done", "Nothing to do"):
        done = command("run", cwd=tmp_path)
        assert said in done.stdout and done.stderr.count("Warning") == 1
        assert "model.py reads data/rate.csv without listing it" in done.stderr
    assert "reads data/rate.csv" in words_of(tmp_path / "results")


@pytest.mark.long
def test_a_file_that_only_some_scenarios_import_is_seen_and_nothing_is_reused(tmp_path):
    late = "def f(x=1.0):\n    if x > 2:\n        import helper\n        x = helper.twice(x)\n"
    write_files(tmp_path, FILES | {"model.py": f"{late}    return {{'y': x}}"})
    results = run_stages(tmp_path, config(None))
    assert Manifest.read(results / "s").unlisted == ("helper.py",)
    write_files(tmp_path, {"helper.py": FILES["helper.py"].replace("2", "3")})
    assert values(run_stages(tmp_path, config(None).replace("5", "[5, 6]"))) == [1, 15, 18]


@pytest.mark.parametrize(
    ("reading", "name"),
    [
        ("pd.read_parquet('a.parquet')", "a.parquet"),
        ("pd.read_parquet('set')", "set/b.parquet"),
        ("xr.open_dataset('a.nc', engine='h5netcdf').close()", "a.nc"),
        ("subprocess.run([sys.executable, 'sim.py'], cwd='set')", "set/sim.py"),
    ],
)
@pytest.mark.long
def test_what_libraries_and_programs_are_given_is_seen(tmp_path, reading, name):
    source = f"import subprocess, sys, pandas as pd, xarray as xr\ndef f(x=1.0):\n    {reading}"
    write_files(tmp_path, {"model.py": f"{source}\n    return {{'y': x}}"})
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    table = pd.DataFrame({"v": [1.0]})
    writers = {".parquet": table.to_parquet, ".nc": table.to_xarray().to_netcdf}
    writers.get(path.suffix, Path.touch)(path)
    assert Manifest.read(run_stages(tmp_path, config(None)) / "s").unlisted == (name,)


def test_a_resumed_run_does_not_mix_two_versions_of_an_unlisted_file(tmp_path):
    source = "def f(x=0.0):\n    return {'y': x and float(open('k').read().split()[x > 5])}"
    text = config(None).replace("values: 5", "values: [1, 2, 3, 4, 9]")
    with pytest.raises(riskpaths.RiskPathsError, match="bad"):
        run_stages(write_files(tmp_path, {"model.py": source, "k": "1 bad"}), text)
    assert values(run_stages(write_files(tmp_path, {"k": "5 5"}))) == [0, 5, 5, 5, 5, 5]


def test_libraries_and_a_calls_own_files_draw_no_warning(tmp_path, caplog):
    source = """
import pathlib, tempfile, zoneinfo
import pandas as pd

def f(x=1.0):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"x": [x]}).to_csv(file := pathlib.Path(folder, "x.csv"))
        with open("calls.log", "a") as log:
            log.write(str(pd.Timestamp.now("Europe/Sofia")))
        return {"y": pd.read_csv(file).x[0]}
"""
    results = run_stages(write_files(tmp_path, {"model.py": source}), config(None))
    assert not Manifest.read(results / "s").warnings and "Warning" not in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_a_program_keeps_its_mode_and_is_noticed_if_not_listed(tmp_path):
    source = "from subprocess import *\ndef f(x=1.0):\n    return {'y': int(check_output('./run'))}"
    write_files(tmp_path, {"model.py": source, "run": "#!/bin/sh\necho 7"})
    (tmp_path / "run").chmod(0o755)
    assert Manifest.read(run_stages(tmp_path, config(None)) / "s").unlisted == ("run",)
    study = run_stages(tmp_path, config("run")) / "s"
    (study / "files/run").chmod(0o644)  # as a zip file leaves it
    assert verify(study, None, 1, trust=True).status == Status.SAME


@pytest.mark.parametrize("absolute", [False, True])
def test_files_outside_the_project_leave_no_trace_of_its_path(tmp_path, absolute):
    write_files(tmp_path / "library", FILES)
    where = f"{tmp_path}/library" if absolute else "../library"
    text = config(f"['{where}/helper.py', '{where}/data']", f"{where}/model.py")
    study = run_stages(tmp_path / "secret", text) / "s"
    traces = (study / "manifest.json").read_text() + str(list(os.walk(study / "files"))).replace(
        str(study), ""
    )
    assert "secret" not in traces and tmp_path.name not in traces
    shutil.rmtree(tmp_path / "library")
    assert verify(study, None, 1, trust=True).status == Status.SAME


def test_a_file_that_is_edited_during_a_run_counts_as_it_was_read(tmp_path):
    plan = pipeline_of(write_files(tmp_path, FILES), config()).project.plan("s")
    write_files(tmp_path, {"data/rate.csv": "400"})
    assert plan.model.evaluate(plan.unperturbed[0], plan.exact_run)["y"].item() == 6


@pytest.mark.long
def test_a_calibration_takes_files_and_stores_no_path(tmp_path, caplog):
    keys = "targets: {y: 12}, factors: {x: {set: x, range: [0, 9]}}"
    text = f"fits: {{c: {{model: '{tmp_path}/model.py:f', files: [helper.py, data], {keys}}}}}"
    text += "\nstudies: {s: {model: abortion}}"
    for rate, solution in (("3", 2), ("6", 1)):
        fit = run_stages(write_files(tmp_path, FILES | {"data/rate.csv": rate}), text) / "c"
        assert pd.read_csv(fit / "solution.csv").value[0] == pytest.approx(solution)
    assert str(tmp_path) not in (fit / "manifest.json").read_text()
    assert (fit / "files/data/rate.csv").read_text() == "6" and "Warning" not in caplog.text
    fit = run_stages(tmp_path, text.replace(", data]", "]")) / "c"
    assert "reads data/rate.csv" in (fit / "manifest.json").read_text()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("[helper.py, dta]", "files: there is no .*dta. Give its path"),
        ("['*.py']", "not a pattern"),
        ("[.]", "holds the configuration too"),
        ("[helper.py, data, results]", "overlaps with the model's own results"),
        ("[helper.py, data, many]", "past the limit of 3 files"),
        ("[helper.py, data, large]", "MB are past the limit"),
    ],
)
def test_mistakes_in_files(tmp_path, monkeypatch, files, message):
    monkeypatch.setattr(limits, "MODEL_FILES", 3)
    monkeypatch.setattr(limits, "MODEL_BYTES", 1000)
    more = {"many/a": "", "many/b": "", "large": 1000 * "x", "results/note": ""}
    with pytest.raises(riskpaths.RiskPathsError, match=message):
        check(write_files(tmp_path, FILES | more), config(files))


@pytest.mark.parametrize("key", ["files: [helper.py]", "on_error: missing"])
def test_a_built_in_model_takes_neither_key(tmp_path, key):
    with pytest.raises(riskpaths.RiskPathsError, match="only a function of your own"):
        check(write_files(tmp_path, FILES), f"studies: {{s: {{{key}}}}}")
