"""The one seam between the sweep and its workers, wherever they run."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import dask
from distributed import Client
from distributed.security import Security

from riskpaths.errors import RiskPathsError
from riskpaths.execution.workers import LOOPBACK, Workers, own_cluster
from riskpaths.study.cluster_settings import Cluster, seconds

_SECONDS_TO_CONNECT, _SECONDS_TO_RECONNECT = 30, 180


@contextmanager
def connect(settings: Cluster, cores: int, folder: Path) -> Iterator[Workers]:
    """Yield the workers, and afterwards stop those that were started here."""
    # A cluster's own `silence_logs` ends as it closes, and its last connections complain later.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if settings.kind == "existing":
        awaited = f"a worker to join {settings.address}"
        with _join(settings) as client, closing(Workers(client, settings, awaited)) as workers:
            yield workers
    elif settings.kind == "local":
        dask.config.set({"distributed.worker.profile.enabled": False})  # nobody would read it
        if settings.processes:  # after Ctrl-C, Python would warn of semaphores that it then removes
            os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        local = own_cluster(
            n_workers=cores if settings.processes else 1,
            threads_per_worker=1 if settings.processes else cores,
            processes=settings.processes,
            host=LOOPBACK,
            protocol="tcp://",
            memory_limit=None,
        )
        with (
            local,
            Client(local, set_as_default=False) as client,
            closing(Workers(client, settings, "a local worker")) as workers,
        ):
            try:
                yield workers
            finally:  # after an error, Dask would wait half a minute for blocks that nobody wants
                for worker in () if settings.processes else list(local.workers.values()):
                    local.sync(worker.close, executor_wait=False)
    else:
        from riskpaths.execution.queues import queued_workers

        with queued_workers(settings, folder) as workers:
            yield workers


def _join(settings: Cluster) -> Client:
    logging.getLogger("riskpaths").info("Joining the scheduler at %s", settings.address)
    security = None
    if settings.tls_files:
        security = Security(
            require_encryption=True,
            tls_ca_file=settings.tls_ca_file,
            tls_client_cert=settings.tls_cert,
            tls_client_key=settings.tls_key,
        )
    address = str(settings.address)
    address = address if "://" in address else f"{'tls' if security else 'tcp'}://{address}"

    def client(most_seconds: int) -> Client:
        timeout = min(seconds(settings.wait), most_seconds)
        return Client(address, security=security, timeout=timeout, set_as_default=False)

    try:
        client(_SECONDS_TO_CONNECT).close()  # Dask has one time limit for joining and rejoining
        return client(_SECONDS_TO_RECONNECT)
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        raise RiskPathsError(
            f"cannot join the scheduler at {address}: {error}. Check that it is running, and "
            "the `address` and TLS files under `cluster`"
        ) from None
