"""What every kind of cluster offers a sweep."""

import logging
from typing import Any

from distributed import Client, LocalCluster

from riskpaths.study.cluster_settings import Cluster

# Dask's status pages listen on every interface unless they are given an address.
LOOPBACK = "127.0.0.1"


class Workers:
    """A client, and whatever keeps its workers coming."""

    def __init__(self, client: Client, settings: Cluster, awaited: str) -> None:
        self.client = client
        self.settings = settings
        self.awaited = awaited  # completes "waiting for"

    def scale(self, present: dict[str, Any], blocks_left: int) -> None:
        """Ask for the workers that the remaining blocks need."""

    def cancel(self) -> None:
        """Stop at once whatever would outlive this process."""

    def explain_absence(self) -> str:
        """Say why there may be no worker, and what to do."""
        return "Start some with `dask worker`, or raise `wait`"


def own_cluster(**options: Any) -> LocalCluster:
    """Start a scheduler in this process, with its status page on loopback."""
    return LocalCluster(
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        # A block may be unlucky several times on nodes that are taken away.
        scheduler_kwargs={"dashboard": False, "allowed_failures": 10},
        silence_logs=logging.CRITICAL,
        **options,
    )
