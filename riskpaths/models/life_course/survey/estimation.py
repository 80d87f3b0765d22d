"""From events and exposure to hazards, for the estimate and every resample at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.models.life_course import states
from riskpaths.surveys.records import Integers
from riskpaths.surveys.regression import HELD, Regression
from riskpaths.surveys.thin_bands import FEWEST_YEARS, are_borrowed, pool_bands

_SLIGHT_PRIOR = 1e-3  # enough to keep a draw finite, as `_fill_in` replaces an implausible one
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

    def of_period(self, period: int) -> "CohortHazard":
        band_pools, state_pools = self.band_pooled_with[period], self.state_pooled_with[period]
        return CohortHazard(
            Term(self.by_band[:, period], band_pools, np.zeros(len(band_pools), bool)),
            Term(self.by_state[:, period], state_pools, np.zeros(len(state_pools), bool)),
            self.filled_in,
        )


class Term(NamedTuple):
    """One cohort's values by band, or by state."""

    values: Array  # draw × band
    pooled_with: Integers
    borrowed: NDArray[np.bool_]


class CohortHazard(NamedTuple):
    by_band: Term
    by_state: Term
    filled_in: NDArray[np.bool_]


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


def complete_hazard(
    own: CohortHazard,
    donor: CohortHazard,
    totals: Array,
    years: Array,
    donors_years: Array,
    shared: bool,
) -> CohortHazard:
    """Hold a young cohort's thin bands and states at the donor's values, and fit the rest.

    `totals` are its weighted events and years, and `years` are unweighted, as band × state.
    """
    if donors_years.sum() < FEWEST_YEARS:
        return own
    predicted = years * np.outer(donor.by_band.values[0], donor.by_state.values[0])
    bands, columns = (
        are_borrowed(*(x.sum(axis) for x in (predicted, years, donors_years))) for axis in (1, 0)
    )
    reference = states.EARLY_UNION if len(columns) > 1 else 0
    if columns[reference]:  # too thin to tell the bands' level from the other states' risks
        columns[predicted.sum(axis=0).argmax()] = True
    columns[reference] = False
    if not (bands.any() or (columns & (donors_years.sum(axis=0) > 0)).any()):
        return own
    events, exposure = totals[:, 0], totals[:, 1]
    # With shared shapes, its own bands have one multiplier.
    pools = np.where(~bands & shared, bands.argmin(), np.arange(len(bands)))
    shape = np.where(~bands & shared, own.by_band.values, 1)
    members = (pools == np.arange(len(bands))[:, None]).astype(float)
    exposure = np.einsum("pb,dbs->dps", members, exposure * shape[..., None])
    is_held = columns | (np.arange(len(columns)) == reference)
    held = (
        np.where(bands, donor.by_band.values, np.nan),
        np.where(is_held, donor.by_state.values, np.nan),
    )
    rows, multipliers = _two_margins(np.einsum("pb,dbs->dps", members, events), exposure, held)
    filled_in = _fill_in(rows, multipliers, exposure, (~bands, ~is_held)) | donor.filled_in
    return CohortHazard(
        Term(
            rows[:, pools] * shape,
            np.where(bands, donor.by_band.pooled_with, np.arange(len(bands))),
            bands,
        ),
        Term(
            multipliers,
            np.where(columns, donor.by_state.pooled_with, np.arange(len(columns))),
            columns,
        ),
        filled_in,
    )


def _fill_in(
    rows: Array, multipliers: Array, exposure: Array, fitted: tuple[Any, Any] = (True, True)
) -> NDArray[np.bool_]:
    """Give resamples the estimate's values where they lack exposure, and return which did."""
    implausible = (rows.max(axis=1) * multipliers.max(axis=1) > _HIGHEST_HAZARD)[:, None]
    filled_in = np.zeros(len(rows), bool)
    for values, axis, is_fitted in zip((rows, multipliers), (2, 1), fitted, strict=True):
        seen = exposure.sum(axis=axis) > 0
        lacking = (seen[0] & ~seen & is_fitted) | (implausible & ~implausible[0])
        values[:] = np.where(lacking, values[0], values)
        filled_in |= lacking.any(axis=1)
    return filled_in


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
    filled_in = _fill_in(rows, multipliers, exposure)
    by_band = np.repeat((rows[:, band_pools] * shape)[:, None], periods, axis=1)
    by_state = multipliers[:, pools].reshape(draws, periods, columns)
    if columns == 1:
        by_band, by_state = by_band * by_state, np.ones_like(by_state)
    return Hazard(by_band, by_state, np.tile(band_pools, (periods, 1)), state_pools, filled_in)


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, np.zeros(np.broadcast(a, b).shape), where=b > 0)


def _two_margins(
    events: Array, years: Array, held: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Fit hazards of row × column. `held` has any values that are not fitted, and else NaN."""
    draws, *shape = events.shape
    held = held or (np.full((draws, shape[0]), np.nan), np.full((draws, shape[1]), np.nan))
    fixed = np.nan_to_num(np.hstack(held), nan=1)
    numbers = np.where(np.isnan(np.hstack(held)[0]), np.arange(sum(shape)), HELD)
    rows, columns = np.indices(shape).reshape(2, -1)
    columns += shape[0]
    offsets = fixed[:, rows] * fixed[:, columns]
    fitted = Regression([numbers[rows], numbers[columns]], sum(shape)).fit(
        events.reshape(draws, -1), years.reshape(draws, -1) * offsets, _SLIGHT_PRIOR
    )
    seen = np.hstack([years.sum(axis=2), years.sum(axis=1)]) > 0
    values = np.where(numbers == HELD, fixed, fitted.values * seen)
    return values[:, : shape[0]], values[:, shape[0] :]


def _pool_states(years: Array) -> Integers:
    pools = np.arange(len(years))
    for state, like in _LIKE.items():
        if state < len(years) and years[state] < FEWEST_YEARS:
            pools[state] = pools[like]
    return pools
