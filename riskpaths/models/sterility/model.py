"""Age at couple sterility, after La Rochebrochard (1997)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from riskpaths.core.model import Array, Coordinates, Engine, Run, Variable
from riskpaths.core.settings import FlatModel, Setting
from riskpaths.errors import RiskPathsError
from riskpaths.models.sterility import menopause
from riskpaths.models.sterility.menopause import AGES, Menopause, menopause_by

CAUSES = ("menopause", "impotence", "female_pathology", "male_pathology")
SOURCE = (
    "The models of sterility and fecundability follow Elise de La Rochebrochard (1997), "
    "“Approche biométrique de l'acquisition de la stérilité définitive”, INED working paper 58."
)
_INFECTED_FROM, _ALL_IMPOTENT = 15, 80
_AT_RISK = (AGES >= _INFECTED_FROM) & (AGES < _ALL_IMPOTENT)


@dataclass(frozen=True, kw_only=True)
class Sterility(Menopause):
    age_gap: float = 0.0
    female_congenital: float = 0.015
    male_congenital: float = 0.010
    infection_slope: float = 0.000018
    infection_intercept: float = 0.00152
    male_infection_ratio: float = 0.5
    impotence_slope: float = 0.107
    impotence_intercept: float = -8.479


def _partner(congenital: float, infection: Array, senescent_by: Array) -> Array:
    """Return the chance of becoming sterile at each age, by senescence and by pathology."""
    spared = (1 - congenital) * np.append(1, np.cumprod(1 - infection)[:-1])
    pathology = spared * infection * (1 - senescent_by)
    pathology[0] += congenital
    return np.stack([spared * np.diff(senescent_by, prepend=0), pathology])


def _couple(woman: Array, man: Array, gap: int) -> Array:
    """Return cause × the woman's age."""
    her_age = (AGES - gap).clip(0, len(AGES))  # past the last, she is sterile already
    man = np.stack([np.bincount(her_age, cause, len(AGES) + 1)[:-1] for cause in man])

    def first(own: Array, other: Array) -> Array:
        either = other[0] + other[1]
        return np.asarray(own * np.maximum(1 - np.cumsum(either) + either / 2, 0))  # ties are split

    hers, his = first(woman, man), first(man, woman)
    return np.stack([hers[0], his[0], hers[1], his[1]])


@lru_cache(maxsize=256)
def by_cause_and_age(parameters: Sterility) -> Array:
    """Return the chance that a couple becomes sterile by each cause at each of the woman's AGES."""
    p = parameters
    infection = (p.infection_slope * AGES + p.infection_intercept) * _AT_RISK
    impotent_by = np.exp(np.minimum(p.impotence_slope * AGES + p.impotence_intercept, 0))
    impotent_by[_ALL_IMPOTENT:] = 1
    woman = _partner(p.female_congenital, infection, menopause_by(p))
    man = _partner(p.male_congenital, p.male_infection_ratio * infection, impotent_by)
    gap = math.floor(p.age_gap)
    chances = _couple(woman, man, gap)
    if fraction := p.age_gap - gap:
        chances = (1 - fraction) * chances + fraction * _couple(woman, man, gap + 1)
    return chances


def sterile_by(parameters: Sterility) -> Array:
    """Return the share of couples sterile by each exact age of the woman, from 0 to 101."""
    return np.append(0, by_cause_and_age(parameters).sum(axis=0).cumsum()).clip(max=1)


def _outputs(parameters: Sterility) -> dict[str, Any]:
    chances = by_cause_and_age(parameters)
    by_age = chances.sum(axis=0)
    mean = (AGES * by_age).sum()
    return {
        "mean_age": mean,
        "sd_age": math.sqrt(((AGES - mean) ** 2 * by_age).sum()),
        "median_age": np.searchsorted(by_age.cumsum(), 0.5),
        "modal_age": by_age.argmax(),
        "probability": by_age,
        "cause_share": chances.sum(axis=1),
    }


class SterilityModel(FlatModel[Sterility]):
    title = "age at couple sterility"
    source = SOURCE
    engines = ("exact",)
    code = ("sterility/menopause.py", "sterility/model.py")
    defaults = Sterility()
    settings: Mapping[str, Setting] = {
        "age_gap": Setting("how much older the man is", -60, 60, "years"),
        "female_congenital": Setting("the share of women sterile from birth", 0, 1, "share"),
        "male_congenital": Setting("the share of men sterile from birth", 0, 1, "share"),
        "infection_slope": Setting(
            "the yearly rise in a woman's risk of sterilising infection", -1, 1
        ),
        "infection_intercept": Setting("that yearly risk, traced back to age 0", -1, 1),
        "male_infection_ratio": Setting("a man's risk of infection over a woman's", 0, 1000),
        "impotence_slope": Setting(
            "the yearly rise in the log of the share of men impotent", 0, 10
        ),
        "impotence_intercept": Setting("the log of that share at age 0", -1000, 0),
        **menopause.SETTINGS,
    }
    dimensions: Mapping[str, Variable] = {
        "age": Variable("The woman's age", "completed years"),
        "cause": Variable("Cause of sterility", "1"),
    }

    def idle(self, parameters: Sterility) -> Mapping[str, str]:
        return menopause.idle_settings(parameters)

    def check(self, parameters: Sterility, engine: Engine) -> None:
        for age in (_INFECTED_FROM, _ALL_IMPOTENT - 1):
            risk = parameters.infection_slope * age + parameters.infection_intercept
            if not 0 <= (worst := risk * max(parameters.male_infection_ratio, 1)) <= 1:
                raise RiskPathsError(
                    f"the risk of infection at {age} would be {worst:g}. Choose infection_slope, "
                    "infection_intercept and male_infection_ratio that keep it from 0 to 1"
                )

    def variables(self, settings: Mapping[str, Any]) -> dict[str, Variable]:
        return {
            "mean_age": Variable("Mean age at sterility", "years"),
            "sd_age": Variable("Standard deviation of age at sterility", "years"),
            "median_age": Variable("Median age at sterility", "years"),
            "modal_age": Variable("Most common age at sterility", "years"),
            "probability": Variable("Becoming sterile at the age", "share of couples", ("age",)),
            "cause_share": Variable("Sterile by the cause", "share of couples", ("cause",)),
        }

    def coordinates(self, unperturbed: Sequence[Sterility]) -> Coordinates:
        return {"age": AGES, "cause": np.array(CAUSES, object)}

    def evaluate(self, batch: Sequence[Sterility], run: Run) -> dict[str, Array]:
        for parameters in batch:
            self.check(parameters, run.engine)
        outputs = list(map(_outputs, batch))
        return {name: np.array([[one[name]] for one in outputs], float) for name in outputs[0]}


STERILITY = SterilityModel()
