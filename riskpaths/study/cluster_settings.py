"""The configuration's `cluster` section."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskpaths.core.fields import AnyCase, Integer, KeyMapping, OneOrMany
from riskpaths.errors import LocatedError

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_TLS_FILES = ("tls_ca_file", "tls_cert", "tls_key")
_KEYS = {
    "local": ("processes",),
    "existing": ("address", "wait", *_TLS_FILES),
    "queue": (
        *("queue", "account", "cores", "memory", "walltime", "jobs", "wait"),
        *("host", "interface", "tls", "directives", "prologue"),
    ),
}


def seconds(duration: str) -> int:
    """Read a duration.

    >>> seconds("01:30:00"), seconds("1-00:00:00"), seconds("90 min")
    (5400, 86400, 5400)
    """
    if clock := re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):(\d\d):(\d\d)", duration):
        parts = zip(clock.groups(), _SECONDS.values(), strict=True)
        total = sum(int(part or 0) * unit for part, unit in parts)
    elif words := re.fullmatch(
        r"(\d{1,6}(?:\.\d+)?) *(d(ays?)?|h(ours?|rs?)?|m(in(ute)?s?)?|s(ec(ond)?s?)?)",
        duration.lower(),
    ):
        total = round(float(words[1]) * _SECONDS[words[2][0]])
    else:
        total = 0
    if not total:
        raise ValueError(f"'{duration}' is no clear duration. Write one such as 01:30:00 or 90m")
    return total


def _matching(pattern: str, remedy: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"'{text}' will not do. {remedy}")
        return text

    return AfterValidator(check)


def _duration(text: str) -> str:
    seconds(text)
    return text


Duration = Annotated[str, AfterValidator(_duration)]
# These go into a job's script, where they must stay one word.
Word = Annotated[str, _matching(r"\w[\w.@,:/+-]*", "Use letters, digits and . _ - only")]
Line = Annotated[str, _matching(r".+", "Keep it on one line")]
Memory = Annotated[str, _matching(r"(?i)[1-9]\d*(\.\d+)? ?[MGT](i?B)?", "Write one such as 4GB")]
JobCount = Annotated[Integer, Field(ge=1, le=10_000)]
_Range = BeforeValidator(lambda jobs: (jobs.split("-") * 2)[:2] if isinstance(jobs, str) else jobs)


class Cluster(KeyMapping):
    """Where the scenarios run. No choice here changes a bit of the results."""

    kind: Annotated[Literal["local", "slurm", "pbs", "sge", "lsf", "existing"], AnyCase] = "local"
    """This machine, a queue to which workers are submitted, or a running Dask scheduler."""
    processes: bool = False
    """Use a process for each local core, not a thread. Your own model has processes either way."""
    queue: Word | None = None
    """The queue or partition."""
    account: Word | None = None
    """The account or project to charge."""
    cores: Annotated[Integer, Field(ge=1, le=1024)] = 1
    """Cores in each job. Each runs one worker."""
    memory: Memory | None = None
    """Memory for each job, such as `4GB`. The default is 1 GB a core."""
    walltime: Duration = "01:00:00"
    """A job's time limit. Its workers retire before then, and a new job takes its place."""
    jobs: Annotated[tuple[JobCount, JobCount], _Range] = (4, 4)
    """How many jobs to keep, or a range such as `[2, 20]`, within which the blocks left decide."""
    wait: Duration = "30m"
    """How long to go without any worker that can work, before giving up."""
    host: Word | None = None
    """The name or address at which workers reach this machine. The default is its host name."""
    interface: Word | None = None
    """The network interface to use on every machine, such as `ib0`, in place of `host`."""
    tls: bool = True
    """Encrypt the connections, with keys made for the run."""
    directives: Annotated[tuple[Line, ...], OneOrMany] = ()
    """Further lines for the queue, such as `--qos=long`."""
    prologue: Annotated[tuple[str, ...], OneOrMany] = ()
    """Shell commands that each job runs first, such as `module load python`."""
    address: str | None = None
    """The existing scheduler, such as `tls://head:8786`."""
    tls_ca_file: str | None = None
    """The certificate of the existing scheduler's authority."""
    tls_cert: str | None = None
    """Your certificate for the existing scheduler."""
    tls_key: str | None = None
    """Its key, unless the certificate's file holds it too."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if unused := self.model_fields_set - {"kind", *_KEYS.get(self.kind, _KEYS["queue"])}:
            raise LocatedError(
                (min(unused),), f"`kind: {self.kind}` has no use for it. Change the kind"
            )
        if self.kind == "existing" and not re.fullmatch(
            r"(\w+://)?\S+:\d{1,5}", self.address or ""
        ):
            raise LocatedError(("address",), "give the scheduler's address, as in tcp://head:8786")
        secure = self.tls_files or (self.address or "").startswith("tls:")
        if secure and not (self.tls_ca_file and self.tls_cert):
            raise ValueError("TLS needs both tls_ca_file and tls_cert. Add them")
        if self.jobs[0] > self.jobs[1]:
            raise LocatedError(("jobs",), "put the smaller number first")
        if self.host and self.interface:
            raise ValueError("give either host or interface")
        return self

    @property
    def is_queue(self) -> bool:
        return self.kind not in _KEYS

    @property
    def tls_files(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in _TLS_FILES if getattr(self, key)}
