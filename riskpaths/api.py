"""The Python functions that belong to no one model."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpaths.errors import RiskPathsError, refuse

if TYPE_CHECKING:
    import xarray as xr


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    cores: int | None = None,
    force: bool = False,
) -> "dict[str, xr.Dataset]":
    """Run what is out of date, as `riskpaths run` does, and return each study's cube by name.

    `config` is a configuration's file, or a mapping with the same keys. A mapping's paths are
    relative to the working folder. `force` recomputes everything.
    """
    from riskpaths.core.datasets import whole_number
    from riskpaths.core.limits import CORES, available_cores
    from riskpaths.pipeline.launching import run_in_subprocess
    from riskpaths.pipeline.pipeline import Pipeline
    from riskpaths.study.project import load_project

    cores = available_cores() if cores is None else whole_number("cores", cores, 1, CORES)
    if not isinstance(config, str | os.PathLike | Mapping):
        raise RiskPathsError(f"run takes a path or a mapping, not a {type(config).__name__}")
    project = (
        load_project(keys=config) if isinstance(config, Mapping) else load_project(Path(config))
    )
    pipeline = Pipeline(project, force=force)
    pipeline.check()
    if not pipeline.is_current():
        run_in_subprocess(pipeline, cores)
        pipeline.warn_of_results()
    refuse(project.problems())
    return {name: open_study(study.result.folder) for name, study in pipeline.studies.items()}


def snakefile() -> str:
    """Return the path of the Snakefile, for `module` or `include` in a workflow of your own."""
    from riskpaths.core.digests import WORKFLOW

    return str(WORKFLOW / "Snakefile")


def open_study(path: str | os.PathLike[str], *, chunks: Any = None) -> "xr.Dataset":
    """Open the cube in a study's folder without loading it. An unfinished result is refused.

    `chunks` is as in `xarray.open_zarr`. With `{}` or `"auto"` the variables are Dask arrays, so
    that a mean or a sum holds only a few chunks at a time.
    """
    from riskpaths.files.text import local_path
    from riskpaths.store.cube import open_cube

    return open_cube(local_path(path), chunks)
