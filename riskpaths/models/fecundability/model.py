"""The monthly chance of conceiving by age: La Rochebrochard's (1997) form of Leridon's SIMULA."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from riskpaths.core.batches import Batch, size
from riskpaths.core.draws import draw_uniform, tiles
from riskpaths.core.model import Array, Coordinates, Engine, ModelSettings, Run, Variable
from riskpaths.core.settings import Setting
from riskpaths.models.sterility import menopause

if TYPE_CHECKING:
    from riskpaths.report.section import Section

Scenario = Mapping[str, Any]  # each setting's value

STARTING_AGES = np.arange(15, 56)
_SUMMARISED_AGES = (40, 35, 30, 25)
_BY_AGE = {
    "conceive_ever": Variable("Chance of ever conceiving", "share of women", ("age",)),
    "conceive_in_1_year": Variable(
        "Chance of conceiving within a year", "share of women", ("age",)
    ),
    "conceive_in_4_years": Variable(
        "Chance of conceiving within 4 years", "share of women", ("age",)
    ),
    "waiting_months": Variable("Mean wait of those who conceive", "months", ("age",)),
    "fecundability": Variable("Mean fecundability", "chance per month", ("age",)),
}
_AT_15, _PEAK_AGE, _DECLINE_YEARS = 0.10, 20, 12.5
_STERILE_YEARS, _TAIL_YEARS = 8, 9  # before menopause, under the two hypotheses
_STRIP = 1024  # women whose year of months fits in the cache


def monthly_chance(scenario: Scenario, ages: Array, peak: Array, last: Array) -> Array:
    """Return f as age × woman, for women with these peaks and ages at menopause."""
    ages, slope = ages[:, None], peak / _DECLINE_YEARS
    decline = slope * (last - _STERILE_YEARS - ages)
    if scenario["hypothesis"] == "menopausal" and ages[-1] > last.min() - _TAIL_YEARS:
        left = (last - ages).clip(0, _TAIL_YEARS)
        tail = scenario["epsilon"] * np.expm1(
            np.log1p(slope / scenario["epsilon"]) / _TAIL_YEARS * left
        )
        decline = np.where(left < _TAIL_YEARS, tail, decline)
    if ages[0] < _PEAK_AGE:
        early = last - _STERILE_YEARS - _DECLINE_YEARS < _PEAK_AGE
        decline = np.where(early | (ages >= _PEAK_AGE), decline, 1)
        peak = peak + (_AT_15 - peak) * np.maximum(_PEAK_AGE - ages, 0) / (_PEAK_AGE - 15)
    return np.asarray(np.minimum(peak, decline).clip(0))


def _sums(scenario: Scenario, peak: Array, last: Array) -> Array:
    """Return each of _BY_AGE by starting age, summed over women. Waits are not yet averaged."""
    sums = np.zeros((len(_BY_AGE), len(STARTING_AGES)))
    ever, waited = np.zeros(len(peak)), np.zeros(len(peak))
    failures = [np.ones(len(peak))] * 3  # in each of the following years
    # The yearly step takes f at the year's end, which is how the paper's figures come out.
    trials = (np.arange(12) + 0.5) / 12 if scenario["time_step"] == "month" else np.ones(1)
    for age in range(int(last.max()), STARTING_AGES[0] - 1, -1):
        chances = monthly_chance(scenario, age + np.append(0, trials), peak, last)
        fails, months = np.ones(len(peak)), np.zeros(len(peak))
        for month in range(12):
            conceives = fails * chances[1 + month % len(trials)]
            months += (month + 1) * conceives
            fails -= conceives
        waited = months + fails * (waited + 12 * ever)
        ever = 1 - fails + fails * ever
        if age <= STARTING_AGES[-1]:
            in_four = 1 - fails * failures[0] * failures[1] * failures[2]
            by_woman = (ever, 1 - fails, in_four, waited, chances[0])
            sums[:, age - STARTING_AGES[0]] = [values.sum() for values in by_woman]
        failures = [fails, *failures[:2]]
    return sums


def _women(scenario: Scenario, peaks: Array, menopauses: Array) -> tuple[Array, Array]:
    """Turn uniform draws into peaks, normal within (0, 1), and ages at menopause."""
    from scipy.special import ndtr, ndtri

    mean, sd = scenario["peak_mean"], scenario["peak_sd"]
    peak = np.full(len(peaks), mean)
    if sd > 1e-12:
        lowest, highest = ndtr(-mean / sd), ndtr((1 - mean) / sd)
        peak = (mean + sd * ndtri(lowest + (highest - lowest) * peaks)).clip(0, 1)
    return peak, np.searchsorted(scenario["menopause_by"], menopauses, "right").astype(float)


def _replicate(batch: Batch, run: Run, replicate: int) -> Array:
    sums = np.zeros((size(batch), len(_BY_AGE), len(STARTING_AGES)))
    for tile, women in tiles(run.women):
        key = {"seed": run.seed, "replicate": replicate, "tile": tile, "women": women}
        draws = np.array([draw_uniform(name, **key) for name in ("peak", "menopause")], float)
        draws += 2.0**-25  # to the middle of float32's step, and so never 0
        # Women of like menopause go together, so that most strips skip the oldest ages.
        draws = draws[:, draws[1].argsort(kind="stable")]
        for first in range(0, women, _STRIP):
            for index, total in enumerate(sums):
                scenario = {name: values[index] for name, values in batch.items()}
                total += _sums(scenario, *_women(scenario, *draws[:, first : first + _STRIP]))
    return sums


class FecundabilityModel(menopause.MenopauseModel):
    title = "fecundability by age"
    engines = ("simulation",)
    settings: Mapping[str, Setting] = {
        "hypothesis": Setting(
            "menopausal", "how fecundability declines", names=("menopausal", "premenopausal")
        ),
        "time_step": Setting(
            "month", "how often fecundability is updated", names=("month", "year")
        ),
        "peak_mean": Setting(
            0.25, "the mean of peak fecundability, before truncation", 0, 1, "chance per month"
        ),
        "peak_sd": Setting(
            0.13, "the standard deviation of peak fecundability", 0, 10, "chance per month"
        ),
        "epsilon": Setting(
            0.002, "the shape of the last nine years: smaller falls faster", 1e-300, 1
        ),
        **menopause.SETTINGS,
    }
    dimensions: Mapping[str, Variable] = {"age": Variable("Age at starting to try", "years")}

    def variables(self, model_settings: ModelSettings) -> dict[str, Variable]:
        return _BY_AGE | {
            f"{name}_at_{age}": Variable(f"{variable.long_name} from age {age}", variable.units)
            for age in _SUMMARISED_AGES
            for name, variable in _BY_AGE.items()
        }

    def coordinates(self, unperturbed: Batch) -> Coordinates:
        return {"age": STARTING_AGES}

    def evaluate(self, batch: Batch, run: Run) -> dict[str, Array]:
        batch = batch | {"menopause_by": menopause.menopause_by(batch)}
        sums = np.stack([_replicate(batch, run, replicate) for replicate in run.replicates], axis=1)
        means = {name: sums[:, :, index] / run.women for index, name in enumerate(_BY_AGE)}
        means["waiting_months"] /= np.where(
            means["conceive_ever"] > 0, means["conceive_ever"], np.nan
        )
        return means | {
            f"{name}_at_{age}": values[..., age - STARTING_AGES[0]]
            for age in _SUMMARISED_AGES
            for name, values in means.items()
        }

    def seconds(self, engine: Engine, women: int) -> float:
        return women / 600_000

    def report(self, section: "Section") -> None:
        from riskpaths.models.fecundability.charts import draw_fecundability

        if section.result.study.outputs == "all":
            draw_fecundability(section)


MODEL = FecundabilityModel()
