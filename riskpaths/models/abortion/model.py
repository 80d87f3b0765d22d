"""The relational model and the projection of a programme, as the sweep sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskpaths.core.model import Array, Change, Coordinates, Engine, Run, Value, Variable
from riskpaths.core.settings import FlatModel, Setting
from riskpaths.errors import RiskPathsError
from riskpaths.models.abortion.patterns import AGE_GROUPS, TYPES, Pattern, graduate, shares_of
from riskpaths.models.abortion.relational import from_gompit, gompit, require_both_ends


@dataclass(frozen=True, kw_only=True)
class Abortion:
    pattern: Pattern = "general"
    alpha: float = 0.0
    beta: float = 1.0
    total_rate: float = 1.0
    towards: Pattern | None = None
    towards_total_rate: float | None = None
    progress: float = 0.0
    last_age: float = 45

    @property
    def ages(self) -> Array:
        return np.arange(AGE_GROUPS[0], int(self.last_age))

    @property
    def final_rate(self) -> float:
        return self.total_rate if self.towards_total_rate is None else self.towards_total_rate

    @property
    def level(self) -> float:
        """Abortions per woman, at this point of the programme."""
        return (1 - self.progress) * self.total_rate + self.progress * self.final_rate

    def shares(self) -> Array:
        y = gompit(shares_of(self.pattern))
        if self.towards:
            y = (1 - self.progress) * y + self.progress * gompit(shares_of(self.towards))
        return from_gompit(self.alpha + self.beta * y)


class AbortionModel(FlatModel[Abortion]):
    title = "the age pattern of abortion"
    source = (
        "The model of abortion follows Alexandre Avdeyev (1992), “Schémas d'avortement selon "
        "l'âge : types principaux et évolution”, AIDELF colloquium, Delphi."
    )
    engines = ("exact",)
    code = ("abortion/model.py", "abortion/patterns.py", "abortion/relational.py")
    defaults = Abortion()
    settings: Mapping[str, Setting] = {
        "pattern": Setting("the standard age pattern of abortion", names=tuple(TYPES), listed=True),
        "alpha": Setting("how much later than the standard abortions come", -20, 20),
        "beta": Setting("how concentrated in age abortions are", 0.01, 100),
        "total_rate": Setting("abortions per woman", 0, 100, "per woman"),
        "towards": Setting(
            "the pattern at which a programme ends", names=tuple(TYPES), listed=True
        ),
        "towards_total_rate": Setting(
            "abortions per woman when the programme ends", 0, 100, "per woman"
        ),
        "progress": Setting("the share of the programme that is done", 0, 1, "share"),
        "last_age": Setting("the age at which the last group closes", 41, 60, fixed=True),
    }
    dimensions: Mapping[str, Variable] = {
        "age_group": Variable("Age group, lower edge", "years"),
        "age": Variable("Age", "years"),
    }

    def current_value(self, parameters: Abortion, change: Change) -> Value | None:
        final = change.parameter == "towards_total_rate"
        return parameters.final_rate if final else super().current_value(parameters, change)

    def check(self, parameters: Abortion, engine: Engine) -> None:
        for pattern in (parameters.pattern, parameters.towards):
            if isinstance(pattern, tuple) and len(pattern) != len(AGE_GROUPS):
                raise RiskPathsError("give a pattern six rates, for ages 15-19 to 40 and over")
            if isinstance(pattern, tuple) and parameters.towards:
                require_both_ends(shares_of(pattern), "a programme")
        if parameters.progress and not parameters.towards and parameters.towards_total_rate is None:
            raise RiskPathsError("progress has nowhere to go. Set towards or towards_total_rate")
        if parameters.last_age % 1:
            raise RiskPathsError(f"last_age is {parameters.last_age:g}. Give a whole age")

    def variables(self, settings: Mapping[str, Any]) -> dict[str, Variable]:
        return {
            "mean_age": Variable("Mean age at abortion", "years"),
            "share": Variable("Abortions in the age group", "share of abortions", ("age_group",)),
            "rate": Variable("Abortion rate", "abortions per woman-year", ("age",)),
        }

    def coordinates(self, unperturbed: Sequence[Abortion]) -> Coordinates:
        return {"age_group": AGE_GROUPS, "age": unperturbed[0].ages}

    def evaluate(self, batch: Sequence[Abortion], run: Run) -> dict[str, Array]:
        shares = np.array([parameters.shares() for parameters in batch])
        yearly = graduate(shares, int(batch[0].last_age))
        outputs = {
            "mean_age": ((batch[0].ages + 0.5) * yearly).cumsum(axis=1)[:, -1],
            "share": shares,
            "rate": yearly * np.array([[parameters.level] for parameters in batch]),
        }
        return {name: values[:, None] for name, values in outputs.items()}


ABORTION = AbortionModel()
