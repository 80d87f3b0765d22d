"""Start the Dask cluster that a configuration asks for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client, LocalCluster

from riskpaths.study.config import Cluster

# Dask's status pages listen on every interface unless they are given an address.
_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(settings: Cluster, cores: int) -> Iterator[Client]:
    """Yield a client, and stop its cluster afterwards."""
    with (
        LocalCluster(
            n_workers=cores if settings.processes else 1,
            threads_per_worker=1 if settings.processes else cores,
            processes=settings.processes,
            host=_LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
