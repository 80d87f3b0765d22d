"""Workers as jobs in a queue.

dask-jobqueue only writes the scripts. Its clusters just log a refused submission, drop the words of
LSF's refusals, and lose track of a job that has several workers or that dies before it has any.
"""

import getpass
import logging
import math
import re
import shutil
import socket
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from distributed import Client
from distributed.security import Security

from riskpaths.errors import RiskPathsError
from riskpaths.execution.job_scripts import job_script, key_lines
from riskpaths.execution.workers import Workers, own_cluster
from riskpaths.study.cluster_settings import Cluster

log = logging.getLogger("riskpaths")

_STATUS = {
    "slurm": ["squeue", "--noheader", "--format=job %i is %T (%r)", "--jobs"],
    "pbs": ["qstat"],
    "sge": ["qstat", "-j"],
    "lsf": ["bjobs", "-p"],
}
SECONDS_BETWEEN_ROUNDS, SECONDS_BETWEEN_LISTINGS = 0.5, 10
FIRST_DELAY, _LONGEST_DELAY = 2.0, 300  # seconds before another try, which double
_FAILURES_AT_THE_START, MOST_FAILURES = 3, 20  # in a row
_SECONDS_TO_ANSWER = 60
_SECONDS_FROZEN = 300
_REMEDY = "Check the keys under `cluster`"


def _ask(words: list[str], script: str = "") -> tuple[bool, str, str]:
    """Run one of the queue's commands. Return whether it worked, its output, and its last words."""
    try:
        done = subprocess.run(
            words,
            input=script,
            capture_output=True,
            errors="replace",
            timeout=_SECONDS_TO_ANSWER,
            start_new_session=True,  # so that Ctrl-C does not stop it halfway
        )
    except subprocess.TimeoutExpired:
        return False, "", f"{words[0]} did not answer in {_SECONDS_TO_ANSWER} s"
    except OSError as error:
        return False, "", f"{words[0]}: {error.strerror}"
    return not done.returncode, done.stdout, " ".join(f"{done.stdout} {done.stderr}".split()[-80:])


def _listed_jobs(kind: str) -> set[str] | None:
    """Return the numbers of the user's jobs, or None if the queue does not answer."""
    if kind == "slurm":
        words = ["squeue", "--noheader", "--all", "--format=%i", "--user", getpass.getuser()]
    else:
        words = _STATUS[kind][:1]
    worked, output, said = _ask(words)
    if not worked and "No unfinished job" not in said:
        return None
    return set(re.findall(r"^\s*(\d+)", output, re.MULTILINE))


