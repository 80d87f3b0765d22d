"""Start the processes that run a user's function, keep them between blocks, and see them crash."""

import atexit
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from riskpaths.core.digests import PACKAGE, digest
from riskpaths.core.limits import available_cores
from riskpaths.core.model_files import ModelFile
from riskpaths.errors import RiskPathsError
from riskpaths.models.custom import host
from riskpaths.models.custom.host import Calls, Footprint, Reply, Setup
from riskpaths.models.custom.reading import content_digest

_SECONDS_IDLE = 120  # after which a process gives its memory back
# Each process has one core, and neither a sum's order nor a set's may depend on the machine.
_ENVIRONMENT = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS")}
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")

_idle: list["ModelProcess"] = []  # the one that was used last comes last
_copies: weakref.WeakValueDictionary[str, "Copy"] = weakref.WeakValueDictionary()
_lock = threading.RLock()


class CrashError(RiskPathsError):
    def __init__(self, file: ModelFile, status: int) -> None:
        names = {-one.value: one.name for one in signal.Signals}
        self.is_from_outside = names.get(status) in _FROM_OUTSIDE
        how = f"was ended by {names[status]}" if status in names else f"ended with status {status}"
        cause = ", as happens when memory runs out" if names.get(status) == "SIGKILL" else ""
        super().__init__(f"{file.name}: the model crashed. Its process {how}{cause}")


class Copy:
    """A model's files in a temporary folder, for as long as any process uses them."""

    def __init__(self, file: ModelFile) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="riskpaths-model-")).resolve()
        weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)
        file.write_tree(self.root)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A child inherits the mask, or Ctrl-C while Python starts there would print a traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ModelProcess:
    """The model runs where the user keeps it, if all is there as it was read, or else in a copy."""

    def __init__(self, file: ModelFile) -> None:
        assert file.sources
        self.file, self.key, self.has_repeated = file, _key(file), False
        self.footprint, self.idle_since, self.calls = Footprint(set(), set()), 0.0, 0
        originals = _originals(file)
        self._stamps = _stamps(originals.values())
        self.copy = None if _is_in_place(file, originals) else _copy_of(file)
        if self.copy:
            self._stamps = {}
        code = f"import sys; sys.path.append(sys.argv[1]); import {host.__name__} as h; h.serve()"
        with _ctrl_c_held():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", code, str(PACKAGE.parent)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=1,  # the model's prints and warnings join the run's progress
                env=_ENVIRONMENT | os.environ | {"PYTHONHASHSEED": "0"},
            )
        self._send(self._setup())
        self.loaded: Reply = self._receive()
        if not self.loaded.error:  # no calls, but the footprint of the import
            list(self.replies(Calls([], (), None, True)))

    def _setup(self) -> Setup:
        file, sources = self.file, self.file.sources
        assert sources
        path, project = sources.path, sources.project or sources.path.parent
        listed, further = list(sources.originals.values()), list(_originals(file).values())
        if self.copy:
            path, project = self.copy.root / file.path_in_tree, self.copy.root / file.project
            listed = [self.copy.root / name for name in file.listed]
            further = [self.copy.root / name for name in file.files]
        own = list(dict.fromkeys(map(str, (path.parent, project, *(x.parent for x in listed)))))
        installed = [str(Path(folder).absolute()) for folder in sys.path]
        # A file that happens to lie beside a model that lists none must not hide a library.
        import_path = [*own, *installed] if listed else [*installed, *own]
        return Setup(
            sources.code, path, file.function, project, import_path, further, not file.trial.values
        )

    def replies(self, calls: Calls) -> Iterator[Reply]:
        self._send(calls)
        while isinstance(reply := self._receive(), Reply):
            self.calls += 1
            yield reply
        self._stamps |= _stamps(reply.unlisted - self._stamps.keys())
        self.footprint = reply

    def _send(self, request: Setup | Calls) -> None:
        assert self._process.stdin
        with suppress(OSError):  # a crash shows in the reply
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self.close()
            raise CrashError(self.file, self._process.returncode) from None

    def is_current(self) -> bool:
        """Tell whether it is alive, and no file that it may have read has changed since."""
        return self._process.poll() is None and self._stamps == _stamps(self._stamps)

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


@contextmanager
def process_for(file: ModelFile) -> Iterator[ModelProcess]:
    """Lend a process that has imported the file. It is kept unless an error escapes."""
    if file.sources is None:
        raise RiskPathsError(f"{file.name} came with a result, so only `verify --trust` may run it")
    process = _take_idle(_key(file)) or ModelProcess(file)
    try:
        if process.loaded.error:
            raise RiskPathsError(with_remedy(process.loaded))
        yield process
    except BaseException:
        process.close()
        raise
    _start_reaping()
    with _lock:
        process.idle_since = time.monotonic()
        _idle.append(process)
        if len(_idle) > 2 * available_cores():
            _idle.pop(0).close()


def with_remedy(failure: Reply) -> str:
    remedies = {
        "module": ". Install it wherever the model runs or, if it is yours, list it under `files`",
        "file": ". Check the path, and list any file that the model reads under `files`",
    }
    return failure.error + remedies.get(failure.lacks, "")


def _key(file: ModelFile) -> str:
    assert file.sources
    own = file.sources.without_contents()
    return digest(repr(own), file.model_dump_json(exclude={"interface"}))


def _take_idle(key: str) -> ModelProcess | None:
    while True:
        with _lock:
            if not (own := [one for one in _idle if one.key == key]):
                return None
            _idle.remove(process := own[-1])
        if process.is_current():
            return process
        process.close()


def _close_idle(seconds: float = 0) -> None:
    with _lock:
        while _idle and time.monotonic() - _idle[0].idle_since >= seconds:
            _idle.pop(0).close()


@cache
def _start_reaping() -> None:
    """A notebook or a worker can outlive its runs by days."""

    def reap() -> None:
        while True:
            time.sleep(_SECONDS_IDLE / 4)
            _close_idle(_SECONDS_IDLE)

    threading.Thread(target=reap, daemon=True).start()
    atexit.register(_close_idle)


def _originals(file: ModelFile) -> dict[str, Path]:
    """Return where each further file was read."""
    assert file.sources
    return {
        name: path / name[len(entry) + 1 :]
        for entry, path in file.sources.originals.items()
        for name in file.files
        if name == entry or name.startswith(f"{entry}/")
    }


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, ...]]:
    stamps: dict[Path, tuple[int, ...]] = {}
    for path in paths:
        with suppress(OSError):
            stamps[path] = (found := path.stat()).st_mtime_ns, found.st_ctime_ns, found.st_size
    return stamps


def _is_in_place(file: ModelFile, originals: dict[str, Path]) -> bool:
    sources = file.sources
    assert sources
    if not (sources.project or sources.path.parent).is_dir():
        return False
    with suppress(OSError):
        found = {name: content_digest(name, path.read_bytes()) for name, path in originals.items()}
        return found == file.files and (bool(sources.originals) or not file.listed)
    return False


def _copy_of(file: ModelFile) -> Copy:
    with _lock:
        if not (copy := _copies.get(key := _key(file))):
            copy = _copies[key] = Copy(file)
        return copy
