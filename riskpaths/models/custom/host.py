"""The process in which a user's function runs. No other module executes it.

Requests and replies are pickles on its standard input and output. It has a process to itself, so
that it can use a core, crash, or change its folder and its imports, and harm nothing else.
"""

import os
import pickle
import random
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from importlib import machinery
from pathlib import Path
from queue import SimpleQueue
from types import ModuleType
from typing import IO, Any, NamedTuple

import numpy as np

from riskpaths.core.digests import digest
from riskpaths.core.variables import Array
from riskpaths.errors import RiskPathsError, suggestion
from riskpaths.models.custom.arguments import arguments_of
from riskpaths.models.custom.outputs import Outputs, read_returned
from riskpaths.models.custom.watching import Watcher

_LONGEST_MESSAGE = 1000


class Setup(NamedTuple):
    """The first request. The reply's values are the function's arguments."""

    code: bytes
    path: Path
    function: str
    working_folder: Path
    import_path: list[str]
    listed: list[Path]  # each further file
    is_untried: bool


class Calls(NamedTuple):
    """Any later request. Each call gets a reply, and then comes the `Footprint` of them all."""

    keywords: list[bytes]  # pickled one by one, so that no call sees what another did to them
    series: tuple[str, ...]
    expected: Outputs | None  # or else the replies describe them
    stops_on_error: bool


class Reply(NamedTuple):
    values: dict[str, Any] | None = None
    error: str = ""
    lacks: str = ""  # "module" or "file", if that is the error
    outputs: Outputs | None = None
    seconds: float = 0


class Footprint(NamedTuple):
    unlisted: set[Path]
    replaced: set[tuple[Path, int]]  # known only in a trial, as is the next
    generators: int = 0  # a hash of the states of Python's and NumPy's global ones
    starts_programs: bool = False


class Host:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.name = setup, setup.path.name
        self.folders = sorted({setup.path.parent, setup.working_folder}, reverse=True)
        self.watcher = Watcher(self.folders, [setup.path, *setup.listed])
        self.function: Callable[..., Any]
        self.traces_left = 2 * setup.is_untried  # the import, and the first call

    def _traced(self) -> AbstractContextManager[None]:
        self.traces_left -= 1
        return self.watcher.tracing() if self.traces_left >= 0 else nullcontext()

    def load(self) -> Reply:
        setup = self.setup
        # Numba's cache of a user's function remembers this name.
        module = ModuleType(f"riskpaths_model_{digest(setup.code.hex())}")
        os.chdir(setup.working_folder)
        sys.path[:] = setup.import_path
        self._import_from_source()
        sys.argv[:] = [str(setup.path)]
        module.__file__ = str(setup.path)
        sys.modules[module.__name__] = module  # dataclasses look for it there
        try:
            with self._traced():
                exec(compile(setup.code, setup.path, "exec"), vars(module))
        except BaseException as error:
            return self._failure(error)
        self.folder = Path.cwd()  # the file may have chosen another
        if not callable(function := getattr(module, setup.function, None)):
            defined = vars(module).items()
            own = [name for name, x in defined if getattr(x, "__module__", "") == module.__name__]
            remedy = suggestion(setup.function, own) if own else "Define one"
            return Reply(error=f"{self.name} has no function '{setup.function}'. {remedy}")
        self.function = function
        try:
            return Reply(arguments_of(function, setup.function))
        except RiskPathsError as error:
            return Reply(error=str(error))

    def _import_from_source(self) -> None:
        """Python's cache misses an edit of the same size within a second, and litters folders."""
        is_installed = self.watcher.is_installed

        class Loader(machinery.SourceFileLoader):
            def path_stats(self, path: str) -> Any:
                if not is_installed(Path(path)):
                    raise OSError  # with which importlib neither reads nor writes bytecode
                return super().path_stats(path)

        hook = machinery.FileFinder.path_hook(
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (Loader, machinery.SOURCE_SUFFIXES),
            (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
        )
        sys.path_hooks.insert(0, hook)
        sys.path_importer_cache.clear()

    def answer(self, calls: Calls) -> Iterator[Reply | Footprint]:
        watcher, is_trial = self.watcher, calls.keywords and not calls.expected
        before = watcher.start_of_a_call() if is_trial else {}
        for keywords in calls.keywords:
            yield (reply := self._call(pickle.loads(keywords), calls))
            if reply.error and calls.stops_on_error:
                break
        replaced = watcher.replaced_since(before) if is_trial else set()
        generators = (
            hash(pickle.dumps((random.getstate(), np.random.get_state()))) if is_trial else 0
        )
        yield Footprint(
            watcher.unlisted_so_far(), replaced, generators, bool(watcher.folders_of_programs)
        )

    def _call(self, keywords: dict[str, Any], calls: Calls) -> Reply:
        os.chdir(self.folder)
        started = time.perf_counter()
        try:
            with self._traced():
                returned = self.function(**keywords)
        except BaseException as error:
            return self._failure(error)
        try:
            outputs, values = self._checked(returned, calls)
        except RiskPathsError as error:
            return Reply(error=self._portable(f"{self.name}: {self.setup.function} {error}"))
        seconds = time.perf_counter() - started
        return Reply(values, outputs=None if calls.expected else outputs, seconds=seconds)

    def _checked(self, returned: Any, calls: Calls) -> tuple[Outputs, dict[str, Array]]:
        outputs, values = read_returned(returned, calls.series)
        if calls.expected and not outputs.has_shape_of(calls.expected):
            raise RiskPathsError(
                f"returned {outputs}, but at first {calls.expected}. "
                "Return the same names and coordinates every time"
            )
        return outputs, values

    def _failure(self, error: BaseException) -> Reply:
        """Give the last line of the function's file, and of any other of the user's below it."""
        users = {self.setup.path, *self.setup.listed, *self.watcher.unlisted_so_far()}
        places = {self.name: self.name}
        for frame in traceback.extract_tb(error.__traceback__):
            if (file := Path(frame.filename)) in users:
                places[file.name] = f"{file.name}, line {frame.lineno}"
        message = f"{', in '.join(places.values())}: {type(error).__name__}: {error}".rstrip(": ")
        kinds = {"module": ModuleNotFoundError, "file": FileNotFoundError}
        lacks = next((name for name, kind in kinds.items() if isinstance(error, kind)), "")
        return Reply(error=self._portable(message), lacks=lacks)

    def _portable(self, message: str) -> str:
        """A message may be stored, so it is the same wherever the model runs."""
        for folder in self.folders:
            message = message.replace(f"{folder}{os.sep}", "")
        message = re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(message.split()))
        return message[:_LONGEST_MESSAGE].encode(errors="replace").decode()


def _receive(pipe: IO[bytes], requests: SimpleQueue[Any]) -> None:
    """End with the process that started this one, even in the middle of a call."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    except (EOFError, OSError, pickle.UnpicklingError):
        os._exit(0)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C is no error of the model's
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})  # held while Python started
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)  # what the model prints must not pass for a reply
    if sys.platform != "win32":  # or a process that the model forks would hide a crash
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, outgoing.fileno()))
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_receive, args=(incoming, requests), daemon=True).start()

    def send(reply: Reply | Footprint) -> None:
        try:
            pickle.dump(reply, outgoing)
            outgoing.flush()
        except OSError:
            os._exit(0)

    host = Host(requests.get())
    send(host.load())
    while True:
        for reply in host.answer(requests.get()):
            send(reply)
