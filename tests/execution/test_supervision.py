"""Workers that stall, run out of memory, write late or cannot see the results."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest

from riskpaths import RiskPathsError
from riskpaths.execution import roster, supervision, sweep, tasks
from riskpaths.execution.workers import LOOPBACK, own_cluster
from riskpaths.pipeline.runner import Runner
from tests.execution.test_existing import STUDY, joining, outside_worker
from tests.projects import assert_same_bits, cube, pipeline_of, run_stages, wait_until

# The first worker to meet x = 1 gives its process number, and stays there while that file exists.
STICKY = """
import os, time

def f(rng, x=0.0):
    if x == 1 and not os.path.exists(f"{NOTES}/met"):
        with open(f"{NOTES}/met", "w") as file:
            file.write(str(os.getpid()))
        while os.path.exists(f"{NOTES}/hold"):
            time.sleep(0.05)
    return {"y": x + rng.normal()}
"""
# A block ends only when two workers have begun one. The first to find `hang` stays there.
ONLY_ON_WORKERS = """
import contextlib, os, pathlib, time

def f():
    notes = pathlib.Path(NOTES)
    with contextlib.suppress(FileNotFoundError):
        (notes / "hang").unlink()
        time.sleep(600)
    if (notes / "both").exists():
        (notes / "both" / str(os.getpid())).touch()
        while len(os.listdir(notes / "both")) < 2:
            time.sleep(0.05)
    return {"y": 1}
