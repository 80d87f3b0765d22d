"""What models share whose parameters are a flat list of numbers and names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from riskpaths.core.model import Change, Engine, Model, Value
from riskpaths.errors import RiskPathsError, located, match_name

P = TypeVar("P", bound=Any)


@dataclass(frozen=True)
class Setting:
    """What one parameter means and may be."""

    meaning: str
    lowest: float = -math.inf
    highest: float = math.inf
    units: str = "value"
    names: tuple[str, ...] = ()  # it takes one of these, not a number
    listed: bool = False  # it may be a list of weights
    fixed: bool = False  # no factor may vary it

    def accept(self, name: str, value: Any) -> Any:
        """Return a value as the model holds it."""
        if isinstance(value, str) and self.names:
            return match_name(value.replace(" ", "_").replace("-", "_"), self.names, name)
        try:
            if self.listed and not isinstance(value, str):
                weights = tuple(map(float, value))
                if (
                    all(0 <= weight < math.inf for weight in weights)
                    and 0 < sum(weights) < math.inf
                ):
                    return weights
            elif not self.names and self.lowest <= float(value) <= self.highest:
                return float(value)
        except (TypeError, ValueError):
            pass
        kinds = [f"one of {', '.join(self.names)}"] * bool(self.names)
        kinds += ["a list of numbers of 0 or more"] * self.listed
        wanted = " or ".join(kinds) or f"a number from {self.lowest:g} to {self.highest:g}"
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise RiskPathsError(f"{name} would be {shown[:60]}. Give {wanted}")


class FlatModel(Model[P]):
    """A model without cohorts, whose parameters are a frozen dataclass."""

    defaults: P
    settings: Mapping[str, Setting]
    code: tuple[str, ...]  # paths from this folder

    @property
    def meanings(self) -> Mapping[str, str]:  # type: ignore[override]
        return {name: setting.meaning for name, setting in self.settings.items()}

    def units_of(self, parameter: str) -> str:
        return "name" if self.settings[parameter].names else self.settings[parameter].units

    def build(self, settings: Mapping[str, Any]) -> P:
        """Return checked parameters."""
        given = {}
        for typed, value in settings.items():
            with located(typed):
                name = match_name(typed, self.settings, "setting")
                given[name] = self.settings[name].accept(name, value)
        parameters = replace(self.defaults, **given)
        for name in given:
            with located(name):
                self._refuse_idle(parameters, name)
        self.check(parameters, self.engines[0])
        return parameters

    def prepare(self, cohort: None, settings: Mapping[str, Any]) -> P:
        with located("settings"):
            return self.build(settings.get("settings", {}))

    def idle(self, parameters: P) -> Mapping[str, str]:
        """Return the parameters that could have no effect, each with the reason."""
        return {}

    def _refuse_idle(self, parameters: P, name: str) -> None:
        if reason := self.idle(parameters).get(name):
            raise RiskPathsError(f"{name} has no effect {reason}. Leave one of them out")

    def resolve(self, parameters: P, change: Change) -> Change:
        variable = (name for name, setting in self.settings.items() if not setting.fixed)
        name = match_name(change.parameter, variable, "parameter")
        self._refuse_idle(parameters, name)
        if change.bands:
            raise RiskPathsError(f"{name} has no bands. Leave them out")
        if change.kind != "set" and self.settings[name].names:
            raise RiskPathsError(f"{name} is a name, so it can only be set. Use `set`")
        return Change(change.kind, name)

    def perturb(self, parameters: P, change: Change, value: Value) -> P:
        name = change.parameter
        if change.kind != "set" and not isinstance(value, str):
            old = self.current_value(parameters, change)
            assert isinstance(old, float | int)
            value = old * value if change.kind == "scale" else old + value
        return replace(parameters, **{name: self.settings[name].accept(name, value)})

    def current_value(self, parameters: P, change: Change) -> Value | None:
        value = getattr(parameters, change.parameter)
        return value if isinstance(value, str | float | int) else None

    def check(self, parameters: P, engine: Engine) -> None:
        """Each value is checked as it is set. A model adds what concerns several."""

    def source_files(self, engine: Engine, settings: Mapping[str, Any]) -> list[Path]:
        return [
            Path(__file__),
            *(Path(__file__).parents[1] / "models" / name for name in self.code),
        ]
