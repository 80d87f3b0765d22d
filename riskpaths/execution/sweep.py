"""Fill a cube: send its unfinished blocks to the workers, a few at a time."""

import json
import logging
import math
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from riskpaths.core.digests import digest, file_checksum
from riskpaths.core.model import Array
from riskpaths.execution.supervision import Supervisor
from riskpaths.execution.tasks import FINGERPRINT, Destination, SweepContext, TaskResult, run_blocks
from riskpaths.execution.workers import Workers
from riskpaths.files.writing import write_text
from riskpaths.store.cube import chunk_files, create_cube, finish_cube, open_variable
from riskpaths.study.blocks import Block, Partition
from riskpaths.study.plan import Plan
from riskpaths.study.progress import SweepProgress, announced

log = logging.getLogger("riskpaths")


@dataclass(frozen=True)
class OlderCube:
    """A finished cube of the same study, whose replicates need only be copied."""

    path: Path
    replicates: int


class Filled(NamedTuple):
    reused: int  # blocks
    workers: tuple[dict[str, str], ...]  # the platform and versions of each kind that took part


class Ledger:
    """The record of finished blocks, since Zarr cannot tell an unwritten chunk from an empty one.

    A block's line is appended after its data, and a torn line matches no block.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = path.read_text("ascii", "replace").splitlines() if path.exists() else []
        self.checksums = dict(line.partition(" ")[::2] for line in lines)

    def holds(self, cube: Path, plan: Plan, block: Block) -> bool:
        """Tell whether a block was finished, and is still as it was written."""
        files = (cube / name for name in chunk_files(plan, block))
        with suppress(KeyError, FileNotFoundError):
            return self.checksums[block.key] == digest(*map(file_checksum, files))
        return False

    def record(self, block: Block, checksum: str) -> None:
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"\n{block.key} {checksum}")


class WorkerKinds:
    """The kinds of worker that were given blocks, in this attempt at a cube or an earlier one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.kinds: list[dict[str, str]] = []
        with suppress(OSError, ValueError):
            self.kinds = json.loads(path.read_bytes())

    def add(self, versions: dict[str, str]) -> None:
        if versions not in self.kinds:
            self.kinds.append(versions)
            write_text(self.path, json.dumps(self.kinds))


def fill_cube(
    cube: Path,
    partition: Partition,
    rows: Array,
    older: OlderCube | None,
    connect: Callable[[], Workers],
) -> Filled:
    """Finish a cube, wherever an earlier attempt stopped."""
    plan, stem = partition.plan, "resamples-ledger" if partition.plan.over_resamples else "ledger"
    ledger = Ledger(cube.with_name(f"{stem}-{'.'.join(map(str, partition.chunks))}"))
    kinds = WorkerKinds(cube.with_suffix(".workers"))
    with _staging(cube) as staging:
        finished = {block.key for block in partition if ledger.holds(cube, plan, block)}
        if not finished:
            for other in set(cube.parent.glob(f"{stem}-*")) - {ledger.path}:
                log.info("%s: starting afresh, as `block_size` has changed", plan.name)
                other.unlink()
            create_cube(cube, partition, rows)
        known = older.replicates if older else 0
        reused = finished | {block.key for block in partition if block.draws.stop <= known}
        if reused:
            counts = f"{len(reused):,} of {len(partition):,}"
            log.info("%s: reusing %s blocks", plan.name, counts)
        destination = Destination(cube.absolute(), staging, partition.chunks)
        cells = sum(math.prod(block.shape) for block in partition if block.key in reused)
        if older:
            copied = (
                block for block in partition if block.key in reused and block.key not in finished
            )
            _copy(older, plan, copied, destination, ledger)

        if left := len(partition) - len(reused):
            source = (plan.model_file.source, plan.model_file.path) if plan.model_file else None
            context = SweepContext(plan.model_dump_json(), source, destination, FINGERPRINT)

            def task(blocks: Sequence[Block], versions: dict[str, str]) -> Callable[[], TaskResult]:
                kinds.add(versions)
                needed = {block.ranges["perturbation"] for block in blocks}
                return partial(run_blocks, context, blocks, {part: rows[part] for part in needed})

            waiting = (block for block in partition if block.key not in reused)
            size = plan.cube_bytes // len(partition)
            supervisor = Supervisor(connect(), plan.name, waiting, left, size, task)
            with (
                SweepProgress(plan, cells, supervisor.roster.clock) as progress,
                closing(supervisor),
            ):
                for block, sent in supervisor.as_finished():
                    ledger.record(block, sent if isinstance(sent, str) else destination.write(sent))
                    progress.advance(math.prod(block.shape))
    finish_cube(cube)
    return Filled(len(reused), tuple(kinds.kinds))


@contextmanager
def _staging(cube: Path) -> Iterator[Path]:
    """Yield a new folder for a sweep's writes, and shut out the workers of any other sweep."""

    def new_name() -> Path:
        return cube.absolute().with_name(f"{cube.stem}.staging-{uuid.uuid4().hex}")

    def remove_all() -> None:
        for folder in cube.parent.glob(f"{cube.stem}.staging-*"):
            # Renamed first, which is one step however busy the folder is.
            shutil.rmtree(folder.rename(new_name()), ignore_errors=True)

    remove_all()
    staging = new_name()
    staging.mkdir()
    try:
        yield staging
    finally:
        remove_all()


def _copy(
    older: OlderCube, plan: Plan, blocks: Iterator[Block], destination: Destination, ledger: Ledger
) -> None:
    """Copy blocks here, since the workers may not see the older cube."""
    stored = {name: open_variable(older.path, name) for name in plan.variables}
    with announced(f"{plan.name}: copying the replicates that exist"):
        for block in blocks:
            values = {name: variable[block.slices] for name, variable in stored.items()}
            ledger.record(block, destination.write(destination.encode(plan, block, values)))
