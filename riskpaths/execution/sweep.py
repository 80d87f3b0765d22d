"""Fill a cube: send its unfinished blocks to the workers, a few at a time."""

import logging
import math
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from riskpaths.core.model import Array
from riskpaths.execution.attempts import Attempt, Ledger
from riskpaths.execution.supervision import Supervisor
from riskpaths.execution.tasks import Destination, SweepContext, TaskResult, run_blocks
from riskpaths.execution.workers import Workers
from riskpaths.store.cube import create_cube, finish_cube
from riskpaths.store.reuse import Match, known_cells, partial_block
from riskpaths.study.blocks import Block, Partition, in_shape_of
from riskpaths.study.progress import SweepProgress, announced

log = logging.getLogger("riskpaths")


class Sweep:
    """Finishes a cube, wherever an attempt stopped, with all that earlier cubes have of it."""

    def __init__(
        self,
        cube: Path,
        partition: Partition,
        rows: Array,
        attempt: Attempt,
        matches: Sequence[Match] = (),
    ) -> None:
        self.cube, self.partition, self.plan, self.rows = cube, partition, partition.plan, rows
        self.attempt, self.matches = attempt, matches
        self.ledger = Ledger(cube, partition)
        self.done: set[str] = set()  # blocks
        self.copied: dict[str, int] = {}  # the cells of each block that need not be computed

    def run(self, connect: Callable[[], Workers]) -> int:
        """Return how many blocks were there already."""
        with _staging(self.cube) as staging:
            destination = Destination(self.cube.absolute(), staging, self.partition.chunks)
            self.done = {block.key for block in self.partition if self.ledger.holds(block)}
            if self.done:
                counts = f"{len(self.done):,} of {len(self.partition):,}"
                log.info("%s: reusing %s blocks", self.plan.name, counts)
            else:
                create_cube(self.cube, self.partition, self.rows)
            if self.matches:
                with announced(f"{self.plan.name}: copying what was computed before"):
                    self._copy(destination)
            if len(self.done) < len(self.partition):
                self._compute(destination, connect())
        finish_cube(self.cube)
        return len(self.done)

    def _waiting(self) -> Iterator[Block]:
        return (block for block in self.partition if block.key not in self.done)

    def _copy(self, destination: Destination) -> None:
        """Copy whole blocks here, since the workers may not see the earlier cubes."""
        plan, matches = self.plan, self.matches
        self.copied = {b.key: n for b in self._waiting() if (n := known_cells(matches, b))}
        if (cells := sum(self.copied.values())) > len(plan.unperturbed) * plan.study.replicates:
            what = "scenarios"
            if plan.study.replicates > 1:
                what = f"{list(plan.axes)[-1]}s of scenarios"
            counts = f"{cells:,} of {math.prod(self.partition.shape):,}"
            log.info("%s: reusing %s %s", plan.name, counts, what)
        for match in matches if cells else ():
            self.attempt.note(self.cube, list(match.earlier.workers), set())
        for block in self._waiting():
            if self.copied.get(block.key) == math.prod(block.shape):
                values = in_shape_of(block, partial_block(matches, plan, block).values)
                checksum = destination.write(destination.encode(plan, block, values))
                self.ledger.record(block, checksum)
                self.done.add(block.key)

    def _compute(self, destination: Destination, workers: Workers) -> None:
        plan, partition = self.plan, self.partition
        context = SweepContext.of(plan, destination)
        with_files = replace(context, sources=plan.model_file.sources if plan.model_file else None)

        def task(blocks: Sequence[Block], address: str) -> Callable[[], TaskResult]:
            self.attempt.note(self.cube, [workers.roster.versions[address]], set())
            rows = {b.ranges["perturbation"]: b.own_rows(self.rows) for b in blocks}
            begun = (block for block in blocks if block.key in self.copied)
            partials = {block.key: partial_block(self.matches, plan, block) for block in begun}
            own = with_files if address in supervisor.lacking_files else context
            return partial(run_blocks, own, blocks, rows, partials)

        def new_cells(block: Block) -> int:
            return math.prod(block.shape) - self.copied.get(block.key, 0)

        left, size = len(partition) - len(self.done), plan.cube_bytes // len(partition)
        reused = math.prod(partition.shape) - sum(map(new_cells, self._waiting()))
        supervisor = Supervisor(workers, plan.name, self._waiting(), left, size, task)
        with SweepProgress(plan, reused, supervisor.roster.clock) as progress, closing(supervisor):
            for block, sent in supervisor.as_finished():
                self.attempt.note(self.cube, [], supervisor.unlisted)
                checksum = sent if isinstance(sent, str) else destination.write(sent)
                self.ledger.record(block, checksum)
                progress.advance(new_cells(block))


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
