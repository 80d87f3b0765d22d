"""The exact engine: expected totals per woman, by numerical integration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array, Coordinates
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.integration import TOLERANCE, integrate
from riskpaths.models.life_course.links import sterility_of
from riskpaths.models.life_course.packing import death_bands, grouped, pack
from riskpaths.models.life_course.parameters import (
    FASTEST_EXACT,
    OLDEST_AGE,
    STATES,
    Parameters,
    check_integrable,
)
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.variables import Totals, half_years
from riskpaths.models.sterility.model import sterile_by

_FEWEST_MOTHERS = 1e-12  # per woman: fewer have no mean age worth the name


class Expected(NamedTuple):
    """Totals per woman. Every array starts with the scenario."""

    pregnancies: Array  # state × bin
    childless_years: Array  # state × bin
    first_unions: Array  # bin
    summed_age_at_pregnancy: Array
    involuntary: Array


def expect_in_bins(cohorts: Sequence[Parameters], bins: Array) -> Expected:
    """Return totals between the given ages, which must cover each reproductive span."""
    by_bin = np.zeros((len(cohorts), 3, len(STATES), len(bins) - 1))
    scalars = np.zeros((len(cohorts), 3))
    for mortality, group in grouped(cohort.mortality for cohort in cohorts).items():
        packed = pack([cohorts[index] for index in group])
        if packed.bands[:, 2].max(initial=0) * max(packed.risks.max(), 1) > FASTEST_EXACT:
            for index in group:
                check_integrable(cohorts[index])
        found = by_bin[group], scalars[group]
        couples = filter(None, (sterility_of(cohorts[index]) for index in group))
        sterile = np.array(list(map(sterile_by, couples)), float).reshape(len(group), -1)
        integrate(*packed, death_bands(mortality), sterile, bins, *found)
        by_bin[group], scalars[group] = found
    if not (scalars[:, 2] <= TOLERANCE).all():
        raise RiskPathsError(
            f"the exact engine cannot keep its error under {TOLERANCE:g} with these hazards. "
            "Use `engine: simulation`"
        )
    return Expected(by_bin[:, 0], by_bin[:, 1], by_bin[:, 2, 0], scalars[:, 0], scalars[:, 1])


def _life_table(mortality: Schedule | None) -> Array:
    """Return the share who reach each whole age, and the years lived at it."""
    lower, upper, hazard = death_bands(mortality).T
    ages = np.union1d(np.arange(OLDEST_AGE + 2), np.concatenate([lower, upper[upper < np.inf]]))
    band = np.searchsorted(lower, ages[:-1], "right") - 1
    hazards = np.where((band >= 0) & (ages[:-1] < upper[band]), hazard[band], 0)
    widths = np.diff(ages)
    alive = np.exp(-np.append(0, np.cumsum(hazards * widths)))[:-1]
    np.divide(-np.expm1(-hazards * widths), hazards, out=widths, where=hazards > 1e-100)
    birthdays = np.searchsorted(ages, np.arange(OLDEST_AGE + 1))
    return np.stack([alive[birthdays], np.add.reduceat(alive * widths, birthdays)])


def expect_totals(cohorts: Sequence[Parameters], coordinates: Coordinates) -> Totals:
    """Return what `simulate_replicate` would find on average, for one woman."""
    window = half_years(coordinates)
    found = expect_in_bins(cohorts, np.arange(window.start, window.stop + 1) / 2)
    life_tables = np.empty((len(cohorts), 2, OLDEST_AGE + 1))
    for mortality, group in grouped(cohort.mortality for cohort in cohorts).items():
        life_tables[group] = _life_table(mortality)
    enough = found.pregnancies.sum(axis=(1, 2)) >= _FEWEST_MOTHERS
    return Totals(
        pregnancies=found.pregnancies,
        childless_years=found.childless_years,
        first_unions=found.first_unions,
        summed_age_at_pregnancy=np.where(enough, found.summed_age_at_pregnancy, np.nan),
        involuntary=found.involuntary,
        survivors=life_tables[:, 0],
        person_years=life_tables[:, 1],
    )
