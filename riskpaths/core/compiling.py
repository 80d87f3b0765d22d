"""Numba's options, in one place."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from riskpaths.core.model import NO_CACHE_VARIABLE

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it assumes that nothing is infinite, and lets sums differ between machines.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable.

    The disk cache notices edits to the function's own file only, so a compiled function takes
    its helpers and constants from that file.
    """
    try:
        return cast(
            Function, numba.njit(cache=NO_CACHE_VARIABLE not in os.environ, **_OPTIONS)(function)
        )
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def compiled_helper(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