"""
OWN = """
block_size: 1
studies: {s: {model: 'own.py:f', replicates: 2, factors: {x: {set: x, values: [1, 2, 3]}}}}
"""


@pytest.fixture
def cluster():
    with own_cluster(n_workers=0, host=LOOPBACK) as running:
        yield running


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


@pytest.mark.parametrize("frozen", [True, False], ids=["frozen", "stuck in a block"])
@pytest.mark.long
def test_a_stalled_workers_blocks_go_to_another(tmp_path, address, monkeypatch, frozen):
    monkeypatch.setattr(supervision, "SECONDS_OF_SILENCE", 1.5)
    for name in ("local", "spread"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "own.py").write_text(f"NOTES = {str(tmp_path)!r}{STICKY}")
    expected = cube(run_stages(tmp_path / "local", OWN) / "s")
    (met := tmp_path / "met").unlink()
    (tmp_path / "hold").touch()
    text = f"{OWN}cluster: {{kind: existing, address: '{address}'}}"
    with (
        ThreadPoolExecutor(1) as thread,
        outside_worker(address, tmp_path),
        outside_worker(address, tmp_path),
    ):
        running = thread.submit(run_stages, tmp_path / "spread", text)
        wait_until(lambda: met.exists() and met.read_text())
        if frozen:
            os.kill(int(met.read_text()), signal.SIGSTOP)
        results = running.result(60)
        finished = sorted(results.rglob("*"))
        (tmp_path / "hold").unlink()
        os.kill(int(met.read_text()), signal.SIGCONT)
        time.sleep(1)
        assert sorted(results.rglob("*")) == finished
    assert_same_bits(cube(results / "s"), expected)


@pytest.mark.long
def test_studies_share_out_the_workers_and_a_first_block_can_stall(tmp_path, address, monkeypatch):
    (tmp_path / "own.py").write_text(ONLY_ON_WORKERS.replace("NOTES", repr(str(tmp_path))))
    text = "studies: {a: {model: 'own.py:f'}, b: {model: 'own.py:f'}, c: {model: 'own.py:f'}}\n"
    pipeline = pipeline_of(tmp_path, f"{text}cluster: {{kind: existing, address: '{address}'}}")
    runner = Runner(pipeline, 2)

    def both_can_work():
        """A worker can pass its check while it is still listed as starting."""
        workers = runner.connect().roster
        statuses = [worker.status for worker in workers.present.values()]
        return len(workers.versions) == 2 and statuses == ["running"] * 2

    def run(name):
        pipeline.studies[name].sweep(pipeline.studies[name].build(forced=False), runner.connect)

    with (
        ThreadPoolExecutor(2) as threads,
        outside_worker(address, tmp_path),
        outside_worker(address, tmp_path),
    ):
        try:
            wait_until(both_can_work)
            (tmp_path / "both").mkdir()
            list(threads.map(run, "ab", timeout=30))
            monkeypatch.setattr(supervision, "SECONDS_OF_SILENCE", 1)
            (tmp_path / "hang").touch()
            threads.submit(run, "c").result(30)
            assert not (tmp_path / "hang").exists()
        finally:
            runner.disconnect()


def test_a_write_that_began_before_the_sweep_ended_changes_nothing(tmp_path, monkeypatch):
    writes, write = [], tasks.Destination.write
    monkeypatch.setattr(tasks.Destination, "write", lambda *a: writes.append(a) or write(*a))
    run_stages(tmp_path, STUDY)
    destination, files = writes[0]
    for name in files:  # as a later sweep would have it
        (destination.cube / name).parent.mkdir(parents=True)
    with pytest.raises(FileNotFoundError):
        write(destination, files)
    assert not list(destination.cube.rglob("c.*"))


def test_a_paused_worker_is_put_down_to_memory(tmp_path, cluster, address):
    workers = cluster.scheduler.workers
    with outside_worker(address, tmp_path, "--memory-limit", "50MB"):
        wait_until(lambda: any(w.status.name == "paused" for w in workers.values()))
        with pytest.raises(RiskPathsError, match=r"gave up .* memory left .* Give each worker 1GB"):
            run_stages(tmp_path, joining(address, "wait: 2s"))


@pytest.mark.long
def test_blocks_that_are_sent_back_wait_until_there_is_room(tmp_path, monkeypatch):
    expected = cube(run_stages(tmp_path / "written", STUDY) / "s")
    on_their_way, access = [], os.access

    class WithHugeBlocks(supervision.Supervisor):
        def as_finished(self):
            self.block_bytes = 10**12
            for block, sent in super().as_finished():
                assert isinstance(sent, dict)
                time.sleep(0.05)  # a slow disk, while the workers finish more
                on_their_way.append(len(self.fetching))
                yield block, sent

    monkeypatch.setattr(
        os, "access", lambda p, *a, **k: "staging" not in str(p) and access(p, *a, **k)
    )
    monkeypatch.setattr(sweep, "Supervisor", WithHugeBlocks)
    assert_same_bits(cube(run_stages(tmp_path / "sent", STUDY, cores=4) / "s"), expected)
    assert set(on_their_way) == {0}


@pytest.mark.long
def test_a_task_takes_several_blocks_where_one_would_overwork_the_scheduler(tmp_path, monkeypatch):
    text = "{women: 10, replicates: 40, block_size: 1, studies: {baseline: {outputs: headline}}}"
    expected = cube(
        run_stages(tmp_path / "whole", text.replace(", block_size: 1", "")) / "baseline"
    )
    sizes, microseconds = [], count(step=1e-6)

    def counting(*arguments):
        *others, make_task = arguments
        return supervision.Supervisor(
            *others, lambda blocks, address: sizes.append(len(blocks)) or make_task(blocks, address)
        )

    monkeypatch.setattr(sweep, "Supervisor", counting)
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: next(microseconds)))
    assert_same_bits(cube(run_stages(tmp_path / "cut", text) / "baseline"), expected)
    assert sum(sizes) == 160 and max(sizes) > 10


def test_blocks_that_are_sent_again_also_go_several_to_a_task():
    """Or else a large cluster that lost many workers at once would swamp its scheduler."""
    blocks = [SimpleNamespace(key=str(number)) for number in range(100_000)]
    supervisor = supervision.Supervisor(
        SimpleNamespace(roster=None), "s", iter(blocks), len(blocks), 1000, None
    )
    supervisor.threads, supervisor.block_seconds = 500, 0.5
    first, second = supervisor._next_blocks(), supervisor._next_blocks()
    supervisor.to_resend += first + second
    supervisor.unfinished.remove(first[1].key)  # its first copy has come after all
    assert len(first) == len(second) > 10  # the workers finish 1,000 blocks a second
    assert supervisor._next_blocks() == [first[0], *first[2:], second[0]]


def test_time_asleep_does_not_count_as_waiting(monkeypatch):
    times = iter([0, 1, 3601, 3602])
    monkeypatch.setattr(roster, "time", SimpleNamespace(monotonic=lambda: next(times)))
    clock = roster.AwakeClock()
    before, on_waking, after = clock(), clock(), clock()
    assert before == after - on_waking == 1
    assert 0 <= on_waking - before < supervision.SECONDS_OF_SILENCE / 2
