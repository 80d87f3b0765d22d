"""Numba's options, in one place."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding as llvm
from numba.extending import register_jitable

from riskpaths.core.digests import digest, modules_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it assumes that nothing is infinite, and lets sums differ between machines.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_MOST_SECONDS_TO_WAIT = 30


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable.

    Numba's cache misses edits to other files, and numbers its files without a lock. So each
    version of the code, on each kind of processor, gets a name and thereby files of its own.
    A function must be called with one set of types only.
    """
    processor = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten()
    code = modules_digest([function.__module__])
    function.__qualname__ += f"_{digest(code, processor, features, numba.__version__)}"
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    dispatcher.compile = partial(_compile_in_turn, dispatcher, dispatcher.compile)
    return cast(Function, dispatcher)


def is_yet_to_be_kept(dispatcher: Any) -> bool:
    """Tell whether a `compiled` function has a folder for its code, but no code there."""
    folder = dispatcher.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{dispatcher.__qualname__}-*.nbc"))


def _compile_in_turn(dispatcher: Any, load_or_compile: Callable[[Any], Any], types: Any) -> Any:
    """Wait for another process that is compiling the same. Without a lock, both simply do."""
    with ExitStack() as held:
        if is_yet_to_be_kept(dispatcher):
            path = Path(dispatcher.stats.cache_path, f"{dispatcher.__qualname__}.lock")
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(path, _MOST_SECONDS_TO_WAIT))
        return load_or_compile(types)


def compiled_without_allocation(function: Function) -> Function:
    """Spare a function that makes no array, and its helpers, from counting references to them."""
    return compiled(function, _nrt=False)


def compiled_helper(function: Function) -> Function:
    """Compile a function that only compiled code calls.

    `njit` would compile it again for each constant that it is called with.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def helper_without_allocation(function: Function) -> Function:
    """Spare a helper from counting references. It may neither make nor return an array."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined_helper(function: Function) -> Function:
    """Compile a helper into each of its callers, where a call would cost more than its work."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
