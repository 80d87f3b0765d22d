"""A user's model that raises, crashes, wanders off or draws for itself."""

import re

import numpy as np
import pandas as pd
import psutil
import pytest

import riskpaths
from riskpaths.store.manifest import Manifest
from riskpaths.store.verification import Status, verify
from tests.projects import (
    assert_same_bits,
    check,
    command,
    cube,
    held_sweep,
    run_stages,
    started,
    wait_until,
    words_of,
    write_config,
    write_files,
)

GRID = "studies: {s: {model: 'm.py:f', %sfactors: {x: {set: x, values: [1, 2, 3, 4]}}}}"


def model(folder, body, arguments="x=0.0", top=""):
    head = f"import ctypes, os, random, signal, time\n{top}\ndef f({arguments}):\n"
    return write_files(folder, {"m.py": f"{head}    {body}\n    return {{'y': x}}"})


@pytest.mark.parametrize(
    ("crash", "how", "cluster"),
    [
        ("os._exit(0)", "ended with status 0", "{}"),
        ("ctypes.string_at(0)", "was ended by SIGSEGV", "{processes: true}"),
        pytest.param("os.kill(os.getpid(), 9)", "memory runs out", "{}", marks=pytest.mark.long),
    ],
)
@pytest.mark.long
def test_a_crash_names_the_file_and_the_scenario(tmp_path, crash, how, cluster):
    model(tmp_path, f"if x == 3: {crash}\n    if x == 4: time.sleep(600)")
    done = command("run", write_config(tmp_path, f"{GRID % ''}\ncluster: {cluster}"), "--cores", 2)
    expected = rf"riskpaths: s, perturbation 3 \(x = 3\): m.py: the model crashed\. .*{how}\n"
    assert done.returncode == 1 and re.fullmatch(expected, done.stderr)


@pytest.mark.parametrize(("body", "top"), [("os.abort()", ""), ("pass", "os.abort()")])
def test_a_crash_before_the_sweep_is_told_too(tmp_path, body, top):
    with pytest.raises(riskpaths.RiskPathsError, match=r"model: .*m.py: the model crashed"):
        check(model(tmp_path, body, top=top), GRID % "")


def test_ctrl_c_while_a_process_starts_ends_it_quietly(tmp_path, monkeypatch, capfd):
    write_files(tmp_path, {"site/sitecustomize.py": "import os; os.kill(os.getpid(), 2)"})
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    with pytest.raises(riskpaths.RiskPathsError, match="ended by SIGINT"):
        check(model(tmp_path, "pass"), GRID % "")
    assert "Traceback" not in "".join(capfd.readouterr())


def test_a_process_that_is_killed_once_is_no_failure(tmp_path):
    model(
        tmp_path,
        "if x == 3 and not os.path.exists('met'): os.mkdir('met'), os.kill(os.getpid(), 15)",
    )
    study = run_stages(tmp_path, GRID % "on_error: missing, ") / "s"
    assert cube(study).y.values.ravel().tolist() == [0, 1, 2, 3, 4]
    assert pd.read_csv(study / "failures.csv").empty and not Manifest.read(study).warnings


@pytest.mark.long
def test_changing_folder_moves_no_result(tmp_path):
    other = run_stages(model(tmp_path / "other", "pass"), GRID % "").parent
    before = {file: file.read_bytes() for file in other.rglob("*") if file.is_file()}
    mine = model(tmp_path / "mine", "os.chdir('../other/results/.work'); x = -x")
    write_config(mine, GRID % "")
    assert command("run", cwd=mine).returncode == 0
    assert cube(mine / "results/s").y.values.ravel().tolist() == [0, -1, -2, -3, -4]
    assert {file: file.read_bytes() for file in other.rglob("*") if file.is_file()} == before


@pytest.mark.parametrize(
    ("body", "top"),
    [("time.sleep(1.1); x += random.random()", ""), ("x += random.random()", "random.seed(1)")],
    ids=["slow", "seeded once"],
)
def test_a_model_that_draws_for_itself_is_refused(tmp_path, body, top):
    with pytest.raises(riskpaths.RiskPathsError, match=r"two values of 'y'.*argument `rng`"):
        check(model(tmp_path, body, top=top), GRID % "")


def test_so_is_one_that_draws_only_when_varied(tmp_path):
    with pytest.raises(riskpaths.RiskPathsError, match="two values of 'y'"):
        run_stages(model(tmp_path, "x *= random.random()"), GRID % "on_error: missing, ")


def test_printing_and_reading_input_disturb_nothing(tmp_path):
    model(tmp_path, "print('at', x), os.write(1, b'raw'), sys.stdin.read()", top="import sys")
    done = command("run", write_config(tmp_path, GRID % ""))
    assert (done.returncode, done.stderr) == (0, "") and "at 4.0" in done.stdout


@pytest.mark.parametrize(
    ("write", "cluster"),
    [
        ("open(name, 'w').write(str(x))", "{processes: true}"),
        ("subprocess.run(f'echo {x} > in.txt', shell=True, cwd='work')", "{}"),
        ("os.system(f'echo {x} > {name}')", "{}"),
    ],
)
def test_calls_that_share_a_scratch_file_do_not_overlap(tmp_path, caplog, write, cluster):
    body = f"{write}; time.sleep(0.1); x = float(open(name).read())"
    body += "; os.remove(name)" if "os.system" in write else ""
    model(tmp_path, body, top="import subprocess; name = 'work/in.txt'")
    (tmp_path / "work").mkdir()
    study = run_stages(tmp_path, f"{GRID % ''}\ncluster: {cluster}", cores=2) / "s"
    assert cube(study).y.values.ravel().tolist() == [0, 1, 2, 3, 4]
    assert "Every call writes work/in.txt" in caplog.text


