"""Demographic scenario sweeps. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riskpaths.version import __version__ as __version__

if TYPE_CHECKING:
    from riskpaths.api import *  # noqa: F403
    from riskpaths.errors import RiskPathsError as RiskPathsError
    from riskpaths.models.abortion.api import *  # noqa: F403
    from riskpaths.models.api import *  # noqa: F403
    from riskpaths.models.declared.api import *  # noqa: F403
    from riskpaths.models.fecundability.api import *  # noqa: F403
    from riskpaths.models.life_course.api import *  # noqa: F403
    from riskpaths.models.life_course.parameters import Parameters as Parameters
    from riskpaths.models.life_course.parameters import UnionRisks as UnionRisks
    from riskpaths.models.life_course.schedule import Schedule as Schedule
    from riskpaths.models.sterility.api import *  # noqa: F403

_NAMES_BY_MODULE = {
    "api": ("open_study", "run", "snakefile"),
    "errors": ("RiskPathsError",),
    "models.life_course.parameters": ("Parameters", "UnionRisks"),
    "models.life_course.schedule": ("Schedule",),
    "models.life_course.api": ("cohort", "read_parameters"),
    "models.declared.api": ("declared",),
    "models.api": ("simulate", "expect", "life_histories", "fit_survey", "calibrate"),
    "models.sterility.api": ("sterility",),
    "models.fecundability.api": ("fecundability",),
    "models.abortion.api": (
        *("abortion", "classify_abortion", "fit_abortion"),
        *("graduate_abortion", "natural_standard"),
    ),
}
__all__ = sorted(name for names in _NAMES_BY_MODULE.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import on first use, so that commands start quickly."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"riskpaths.{module}"), name)
    raise AttributeError(f"module 'riskpaths' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
