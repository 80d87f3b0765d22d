"""What a Dask worker does with a block."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from riskpaths.models.interface import Array
from riskpaths.study.plan import Plan
from riskpaths.sweep.blocks import Block, evaluate_block
from riskpaths.sweep.ledger import block_checksum
from riskpaths.sweep.store import read_box, write_block


@dataclass(frozen=True)
class Earlier:
    """A finished cube of the same study, with another number of replicates."""

    cube: Path
    replicates: int


@lru_cache(maxsize=4)
def _plan(text: str) -> Plan:
    """Keep a plan between blocks, and with it the parameters that it has prepared."""
    return Plan.model_validate_json(text)


def run_block(
    plan_json: str, block: Block, rows: Array, cube: Path, earlier: Earlier | None
) -> str | None:
    """Compute and write a block, copying the replicates that exist. Return only its checksum."""
    plan = _plan(plan_json)
    replicates = block.ranges[-1]
    first_new = min(max(earlier.replicates if earlier else 0, replicates.start), replicates.stop)
    parts = []
    if earlier and first_new > replicates.start:
        box = (*block.slices[:-1], slice(replicates.start, first_new))
        parts.append({name: read_box(earlier.cube, name, box) for name in plan.variables})
    if first_new < replicates.stop:
        parts.append(evaluate_block(plan, block, rows, range(first_new, replicates.stop)))
    axis = len(block.ranges) - 1
    values = {name: np.concatenate([part[name] for part in parts], axis) for name in plan.variables}
    write_block(cube, block, values)
    return block_checksum(cube, plan, block)
