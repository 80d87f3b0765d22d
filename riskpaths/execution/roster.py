"""Which workers there are, and which of them can work. No call here blocks."""

import asyncio
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client

from riskpaths.errors import RiskPathsError
from riskpaths.execution.tasks import FINGERPRINT, checked_versions

_LONGEST_TICK = 5  # seconds
_SECONDS_BETWEEN_POLLS = 0.5
_SECONDS_FOR_EACH_WORKER = 0.005  # since a long list takes the scheduler's time
_SECONDS_TO_ANSWER = 30


class AwakeClock:
    """Seconds, without those for which this process was suspended or the machine asleep."""

    def __init__(self) -> None:
        self._elapsed, self._last = 0.0, time.monotonic()
        self._ticking = threading.Lock()

    def __call__(self) -> float:
        with self._ticking:
            now = time.monotonic()
            self._elapsed += min(now - self._last, _LONGEST_TICK)
            self._last = now
            return self._elapsed


class Worker(NamedTuple):
    name: str
    threads: int
    status: str  # as Dask has it
    memory_limit: int
    heartbeat: float  # by the scheduler's clock
    heard_at: float  # when that last changed, by ours


class Roster:
    """Kept up to date from the client's event loop, for other threads to read."""

    def __init__(self, client: Client) -> None:
        self.client, self.clock = client, AwakeClock()
        self.present: dict[str, Worker] = {}
        self.versions: dict[str, dict[str, str]] = {}  # of the workers that passed the check
        self.answered_at = 0.0
        self.problem = ""
        self._checks: dict[str, asyncio.Task[None]] = {}
        self._watching = self.in_background(self._watch())

    def in_background(self, work: Any) -> Any:
        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)

    def close(self) -> None:
        self._watching.cancel()

    async def _watch(self) -> None:
        try:
            while True:
                if self.client.status == "running" and (scheduler := self.client.scheduler):
                    with suppress(OSError, RuntimeError):
                        async with asyncio.timeout(_SECONDS_TO_ANSWER):
                            self._update((await scheduler.identity(n_workers=-1))["workers"])
                for_each = _SECONDS_FOR_EACH_WORKER * len(self.present)
                await asyncio.sleep(_SECONDS_BETWEEN_POLLS + for_each)
        finally:
            for check in self._checks.values():
                check.cancel()

    def _update(self, listed: dict[str, dict[str, Any]]) -> None:
        now, present = self.clock(), {}
        for address, one in listed.items():
            before = self.present.get(address)
            heard_at = before.heard_at if before and before.heartbeat == one["last_seen"] else now
            facts = one["nthreads"], one["status"], one["memory_limit"], one["last_seen"]
            present[address] = Worker(str(one["name"]), *facts, heard_at)
            if address not in self._checks:
                self._checks[address] = asyncio.create_task(self._check(address))
        self.present, self.answered_at = present, now

    async def _check(self, address: str) -> None:
        try:
            answers = await self.client.run(checked_versions, FINGERPRINT, workers=[address])
            self.versions[address] = answers[address]
        except (OSError, KeyError):  # it has left, or is asked again
            del self._checks[address]
        except RiskPathsError as error:
            self.problem = f"at {address}, {error}"
        except Exception as error:  # whatever importing raised over there
            self.problem = (
                f"the worker {address} cannot import riskpaths ({error!r}). "
                "Install the same version there"
            )
