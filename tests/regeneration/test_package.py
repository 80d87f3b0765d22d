"""`export package`, and `verify` of a package or of a whole folder."""

import csv
import hashlib
import io
import os
import shutil
import stat
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from rocrate.rocrate import ROCrate

import riskpaths
from riskpaths.core.fitting import FitManifest
from riskpaths.regeneration.comparing import compare
from riskpaths.regeneration.inputs import Gathering
from riskpaths.regeneration.received import verify
from riskpaths.store.verification import Status
from riskpaths.study.project import load_project
from tests.projects import command, cube, invoke, pipeline_of, run_stages, write_config, write_files

OUTSIDE = {
    "model.py": """
from pathlib import Path
import os, helper, hypothesis

def f(x=1.0):
    Path(os.environ["MARK"]).touch()
    return {"y": helper.twice(x) * float(Path(__file__).with_name("n.txt").read_text())}
""",
    "helper.py": "def twice(x):\n    return 2 * x",
    "n.txt": "3",
    "curve.csv": "age,childless\n20,0.88\n25,0.61\n30,0.4\n",
    "menopause.csv": "age,share\n45,0.2\n49,0.5\n52,0.3\n",
    "rows.csv": "x\n2\n3\n",
}
CONFIG = """
title: A paper | with <marks>
results: ../elsewhere
cluster: {processes: false}
parameters: [{path: ../outside/set, country: russia}]
women: 500
replicates: 2
fits:
  survey: {survey: private/women.csv, born: {a: [1950, 1959], b: [1970, 1979]}, resamples: 3}
  wish:
    start: {country: survey, period: b}
    targets: {childlessness: 0.2}
    factors: {unions: {scale: first_union, range: [0.3, 4]}}
  curve: {childless: OUT/curve.csv, start: {country: russia, period: post_transition}}
  gap:
    model: sterility
    settings: {menopause: OUT/menopause.csv}
    targets: {mean_age: 43.5}
    factors: {gap: {set: age_gap, range: [0, 19]}}
studies:
  fitted: {cohorts: survey, outputs: headline}
  wished: {cohorts: wish, engine: exact, outputs: headline}
  own:
    model: OUT/model.py:f
    files: [OUT/helper.py, OUT/n.txt]
    design: table
    table: ../outside/rows.csv
    factors: {x: {set: x}}
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("packed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MARK", str(root / "was_run"))
        write_files(root / "outside", OUTSIDE)
        invoke("export", "cohort", "bulgaria", "pre_transition", root / "outside/set")
        write_files(root / "outside/set", {"private notes.md": ""})
        invoke("init", root / "project/private", "--survey")
        women = pd.read_csv(survey := root / "project/private/women.csv", dtype=str)
        women.loc[17, "first_birth"] = women.loc[17, "birth"]
        women.to_csv(survey, index=False)
        run_stages(root / "project", CONFIG.replace("OUT", str(root / "outside")), report=True)
        said = invoke("export", "package", root / "project", root / "paper.zip")
        assert "It leaves out private/women.csv" in said
        yield root


def contents(package):
    with zipfile.ZipFile(package) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def unpacked(root, tmp_path):
    shutil.unpack_archive(root / "paper.zip", tmp_path / "paper")
    return tmp_path / "paper"


def test_it_holds_no_path_and_no_respondent(root):
    files = contents(root / "paper.zip")
    assert not [name for name, content in files.items() if os.fsencode(root) in content]
    assert not [name for name in files if "women" in name or "notes" in name or ".work" in name]
    everything = b"\n".join(files.values())
    survey = (root / "project/private/women.csv").read_bytes()
    assert hashlib.sha256(survey).hexdigest().encode() in files["README.md"]
    weights = {row["weight"] for row in csv.DictReader(io.StringIO(survey.decode()))}
    assert not any(line in everything for line in survey.splitlines()[1:40])
    assert not any(x.encode() in everything for x in sorted(weights, key=len)[-20:] if x[8:])
    assert len(pd.read_csv(root / "elsewhere/survey/records.csv"))
    for folder in ("results", "stored_fits"):
        assert files[f"{folder}/survey/records.csv"] == b"row,fault,action\n"
    assert b"cluster" not in files["config.yaml"] and b"hypothesis==" in files["requirements.txt"]


@pytest.mark.long
def test_the_same_results_give_the_same_bytes(root, unpacked, tmp_path):
    for file in root.glob("elsewhere/*/*.csv"):
        os.utime(file, (0, time.time() + 5))
    invoke("export", "package", root / "project", tmp_path / "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == (root / "paper.zip").read_bytes()
    invoke("export", "package", unpacked, tmp_path / "repacked.zip")
    assert contents(tmp_path / "repacked.zip") == contents(root / "paper.zip")


def test_it_is_up_to_date_and_reruns_without_the_survey(root, unpacked):
    assert pipeline_of(unpacked).is_current()
    shutil.rmtree(unpacked / "results")
    done = command("run", "--force", cwd=unpacked)
    assert done.returncode == 0 and "for lack of private/women.csv" in done.stdout, done.stderr
    is_same, lines = compare(root / "elsewhere", unpacked / "results")
    assert is_same and "all 7 results" in lines[-1], lines
    assert compare(root / "paper.zip", unpacked)[0]
    assert "The report and the figures are NOT checked" in command("verify", unpacked).stdout


@pytest.mark.long
def test_it_refits_if_the_survey_is_put_back(root, unpacked, caplog):
    shutil.copytree(root / "project/private", unpacked / "private")
    assert "survey" in pipeline_of(unpacked).to_run
    results = run_stages(unpacked)
    assert len(pd.read_csv(results / "survey/records.csv")) and "not the file" not in caplog.text
    assert compare(root / "elsewhere", results)[0]
    survey = unpacked / "private/women.csv"
    survey.write_text("".join(survey.read_text().splitlines(True)[:-50]))
    assert not compare(root / "elsewhere/survey", run_stages(unpacked) / "survey")[0]
    assert "women.csv is not the file to which" in caplog.text


def test_a_stored_fit_does_not_pass_for_other_keys(unpacked):
    config = unpacked / "config.yaml"
    config.write_text(config.read_text().replace("1959", "1958"))
    with pytest.raises(riskpaths.RiskPathsError, match=r"`born` changed.*needs .*women.csv"):
        pipeline_of(unpacked)


@pytest.mark.long
def test_surveys_come_in_on_request_and_the_metadata_loads(root, tmp_path):
    options = "--author", "The riskpaths project", "--licence", "CC-BY-4.0", "--date", "2026-01-31"
    invoke("export", "package", root / "project", tmp_path / "all.zip", "--with-surveys", *options)
    files = contents(tmp_path / "all.zip")
    assert "private/women.csv" in files and not any("stored_fits" in name for name in files)
    shutil.unpack_archive(tmp_path / "all.zip", tmp_path / "all")
    assert pipeline_of(tmp_path / "all").is_current()
    crate = ROCrate(tmp_path / "all")
    assert (crate.name, crate.license) == ("A paper | with <marks>", "CC-BY-4.0")
    assert crate.mainEntity.id == "config.yaml" and crate.datePublished.year == 2026
    assert crate.root_dataset["author"][0]["name"] == "The riskpaths project"
    cubes = tuple(one.id for one in crate.data_entities if one.type == "Dataset")
    unlisted = {name for name in files if not (crate.get(name) or name.startswith(cubes))}
    assert unlisted == set() and len(cubes) == 5


def test_the_default_packages_metadata_loads_too(unpacked):
    (survey,) = ROCrate(unpacked).root_dataset["isBasedOn"]
    stored = FitManifest.read(unpacked / "stored_fits/survey")
    assert survey["sha256"] == stored.ingredients["women.csv"]


@pytest.mark.long
def test_verify_runs_no_code_of_a_package_until_it_is_trusted(root):
    (root / "was_run").unlink(missing_ok=True)
    done = command("verify", root / "paper.zip")
    assert done.returncode == 4 and not (root / "was_run").exists()
    assert "the same: the package's files, fitted, wished\n" in done.stdout
    assert f"run the code in {root}/paper.zip/results/own/files" in done.stdout
    status, lines = verify(root / "paper.zip", 1, 1, trust=True)
    assert status == Status.NOT_RECOMPUTED and (root / "was_run").exists()
    assert lines[-1] == "  not recomputed: curve, gap, survey, wish"


def repacked(root, target, **changed):
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (contents(root / "paper.zip") | changed).items():
            if content is not None:
                archive.writestr(name, content)
    return target


@pytest.mark.parametrize(
    "changed",
    [
        {"config.yaml": b"seed: 2"},
        {"results/own/files/outside/1/helper.py": b"import os"},
        {"results/fitted/manifest.json": None},
    ],
    ids=lambda changed: next(iter(changed)),
)
def test_any_change_to_a_package_shows(root, tmp_path, changed):
    (root / "was_run").unlink(missing_ok=True)
    assert verify(repacked(root, tmp_path / "p.zip", **changed), 1, 1, trust=True).status == 1
    assert (root / "was_run").exists() != ("helper" in str(changed))


def test_an_unpacked_package_and_diff_check_its_own_files_too(root, unpacked, tmp_path, caplog):
    assert verify(unpacked, 1, 1).status == Status.NOT_RECOMPUTED
    (unpacked / "config.yaml").write_text("seed: 2")
    assert verify(unpacked, 1, 1).status == Status.DIFFERENT
    is_same, lines = compare(root / "paper.zip", unpacked)
    assert not is_same and "A file of B is not as it was packed: config.yaml" in lines
    verify(repacked(root, tmp_path / "p.zip", **{"ro-crate-metadata.json": None}), 1, 1)
    assert "only its results can be checked" in caplog.text


@pytest.mark.long
def test_links_lead_to_the_files_that_the_run_read(tmp_path):
    rates = "parameter,band,value\nsecond_union,0,0.%d\n"
    model = "import h\n\ndef f():\n    return {'y': h.Y}"
    write_files(tmp_path, {"rates.csv": rates % 9, "h.py": "Y = 9", "m.py": model})
    write_files(tmp_path / "store", {"rates.csv": rates % 1, "h.py": "Y = 1", "m.py": model})
    invoke("init", tmp_path / "store/project", "--survey")
    (project := tmp_path / "link").symlink_to(tmp_path / "store/project")
    (project / "alias.csv").symlink_to(project / "women.csv")
    text = """
    # From /data/restricted/women.dta
    parameters: ../rates.csv
    fits: {a: {survey: ../project/women.csv, resamples: 0}, b: {survey: alias.csv, resamples: 0}}
    studies: {s: {engine: exact, countries: russia}, own: {model: '../m.py:f', files: ../h.py}}
    """
    assert cube(run_stages(project, text, report=True) / "own").y.item() == 1
    said = invoke("export", "package", project, tmp_path / "p.zip")
    files = contents(tmp_path / "p.zip")
    assert "women.csv and alias.csv" in said and b"restricted" not in files["config.yaml"]
    assert files["inputs/rates.csv"].decode() == rates % 1


def test_a_folder_has_its_gravest_status(root, tmp_path):
    for name in ("fitted", "wished"):
        shutil.copytree(root / "elsewhere" / name, tmp_path / name)
    assert verify(tmp_path, 1, 1).status == Status.SAME
    (tmp_path / "fitted/manifest.json").unlink()
    assert verify(tmp_path, 1, 1) == (
        1,
        [*verify(tmp_path, 1, 1).lines[:2], "  DAMAGED or DIFFERENT: fitted"],
    )


@pytest.mark.parametrize(
    "name", ["../escaped", "ABSOLUTE", "results\\..\\..\\escaped", "C:escaped"]
)
def test_no_path_escapes(tmp_path, name, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo(name.replace("ABSOLUTE", f"{tmp_path}/escaped")), "")
    with pytest.raises(riskpaths.RiskPathsError, match="leads out of the package"):
        verify(tmp_path / "p.zip", None, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["p.zip"]


def test_links_bombs_and_other_files_are_refused(tmp_path):
    link = zipfile.ZipInfo("results")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for entry, content, method, message in [
        (link, "/", zipfile.ZIP_STORED, "is a link"),
        ("zeros", bytes(101_000_000), zipfile.ZIP_DEFLATED, "unpacks to 101 MB.*limit .* 100 MB"),
        ("small", "", zipfile.ZIP_BZIP2, "unusual method"),
        ("other", "", zipfile.ZIP_STORED, "holds no results"),
    ]:
        with zipfile.ZipFile(tmp_path / "p.zip", "w", method) as archive:
            archive.writestr(entry, content)
        with pytest.raises(riskpaths.RiskPathsError, match=message):
            verify(tmp_path / "p.zip", None, 1)
    (tmp_path / "p.zip").write_bytes(b"PK and no more")
    with pytest.raises(riskpaths.RiskPathsError, match="no package, or it is damaged"):
        verify(tmp_path / "p.zip", None, 1)


SMALL = "# My remark.\nstudies: {s: {model: abortion, settings: {total_rate: 2}}}\n"


def test_stale_results_are_refused_and_a_plain_configuration_keeps_its_comments(tmp_path):
    run_stages(tmp_path, SMALL, report=True)
    invoke("export", "package", tmp_path, tmp_path / "p.zip")
    assert contents(tmp_path / "p.zip")["config.yaml"] == SMALL.encode()
    assert verify(tmp_path / "p.zip", None, 1).status == Status.SAME
    write_config(tmp_path, SMALL.replace("2", "3"))
    with pytest.raises(
        riskpaths.RiskPathsError, match=r"`settings` changed.\nThe results are out of date"
    ):
        invoke("export", "package", tmp_path, tmp_path / "new.zip")
    assert not list(tmp_path.glob("*new.zip*"))


@pytest.mark.parametrize("path", ["/home/me/notes", "/Données de thèse"])
def test_a_comment_with_a_path_of_this_machine_is_not_packed(tmp_path, path):
    """The second does not look like a path, and is known only as the project's own folder."""
    project = load_project(write_config(tmp_path, f"# Kept in {path}/config.yaml\n{SMALL}"))
    gathering = Gathering(project, tmp_path / "packed", with_surveys=False)
    gathering.home = Path("/Données de thèse")  # since a temporary folder looks like a path
    gathering.folder.mkdir()
    gathering.write()
    packed = (gathering.folder / "config.yaml").read_text("utf-8")
    assert path not in packed and "total_rate: 2" in packed


