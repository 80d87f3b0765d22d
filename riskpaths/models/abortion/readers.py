"""Users' tables for the abortion tools: rates by age, and births, women and unions."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged, refuse
from riskpaths.files.bodies import numbers_in
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Grid, Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import AGE, fold, is_total
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import (
    count_distinct,
    drop_totals,
    note_several,
    require_one_table,
    separating_columns,
)
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.abortion.age_groups import GROUPS, by_group
from riskpaths.models.abortion.patterns import NATURAL_FERTILITY

MAX_PATTERNS = 5000

_NAMES = ("name", "country", "region", "period", "year")
_RATES = TableKind(
    "a table of rates by age",
    needs=(("age",), ("rate",)),
    usual={
        "age": AGE,
        "rate": r"(?!.*(death|mortality|birth|fertility|pregnancy|conception|miscarriage))"
        r"(.*_|abortion)?rates?([_,(].*)?|(obs_)?value|asar|taux.*",
        **{name: name for name in _NAMES},
    },
    values="rate",
    age_codes={f"f{group}": f"age {10 + 5 * group}" for group in range(1, 7)},  # Avdeyev's
)
_POPULATION = TableKind(
    "a table of births, women and unions",
    needs=(("age",), ("births",), ("women",), ("in_union",)),
    usual={"age": AGE, "natural": "natural"},
)
_A_MEASURE = re.compile(
    r"(.*_)?(total|all|tar|crude|unknown|not_stated)(_.*)?"
    r"|.*(rate|ratio(?!n)|births|abortions|pregnancies|population).*"
)


class Patterns(NamedTuple):
    labels: dict[str, list[str]]  # the columns that name each pattern
    rates: Array  # pattern × six age groups
    places: list[str]


def read_patterns(path: Path, grids: Sequence[Grid], options: TableOptions) -> Patterns:
    """Read a row for each pattern, or else a row for each age. 45-49 is added to 40-44."""
    table = find_table(path, grids, [_RATES], options)
    age, rate = table.column("age"), table.column("rate")
    is_wide = age >= table.width
    if not is_wide:
        drop_totals(table, [age])
        table.refuse_split_decimals(rate)
    naming = _naming_columns(table, is_wide)
    if is_wide and naming:
        drop_totals(table, naming)
    blocks = [i for i in range(table.width, len(table.titles)) if i != age]
    patterns: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in table.rows:
        place = (row.line, *(row.cells[i] for i in blocks)) if is_wide else ()
        patterns[*place, *(row.cells[i] for i in naming)].append(row)
    if len(patterns) > MAX_PATTERNS:
        refuse([f"{table.place()}: past the limit of {MAX_PATTERNS:,} patterns. Split the table"])

    rates = []
    for rows in patterns.values():
        groups = by_group(table, rows)
        means = [sum(share * _rate(table, row, rate) for row, share in own) for own in groups]
        rates.append([*means[: len(GROUPS) - 1], sum(means[len(GROUPS) - 1 :])])
        if not any(means):
            table.problems.append(f"{table.place(rows[0])}: every rate is 0. Leave the pattern out")
        names = (cell for i in naming for cell in (table.titles[i], rows[0].cells[i]))
        if any(map(table.grid.text.doubts, names)):
            raise ask_for_encoding(table.place(rows[0]))
    table.finish()
    firsts = [rows[0] for rows in patterns.values()]
    labels = {table.titles[i] or "name": [str(row.cells[i]) for row in firsts] for i in naming}
    numbers = {"row": [str(number) for number in range(1, len(firsts) + 1)]}
    return Patterns(labels or numbers, np.array(rates), list(map(table.place, firsts)))


def _naming_columns(table: InputTable, is_wide: bool) -> list[int]:
    """Return the columns that name a pattern, and tell of any others that hold numbers."""
    age, rate = table.column("age"), table.column("rate")
    others = [i for i in range(table.width) if i not in (age, rate) and any(table.values_in(i))]
    of_numbers = [i for i in others if numbers_in(Row(0, table.values_in(i)))]
    measures = [
        i
        for i in of_numbers
        if _A_MEASURE.fullmatch(fold(table.titles[i])) or is_total(table.titles[i])
    ]
    naming = [i for i in others if table.names[i] or table.distinguishes(i)]
    if is_wide:
        leading = [i for i in others if i < table.leading and i not in measures]
        naming = sorted({*naming, *leading}) or [i for i in others if i not in of_numbers][:1]
        if passed := [table.titles[i] for i in of_numbers if i not in naming and table.titles[i]]:
            table.note(f"the column {', '.join(abridged(passed, 6))} is left out")
    naming += separating_columns(table, [*naming, age])
    for column in range(table.width, len(table.titles)):
        if column not in (*naming, age) and table.values_in(column)[1:]:
            if is_wide or count_distinct(table, [*naming, column]) == count_distinct(table, naming):
                naming.append(column)
            else:
                note_several(table, column)
    return naming


def _rate(table: InputTable, row: Row, column: int) -> float:
    with table.checking(row):
        if (rate := table.number(row, column, count=True)) >= 0:
            return rate
        raise RiskPathsError(f"the rate is negative ({rate:g}). Give 0 or more")
    return math.nan


def read_population(path: Path, grids: Sequence[Grid], options: TableOptions) -> Array:
    """Return births, women, the share in a union and natural fertility, each by age group."""
    table = find_table(path, grids, [_POPULATION], options)
    age, births, women, in_union = map(table.column, ("age", "births", "women", "in_union"))
    natural = table.column("natural") if table.has("natural") else None
    drop_totals(table, [age])
    require_one_table(table, [age])
    if natural is None:
        table.refuse_split_decimals(in_union)

    def read(row: Row, group: int) -> list[float]:
        with table.checking(row):
            counts = [table.number(row, column, count=True) for column in (births, women)]
            if counts[0] < 0 or counts[1] <= 0:
                raise RiskPathsError("give 0 or more births, and more than 0 women")
            if not 0 < (share := table.number(row, in_union)) <= 1:
                raise RiskPathsError(
                    f"in_union is {share:g}. Give a share above 0 and up to 1, or add %"
                )
            own = NATURAL_FERTILITY[group] if natural is None else _rate(table, row, natural)
            return [*counts, share, own]
        return [1, 1, 1, 1]

    groups = []
    for group, members in enumerate(by_group(table, table.rows)):
        born, counted, shares, fertility = np.transpose([read(row, group) for row, _ in members])
        weights = counted / counted.sum()
        groups.append([born.sum(), counted.sum(), shares @ weights, fertility @ weights])
    table.finish()
    return np.array(groups).T
