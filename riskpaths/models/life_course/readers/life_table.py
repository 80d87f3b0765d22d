"""A life table as the Human Mortality Database lays it out."""

import math
import re
from itertools import pairwise

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.grids import Row
from riskpaths.files.tables import Table, columns
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.readers import bands
from riskpaths.models.life_course.schedule import Schedule

HEADER = columns("age", "qx")


def read_life_table(table: Table, year: int | None) -> Schedule:
    """Return yearly probabilities of death. An abridged table's are spread over its age groups."""
    age, qx = table.column("age"), table.column("qx")
    entries: dict[float, bands.Entry] = {}
    for row in _rows_of(table, year):
        with table.checking(row):
            one = bands.entry(row, table.band(row, age), 0)
            if isinstance(one.start, str):
                raise RiskPathsError(f"'{one.start}' is no age. Give one such as 5, 1-4 or 110+")
            if (first := entries.setdefault(one.start, one)) is not one:
                raise RiskPathsError(
                    f"age {one.start:g} is a duplicate of row {first.row.line}. "
                    "Keep one table, such as the women's"
                )
            if one.start <= OLDEST_AGE:
                value = bands.check_value("mortality", table.number(row, qx))
                entries[one.start] = one._replace(value=value)
    refuse(table.problems)

    ages = sorted(entries)
    widths = [later - earlier for earlier, later in pairwise(ages)] + [1]
    single_years = 2 * widths.count(1) > len(widths)
    yearly = {}
    for start, width in zip(ages, widths, strict=True):
        one = entries[start]
        if (start + width - one.end > 1) if one.end else (single_years and width != 1):
            table.problems.append(f"{table.place(one.row)}: the next age is missing. Add its row")
        if start <= OLDEST_AGE:
            yearly[start] = one.value if width == 1 else 1 - (1 - one.value) ** (1 / width)
    last = entries[ages[-1]]
    if ages[0] != 0 or not (ages[-1] >= OLDEST_AGE or last.value == 1 or last.end == math.inf):
        table.problems.append(
            f"{table.place(last.row)}: the ages run from {ages[0]:g} to {ages[-1]:g} only. "
            "Give them from 0 to an open group, such as 110+"
        )
    refuse(table.problems)
    return Schedule(tuple(yearly), tuple(yearly.values()))


def _rows_of(table: Table, year: int | None) -> list[Row]:
    name = next(filter(table.has, ("year", "period")), None)
    if not name and year is not None:
        refuse([f"{table.place(table.header)}: there is no column Year. Leave out `year`"])
    if not name:
        return table.rows
    column = table.column(name)
    spans: dict[tuple[int, int], list[Row]] = {}
    for row in table.rows:
        with table.checking(row):
            found = re.fullmatch(r"(\d{4})(?:[.,]0+|\s*[-–]\s*(\d{4}))?", row.cells[column])
            if not found:
                raise RiskPathsError(f"'{row.cells[column]}' is no year. Give one such as 1990")
            spans.setdefault((int(found[1]), int(found[2] or found[1])), []).append(row)
    refuse(table.problems)
    chosen = [rows for (a, b), rows in spans.items() if year is None or a <= year <= b]
    if len(chosen) != 1:
        held = f"{min(spans)[0]} to {max(spans)[1]}"
        asked = "" if year is None else f", with no single one for {year}"
        raise RiskPathsError(
            f"{table.place()}: there are life tables from {held}{asked}. Choose one with `year`"
        )
    return chosen[0]
