"""Bands in which a survey has little evidence."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers

FEWEST_YEARS = 10  # of unweighted exposure, for a band or a state to stand by itself
FEWEST_EVENTS = 5  # for a value to go unflagged


def pool_bands(years: Array) -> Integers:
    """Join each thin band to the one before it, or at the start to the first that is not thin."""
    standing = np.flatnonzero(years >= FEWEST_YEARS)
    if not len(standing):
        return np.zeros(len(years), np.int64)
    return standing[np.maximum(np.searchsorted(standing, np.arange(len(years)), "right") - 1, 0)]


def flag_bands(bands: Sequence[str], counts: Array, pools: Integers) -> Iterator[tuple[str, str]]:
    """Yield each thin band with its note. `counts` are unweighted events and years."""
    for band, events, pool in zip(bands, counts[0], pools, strict=True):
        if not counts[1].any():
            yield band, "nobody was at risk"
        elif bands[pool] != band:
            yield band, f"under {FEWEST_YEARS} years at risk: pooled with {bands[pool]}"
        elif events < FEWEST_EVENTS:
            yield band, f"under {FEWEST_EVENTS} events"
