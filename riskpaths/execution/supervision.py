"""Keep every worker supplied with blocks, and give those that do not come back to another.

Each task is sent to a named worker. Left to Dask, it would stay with a frozen one for five minutes,
and with a paused one for ever.
"""

import logging
import math
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Future, KilledWorker
from distributed.client import ClosedClientError

from riskpaths.core.model_files import FilesNeededError
from riskpaths.errors import RiskPathsError
from riskpaths.execution.roster import Worker
from riskpaths.execution.tasks import Files, TaskResult
from riskpaths.execution.workers import Workers, WorkerTimeout
from riskpaths.study.blocks import Block

log = logging.getLogger("riskpaths")

TASKS_PER_THREAD = 2
SECONDS_OF_SILENCE = 60  # after which a worker is taken to be frozen
_TASKS_A_SECOND = 25  # about half of what one scheduler can do
_TRIALS_IN_A_ROUND = 16  # workers that are started on single blocks, until one has been timed
_MOST_FETCHES = 8
_BYTES_IN_A_TASK, _BYTES_BEING_FETCHED = 32e6, 128e6  # before compression
_SECONDS_TO_FETCH = 20  # after which a fetch no longer holds up the others
_MOST_LOSSES = 10  # a block may be unlucky several times on nodes that are taken away
_SECONDS_BETWEEN_ROUNDS = 0.25
_SECONDS_BETWEEN_NOTICES = 20

MakeTask = Callable[[Sequence[Block], str], Callable[[], TaskResult]]


@dataclass(eq=False)
class Task:
    blocks: list[Block]
    address: str
    future: Future[Any]
    is_duplicated: bool = False


