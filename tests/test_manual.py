"""The manual's examples run as written, and its generated parts are current."""

import doctest
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

import riskpaths
from riskpaths.study.project import load_project
from tests.projects import write_config

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted((CHECKOUT / "docs").glob("*.md"))
# A block is a file if the text just before it ends in the file's name and a colon.
BLOCK = re.compile(r"(?:`([\w/.-]+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SCHEMA = json.loads((CHECKOUT / "docs/config.schema.json").read_text("utf-8"))


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def test_the_reference_and_the_schema_are_current():
    for name, write in runpy.run_path(CHECKOUT / "docs/generate.py")["FILES"].items():
        assert (CHECKOUT / "docs" / name).read_text("utf-8") == write(), "run `make docs`"


def test_the_schema_takes_our_files_and_marks_a_misspelt_key():
    for file in (CHECKOUT / "config.yaml", CHECKOUT / "riskpaths/models/life_course/starter.yaml"):
        jsonschema.validate(yaml.safe_load(file.read_text("utf-8")), SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"studies": {"a": {"desing": "grid"}}}, SCHEMA)


@pytest.mark.parametrize("page", [CHECKOUT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_and_configurations(page, tmp_path):
    for target in re.findall(r"\]\((?!https)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert page.name in "README.md" + (CHECKOUT / "README.md").read_text("utf-8")
    for _, language, text in blocks(page):
        if language == "yaml":
            jsonschema.validate(yaml.safe_load(text), SCHEMA)
            if not re.search(r"\.csv|\.txt|\.py:|path:", text):
                load_project(write_config(tmp_path, text))


def test_the_python_page_lists_just_the_public_names():
    listed = re.findall(r"^\| `(\w+)", (CHECKOUT / "docs/python.md").read_text("utf-8"), re.M)
    assert sorted(listed) == riskpaths.__all__
    assert all(getattr(riskpaths, name).__doc__ for name in listed)


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "pycon"} & {b[1] for b in blocks(p)}], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for file, language, text in blocks(page):
        if language == "sh":
            done = subprocess.run(["bash", "-ec", text], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(
                optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
            )
            assert runner.run(example, clear_globs=False).failed == 0
            names = example.globs
        elif file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, "utf-8")
