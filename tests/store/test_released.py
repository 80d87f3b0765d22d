"""What has been published still holds: the default run's tables, and stored results."""

import shutil
import subprocess
from pathlib import Path

import pytest
import xarray as xr
import yaml

import riskpaths
from riskpaths.core.provenance import FORMAT_VERSION
from riskpaths.store.differences import TOLERANCE, table_differences
from riskpaths.store.manifest import read_manifest
from riskpaths.store.verification import Status, verify
from tests.projects import assert_same_bits, command, cube, invoke, run_stages

CHECKOUT = Path(__file__).parents[2]
PUBLISHED = CHECKOUT / "docs/default-run"
STORED = Path(__file__).with_name("released")
EVERY_KIND = STORED / "format-1/every_kind"
KINDS = list(yaml.safe_load((EVERY_KIND / "config.yaml").read_text())["studies"])
SLOW_KIND = "linked_decomposition"  # it calibrates each of 128 mixtures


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


@pytest.mark.parametrize("version", sorted(STORED.glob("format-*")), ids=lambda path: path.name)
def test_a_result_of_every_released_format_opens_and_verifies(version, tmp_path):
    study = version / "tiny"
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
    again = run_stages(tmp_path, (version / "config.yaml").read_text())
    xr.testing.assert_allclose(riskpaths.open_study(again / "tiny"), stored)


@pytest.fixture(scope="module")
def every_kind(tmp_path_factory):
    """A project that the first release ran, with a study of each model and design."""
    folder = shutil.copytree(EVERY_KIND, tmp_path_factory.mktemp("released") / "project")
    subprocess.run(["tar", "-xf", "results.tar.xz"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.long) if n == SLOW_KIND else n for n in KINDS]
)
def test_every_kind_of_released_result_verifies_and_exports(every_kind, name, tmp_path):
    study = every_kind / "results" / name
    assert verify(study, None, 1).status in (Status.SAME, Status.EXPLAINED)
    invoke("export", "tables", study, tmp_path / "tables.xlsx")
    invoke("export", "cube", study, tmp_path / "cube.nc")
    with xr.open_dataset(tmp_path / "cube.nc", engine="h5netcdf") as exported:
        xr.testing.assert_equal(exported, riskpaths.open_study(study))


@pytest.mark.parametrize(
    ("name", "correction"),
    [("sobol", "Sobol's intervals"), ("morris_listed", "Morris now"), ("scale_and_set", "leaves")],
)
def test_verify_names_a_correction(every_kind, name, correction):
    status, lines = verify(every_kind / "results" / name, None, 1)
    assert status == Status.EXPLAINED and correction in " ".join(lines[-2:])


@pytest.mark.long
def test_released_results_rerun_in_place(every_kind, tmp_path):
    folder = shutil.copytree(every_kind, tmp_path / "project")
    (folder / "results/abortion/figures/mine.svg").write_text("mine")
    done = command("run", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    for name in set(KINDS) - {"morris_listed"}:  # whose design was corrected
        old, new = (cube(one / "results" / name) for one in (every_kind, folder))
        assert new.format_version == FORMAT_VERSION
        xr.testing.assert_allclose(old, new, rtol=1e-6, atol=1e-6)
        is_tallied = new.engine == "simulation" and new.model != "fecundability"  # in integers
        if is_tallied and platform_of(every_kind) == platform_of(folder):
            assert_same_bits(old, new)
    assert (folder / "results/abortion/figures/mine.svg").exists()
    assert not [*folder.rglob("*.kept-*"), *folder.rglob(".drawn.json")]


def platform_of(folder):
    return read_manifest(folder / "results/baseline").versions["platform"]
