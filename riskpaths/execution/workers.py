"""What every kind of cluster offers a sweep, and what a sweep says while it has no worker."""

import logging
import threading
from collections import Counter
from typing import Any

import dask
from dask.utils import format_bytes
from distributed import Client, LocalCluster

from riskpaths.errors import RiskPathsError
from riskpaths.execution.roster import Roster
from riskpaths.study.cluster_settings import Cluster, seconds

log = logging.getLogger("riskpaths")

# Dask's status pages listen on every interface unless they are given an address.
LOOPBACK = "127.0.0.1"

_FIRST_NOTICE, _SECONDS_BETWEEN_NOTICES = 3, 60
_SECONDS_WITHOUT_A_SCHEDULER = 10
_SECONDS_PAUSED = 60  # a job's own memory will not get any larger


class Workers:
    """A client, and whatever keeps its workers coming."""

    def __init__(self, client: Client, settings: Cluster, awaited: str) -> None:
        self.client = client
        self.settings = settings
        self.awaited = awaited  # completes "waiting for"
        self.roster = Roster(client)
        self.load: Counter[str] = Counter()  # the tasks that each worker holds, of all sweeps
        self.assigning = threading.RLock()
        self.final_failure = ""  # why no more workers will come, once that is clear

    def count_task(self, address: str, change: int) -> None:
        with self.assigning:
            self.load[address] += change

    def want(self, sweep: object, blocks: int) -> None:
        """Ask for the workers that a sweep's remaining blocks need."""

    def cancel(self) -> None:
        """Stop at once whatever would outlive this process."""

    def close(self) -> None:
        self.cancel()
        self.roster.close()

    def explain_absence(self) -> str:
        """Say why there may be no worker, and what to do."""
        return "Start some with `dask worker`, or raise `wait`"

    def scheduler_lost(self, study: str) -> RiskPathsError:
        return RiskPathsError(
            f"{study}: the Dask scheduler is gone, or cannot run riskpaths. Start it where "
            "riskpaths is installed, and run the same command again. Finished blocks are kept"
        )


class WorkerTimeout:
    """Says what a sweep is waiting for while no worker can work, and in the end gives up."""

    def __init__(self, workers: Workers, name: str) -> None:
        self.workers, self.roster, self.name = workers, workers.roster, name
        self.since, self.next_notice = self.roster.clock(), _FIRST_NOTICE

    def is_waiting(self, has_worker: bool) -> bool:
        """Tell whether the sweep must wait. Raise an error once waiting is of no use."""
        roster, workers, now = self.roster, self.workers, self.roster.clock()
        if roster.problem:
            raise RiskPathsError(f"{self.name}: {roster.problem}")
        if workers.client.status in ("closing", "closed"):
            raise workers.scheduler_lost(self.name)
        present = roster.present
        has_scheduler = now - roster.answered_at < _SECONDS_WITHOUT_A_SCHEDULER + len(present) / 50
        if has_scheduler and has_worker:
            self.since, self.next_notice = now, _FIRST_NOTICE
            return False
        if workers.final_failure and not present:
            raise RiskPathsError(f"{self.name}: {workers.final_failure}")

        limit, awaited, remedy = seconds(workers.settings.wait), workers.awaited, ""
        paused = [one for one in present.values() if one.status == "paused"]
        if not has_scheduler:
            awaited, remedy = "the scheduler to answer", "Check it, and the network"
        elif paused:
            memory = format_bytes(paused[0].memory_limit)
            awaited = f"a worker that has memory left (Dask pauses one at 80% of its {memory})"
            remedy = "Give each worker 1GB, or more for large blocks"
            if workers.settings.is_queue:
                remedy = "Raise `memory` under `cluster`, to 1GB for each core or more"
                if len(paused) == len(present):
                    limit = min(limit, _SECONDS_PAUSED)
        elif present:
            awaited, remedy = "a worker to answer", "Restart the workers, or raise `wait`"
        if (waited := now - self.since) > limit:
            raise RiskPathsError(
                f"{self.name}: gave up after {waited:.0f} s of waiting for {awaited}. "
                + (remedy or workers.explain_absence())
            )
        if waited > self.next_notice:
            self.next_notice += _SECONDS_BETWEEN_NOTICES
            log.info(
                "%s: waiting for %s, for up to %.0f s more", self.name, awaited, limit - waited
            )
        return True


def own_cluster(**options: Any) -> LocalCluster:
    """Start a scheduler in this process, with its status page on loopback."""
    # After Ctrl-Z or a laptop's sleep, Dask would take every worker for dead and remove it.
    with dask.config.set({"distributed.scheduler.worker-ttl": None}):
        return LocalCluster(
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            **options,
        )
