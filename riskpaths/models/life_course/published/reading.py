"""Curves of the share childless: a plain table, the Human Fertility Database's, or the ONS's."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged, counted, refuse
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Grid, Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import AGE, age_of, looks_like_a_date
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import keep_women, require_one_table
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.life_course.published import axes
from riskpaths.models.life_course.published.axes import AGE_DEFINITION, Ages, Generations
from riskpaths.models.life_course.published.measures import (
    BIRTH_RATES,
    MEASURES,
    measure_of,
    radix,
    stated_women,
)

YOUNGEST, OLDEST, MAX_AGES = 5, 70, 200
_FINAL_AGE = 46  # where a table's last row is the completed family, at the end of age 45
_FIRST_BIRTHS_BEGIN = 15  # a table of rates may lack the ages below it
_EVERY_AGE = f"a rate for every single year of age from {_FIRST_BIRTHS_BEGIN}"
_MISSING = re.compile(r"|\.+|:|[-–—]|\[?[xz]\]?|n/?a|nan", re.IGNORECASE)
_NO_CHILDREN = (
    r"(.*_)?(0|no|zero)_(live_?born_)?(child|births).*|.*children\W*_(0|none)(_.*)?|parity_?0"
)
_CHILDLESS = r"(.*[^a-z])?(childless(ness)?|nulliparous|kinderlos)([^a-z].*)?"
_HOW_READ = {
    "exact": "at exact ages",
    "completed": "at the end of each age",
    "reached": "by the age reached during the year",
}
CURVE = TableKind(
    "a table of the share childless",
    needs=(("age",), MEASURES),
    usual={
        "age": rf"(?!{AGE_DEFINITION})({AGE}|(completed|woman'?s)_age.*|ardy|acy)",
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
    cautions: list[str]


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
    value = table.column(measure := measure_of(table))
    keep_women(table)
    generations = axes.find_generations(table, keys)
    require_one_table(table, [*keys, age])
    table.refuse_split_decimals(value)
    kinds = axes.ages_of_rows(table, ages)
    if rate := BIRTH_RATES.get(measure):  # it is for the year that follows an exact age
        kinds = ["completed" if kind == "exact" else kind for kind in kinds]
    is_count = measure == "l0x" or (not rate and stated_women(table, value) > 100)
    points: dict[tuple[str, ...], dict[float, tuple[Row, float]]] = defaultdict(dict)
    for row, kind in zip(table.rows, kinds, strict=True):
        with table.checking(row):
            name = tuple(row.cells[key].removesuffix(".0") for key in keys)
            if not all(name):
                raise RiskPathsError(f"{' or '.join(naming)} is missing. Fill it in")
            exact = _first_age(row.cells[age], measure) + axes.YEARS_ADDED[kind]
            if exact in points[name]:
                raise RiskPathsError(
                    f"this age is a duplicate of row {points[name][exact][0].line}. Keep one"
                )
            number = np.nan
            if not _MISSING.fullmatch(row.cells[value]):
                number = table.number(row, value, count=is_count)
            points[name][exact] = row, number
    refuse(table.problems)
    if any(table.grid.text.doubts(part) for name in points for part in name):
        raise ask_for_encoding(table.place())
    whole = radix(table, measure, value, [x for own in points.values() for x in own.values()])
    curves = {name: _curve(table, measure, whole, own) for name, own in points.items()}
    usable = {name: curve for name, curve in curves.items() if curve}
    if not usable and not table.problems:
        lacking = _EVERY_AGE if rate else "any first births from its start"
        raise RiskPathsError(f"{table.place()}: no curve here has {lacking}. Choose another")
    if skipped := [", ".join(name) for name in curves if name not in usable]:
        table.note(f"there is no usable curve for {', '.join(abridged(skipped, 6))}")
    table.finish()
    how = " and ".join(_HOW_READ[kind] for kind in dict.fromkeys(kinds))
    how += f", from {rate.words}" if rate else ""
    how += f", per {whole:,.0f} women" if whole > 100 else ""
    if empty := sum(np.isnan(x) for own in points.values() for _, x in own.values()):
        how += f", without the {empty:,} of its rows that have no value"
    described = table.describe(f"{counted(len(usable), 'curve')}, read {how}")
    summary = [described.replace(str(path), path.name, 1)]
    cautions = _cautions(table.titles[value], measure, generations, list(usable.values()))
    return Curves(usable, generations.real, summary, cautions)


def _cautions(
    heading: str, measure: str, generations: Generations, curves: Sequence[Curve]
) -> list[str]:
    """Warn of curves that add up the lives of different generations."""
    if measure not in BIRTH_RATES and generations.one_for_each_age:
        return [
            f"Each age of “{heading}” is of another generation, so the curve mixes their "
            "different lives. Choose one year of birth with `where`, or give a period fertility "
            "table (`l0x`)."
        ]
    if measure != "asfr1" or generations.real:
        return []
    ends = [curve.shares[-1] for curve in curves]
    shares = " to ".join(dict.fromkeys(f"{end:.3f}" for end in (min(ends), max(ends))))
    caution = (
        f"The share childless of {shares} is one less the sum of “{heading}”, the first births "
        "among all women. In a calendar period, shifts in the timing of births distort that sum, "
        "sometimes by over ten points. Give a period fertility table (`l0x` or `m1x`), or the "
        "rates of a birth cohort."
    )
    if generations.real is None:
        caution += " If these are a cohort's rates already, add a column Cohort with its year."
    return [caution]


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


def _first_age(cell: str, measure: str) -> float:
    if re.fullmatch(r"final\W*(\d|note.*)?\W*", cell, re.IGNORECASE):
        return np.inf
    age = None if looks_like_a_date(cell) else age_of(cell.removesuffix("-"))
    if not age or not YOUNGEST <= age[0] <= OLDEST:
        raise RiskPathsError(
            f"'{cell[:40]}' is no age from {YOUNGEST} to {OLDEST}. Write one such as 25"
        )
    if age[1] not in (None, np.inf) and measure in BIRTH_RATES:
        raise RiskPathsError(f"'{cell}' is a group of ages. Give {_EVERY_AGE}")
    if age[1] not in (None, np.inf):
        raise RiskPathsError(
            f"'{cell}' is a group of ages, and the share could be at its middle or its end. "
            "Write the exact age at which it holds, such as 22.5 for all the women of 20 to 24"
        )
    return age[0]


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
    if rate := BIRTH_RATES.get(measure):
        if ages[0] > _FIRST_BIRTHS_BEGIN + 1 or (np.diff(ages) != 1).any():
            return None  # its earlier births are unknown
        shares = rate.childless(shares)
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
