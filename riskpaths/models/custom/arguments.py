"""The function's arguments, which are the model's settings."""

import inspect
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, Literal

from pydantic import BaseModel

from riskpaths.errors import RiskPathsError

SPECIAL = ("rng", "cohort")
_SWITCHES = {"true": True, "yes": True, 1: True, "false": False, "no": False, 0: False}


class Argument(BaseModel):
    """What a plan remembers of an argument, so that reading a result needs none of the code."""

    kind: Literal["required", "float", "int", "bool", "str", "other"]
    default: bool | float | str | None = None

    def accept(self, name: str, value: Any) -> Any:
        """Return a configuration's value as a batch holds it."""
        if self.kind == "bool":
            typed = value.casefold() if isinstance(value, str) else value
            if not isinstance(typed, str | float) or typed not in _SWITCHES:
                raise RiskPathsError(f"{name} would be {value!r:.40}. Give true or false")
            return _SWITCHES[typed]
        if self.kind == "str" and isinstance(value, float):
            return repr(value).removesuffix(".0")
        if self.kind in ("float", "int") and not isinstance(value, float):
            raise RiskPathsError(f"{name} would be {value!r:.40}. Give a number")
        return value

    def as_passed(self, value: Any) -> Any:
        """Return a value as Python code expects it: `range(years)` needs a whole number."""
        if isinstance(value, tuple):
            return list(map(self.as_passed, value))
        if isinstance(value, dict):
            return {key: self.as_passed(inner) for key, inner in value.items()}
        if isinstance(value, float):
            return int(value) if value.is_integer() and self.kind != "float" else float(value)
        return value


def arguments_of(function: Callable[..., Any], name: str) -> dict[str, Argument]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise RiskPathsError(f"{name} is built in. Call it from a function of your own") from None
    for one in parameters:
        if one.kind == one.POSITIONAL_ONLY:
            raise RiskPathsError(f"{name} must take '{one.name}' by name. Remove the /")
    named = (p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return {parameter.name: _describe(parameter.default) for parameter in named}


def _describe(default: Any) -> Argument:
    if default is inspect.Parameter.empty:
        return Argument(kind="required")
    if isinstance(default, bool | str):
        return Argument(kind="bool" if isinstance(default, bool) else "str", default=default)
    if isinstance(default, Real) and math.isfinite(default):
        return Argument(
            kind="float" if isinstance(default, float) else "int", default=float(default)
        )
    return Argument(kind="other")