@pytest.mark.parametrize(
    ("keys", "opened", "message"),
    [
        ("", "'n.txt'", "reads n.txt, which the package would lack"),
        ("files: n.txt", "'HERE/n.txt'", "would not run from the package alone"),
        (
            "files: n.txt, settings: {path: HERE/n.txt}",
            "path",
            "settings.path: this is a path on this",
        ),
    ],
)
def test_a_model_that_would_not_run_elsewhere_is_refused(tmp_path, keys, opened, message):
    model = f"def f(path=''):\n    return {{'y': float(open({opened}).read())}}"
    write_files(tmp_path, {"m.py": model.replace("HERE", str(tmp_path)), "n.txt": "3"})
    text = f"studies: {{s: {{model: 'm.py:f', {keys}}}}}".replace("HERE", str(tmp_path))
    run_stages(tmp_path, text, report=True)
    with pytest.raises(riskpaths.RiskPathsError, match=message):
        invoke("export", "package", tmp_path, tmp_path / "p.zip")


def test_a_survey_among_a_models_files_is_not_packed_unasked(tmp_path):
    invoke("init", tmp_path, "--survey")
    write_files(tmp_path, {"m.py": "def f():\n    return {'y': 1}"})
    text = "fits: {f: {survey: women.csv, resamples: 0}}\n"
    run_stages(tmp_path, text + "studies: {s: {model: 'm.py:f', files: women.csv}}", report=True)
    with pytest.raises(riskpaths.RiskPathsError, match=r"women.csv is a survey"):
        invoke("export", "package", tmp_path, tmp_path / "p.zip")


def test_the_wheel_is_the_running_code(unpacked, tmp_path):
    (wheel,) = unpacked.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    code = "from riskpaths.core.digests import *; print(WORKFLOW, package_digest())"
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], cwd=cwd, text=True).split()
        for cwd in (tmp_path / "site", tmp_path)
    ]
    assert outputs[0][0] == str(tmp_path / "site/riskpaths") and outputs[0][1] == outputs[1][1]
