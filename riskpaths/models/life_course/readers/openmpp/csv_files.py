"""A file per parameter: .csv with labels, .id.csv with their numbers, .value.csv with neither."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Grid, Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import looks_like_a_date
from riskpaths.files.numbers import parse_band, parse_number
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import drop_totals, keep_women, require_one_table
from riskpaths.files.tables import InputTable
from riskpaths.files.writing import Columns
from riskpaths.models.life_course.readers.openmpp.cells import SubValues, checked, read_cell
from riskpaths.models.life_course.readers.openmpp.layout import (
    DIMENSIONS,
    Dimension,
    FlatValues,
    size,
)

# Code pages have no ∞, and save it as 8 or a question mark.
_FROM_BELOW = re.compile(r"^\(\s*[-−][^,;]*")
_WITHOUT_END = re.compile(r"(?<=[,;])\s*(8|[^\d,;]+)\)$")


class Labelled(NamedTuple):
    sub_values: SubValues
    labels: dict[str, str]  # such as the name of its set


def read_labelled(path: Path, name: str, grids: Sequence[Grid], options: TableOptions) -> Labelled:
    """Read a file with a header."""
    dims = [f"dim{index}" for index in range(len(DIMENSIONS[name]))]
    titles = {dim: one.titles for dim, one in zip(dims, DIMENSIONS[name], strict=True)}
    kind = TableKind(
        f"OpenM++'s {name}",
        needs=tuple((column,) for column in (*dims, "param_value")),
        usual={"sub_id": "sub_id", **titles},
    )
    table = find_table(path, grids, [kind], options)
    places = [table.column(dim) for dim in dims]
    value = table.column("param_value")
    sub = table.column("sub_id") if table.has("sub_id") else None
    drop_totals(table, places or [value])
    keep_women(table)
    require_one_table(table, places if sub is None else [sub, *places])
    table.refuse_split_decimals(value)
    found: dict[int, dict[tuple[int, ...], float]] = {}
    for row in table.rows:
        with table.checking(row):
            cells = found.setdefault(0 if sub is None else _sub_id(table, row, sub), {})
            key = tuple(map(_position, DIMENSIONS[name], (row.cells[place] for place in places)))
            if key in cells:
                raise RiskPathsError(f"this band of {name} is a duplicate. Keep one")
            cells[key] = 0  # so that a duplicate is noticed even if this value is refused
            if dims:
                cells[key] = checked(name, table.number(row, value))
            else:
                cells[key] = read_cell(name, row.cells[value])
    refuse(table.problems)
    keys = list(product(*(range(len(dimension.labels)) for dimension in DIMENSIONS[name])))
    for sub_id, cells in found.items():
        for key in (key for key in keys if key not in cells):
            band = " ".join(d.labels[i] for d, i in zip(DIMENSIONS[name], key, strict=True))
            which = f" in sub_id {sub_id}" if len(found) > 1 else ""
            table.problems.append(f"{table.place()}: {name} lacks {band}{which}. Add its row")
    table.finish()
    labels = {
        table.titles[column]: table.rows[0].cells[column]
        for column in range(table.width)
        if table.distinguishes(column)
    }
    return Labelled({sub: [cells[key] for key in keys] for sub, cells in found.items()}, labels)


def _sub_id(table: InputTable, row: Row, column: int) -> int:
    if not (number := table.number(row, column)).is_integer():
        raise RiskPathsError(f"sub_id is {number:g}. Give a whole number")
    return int(number)


def _position(dimension: Dimension, cell: str) -> int:
    labels = dimension.labels
    for spellings in (labels, *dimension.in_words):
        if _bare(cell) in (bare := list(map(_bare, spellings))):
            return bare.index(_bare(cell))
    if looks_like_a_date(cell):
        raise RiskPathsError(f"the band '{cell}' became a date. Format the column as text")
    if (number := parse_number(cell)) in range(len(labels)):
        return int(number or 0)
    band = parse_band(_WITHOUT_END.sub("∞)", _FROM_BELOW.sub("(-∞", cell)))
    if band in (bands := list(map(parse_band, labels))):
        return bands.index(band)
    known = ", ".join(labels if len(labels) < 20 else [labels[0], "…", labels[-1]])
    raise RiskPathsError(f"'{cell[:40]}' is none of OpenM++'s bands. Choose from: {known}")


@lru_cache(maxsize=1024)
def _bare(label: str) -> str:
    return re.sub(r"\s|(?<=<)<|(?<=>)>", "", label.casefold())


def read_bare(path: Path, name: str, grids: Sequence[Grid]) -> SubValues:
    """Read values alone. Several sub-values follow one another."""
    readings, problems = [], {}
    for grid in grids:
        rows = [row for row in grid.rows() if not row.cells[0].startswith("#")]
        while rows[1:] and not _holds_values(name, rows[0]):
            del rows[0]  # a title
        cells, errors = [], []
        for row in rows:
            for cell in row.cells[: max(i for i, cell in enumerate(row.cells) if cell) + 1]:
                try:
                    cells.append(read_cell(name, cell))
                except RiskPathsError as error:
                    errors.append(f"{path}, row {row.line}: {error}")
        if not errors and (not cells or len(cells) % size(name)):
            errors = [f"{path}: {name} has {len(cells)} values. Give {size(name)} to a sub-value"]
        problems[len(cells)] = errors
        if not errors:
            readings.append(cells)
    if not readings:
        refuse(problems[max(problems)])
    # The first reading takes commas for decimal marks, if every cell then is a number.
    cells, count = readings[0], size(name)
    return {first // count: cells[first : first + count] for first in range(0, len(cells), count)}


def _holds_values(name: str, row: Row) -> bool:
    start = r"(?i)(true|false|[01])\b" if name == "CanDie" else r"[-+]?[.,]?\d"
    cells = list(filter(None, row.cells))
    return 2 * sum(bool(re.match(start, cell)) for cell in cells) > len(cells)


def labelled_table(name: str, cells: FlatValues) -> Columns:
    """Return a parameter's .csv file."""
    labels = zip(*product(*(dimension.labels for dimension in DIMENSIONS[name])), strict=True)
    values = [("TRUE" if cells[0] else "FALSE")] if name == "CanDie" else list(cells)
    dims = {f"dim{index}": list(column) for index, column in enumerate(labels)}
    return {"sub_id": [0] * len(values), **dims, "param_value": values}
