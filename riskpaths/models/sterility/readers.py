"""A user's distribution of age at menopause."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError, match_name, refuse
from riskpaths.files.finding import find_table
from riskpaths.files.grids import read_grids
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import AGE, fold
from riskpaths.files.numbers import Band, parse_band, parse_number
from riskpaths.files.options import table_options
from riskpaths.files.selection import drop_totals, keep_women, require_one_table
from riskpaths.files.text import Inputs
from riskpaths.models.sterility.ages import AGES

_OPEN_GROUP = "an open group of ages cannot be spread. Give both its ends, as in 55-59"
_MENOPAUSE = TableKind(
    "a distribution of age at menopause",
    needs=(("age",), ("probability", "share", "weight", "percent", "count", "women", "value")),
    usual={"age": AGE},
)
_FILE_KEYS = ("path", "sheet", "encoding", "where", "columns", "typed_in")


def read_menopause(source: Any, inputs: Inputs) -> tuple[float, ...]:
    """Return a weight for each completed age from 0, from a file or from weights by age."""
    if isinstance(source, tuple) and len(source) == len(AGES):
        return source
    if not isinstance(source, str | Path | Mapping):
        raise RiskPathsError("give menopause as a file, or as weights by age: {48: 1, 52: 3}")
    entry = source if isinstance(source, Mapping) else {"path": source}
    if "path" not in map(fold, map(str, entry)):
        return _spread((parse_band(str(age)), parse_number(str(x))) for age, x in entry.items())
    keys: dict[str, Any] = {
        match_name(key, _FILE_KEYS, "key"): value for key, value in entry.items()
    }
    path = inputs.path(str(keys.pop("path")))
    defaults: dict[str, Any] = {"typed_in": "yaml", "encoding": inputs.encoding}
    options = table_options(**(defaults | keys))
    table = find_table(path, read_grids(path, options.encoding), [_MENOPAUSE], options)

    given = (*map(_MENOPAUSE.name_of, options.columns), *_MENOPAUSE.needs[-1])
    age = table.column("age")
    weight = table.column(next(n for n in given if n in table.names and n != "age"))
    drop_totals(table, [age])
    keep_women(table)
    require_one_table(table, [age])
    table.refuse_split_decimals(weight)
    pairs = []
    for row in table.rows:
        with table.checking(row):
            if re.match("<|under|below", row.cells[age], re.I):
                raise RiskPathsError(_OPEN_GROUP)
            pairs.append((table.band(row, age), table.number(row, weight, count=True)))
            _check(*pairs[-1])
    refuse(table.problems)
    with table.checking(None):
        weights = _spread(pairs)
    table.finish()
    mean = np.average(AGES + 0.5, weights=weights)
    inputs.understood.append(table.describe(f"a mean age of {mean:.1f} years"))
    return weights


def with_table_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Move Python's keywords `where` and `columns` to the file that they are about."""
    options = {key: settings[key] for key in ("where", "columns") if settings.get(key)}
    others = {key: value for key, value in settings.items() if key not in ("where", "columns")}
    if isinstance(path := others.get("menopause"), str | Path):
        return others | {"menopause": {"path": path, "typed_in": "python", **options}}
    if options:
        raise RiskPathsError(f"`{next(iter(options))}` needs a file. Name one as `menopause`")
    return others


def _check(band: Band, weight: float | None) -> tuple[int, int | None, float]:
    first, last = band if isinstance(band, tuple) else (band, None)
    if last == math.inf:
        raise RiskPathsError(_OPEN_GROUP)
    if first not in AGES.tolist() or last not in (None, *AGES):
        raise RiskPathsError(f"the age {band} is not valid. Give a whole age to 100, or 45-49")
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
