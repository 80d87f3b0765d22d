"""`riskpaths diff`."""

import re
import shutil
import tracemalloc

import pytest

import riskpaths
from riskpaths.regeneration.comparing import compare
from riskpaths.store.manifest import Manifest
from tests.projects import command, invoke, run_stages, write_files

MODEL = """
import math, helper

def noisy(rng, a=0.0, b=0.0, kind="x"):
    return {"y": a + b + len(kind) + rng.normal(), "z": rng.normal()}

def plain(a=0.0, b=0.0):
    return {"y": math.nan if a + b > 9 else a + b + helper.ADDED, "path": [a, b]}
"""
NOISY = "model: 'm.py:noisy', files: helper.py"
PLAIN = "model: 'm.py:plain', files: helper.py, series: path"
A = "factors: {a: {set: a, values: [1, 2, 3]}}"
STUDIES = {
    "base": f"{NOISY}, {A}",
    "same": f"{NOISY}, {A}, block_size: 1, title: Another",
    "seed": f"{NOISY}, {A}, seed: 5",
    "longer": f"{NOISY}, {A}, replicates: 30",
    "nudged": f"{NOISY}, {A}, settings: {{b: 0.01}}",
    "shifted": f"{NOISY}, {A}, settings: {{b: 3}}, seed: 5",
    "other": NOISY + ", factors: {k: {set: kind, values: [yy, x]}, A: {set: a, values: [3, 7, 1]}}",
    "plain": f"{PLAIN}, {A}",
    "lost": f"{PLAIN}, {A}, settings: {{b: 7}}",
    "life": "countries: russia, women: 5000",
    "exact": "countries: russia, engine: exact",
}


def project(folder, studies, added=0, top=""):
    write_files(folder, {"m.py": MODEL, "helper.py": f"ADDED = {added}"})
    return run_stages(
        folder, top + "studies:\n" + "".join(f"  {n}: {{{STUDIES[n]}}}\n" for n in studies)
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return project(tmp_path_factory.mktemp("diff"), STUDIES)


def said(first, second):
    is_same, lines = compare(first, second)
    assert not is_same and len(lines) <= 40 and max(map(len, lines[2:])) <= 100
    return "\n".join(lines).replace("\n      ", " ")


def test_the_exit_status(results):
    statuses = [command("diff", results / "base", results / x) for x in ("same", "seed", "none")]
    assert [done.returncode for done in statuses] == [0, 1, 2]
    assert "SAME" in statuses[0].stdout and "there is no" in statuses[2].stderr


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("seed", r"seed: 1989 → 5\n.*y moved in 4 scenarios: within the noise"),
        ("longer", r"replicates: 20 → 30\n.*y moved in 4 scenarios: within the noise"),
        (
            "nudged",
            r"settings.b: none → 0.01\n.*y moved .* BEYOND the noise in 4\n +by up to \+0.01",
        ),
        (
            "shifted",
            r"y moved in 4 scenarios: BEYOND the noise in 4\n.*z moved in 4 scenarios: within",
        ),
        ("other", r"3 in both, 1 only in A and 4 only in B\n.*agree in the 3 scenarios that both"),
    ],
)
def test_what_moved_is_judged_by_its_noise(results, other, expected):
    assert re.search(expected, said(results / "base", results / other), re.DOTALL)


@pytest.mark.long
def test_another_seed_seldom_passes_for_a_change(tmp_path):
    studies = "".join(f"  s{n}: {{{NOISY}, {A}, seed: {n}}}\n" for n in range(16))
    results = run_stages(
        write_files(tmp_path, {"m.py": MODEL, "helper.py": ""}), f"studies:\n{studies}"
    )
    alarms = sum("BEYOND" in said(results / f"s{n}", results / f"s{n + 8}") for n in range(8))
    assert alarms <= 1  # at 1% each, two or more come once in 370


def test_a_band_that_is_stored_by_its_position_is_named(results, tmp_path):
    cohort = riskpaths.cohort("russia", "post_transition")
    risks = cohort.pregnancy_by_union._replace(second_union=3)._asdict()
    rows = "".join(f"post_transition,pregnancy_by_union,{n},{x}\n" for n, x in risks.items())
    (tmp_path / "rates.csv").write_text(f"period,parameter,band,value\n{rows}")
    other = project(tmp_path, ["exact"], top="parameters: rates.csv\n")
    assert "→ 3 at second_union, for russia" in said(results / "exact", other / "exact")


