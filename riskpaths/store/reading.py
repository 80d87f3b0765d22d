"""Open a cube."""

from pathlib import Path

import xarray as xr

from riskpaths.errors import RiskPathsError
from riskpaths.store.manifest import CUBE, read_manifest


def open_cube(path: Path, *, dask: bool = False) -> xr.Dataset:
    """Open a cube without loading it, and refuse one whose sweep did not finish."""
    cube: xr.Dataset = xr.open_zarr(path, chunks={} if dask else None, decode_timedelta=False)
    if not cube.attrs.get("complete"):
        raise RiskPathsError(f"{path}: this cube is unfinished. Finish it with `riskpaths run`")
    return cube


def open_finished(folder: Path, *, dask: bool = False) -> xr.Dataset:
    """Open a study's cube, and refuse one that has lost a file: Zarr would read it as missing."""
    folder = folder.parent if folder.name == CUBE else folder
    if missing := read_manifest(folder).missing_files(folder, CUBE):
        raise RiskPathsError(
            f"{folder}: the cube is incomplete, as {missing[0]} is missing or changed. "
            "Rebuild it with `riskpaths run`"
        )
    return open_cube(folder / CUBE, dask=dask)
