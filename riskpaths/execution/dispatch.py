"""Fill a cube: send its unfinished blocks to a cluster, a few at a time."""

import logging
import math
from pathlib import Path
from typing import Any

from distributed import Future

from riskpaths.core.model import Array
from riskpaths.execution.cluster import connect
from riskpaths.execution.ledger import Ledger
from riskpaths.execution.supervision import Supervisor
from riskpaths.execution.worker import FINGERPRINT, Earlier, Errand, run_block
from riskpaths.store.cube import create_cube, finish_cube
from riskpaths.study.blocks import Block, design_rows, layout_of
from riskpaths.study.cluster_settings import Cluster, seconds
from riskpaths.study.plan import Plan
from riskpaths.study.progress import SweepProgress

log = logging.getLogger("riskpaths")


def fill_cube(
    plan: Plan,
    design: Array,
    *,
    cube: Path,
    ledger: Ledger,
    earlier: Earlier | None,
    cluster: Cluster,
    cores: int,
    bar: bool,
) -> int:
    """Finish a cube, wherever an earlier attempt stopped. Return the number of blocks reused."""
    layout = layout_of(plan)
    finished = {block.key for block in layout if ledger.holds(cube, plan, block)}
    if not finished:
        create_cube(cube, plan, design, layout)
    known = earlier.replicates if earlier else 0
    reused = {b.key for b in layout if b.key in finished or b.ranges[-1].stop <= known}
    if reused:
        log.info("%s: reusing %s of %s blocks", plan.name, f"{len(reused):,}", f"{len(layout):,}")

    if len(finished) < len(layout):
        cells = sum(math.prod(block.shape) for block in layout if block.key in reused)
        folder = ledger.path.parent
        with connect(cluster, cores, folder) as workers:
            supervisor = Supervisor(workers, folder, seconds(cluster.wait), plan.name)
            errand = Errand(
                plan.model_dump_json(), cube.absolute(), earlier, FINGERPRINT, supervisor.token
            )

            def submit(block: Block) -> Future[Any]:
                rows = design_rows(design, block)
                return workers.client.submit(run_block, errand, block, rows, pure=False)

            waiting = (block for block in layout if block.key not in finished)
            with SweepProgress(plan, cells, bar=bar) as progress:
                for block, checksum in supervisor.as_finished(
                    waiting, len(layout) - len(finished), submit
                ):
                    ledger.record(block, checksum)
                    progress.advance(0 if block.key in reused else math.prod(block.shape))
    finish_cube(cube)
    return len(reused)