def test_files_parameters_and_missing_values_are_named(results, tmp_path):
    (tmp_path / "rates.csv").write_text("parameter,band,value\nsecond_union,0,0.5\n")
    other = project(tmp_path, ["plain", "life"], 1e-14, "parameters: rates.csv\n")
    assert re.search(
        r"helper.py differs.*only in the last digits",
        said(results / "plain", other / "plain"),
        re.DOTALL,
    )
    text = said(results / "life", other / "life")
    assert re.search(r"Parameters, from A to B:\n  second_union: .*, for russia", text)
    assert "childlessness moved in 2 scenarios: BEYOND the noise in 2" in text
    assert "life_expectancy" not in text and "These differ too: pregnancies_by_age" in text
    text = said(results / "plain", results / "lost")
    assert "missing from just one in 1: neither study has any noise" in text
    assert "path moved in 4 scenarios" in text and "path_step 1" in text
    text = said(results, other)
    assert "base: only in A" in text and "life: the parameters differ" in text


@pytest.mark.long
def test_no_verdict_says_more_than_was_compared(tmp_path):
    invoke("init", tmp_path, "--survey")
    table = "resample,country,period,parameter,band,value\n" + "".join(
        f"{n or ''},russia,{period}_transition,second_union,0,{0.2 + step * n}\n"
        for period, step in (("pre", 0.01), ("post", 0.01))
        for n in range(4)
    )
    big = "def f(rng, a=0.0, b=0.0):\n    return {'y': a + b * (a < 5), 'z': b + rng.normal() / 50}"
    files = {"m.py": big, "r.csv": table, "wide.csv": table.replace("0.23", "0.9")}
    text = """
    parameters: %s
    fits:
      a: {survey: women.csv, resamples: 0, born: {x: [1950, 1959], y: [1970, 1979]}}
      b: {survey: women.csv, resamples: 0, born: {x: [1950, 1955], y: [1970, 1975]}}
      c: {survey: women.csv, resamples: 0, born: {v: [1950, 1955], w: [1970, 1975]}}
    studies:
      life: {engine: exact, countries: russia}
      few: {model: 'm.py:f', replicates: 2, factors: {a: {set: a, values: [1e9]}}, %s}
    """
    one, other = (
        run_stages(write_files(tmp_path, files), f"    results: {n}{text % keys}").with_name(n)
        for n, keys in (
            ("one", ("r.csv", "")),
            ("other", ("wide.csv", "seed: 3, settings: {b: 1}")),
        )
    )
    assert "the fitted parameters differ" in said(one / "a", one / "b")
    assert "no cohort is in both" in said(one / "a", one / "c")
    assert re.search(r"summary.csv, .* parameter_\w+ is", said(one / "life", other / "life"))
    text = said(one / "few", other / "few")
    assert "z moved in 2 scenarios: too few replicates" in text and "last digits" not in text


def test_the_engines_agree_within_noise(results):
    text = said(results / "life", results / "exact")
    assert "engine: simulation → exact" in text and "BEYOND" not in text


def test_versions_alone_are_no_difference_but_an_edited_table_is(results, tmp_path):
    copy = shutil.copytree(results / "life", tmp_path / "life")
    manifest = Manifest.read(copy)
    older = manifest.versions | {"numpy": "1.0"}
    manifest.model_copy(update={"versions": older}).write(copy / "manifest.json")
    is_same, lines = compare(copy, results / "life")
    assert is_same and "  numpy: 1.0 → " in "\n".join(lines)
    (copy / "summary.csv").write_text("edited")
    assert "A's summary.csv is missing, or was changed" in said(copy, results)


@pytest.mark.long
def test_memory_does_not_grow_with_the_cubes(tmp_path):
    keys = "engine: exact, outputs: all, design: latin_hypercube, countries: russia"
    keys += ", factors: {u: {scale: first_union, range: [0.5, 2]}}"
    text = f"studies: {{a: {{samples: 12000, {keys}}}, b: {{samples: 48000, {keys}}}}}"
    results, peaks, sizes = run_stages(tmp_path, text, cores=2), [], []
    for folder in (results / "a", results / "b"):
        sizes.append(Manifest.read(folder).configuration.cube_bytes)
        tracemalloc.start()
        try:
            assert compare(folder, folder)[0]
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    # One cohort's largest output is a tenth of a cube, and would be held for both studies.
    assert peaks[1] - peaks[0] < (sizes[1] - sizes[0]) / 10


def test_a_result_that_a_stopped_run_was_replacing_is_named(results, tmp_path):
    copy = shutil.copytree(results, tmp_path / "results")
    assert "Warning" not in " ".join(compare(results, copy)[1])
    (copy / ".work/builds/seed/other_settings").mkdir(parents=True)
    assert "Warning: B has older results for seed" in " ".join(compare(results, copy)[1])
