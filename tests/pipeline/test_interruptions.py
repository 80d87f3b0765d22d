"""Whatever stops a run, the same command finishes it with the bits of an undisturbed one."""

import json
import os
import random
import shutil
import signal
import time
from collections import Counter
from contextlib import suppress

import psutil
import pytest

import riskpaths
from riskpaths.core.provenance import checksums_in
from riskpaths.store.manifest import Manifest
from tests.forking import forked, run_forked
from tests.models.life_course.survey.support import survey
from tests.projects import (
    assert_same_bits,
    blocks_done,
    command,
    cube,
    held_sweep,
    run_stages,
    started,
    wait_until,
    write_config,
)

CONFIG = """
women: 2000
replicates: 6
countries: russia
studies: {s: {factors: {unions: {scale: first_union, values: [0.5, 2]}}}}
seed: """
FITTED = f"""
fits: {{mine: {{survey: women.csv, country: russia, resamples: 3}}}}
periods: all{CONFIG}"""
STAGES = [
    "sweep",
    "publish",
    "fit",
    "summarise",
    "sweep",
    "draw",
    "publish",
    "report",
    "sweep",
    "start",
]
KILLS = int(os.environ.get("KILLS", "20"))


def struck(folder, **fault):
    """One core makes the stages come one by one."""
    fault["FAULT_LOG"] = str(folder / "log")
    return run_forked("tests.pipeline.faults", "run", "--cores", "1", cwd=folder, env=fault)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """An older result, its undisturbed replacement, and the changes that each stage made."""
    older = tmp_path_factory.mktemp("older")
    survey(300).to_csv(older / "women.csv", index=False)
    run_stages(older, FITTED + "1")
    (older / "results/s/notes.txt").write_text("mine")
    write_config(older, FITTED + "2")
    newer = shutil.copytree(older, tmp_path_factory.mktemp("newer") / "copy")
    assert struck(newer).returncode == 0
    return older, newer, Counter((newer / "log").read_text().split())


def whole_results(folder):
    """Yield the folders that open. Whatever opens must have all its files, unchanged."""
    for result in (folder / "results/s", *folder.glob("results/.work/builds/s/*")):
        with suppress(riskpaths.RiskPathsError):
            riskpaths.open_study(result)
            assert Manifest.read(result).damaged_files(result) == []
            yield result


def checksums_as_json(folder, names):
    return {name: list(checksum) for name, checksum in checksums_in(folder, *names).items()}


def strike_and_finish(runs, folder, fault, stage, share):
    older, newer, changes = runs
    shutil.copytree(older, folder)
    first = struck(
        folder, FAULT=fault, FAULT_STAGE=stage, FAULT_AT=str(1 + int(share * changes[stage]))
    )
    whole = list(whole_results(folder))
    for result in whole:
        meanwhile = cube(result)
        assert_same_bits(meanwhile, cube((older if meanwhile.seed == 1 else newer) / "results/s"))
    assert whole and (folder / "results/s" in whole or stage == "publish")
    done = blocks_done(folder)
    second = command("run", "--cores", "1", cwd=folder)
    assert (second.returncode, second.stderr) == (0, "")
    if stage == "sweep" and done:
        assert f"reusing {done} of 6 blocks" in second.stdout
    for name in ("mine", "s"):
        manifests = (one / "results" / name / "manifest.json" for one in (folder, newer))
        ours, theirs = (json.loads(file.read_text())["checksums"] for file in manifests)
        assert ours == theirs == checksums_as_json(folder / "results" / name, ours)
    assert_same_bits(cube(folder / "results/s"), cube(newer / "results/s"))
    assert (folder / "results/report.html").read_bytes() == (
        newer / "results/report.html"
    ).read_bytes()
    assert (folder / "results/s/notes.txt").read_text() == "mine"
    assert not list(folder.glob("results/.work/builds/s/*"))
    return first


@pytest.mark.parametrize(
    "moment", [pytest.param(n, marks=[pytest.mark.long] * (n > 0)) for n in range(KILLS)]
)
@pytest.mark.long
def test_kill(runs, tmp_path, moment):
    stage, share = STAGES[moment % len(STAGES)], random.Random(moment).random()
    first = strike_and_finish(runs, tmp_path / "run", "kill", stage, share)
    assert first.returncode == -signal.SIGKILL


