"""The manual's examples run as written, and its generated parts are current."""

import doctest
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import riskpaths
from riskpaths.cli.main import commands
from riskpaths.core.digests import BUNDLED
from riskpaths.study.project import load_project
from tests.projects import invoke, run_stages, write_config

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
# A block is a file if the text just before it ends in the file's name and a colon.
CODE = r"(?:`(?P<file>[\w/.-]+)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```$"
EXTRACT = (
    r"These rows are from `(?P<table>\S+)`, where `(?P<column>\w+)` is `(?P<value>\w+)`:\n\n"
    r"(?P<rows>(?:\|[^\n]*\n)+)"
)
BLOCK = re.compile(f"{CODE}|{EXTRACT}", re.MULTILINE | re.DOTALL)
SCHEMA = json.loads((CHECKOUT / "docs/config.schema.json").read_text("utf-8"))
DECLARATION_SCHEMA = json.loads((CHECKOUT / "docs/declaration.schema.json").read_text("utf-8"))
STATA_NAMES = {
    "birth": "dob",
    "first_birth": "kid1_dob",
    **{f"union{n}_{end}": f"u{n}_{end}" for n in (1, 2) for end in ("start", "end")},
    "weight": "pweight",
    "stratum": "strata",
    "cluster": "psu",
}


def blocks(page):
    return list(BLOCK.finditer(page.read_text("utf-8")))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def assert_rows_are_in_their_table(extract):
    """Each number must be the table's, rounded to the decimals that are shown."""
    table = pd.read_csv(extract["table"])
    table = table[table[extract["column"]] == extract["value"]]
    header, _, *rows = (line.strip("| ").split(" | ") for line in extract["rows"].splitlines())
    for row in rows:
        matching = table
        for column, shown in zip(header, row, strict=True):
            if pd.api.types.is_numeric_dtype(table[column]):
                decimals = len(shown.partition(".")[2]) or 9  # a whole number is exact
                matching = matching[matching[column].round(decimals) == float(shown)]
            else:
                matching = matching[matching[column] == shown]
        assert len(matching), f"{row} is not in\n{table[header]}"


def test_the_reference_and_the_schema_are_current():
    for name, write in runpy.run_path(str(CHECKOUT / "docs/generate.py"))["FILES"].items():
        assert (CHECKOUT / "docs" / name).read_text("utf-8") == write(), "run `make docs`"


def test_the_schema_takes_our_files_and_marks_a_misspelt_key():
    for file in (CHECKOUT / "config.yaml", *(CHECKOUT / "riskpaths").rglob("starter.yaml")):
        jsonschema.validate(yaml.safe_load(file.read_text("utf-8")), SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"studies": {"a": {"desing": "grid"}}}, SCHEMA)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_the_schema(page):
    links = re.findall(r'(?:\]\(|src=")(?!https)([^)"#]*)#?([^)"]*)', page.read_text("utf-8"))
    for target, anchor in links:
        linked = (page.parent / target).resolve() if target else page
        assert linked.exists(), target
        assert linked.relative_to(CHECKOUT).parts[0] in BUNDLED, f"a wheel lacks {target}"
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    assert page.name in "README.md" + (CHECKOUT / "README.md").read_text("utf-8")
    for text in (block["text"] for block in blocks(page) if block["language"] == "yaml"):
        content = yaml.safe_load(text)
        jsonschema.validate(content, DECLARATION_SCHEMA if "tracks" in content else SCHEMA)


def test_a_wheel_holds_the_manual_and_the_help_says_where():
    build = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"][
        "build"
    ]
    included = build["targets"]["wheel"]["force-include"]
    assert included == {name: f"riskpaths/{name}" for name in BUNDLED}
    assert f"starts at {CHECKOUT / 'README.md'}" in CliRunner().invoke(commands, ["--help"]).output


def test_the_model_of_illness_is_short_and_needs_the_rows_shown(tmp_path):
    declaration, rows, *_ = blocks(CHECKOUT / "docs/how-to/declared-model.md")
    assert len(declaration["text"].splitlines()) < 30
    (tmp_path / "illness.yaml").write_text(declaration["text"], "utf-8")
    with pytest.raises(riskpaths.RiskPathsError) as raised:
        load_project(write_config(tmp_path, "studies: {a: {model: illness.yaml}}"))
    assert str(raised.value).split("\n  ")[1:] == rows["text"].splitlines()


def test_the_reference_lists_just_the_public_names_and_commands():
    page = (CHECKOUT / "docs/reference/commands.md").read_text("utf-8")
    listed = re.findall(r"^\| `(\w+)[`(]", page, re.MULTILINE)
    assert sorted(listed) == riskpaths.__all__
    assert all(getattr(riskpaths, name).__doc__ for name in listed)
    assert set(re.findall(r"^\| `riskpaths (\w+)", page, re.MULTILINE)) == set(commands.commands)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """Invented stand-ins for the files that the manual supposes its reader to have."""
    folder = tmp_path_factory.mktemp("files")
    invoke("init", folder, "--survey")
    women = pd.read_csv(folder / "women.csv").rename(columns=STATA_NAMES)
    women = women.assign(sex=pd.Categorical(["female"] * len(women)), int_year=2020, int_month=6)
    women.drop(columns="interview").to_stata(folder / "women.dta")
    life_table = pd.DataFrame({"Year": 1990, "Age": range(101), "qx": 0.002})
    life_table.to_csv(folder / "fltper_1x1.txt", sep=" ", index=False)
    published = life_table.set_axis(["variant", "Dim2", "Value"], axis=1)
    published.assign(variant="Medium", region="North").to_csv(folder / "published.csv", index=False)
    invoke("export", "cohort", "russia", "pre_transition", folder / "parameters/Default")
    risks = pd.read_csv(folder / "parameters/Default/UnionStatusPreg1.csv").assign(sub_id=2)
    (folder / "parameters/variant").mkdir()
    risks.to_csv(folder / "parameters/variant/UnionStatusPreg1.csv", index=False)
    return folder


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, readers_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for block in blocks(page):
        if block["table"]:
            assert_rows_are_in_their_table(block)
        elif block["language"] == "sh":
            done = subprocess.run(["bash", "-ec", block["text"]], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif block["language"] == "pycon":
            example = doctest.DocTestParser().get_doctest(block["text"], names, page.name, None, 0)
            runner = doctest.DocTestRunner(
                optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
            )
            assert runner.run(example, clear_globs=False).failed == 0
            names = example.globs
        elif block["file"]:
            Path(block["file"]).parent.mkdir(exist_ok=True)
            Path(block["file"]).write_text(block["text"], "utf-8")
        elif block["language"] == "yaml":
            folder = shutil.copytree(readers_files, tmp_path / f"at_{block.start()}")
            if "cluster" in yaml.safe_load(block["text"]):  # tests/execution runs each kind
                load_project(write_config(folder, block["text"]))
            else:
                assert list(run_stages(folder, block["text"]).glob("*/summary.csv"))