class Supervisor:
    """Gets one sweep's blocks computed. `make_task` also gets the chosen worker's address."""

    def __init__(
        self,
        workers: Workers,
        name: str,
        blocks: Iterator[Block],
        count: int,
        block_bytes: int,
        make_task: MakeTask,
    ) -> None:
        self.workers, self.roster, self.name = workers, workers.roster, name
        self.make_task, self.block_bytes = make_task, block_bytes
        self.unsent = blocks
        self.count = self.unsent_count = count
        self.unfinished: set[str] = set()  # of the blocks that were sent
        self.to_resend: deque[Block] = deque()
        self.duplicated: set[str] = set()
        self.losses: Counter[str] = Counter()
        self.held: dict[str, set[Task]] = {}  # by worker
        self.active_at: dict[str, float] = {}  # when each worker last began or returned something
        self.usable: dict[str, int] = {}  # the threads of each worker that may be given more
        self.threads = 0
        self.to_fetch: deque[Task] = deque()
        self.fetching: dict[Task, float] = {}
        self.events: SimpleQueue[tuple[Task, TaskResult | None]] = SimpleQueue()
        self.block_seconds = self.longest_task = 0.0
        self.lacking_files: set[str] = set()  # the workers that have asked for a model's files
        self.unlisted: set[str] = set()
        # Dask's own way to send a model's files would wait for every worker, frozen or not.
        warnings.filterwarnings("ignore", "Sending large graph")

    @property
    def left(self) -> int:
        return self.unsent_count + len(self.unfinished)

    @property
    def longest_silence(self) -> float:
        """A block that holds the GIL stops the heartbeat, so slow blocks allow more."""
        return max(SECONDS_OF_SILENCE, 1.5 * self.longest_task)

    def as_finished(self) -> Iterator[tuple[Block, str | Files]]:
        """Yield each block once, with its checksum or its files."""
        clock, timeout = self.roster.clock, WorkerTimeout(self.workers, self.name)
        next_round = last_notice = last_result = clock()
        while self.left:
            if clock() >= next_round or not self.usable:
                self.workers.want(self, self.left)
                self._round()
                if timeout.is_waiting(self._has_worker()):
                    last_notice = clock()
                elif clock() > last_notice + _SECONDS_BETWEEN_NOTICES:
                    log.info(
                        "%s: still computing, with %s blocks to go and none finished for %.0f s",
                        *(self.name, f"{self.left:,}", clock() - last_result),
                    )
                    last_notice = clock()
                next_round = clock() + _SECONDS_BETWEEN_ROUNDS
            self._fetch_some()
            try:
                task, result = self.events.get(timeout=_SECONDS_BETWEEN_ROUNDS / 10)
            except Empty:
                continue
            if task not in self.held.get(task.address, ()):
                continue
            if result:
                yield from self._accept(task, result)
                last_notice = last_result = clock()
            else:
                self._handle_ended(task)

    def close(self) -> None:
        self.workers.want(self, 0)
        for task in [task for own in self.held.values() for task in own]:
            self._release(task)

    def _is_responsive(self, worker: Worker) -> bool:
        silence = self.roster.clock() - worker.heard_at
        return worker.status == "running" and silence <= self.longest_silence

    def _has_worker(self) -> bool:
        present, checked = self.roster.present, self.roster.versions
        return any(address in checked and self._is_responsive(w) for address, w in present.items())

    def _round(self) -> None:
        """Take back the blocks of workers that have gone or stalled, and supply the others."""
        present, now, usable = self.roster.present, self.roster.clock(), {}
        for address in self.held.keys() - present.keys():
            for task in list(self.held[address]):
                self._lose(task)
        has_idle = bool(present.keys() - self.held.keys())
        for address, worker in present.items():
            tasks = self.held.get(address, set())
            is_stuck = tasks and now - self.active_at[address] > 2 * self.longest_silence
            if is_stuck and not self.longest_task:  # blocks may just be slow: one spare copy each
                is_stuck = has_idle and any(t.blocks[0].key not in self.duplicated for t in tasks)
            if is_stuck or not self._is_responsive(worker):
                self._duplicate(address, [task for task in tasks if not task.is_duplicated])
            elif address in self.roster.versions and not any(t.is_duplicated for t in tasks):
                usable[address] = worker.threads
        self.usable, self.threads = usable, sum(usable.values())
        with self.workers.assigning:  # other sweeps may be using them too
            idle = sorted(usable.keys() - self.held.keys(), key=self.workers.load.__getitem__)
            starting = idle if self.block_seconds else idle[:_TRIALS_IN_A_ROUND]
            for address in starting:
                self._supply(address, 1)
        if starting == idle:
            for address in usable:
                self._supply(address, TASKS_PER_THREAD)

    def _duplicate(self, address: str, tasks: list[Task]) -> None:
        """Speculative execution: the worker may yet finish, and the first copy is taken."""
        for task in tasks:
            task.is_duplicated = True
            self.to_resend += task.blocks
            self.duplicated.update(block.key for block in task.blocks)
        if tasks and self.roster.present[address].status == "running":
            log.info(
                "%s: %s may have stalled, so another worker may take its blocks", self.name, address
            )

    def _supply(self, address: str, depth: int) -> None:
        # The last blocks go to whichever thread is free, and wait behind no other.
        depth = depth if self.unsent_count > self.threads or len(self.usable) == 1 else 1
        while len(self.held.get(address, ())) < depth * self.usable.get(address, 0):
            if not (blocks := self._next_blocks()):
                return
            work = self.make_task(blocks, address)
            try:
                future = self.workers.client.submit(
                    work, key=f"blocks-{uuid.uuid4().hex}", workers=[address]
                )
            except (ClosedClientError, OSError):  # the client is joining its scheduler again
                self.to_resend += blocks
                return
            if address not in self.held:
                self.held[address], self.active_at[address] = set(), self.roster.clock()
            self.held[address].add(task := Task(blocks, address, future))
            self.workers.count_task(address, 1)
            future.add_done_callback(lambda _, task=task: self.events.put((task, None)))

    def _next_blocks(self) -> list[Block]:
        """With many workers, a task holds several blocks, and fewer as the end comes near."""
        needed = self.block_seconds and self.threads / (_TASKS_A_SECOND * self.block_seconds)
        least = min(needed, self.count / self.threads) / 4  # or the end would be a rush of tasks
        waiting = self.unsent_count + len(self.to_resend)
        fair = max(waiting / (TASKS_PER_THREAD * self.threads), least)
        count = max(min(math.ceil(needed), int(fair), int(_BYTES_IN_A_TASK / self.block_bytes)), 1)
        again: dict[str, Block] = {}
        while self.to_resend and len(again) < count:
            if (block := self.to_resend.popleft()).key in self.unfinished:
                again[block.key] = block
        if again:
            return list(again.values())
        blocks = list(islice(self.unsent, count))
        self.unsent_count -= len(blocks)
        self.unfinished.update(block.key for block in blocks)
        return blocks

    def _handle_ended(self, task: Task) -> None:
        """Deal with a task that has ended, or whose result could not be fetched."""
        if task.future.status == "finished" and task not in self.fetching:
            self.to_fetch.append(task)
            return
        if task.future.status == "error":
            error = task.future.exception()
            if "deserialization of the task graph" in str(error):
                raise self.workers.scheduler_lost(self.name)
            if isinstance(error, FilesNeededError):
                self.lacking_files.add(task.address)
                self._release(task)
                self.to_resend += task.blocks
                return
            if not isinstance(error, KilledWorker):
                task.future.result()
        self._lose(task)

    def _fetch_some(self) -> None:
        """Results wait on their workers until there is room here."""
        while self.to_fetch:
            now = self.roster.clock()
            recent = [task for task, at in self.fetching.items() if now - at < _SECONDS_TO_FETCH]
            size = sum(len(task.blocks) for task in recent) * self.block_bytes
            if len(recent) >= _MOST_FETCHES or size > _BYTES_BEING_FETCHED:
                return
            if (task := self.to_fetch.popleft()) in self.held.get(task.address, ()):
                self.fetching[task] = now
                self.roster.in_background(self._fetch(task))

    async def _fetch(self, task: Task) -> None:
        """`Client.gather` joins its requests, so one frozen worker would hold up them all."""
        result, key = None, task.future.key
        try:
            if scheduler := self.workers.client.scheduler:
                result = (await scheduler.gather(keys=[key])).get("data", {}).get(key)
        finally:
            self.events.put((task, result))

    def _accept(self, task: Task, result: TaskResult) -> Iterator[tuple[Block, str | Files]]:
        self.active_at[task.address] = self.roster.clock()
        self.lacking_files.discard(task.address)
        self.unlisted |= result.unlisted
        self.longest_task = max(self.longest_task, result.seconds)
        self.block_seconds = result.seconds / len(task.blocks)
        pairs = zip(task.blocks, result.blocks, strict=True)
        finished = [(block, sent) for block, sent in pairs if block.key in self.unfinished]
        self.unfinished.difference_update(block.key for block in task.blocks)
        self._release(task)
        self._supply(task.address, TASKS_PER_THREAD)
        yield from finished

    def _lose(self, task: Task) -> None:
        was_cancelled, was_done = task.future.cancelled(), task in self.fetching
        self._release(task)
        if not task.is_duplicated:
            self.to_resend += task.blocks
        self.losses[task.blocks[0].key] += 1
        if self.losses[task.blocks[0].key] <= _MOST_LOSSES:
            return
        if was_cancelled:
            raise self.workers.scheduler_lost(self.name)
        if was_done:
            raise RiskPathsError(
                f"{self.name}: the scheduler cannot fetch results from {task.address}. "
                "Let it connect to the workers' ports, and run the same command again"
            )
        raise RiskPathsError(
            f"{self.name}: one block keeps killing its worker. Give the workers more memory or "
            "time, which keeps the finished blocks, or start afresh with a lower `block_size`"
        )

    def _release(self, task: Task) -> None:
        task.future.release()
        self.workers.count_task(task.address, -1)
        self.fetching.pop(task, None)
        self.held[task.address].remove(task)
        if not self.held[task.address]:
            del self.held[task.address]
