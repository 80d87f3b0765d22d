"""Demographic scenario sweeps. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskpaths.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Parameters",
    "RiskPathsError",
    "Schedule",
    "UnionRisks",
    "abortion",
    "classify_abortion",
    "cohort",
    "expect",
    "fecundability",
    "fit_abortion",
    "graduate_abortion",
    "life_histories",
    "natural_standard",
    "open_study",
    "read_parameters",
    "simulate",
    "sterility",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that commands start quickly."""
    if name in __all__:
        return getattr(import_module("riskpaths.api"), name)
    raise AttributeError(f"module 'riskpaths' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
