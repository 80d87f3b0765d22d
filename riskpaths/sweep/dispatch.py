"""Fill a cube: send its unfinished blocks to a cluster, a few at a time."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from distributed import Client, Future

from riskpaths.models.interface import Array
from riskpaths.study.config import Cluster
from riskpaths.study.plan import Plan
from riskpaths.sweep.blocks import Block, design_rows, layout_of
from riskpaths.sweep.cluster import connect
from riskpaths.sweep.ledger import Ledger
from riskpaths.sweep.progress import SweepProgress
from riskpaths.sweep.store import create_cube, finish_cube
from riskpaths.sweep.worker import Earlier, run_block

log = logging.getLogger("riskpaths")

_BLOCKS_IN_FLIGHT_PER_THREAD = 3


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
        plan_json = plan.model_dump_json()
        cells = sum(math.prod(block.shape) for block in layout if block.key in reused)
        with connect(cluster, cores) as client, SweepProgress(plan, cells, bar=bar) as progress:

            def submit(block: Block) -> Future[Any]:
                arguments = plan_json, block, design_rows(design, block), cube.absolute(), earlier
                return client.submit(run_block, *arguments, pure=False)

            waiting = (block for block in layout if block.key not in finished)
            for block, checksum in _as_finished(client, waiting, submit):
                ledger.record(block, checksum)
                progress.advance(0 if block.key in reused else math.prod(block.shape))
    finish_cube(cube)
    return len(reused)


def _as_finished(
    client: Client, blocks: Iterable[Block], submit: Callable[[Block], Future[Any]]
) -> Iterator[tuple[Block, str]]:
    """Yield each block with its result. The scheduler never holds more than a few per thread."""
    waiting = iter(blocks)
    room = _BLOCKS_IN_FLIGHT_PER_THREAD * sum(client.nthreads().values())
    flying: dict[Future[Any], Block] = {}
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    while True:
        for block in islice(waiting, room - len(flying)):
            future = submit(block)
            flying[future] = block
            future.add_done_callback(done.put)
        if not flying:
            return
        future = done.get()
        yield flying.pop(future), future.result()
