"""What a Dask worker does."""

import os
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.core.digests import digest, file_checksum, package_digest
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.store.cube import chunk_files, open_to_write, open_variable
from riskpaths.study.blocks import Block, evaluate_block
from riskpaths.study.plan import Plan

# Taken on import: a worker that has run for long holds the code as it was then.
FINGERPRINT = {
    "riskpaths' code": package_digest(),
    **{library: version(library) for library in ("numpy", "numba", "zarr")},
}


@dataclass(frozen=True)
class OlderCube:
    """A finished cube of the same study, whose replicates need only be copied."""

    path: Path
    replicates: int


@dataclass(frozen=True)
class SweepContext:
    """What all the blocks of a sweep share."""

    plan_json: str
    model_source: tuple[bytes | None, Path] | None  # a user's model is not installed on the workers
    cube: Path
    older: OlderCube | None
    fingerprint: dict[str, str]
    token: tuple[Path, str]


def worker_problem(fingerprint: dict[str, str], token_file: Path, token: str) -> str:
    """Say why this worker cannot take part in a run, if it cannot."""
    for name, wanted in fingerprint.items():
        if FINGERPRINT.get(name) != wanted:
            return (
                f"has {name} {FINGERPRINT.get(name)}, where this machine has {wanted}. "
                "Install the same there, and restart the worker"
            )
    try:
        sees = token_file.read_text() == token and os.access(token_file.parent, os.W_OK)
    except OSError:
        sees = False
    if not sees:
        return (
            f"cannot see or write {token_file.parent}. "
            "Put `results` on a file system that all the machines share, at the same path"
        )
    return ""


@lru_cache(maxsize=4)
def _plan(text: str, source: tuple[bytes | None, Path] | None) -> Plan:
    """Keep a plan between blocks, and with it the parameters that it has prepared."""
    plan = Plan.model_validate_json(text)
    return plan.with_file(source=source[0], path=source[1]) if source else plan


@lru_cache(maxsize=256)
def _variable(cube: Path, name: str, sweep: object) -> Any:
    """Open a variable once in each sweep, since that takes as long as writing a small chunk."""
    return open_to_write(cube, name)


def run_block(context: SweepContext, block: Block, rows: Array) -> str | None:
    """Compute and write a block, copying the replicates that exist. Return only its checksum."""
    # A newcomer can be handed a block before the supervisor has met it.
    if problem := worker_problem(context.fingerprint, *context.token):
        raise RiskPathsError(f"a worker {problem}")
    plan = _plan(context.plan_json, context.model_source)
    older, replicates = context.older, block.draws
    copied = max(older.replicates - replicates.start, 0) if older else 0
    parts = []
    if older and copied:
        box = block.only(replicate=replicates[:copied]).slices
        parts.append({name: open_variable(older.path, name)[box] for name in plan.variables})
    if replicates[copied:]:
        new = block.only(replicate=replicates[copied:]) if copied else block
        parts.append(evaluate_block(plan, new, rows))
    axis = len(block.ranges) - 1
    for name in plan.variables:
        values = np.concatenate([part[name] for part in parts], axis)
        _variable(context.cube, name, context.token)[block.slices] = values
    return block_checksum(context.cube, plan, block)


def block_checksum(cube: Path, plan: Plan, block: Block) -> str | None:
    """Return a digest of a block's files, or None where one is absent."""
    try:
        return digest(*(file_checksum(cube / name) for name in chunk_files(plan, block)))
    except FileNotFoundError:
        return None
