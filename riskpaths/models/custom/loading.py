"""Read and run the user's file. No other module executes it."""

import ast
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from riskpaths.core.digests import digest
from riskpaths.core.model import ModelFile
from riskpaths.errors import RiskPathsError, suggestion
from riskpaths.files.text import Inputs, read_bytes

MAX_BYTES = 1_000_000
_ONE_AT_A_TIME = threading.RLock()  # the user's code need not be safe in threads


def read_model_file(typed: str, inputs: Inputs) -> ModelFile:
    """Read `file.py:function`, without running anything."""
    name, _, function = (part.strip() for part in typed.rpartition(":"))
    if not (name.casefold().endswith(".py") and function.isidentifier()):
        raise RiskPathsError("name a Python file and a function in it, as in `population.py:grow`")
    path = inputs.path(name)
    source = read_bytes(path, MAX_BYTES)
    try:
        code = ast.unparse(ast.parse(source))  # which drops comments and layout
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if getattr(error, "lineno", None) else ""  # type: ignore[union-attr]
        problem = getattr(error, "msg", error)
        raise RiskPathsError(f"{path}{line}: {problem}. Mend it, and save it as UTF-8") from None
    return ModelFile(
        name=path.name, function=function, digest=digest(code), source=source, path=path.absolute()
    )


def function_in(file: ModelFile) -> Callable[..., Any]:
    if file.source is None:
        raise RiskPathsError(f"{file.name} came with a result, so only `verify --trust` may run it")
    with users_code(file):
        module = _module(file.source, file.path)
    if not callable(function := getattr(module, file.function, None)):
        own = [
            n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__
        ]
        remedy = suggestion(file.function, own) if own else "Define one"
        raise RiskPathsError(f"{file.name} has no function '{file.function}'. {remedy}")
    return function


@lru_cache(maxsize=16)
def _module(source: bytes, path: Path) -> ModuleType:
    module = ModuleType(f"riskpaths_model_{digest(source.hex())}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look for it there
    exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def users_code(file: ModelFile) -> Iterator[None]:
    """Turn whatever the user's code raises into a message with its file and line."""
    try:
        with _ONE_AT_A_TIME:
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file.path)]
        message = f"{file.name}{''.join(lines[-1:])}: {type(error).__name__}: {error}".rstrip(": ")
        if isinstance(error, ModuleNotFoundError):
            message += ". Install it wherever the model runs, or move its code into this file"
        elif isinstance(error, FileNotFoundError):
            message += ". A model runs in any folder, so give it its data as `settings`"
        raise RiskPathsError(message) from None
