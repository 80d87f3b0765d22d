"""A study's manifest: what was run, with what, and what came out."""

from pydantic import BaseModel

from riskpaths.core.digests import modules_digest
from riskpaths.core.provenance import Sealed
from riskpaths.study.plan import Plan

CUBE = "cube.zarr"
RESAMPLES = "resamples.zarr"


class Digests(BaseModel):
    """What computed the cube."""

    model_code: str
    values: str  # all that decides a replicate's values: that code, the rows, settings and versions
    software: dict[str, str] = {}  # by cube: its code, the versions and the platform
    trial: str = ""  # a user's model's values with nothing varied


class Manifest(Sealed):
    configuration: Plan
    digests: Digests
    blocks: int
    blocks_reused: int
    block_shape: tuple[int, ...]
    workers: tuple[dict[str, str], ...] = ()  # the `versions` of each kind that took part
    unlisted: tuple[str, ...] = ()  # the files that a user's model read without listing them
    warnings: tuple[str, ...] = ()  # of those, and of failures and missing values


def cube_plans(plan: Plan) -> dict[str, Plan]:
    """Return the plan of each of a study's cubes, by the cube's name."""
    return {CUBE: plan.without_resamples} | ({RESAMPLES: plan.resampled} if plan.resampled else {})


def model_digest(plan: Plan) -> str:
    """Return a digest of the code that turns a plan and its rows into a cube."""
    own = plan.model.modules(plan.engine, plan.study.model_settings)
    return modules_digest([*own, "riskpaths.execution.tasks"])
