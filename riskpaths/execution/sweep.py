"""Fill a cube: send its unfinished blocks to the workers, a few at a time."""

import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distributed import Future

from riskpaths.core.model import Array
from riskpaths.execution.supervision import Supervisor
from riskpaths.execution.tasks import (
    FINGERPRINT,
    OlderCube,
    SweepContext,
    block_checksum,
    run_block,
)
from riskpaths.execution.workers import Workers
from riskpaths.store.cube import create_cube, finish_cube
from riskpaths.study.blocks import Block, Layout
from riskpaths.study.plan import Plan
from riskpaths.study.progress import SweepProgress

log = logging.getLogger("riskpaths")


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
        recorded = self.checksums.get(block.key)
        return recorded is not None and recorded == block_checksum(cube, plan, block)

    def record(self, block: Block, checksum: str | None) -> None:
        """Note a finished block."""
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"\n{block.key} {checksum}")


def fill_cube(
    cube: Path, layout: Layout, rows: Array, older: OlderCube | None, connect: Callable[[], Workers]
) -> int:
    """Finish a cube, wherever an earlier attempt stopped. Return the number of blocks reused."""
    plan, stem = layout.plan, "resamples-ledger" if layout.plan.over_resamples else "ledger"
    ledger = Ledger(cube.with_name(f"{stem}-{'.'.join(map(str, layout.chunks))}"))
    finished = {block.key for block in layout if ledger.holds(cube, plan, block)}
    if not finished:
        for other in set(cube.parent.glob(f"{stem}-*")) - {ledger.path}:
            log.info("%s: starting afresh, as `block_size` has changed", plan.name)
            other.unlink()
        create_cube(cube, layout, rows)
    known = older.replicates if older else 0
    reused = finished | {block.key for block in layout if block.draws.stop <= known}
    if reused:
        log.info("%s: reusing %s of %s blocks", plan.name, f"{len(reused):,}", f"{len(layout):,}")

    if left := len(layout) - len(finished):
        supervisor = Supervisor(connect(), cube.parent, plan.name)
        source = (plan.model_file.source, plan.model_file.path) if plan.model_file else None
        context = SweepContext(
            plan.model_dump_json(), source, cube, older, FINGERPRINT, supervisor.token
        )

        def submit(block: Block) -> Future[Any]:
            own_rows = block.own_rows(rows)
            return supervisor.client.submit(run_block, context, block, own_rows, pure=False)

        waiting = (block for block in layout if block.key not in finished)
        cells = sum(math.prod(block.shape) for block in layout if block.key in reused)
        with SweepProgress(plan, cells) as progress:
            for block, checksum in supervisor.as_finished(waiting, left, submit):
                ledger.record(block, checksum)
                progress.advance(0 if block.key in reused else math.prod(block.shape))
    finish_cube(cube)
    return len(reused)
