"""A cube: a Zarr store that xarray opens, with one chunk of each variable per block."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import FAILURES, Array, Variable
from riskpaths.core.provenance import FORMAT_VERSION
from riskpaths.errors import RiskPathsError
from riskpaths.store.manifest import CUBE, RESAMPLES, Manifest, cube_plans
from riskpaths.study.blocks import Block, Partition
from riskpaths.study.factor_values import factor_coordinates, factor_labels
from riskpaths.study.plan import Plan

if TYPE_CHECKING:
    import xarray as xr

# Chunks side by side in one folder: nested ones would use up a cluster's inodes.
_FLAT_KEYS: Any = {"name": "default", "separator": "."}
# In a group of its own, which xarray ignores. No factor's name can hold a space.
_ROWS = "design rows/rows"
_AXES = {"perturbation": "Perturbation (0 is the unperturbed case)"}


def create_cube(path: Path, partition: Partition, rows: Array) -> None:
    """Write a cube's coordinates and empty variables."""
    import zarr
    from zarr.codecs import BytesCodec, ZstdCodec

    plan = partition.plan
    attributes = {
        "format_version": FORMAT_VERSION,
        "complete": 1,  # for programs that look: only whole cubes are ever published
        "model": plan.study.model,
        "engine": plan.engine,
        "women": plan.study.women,
        "seed": plan.study.seed,
        "sampling": plan.study.sampling,
        "plan": plan.without_resamples.model_dump_json(
            exclude={"name": True, "study": {"block_size", "precision"}}
        ),
    }
    cube = zarr.create_group(path, attributes=attributes, zarr_format=3, overwrite=True)
    if np.isnan(rows[1:]).any():  # the coordinates do not show which factors are left out
        cube.create_array(_ROWS, data=rows, chunks=rows.shape, chunk_key_encoding=_FLAT_KEYS)

    def add_coordinate(name: str, dim: str, values: NDArray[Any], labels: Variable) -> None:
        array = cube.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            dimension_names=[dim],
            attributes=dict(labels.attrs),
            chunk_key_encoding=_FLAT_KEYS,
            config={"write_empty_chunks": True},
        )
        array[:] = values

    for dim, labels in plan.axes.items():
        values = np.array(labels, int if isinstance(labels, range) else object)
        add_coordinate(dim, dim, values, Variable(_AXES.get(dim, dim.capitalize()), "1"))
    factors = factor_coordinates(plan, rows)
    for name, values in factors.items():
        add_coordinate(name, "perturbation", values, factor_labels(plan, name))
    for dim in dict.fromkeys(dim for v in plan.variables.values() for dim in v.dims):
        add_coordinate(dim, dim, plan.coordinates[dim], plan.model.dimensions[dim])

    # xarray splits this attribute at spaces, so a factor's name holds none.
    linked = {"coordinates": " ".join(factors)} if factors else {}
    for name, variable in plan.arrays.items():
        further = tuple(len(plan.coordinates[dim]) for dim in variable.dims)
        kind: dict[str, Any] = {"dtype": np.float64, "fill_value": np.nan}
        kind["serializer"] = BytesCodec(endian="little")  # as `encode_chunk` has them
        cube.create_array(
            name,
            shape=partition.shape + further,
            chunks=partition.chunks + further,
            **({"dtype": str} if name == FAILURES else kind),
            compressors=ZstdCodec(level=0),
            dimension_names=(*plan.axes, *variable.dims),
            attributes={**variable.attrs, **({} if name == FAILURES else linked)},
            chunk_key_encoding=_FLAT_KEYS,
        )


def encode_chunk(values: Array, chunks: tuple[int, ...]) -> bytes:
    """Return a variable's chunk file for one block, also on a worker that cannot open the cube."""
    from numcodecs import VLenUTF8, Zstd

    whole = unwritten(chunks + values.shape[len(chunks) :], is_text := values.dtype == object)
    whole[tuple(map(slice, values.shape))] = values
    return bytes(Zstd(level=0).encode(VLenUTF8().encode(whole) if is_text else whole))


def unwritten(shape: tuple[int, ...], is_text: bool) -> NDArray[Any]:
    return np.full(shape, "", object) if is_text else np.full(shape, np.nan, "<f8")


def open_variable(path: Path, name: str) -> Any:
    """Open a variable or a coordinate. Indexing it gives a NumPy array."""
    import zarr

    return zarr.open_array(path / name, mode="r", zarr_format=3)


def partition_in(path: Path, plan: Plan) -> Partition:
    """Return the blocks in which a cube was written."""
    return Partition(plan, open_variable(path, next(iter(plan.variables))).chunks[: len(plan.axes)])


def chunk_files(plan: Plan, block: Block) -> list[str]:
    """Return the files of a block, relative to the cube."""
    return [f"{name}/c.{block.key}{'.0' * len(v.dims)}" for name, v in plan.arrays.items()]


def finish_cube(path: Path) -> None:
    """Delete partial writes and consolidate the metadata, once every block is written."""
    import zarr

    for leftover in path.rglob("*.partial"):
        if leftover.is_file():
            leftover.unlink(missing_ok=True)
    # Zarr warns that this is not yet in its specification, but xarray warns without it.
    # The filter stays, since with `catch_warnings` one sweep's thread would remove another's.
    warnings.filterwarnings("ignore", "Consolidated metadata", zarr.errors.ZarrUserWarning)
    zarr.consolidate_metadata(str(path))


def read_rows(plan: Plan, path: Path) -> Array:
    """Return the rows from which a cube was computed."""
    if (path / _ROWS).exists():
        return np.asarray(open_variable(path, _ROWS)[:])
    rows = np.full((plan.perturbations, len(plan.study.factors)), np.nan)
    for column, (name, factor) in zip(rows[1:].T, plan.study.factors.items(), strict=True):
        values = open_variable(path, name)[1:]
        positions = {label: position for position, label in enumerate(factor.values)}
        column[:] = [positions.get(value, np.nan) for value in values] if factor.named else values
    # Format 1 stored the unperturbed value for a factor that was left out, so ask the design.
    if plan.design.leaves_factors_out:
        rows[1:][np.isnan(plan.design.rows())] = np.nan
    return rows


def find_cube(folder: Path) -> tuple[Path, Plan]:
    """Return a cube and its plan. Refuse one that has lost a file, which would read as missing."""
    name = CUBE
    if folder.name in (CUBE, RESAMPLES):
        folder, name = folder.parent, folder.name
    manifest = Manifest.read(folder)
    if name not in cube_plans(manifest.configuration):
        raise RiskPathsError(f"{folder}: this study took no resamples. Open the folder itself")
    if missing := manifest.missing_files(folder, name):
        raise RiskPathsError(
            f"{folder}: the cube is incomplete, as {missing[0]} is missing or changed. "
            "Rebuild it with `riskpaths run`"
        )
    return folder / name, cube_plans(manifest.configuration)[name]


def open_cube(folder: Path, chunks: Any = None) -> "xr.Dataset":
    import xarray as xr

    # Zarr 2 has a codec that unpickles, with which a stranger's cube could run code.
    cube: xr.Dataset = xr.open_zarr(
        find_cube(folder)[0], chunks=chunks, decode_timedelta=False, zarr_format=3
    )
    return cube.assign_attrs(complete=1)  # format 1 had `true`, which NetCDF cannot hold
