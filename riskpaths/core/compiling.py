"""Numba's options, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.extending import register_jitable

from riskpaths.core.digests import digest, modules_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it assumes that nothing is infinite, and lets sums differ between machines.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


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
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def compiled_without_allocation(function: Function) -> Function:
    """Spare a function that makes no array, and its helpers, from counting references to them."""
    return compiled(function, _nrt=False)


def compiled_helper(function: Function) -> Function:
    """Compile a function that only compiled code calls.

    `njit` would compile it again for each constant that it is called with.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def helper_without_allocation(function: Function) -> Function:
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined_helper(function: Function) -> Function:
    """Compile a helper into each of its callers, where a call would cost more than its work."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
