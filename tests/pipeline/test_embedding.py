"""riskpaths inside a user's own workflow, and configurations that are merged."""

import html
import json
import re
import shlex

import pytest

from riskpaths import RiskPathsError, snakefile
from riskpaths.study.project import load_project
from tests.forking import run_forked
from tests.pipeline.test_workflow import jobs_in, snakemake
from tests.projects import command, cube, invoke, write_config

STUDY = "{model: sterility, factors: {gap: {set: age_gap, values: [1, 2]}}}"
CONFIG = f"studies: {{s: {STUDY}}}\n"
OWN_RULES = """
rule all:
    input: "mine.txt"

rule mine:
    input: "results/s/cube.zarr"
    output: "mine.txt"
    run:
        import riskpaths
        gaps = riskpaths.open_study(input[0]).gap.values[1:].tolist()
        open(output[0], "w").write(f"{gaps} {config.get('mykey')}")

onsuccess:
    print("the user's handler")
"""
INCLUDE = f"include: {snakefile()!r}\n"


def module(config="config", use="use rule * from rp as rp_*"):
    return f"module rp:\n    snakefile: {snakefile()!r}\n    config: {config}\n\n{use}\n"


WAYS = {
    "module": f"configfile: 'own.yaml'\n{OWN_RULES}{module()}",
    "include": f"configfile: 'own.yaml'\n{OWN_RULES}{INCLUDE}",
    "include first": f"configfile: 'own.yaml'\n{INCLUDE}{OWN_RULES}",
}


def workflow(folder, text, config=CONFIG):
    (folder / "Snakefile").write_text(text)
    (folder / "own.yaml").write_text(config)
    return lambda *arguments: snakemake(folder, *arguments, file="Snakefile")


@pytest.mark.parametrize(
    ("way", "options"),
    [
        ("module", ["--force-use-threads"]),
        pytest.param("module", [], marks=pytest.mark.long),
        pytest.param("include", [], marks=pytest.mark.long),
    ],
)
def test_a_users_default_rule_follows_the_study(tmp_path, way, options):
    write_config(tmp_path, CONFIG.replace("[1, 2]", "[7, 8]"))  # which is not the one that is meant
    run = workflow(tmp_path, WAYS[way])
    assert "the user's handler" in run(*options, "--config", "mykey=3")
    assert (tmp_path / "mine.txt").read_text() == "[1.0, 2.0] 3"
    assert "Nothing to be done" in run()
    (tmp_path / "own.yaml").write_text(CONFIG.replace("[1, 2]", "[1, 4]"))
    run(*options)
    assert (tmp_path / "mine.txt").read_text() == "[1.0, 4.0] None"


@pytest.mark.parametrize("way", ["include", "include first"])
def test_an_include_leaves_the_user_the_name_all_and_their_keys(tmp_path, way):
    said = workflow(tmp_path, WAYS[way])("-n", "--config", "mykey=3", "sead=3")
    assert jobs_in(said) == dict.fromkeys(["sweep", "summarise", "publish_s", "mine"], 1)
    assert re.findall("Warning: .*", said) == [
        "Warning: the `config` in Snakefile, sead: riskpaths ignores this key. Did you mean 'seed'?"
    ]


def test_an_input_that_a_users_rule_makes_is_warned_of(tmp_path):
    rule = 'rule prepare:\n    output: "rows.csv"\n    shell: "true"\n'
    config = CONFIG.replace(", values: [1, 2]}}", "}}, design: table, table: rows.csv")
    run = workflow(tmp_path, WAYS["module"], config)
    missing = run_forked("snakemake", "-n", cwd=tmp_path)
    assert "No rule of yours can make it" in missing.stdout + missing.stderr
    (tmp_path / "rows.csv").write_text("gap\n1\n2\n")
    assert "Warning" not in run("-n")
    said = workflow(tmp_path, WAYS["module"] + rule, config)("-n")
    assert said.count("your rule prepare makes rows.csv, so the results can be out of date") == 1


