import re
import shutil
import subprocess
import sys

import pytest

from riskpaths.core.digests import PACKAGE
from riskpaths.pipeline.preparation import prepared
from riskpaths.pipeline.workspace import WORKFLOW
from riskpaths.study.project import load_project
from tests.projects import command, run_stages, write_config

CONFIG = """
women: 500
replicates: 2
countries: [russia]
studies:
  one: {}
  two (b): {factors: {unions: {scale: first_union, values: [0.5, 2]}}}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("workflow"), CONFIG, report=True).parent


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def left_to_do(folder, text=CONFIG):
    with prepared(load_project(write_config(folder, text))) as workspace:
        stamps = [f"{name}/{s}" for name in ("one", "two (b)") for s in ("swept", "published")]
        left = [stamp for stamp in stamps if not (workspace.folder / "studies" / stamp).exists()]
        return left + ["report"] * (not workspace.report_stamp.exists())


def snakemake(folder, *arguments):
    words = [sys.executable, "-m", "snakemake", "-s", WORKFLOW / "Snakefile", "--cores", "2"]
    done = subprocess.run([*words, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(re.findall(r"^(sweep|summarise|report) +(\d+)$", done.stdout + done.stderr, re.M))


def test_init_then_run_in_an_awkward_folder(tmp_path):
    assert command("init", "dé {mo} $x", cwd=tmp_path).returncode == 0
    done = command("run", "dé {mo} $x/config.yaml", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "24/24 scenarios" in done.stdout
    assert "childlessness rose" in (tmp_path / "dé {mo} $x/results/report.html").read_text("utf-8")
    assert "Nothing to do" in command("run", cwd=tmp_path / "dé {mo} $x").stdout
    assert "exists already" in command("init", "dé {mo} $x", cwd=tmp_path).stderr


def test_a_change_reruns_only_what_it_affects(folder):
    assert left_to_do(folder) == []
    assert left_to_do(folder, f"# a remark\nblock_size: 1\n{CONFIG}") == []
    changed = CONFIG.replace("0.5", "0.6")
    assert left_to_do(folder, changed) == ["two (b)/swept", "two (b)/published", "report"]
    assert left_to_do(folder) == []


@pytest.mark.parametrize(
    ("deleted", "expected"),
    [
        ("report.html", ["report"]),
        ("one/figures/still_childless.png", ["report"]),
        ("one/summary.csv", ["one/published", "report"]),
        ("one/cube.zarr/childlessness/c.0.0.0.1", ["one/swept", "one/published", "report"]),
    ],
)
def test_a_deleted_file_is_made_again(folder, deleted, expected):
    before = (folder / "results" / deleted).read_bytes()
    (folder / "results" / deleted).unlink()
    assert left_to_do(folder) == expected
    run_stages(folder, CONFIG, report=True)
    assert (folder / "results" / deleted).read_bytes() == before


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("models/life_course/kernel.py", {"sweep": "2", "summarise": "2", "report": "1"}),
        ("store/tables.py", {"summarise": "2", "report": "1"}),
        ("report/drawing.py", {"report": "1"}),
    ],
)
def test_edited_code_reruns_what_depends_on_it(folder, source, expected):
    copy = shutil.copytree(PACKAGE, folder / "riskpaths")  # found first, from the working directory
    with (copy / source).open("a") as file:
        file.write("EDITED = True\n")
    assert snakemake(folder, "--dry-run") == expected


def test_snakemake_builds_single_targets_from_another_file(tmp_path):
    (tmp_path / "other.yaml").write_text(CONFIG + "results: out put")
    options = ("--configfile", "other.yaml")
    assert snakemake(tmp_path, "-n", "one", *options) == {"sweep": "1", "summarise": "1"}
    snakemake(tmp_path, "out put/two (b)/summary.csv", *options)
    assert {path.name for path in (tmp_path / "out put").iterdir()} == {".work", "two (b)"}
    snakemake(tmp_path, "out put/two (b)", "--report", "workflow.html", *options)
    assert (tmp_path / "workflow.html").exists()