def test_a_rare_draw_from_the_global_generator_is_warned_of(tmp_path):
    study = run_stages(model(tmp_path, "x += random.random() < 1e-9"), GRID % "") / "s"
    assert "global random numbers" in Manifest.read(study).warnings[0]


def test_deleting_the_failures_tries_just_those_again(tmp_path):
    model(tmp_path, "open('calls', 'a').write(f'{x} '); assert x != 3 or os.path.isdir('up')")
    study = run_stages(tmp_path, GRID % "on_error: missing, ") / "s"
    (tmp_path / "up").mkdir()
    for file in (study / "failures.csv", tmp_path / "calls"):
        file.unlink()
    assert cube(run_stages(tmp_path) / "s").y.sum() == 10 and not Manifest.read(study).warnings
    assert set((tmp_path / "calls").read_text().split()) == {"0.0", "3.0"}


def test_two_cores_make_two_calls_at_once(tmp_path):
    meet = (
        "os.mkdir(f'{x}')\n        while x < 3 and not os.path.exists(f'{3 - x}'): time.sleep(0.01)"
    )
    model(tmp_path, f"if x and not os.path.exists(f'{{x}}'):\n        {meet}")
    assert cube(run_stages(tmp_path, GRID % "", cores=2) / "s").y.sum() == 10


@pytest.mark.long
def test_a_killed_run_leaves_no_model_running(tmp_path):
    (tmp_path / "hold").touch()
    text = held_sweep(tmp_path).replace("range: [0, 1]", "range: [0.2, 1]")
    with started(tmp_path, text) as run:
        children = psutil.Process(run.pid).children(recursive=True)
        assert any("custom.host" in " ".join(child.cmdline()) for child in children)
        run.kill()
        wait_until(lambda: not any(x.is_running() and x.status() != "zombie" for x in children), 20)


FAILING = """if x > 0.97: os._exit(3)
    if x > 0.6 and kind == 'b' and z < 0.5: raise ValueError(f'=no {os.path.abspath("here")}')"""
SAMPLED = """
studies:
  s:
    model: m.py:f
    on_error: missing
    design: latin_hypercube
    samples: 100
    factors:
      x: {set: x, range: [0, 1]}
      message: {set: z, range: [0, 1]}
      kind: {set: kind, values: [a, b]}
"""


@pytest.mark.long
def test_failures_become_missing_values_and_a_table(tmp_path):
    model(tmp_path, FAILING, "x=0.0, z=0.0, kind='a'")
    results = run_stages(tmp_path, SAMPLED, cores=2, report=True)
    found, failures = cube(results / "s").squeeze(), pd.read_csv(results / "s/failures.csv")
    crashes = found.x > 0.97
    fails = crashes | ((found.x > 0.6) & (found.kind == "b") & (found.message < 0.5))
    assert failures.perturbation.tolist() == np.flatnonzero(fails).tolist()
    assert (found.y.isnull() == fails).all() and list(found.data_vars) == ["y"]
    assert list(failures)[2:] == ["perturbation", "x", "factor_message", "kind", "message"]
    assert failures.message.value_counts().to_dict() == {
        "m.py, line 5: ValueError: =no here": fails.sum() - 3,
        "m.py: the model crashed. Its process ended with status 3": 3,
    }
    assert f"failed in {len(failures)} of 100 scenarios, all where x is 0.6" in words_of(results)
    assert (results / "s/figures/failures.png").exists()
    assert verify(results / "s", None, 2, trust=True).status == Status.SAME


def test_finished_work_survives_a_change_of_on_error(tmp_path):
    model(tmp_path, "open('calls', 'a').write(f'{x} '); 1 / (x - 4)")
    with pytest.raises(riskpaths.RiskPathsError, match="ZeroDivisionError"):
        run_stages(tmp_path, GRID % "")
    (tmp_path / "calls").write_text("")
    study = run_stages(tmp_path, GRID % "on_error: missing, ") / "s"
    assert {"1.0", "2.0"}.isdisjoint((tmp_path / "calls").read_text().split())
    fresh = run_stages(model(tmp_path / "fresh", "1 / (x - 4)"), GRID % "on_error: missing, ")
    assert_same_bits(cube(study), cube(fresh / "s"))
    with pytest.raises(riskpaths.RiskPathsError, match=r"x = 4.*ZeroDivisionError"):
        run_stages(tmp_path, GRID % "")


def test_a_missing_library_is_no_failure_of_a_scenario(tmp_path):
    model(tmp_path, "if x == 3: import nothing_such")
    with pytest.raises(riskpaths.RiskPathsError, match="Install it wherever"):
        run_stages(tmp_path, GRID % "on_error: missing, ")


def test_a_fraction_for_a_whole_default_points_to_integer(tmp_path, caplog):
    text = "studies: {s: {model: 'm.py:f', factors: {n: {set: x, range: [1, 3]%s}}}}"
    model(tmp_path, "range(x)", "x=2")
    with pytest.raises(riskpaths.RiskPathsError, match=r"n = 1.5.*TypeError.*`integer: true`"):
        run_stages(tmp_path, text % "")
    assert "gives fractions to x, whose default is whole" in caplog.text
    caplog.clear()
    assert cube(run_stages(tmp_path, text % ", integer: true") / "s").y.sum() == 2 + 1 + 2 + 3
    assert "Warning" not in caplog.text
