"""A simulation of a large cluster: how many workers does one run keep busy?

The run, its scheduler and Dask's workers are real, and talk over TLS. But the workers all live in
one other process, and sleep in place of computing and writing a block.
"""

import asyncio
import logging
import multiprocessing
import os
import resource
import sys
import time
from contextlib import closing
from pathlib import Path

import dask
import psutil
from distributed import Client, Worker
from distributed.security import Security

from benchmarks.commands import surface
from benchmarks.measuring import project, show
from riskpaths.execution import tasks
from riskpaths.execution.attempts import Attempt
from riskpaths.execution.sweep import Sweep
from riskpaths.execution.workers import LOOPBACK, Workers, own_cluster
from riskpaths.store.cube import chunk_files
from riskpaths.study.blocks import partition_of
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.project import load_project

_SECONDS_IN_A_BLOCK = 0.5  # what the automatic block size aims at
_SECONDS_OF_WORK = 120  # for each worker
_TRIED = {True: (500, 750), False: (100, 200)}  # with a shared folder, and without
_TARGETS = {True: 500, False: 100}


def _stand_in(address: str, security: Security, count: int, sent: list[bytes] | None) -> None:
    tasks.evaluate_block = lambda *_: time.sleep(_SECONDS_IN_A_BLOCK)
    tasks.Destination.encode = lambda _, plan, block, __: (
        sent and dict(zip(chunk_files(plan, block), sent, strict=True))
    )
    tasks.Destination.write = lambda *_: "written"
    os.access = lambda *_: not sent
    # Each thread that waits for Python's lock wakes this often. At the usual 5 ms, hundreds of them
    # can take up the processor, which workers with a process each would not.
    sys.setswitchinterval(1)
    logging.disable()
    rarely = {"admin.tick.interval": "1h", "admin.system-monitor.interval": "1h"}
    quiet = rarely | {"worker.profile.enabled": False, "worker.memory.monitor-interval": "1h"}
    dask.config.set({f"distributed.{key}": value for key, value in quiet.items()})

    async def serve() -> None:
        options = {"nthreads": 1, "host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
        started = [await Worker(address, security=security, **options) for _ in range(count)]
        await started[0].finished()

    asyncio.run(serve())


def _busy_share(count: int, shared: bool) -> tuple[float, int]:
    """Return the share of the sweep for which a worker is busy, and a sent block's bytes."""
    blocks = round(count * _SECONDS_OF_WORK / _SECONDS_IN_A_BLOCK)
    with project(f"{surface(rows=16)}block_size: 260\n    replicates: {blocks // 2}") as folder:
        loaded, security = load_project(folder), Security.temporary()
        plan, rows = loaded.planned["surface"], loaded.rows("surface")
        partition = partition_of(plan)
        assert len(partition) == blocks
        first = next(iter(partition))
        values = tasks.evaluate_block(plan, first, first.own_rows(rows))
        files = tasks.Destination(Path(), Path(), partition.chunks).encode(plan, first, values)
        sent = None if shared else list(files.values())
        with (
            own_cluster(n_workers=0, host=LOOPBACK, protocol="tls://", security=security) as own,
            Client(own, security=security, set_as_default=False) as client,
            closing(Workers(client, Cluster(), "the stand-ins")) as workers,
        ):
            arguments = own.scheduler_address, security, count, sent
            other = multiprocessing.get_context("spawn").Process(target=_stand_in, args=arguments)
            other.start()
            while len(workers.roster.versions) < count and other.is_alive():
                time.sleep(0.1)
            started = time.perf_counter()
            attempt = Attempt(chunks=partition.chunks, software="", trial="")
            Sweep(folder / "cube.zarr", partition, rows, attempt).run(lambda: workers)
            seconds = time.perf_counter() - started
            other.kill()
    return _SECONDS_OF_WORK / seconds, sum(map(len, sent or ()))


def cluster() -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    for shared, counts in _TRIED.items():
        for count in counts:
            share, size = _busy_share(count, shared)
            name = f"{count} simulated workers, {'a' if shared else 'no'} shared folder"
            held = psutil.Process().memory_info().rss
            figure = f"{share:.0%} busy, with {held / 1e6:.0f} MB here"
            figure += "" if shared else f" and {size / 1e6:.2f} MB in a block"
            show(name, figure, "90%" if count == _TARGETS[shared] else "", share >= 0.9)
