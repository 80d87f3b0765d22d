"""Sterility and abortion inside the life course. Both links are ours, and give what-ifs.

A link's settings join the batch under names such as `sterility.age_gap`. With sterility, the
batch's `pregnancy` is that of the couples who are not sterile.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from riskpaths.core.batches import Batch
from riskpaths.core.model import Array, ModelSettings
from riskpaths.core.settings import Setting, SettingsModel
from riskpaths.errors import RiskPathsError, located
from riskpaths.models.abortion import model as abortion
from riskpaths.models.life_course.cohort_batches import check_integrable, check_values, to_batch
from riskpaths.models.life_course.parameters import FASTEST_EXACT, OLDEST_AGE, Parameters
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.steps import EDGE, from_schedule, overlay, steps
from riskpaths.models.sterility import model as sterility

_TOO_FEW_TO_CALIBRATE = 1e-9  # pregnancies per woman in a band


class _ChildlessAbortionModel(abortion.AbortionModel):
    settings: Mapping[str, Setting] = {
        **abortion.MODEL.settings,
        "childless_ratio": Setting(
            1.0, "the ratio of childless women's abortion rate to that of all women", 0, 100
        ),
        "carried_to_term": Setting(
            0.0, "the share of abortions that become births instead", 0, 1, "share"
        ),
    }


LINKS: dict[str, SettingsModel] = {
    "sterility": sterility.MODEL,
    "abortion": _ChildlessAbortionModel(),
}


def settings_of(link: str, batch: Batch) -> Batch:
    """Return a linked model's own batch, which is empty where the study has no such link."""
    prefix = f"{link}."
    return {name.removeprefix(prefix): x for name, x in batch.items() if name.startswith(prefix)}


def prefixed(link: str, settings: Batch) -> Batch:
    return {f"{link}.{name}": values for name, values in settings.items()}


def linked(cohort: Parameters, model_settings: ModelSettings) -> Batch:
    """Return a cohort's batch with the links that a study asks for, ready for its factors."""
    batch, links = to_batch(cohort), [link for link in LINKS if link in model_settings]
    for link in links:
        with located(link):
            batch |= prefixed(link, LINKS[link].from_settings(model_settings[link]))
    if links:
        check_values(batch)
        with located(links[0]):
            check_integrable(batch)
            if "sterility" in links:
                sterile_by = sterility.sterile_by(settings_of("sterility", batch))
                batch["pregnancy"] = from_schedule(_calibrated(cohort, tuple(sterile_by[0])))
            if "abortion" in links:
                batch |= _exposure(batch)
    return batch


def for_engines(batch: Batch) -> Batch:
    """Return what the engines run: with `sterile_by`, and with abortions carried to term."""
    if couples := settings_of("sterility", batch):
        batch = batch | {"sterile_by": sterility.sterile_by(couples)}
    if "abortion.carried_to_term" in batch and batch["abortion.carried_to_term"].any():
        abortions = (batch["exposure.years"] * _abortion_rates(batch)[:, None]).sum(axis=2)
        births = np.where(batch["exposure.births"] > 0, batch["exposure.births"], np.inf)
        gains = batch["abortion.carried_to_term"][:, None] * abortions / births
        edges, (hazard, gain) = overlay(batch["pregnancy"], steps(batch["exposure.edges"], gains))
        batch = batch | {"pregnancy": steps(edges, hazard * (1 + gain))}
    return batch


def abortions_per_childless_year(batch: Batch, ages: Array) -> Array:
    aborted = 1 - batch["abortion.carried_to_term"][:, None]
    return aborted * _abortion_rates(batch)[:, ages.astype(int)]


def _abortion_rates(batch: Batch) -> Array:
    """Return childless women's abortion rate at each whole age."""
    settings = settings_of("abortion", batch)
    totals = settings["childless_ratio"] * abortion.total_rates(settings)
    rates = np.zeros((len(totals), OLDEST_AGE))
    rates[:, abortion.ages_of(settings)] = totals[:, None] * abortion.shares_by_age(settings)
    return rates


def _exposure(base: Batch) -> Batch:
    """Return the unperturbed births and childless years from each edge of `pregnancy` on."""
    from riskpaths.models.life_course.engines.exact import expect_in_bins

    edges = base["pregnancy"][0, :, EDGE]
    bins = np.union1d(edges, np.arange(OLDEST_AGE + 1.0))
    found = expect_in_bins(for_engines(base | {"abortion.carried_to_term": np.zeros(1)}), bins)
    bands = np.searchsorted(edges, bins[:-1], "right")  # 0 is before the first
    years = np.zeros((len(edges) + 1, OLDEST_AGE))
    years[bands, bins[:-1].astype(int)] = found.childless_years[0].sum(axis=0)
    births = np.bincount(bands, found.pregnancies[0].sum(axis=0), len(years))
    return prefixed(
        "exposure", {"edges": edges[None], "births": births[None, 1:], "years": years[None, 1:]}
    )


def _pregnancies(batch: Batch, edges: Array) -> Array:
    from riskpaths.models.life_course.engines.exact import expect_in_bins

    return expect_in_bins(batch, edges).pregnancies[0].sum(axis=0)


@lru_cache(maxsize=4096)
def _calibrated(cohort: Parameters, sterile_by: tuple[float, ...]) -> Schedule:
    """Raise the baseline, band by band, until the cohort has its original pregnancies again.

    The hazards were estimated on all women, so the sterile would otherwise count twice.
    """
    plain, edges, hazards = to_batch(cohort), np.array(cohort.pregnancy.edges), list[float]()
    with_sterility = plain | {"sterile_by": np.array([sterile_by])}
    highest = 0.999 * FASTEST_EXACT / (max(cohort.pregnancy_by_union) or 1)
    for band, wanted in enumerate(_pregnancies(plain, edges)):
        so_far = edges[: band + 2]

        def surplus(hazard: float, so_far: Array = so_far, wanted: float = wanted) -> float:
            trial = steps(so_far[None], np.array([*hazards, hazard, 0]))
            return float(_pregnancies(with_sterility | {"pregnancy": trial}, so_far)[-1] - wanted)

        original = cohort.pregnancy.values[band]
        hazard = (
            _bracketed_root(surplus, original, highest)
            if wanted > _TOO_FEW_TO_CALIBRATE
            else original
        )
        if hazard is None:
            raise RiskPathsError(
                f"too many couples would be sterile: even at once, the others could not have "
                f"this cohort's pregnancies at ages {edges[band]:g}-{edges[band + 1]:g}. Set less "
                "sterility, such as a smaller age_gap; a factor may still go further"
            )
        hazards.append(hazard)
    return Schedule(cohort.pregnancy.edges, (*hazards, 0))


def _bracketed_root(rising: Callable[[float], float], start: float, highest: float) -> float | None:
    from scipy.optimize import brentq

    low, high = 0.0, min(2 * start, highest)
    while rising(high) < 0:
        if high == highest:
            return None
        low, high = high, min(4 * high, highest)
    return float(brentq(rising, low, high, xtol=1e-14, rtol=1e-11))
