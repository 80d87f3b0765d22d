"""Age at couple sterility, after La Rochebrochard (1997). Every array starts with the scenario."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.core.batches import Batch, take, unique
from riskpaths.core.model import Array, Coordinates, Engine, ModelSettings, Run, Variable
from riskpaths.core.settings import Setting
from riskpaths.errors import RiskPathsError
from riskpaths.models.sterility import menopause
from riskpaths.models.sterility.ages import AGES

if TYPE_CHECKING:
    from riskpaths.report.section import Section

CAUSES = ("menopause", "impotence", "female_pathology", "male_pathology")
_INFECTED_FROM, _ALL_IMPOTENT = 15, 80
_AT_RISK = (AGES >= _INFECTED_FROM) & (AGES < _ALL_IMPOTENT)

ByCause = tuple[Array, Array]  # the chance at each age, by senescence and by pathology


def _partner(congenital: Array, infection: Array, senescent_by: Array) -> ByCause:
    uninfected = np.insert(np.cumprod(1 - infection, axis=1)[:, :-1], 0, 1, axis=1)
    spared = (1 - congenital) * uninfected
    pathology = spared * infection * (1 - senescent_by)
    pathology[:, :1] += congenital
    return spared * np.diff(senescent_by, prepend=0), pathology


def _at_her_age(his: Array, gaps: Array) -> Array:
    cells = len(AGES) + 1  # past the last age, she is sterile already
    hers = (AGES - gaps).clip(0, len(AGES)).astype(int) + cells * np.arange(len(his))[:, None]
    summed = np.bincount(hers.ravel(), his.ravel(), cells * len(his)).astype(float)
    return summed.reshape(-1, cells)[:, :-1]


def _couple(woman: ByCause, man: ByCause, gaps: Array) -> Array:
    """Treat the causes as competing risks. Return scenario × cause × the woman's age."""
    man = _at_her_age(man[0], gaps), _at_her_age(man[1], gaps)

    def first(own: ByCause, other: ByCause) -> list[Array]:
        either = other[0] + other[1]
        spared = np.maximum(1 - np.cumsum(either, axis=1) + either / 2, 0)  # ties are split
        return [cause * spared for cause in own]

    (menopausal, her_pathology), (impotent, his_pathology) = first(woman, man), first(man, woman)
    return np.stack([menopausal, impotent, her_pathology, his_pathology], axis=1)


def by_cause_and_age(batch: Batch) -> Array:
    """Return the chance that a couple becomes sterile by each cause at each of the woman's AGES."""
    setting = {name: values[:, None] for name, values in batch.items()}
    risk = setting["infection_slope"] * AGES.astype(float) + setting["infection_intercept"]
    infection = risk * _AT_RISK
    log_impotent = setting["impotence_slope"] * AGES + setting["impotence_intercept"]
    impotent_by = np.exp(np.minimum(log_impotent, 0))
    impotent_by[:, _ALL_IMPOTENT:] = 1
    woman = _partner(setting["female_congenital"], infection, menopause.menopause_by(batch))
    his_infection = setting["male_infection_ratio"] * infection
    man = _partner(setting["male_congenital"], his_infection, impotent_by)
    gaps = np.floor(setting["age_gap"])
    fraction = (setting["age_gap"] - gaps)[..., None]
    return (1 - fraction) * _couple(woman, man, gaps) + fraction * _couple(woman, man, gaps + 1)


def sterile_by(batch: Batch) -> Array:
    """Return the share of couples sterile by each exact age of the woman, from 0 to 101."""
    first, group = unique(*batch.values())
    by_age = by_cause_and_age(take(batch, first)).sum(axis=1)
    return np.insert(by_age.cumsum(axis=1), 0, 0, axis=1).clip(max=1)[group]


class SterilityModel(menopause.MenopauseModel):
    title = "age at couple sterility"
    engines = ("exact",)
    settings: Mapping[str, Setting] = {
        "age_gap": Setting(0.0, "the man's age minus the woman's", -60, 60, "years"),
        "female_congenital": Setting(0.015, "the share of women sterile from birth", 0, 1, "share"),
        "male_congenital": Setting(0.01, "the share of men sterile from birth", 0, 1, "share"),
        "infection_slope": Setting(
            0.000018,
            "the rise with each year of age in a woman's risk of sterilising infection",
            -1,
            1,
        ),
        "infection_intercept": Setting(
            0.00152, "a woman's yearly risk of sterilising infection, extrapolated to age 0", -1, 1
        ),
        "male_infection_ratio": Setting(
            0.5, "the ratio of a man's risk of infection to a woman's", 0, 1000
        ),
        "impotence_slope": Setting(
            0.107,
            "the rise with each year of age in the log of the share of men who are impotent",
            0,
            10,
        ),
        "impotence_intercept": Setting(
            -8.479, "the log of the share of men who are impotent, extrapolated to age 0", -1000, 0
        ),
        **menopause.SETTINGS,
    }
    dimensions: Mapping[str, Variable] = {
        "age": Variable("The woman's age", "completed years"),
        "cause": Variable("Cause of sterility", "1"),
    }

    def check(self, batch: Batch, engine: Engine) -> None:
        for age in (_INFECTED_FROM, _ALL_IMPOTENT - 1):
            hers = batch["infection_slope"] * age + batch["infection_intercept"]
            risks = hers * np.maximum(batch["male_infection_ratio"], 1)
            if len(invalid := risks[(risks < 0) | (risks > 1)]):
                raise RiskPathsError(
                    f"the risk of infection at {age} would be {invalid[0]:g}. Choose "
                    "infection_slope, infection_intercept and male_infection_ratio that keep it "
                    "from 0 to 1"
                )

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        return {
            "mean_age": Variable("Mean age at sterility", "years"),
            "sd_age": Variable("Standard deviation of age at sterility", "years"),
            "median_age": Variable("Median age at sterility", "years"),
            "modal_age": Variable("Most common age at sterility", "years"),
            "probability": Variable("Becoming sterile at the age", "share of couples", ("age",)),
            "cause_share": Variable("Sterile by the cause", "share of couples", ("cause",)),
        }

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        return {"age": AGES, "cause": np.array(CAUSES, object)}

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        self.check(batch, run.engine)
        chances = by_cause_and_age(batch)
        by_age = chances.sum(axis=1)
        mean = (AGES * by_age).sum(axis=1)
        outputs = {
            "mean_age": mean,
            "sd_age": np.sqrt(((AGES - mean[:, None]) ** 2 * by_age).sum(axis=1)),
            "median_age": (by_age.cumsum(axis=1) < 0.5).sum(axis=1),
            "modal_age": by_age.argmax(axis=1),
            "probability": by_age,
            "cause_share": chances.sum(axis=2),
        }
        return {name: values[:, None].astype(float) for name, values in outputs.items()}

    def report(self, section: "Section") -> None:
        from riskpaths.models.sterility.charts import draw_sterility

        if section.result.study.outputs == "all":
            draw_sterility(section)


MODEL = SterilityModel()
