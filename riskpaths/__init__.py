"""Demographic scenario sweeps. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskpaths.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Parameters",
    "RiskPathsError",
    "Schedule",
    "UnionRisks",
    "cohort",
    "expect",
    "life_histories",
    "open_study",
    "read_parameters",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that commands start quickly."""
    if name in __all__:
        return getattr(import_module("riskpaths.api"), name)
    raise AttributeError(f"module 'riskpaths' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