@pytest.mark.long
@pytest.mark.parametrize("stage", ["sweep", "summarise", "publish", "draw", "report"])
def test_full_disk(runs, tmp_path, stage):
    first = strike_and_finish(runs, tmp_path / "run", "full", stage, 0.7)
    assert first.returncode == 1
    assert "Free some space" in first.stderr and "Traceback" not in first.stderr


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    return cube(run_stages(folder, held_sweep(folder), cores=2) / "baseline")


@pytest.fixture
def held(tmp_path):
    (tmp_path / "hold").touch()
    return held_sweep(tmp_path)


def test_ctrl_c_and_a_second_run(tmp_path, held, undisturbed):
    with started(tmp_path, held) as run:
        os.killpg(run.pid, signal.SIGSTOP)
        second = command("run", cwd=tmp_path)
        os.killpg(run.pid, signal.SIGCONT)
        os.killpg(run.pid, signal.SIGINT)
        assert (
            "carries on" in (output := run.communicate(timeout=60)[0]) and "Traceback" not in output
        )
    assert run.returncode == 130
    assert second.returncode == 1 and f"(process {run.pid} on" in second.stderr
    for folder in ("baseline", *tmp_path.glob("results/.work/builds/baseline/*")):
        with pytest.raises(riskpaths.RiskPathsError, match="not a finished study"):
            riskpaths.open_study(tmp_path / "results" / folder)
    (tmp_path / "hold").unlink()
    assert_same_bits(cube(run_stages(tmp_path, held, cores=2) / "baseline"), undisturbed)
    assert json.loads((tmp_path / "results/baseline/manifest.json").read_text())["blocks_reused"]


@pytest.mark.long
def test_a_suspended_run_keeps_its_workers(tmp_path, held, undisturbed):
    """Dask's five minutes are cut to one second here, below which it still allows five."""
    impatient = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"}
    with started(tmp_path, held, env=impatient) as run:
        os.killpg(run.pid, signal.SIGSTOP)
        time.sleep(8)
        os.killpg(run.pid, signal.SIGCONT)
        (tmp_path / "hold").unlink()
        assert run.wait(60) == 0
    assert_same_bits(cube(tmp_path / "results/baseline"), undisturbed)


@pytest.mark.long
def test_a_killed_worker_changes_nothing(tmp_path, held, undisturbed):
    write_config(tmp_path, held + "cluster: {processes: true}")
    with forked("riskpaths", "run", "--cores", "2", cwd=tmp_path) as run:
        wait_until(lambda: blocks_done(tmp_path) or not run.is_alive())
        workers = []
        for child in psutil.Process(run.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if "--multiprocessing-fork" in child.cmdline():
                    workers.append(child)
        workers[0].kill()
        assert 0 < blocks_done(tmp_path) < 30
        (tmp_path / "hold").unlink()
        run.join(200)
        assert run.exitcode == 0
    assert_same_bits(cube(tmp_path / "results/baseline"), undisturbed)


def test_more_replicates_compute_only_the_new_ones(tmp_path, monkeypatch):
    from riskpaths.execution import tasks

    run_stages(tmp_path / "a", CONFIG + "1")
    computed, evaluate = [], tasks.evaluate_block
    monkeypatch.setattr(
        tasks,
        "evaluate_block",
        lambda *a: computed.extend(a[1].ranges["replicate"]) or evaluate(*a),
    )
    more = CONFIG.replace("replicates: 6", "replicates: 9") + "1"
    raised = run_stages(tmp_path / "a", more)
    assert sorted(computed) == [6, 7, 8]
    assert_same_bits(cube(raised / "s"), cube(run_stages(tmp_path / "b", more) / "s"))


def test_a_mistyped_configuration_destroys_nothing(runs, tmp_path):
    folder = shutil.copytree(runs[1], tmp_path / "run")
    before = {file: file.read_bytes() for file in folder.glob("results/s/**/*.*") if file.is_file()}
    assert command("run", write_config(folder, CONFIG.replace("0.5", "-1"))).returncode == 1
    run_stages(folder, CONFIG.replace("{s:", "{other:"))
    assert all(file.read_bytes() == content for file, content in before.items())


def test_a_deleted_cube_is_rebuilt(runs, tmp_path):
    folder = shutil.copytree(runs[1], tmp_path / "run")
    shutil.rmtree(folder / "results/s/cube.zarr")
    assert_same_bits(cube(run_stages(folder, FITTED + "2") / "s"), cube(runs[1] / "results/s"))
