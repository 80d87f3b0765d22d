"""What is out of date, and what a Snakemake user expects of the workflow."""

import asyncio
import json
import os
import re
import shutil

import pytest

import riskpaths
from riskpaths.core.digests import PACKAGE, WORKFLOW
from riskpaths.pipeline import study_stages
from tests.forking import run_forked
from tests.projects import (
    assert_same_bits,
    command,
    cube,
    invoke,
    pipeline_of,
    run_stages,
    write_config,
)

CONFIG = """
women: 500
replicates: 2
countries: [russia]
periods: [post_transition]
studies:
  one: {outputs: headline}
  two (b): {factors: {unions: {scale: first_union, values: [0.5, 2]}}}
  exact: {engine: exact, outputs: headline}
"""
CHANGED = CONFIG.replace("0.5", "0.6")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow")
    write_config(folder, CONFIG)
    snakemake(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def out_of_date(folder, text=CONFIG):
    pipeline = pipeline_of(folder, text)
    stale = (product.folder for product in pipeline.products if not product.is_current())
    return [path.relative_to(pipeline.results).as_posix() for path in stale]


def snakemake(folder, *arguments, file=WORKFLOW / "Snakefile"):
    options = ("-s", file, "--cores", "2")
    done = run_forked("snakemake", *options, *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def jobs_in(output):
    counts = re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)
    return {rule: int(count) for rule, count in counts if rule not in ("all", "total")}


def files_in(folder):
    """Return each file's time, apart from those in which Snakemake keeps its own books."""
    files = (file for file in folder.rglob("*") if ".snakemake" not in file.parts)
    return {file: file.stat().st_mtime_ns for file in files if file.name != "config.yaml"}


def blocks_reused(folder, study):
    return json.loads((folder / "results" / study / "manifest.json").read_text())["blocks_reused"]


def test_init_then_run_in_an_awkward_folder(tmp_path):
    assert command("init", "dé {mo} $x", cwd=tmp_path).returncode == 0
    done = command("run", "dé {mo} $x/config.yaml", cwd=tmp_path, env=os.environ)
    assert (done.returncode, done.stderr) == (0, "")
    assert "24/24 scenarios" in done.stdout
    assert "childlessness rose" in (tmp_path / "dé {mo} $x/results/report.html").read_text("utf-8")
    assert "Nothing to do" in command("run", cwd=tmp_path / "dé {mo} $x").stdout
    assert "exists already" in command("init", "dé {mo} $x", cwd=tmp_path).stderr


def test_a_change_reruns_only_what_it_affects(folder):
    assert out_of_date(folder) == []
    assert out_of_date(folder, f"# a remark\nblock_size: 1\n{CONFIG}") == []
    assert out_of_date(folder, CHANGED) == ["two (b)", "two (b)/figures", "."]
    assert "exact" not in out_of_date(folder, f"{CONFIG}seed: 7")
    assert "one" in out_of_date(folder, f"{CONFIG}seed: 7")
    shutil.rmtree(folder / "results/.work")
    assert out_of_date(folder) == []


def test_changing_a_setting_back_gives_the_first_result(folder, finished):
    run_stages(folder, CHANGED)
    assert list(cube(folder / "results/two (b)").unions) == [1, 0.6, 2]
    assert "two (b)" in out_of_date(folder)
    run_stages(folder, CONFIG)
    assert_same_bits(*(cube(one / "results/two (b)") for one in (folder, finished)))


@pytest.mark.parametrize(
    ("deleted", "expected"),
    [
        ("report.html", ["."]),
        ("two (b)/figures/childlessness_by_unions.png", ["two (b)/figures"]),
        ("one/summary.csv", ["one"]),
        ("one/cube.zarr/childlessness/c.0.0.0.1", ["one"]),
    ],
)
def test_a_deleted_file_is_made_again(folder, deleted, expected):
    before = (folder / "results" / deleted).read_bytes()
    (folder / "results" / deleted).unlink()
    assert out_of_date(folder) == expected
    run_stages(folder, CONFIG, report=True)
    assert (folder / "results" / deleted).read_bytes() == before


def test_snakemake_sees_a_lost_chunk_and_a_lost_figure(folder):
    (folder / "results/one/cube.zarr/childlessness/c.0.0.0.1").unlink()
    (folder / "results/two (b)/figures/childlessness_by_unions.png").unlink()
    rules = "sweep", "summarise", "publish_one", "draw_one", "draw_two__b__2", "report"
    assert jobs_in(snakemake(folder, "--dry-run")) == dict.fromkeys(rules, 1)


@pytest.mark.parametrize(
    ("source", "addition", "studies", "redrawn"),
    [
        ("models/life_course/engines/kernel.py", "EDITED = True", ["one", "two (b)"], True),
        ("models/life_course/engines/integration.py", "EDITED = True", ["exact"], True),
        ("study/blocks.py", "EDITED = True", ["one", "two (b)", "exact"], True),
        ("store/tables.py", "EDITED = True", ["one", "two (b)", "exact"], True),
        ("models/fecundability/model.py", "EDITED = True", [], True),
        ("report/wording.py", "EDITED = True", [], True),
        (
            "models/life_course/engines/kernel.py",
            '# "a comment"\n\n"""And a docstring."""',
            [],
            False,
        ),
    ],
)
def test_edited_code_reruns_what_depends_on_it(folder, source, addition, studies, redrawn):
    copy = shutil.copytree(PACKAGE, folder / "riskpaths")  # found first, from the working folder
    with (copy / source).open("a") as file:
        file.write(f"{addition}\n")
    said = command("run", "--dry-run", cwd=folder).stdout
    assert re.findall("(.*): would run", said) == studies
    assert ("The report would be written" in said) == redrawn


def test_added_replicates_never_mix_two_versions_of_numpy(folder, monkeypatch):
    run_stages(folder, CONFIG.replace("replicates: 2", "replicates: 3"))
    assert blocks_reused(folder, "one") == 2
    upgraded = study_stages.versions() | {"numpy": "9.0"}
    monkeypatch.setattr(study_stages, "versions", lambda: upgraded)
    run_stages(folder, CONFIG.replace("replicates: 2", "replicates: 4"))
    assert blocks_reused(folder, "one") == 0


def test_a_dry_run_says_why_and_writes_nothing(folder, tmp_path):
    write_config(folder, CHANGED)
    (folder / "results/one/summary.csv").unlink()
    before = files_in(folder)
    said = invoke("run", folder, "--dry-run")
    assert "two (b): would run 3 scenarios, because `factors` changed" in said
    assert "because summary.csv is missing" in said and "exact: is up to date." in said
    assert jobs_in(snakemake(folder, "--dry-run"))["sweep"] == 2
    assert files_in(folder) == before

    new = write_config(tmp_path / "new", CONFIG).parent
    assert invoke("run", new, "--dry-run").count("it has no finished result") == 3
    assert os.listdir(new) == ["config.yaml"]  # noqa: PTH208
    assert jobs_in(snakemake(new, "--dry-run"))["sweep"] == 3 and files_in(new) == {}


@pytest.mark.parametrize("by_snakemake", [pytest.param(True, marks=pytest.mark.long), False])
def test_forcing_recomputes_the_same_bits(folder, finished, by_snakemake):
    said = (
        snakemake(folder, "--forceall")
        if by_snakemake
        else command("run", folder, "--force", "--cores", "1").stdout
    )
    assert "two (b): 3/3 scenarios" in said and "reusing" not in said
    assert blocks_reused(folder, "one") == 0
    assert_same_bits(*(cube(one / "results/two (b)") for one in (folder, finished)))
    assert out_of_date(folder) == []


@pytest.mark.long
def test_summary_lint_and_report(folder):
    assert "Congratulations" in snakemake(folder, "--lint")
    snakemake(folder, "--report", "workflow.html")
    page = (folder / "workflow.html").read_text("utf-8")
    assert "summary.csv" in page and "childlessness_by_unions.svg" in page

    write_config(folder, CHANGED)
    rows = [line.split("\t") for line in snakemake(folder, "--summary").splitlines()]
    plans = {row[0]: row[-1] for row in rows}
    assert plans["results/one/summary.csv"] == plans["results/one/cube.zarr"] == "no update"
    assert plans["results/two (b)/summary.csv"] == plans["results/report.html"] == "update pending"


def test_deleting_all_output_spares_the_users_files(folder):
    mine = {folder / "results" / name for name in ("notes.txt", "one/a.csv", "one/figures/b.svg")}
    for file in mine:
        file.write_text("mine")
    snakemake(folder, "--delete-all-output")
    left = (file for file in (folder / "results").rglob("*") if ".work" not in file.parts)
    assert {file for file in left if file.is_file()} == mine


def test_a_users_file_under_one_of_our_names_is_kept(tmp_path):
    (tmp_path / "results/baseline").mkdir(parents=True)
    for name in ("report.html", "baseline/summary.csv"):
        (tmp_path / "results" / name).write_text("mine")
    config = write_config(tmp_path, "studies: {baseline: {women: 10, outputs: headline}}")
    assert command("run", config, "--cores", "1").returncode == 0
    for name in ("report.kept-1.html", "baseline/summary.kept-1.csv"):
        assert (tmp_path / "results" / name).read_text() == "mine"


@pytest.mark.long
def test_a_file_or_a_study_as_the_target_from_another_file(tmp_path):
    (tmp_path / "other.yaml").write_text(CONFIG + "results: out put")
    options, summary = ("--configfile", "other.yaml"), "out put/two (b)/summary.csv"
    wanted = dict.fromkeys(("sweep", "summarise", "publish_one", "one"), 1)
    assert jobs_in(snakemake(tmp_path, "-n", "one", *options)) == wanted
    snakemake(tmp_path, summary, *options)
    assert {path.name for path in (tmp_path / "out put").iterdir()} == {".work", "two (b)"}

    (tmp_path / "other.yaml").write_text(CHANGED + "results: out put")
    figure = "out put/two (b)/figures/childlessness_by_unions.svg"
    assert jobs_in(snakemake(tmp_path, "-n", summary, *options))["sweep"] == 1
    snakemake(tmp_path, figure, *options)
    assert ",0.6," in (tmp_path / summary).read_text() and (tmp_path / figure).exists()


@pytest.mark.long
def test_run_takes_a_mapping_inside_an_event_loop(finished, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    factors = {"unions": {"scale": "first_union", "values": (0.5, 2)}}
    config = {"women": 500, "replicates": 2, "countries": "russia", "periods": ["post_transition"]}
    config |= {"results": tmp_path / "out", "studies": {"s": {"factors": factors}}}

    async def in_a_notebook():
        return riskpaths.run(config, cores=1)

    cubes = asyncio.run(in_a_notebook())
    assert_same_bits(cubes["s"].load(), cube(finished / "results/two (b)"))
    assert "s: 3/3 scenarios" in capsys.readouterr().out
    assert list(riskpaths.run(finished / "config.yaml")) == ["one", "two (b)", "exact"]
    assert capsys.readouterr().out == ""
    with pytest.raises(riskpaths.RiskPathsError, match="the configuration, women: this should"):
        riskpaths.run({"women": 0})
    assert riskpaths.__version__ in invoke("--version")


@pytest.mark.parametrize(
    ("profile", "remedy"), [("slrum", "Name `slurm`"), ("mine", "Install that executor's plugin")]
)
def test_a_profile_that_snakemake_refuses_gets_a_message(tmp_path, profile, remedy):
    write_config(tmp_path / "mine", "executor: none-such")
    write_config(tmp_path, "")
    done = command("run", "--profile", profile, cwd=tmp_path)
    assert done.returncode == 1 and remedy in done.stderr
