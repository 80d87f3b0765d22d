"""Users' tables for the abortion tools: rates by age group, and births, women and unions."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.grids import Grid, Row
from riskpaths.files.numbers import parse_band
from riskpaths.files.tables import Table, columns, find_table, fold, has_header, looks_like_a_date
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.abortion.patterns import NATURAL_FERTILITY

T = TypeVar("T")

MAX_PATTERNS = 5000
_GROUPS = ("15-19", "20-24", "25-29", "30-34", "35-39", "40+")
_NAMES_IN_A_LONG_TABLE = ("name", "country", "region", "period", "year")
_LONG = columns("age", "rate")


class Patterns(NamedTuple):
    labels: dict[str, list[str]]  # the columns that name each pattern
    rates: Array  # pattern × six age groups
    places: list[str]


def _group(label: str) -> int | None:
    """Return 0 for ages 15-19, up to 6 for 45-49."""
    label = re.sub(r"^(rates?|ages?|x)[\s_.]*", "", label.casefold())
    if numbered := re.fullmatch("f([1-6])", label):
        return int(numbered[1]) - 1
    band = None
    with suppress(RiskPathsError):
        band = parse_band(
            re.sub(r"(?<=\d)[_.](?=\d\d$)|_(?=to)|(?<=to)_", "-", label)
            .replace("_", " ")
            .replace("-to-", "-")
        )
    first, last = band if isinstance(band, tuple) else (band, None)
    if (first, last) in ((0, 20), (0, 19)):
        return 0
    if first not in range(15, 50, 5):
        return None
    assert isinstance(first, float)
    return int(first - 15) // 5 if first >= 40 or last in (None, first + 4, first + 5) else None


def _lacking_groups(cells: list[str]) -> list[str]:
    present = set(map(_group, cells))
    return [label for group, label in enumerate(_GROUPS) if group not in present]


def read_patterns(path: Path, grids: Sequence[Grid], sheet: str | None) -> Patterns:
    """Read a row for each pattern, or else the columns age and rate. 45-49 is added to 40-44."""
    is_long = has_header(grids, _LONG) and not has_header(grids, _lacking_groups)
    table = find_table(path, grids, _LONG if is_long else _lacking_groups, sheet)
    header = table.header.cells
    if is_long:
        naming = [i for i, cell in enumerate(header) if fold(cell) in _NAMES_IN_A_LONG_TABLE]
        rows: dict[tuple[str, ...], list[Row]] = {}
        for row in table.rows:
            rows.setdefault(tuple(row.cells[i] for i in naming), []).append(row)
        rate = table.column("rate")
        table.refuse_split_decimals(rate)
        found = [
            (own[0], _by_age(table, own, lambda r: _rate(table, r, rate))) for own in rows.values()
        ]
    else:
        ages = {
            i: group for i, cell in enumerate(header) if (group := _group(fold(cell))) is not None
        }
        if len(set(ages.values())) < len(ages):
            refuse([f"{table.place(table.header)}: an age group has two columns. Keep one"])
        naming = [
            i for i in range(min(ages)) if header[i] or any(row.cells[i] for row in table.rows)
        ]
        naming = naming or [i for i, cell in enumerate(header) if cell and i not in ages][:1]
        found = [
            (row, {group: _rate(table, row, i) for i, group in ages.items()}) for row in table.rows
        ]
    if len(found) > MAX_PATTERNS:
        refuse([f"{table.place()}: past the limit of {MAX_PATTERNS:,} patterns. Split the table"])
    for row, rates in found:
        if rates and all(rate == 0 for rate in rates.values()):
            table.problems.append(f"{table.place(row)}: every rate is 0. Leave the pattern out")
        if any(table.grid.text.doubts(cell) for i in naming for cell in (header[i], row.cells[i])):
            raise ask_for_encoding(table.place(row))
    refuse(table.problems)
    labels = {header[i] or "name": [str(row.cells[i]) for row, _ in found] for i in naming}
    six = [[*(rates[g] for g in range(5)), rates[5] + rates.get(6, 0)] for _, rates in found]
    numbers = {"row": [str(number) for number in range(1, len(found) + 1)]}
    return Patterns(labels or numbers, np.array(six), [table.place(row) for row, _ in found])


def _rate(table: Table, row: Row, column: int) -> float:
    with table.checking(row):
        if (rate := table.number(row, column, count=True)) >= 0:
            return rate
        raise RiskPathsError(f"the rate is negative ({rate:g}). Give 0 or more")
    return math.nan


def _by_age(table: Table, rows: list[Row], read: Callable[[Row], T]) -> dict[int, T]:
    age, found, before = table.column("age"), {}, len(table.problems)
    for row in rows:
        with table.checking(row):
            if looks_like_a_date(row.cells[age]):
                table.band(row, age)
            if (group := _group(row.cells[age])) is None or group in found:
                raise RiskPathsError(
                    f"the age '{row.cells[age]}' is repeated, or is no five-year group from 15-19 "
                    "to 45-49. Give each once"
                )
            found[group] = read(row)
    missing = [label for group, label in enumerate(_GROUPS) if group not in found]
    if missing and len(table.problems) == before:
        table.problems.append(f"{table.place(rows[0])}: {', '.join(missing)} is missing. Add it")
    return found


def read_population(path: Path, grids: Sequence[Grid], sheet: str | None) -> Array:
    """Return births, women, the share in a union and natural fertility, each by age group."""
    table = find_table(path, grids, columns("age", "births", "women", "in_union"), sheet)
    births, women, in_union = map(table.column, ("births", "women", "in_union"))
    natural = table.column("natural") if table.has("natural") else None
    if natural is None:
        table.refuse_split_decimals(in_union)

    def read(row: Row) -> list[float]:
        counts = [table.number(row, column, count=True) for column in (births, women)]
        if counts[0] < 0 or counts[1] <= 0:
            raise RiskPathsError("give 0 or more births, and more than 0 women")
        if not 0 < (share := table.number(row, in_union)) <= 1:
            raise RiskPathsError(
                f"in_union is {share:g}. Give a share above 0 and up to 1, or add %"
            )
        return [*counts, share, math.nan if natural is None else _rate(table, row, natural)]

    found = _by_age(table, table.rows, read)
    refuse(table.problems)
    values = np.array([found[group] for group in sorted(found)]).T
    if natural is None:
        values[3] = NATURAL_FERTILITY[: len(found)]
    return values
