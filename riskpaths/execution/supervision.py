"""Keep a bounded number of blocks in flight, on workers that come and go."""

import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Future, KilledWorker

from riskpaths.errors import RiskPathsError
from riskpaths.execution.tasks import FINGERPRINT, worker_problem
from riskpaths.execution.workers import Workers
from riskpaths.study.blocks import Block
from riskpaths.study.cluster_settings import seconds

log = logging.getLogger("riskpaths")

BLOCKS_IN_FLIGHT_PER_THREAD = 3
_SECONDS_BETWEEN_ROUNDS = 0.5
_SECONDS_OF_SILENCE = 20
_FIRST_NOTICE, _SECONDS_BETWEEN_NOTICES = 3, 60


class Supervisor:
    """Checks each worker as it arrives, and never waits in silence."""

    def __init__(self, workers: Workers, folder: Path, name: str) -> None:
        self.workers, self.client, self.name = workers, workers.client, name
        self.patience = seconds(workers.settings.wait)
        self.token = folder.absolute() / "token", uuid.uuid4().hex
        self.token[0].write_text(self.token[1])
        self.checked: set[str] = set()
        self.last_seen = time.monotonic()
        self.next_notice = _FIRST_NOTICE

    def as_finished(
        self, blocks: Iterable[Block], total: int, submit: Callable[[Block], Future[Any]]
    ) -> Iterator[tuple[Block, str]]:
        """Yield each block with its result."""
        waiting = iter(blocks)
        in_flight: dict[Future[Any], Block] = {}
        done: SimpleQueue[Future[Any]] = SimpleQueue()
        room, next_round, last_word = 0, 0.0, time.monotonic()
        while total:
            if time.monotonic() >= next_round:
                room = BLOCKS_IN_FLIGHT_PER_THREAD * self._round(total)
                next_round = time.monotonic() + _SECONDS_BETWEEN_ROUNDS
            for block in islice(waiting, max(room - len(in_flight), 0)):
                future = submit(block)
                in_flight[future] = block
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_SECONDS_BETWEEN_ROUNDS)
                result = future.result(timeout=2)
            except Empty:
                if in_flight and time.monotonic() > last_word + _SECONDS_OF_SILENCE:
                    log.info("%s: still computing, with %s blocks to go", self.name, f"{total:,}")
                    last_word = time.monotonic()
                continue
            except TimeoutError:  # its worker left with the result, so it is being done again
                done.put(future)
                continue
            except KilledWorker:
                raise RiskPathsError(
                    f"{self.name}: one block keeps killing its worker. Give the workers more "
                    "memory, which keeps the finished blocks, or start afresh with a lower "
                    "`block_size`"
                ) from None
            except CancelledError:
                raise self._lost() from None
            total, last_word = total - 1, time.monotonic()
            yield in_flight.pop(future), result

    def _lost(self) -> RiskPathsError:
        return RiskPathsError(
            f"{self.name}: the Dask scheduler is gone, or cannot run riskpaths. Start it where "
            "riskpaths is installed, and run the same command again. Finished blocks are kept"
        )

    def _round(self, blocks_left: int) -> int:
        """Scale and check the workers, and return how many threads they have."""
        try:
            if self.client.status != "running" or not self.client.scheduler:
                raise self._lost()
            identity = self.client.sync(
                self.client.scheduler.identity, n_workers=-1, callback_timeout=120
            )
        except OSError:
            raise self._lost() from None
        present = identity["workers"]
        self.workers.scale(present, blocks_left)
        self._check(list(present.keys() - self.checked))
        alone = time.monotonic() - self.last_seen
        if present:
            self.last_seen, self.next_notice = time.monotonic(), _FIRST_NOTICE
        elif alone > self.patience:
            raise RiskPathsError(
                f"{self.name}: gave up after {alone:.0f} s of waiting for {self.workers.awaited}. "
                + self.workers.explain_absence()
            )
        elif alone > self.next_notice:
            self.next_notice += _SECONDS_BETWEEN_NOTICES
            left = self.patience - alone
            log.info(
                "%s: waiting for %s, for up to %.0f s more", self.name, self.workers.awaited, left
            )
        return sum(present[address]["nthreads"] for address in self.checked & present.keys())

    def _check(self, newcomers: list[str]) -> None:
        for address in newcomers:
            try:
                problem = self.client.run(
                    worker_problem, FINGERPRINT, *self.token, workers=[address]
                )[address]
            except (OSError, KeyError):
                continue  # it has left already
            except Exception as error:  # whatever importing raised over there
                problem = f"cannot import riskpaths ({error!r}). Install the same version there"
            if problem:
                raise RiskPathsError(f"{self.name}: the worker {address} {problem}")
            self.checked.add(address)
