"""Results that are moved, edited or misplaced, and taken out in pieces."""

import os
import shutil
import subprocess
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import riskpaths
from riskpaths.core import checksums
from riskpaths.store.verification import Status, verify
from tests.projects import check, command, cube, invoke, pipeline_of, run_stages, write_files

FILES = {
    "m.py": "def f(x=1.0):\n    return {'y': x * len(open('data.txt', 'rb').read())}\n",
    "data.txt": "one\ntwo\n",
    "rates.csv": "resample,parameter,band,value\n"
    + "".join(f"{n or ''},second_union,0,0.{n + 1}\n" for n in range(4)),
}
CONFIG = """
women: 500
replicates: 3
parameters: rates.csv
studies:
  life: {factors: {value: {scale: first_union, values: [0.5]}}}
  own: {model: 'm.py:f', files: data.txt}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_stages(write_files(tmp_path_factory.mktemp("moving"), FILES), CONFIG, report=True)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_with_autocrlf_verifies_and_is_up_to_date(results, tmp_path):
    def git(*words):
        who = ("-c", "user.name=test", "-c", "user.email=test@invalid", "-c", "core.autocrlf=true")
        subprocess.run(["git", *who, *words], cwd=tmp_path, check=True, capture_output=True)

    shutil.copytree(results, tmp_path / "first", ignore=shutil.ignore_patterns(".work"))
    git("init", "first")
    git("-C", "first", "add", ".")
    git("-C", "first", "commit", "-m", "Results")
    git("clone", "first", "second/results")
    moved = tmp_path / "second/results"
    for name in ("life/summary.csv", "life/cube.zarr/zarr.json", "own/files/data.txt"):
        assert b"\r\n" in (moved / name).read_bytes()
    for name in ("life", "own"):
        assert verify(moved / name, None, 1, trust=True).status == Status.SAME
        xr.testing.assert_identical(cube(moved / name), cube(results / name))
    assert pipeline_of(write_files(moved.parent, FILES), CONFIG).is_current()
    invoke("export", "config", moved / "own", tmp_path / "again")
    assert (tmp_path / "again/data.txt").read_bytes() == b"one\ntwo\n"
    table = moved / "life/summary.csv"
    table.write_bytes(table.read_bytes().replace(b"0.5", b"0.6", 1))
    assert verify(moved / "life", None, 1).status == Status.DIFFERENT


@pytest.mark.parametrize("size", range(1, 6))
def test_line_endings_are_undone_wherever_a_piece_ends(tmp_path, monkeypatch, size):
    monkeypatch.setattr(checksums, "_BYTES_AT_ONCE", size)
    texts = {"lf": b"ab\n\ncde\n", "crlf": b"ab\r\n\r\ncde\r\n", "other": b"ab\r\n\r\ncdf\r\n"}
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text)
    lf, crlf = (checksums.Checksum.of(tmp_path / name) for name in ("lf", "crlf"))
    assert lf.holds_for(tmp_path / "crlf") and crlf.holds_for(tmp_path / "lf")
    assert not lf.holds_for(tmp_path / "other")


@pytest.mark.long
def test_a_table_that_was_edited_to_the_same_size_is_made_again(results, tmp_path):
    folder = shutil.copytree(results.parent, tmp_path / "copy")
    assert pipeline_of(folder).is_current()
    table = folder / "results/life/summary.csv"
    original, before = table.read_bytes(), table.stat()
    table.write_bytes(original.replace(b"0.5", b"0.6", 1))
    os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "summary.csv is missing or was changed" in invoke("run", folder, "--dry-run")
    assert command("run", folder).returncode == 0 and table.read_bytes() == original


@pytest.mark.parametrize(
    "url", ["s3://bucket/run", "gs://b", "https://example.invalid/x", "file:///x"]
)
def test_a_url_is_no_folder(results, tmp_path, url, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(
        riskpaths.RiskPathsError, match=r"line 1, results: .* is a URL.*need not share"
    ):
        check(tmp_path, f"results: {url}")
    for use in (
        lambda: check(tmp_path, f"parameters: {url}"),
        lambda: invoke("export", "tables", results / "life", url),
        lambda: riskpaths.open_study(url),
    ):
        with pytest.raises(riskpaths.RiskPathsError, match="is a URL"):
            use()
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


def test_a_full_disk_is_told_in_units_that_show(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))
    with pytest.raises(riskpaths.RiskPathsError, match=r"only 4.1 kB free, .* up to \d+ kB. Free"):
        check(tmp_path, "")


def test_chunks_give_dask_arrays(results):
    lazy = riskpaths.open_study(results / "life", chunks={"replicate": 3})
    assert lazy.survivors.chunksizes["replicate"] == (3,)
    assert riskpaths.open_study(results / "life").survivors.chunks is None
    xr.testing.assert_identical(lazy.compute(), cube(results / "life"))


@pytest.mark.parametrize(
    ("name", "axis"), [("cube.zarr", "replicate"), ("resamples.zarr", "resample")]
)
def test_parquet_has_every_value_of_every_outcome(results, tmp_path, name, axis):
    invoke("export", "cube", results / "life" / name, tmp_path / "long.parquet")
    table, stored = pd.read_parquet(tmp_path / "long.parquet"), cube(results / "life" / name)
    assert list(table) == [
        "country",
        "period",
        "perturbation",
        "factor_value",
        axis,
        "outcome",
        "value",
    ]
    assert len(table) == 3 * stored.childlessness.size
    for row in table.itertuples():
        place = {dim: getattr(row, dim) for dim in stored.childlessness.dims}
        assert stored[row.outcome].sel(place) == row.value
        assert row.factor_value == [1, 0.5][row.perturbation]
