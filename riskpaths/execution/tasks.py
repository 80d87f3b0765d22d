"""What a Dask worker does."""

import hashlib
import os
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from riskpaths.core.digests import digest, package_digest
from riskpaths.core.model import Array, FileModel
from riskpaths.core.model_files import Sources, Trial
from riskpaths.core.provenance import versions
from riskpaths.errors import RiskPathsError
from riskpaths.store.cube import chunk_files, encode_chunk
from riskpaths.study.blocks import Block, PartialBlock, complete_block, evaluate_block
from riskpaths.study.plan import Plan

Files = dict[str, bytes]  # a block's, by their paths in the cube

# Taken on import: a worker that has run for long holds the code as it was then.
FINGERPRINT = {
    "riskpaths' code": package_digest(),
    **{library: versions()[library] for library in ("numpy", "numba")},
}


@dataclass(frozen=True)
class Destination:
    """A cube, and the folder through which one sweep writes to it.

    Each file is written in `staging` and then moved. The sweep removes that folder when it ends,
    so that a worker that wakes up late can change nothing.
    """

    cube: Path
    staging: Path
    chunks: tuple[int, ...]

    def encode(self, plan: Plan, block: Block, values: Mapping[str, Array]) -> Files:
        contents = (encode_chunk(values[name], self.chunks) for name in plan.arrays)
        return dict(zip(chunk_files(plan, block), contents, strict=True))

    def write(self, files: Files) -> str:
        """Put a block in the cube, and return its checksum. It is idempotent."""
        partial = self.staging / uuid.uuid4().hex
        for name, content in files.items():
            partial.write_bytes(content)
            partial.replace(self.cube / name)
        return digest(*(hashlib.sha256(content).hexdigest() for content in files.values()))


@dataclass(frozen=True)
class SweepContext:
    """What all the blocks of a sweep share."""

    plan_json: str
    sources: Sources | None  # a user's model is not installed on the workers
    trial: Trial | None
    destination: Destination
    fingerprint: dict[str, str]

    @classmethod
    def of(cls, plan: Plan, destination: Destination) -> "SweepContext":
        """A model's further files go only to the workers that ask for them."""
        sources, trial = None, None
        if (file := plan.model_file) and file.sources:
            sources, trial = file.sources.without_contents(), file.trial
        return cls(plan.model_dump_json(), sources, trial, destination, FINGERPRINT)


@dataclass(frozen=True)
class TaskResult:
    seconds: float
    blocks: list[str | Files]  # each one's checksum if it is written, and otherwise its files
    unlisted: frozenset[str] = frozenset()  # the files that a user's model has read unlisted


def checked_versions(fingerprint: dict[str, str]) -> dict[str, str]:
    """Return this worker's platform and versions, unless they bar it from the run."""
    for name, wanted in fingerprint.items():
        if FINGERPRINT.get(name) != wanted:
            raise RiskPathsError(
                f"a worker has {name} {FINGERPRINT.get(name)}, where this machine has {wanted}. "
                "Install the same there, and restart the worker"
            )
    return versions()


@lru_cache(maxsize=4)
def _cached_plan(text: str, sweep: Path) -> list[Plan]:
    """Keep a sweep's plan between blocks, in a list so that one with files can replace it."""
    return [Plan.model_validate_json(text)]


def _plan(context: SweepContext) -> Plan:
    (plan,) = kept = _cached_plan(context.plan_json, context.destination.staging)
    file, sources = plan.model_file, context.sources
    if file and sources and (not file.sources or (sources.contents and not file.sources.contents)):
        plan = kept[0] = plan.with_file(sources=sources, trial=context.trial)
    return plan


def run_blocks(
    context: SweepContext,
    blocks: Sequence[Block],
    rows: Mapping[range, Array],
    partials: Mapping[str, PartialBlock],
) -> TaskResult:
    """Compute some blocks. Write them if the file system is shared, or else send them back."""
    checked_versions(context.fingerprint)  # another worker may have taken a checked one's address
    plan, destination = _plan(context), context.destination
    started = time.monotonic()
    done: list[str | Files] = []
    for block in blocks:
        own = rows[block.ranges["perturbation"]]
        if block.key in partials:
            values = complete_block(plan, block, own, partials[block.key])
        else:
            values = evaluate_block(plan, block, own)
        files = destination.encode(plan, block, values)
        done.append(destination.write(files) if os.access(destination.staging, os.W_OK) else files)
    model = plan.model
    unlisted = map(str, model.unlisted.copy()) if isinstance(model, FileModel) else ()
    return TaskResult(time.monotonic() - started, done, frozenset(unlisted))
