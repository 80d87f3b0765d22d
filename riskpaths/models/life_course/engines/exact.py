"""The exact engine: expected totals per woman, by numerical integration."""

from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Batch, size, unique
from riskpaths.core.model import Array, Coordinates
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.cohort_batches import check_integrable
from riskpaths.models.life_course.engines import integration
from riskpaths.models.life_course.engines.occupancy import HAZARD_TIMES_WIDTH
from riskpaths.models.life_course.engines.packing import LAST_AGE, Packed, death_hazards, pack
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import (
    ENDED_BY,
    HAZARDS,
    MORTALITY,
    NOTHING,
    PREGNANCY,
    STATES,
)
from riskpaths.models.life_course.steps import EDGE, overlay, steps
from riskpaths.models.life_course.variables import Totals, half_years

TOLERANCE = 1e-7  # of probability lost or gained by any age
_MOST_CELLS = 200_000
_FEWEST_MOTHERS = 1e-12  # per woman: with fewer, their mean age would be rounding error

# Freeing a block this large raises glibc's trim threshold. Otherwise it gives a fine mesh's arrays
# back to the system after each scenario, which doubles the time.
np.empty(2**24, np.uint8)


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
    by_bin = np.empty((size(batch), integration.FIRST_UNIONS + 1, len(bins) - 1))
    scalars = np.full((size(batch), 3), np.inf)
    fineness = _cells_per_year(packed := pack(batch))
    sterile = np.array(batch.get("sterile_by", np.empty((size(batch), 0))), order="C")
    edges = unique(*(batch[name][..., EDGE] for name in (*HAZARDS, "mortality")))[1]
    while len(rough := np.flatnonzero(~(scalars[:, integration.DEFECT] <= TOLERANCE))):
        if (fineness * np.diff(packed.spans)[:, 0])[rough].max() > 2 * _MOST_CELLS:
            raise RiskPathsError(
                f"the exact engine cannot keep its error under {TOLERANCE:g} with these hazards. "
                "Use `engine: simulation`"
            )
        order = rough[np.lexsort((fineness[rough], edges[rough]))]
        integration.integrate(
            *packed, sterile, fineness, order, np.array(bins, float), by_bin, scalars
        )
        fineness *= 2
    return Expected(
        by_bin[:, integration.PREGNANCIES :][:, : len(STATES)],
        by_bin[:, integration.YEARS :][:, : len(STATES)],
        by_bin[:, integration.FIRST_UNIONS],
        scalars[:, integration.SUMMED_AGE],
        scalars[:, integration.INVOLUNTARY],
    )


def _cells_per_year(packed: Packed) -> Array:
    """Return a first guess at each scenario's fineness, in steps so that many share a mesh."""
    (lower, _, hazards), counts = packed.bands.T, np.diff(packed.offsets)
    matters = (lower < packed.spans[:, LAST_AGE].repeat(counts.sum(axis=1))) & (hazards < np.inf)
    fastest = np.maximum.reduceat(np.where(matters, hazards, 0), packed.offsets[:, :-1].ravel())
    fastest = np.where(counts, fastest.reshape(counts.shape), 0)
    moves = np.where(np.equal(ENDED_BY, NOTHING), 0, fastest[:, ENDED_BY])
    exits = moves + packed.risks * fastest[:, [PREGNANCY]]
    hazard = exits.max(axis=1) + fastest[:, MORTALITY]
    return 2 * np.ceil(hazard / HAZARD_TIMES_WIDTH / 2).clip(1)


def _life_tables(batch: Batch) -> tuple[Array, Array]:
    """Return the share who reach each whole age, and the years lived at it."""
    if not batch["mortal"].any():
        shape, years = (size(batch), OLDEST_AGE + 1), np.append(np.ones(OLDEST_AGE), 0)
        return np.broadcast_to(1.0, shape), np.broadcast_to(years, shape)
    first, own = unique(batch["mortality"])
    mortality = batch["mortality"][first]
    birthdays = np.tile(np.arange(OLDEST_AGE + 1.0), (len(mortality), 1))
    ages, (hazards, age) = overlay(death_hazards(mortality), steps(birthdays, birthdays))
    widths = np.diff(ages, append=OLDEST_AGE)
    spent = np.multiply(hazards, widths, out=np.zeros_like(widths), where=widths > 0)
    alive = np.exp(-np.insert(spent[:, :-1], 0, 0, axis=1).cumsum(axis=1))
    np.divide(-np.expm1(-spent), hazards, out=widths, where=hazards > 1e-100)
    survivors, years = np.zeros((2, *birthdays.shape))
    cells = np.arange(len(ages))[:, None], age.astype(int)
    np.maximum.at(survivors, cells, alive)
    np.add.at(years, cells, alive * widths)
    return survivors[own], years[own]


def expect_totals(batch: Batch, coordinates: Coordinates) -> Totals:
    """Return what `simulate_replicate` would find on average, for one woman."""
    window = half_years(coordinates)
    found = expect_in_bins(batch, np.arange(window.start, window.stop + 1) / 2)
    survivors, person_years = _life_tables(batch)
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
