"""Write a cube: a Zarr store that xarray opens, with one chunk of each variable per block."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.errors import ZarrUserWarning

from riskpaths.core.model import Array, Variable
from riskpaths.store.manifest import FORMAT_VERSION
from riskpaths.study.blocks import Block, Layout
from riskpaths.study.plan import Plan

# Chunks side by side in one folder: nested ones would use up a cluster's inodes.
_FLAT_KEYS: Any = {"name": "default", "separator": "."}
_LEADING = {
    "country": Variable("Country", "1"),
    "period": Variable("Period", "1"),
    "perturbation": Variable("Perturbation (0 is the unperturbed case)", "1"),
    "replicate": Variable("Replicate", "1"),
}


def create_cube(path: Path, plan: Plan, design: Array, layout: Layout) -> None:
    """Write a cube's coordinates and empty variables, marked as unfinished."""
    attributes = {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "model": plan.study.model,
        "engine": plan.engine,
        "women": plan.study.women,
        "seed": plan.study.seed,
        "plan": plan.model_dump_json(exclude={"name": True, "study": {"block_size", "precision"}}),
    }
    cube = zarr.create_group(path, attributes=attributes, zarr_format=3, overwrite=True)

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

    for dim, size in zip(layout.dims, layout.shape, strict=True):
        names = plan.cohort_labels.get(dim)
        labels = np.array(names, object) if names else np.arange(size)
        add_coordinate(dim, dim, labels, _LEADING[dim])
    factors = plan.factor_coordinates(design)
    for name, values in factors.items():
        add_coordinate(name, "perturbation", values, plan.factor_labels(name))
    for dim in dict.fromkeys(dim for v in plan.variables.values() for dim in v.dims):
        add_coordinate(dim, dim, plan.coordinates[dim], plan.model.dimensions[dim])

    # xarray splits this attribute at spaces, so a factor's name holds none.
    linked = {"coordinates": " ".join(factors)} if factors else {}
    for name, variable in plan.variables.items():
        further = tuple(len(plan.coordinates[dim]) for dim in variable.dims)
        cube.create_array(
            name,
            shape=layout.shape + further,
            chunks=layout.chunks + further,
            dtype=np.float64,
            fill_value=np.nan,
            dimension_names=layout.dims + variable.dims,
            attributes={**variable.attrs, **linked},
            chunk_key_encoding=_FLAT_KEYS,
        )


def write_block(path: Path, block: Block, values: dict[str, Array]) -> None:
    """Write a block's chunks. Writing them twice is harmless."""
    for name, array in values.items():
        stored = zarr.open_array(path / name, mode="r+", zarr_format=3)
        # A chunk of missing values is written too, so that an absent file always means damage.
        stored.with_config({"write_empty_chunks": True})[block.slices] = array


def open_variable(path: Path, name: str) -> Any:
    """Open a variable or a coordinate. Indexing it gives a NumPy array."""
    return zarr.open_array(path / name, mode="r", zarr_format=3)


def chunk_files(plan: Plan, block: Block) -> list[str]:
    """Return the files of a block, relative to the cube."""
    return [f"{name}/c.{block.key}{'.0' * len(v.dims)}" for name, v in plan.variables.items()]


def finish_cube(path: Path) -> None:
    """Mark a cube as whole, once every block is written."""
    for leftover in path.rglob("*.partial"):
        if leftover.is_file():
            leftover.unlink(missing_ok=True)
    zarr.open_group(path, mode="r+", use_consolidated=False).attrs["complete"] = True
    with warnings.catch_warnings():
        # Zarr warns that this is not yet in its specification, but xarray warns without it.
        warnings.simplefilter("ignore", ZarrUserWarning)
        zarr.consolidate_metadata(str(path))
