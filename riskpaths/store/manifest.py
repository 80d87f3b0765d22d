"""A study's manifest: what was run, with what, and what came out."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from riskpaths.core.digests import code_digest, imported_files
from riskpaths.core.provenance import (
    MANIFEST,
    NewerFormatError,
    Sealed,
    damaged_manifest,
    read_sealed,
)
from riskpaths.errors import RiskPathsError
from riskpaths.study.plan import Plan

CUBE = "cube.zarr"
RESAMPLES = "resamples.zarr"


class Digests(BaseModel):
    """What computed the cube."""

    model_code: str
    values: str  # all that decides a replicate's values: that code, the rows, settings and versions


class Manifest(Sealed):
    configuration: Plan
    digests: Digests
    blocks: int
    blocks_reused: int
    block_shape: tuple[int, ...]
    workers: tuple[dict[str, str], ...] = ()  # the `versions` of each kind that took part


def cube_plans(plan: Plan) -> dict[str, Plan]:
    """Return the plan of each of a study's cubes, by the cube's name."""
    return {CUBE: plan.without_resamples} | ({RESAMPLES: plan.resampled} if plan.resampled else {})


def model_digest(plan: Plan) -> str:
    """Return a digest of the code that turns a plan and its rows into a cube."""
    own = plan.model.modules(plan.engine, plan.study.model_settings)
    return code_digest(imported_files([*own, "riskpaths.execution.tasks"]))


def read_manifest(folder: Path, name: str = MANIFEST) -> Manifest:
    """Read a finished study's manifest."""
    path = folder / name
    if not path.is_file():
        raise RiskPathsError(
            f"{folder}: no {MANIFEST} here, so this is not a finished study. "
            "Name a study's folder, such as results/baseline, or finish it with `riskpaths run`"
        )
    if "fit" in (content := read_sealed(path)):
        raise RiskPathsError(
            f"{folder}: this is a fit, which has tables but no cube. Name the folder of a study"
        )
    try:
        return Manifest.model_validate(content)
    except ValidationError:
        raise damaged_manifest(path) from None


def manifest_if_any(folder: Path, name: str = MANIFEST) -> Manifest | None:
    """Return a folder's manifest, or None where a run would write a new one."""
    try:
        return read_manifest(folder, name)
    except NewerFormatError:
        raise
    except RiskPathsError:
        return None
