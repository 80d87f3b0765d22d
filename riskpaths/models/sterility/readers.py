"""A user's distribution of age at menopause."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.grids import read_grids
from riskpaths.files.numbers import Band, parse_band, parse_number
from riskpaths.files.tables import find_table, fold
from riskpaths.files.text import Inputs

AGES = np.arange(101)  # completed years

_OPEN_GROUP = "an open group of ages cannot be spread. Give both its ends, as in 55-59"
_WEIGHTS = ("probability", "share", "weight", "percent", "count", "women", "value")


def read_menopause(source: Any, inputs: Inputs) -> tuple[float, ...]:
    """Return a weight for each completed age from 0, from a file or from weights by age."""
    if isinstance(source, tuple) and len(source) == len(AGES):
        return source
    if not isinstance(source, str | Path | Mapping):
        raise RiskPathsError("give menopause as a file, or as weights by age: {48: 1, 52: 3}")
    if isinstance(source, Mapping):
        return _spread((parse_band(str(age)), parse_number(str(x))) for age, x in source.items())

    def lacking(cells: list[str]) -> list[str]:
        present = {"age": "age" in cells, "probability": not set(_WEIGHTS).isdisjoint(cells)}
        return [name for name, found in present.items() if not found]

    path = inputs.path(source)
    table = find_table(path, read_grids(path, inputs.encoding), lacking)
    name = next(name for name in _WEIGHTS if name in map(fold, table.header.cells))
    age, weight, pairs = table.column("age"), table.column(name), []
    table.refuse_split_decimals(weight)
    for row in table.rows:
        with table.checking(row):
            if re.match("<|under|below", row.cells[age], re.I):
                raise RiskPathsError(_OPEN_GROUP)
            pairs.append((table.band(row, age), table.number(row, weight, count=True)))
            _check(*pairs[-1])
    refuse(table.problems)
    with table.checking(None):
        weights = _spread(pairs)
    refuse(table.problems)
    return weights


def _check(band: Band, weight: float | None) -> tuple[int, int | None, float]:
    first, last = band if isinstance(band, tuple) else (band, None)
    if last == math.inf:
        raise RiskPathsError(_OPEN_GROUP)
    if first not in AGES.tolist() or last not in (None, *AGES):
        raise RiskPathsError(f"the age {band} will not do. Give a whole age to 100, or 45-49")
    if weight is None or not 0 <= weight < 1e300:
        raise RiskPathsError(f"the weight at age {first} must be a number of 0 or more")
    return int(first), None if last is None else int(last), weight


def _spread(pairs: Iterable[tuple[Band, float | None]]) -> tuple[float, ...]:
    groups = sorted((_check(*pair) for pair in pairs), key=lambda group: group[0])
    starts, values = [group[0] for group in groups], [group[2] for group in groups]
    steps = {later - earlier for earlier, later in pairwise(starts)}
    if starts[2:] and steps == {5} and not any(group[1] for group in groups):
        raise RiskPathsError("these could be single ages or groups. Type ranges, or every age")
    if not any(values):
        raise RiskPathsError("every weight is 0. Give the share of women at each age")
    one_way = values in (sorted(values), sorted(values, reverse=True)) and len(set(values)) > 2
    if one_way and any(0.85 * w <= max(values) <= w < sum(values) / 1.3 for w in (1, 100)):
        raise RiskPathsError("these weights look cumulated. Give the share at each age")
    # In 45-49, 50-54 the last age counts. In 45-50, 50-55 it belongs to the next group.
    touching = any(last in starts for _, last, _ in groups)
    weights: dict[int, float] = {}
    for first, last, weight in groups:
        ages = range(first, first + 1 if last is None else last + (not touching))
        if twice := weights.keys() & set(ages):
            raise RiskPathsError(f"age {min(twice)} is given twice. Keep one")
        weights |= dict.fromkeys(ages, weight / len(ages))
    return tuple(weights.get(age, 0.0) for age in range(len(AGES)))
