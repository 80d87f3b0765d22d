"""The base of models whose parameters are a flat list of numbers and names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch, objects
from riskpaths.core.cohorts import CohortData
from riskpaths.core.model import Change, Model, ModelSettings, Value, Variable
from riskpaths.errors import RiskPathsError, located, match_name


@dataclass(frozen=True)
class Setting:
    """What one parameter means and may be."""

    default: Any
    meaning: str
    lowest: float = -math.inf
    highest: float = math.inf
    units: str = "value"
    names: tuple[str, ...] = ()  # it takes one of these, not a number
    listed: bool = False  # it may be a list of weights
    fixed: bool = False  # no factor may vary it

    @property
    def numeric(self) -> bool:
        return not (self.names or self.listed)

    def accept(self, name: str, value: Any) -> Any:
        """Return a value as the model holds it."""
        if isinstance(value, str) and self.names:
            return match_name(value.replace(" ", "_").replace("-", "_"), self.names, name)
        try:
            if self.listed and not isinstance(value, str):
                weights = tuple(map(float, value))
                if all(weight >= 0 for weight in weights) and 0 < sum(weights) < math.inf:
                    return weights
            elif self.numeric and self.lowest <= float(value) <= self.highest:
                return float(value)
        except (TypeError, ValueError):
            pass
        kinds = [f"one of {', '.join(self.names)}"] if self.names else []
        kinds += ["a list of numbers of 0 or more"] if self.listed else []
        wanted = " or ".join(kinds) or f"a number from {self.lowest:g} to {self.highest:g}"
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise RiskPathsError(f"{name} would be {shown[:60]}. Give {wanted}")

    def accept_all(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        if self.numeric and values.dtype != object:
            for extreme in (values.min(), values.max()):
                self.accept(name, extreme)
            return values
        accepted = {value: self.accept(name, value) for value in dict.fromkeys(values.tolist())}
        return self.array([accepted[value] for value in values])

    def array(self, values: list[Any]) -> NDArray[Any]:
        """Return values as a batch holds them. A number that is not given is NaN."""
        return np.array(values, float) if self.numeric else objects(values)


class SettingsModel(Model):
    """A model whose batch has an array for each of its settings."""

    settings: Mapping[str, Setting]

    def __init__(self) -> None:
        self.parameters = {
            name: Variable(setting.meaning, "name" if setting.names else setting.units)
            for name, setting in self.settings.items()
        }

    def prepare(self, cohort: CohortData | None, model_settings: ModelSettings) -> Batch:
        with located("settings"):
            return self.from_settings(model_settings.get("settings", {}))

    def from_settings(self, typed: Mapping[str, Any]) -> Batch:
        """Return the one scenario that has these settings, and the defaults of the others."""
        given = {}
        for key, value in typed.items():
            with located(key):
                name = match_name(key, self.settings, "setting")
                given[name] = self.settings[name].accept(name, value)
        base = {name: s.array([given.get(name, s.default)]) for name, s in self.settings.items()}
        for name in given:
            with located(name):
                self._refuse_idle(base, name)
        self.check(base, self.engines[0])
        return base

    def idle_settings(self, base: Batch) -> Mapping[str, str]:
        """Return the settings that could have no effect, each with the reason."""
        return {}

    def _refuse_idle(self, base: Batch, name: str) -> None:
        if reason := self.idle_settings(base).get(name):
            raise RiskPathsError(f"{name} has no effect {reason}. Leave one of them out")

    def resolve(self, base: Batch, change: Change) -> Change:
        variable = (name for name, setting in self.settings.items() if not setting.fixed)
        name = match_name(change.parameter, variable, "parameter")
        self._refuse_idle(base, name)
        if change.bands:
            raise RiskPathsError(f"{name} has no bands. Leave them out")
        if change.kind != "set" and self.settings[name].names:
            raise RiskPathsError(f"{name} is a name, so it can only be set. Use `set`")
        return Change(change.kind, name)

    def values_of(self, batch: Batch, name: str) -> NDArray[Any]:
        """Return a setting's values. A model overrides this where one defaults to another."""
        return batch[name]

    def perturb(self, batch: Batch, change: Change, values: NDArray[Any]) -> Batch:
        name = change.parameter
        if change.kind != "set" and values.dtype != object:
            old = self.values_of(batch, name)
            values = old * values if change.kind == "scale" else old + values
        return {name: self.settings[name].accept_all(name, values)}

    def current_value(self, base: Batch, change: Change) -> Value | None:
        (value,) = self.values_of(base, change.parameter).tolist()
        return value if isinstance(value, str | float) else None
