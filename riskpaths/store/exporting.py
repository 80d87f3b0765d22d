"""A study's tables as CSV or a workbook, and its cube as NetCDF."""

import csv
import shutil
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from riskpaths.errors import RiskPathsError
from riskpaths.files.numbers import parse_number
from riskpaths.files.workbooks import MAX_ROWS, write_workbook
from riskpaths.files.writing import replacing, unguarded
from riskpaths.store.cube import open_cube
from riskpaths.store.manifest import read_manifest


def export_tables(folder: Path, target: Path) -> None:
    """Write a workbook, one .csv with the summary, or else a folder of all the tables."""
    manifest = read_manifest(folder)
    names = [name for name in manifest.checksums if name.endswith(".csv")]
    names.sort(key=lambda name: name != "summary.csv")
    for name in names:
        if manifest.damaged_files(folder, name):
            raise RiskPathsError(
                f"{folder / name} is missing or edited. Delete it, and run the study"
            )
    plan, suffix = manifest.configuration, target.suffix.casefold()
    if suffix == ".xlsx":
        if (rows := plan.scenarios * len(plan.outcomes)) >= MAX_ROWS:
            raise RiskPathsError(
                f"{folder}: the summary has {rows:,} rows, and a sheet holds {MAX_ROWS:,}. "
                "Export to a folder of CSV files instead"
            )
        texts = {"country", "period", *(n for n, f in plan.study.factors.items() if f.named)}
        sheets = {
            name.removesuffix(".csv"): _rows(
                folder / name,
                texts if name in ("summary.csv", "design.csv") else {*texts, "factor"},
            )
            for name in names
        }
        write_workbook(target, sheets)
        return
    copies = {"summary.csv": target} if suffix == ".csv" else {n: target / n for n in names}
    for name, path in copies.items():
        with replacing(path) as partial:
            shutil.copyfile(folder / name, partial)


def _rows(path: Path, texts: Collection[str]) -> Iterator[Sequence[object]]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = ([unguarded(cell) for cell in row] for row in csv.reader(file))
        yield (header := next(rows))
        for row in rows:
            numbers = (
                None if name in texts else parse_number(c)
                for name, c in zip(header, row, strict=True)
            )
            yield [
                cell if number is None else number
                for cell, number in zip(row, numbers, strict=True)
            ]


def export_cube(folder: Path, target: Path) -> None:
    """Write NetCDF-4, a block at a time."""
    cube = open_cube(folder, dask=True).drop_encoding()
    cube = cube.assign_coords(
        {name: coordinate.compute() for name, coordinate in cube.coords.items()}
    )
    for name, coordinate in cube.coords.items():
        if coordinate.dtype.kind == "T":
            cube[name] = coordinate.astype(object)
    packed = {name: {"zlib": True, "complevel": 1} for name in cube.data_vars}
    with replacing(target) as partial:
        cube.to_netcdf(partial, engine="h5netcdf", encoding=packed)
