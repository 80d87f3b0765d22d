"""Curves of the share childless: a plain table, the Human Fertility Database's, or the ONS's."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged, counted, refuse
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Grid, Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import AGE, age_of, fold, looks_like_a_date
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import keep_women, require_one_table
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding

Ages = Literal["exact", "completed"]

YOUNGEST, OLDEST, MAX_AGES = 5, 70, 200
_FINAL_AGE = 46  # where a table's last row is the completed family, at the end of age 45
_FIRST_BIRTHS_BEGIN = 15  # a table of rates may lack the ages below it
_MISSING = re.compile(r"|\.+|:|[-–—]|\[?[xz]\]?|n/?a|nan", re.IGNORECASE)
_NO_CHILDREN = (
    r"(.*_)?(0|no|zero)_(live_?born_)?(child|births).*|.*children\W*_(0|none)(_.*)?|parity_?0"
)
_CHILDLESS = r"(.*[^a-z])?(childless(ness)?|nulliparous|kinderlos)([^a-z].*)?"
_BORN = re.compile(r"cohort|(?<![a-z])born|year.of.birth|birth.year|generation", re.IGNORECASE)
_CALENDAR = re.compile(r"period|calendar|^year$", re.IGNORECASE)
CURVE = TableKind(
    "a table of the share childless",
    needs=(("age",), ("childless", "l0x", "asfr1")),
    usual={
        "age": rf"{AGE}|(completed|woman'?s)_age.*",
        "childless": rf"{_CHILDLESS}|{_NO_CHILDREN}",
    },
    values="childless",
)


class Curve(NamedTuple):
    """The share of women with no first birth at some exact ages, which rise."""

    ages: Array
    shares: Array


class Curves(NamedTuple):
    by_name: dict[tuple[str, ...], Curve]  # by their values in the columns that name them
    of_real_cohorts: bool | None  # or of periods, if the table says which
    summary: list[str]


def read_curves(
    path: Path,
    grids: Sequence[Grid],
    options: TableOptions,
    naming: Sequence[str],
    ages: Ages | None,
) -> Curves:
    """Read a table. Each value in the columns `naming` has a curve of its own."""
    table = find_table(path, list(map(_with_plain_header, grids)), [CURVE], options)
    keys, age = [_position(table, title) for title in naming], table.column("age")
    measure = next(name for name in CURVE.needs[-1] if name in table.names)
    value = table.column(measure)
    keep_women(table)
    require_one_table(table, [*keys, age])
    table.refuse_split_decimals(value)
    in_title = "completed" in fold(table.titles[age]) or "last_birthday" in fold(table.titles[age])
    is_completed = measure == "asfr1" or (ages == "completed" if ages else in_title)
    points: dict[tuple[str, ...], dict[float, tuple[Row, float]]] = defaultdict(dict)
    for row in table.rows:
        with table.checking(row):
            name = tuple(row.cells[key].removesuffix(".0") for key in keys)
            if not all(name):
                raise RiskPathsError(f"{' or '.join(naming)} is missing. Fill it in")
            exact = _exact_age(row.cells[age], is_completed)
            if exact in points[name]:
                raise RiskPathsError(
                    f"this age is a duplicate of row {points[name][exact][0].line}. Keep one"
                )
            number = np.nan
            if not _MISSING.fullmatch(row.cells[value]):
                number = table.number(row, value, count=measure == "l0x")
            points[name][exact] = row, number
    refuse(table.problems)
    if any(table.grid.text.doubts(part) for name in points for part in name):
        raise ask_for_encoding(table.place())
    whole = _whole(table, measure, value, [x for own in points.values() for x in own.values()])
    curves = {name: _curve(table, measure, whole, own) for name, own in points.items()}
    usable = {name: curve for name, curve in curves.items() if curve}
    if not usable and not table.problems:
        raise RiskPathsError(
            f"{table.place()}: no curve here has any first births from its start. Choose another"
        )
    if skipped := [", ".join(name) for name in curves if name not in usable]:
        table.note(f"there is no usable curve for {', '.join(abridged(skipped, 6))}")
    table.finish()
    how = "at the end of each age" if is_completed else "at exact ages"
    if empty := sum(np.isnan(x) for own in points.values() for _, x in own.values()):
        how += f", without the {empty:,} of its rows that have no value"
    described = table.describe(f"{counted(len(usable), 'curve')}, read {how}")
    return Curves(usable, _of_real_cohorts(table), [described.replace(str(path), path.name, 1)])


def _with_plain_header(grid: Grid) -> Grid:
    """Name the columns that only their letter case, or a bare number of children, tells apart."""

    def rows() -> Iterator[Row]:
        above: list[str] = []
        first_cell = None  # in a table by number of children, a year may head its rows
        for row in grid.rows():
            cells = [
                "Years at parity zero" if x == "L0x" and "l0x" in row.cells else x
                for x in row.cells
            ]
            if first_cell is not None:
                first_cell = cells[0] = cells[0] or (first_cell if any(cells[2:]) else "")
            elif (at := _zero_children(cells)) is not None:
                upper = [*above, *[""] * at]
                cells = (
                    [x or upper[i] for i, x in enumerate(cells[:at])]
                    + ["childless"]
                    + [f"With {x}" for x in cells[at + 1 :]]
                )
                first_cell = ""
            above = cells
            yield Row(row.line, cells)

    return replace(grid, raw_rows=rows)


def _zero_children(cells: list[str]) -> int | None:
    """Return where a header that counts 0, 1, 2 children has its 0."""
    bare = [re.sub(r"\W*\[?note.*|\s*\(?%\)?", "", cell.casefold()) for cell in cells]
    for at in range(1, len(cells) - 2):
        is_header = not any(cell[:1].isdigit() for cell in cells[:at])
        if (
            is_header
            and bare[at] in ("0", "none")
            and bare[at + 1] == "1"
            and bare[at + 2][:1] == "2"
        ):
            return at
    return None


def _position(table: InputTable, title: str) -> int:
    if (column := table.position_of(title)) is None:
        remedy = table.suggest_column(title)
        raise RiskPathsError(f"{table.place()}: there is no column '{title}'. {remedy}")
    table.used.add(column)
    return column


def _exact_age(cell: str, is_completed: bool) -> float:
    if re.fullmatch(r"final\W*(\d|note.*)?\W*", cell, re.IGNORECASE):
        return np.inf
    age = None if looks_like_a_date(cell) else age_of(cell.removesuffix("-"))
    if not age or not YOUNGEST <= age[0] <= OLDEST:
        raise RiskPathsError(
            f"'{cell[:40]}' is no age from {YOUNGEST} to {OLDEST}. Write one such as 25"
        )
    if age[1] not in (None, np.inf):
        raise RiskPathsError(
            f"'{cell}' is a group of ages, and the share could be at its middle or its end. "
            "Write the exact age at which it holds, such as 22.5 for all the women of 20 to 24"
        )
    return age[0] + is_completed


def _whole(
    table: InputTable, measure: str, column: int, points: Sequence[tuple[Row, float]]
) -> float:
    """Return the number that stands for all the women."""
    known = [(row, x) for row, x in points if not np.isnan(x)]
    row, highest = max(known, key=lambda point: point[1], default=(table.header, 0))
    if negative := next((one for one, x in known if x < 0), None):
        raise RiskPathsError(f"{table.place(negative)}: the value is negative. Correct it")
    if highest <= 1:
        return 1
    if measure == "asfr1":
        raise RiskPathsError(
            f"{table.place(row)}: the rate is above 1. Give first births per woman"
        )
    if measure == "l0x":
        return float(10 ** np.ceil(np.log10(highest)))
    if highest > 100:
        raise RiskPathsError(
            f"{table.place(row)}: {highest:g} is above 100%. Give shares or percentages"
        )
    if small := next((one for one, x in known if 0 < x <= 1), None):
        raise RiskPathsError(
            f"{table.place(small)}: {small.cells[column]} is a share, but row {row.line} has the "
            f"percentage {row.cells[column]}. Shares and percentages are mixed: use one throughout"
        )
    return 100


def _curve(
    table: InputTable, measure: str, whole: float, points: Mapping[float, tuple[Row, float]]
) -> Curve | None:
    ordered = [(age, *points[age]) for age in sorted(points)]
    known = [point for point in ordered if not np.isnan(point[2])]
    if not known:
        return None
    ages, shares = np.array([(age, x / whole) for age, _, x in known]).T
    if ages[-1] == np.inf:
        ages[-1] = max(_FINAL_AGE, *(ages[-2:-1] + 1), 0)
    if measure == "asfr1":
        if ages[0] > _FIRST_BIRTHS_BEGIN + 1 or (np.diff(ages) != 1).any():
            return None  # its earlier births are unknown
        shares = 1 - shares.cumsum()
    if len(ages) > MAX_AGES:
        table.problems.append(f"{table.place()}: a curve has more than {MAX_AGES} ages. Keep fewer")
    for (before, earlier), (after, later) in pairwise(zip(known, shares, strict=True)):
        if later > earlier:
            table.problems.append(
                f"{table.place(after[1])}: the share childless rises with age, from "
                f"{before[2]:g} to {after[2]:g}. Give one cohort's share childless, not that of "
                "mothers or of a census"
            )
            break
    if shares[-1] <= 0:
        table.problems.append(
            f"{table.place(known[-1][1])}: nobody is childless by this age, which no hazard can "
            "give. End the curve earlier, or use a cohort table"
        )
    return Curve(ages, shares) if shares[-1] < 1 else None


def _of_real_cohorts(table: InputTable) -> bool | None:
    for texts in (table.titles[: table.width], table.captions):
        if any(map(_BORN.search, texts)):
            return True
        if any(map(_CALENDAR.search, texts)):
            return False
    return None
