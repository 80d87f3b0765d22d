"""The keys of a calibration to targets."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskpaths import registry
from riskpaths.core import limits
from riskpaths.core.factors import Factor
from riskpaths.core.fields import (
    AnyCase,
    DistinctNames,
    FolderNames,
    Integer,
    KeyMapping,
    Number,
    Settings,
)
from riskpaths.core.fitting import FitKeys, Start, file_name
from riskpaths.errors import LocatedError

MAX_FACTORS = 12
WOMEN = 100_000


class Target(KeyMapping):
    value: Number
    se: Annotated[Number, Field(gt=0)] | None = None


def _as_target(typed: Any) -> Any:
    return typed if isinstance(typed, dict) else {"value": typed}


def _without_folders(setting: Any) -> Any:
    """Store no local path. The whole settings are in the fit's digest, so nothing is lost."""
    if isinstance(setting, dict):
        return {key: _without_folders(inner) for key, inner in setting.items()}
    is_a_file = isinstance(setting, str) and re.search(r"[/\\].*\.\w+$|^[/~]", setting)
    return file_name(setting) if is_a_file else setting


class TargetsKeys(FitKeys):
    """A calibration of some factors, so that a model reaches its targets."""

    targets: dict[
        str, Annotated[Target, BeforeValidator(_as_target, json_schema_input_type=Target | float)]
    ] = Field(min_length=1)
    """The wanted value of each outcome, or `{value: 0.15, se: 0.01}` for one with an error."""
    factors: Annotated[dict[str, Factor], FolderNames] = Field(min_length=1, max_length=MAX_FACTORS)
    """What may change, each within its `range`."""
    start: Start | None = None
    """The cohort to start from, as `{country: ..., period: ...}`."""
    country: str | None = None
    """The new cohort's country. The default is that of the start."""
    period: str | None = None
    """The new cohort's period. The default is the fit's name."""
    model: str = registry.DEFAULT_MODEL
    """A declared model, or one that draws nothing: built in, or your own `file.py:function`."""
    files: DistinctNames = ()
    """The further files and folders that your function imports or reads."""
    settings: Settings | None = None
    """The model's fixed values."""
    women: Annotated[Integer, Field(ge=1000, le=limits.QUASI_WOMEN)] | None = None
    """For a declared model, the fixed women on whom it is calibrated. The default is 100,000."""
    accept: Annotated[Literal["nearest"], AnyCase] | None = None
    """With `nearest`, studies may use the nearest cohort even if a target is out of reach."""

    def as_stored(self) -> dict[str, Any]:
        """Leave out `women` and `files` where they are not given, as older results do."""
        keys = super().as_stored() | {"files": list(map(file_name, self.files))}
        keys["settings"] = _without_folders(keys["settings"])
        return {key: x for key, x in keys.items() if x or key not in ("women", "files")}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, factor in self.factors.items():
            is_searchable = factor.range and factor.distribution in ("uniform", "loguniform")
            if not is_searchable or factor.count or factor.integer or factor.group:
                raise LocatedError(
                    ("factors", name), "give it just a range to search, as in `range: [0.5, 2]`"
                )
        return self
