"""The monthly chance of conceiving by age: La Rochebrochard's (1997) form of Leridon's SIMULA."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch, size
from riskpaths.core.draws import draw_uniform, tiles
from riskpaths.core.model import Array, Coordinates, Engine, ModelSettings, Run, Variable
from riskpaths.core.settings import Setting
from riskpaths.models.sterility import menopause

if TYPE_CHECKING:
    from riskpaths.report.section import Section

STARTING_AGES = np.arange(15, 56)
_STREAMS = {"peak": 7, "menopause": 8}  # released numbers, apart from those of the life course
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


def _women(
    settings: Mapping[str, Any], draws: Mapping[str, Array]
) -> tuple[Array, NDArray[np.intp]]:
    """Turn uniform draws into peaks, normal within (0, 1), and ages at menopause."""
    from scipy.special import ndtr, ndtri

    mean, sd = settings["peak_mean"], settings["peak_sd"]
    peak = np.full(len(draws["peak"]), mean)
    if sd > 1e-12:
        lowest, highest = ndtr(-mean / sd), ndtr((1 - mean) / sd)
        peak = (mean + sd * ndtri(lowest + (highest - lowest) * draws["peak"])).clip(0, 1)
    return peak, np.searchsorted(settings["menopause_by"], draws["menopause"], "right")


def _replicate(batch: Batch, run: Run, replicate: int) -> Array:
    from riskpaths.models.fecundability.kernel import sum_women

    sums = np.zeros((size(batch), len(_BY_AGE), len(STARTING_AGES)))
    for tile, women in tiles(run.women):
        draw = partial(draw_uniform, seed=run.seed, replicate=replicate, tile=tile, women=women)
        # Each is moved to the middle of float32's step, and so is never 0.
        draws = {name: draw(stream).astype(float) + 2.0**-25 for name, stream in _STREAMS.items()}
        for index, total in enumerate(sums):
            settings = {name: values[index] for name, values in batch.items()}
            epsilon = settings["epsilon"] if settings["hypothesis"] == "menopausal" else None
            monthly = settings["time_step"] == "month"
            total += sum_women(*_women(settings, draws), epsilon, monthly, len(STARTING_AGES))
    return sums


class FecundabilityModel(menopause.MenopauseModel):
    title = "fecundability by age"
    engines = ("simulation",)
    settings: Mapping[str, Setting] = {
        "hypothesis": Setting(
            "menopausal",
            "the form of the decline in fecundability",
            names=("menopausal", "premenopausal"),
        ),
        "time_step": Setting(
            "month", "the interval at which fecundability is updated", names=("month", "year")
        ),
        "peak_mean": Setting(
            0.25,
            "the mean of peak fecundability, before it is cut off at 0 and 1",
            0,
            1,
            "chance per month",
        ),
        "peak_sd": Setting(
            0.13, "the standard deviation of peak fecundability", 0, 10, "chance per month"
        ),
        "epsilon": Setting(
            0.002, "the ε that shapes the decline in the nine years before menopause", 1e-300, 1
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
        return women / 3e6

    def modules(self, engine: Engine, model_settings: ModelSettings) -> list[str]:
        return [__name__, f"{__package__}.kernel"]

    def report(self, section: "Section") -> None:
        from riskpaths.models.fecundability.charts import draw_fecundability

        if section.result.study.outputs == "all":
            draw_fecundability(section)


MODEL = FecundabilityModel()
