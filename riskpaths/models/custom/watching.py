"""Note which of the user's files a model opens, imports or runs, by an audit hook (PEP 578).

It cannot see what a compiled library or another program opens by itself.
"""

import os
import shlex
import site
import sys
import sysconfig
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskpaths.core.digests import PACKAGE

_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}
_SYSTEM = (
    *("/bin", "/dev", "/etc", "/lib", "/lib64", "/nix", "/proc", "/run", "/sbin", "/sys", "/usr"),
    *("/var/cache", "/var/lib", "/Applications", "/Library", "/System", "C:/Windows"),
)
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_MOST_NOTED = 100_000  # a model may make a new temporary file in every call


class Watcher:
    """`own` are the folders in which any file is the user's, wherever they lie."""

    def __init__(self, own: Iterable[Path], listed: Iterable[Path]) -> None:
        self.own, self.listed = list(own), {path.resolve() for path in listed}
        libraries = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "scripts"))
        self.libraries = [PACKAGE, Path(site.getusersitepackages()), *map(Path, libraries)]
        self.system = list(map(Path, (*_SYSTEM, sys.prefix, sys.base_prefix)))
        self.started = time.time()
        self.opened: set[str] = set()  # and not yet looked at
        self.written: set[str] = set()
        self.replaced: set[str] = set()
        self.started_a_program = False
        self.unlisted: set[Path] = set()
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note_file(arguments[0], arguments[2])
        elif event in ("ctypes.dlopen", "sqlite3.connect"):
            self._note_file(arguments[0])
        elif event == "import":  # it has a file only for a compiled module
            self._note_file(arguments[1])
        elif event in ("subprocess.Popen", "os.system"):
            self.started_a_program = True
            command = arguments[event != "os.system"]
            for part in command if isinstance(command, list | tuple) else [command]:
                with suppress(ValueError, TypeError):
                    for word in {text := os.fsdecode(part), *shlex.split(text)}:
                        self._note_file(word)

    def _note_file(self, file: Any, flags: int = 0) -> None:
        with suppress(TypeError, ValueError, OSError):  # it may be a descriptor
            path = os.path.abspath(os.fsdecode(file))  # noqa: PTH100
            if len(self.written) > _MOST_NOTED:
                self.written.clear()
                self.replaced.clear()
            (self.written if flags & _WRITING else self.opened).add(path)
            if flags & os.O_TRUNC:
                self.replaced.add(path)

    def read_so_far(self) -> set[Path]:
        """Return the user's files that were read, and are not listed."""
        new, self.opened = self.opened - self.written, set()
        for name in new:
            with suppress(OSError, ValueError):
                if self._is_unlisted(path := Path(name)):
                    self.unlisted.add(path)
        return self.unlisted

    def is_installed(self, path: Path) -> bool:
        is_marked = _LIBRARY_FOLDERS & set(path.parts) or path.parent.suffix.endswith("-info")
        return bool(is_marked) or _within(path, self.libraries)

    def _is_unlisted(self, path: Path) -> bool:
        if self.is_installed(path) or not path.is_file():
            return False
        # A newer file is some call's own, and no input.
        if path.resolve() in self.listed or self.started < path.stat().st_mtime < time.time():
            return False
        is_hidden = any(part.startswith(".") or part == "AppData" for part in path.parts[:-1])
        return _within(path, self.own) or not (is_hidden or _within(path, self.system))

    def times_of_files(self) -> dict[str, int]:
        """Return when each file in the model's own folders last changed."""
        with suppress(OSError):
            entries = [one for folder in self.own for one in os.scandir(folder) if one.is_file()]
            return {entry.path: entry.stat().st_mtime_ns for entry in entries}
        return {}

    def replaced_since(self, times: dict[str, int]) -> set[Path]:
        """Return the files that were written anew, by the model or by a program that it started."""
        replaced, self.replaced = self.replaced, set()
        if self.started_a_program:
            changed = {name for name, at in self.times_of_files().items() if times.get(name) != at}
            replaced |= changed - self.written
        paths = map(Path, replaced)
        return {path for path in paths if _within(path, self.own) or not _within(path, self.system)}


def _within(path: Path, folders: Iterable[Path]) -> bool:
    return any(map(path.is_relative_to, folders))
