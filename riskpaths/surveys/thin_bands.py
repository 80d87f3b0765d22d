"""Bands in which a survey has little evidence."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers

BORROWED, POOLED = "borrowed from the last ten years", "pooled with "
REFERENCE, ALIASED = "the reference", "held at 1, as the data cannot tell it from other terms"
FEWEST_YEARS = 10  # of unweighted exposure, for a band or a state to stand by itself
FEWEST_PREDICTED = 10  # events, for a young cohort's band to be its own
FEWEST_EVENTS = 5  # for a value to go unflagged
FROZEN_RATES = (
    " Young cohorts were completed by frozen rates (Bohk-Ewald, Li and Myrskylä, 2018). The donor "
    "is all the survey's women of that country, in the ten years before their interview. A band "
    f"or state in which its rates predict under {FEWEST_PREDICTED} events is held at its value."
)


def are_borrowed(predicted: Array, years: Array, donors_years: Array) -> NDArray[np.bool_]:
    """Tell which of a young cohort's bands are held at the donor's value: frozen rates.

    This goes by the events that the donor's rates predict, since observed ones would select the
    high rates. A donor that has far less exposure than the cohort has nothing to lend.
    """
    return (predicted < FEWEST_PREDICTED) & (years < np.maximum(2 * donors_years, FEWEST_YEARS))


def pool_bands(years: Array) -> Integers:
    """Join each thin band to the one before it, or at the start to the first that is not thin."""
    standing = np.flatnonzero(years >= FEWEST_YEARS)
    if not len(standing):
        return np.zeros(len(years), np.int64)
    return standing[np.maximum(np.searchsorted(standing, np.arange(len(years)), "right") - 1, 0)]


def flag_bands(
    bands: Sequence[str], counts: Array, pools: Integers, borrowed: NDArray[np.bool_]
) -> Iterator[tuple[str, str]]:
    """Yield each thin band with its note. `counts` are unweighted events and years."""
    for band, events, pool, is_borrowed in zip(bands, counts[0], pools, borrowed, strict=True):
        if is_borrowed:
            yield band, BORROWED
        elif not counts[1].any():
            yield band, "nobody was at risk"
        elif bands[pool] != band:
            yield band, f"under {FEWEST_YEARS} years at risk: {POOLED}{bands[pool]}"
        elif events < FEWEST_EVENTS:
            yield band, f"under {FEWEST_EVENTS} events"
