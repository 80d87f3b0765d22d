"""What has been published still holds: the default run's tables, and stored results."""

import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
import xarray as xr
import yaml

import riskpaths
from riskpaths.core.provenance import FORMAT_VERSION, NUMERICAL_LIBRARIES, versions
from riskpaths.store.differences import TOLERANCE, table_differences
from riskpaths.store.manifest import Manifest
from riskpaths.store.verification import Status, verify
from tests.projects import assert_same_bits, command, cube, invoke, run_stages

CHECKOUT = Path(__file__).parents[2]
PUBLISHED = CHECKOUT / "docs/default-run"
STORED = Path(__file__).with_name("released")
FORMATS = sorted(folder.name for folder in STORED.glob("format-*"))
SLOW_STUDY = "linked_decomposition"  # it calibrates each of 128 mixtures
CORRECTED = {("format-1", "morris_listed")}  # its design
DRAWN = {"format-1": "abortion", "format-2": "wish"}  # a part whose figures are stored


def names_in(version, key):
    config = yaml.safe_load((STORED / version / "every_kind/config.yaml").read_text())
    return list(config.get(key, ()))


STUDIES = [
    pytest.param(version, name, marks=[pytest.mark.long] if name == SLOW_STUDY else [])
    for version in FORMATS
    for name in names_in(version, "studies")
]
FITS = [(version, name) for version in FORMATS for name in names_in(version, "fits")]


@pytest.mark.long
def test_the_default_run_regenerates_its_tables(tmp_path):
    shutil.copy(CHECKOUT / "config.yaml", tmp_path)
    assert command("run", cwd=tmp_path).returncode == 0
    tables = list(PUBLISHED.glob("*/*.csv"))
    assert len(tables) >= 15
    for table in tables:
        again = tmp_path / "results" / table.relative_to(PUBLISHED)
        cells = table_differences(table, again, TOLERANCE["exact"])
        assert [cell.where for cell in cells if not cell.tolerable] == []


@pytest.mark.parametrize("version", FORMATS)
def test_a_result_of_every_released_format_opens_and_verifies(version, tmp_path):
    study = STORED / version / "tiny"
    stored = cube(study)
    xr.testing.assert_identical(stored, xr.open_zarr(study / "cube.zarr").load())
    assert dict(stored.childlessness.sizes) == {
        "country": 1,
        "period": 1,
        "perturbation": 2,
        "replicate": 2,
    }
    assert stored.pregnancies.notnull().all() and list(stored.unions) == [1, 0.5]
    assert verify(study, None, 1).status in (Status.SAME, Status.EXPLAINED)
    invoke("export", "tables", study, tmp_path / "tables.xlsx")
    again = run_stages(tmp_path, (STORED / version / "config.yaml").read_text())
    xr.testing.assert_allclose(riskpaths.open_study(again / "tiny"), stored)


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """For each format, a project that its release ran, with each model, design and kind of fit."""
    root = tmp_path_factory.mktemp("released")
    for version in FORMATS:
        folder = shutil.copytree(STORED / version / "every_kind", root / version)
        subprocess.run(["tar", "-xf", "results.tar.xz"], cwd=folder, check=True)
    return root


@pytest.mark.parametrize(("version", "name"), STUDIES)
@pytest.mark.long
def test_every_released_study_verifies_and_exports(projects, version, name, tmp_path):
    study = projects / version / "results" / name
    assert verify(study, None, 1, trust=True).status in (Status.SAME, Status.EXPLAINED)
    invoke("export", "tables", study, tmp_path / "tables.xlsx")
    invoke("export", "cube", study, tmp_path / "cube.nc")
    with xr.open_dataset(tmp_path / "cube.nc", engine="h5netcdf") as exported:
        xr.testing.assert_equal(exported, riskpaths.open_study(study))


@pytest.mark.parametrize(("version", "name"), FITS)
def test_every_released_fit_is_intact_and_exports(projects, version, name, tmp_path):
    fit = projects / version / "results" / name
    assert verify(fit, None, 1).status == Status.NOT_RECOMPUTED
    invoke("export", "tables", fit, tmp_path / "tables.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "tables.xlsx").sheetnames
    assert {table.stem for table in fit.glob("*.csv")} <= set(sheets)


@pytest.mark.parametrize(
    ("name", "correction"),
    [("sobol", "Sobol's intervals"), ("morris_listed", "Morris now"), ("scale_and_set", "leaves")],
)
def test_verify_names_a_correction(projects, name, correction):
    status, lines = verify(projects / "format-1/results" / name, None, 1)
    assert status == Status.EXPLAINED and correction in " ".join(lines[-2:])


@pytest.mark.parametrize("name", ["declared", "declared_change"])
def test_a_declared_study_verifies_with_no_trust_and_none_of_its_files(projects, name, tmp_path):
    study = shutil.copytree(projects / "format-3/results" / name, tmp_path / "mailed")
    assert cube(study / "resamples.zarr").years_ill.notnull().all()
    assert verify(study, None, 1).status in (Status.SAME, Status.EXPLAINED)


@pytest.fixture(
    scope="module",
    params=[
        *(f"{version} afresh" for version in FORMATS[1:]),
        *(pytest.param(f"format-{n} in place", marks=pytest.mark.long) for n in (1, 2)),
    ],
)
def rerun(request, projects, tmp_path_factory):
    """A format, its released results, and those that its project gives now."""
    version, how = request.param.split(" ", 1)
    folder = tmp_path_factory.mktemp("rerun") / "project"
    if how == "afresh":
        run_stages(shutil.copytree(STORED / version / "every_kind", folder))
    else:
        run_in_place(shutil.copytree(projects / version, folder), DRAWN[version])
    return version, projects / version / "results", folder / "results"


def run_in_place(folder, drawn):
    mine = folder / "results" / drawn / "figures/mine.svg"
    mine.write_text("mine")
    done = command("run", cwd=folder)
    # The stored surveys' bands are so coarse that their fits miss the women's own curves.
    others = [line for line in done.stderr.splitlines() if "The model misses" not in line]
    assert (done.returncode, others) == (0, [])
    assert mine.exists()
    assert not [*folder.rglob("*.kept-*"), *folder.rglob(".drawn.json")]


# The correction that gives a rate with no events an interval.
NO_EVENTS = re.compile(r"^estimates.csv.*: (se|high) is '0',")


def test_the_released_fits_and_studies_come_out_again(rerun):
    version, released, again = rerun
    for name in names_in(version, "fits"):
        for table in (released / name).glob("*.csv"):
            cells = table_differences(table, again / name / table.name, TOLERANCE["exact"])
            moved = [cell.where for cell in cells if not cell.tolerable]
            assert [where for where in moved if not NO_EVENTS.search(where)] == [], name
    for old, new in cubes_of(*rerun):
        assert new.format_version == FORMAT_VERSION
        xr.testing.assert_allclose(old, new, rtol=1e-6, atol=1e-6)


def test_the_released_tallies_keep_their_bits(rerun):
    then, now = Manifest.read(rerun[1] / "baseline").versions, versions()
    for name in ("platform", *NUMERICAL_LIBRARIES):
        if then[name] != now[name]:
            pytest.skip(f"the released bits hold for {name} {then[name]}, and this is {now[name]}")
    for old, new in cubes_of(*rerun):
        if new.engine == "simulation" and new.model != "fecundability":  # tallied in integers
            assert_same_bits(old, new)


def cubes_of(version, released, again):
    for name in (name for name in names_in(version, "studies") if (version, name) not in CORRECTED):
        for stored in (released / name).glob("*.zarr"):
            yield cube(stored), cube(again / name / stored.name)
