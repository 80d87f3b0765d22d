import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
import zarr
from scipy import stats

import riskpaths
from riskpaths.execution.cluster import connect
from riskpaths.store.cube import finish_cube
from riskpaths.study.cluster_settings import Cluster
from tests.projects import assert_same_bits, cube, run_stages

STUDY = """
women: 3000
replicates: 3
studies:
  s:
    factors:
      unions: {scale: first_union, values: [0.5, 2]}
      later: {shift: pregnancy, values: [0.7]}
      risk: {set: pregnancy_by_union, bands: [second_union], values: [0.1]}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("sweep"), STUDY) / "s"


def test_plain_xarray_opens_a_labelled_cube(folder):
    opened = xr.open_zarr(folder / "cube.zarr")
    assert opened.childlessness.dims == ("country", "period", "perturbation", "replicate")
    assert all({"long_name", "units"} <= set(v.attrs) for v in opened.variables.values())
    assert opened.attrs["format_version"] == 3
    assert json.loads(opened.attrs["plan"])["cohorts"][0]["parameters"]["first_union"]
    np.testing.assert_array_equal(opened.unions, [1, 0.5, 2])
    np.testing.assert_array_equal(opened.later, [0, 0.7, 0.7])
    np.testing.assert_array_equal(opened.risk, [np.nan, 0.1, 0.1])


def test_cubes_that_finish_side_by_side_give_no_warning(folder, tmp_path, monkeypatch):
    """The second begins while the first is at work, and goes on when that has ended."""
    first, second = (shutil.copytree(folder / "cube.zarr", tmp_path / name) for name in "ab")
    consolidate, began, ended = zarr.consolidate_metadata, threading.Event(), threading.Event()
    others = []

    def overlapping(path):
        if path == str(first):
            others.append(thread.submit(finish_cube, second))
            began.wait(30)
        else:
            began.set()
            ended.wait(30)
        consolidate(path)

    monkeypatch.setattr(zarr, "consolidate_metadata", overlapping)
    with ThreadPoolExecutor(1) as thread:
        finish_cube(first)
        ended.set()
    assert others[0].exception() is None  # warnings are errors here


def test_perturbation_0_is_what_simulate_gives(folder):
    stored = cube(folder).sel(country="russia", period="pre_transition", perturbation=0)
    cohort = riskpaths.cohort("russia", "pre_transition")
    direct = riskpaths.simulate(cohort, women=3000, replicates=3)
    assert_same_bits(stored.reset_coords(drop=True), direct)


@pytest.mark.parametrize(("keys", "cores"), [("", 2), ("block_size: 2", 2), ("block_size: 7", 1)])
def test_cores_and_blocks_change_no_bit(folder, tmp_path, keys, cores):
    other = run_stages(tmp_path, STUDY + keys, cores=cores) / "s"
    assert_same_bits(cube(other), cube(folder))
    assert (other / "summary.csv").read_bytes() == (folder / "summary.csv").read_bytes()


def test_a_smaller_study_has_the_same_numbers(folder, tmp_path):
    smaller = STUDY.replace("[0.5, 2]", "[0.5]").replace("replicates: 3", "replicates: 2")
    part = cube(run_stages(tmp_path, smaller + "countries: [russia]") / "s")
    assert_same_bits(part, cube(folder).sel(part.indexes))


def test_the_summary_agrees_with_scipy(folder):
    table = pd.read_csv(folder / "summary.csv")
    row = table.query("country == 'russia' and period == 'post_transition' and unions == 2")
    row = row.set_index("outcome").loc["childlessness"]
    values = cube(folder).childlessness.sel(country="russia", period="post_transition").to_numpy()
    interval = stats.ttest_1samp(values[2], 0).confidence_interval(0.95)
    change = values[2] - values[0]
    expected = [values[2].mean(), stats.sem(values[2]), *interval, change.mean(), stats.sem(change)]
    assert list(row["mean":]) == pytest.approx(expected, rel=1e-9)


def test_one_replicate_has_missing_errors(tmp_path):
    table = pd.read_csv(
        run_stages(tmp_path, "{women: 100, replicates: 1}") / "baseline/summary.csv"
    )
    assert table["mean"].notna().all()
    assert table[["se", "low", "high", "difference_se"]].isna().all(axis=None)


@pytest.mark.parametrize("processes", [False, True])
def test_a_local_cluster_listens_on_loopback_only(processes, tmp_path):
    with connect(Cluster(processes=processes), 1, tmp_path):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [one for process in family for one in process.net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_plain_xarray_writes_netcdf_and_a_shift_has_its_parameters_units(tmp_path):
    factors = "{more: {shift: abortion.total_rate, values: [1]}}"
    text = f"studies: {{s: {{engine: exact, abortion: true, factors: {factors}}}}}"
    xr.open_zarr(run_stages(tmp_path, text) / "s/cube.zarr").to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as saved:
        assert saved.more.attrs["units"] == "per woman"
