"""What a Dask worker does."""

import os
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from riskpaths.core.digests import PACKAGE, code_digest
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.execution.ledger import block_checksum
from riskpaths.store.cube import open_variable, write_block
from riskpaths.study.blocks import Block, evaluate_block
from riskpaths.study.plan import Plan

# Taken on import: a worker that has run for long holds the code as it was then.
FINGERPRINT = {
    "riskpaths' code": code_digest(
        PACKAGE / part for part in ("models", "core", "study", "store", "execution")
    ),
    **{library: version(library) for library in ("numpy", "numba", "zarr")},
}


@dataclass(frozen=True)
class Earlier:
    """A finished cube of the same study, with another number of replicates."""

    cube: Path
    replicates: int


@dataclass(frozen=True)
class Errand:
    """What all the blocks of a sweep share."""

    plan_json: str
    cube: Path
    earlier: Earlier | None
    fingerprint: dict[str, str]
    token: tuple[Path, str]


def unfit(fingerprint: dict[str, str], token_file: Path, token: str) -> str:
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
def _plan(text: str) -> Plan:
    """Keep a plan between blocks, and with it the parameters that it has prepared."""
    return Plan.model_validate_json(text)


def run_block(errand: Errand, block: Block, rows: Array) -> str | None:
    """Compute and write a block, copying the replicates that exist. Return only its checksum."""
    # A newcomer can be handed a block before the supervisor has met it.
    if problem := unfit(errand.fingerprint, *errand.token):
        raise RiskPathsError(f"a worker {problem}")
    plan, earlier = _plan(errand.plan_json), errand.earlier
    replicates = block.ranges[-1]
    first_new = min(max(earlier.replicates if earlier else 0, replicates.start), replicates.stop)
    parts = []
    if earlier and first_new > replicates.start:
        box = (*block.slices[:-1], slice(replicates.start, first_new))
        parts.append({name: open_variable(earlier.cube, name)[box] for name in plan.variables})
    if first_new < replicates.stop:
        parts.append(evaluate_block(plan, block, rows, range(first_new, replicates.stop)))
    axis = len(block.ranges) - 1
    values = {name: np.concatenate([part[name] for part in parts], axis) for name in plan.variables}
    write_block(errand.cube, block, values)
    return block_checksum(errand.cube, plan, block)
