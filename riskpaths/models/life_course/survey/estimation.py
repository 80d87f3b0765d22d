"""From events and exposure to hazards, for the estimate and every resample at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.models.life_course import states
from riskpaths.surveys.records import Integers
from riskpaths.surveys.thin_bands import FEWEST_YEARS, pool_bands

_MOST_ROUNDS, _TOLERANCE = 2000, 1e-12
_HIGHEST_HAZARD = 50  # a year: a resample exceeds it only by an event with almost no exposure
# The state whose risk a thin one shares.
_LIKE = {
    states.LATE_UNION: states.EARLY_UNION,
    states.SEPARATED: states.SINGLE,
    states.IN_SECOND_UNION: states.EARLY_UNION,
    states.SEPARATED_AGAIN: states.SEPARATED,
}


class Hazard(NamedTuple):
    """One hazard in a country's periods. Draw 0 is the estimate, and the others the resamples."""

    by_band: Array  # draw × period × band
    by_state: Array  # draw × period × state
    band_pooled_with: Integers  # period × band
    state_pooled_with: Integers  # period × state
    filled_in: NDArray[np.bool_]  # the draws in which some value had to be the estimate's


def fit_hazard(events: Array, years: Array, plain_years: Array, shared: bool) -> Hazard:
    """Fit weighted totals, as draw × period × band × state. `plain_years` is unweighted."""
    periods = events.shape[1]
    together = _fit_periods(events, years, plain_years, np.ones((len(events), events.shape[2])))
    if shared or periods == 1:
        return together
    # A period's thin bands are pooled, and within the pool they follow the shape of all periods.
    shape = together.by_band.mean(axis=1)
    each = [
        _fit_periods(events[:, [one]], years[:, [one]], plain_years[[one]], shape)
        for one in range(periods)
    ]
    by_band, by_state, bands, pools, filled_in = zip(*each, strict=True)
    return Hazard(
        np.hstack(by_band),
        np.hstack(by_state),
        np.vstack(bands),
        np.vstack(pools),
        np.any(filled_in, axis=0),
    )


def _fit_periods(events: Array, years: Array, plain_years: Array, shape: Array) -> Hazard:
    """Fit one schedule by band, times a multiplier for each period and state."""
    draws, periods, bands, columns = events.shape
    band_pools = pool_bands(plain_years.sum(axis=(0, 2)))
    state_pools = np.array([_pool_states(own.sum(axis=0)) for own in plain_years])
    pools = (state_pools + columns * np.arange(periods)[:, None]).ravel()
    shape = np.where(
        (np.bincount(band_pools)[band_pools] > 1) & (shape.sum(1, keepdims=True) > 0), shape, 1
    )

    def pooled(totals: Array) -> Array:
        table = np.zeros((draws, bands, periods * columns))
        flat = totals.transpose(0, 2, 1, 3).reshape(table.shape)
        np.add.at(table, (np.arange(draws)[:, None, None], band_pools[:, None], pools), flat)
        return table

    exposure = pooled(years * shape[:, None, :, None])
    rows, multipliers = _two_margins(pooled(events), exposure)
    reference = multipliers[:, states.EARLY_UNION if columns > 1 else 0]
    reference = np.where(reference > 0, reference, multipliers.max(axis=1))[:, None]
    rows, multipliers = rows * reference, _ratio(multipliers, reference)
    # What a resample has no exposure for, it takes from the estimate.
    implausible = (rows.max(axis=1) * multipliers.max(axis=1) > _HIGHEST_HAZARD)[:, None]
    filled_in = np.zeros(draws, bool)
    for values, seen in ((rows, exposure.sum(axis=2) > 0), (multipliers, exposure.sum(axis=1) > 0)):
        lacking = (seen[0] & ~seen) | (implausible & ~implausible[0])
        values[:] = np.where(lacking, values[0], values)
        filled_in |= lacking.any(axis=1)
    by_band = np.repeat((rows[:, band_pools] * shape)[:, None], periods, axis=1)
    by_state = multipliers[:, pools].reshape(draws, periods, columns)
    if columns == 1:
        by_band, by_state = by_band * by_state, np.ones_like(by_state)
    return Hazard(by_band, by_state, np.tile(band_pools, (periods, 1)), state_pools, filled_in)


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, np.zeros(np.broadcast(a, b).shape), where=b > 0)


def _two_margins(events: Array, years: Array) -> tuple[Array, Array]:
    """Fit hazards of row × column by iterative proportional fitting, as a Poisson regression would.

    Each draw stops by itself, so that its values do not depend on the other draws.
    """
    by_row, by_column = events.sum(axis=2), events.sum(axis=1)
    rows, columns, going = np.zeros_like(by_row), np.ones_like(by_column), np.arange(len(events))
    for _ in range(_MOST_ROUNDS):
        own, before = years[going], columns[going]
        rows[going] = _ratio(by_row[going], (own * before[:, None]).sum(axis=2))
        columns[going] = _ratio(by_column[going], (own * rows[going, :, None]).sum(axis=1))
        going = going[(abs(columns[going] - before) > _TOLERANCE * before).any(axis=1)]
        if not len(going):
            break
    return rows, columns


def _pool_states(years: Array) -> Integers:
    pools = np.arange(len(years))
    for state, like in _LIKE.items():
        if state < len(years) and years[state] < FEWEST_YEARS:
            pools[state] = pools[like]
    return pools