def test_two_modules_keep_their_own_configurations(tmp_path):
    second = module("{'results': 'other', 'engine': 'exact'}").replace("rp", "two")
    changed = "use rule sweep from rp as rp_sweep with:\n    priority: 9\n"
    run = workflow(tmp_path, WAYS["module"] + changed + second)
    jobs = jobs_in(said := run("-n", "mine.txt", "other/baseline/summary.csv"))
    assert "engine: riskpaths ignores this key. It belongs in a study" in said
    assert {"rp_publish_s", "two_publish_baseline"} <= set(jobs) and len(jobs) == 7


def test_a_prefix_is_refused(tmp_path):
    workflow(tmp_path, module("{}\n    prefix: 'inner'"))
    done = run_forked("snakemake", "-n", cwd=tmp_path)
    assert done.returncode and "cannot take a prefix" in done.stderr


@pytest.mark.long
def test_files_and_keys_are_merged_and_the_reports_command_gives_the_same_result(tmp_path):
    first = "seed: 1\nstudies: {s: {model: fecundability, women: 50, replicates: 2}}"
    (tmp_path / "a.yaml").write_text(first)
    (tmp_path / "b.yaml").write_text("Studies: {s: {outputs: headline}}")
    keys = ("seed=5", "studies={s: {replicates: 3}}")
    snakemake(tmp_path, "--configfile", "a.yaml", "b.yaml", "--config", *keys)
    study = json.loads((tmp_path / "results/s/manifest.json").read_text())["configuration"]["study"]
    wanted = {"model": "fecundability", "outputs": "headline", "seed": 5, "replicates": 3}
    assert {key: study[key] for key in wanted} == wanted
    page = (tmp_path / "results/report.html").read_text("utf-8")
    _, *words = shlex.split(html.unescape(re.search("run <code>(riskpaths.*?)</code>", page)[1]))
    assert "Nothing to do" in command(*words, cwd=tmp_path).stdout
    assert cube(tmp_path / "results/s").sizes["replicate"] == 3


def test_a_mistake_is_placed_in_the_file_or_the_key_that_has_it(tmp_path):
    a, b = tmp_path / "a.yaml", tmp_path / "b.yaml"
    a.write_text("studies:\n  s:\n    women: none\n    seed: 1")
    b.write_text("\nstudies: {s: {seed: none}}")
    with pytest.raises(RiskPathsError) as refusal:
        load_project(a, b, keys={"replicates": 0})
    places = {line.partition(": ")[0] for line in str(refusal.value).splitlines()}
    expected = [f"{a}, line 3, studies.s.women", f"{b}, line 2, studies.s.seed"]
    assert places == {*expected, "--config, replicates"}
    with pytest.raises(RiskPathsError, match="--config, sed: unknown key"):
        invoke("check", write_config(tmp_path, ""), "--config", "sed=3")


FITTED = """
fits:
  wish:
    start: {country: bulgaria, period: post_transition}
    targets: {childlessness: 0.27}
    factors: {u: {scale: first_union, range: [0.9, 1.1]}}
studies:
  s: {engine: exact, outputs: headline, factors: {gap: {scale: pregnancy, values: [2]}}}
  unasked: {model: "broken.py:f"}
"""


@pytest.mark.long
def test_a_module_with_a_fit_settles_and_never_uses_a_result_that_its_fit_has_overtaken(tmp_path):
    (tmp_path / "broken.py").write_text("def f():\n    raise ValueError")
    run = workflow(tmp_path, WAYS["module"], FITTED)
    for options in ([], ["--forceall", "--force-use-threads"]):
        assert jobs_in(said := run(*options))["rp_compute_fit"] == 1 and "reusing" not in said
        assert "Nothing to be done" in run()
    (tmp_path / "own.yaml").write_text(FITTED.replace("0.27", "0.001"))
    for _ in range(2):
        done = run_forked("snakemake", "--cores", "2", cwd=tmp_path)
        assert done.returncode and "s is not run, because it needs" in done.stderr