class Jobs(Workers):
    """Keeps enough jobs in the queue, from a thread of its own since a queue may be slow."""

    def __init__(
        self, client: Client, settings: Cluster, logs: Path, private: Path, keys: list[str]
    ) -> None:
        super().__init__(client, settings, f"{settings.kind} to start a worker")
        assert client.scheduler
        self.scheduler = str(client.scheduler.address)
        self.logs, self.private, self.keys = logs, private, keys
        self.jobs: dict[str, str] = {}  # the queue's number for each job, by our name
        self.cancel_command: list[str] = []
        self.started: set[str] = set()
        self.unlisted: set[str] = set()
        self.numbers = count(1)
        self.blocks_left: dict[object, int] = {}
        self.failures, self.last_failure, self.next_try = 0, "", 0.0
        self.changing = threading.RLock()  # an interrupt cancels from another thread
        self.cancelled = threading.Event()
        threading.Thread(target=self._keep_supplied, daemon=True).start()

    def want(self, sweep: object, blocks: int) -> None:
        with self.assigning:
            self.blocks_left = {s: n for s, n in (self.blocks_left | {sweep: blocks}).items() if n}

    def _keep_supplied(self) -> None:
        clock, next_listing = self.roster.clock, 0.0
        try:
            while not self.cancelled.wait(SECONDS_BETWEEN_ROUNDS):
                connected = self._connected()
                if clock() >= next_listing and (absent := self.jobs.keys() - connected):
                    self._forget_dead(absent)
                    next_listing = clock() + SECONDS_BETWEEN_LISTINGS
                self._top_up()
        except Exception as error:  # or else the sweep would wait for nothing
            self.final_failure = f"cannot submit jobs: {error}"

    def _connected(self) -> set[str]:
        """Return the jobs that have a worker, and cancel those whose workers have all gone."""
        oldest = self.roster.clock() - _SECONDS_FROZEN
        workers = (one for one in self.roster.present.values() if one.heard_at > oldest)
        connected = {one.name.split("-")[0] for one in workers}
        if connected - self.started:
            self.started |= connected
            self.failures, self.final_failure = 0, ""
        if ended := (self.started - connected) & self.jobs.keys():
            self._cancel_jobs(ended)
            self.next_try = 0  # under a limit on jobs, there is now room
        return connected

    def _forget_dead(self, absent: set[str]) -> None:
        """A job is dead if two listings in a row lack it. It may be too new for one."""
        if (listed := _listed_jobs(self.settings.kind)) is not None:
            with self.changing:
                unlisted = {n for n in absent & self.jobs.keys() if self.jobs[n] not in listed}
            dead, self.unlisted = unlisted & self.unlisted, unlisted
            if dead:
                self._cancel_jobs(dead)
                self._fail(f"a job ended before its worker connected. {self._log_of(max(dead))}")

    def _top_up(self) -> None:
        fewest, most = self.settings.jobs
        blocks = sum(self.blocks_left.values())
        wanted = blocks and min(max(math.ceil(blocks / self.settings.cores), fewest), most)
        while len(self.jobs) < wanted and self.roster.clock() >= self.next_try:
            with self.changing:
                if self.cancelled.is_set():
                    return
                self._submit(f"job{next(self.numbers)}")

    def _submit(self, name: str) -> None:
        script = job_script(self.settings, self.scheduler, name, self.logs, self.keys)
        if script.on_stdin:
            worked, output, said = _ask(script.submit_command, script.text)
        else:
            (file := self.private / "job.sh").write_text(script.text, "utf-8")
            worked, output, said = _ask([*script.submit_command, str(file)])
        if worked and (found := re.search(script.id_pattern, output)):
            self.jobs[name], self.cancel_command = found["job_id"], script.cancel_command
        else:
            self._fail(f"{self.settings.kind} refused the job: {said.rstrip('.')}.")

    def _fail(self, cause: str) -> None:
        self.failures, self.last_failure = self.failures + 1, cause
        never_worked = not self.started and not self.jobs
        if self.failures >= (_FAILURES_AT_THE_START if never_worked else MOST_FAILURES):
            self.next_try, plan = math.inf, f"Gave up after {self.failures} tries"
            self.final_failure = "" if self.jobs else f"{cause} {plan}. {_REMEDY}"
        else:
            delay = min(FIRST_DELAY * 2 ** (self.failures - 1), _LONGEST_DELAY)
            self.next_try, plan = self.roster.clock() + delay, f"Trying again in {delay:.0f} s"
        if not self.final_failure:
            log.info("%s %s, and carrying on with %d jobs.", cause, plan, len(self.jobs))

    def _log_of(self, name: str) -> str:
        file = self.logs / f"{name}.log"
        with suppress(OSError):
            return (
                f"{file} ends: {' | '.join(file.read_text('utf-8', 'replace').splitlines()[-3:])}."
            )
        return f"It has left no log in {self.logs}."

    def explain_absence(self) -> str:
        sentences = [self.last_failure]
        for name, number in list(self.jobs.items())[-1:]:
            said = _ask([*_STATUS[self.settings.kind], number])[2]
            sentences += [f"{self.settings.kind} says: {said or 'the job has left the queue'}."]
            sentences += [self._log_of(name)]
        return " ".join([*sentences, f"{_REMEDY}, or raise its `wait`"]).strip()

    def _cancel_jobs(self, names: set[str]) -> None:
        with self.changing:
            if not (numbers := {self.jobs.pop(name) for name in names if name in self.jobs}):
                return
            for _attempt in range(2):
                worked, _, said = _ask([*self.cancel_command, *sorted(numbers)])
                # It also fails for a job that has ended already.
                listed = set() if worked else _listed_jobs(self.settings.kind)
                if not (numbers := numbers if listed is None else numbers & listed):
                    return
            remedy = " ".join([*self.cancel_command, *sorted(numbers)])
            log.warning("Some jobs could not be cancelled (%s). Run: %s", said, remedy)

    def cancel(self) -> None:
        self.cancelled.set()
        with self.changing:
            self._cancel_jobs(set(self.jobs))
            shutil.rmtree(self.private, ignore_errors=True)


@contextmanager
def queued_workers(settings: Cluster, folder: Path) -> Iterator[Jobs]:
    """Yield the jobs of a new scheduler, and cancel them however the run ends."""
    logs = folder.absolute() / "workers"
    shutil.rmtree(logs, ignore_errors=True)
    logs.mkdir(parents=True)
    security = Security.temporary() if settings.tls else None
    where = (
        {"interface": settings.interface}
        if settings.interface
        else {"host": settings.host or socket.gethostname()}
    )
    try:
        scheduler = own_cluster(
            n_workers=0, security=security, protocol="tls://" if security else "tcp://", **where
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise RiskPathsError(
            f"cannot listen on {', '.join(where.values())}: {error}. "
            "Give this machine's `host` or `interface` under `cluster`"
        ) from None
    with scheduler, Client(scheduler, security=security, set_as_default=False) as client:
        private = Path(tempfile.mkdtemp(dir=logs))  # readable by its owner alone
        keys = key_lines(security, settings.kind, private) if security else []
        with closing(Jobs(client, settings, logs, private, keys)) as jobs:
            yield jobs
