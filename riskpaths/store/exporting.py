"""A study's or a fit's tables as CSV or a workbook, and a cube as NetCDF or Parquet."""

import csv
import shutil
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, product
from pathlib import Path

import numpy as np

from riskpaths.core.fitting import FitManifest
from riskpaths.errors import RiskPathsError
from riskpaths.files.endings import refuse_other_formats
from riskpaths.files.numbers import parse_number
from riskpaths.files.workbooks import MAX_ROWS, write_workbook
from riskpaths.files.writing import Columns, replacing, unguarded, write_parquet
from riskpaths.store.cube import find_cube, open_cube
from riskpaths.store.manifest import Manifest
from riskpaths.store.outcomes import Outcomes
from riskpaths.store.tables import of_scenarios
from riskpaths.study.plan import Plan

_MAIN_TABLES = ("summary.csv", "estimates.csv", "solution.csv")
_OF_NOISE = "Simulation noise alone: a standard error and a 95% interval over the replicates."
_OF_RESAMPLES = (
    "Error in the rates, such as a survey's sampling error: a standard error and a 95% interval "
    "over the resamples."
)


def export_tables(folder: Path, target: Path) -> None:
    """Write a workbook, one .csv with the main table, or else a folder of all the tables."""
    refuse_other_formats(target, ".xlsx", ".csv")
    manifest = FitManifest.if_any(folder) or Manifest.read(folder)
    names = sorted(manifest.tables, key=lambda name: name not in _MAIN_TABLES)
    if isinstance(manifest, Manifest) and not manifest.configuration.outcomes:
        names.sort(key=lambda name: name != "series.csv")
    for name in names:
        if manifest.damaged_files(folder, name):
            raise RiskPathsError(f"{folder / name} is missing or edited. Delete it, and run again")
    suffix = target.suffix.casefold()
    if suffix == ".xlsx":
        factors = manifest.configuration.study.factors if isinstance(manifest, Manifest) else {}
        named = [name for name, factor in factors.items() if factor.named]
        _write_sheets([folder / name for name in names], target, named, _key_to_errors(manifest))
        return
    copies = {names[0]: target} if suffix == ".csv" else {name: target / name for name in names}
    for name, path in copies.items():
        with replacing(path) as partial:
            shutil.copyfile(folder / name, partial)


def _key_to_errors(manifest: Manifest | FitManifest) -> list[tuple[str, str]]:
    """Say what a workbook's intervals cover, as it may travel without the report."""
    if isinstance(manifest, FitManifest):
        is_resampled = any(cohort.resamples for cohort in manifest.found.cohorts)
        return [("se, low, high", _OF_RESAMPLES)] * is_resampled
    plan = manifest.configuration
    key = [("se, low, high, difference_se", _OF_NOISE)] * plan.is_random
    if plan.resampled:
        columns = "parameter_se, parameter_low, parameter_high, and the same for difference"
        key.insert(0, (columns, f"{_OF_RESAMPLES} These are the ones to report."))
    return key


def _write_sheets(
    tables: Sequence[Path],
    target: Path,
    named_factors: Collection[str],
    key: Sequence[tuple[str, str]],
) -> None:
    sheets: dict[str, Iterator[Sequence[object]]] = {}
    for table in tables:
        with table.open("rb") as lines:
            header = lines.readline().split(b",")
            if next(islice(lines, MAX_ROWS - 1, None), None):
                raise RiskPathsError(
                    f"{table} has more than the {MAX_ROWS:,} rows that a sheet holds. "
                    "Export to a folder of CSV files instead"
                )
        texts = {"country", "period", *named_factors, *(f"factor_{x}" for x in named_factors)}
        if b"perturbation" not in header:  # there, a factor may itself be named so
            texts.add("factor")
        sheets[table.stem] = _rows(table, texts)
    if key:
        sheets["intervals"] = iter([(f"Columns of {tables[0].stem}", "What they cover"), *key])
    write_workbook(target, sheets)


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
    """Write NetCDF-4 or Parquet, a piece at a time."""
    refuse_other_formats(target, ".nc", ".parquet", folder=False)
    if target.suffix.casefold() == ".parquet":
        write_parquet(target, _long_table(*find_cube(folder)))
        return
    cube = open_cube(folder, chunks={}).drop_encoding()
    cube = cube.assign_coords(
        {name: coordinate.compute() for name, coordinate in cube.coords.items()}
    )
    for name, coordinate in cube.coords.items():
        if coordinate.dtype.kind == "T":
            cube[name] = coordinate.astype(object)
    packed = {name: {"zlib": True, "complevel": 1} for name in cube.data_vars}
    with replacing(target) as partial:
        cube.to_netcdf(partial, engine="h5netcdf", encoding=packed)


def _long_table(cube: Path, plan: Plan) -> Iterator[Columns]:
    """Yield a row for each scenario, replicate or resample, and outcome."""
    if not plan.outcomes:
        raise RiskPathsError(f"{cube.parent}: no output is a single number. End the name in .nc")
    outcomes, names = Outcomes(plan, cube), np.array(plan.outcomes, object)
    axis, draws = list(plan.axes.items())[-1]
    for cohort, piece in product(outcomes.cohorts, outcomes.pieces(4 * len(names))):
        values = np.stack([outcomes.read(cohort, name, piece) for name in names], axis=-1).ravel()
        rows = np.arange(piece.start, piece.stop).repeat(len(draws) * len(names))
        own = {axis: np.resize(np.repeat(draws, len(names)), len(rows))}
        own |= {"outcome": np.resize(names, len(rows)), "value": values}
        columns = of_scenarios(outcomes, cohort, rows, own).items()
        yield {name: np.array(x, object) if isinstance(x, list) else x for name, x in columns}
