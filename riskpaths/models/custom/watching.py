"""Note which of the user's files a model opens, imports or runs, by an audit hook (PEP 578).

The hook cannot see what a compiled library or another program opens by itself. So in a
trial the paths given to Python's readers count too, and the folders are searched for changes.
"""

import os
import re
import site
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from types import FrameType
from typing import Any

from riskpaths.core.digests import PACKAGE

_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}
_SYSTEM = (
    *("/bin", "/dev", "/etc", "/lib", "/lib64", "/nix", "/proc", "/run", "/sbin", "/sys", "/usr"),
    *("/var/cache", "/var/lib", "/Applications", "/Library", "/System", "C:/Windows"),
)
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_MOST_NOTED = 100_000  # a model may make a new temporary file in every call
_READERS = ("read_", "open_", "scan_", "load", "File.", "ParquetFile.", "dataset")
_SECONDS_TRACED = 3  # which slows Python code by half
_MOST_SEARCHED = 5000  # files
_TICK = 0.01  # seconds, by which a file's time may lag


class Watcher:
    """`own` are the folders in which any file is the user's, wherever they lie."""

    def __init__(self, own: Iterable[Path], listed: Iterable[Path]) -> None:
        self.own, self.listed = list(own), {path.resolve() for path in listed}
        libraries = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "scripts"))
        self.libraries = [PACKAGE, Path(site.getusersitepackages()), *map(Path, libraries)]
        self.system = list(map(Path, (*_SYSTEM, sys.prefix, sys.base_prefix)))
        self.started = self._call_started = time.time()
        self.opened: set[str] = set()  # and not yet looked at
        self.written: set[str] = set()
        self.replaced: set[str] = set()
        self.folders_of_programs: set[Path] = set()
        self.unlisted: set[Path] = set()
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note_file(arguments[0], arguments[2])
        elif event in ("ctypes.dlopen", "sqlite3.connect"):
            self._note_file(arguments[0])
        elif event == "import":  # it has a file only for a compiled module
            self._note_file(arguments[1])
        elif event in ("os.remove", "os.rename") and arguments[-1] == -1:  # no folder's descriptor
            if os.path.lexists(arguments[0]):
                self._note_file(arguments[event == "os.rename"], os.O_TRUNC)
        elif event in ("subprocess.Popen", "os.system"):
            with suppress(ValueError, TypeError, OSError):
                command, folder = (arguments[0], None) if event == "os.system" else arguments[1:3]
                self._note_program(command, Path(os.fsdecode(folder or ".")).absolute())

    def _note_program(self, command: Any, folder: Path) -> None:
        if len(self.folders_of_programs) < _MOST_SEARCHED:
            self.folders_of_programs.add(folder)
        for text in map(os.fsdecode, command if isinstance(command, list | tuple) else [command]):
            for word in {text, *re.findall(r"""[^\s"'<>|;=]+""", text)}:
                self._note_file(folder / word)

    @contextmanager
    def tracing(self) -> Iterator[None]:
        """Note the first argument of functions such as `read_parquet` and `open_dataset`."""
        until = time.monotonic() + _SECONDS_TRACED

        def on_call(frame: FrameType, *_: object) -> None:
            code = frame.f_code
            if code.co_qualname.startswith(_READERS) and code.co_argcount:
                names = code.co_varnames[: min(code.co_argcount, 1 + ("." in code.co_qualname))]
                given, source = frame.f_locals.get(names[-1]), code.co_filename
                if isinstance(given, str | os.PathLike) and self.is_installed(Path(source)):
                    self._note_given(Path(given))
            elif time.monotonic() > until:
                sys.settrace(None)

        sys.settrace(on_call)
        try:
            yield
        finally:
            sys.settrace(None)

    def _note_given(self, path: Path) -> None:
        """Note a path that a library was given. It reads a folder as one data set."""
        with suppress(OSError, ValueError):
            is_a_set = path.is_dir() and path.absolute() not in self.own
            for file in islice(_files_under(path), 3) if is_a_set else [path]:
                self._note_file(file)

    def _note_file(self, file: Any, flags: int = 0) -> None:
        with suppress(TypeError, ValueError, OSError):  # it may be a descriptor
            path = os.path.abspath(os.fsdecode(file))  # noqa: PTH100
            if len(self.written) > _MOST_NOTED:
                self.written.clear()
                self.replaced.clear()
            (self.written if flags & _WRITING else self.opened).add(path)
            if flags & os.O_TRUNC:
                self.replaced.add(path)

    def unlisted_so_far(self) -> set[Path]:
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

    def start_of_a_call(self) -> dict[str, os.stat_result]:
        self.replaced, self._call_started = set(), time.time() - _TICK
        return self._search()

    def _search(self) -> dict[str, os.stat_result]:
        found = {}
        for folder in {*self.own, *self.folders_of_programs}:
            for name in islice(_files_under(folder), _MOST_SEARCHED):
                with suppress(OSError):
                    found[name] = Path(name).stat()
        return found

    def replaced_since(self, before: dict[str, os.stat_result]) -> set[tuple[Path, int]]:
        """Return the files that a call wrote anew, with sizes that tell them from growing logs."""
        now = self._search()
        changed = {
            n for n, x in now.items() if n in before and x.st_mtime_ns != before[n].st_mtime_ns
        }
        changed |= now.keys() - before.keys()
        found = {(Path(name), 0) for name in self.replaced}
        for name in chain(changed - self.written, self.opened - self.written):
            with suppress(OSError, ValueError):
                facts = (path := Path(name)).stat()
                is_new = name in changed or self._call_started < facts.st_mtime < time.time()
                if is_new and facts.st_size and path.is_file():
                    found.add((path, facts.st_size))
        return {
            (x, size) for x, size in found if _within(x, self.own) or not _within(x, self.system)
        }


def _files_under(folder: Path) -> Iterator[str]:
    """Yield the nearest first, and leave out results, environments and hidden folders."""
    waiting = [str(folder)]
    for one in waiting:
        with suppress(OSError):
            entries = {entry.name: entry for entry in os.scandir(one)}
            if entries.keys().isdisjoint((".work", "pyvenv.cfg")) or one == str(folder):
                yield from (entry.path for entry in entries.values() if entry.is_file())
                inner = (x for name, x in entries.items() if not name.startswith((".", "__")))
                waiting += [entry.path for entry in inner if entry.is_dir(follow_symlinks=False)]
        if len(waiting) > _MOST_SEARCHED:
            return


def _within(path: Path, folders: Iterable[Path]) -> bool:
    return any(map(path.is_relative_to, folders))
