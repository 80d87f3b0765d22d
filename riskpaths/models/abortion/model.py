"""The relational model of abortion, and the projection of a programme."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch, unique
from riskpaths.core.model import Array, Coordinates, Engine, ModelSettings, Run, Variable
from riskpaths.core.settings import Setting, SettingsModel
from riskpaths.errors import RiskPathsError
from riskpaths.models.abortion.patterns import AGE_GROUPS, TYPES, graduate, shares_of
from riskpaths.models.abortion.relational import from_gompit, gompit, require_both_ends

if TYPE_CHECKING:
    from riskpaths.report.section import Section


def ages_of(batch: Batch) -> NDArray[np.int64]:
    return np.arange(AGE_GROUPS[0], int(batch["last_age"][0]))  # no factor varies it


def _final_rates(batch: Batch) -> Array:
    final = batch["towards_total_rate"]
    return np.where(np.isnan(final), batch["total_rate"], final)


def total_rates(batch: Batch) -> Array:
    """Return abortions per woman, at each scenario's point of the programme."""
    done = batch["progress"]
    return (1 - done) * batch["total_rate"] + done * _final_rates(batch)


def _gompits(patterns: NDArray[Any]) -> Array:
    first, group = unique(patterns)
    return np.array([gompit(shares_of(pattern)) for pattern in patterns[first]])[group]


def shares_by_group(batch: Batch) -> Array:
    y, moving = _gompits(batch["pattern"]), batch["towards"].astype(bool)
    if moving.any():
        done = batch["progress"][moving, None]
        y[moving] = (1 - done) * y[moving] + done * _gompits(batch["towards"][moving])
    return from_gompit(batch["alpha"][:, None] + batch["beta"][:, None] * y)


def shares_by_age(batch: Batch) -> Array:
    shares = shares_by_group(batch)
    first, group = unique(shares)
    return graduate(shares[first], int(batch["last_age"][0]))[group]


class AbortionModel(SettingsModel):
    title = "the age pattern of abortion"
    source = (
        "The model of abortion follows Alexandre Avdeyev (1992), “Schémas d'avortement selon "
        "l'âge : types principaux et évolution”, AIDELF colloquium, Delphi."
    )
    engines = ("exact",)
    labels: Mapping[str, str] = {
        "north_atlantic": "North Atlantic",
        "central_european": "Central European",
        "scandinavian": "Scandinavian",
    }
    settings: Mapping[str, Setting] = {
        "pattern": Setting(
            "general", "the standard age pattern of abortion", names=tuple(TYPES), listed=True
        ),
        "alpha": Setting(0.0, "the shift of abortions to older ages than in the standard", -20, 20),
        "beta": Setting(
            1.0, "the concentration of abortions in age, relative to the standard", 0.01, 100
        ),
        "total_rate": Setting(1.0, "the number of abortions per woman", 0, 100, "per woman"),
        "towards": Setting(
            None, "the pattern at which a programme ends", names=tuple(TYPES), listed=True
        ),
        "towards_total_rate": Setting(
            None, "the number of abortions per woman when the programme ends", 0, 100, "per woman"
        ),
        "progress": Setting(0.0, "the share of the programme that is done", 0, 1, "share"),
        "last_age": Setting(45, "the age at which the oldest age group ends", 41, 60, fixed=True),
    }
    dimensions: Mapping[str, Variable] = {
        "age_group": Variable("Age group, lower edge", "years"),
        "age": Variable("Age", "years"),
    }

    def values_of(self, batch: Batch, name: str) -> NDArray[Any]:
        return _final_rates(batch) if name == "towards_total_rate" else batch[name]

    def check(self, batch: Batch, engine: Engine) -> None:
        moving = batch["towards"].astype(bool)
        for pattern in {*batch["pattern"], *batch["towards"]}:
            if isinstance(pattern, tuple) and len(pattern) != len(AGE_GROUPS):
                raise RiskPathsError("give a pattern six rates, for ages 15-19 to 40 and over")
            if isinstance(pattern, tuple) and moving.any():
                require_both_ends(shares_of(pattern), "a programme")
        if batch["progress"][~moving & np.isnan(batch["towards_total_rate"])].any():
            raise RiskPathsError("progress has nowhere to go. Set towards or towards_total_rate")
        if (last_age := batch["last_age"][0]) % 1:
            raise RiskPathsError(f"last_age is {last_age:g}. Give a whole age")

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        return {
            "mean_age": Variable("Mean age at abortion", "years"),
            "share": Variable("Abortions in the age group", "share of abortions", ("age_group",)),
            "rate": Variable("Abortion rate", "abortions per woman-year", ("age",)),
        }

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        return {"age_group": AGE_GROUPS, "age": ages_of(unperturbed)}

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        yearly = shares_by_age(batch)
        outputs = {
            "mean_age": ((ages_of(batch) + 0.5) * yearly).cumsum(axis=1)[:, -1],
            "share": shares_by_group(batch),
            "rate": yearly * total_rates(batch)[:, None],
        }
        return {name: values[:, None] for name, values in outputs.items()}

    def report(self, section: "Section") -> None:
        from riskpaths.models.abortion.charts import draw_abortion

        if section.result.study.outputs == "all":
            draw_abortion(section)


MODEL = AbortionModel()
