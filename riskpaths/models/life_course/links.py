"""Sterility and abortion inside the life course. Both links are ours, and give what-ifs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.core.settings import FlatModel, Setting
from riskpaths.errors import RiskPathsError, located
from riskpaths.models.abortion.model import ABORTION, Abortion, AbortionModel
from riskpaths.models.abortion.patterns import graduate
from riskpaths.models.life_course.parameters import (
    FASTEST_EXACT,
    OLDEST_AGE,
    Parameters,
    check_integrable,
    check_parameters,
)
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.sterility.model import STERILITY, Sterility

_TOO_FEW_TO_CALIBRATE = 1e-9  # pregnancies per woman in a band


@dataclass(frozen=True, kw_only=True)
class ChildlessAbortion(Abortion):
    childless_ratio: float = 1.0
    carried_to_term: float = 0.0


class _ChildlessAbortionModel(AbortionModel):
    defaults = ChildlessAbortion()
    settings: Mapping[str, Setting] = {
        **ABORTION.settings,
        "childless_ratio": Setting("childless women's abortion rate over all women's", 0, 100),
        "carried_to_term": Setting(
            "the share of abortions that become births instead", 0, 1, "share"
        ),
    }


LINKS: dict[str, FlatModel[Any]] = {"sterility": STERILITY, "abortion": _ChildlessAbortionModel()}


@dataclass(frozen=True)
class Exposure:
    """The unperturbed cohort's pregnancies and childless years, in each band of `pregnancy`."""

    edges: tuple[float, ...]
    pregnancies: tuple[float, ...]
    years: tuple[tuple[float, ...], ...]  # band × whole age


@dataclass(frozen=True)
class Linked(Parameters):
    """A cohort with either link. Its `pregnancy` is that of couples who are not sterile."""

    sterility: Sterility | None = None
    abortion: ChildlessAbortion | None = None
    exposure: Exposure | None = None


def sterility_of(cohort: Parameters) -> Sterility | None:
    return cohort.sterility if isinstance(cohort, Linked) else None


def link(cohort: Parameters, settings: Mapping[str, Any]) -> Parameters:
    """Return a cohort with the links that the settings ask for, ready for a study's factors."""
    parts = {}
    for name in (name for name in LINKS if name in settings):
        with located(name):
            parts[name] = LINKS[name].build(settings[name])
    if not parts:
        return cohort
    check_parameters(cohort)
    with located(next(iter(parts))):
        return _link(cohort, **parts)


@lru_cache(maxsize=4096)
def _link(cohort: Parameters, **parts: Any) -> Linked:
    check_integrable(cohort)
    linked = Linked(*(getattr(cohort, field.name) for field in fields(Parameters)), **parts)
    if linked.sterility:
        linked = replace(linked, pregnancy=_calibrated(cohort, linked))
    return replace(linked, exposure=_exposure(linked)) if linked.abortion else linked


def _pregnancies(cohort: Parameters, edges: Array) -> Array:
    from riskpaths.models.life_course.exact import expect_in_bins

    return np.asarray(expect_in_bins([cohort], edges).pregnancies[0].sum(axis=0))


def _calibrated(plain: Parameters, linked: Linked) -> Schedule:
    """Raise the baseline, band by band, until the cohort has its original pregnancies again.

    The hazards were estimated on all women, so the sterile would otherwise count twice.
    """
    edges, hazards = np.array(plain.pregnancy.edges), list[float]()
    highest = 0.999 * FASTEST_EXACT / (max(plain.pregnancy_by_union) or 1)
    for band, wanted in enumerate(_pregnancies(plain, edges)):
        so_far = edges[: band + 2]

        def surplus(hazard: float, so_far: Array = so_far, wanted: float = wanted) -> float:
            trial = replace(linked, pregnancy=Schedule(tuple(so_far), (*hazards, hazard, 0)))
            return float(_pregnancies(trial, so_far)[-1] - wanted)

        original = plain.pregnancy.values[band]
        hazard = _root(surplus, original, highest) if wanted > _TOO_FEW_TO_CALIBRATE else original
        if hazard is None:
            raise RiskPathsError(
                f"too many couples would be sterile: even at once, the others could not have "
                f"this cohort's pregnancies at ages {edges[band]:g}-{edges[band + 1]:g}. Set less "
                "sterility, such as a smaller age_gap; a factor may still go further"
            )
        hazards.append(hazard)
    return Schedule(plain.pregnancy.edges, (*hazards, 0))


def _root(rising: Callable[[float], float], start: float, highest: float) -> float | None:
    from scipy.optimize import brentq

    low, high = 0.0, min(2 * start, highest)
    while rising(high) < 0:
        if high == highest:
            return None
        low, high = high, min(4 * high, highest)
    return float(brentq(rising, low, high, xtol=1e-14, rtol=1e-11))


def _exposure(cohort: Linked) -> Exposure:
    from riskpaths.models.life_course.exact import expect_in_bins

    edges = cohort.pregnancy.edges
    bins = np.union1d(edges, np.arange(OLDEST_AGE + 1))
    found = expect_in_bins([cohort], bins)
    bands = np.searchsorted(edges, bins[:-1], "right")  # 0 is before the first
    years = np.zeros((len(edges) + 1, OLDEST_AGE))
    years[bands, bins[:-1].astype(int)] = found.childless_years[0].sum(axis=0)
    pregnancies = np.bincount(bands, found.pregnancies[0].sum(axis=0), len(years))
    return Exposure(edges, tuple(pregnancies[1:-1]), tuple(map(tuple, years[1:-1])))


@lru_cache(maxsize=256)
def _rates(abortion: ChildlessAbortion) -> Array:
    """Return childless women's abortion rate at each whole age."""
    rates = np.zeros(OLDEST_AGE)
    yearly = graduate(abortion.shares(), int(abortion.last_age))
    rates[abortion.ages.astype(int)] = abortion.childless_ratio * abortion.level * yearly
    return rates


def with_births_for_abortions(cohort: Parameters) -> Parameters:
    """Return what the engines run: the cohort with its abortions carried to term."""
    if not (isinstance(cohort, Linked) and cohort.abortion and cohort.abortion.carried_to_term):
        return cohort
    assert cohort.exposure
    abortions = (np.array(cohort.exposure.years) * _rates(cohort.abortion)).sum(axis=1)
    births = np.array(cohort.exposure.pregnancies)
    gains = cohort.abortion.carried_to_term * abortions / np.where(births > 0, births, np.inf)
    gain = Schedule(cohort.exposure.edges, (*gains, 0))
    edges = tuple(sorted({*cohort.pregnancy.edges, *gain.edges}))
    hazards = tuple(cohort.pregnancy.at(edge) * (1 + gain.at(edge)) for edge in edges)
    return replace(cohort, pregnancy=Schedule(edges, hazards))


def abortions_per_childless_year(cohort: Parameters, ages: Array) -> Array:
    assert isinstance(cohort, Linked) and cohort.abortion
    return np.asarray(
        (1 - cohort.abortion.carried_to_term) * _rates(cohort.abortion)[ages.astype(int)]
    )
