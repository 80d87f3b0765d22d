"""Call a user's function: first to try it out, and then for a study's scenarios."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
from filelock import FileLock

from riskpaths.core.digests import digest
from riskpaths.core.model_files import ModelFile, Trial
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import can_write_in
from riskpaths.models.custom.host import Calls, Reply
from riskpaths.models.custom.outputs import Outputs
from riskpaths.models.custom.processes import CrashError, ModelProcess, process_for, with_remedy

_CALLS_BEFORE_A_REPEAT = 20  # unless it is quick, so that the repeat costs little
_QUICK_SECONDS = 0.5


def try_out(file: ModelFile, keywords: bytes, series: Sequence[str]) -> tuple[Outputs, Trial]:
    """Call the function twice in one process, so that any random draws or state of its own show."""
    replies, footprints = list[Reply](), []
    with process_for(file) as process:
        for _ in range(2):
            replies += process.replies(Calls([keywords], tuple(series), None, True))
            footprints.append(process.footprint)
            if replies[-1].error:
                raise RiskPathsError(with_remedy(replies[-1]))
        unlisted = tuple(sorted(process.footprint.unlisted))
    first, second = replies
    _check_repeat(file, first, second)
    assert first.outputs and first.values
    values = digest(*(x.tobytes().hex() for x in first.values.values()))
    seconds = min(first.seconds, second.seconds)
    scratch = tuple(sorted({path for path, _ in footprints[0].replaced & footprints[1].replaced}))
    draws = footprints[0].generators != footprints[1].generators
    return first.outputs, Trial(seconds, keywords, values, unlisted, scratch, draws)


def _check_repeat(file: ModelFile, first: Reply, second: Reply) -> None:
    """Threads in a library may add in any order, so the last digits may differ."""
    assert first.values and second.values
    for name, values in first.values.items():
        again = second.values.get(name, np.empty(0))
        if values.shape != again.shape or not np.allclose(values, again, 1e-12, 0, equal_nan=True):
            raise RiskPathsError(
                f"{file.name}: {file.function} gave two values of '{name}' for one scenario. "
                "Give it an argument `rng`, and draw all its random numbers from that. If it draws "
                "none, see that no call leaves a value or a file that another one reads"
            )


def replies_to(file: ModelFile, calls: Calls, unlisted: set[Path]) -> list[Reply]:
    """Return a reply for each call, up to any that must stop the run. Add to `unlisted`."""
    replies: list[Reply] = []
    retried = None
    while len(replies) < len(calls.keywords):
        process = None
        try:
            with _scratch_lock(file), process_for(file) as process:
                left = calls._replace(keywords=calls.keywords[len(replies) :])
                for reply in _judged(file, process, left):
                    replies.append(reply)
                unlisted |= process.footprint.unlisted
                _repeat_once(file, process, calls, replies)
        except CrashError as crash:
            # The end of a job, or another program's hunger for memory, is no fault of the model's.
            if crash.is_from_outside and retried != len(replies):
                retried = len(replies)
            elif process is None:
                raise
            elif len(replies) < len(calls.keywords):
                replies.append(Reply(error=str(crash)))
        if calls.stops_on_error and replies and replies[-1].error:
            break
    return replies


def _scratch_lock(file: ModelFile) -> AbstractContextManager[object]:
    """Make workers take turns, if each call overwrites the same scratch file."""
    if not file.trial.scratch:
        return nullcontext()
    folder = file.trial.scratch[0].parent
    if folder.is_dir() and can_write_in(folder):
        return FileLock(folder / ".riskpaths.lock")
    return FileLock(Path(tempfile.gettempdir(), f"riskpaths-{file.digest}.lock"))


def _judged(file: ModelFile, process: ModelProcess, calls: Calls) -> Iterator[Reply]:
    """Stop the run if this machine lacks a module or a file, which is no scenario's fault."""
    for reply in process.replies(calls):
        lacks_unlisted = reply.lacks and process.copy and file.trial.unlisted
        if not calls.stops_on_error and (reply.lacks == "module" or lacks_unlisted):
            raise RiskPathsError(with_remedy(reply))
        yield reply._replace(error=with_remedy(reply)) if calls.stops_on_error else reply


def _repeat_once(
    file: ModelFile, process: ModelProcess, calls: Calls, replies: list[Reply]
) -> None:
    """Repeat one varied call, as a function may draw only when a factor switches its noise on."""
    last = replies[-1]
    is_cheap = last.seconds < _QUICK_SECONDS or process.calls > _CALLS_BEFORE_A_REPEAT
    is_cheap |= process.footprint.starts_programs  # whose scratch files may have gone unseen
    if (
        is_cheap
        and calls.keywords[-1] != file.trial.keywords
        and not (last.error or process.has_repeated)
    ):
        process.has_repeated = True
        (again,) = process.replies(calls._replace(keywords=calls.keywords[-1:]))
        if not again.error:
            _check_repeat(file, last, again)
