"""The cells of age over which the exact engine integrates. They follow from edges alone."""

import math

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.compiling import compiled_helper, helper_without_allocation
from riskpaths.core.model import Array
from riskpaths.models.life_course.engines.packing import FIRST_AGE, LAST_AGE, rows_of
from riskpaths.models.life_course.states import (
    EARLY_UNION_YEARS,
    FIRST_DISSOLUTION,
    FIRST_UNION,
    MORTALITY,
    PREGNANCY,
)

# Every flow is known at a cell's four Gauss points. Its end serves only to measure the error.
POINTS, GAUSS_POINTS, END = 5, 4, 4
_ROOTS, _FULL_WEIGHTS = np.polynomial.legendre.leggauss(GAUSS_POINTS)
PLACES, WEIGHTS = np.append((_ROOTS + 1) / 2, 1), _FULL_WEIGHTS / 2

_MOST_CROSSED_EDGES = 2000


@helper_without_allocation
def _insert(edges: Array, count: int, age: float) -> int:
    """Add an age to sorted edges, unless it is outside them or as good as among them."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= age else (low, middle)
    if not edges[low] + 1e-12 < age < edges[high] - 1e-12:
        return count
    for i in range(count, high, -1):
        edges[i] = edges[i - 1]
    edges[high] = age
    return count + 1


@compiled_helper
def kinks(bands: Array, offset: Integers, span: Array, bins: Array) -> Array:
    """Return the ages at which a flow jumps or bends sharply, with every half-year."""
    ages, durations = (
        bands[offset[PREGNANCY] : offset[FIRST_UNION + 1]],
        bands[rows_of(offset, FIRST_DISSOLUTION)],
    )
    deaths = bands[rows_of(offset, MORTALITY)]
    crossed = len(durations) if len(ages) * len(durations) <= _MOST_CROSSED_EDGES else 0
    edges = np.empty(203 + len(bins) + 2 * len(deaths) + 4 * (len(ages) + 1) * (crossed + 1))
    edges[0], edges[1], count = span[FIRST_AGE], span[LAST_AGE], len(span)
    for half_year in range(int(2 * span[FIRST_AGE]), int(2 * span[LAST_AGE]) + 1):
        count = _insert(edges, count, half_year / 2)
    for age in bins:
        count = _insert(edges, count, age)
    for i in range(2 * len(deaths)):
        count = _insert(edges, count, deaths[i // 2, i % 2])
    for i in range(2 * len(ages)):
        age = ages[i // 2, i % 2]
        if i == 0 or age != ages[(i - 1) // 2, (i - 1) % 2]:
            count = _insert(edges, _insert(edges, count, age), age + EARLY_UNION_YEARS)
            for j in range(2 * crossed):
                count = _insert(edges, count, age + durations[j // 2, j % 2])
    return edges[:count]


@compiled_helper
def cut(edges: Array, cells_per_year: float) -> Array:
    """Return the edges of cells that are at least this fine."""
    mesh = np.empty(len(edges) + int((edges[-1] - edges[0]) * cells_per_year) + 1)
    cells = 0
    for i in range(len(edges) - 1):
        width = edges[i + 1] - edges[i]
        parts = max(math.ceil(width * cells_per_year - 1e-9), 1)
        for part in range(parts):
            mesh[cells] = edges[i] + width * part / parts
            cells += 1
    mesh[cells] = edges[-1]
    return mesh[: cells + 1]
