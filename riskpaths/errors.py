"""The one exception that users meet, and how it and other messages reach them."""

import difflib
import errno
import io
import logging
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MESSAGE_PREFIX = "riskpaths: "
STOPPED = "Stopped. The same command carries on from the finished blocks."
INTERRUPTED = 130  # the exit status
_MOST_PROBLEMS = 100

Location = tuple[str | int, ...]  # the keys that lead to a place in the configuration


class RiskPathsError(ValueError):
    """A problem that the user can mend. Commands print it without a traceback."""


def abridged(lines: list[str], most: int) -> list[str]:
    """Return the first lines, and the number of the others."""
    more = [f"and {len(lines) - most:,} more"] if lines[most:] else []
    return lines[:most] + more


def listing(names: Iterable[str], most: int = 100) -> str:
    """Join names as a sentence does.

    >>> listing(["a", "b", "c"]), listing("abcde", 2), listing(["a, b", "c"])
    ('a, b and c', 'a, b and 3 more', 'a, b; and c')
    """
    names = list(names) or ["none"]
    *others, last = [*names[:most], f"{len(names) - most:,} more"] if names[most + 1 :] else names
    if any(", " in name for name in others):
        return f"{'; '.join(others)}; and {last}"
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else 'women' if noun == 'woman' else noun + 's'}"


def in_bytes(size: float) -> str:
    """Write a size with two or three digits.

    >>> in_bytes(0), in_bytes(41_300), in_bytes(2.5e9)
    ('0 bytes', '41 kB', '2.5 GB')
    """
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if size >= unit:
            return f"{size / unit:,.{int(size < 10 * unit)}f} {name}"
    return f"{size:.0f} bytes"


def refuse(problems: Iterable[str], kind: type[RiskPathsError] = RiskPathsError) -> None:
    """Raise one error for all the problems, if there are any."""
    if lines := list(dict.fromkeys(problems)):
        raise kind("\n".join(abridged(lines, _MOST_PROBLEMS)))


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name and lists the others."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    options = list(by_folded.values())
    choices = "Choose from: " + ", ".join(options[:30]) + (", ..." if options[30:] else ".")
    return f"Did you mean '{by_folded[nearest[0]]}'? {choices}" if nearest else choices


def quoted(word: str) -> str:
    """Quote a word in a command that we suggest. Windows' cmd.exe knows only double quotes.

    >>> print(quoted("été.yaml"), quoted("my file"), quoted("$x"))
    été.yaml "my file" '$x'
    """
    on_windows = sys.platform == "win32"
    if re.fullmatch(r"[\w@+=:,./-]+", word.replace("\\", "/") if on_windows else word):
        return word
    return f'"{word}"' if on_windows or not re.search(r'["$`\\!]', word) else shlex.quote(word)


def match_name(name: str, known: Iterable[str], kind: str) -> str:
    """Return the known name that equals `name` in any letter case."""
    options = list(known)
    for option in options:
        if option.casefold() == name.strip().casefold():
            return option
    raise RiskPathsError(f"unknown {kind} '{name}'. {suggestion(name, options)}")


def message_for(error: BaseException) -> str | None:
    """Return the message for a problem that the user can mend, and None for a fault of ours."""
    if isinstance(error, RiskPathsError):
        return str(error)
    if not isinstance(error, OSError) or error.errno in (None, errno.EPIPE):
        return None
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some space" if full else "Check the path and its permissions"
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{os.strerror(error.errno or 0)}. {remedy}, and run the same command again"


@contextmanager
def explained(status: int = 1) -> Iterator[None]:
    """End a command with a message, and no traceback, on a problem that the user can mend."""
    try:
        yield
    except Exception as error:
        if not (message := message_for(error)):
            raise
        text = "\n".join(MESSAGE_PREFIX + line for line in message.splitlines())
        if status != 1:
            print(text, file=sys.stderr)
        sys.exit(text if status == 1 else status)


def print_progress() -> None:
    """Send our log's progress to standard output, and its warnings to standard error."""
    log = logging.getLogger("riskpaths")
    if not log.handlers:
        for stream in (sys.stdout, sys.stderr):  # Windows gives a redirected one a code page
            if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
                stream.reconfigure(errors="backslashreplace")
        log.setLevel(logging.INFO)
        log.propagate = logging.raiseExceptions = False
        progress, warnings = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
        progress.addFilter(lambda record: record.levelno < logging.WARNING)
        warnings.setLevel(logging.WARNING)
        log.addHandler(progress)
        log.addHandler(warnings)


class ScenarioError(RiskPathsError):
    """A problem in one scenario of a batch, which the caller can name."""

    def __init__(self, scenario: int, replicate: int, message: str) -> None:
        super().__init__(message)
        self.scenario, self.replicate = scenario, replicate


class LocatedError(RiskPathsError):
    """A problem at a place in the configuration, below the one that is being checked."""

    def __init__(self, location: Location, message: str) -> None:
        super().__init__(message)
        self.location = location


class PlacedError(RiskPathsError):
    """A problem in another file than the configuration, whose message says where."""


@contextmanager
def located(*location: str | int, prefix: str = "") -> Iterator[None]:
    """Attach a place in the configuration to any problem found within."""
    try:
        yield
    except PlacedError:
        raise
    except RiskPathsError as error:
        inner = error.location if isinstance(error, LocatedError) else ()
        raise LocatedError((*location, *inner), f"{prefix}{error}") from None
