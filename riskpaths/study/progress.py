"""Show a sweep's progress: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Self

from riskpaths.study.plan import Plan

log = logging.getLogger("riskpaths")

_SECONDS_BETWEEN_LINES = 5
_SECONDS_BETWEEN_REMINDERS = 30
_SECONDS_TO_ESTIMATE = 1  # the workers' first blocks tend to end together


@contextmanager
def announced(activity: str | Callable[[], str]) -> Iterator[None]:
    """Say what is going on if it turns out to take a while, and again for as long as it lasts."""
    finished = threading.Event()

    def announce() -> None:
        seconds = _SECONDS_BETWEEN_LINES
        while not finished.wait(seconds):
            log.info("%s", activity() if callable(activity) else activity)
            seconds = _SECONDS_BETWEEN_REMINDERS

    threading.Thread(target=announce, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def amount(number: float) -> str:
    """Write a large number briefly.

    >>> amount(1_040_000_000), amount(950)
    ('1.04 billion', '950')
    """
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if number >= size:
            return f"{number / size:,.3g} {word}" if number < 999 * size else f"{number:,.0f}"
    return f"{number:,.0f}"


class SweepProgress:
    """Counts cells, each one replicate of one scenario, and tells of them as scenarios."""

    def __init__(
        self, plan: Plan, reused: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        from rich.progress import BarColumn, Progress, TextColumn

        self.plan, self.clock = plan, clock
        self.name = f"{plan.name}, resamples" if plan.over_resamples else plan.name
        self.total = plan.scenarios * plan.study.replicates
        self.reused = self.done = reused
        self.started = self.last_line = clock()
        self.first_block: tuple[float, int] | None = None  # its end, and the cells done by then
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[status]}", markup=False),
            transient=True,
            disable=not (plan.is_long and sys.stdout.isatty()),
        )
        self.task = self.bar.add_task(self.name, total=self.total, status="starting")

    def __enter__(self) -> Self:
        if not self.bar.disable:
            self.bar.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self.bar.disable:
            self.bar.stop()
        if kind is None:
            log.info("%s: %s", self.name, self.status())

    def advance(self, cells: int) -> None:
        """Count a finished block."""
        self.done += cells
        now = self.clock()
        self.first_block = self.first_block or (now, self.done)
        if not self.bar.disable:
            self.bar.update(self.task, completed=self.done, status=self.status())
        elif now - self.last_line > _SECONDS_BETWEEN_LINES and self.done < self.total:
            log.info("%s: %s", self.name, self.status())
            self.last_line = now

    def status(self) -> str:
        """Return the scenarios done, the speed and the time left."""
        study, now = self.plan.study, self.clock()
        parts = [f"{self.done // study.replicates:,}/{self.plan.scenarios:,} scenarios"]
        if self.first_block and now > self.started:
            rate = (self.done - self.reused) / (now - self.started)
            speed = f"{amount(rate * study.women)} lives" if self.plan.lives else None
            parts.append(f"{speed or amount(rate) + ' scenarios'}/s")
        if seconds := self._seconds_left(now):
            parts.append(f"{timedelta(seconds=round(seconds))} left")
        return ", ".join(parts)

    def _seconds_left(self, now: float) -> float | None:
        """Leave out the first block, whose time includes compiling and waiting for workers."""
        since, done = self.first_block or (now, self.done)
        if now - since < _SECONDS_TO_ESTIMATE or self.done == done:
            return None
        return (self.total - self.done) * (now - since) / (self.done - done)
