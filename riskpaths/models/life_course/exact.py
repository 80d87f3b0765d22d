"""The exact engine: expected totals per woman, by numerical integration."""

from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Batch, groups, size, take
from riskpaths.core.model import Array, Coordinates
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course import integration
from riskpaths.models.life_course.cohort_batches import check_integrable
from riskpaths.models.life_course.integration import TOLERANCE, integrate
from riskpaths.models.life_course.packing import death_bands, pack
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import SINGLE, STATES
from riskpaths.models.life_course.variables import Totals, half_years

_FEWEST_MOTHERS = 1e-12  # per woman: fewer have no mean age worth the name


class Expected(NamedTuple):
    """Totals per woman. Every array starts with the scenario."""

    pregnancies: Array  # state × bin
    childless_years: Array  # state × bin
    first_unions: Array  # bin
    summed_age_at_pregnancy: Array
    involuntary: Array


def expect_in_bins(batch: Batch, bins: Array) -> Expected:
    """Return totals between the given ages, which must cover each reproductive span."""
    check_integrable(batch)
    by_bin = np.zeros((size(batch), 3, len(STATES), len(bins) - 1))
    scalars = np.zeros((size(batch), 3))
    for group in groups(batch["mortality"]):
        alike, found = take(batch, group), (by_bin[group], scalars[group])
        sterile = alike.get("sterile_by", np.empty((len(group), 0)))
        deaths = death_bands(alike["mortality"][0])
        integrate(*pack(alike), deaths, sterile, np.array(bins, float), *found)
        by_bin[group], scalars[group] = found
    if not (scalars[:, integration.DEFECT] <= TOLERANCE).all():
        raise RiskPathsError(
            f"the exact engine cannot keep its error under {TOLERANCE:g} with these hazards. "
            "Use `engine: simulation`"
        )
    return Expected(
        by_bin[:, integration.PREGNANCIES],
        by_bin[:, integration.YEARS],
        by_bin[:, integration.MOVES, SINGLE],
        scalars[:, integration.SUMMED_AGE],
        scalars[:, integration.INVOLUNTARY],
    )


def _life_table(mortality: Array) -> Array:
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


def expect_totals(batch: Batch, coordinates: Coordinates) -> Totals:
    """Return what `simulate_replicate` would find on average, for one woman."""
    window = half_years(coordinates)
    found = expect_in_bins(batch, np.arange(window.start, window.stop + 1) / 2)
    life_tables = np.empty((size(batch), 2, OLDEST_AGE + 1))
    for group in groups(batch["mortality"]):
        life_tables[group] = _life_table(batch["mortality"][group[0]])
    survivors, person_years = life_tables.swapaxes(0, 1)
    enough = found.pregnancies.sum(axis=(1, 2)) >= _FEWEST_MOTHERS
    return Totals(
        pregnancies=found.pregnancies,
        childless_years=found.childless_years,
        first_unions=found.first_unions,
        summed_age_at_pregnancy=np.where(enough, found.summed_age_at_pregnancy, np.nan),
        involuntary=found.involuntary,
        survivors=survivors,
        person_years=person_years,
    )
