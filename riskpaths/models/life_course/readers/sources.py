"""One file or folder of parameters, of whichever kind."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from riskpaths.core.cohorts import fold_name
from riskpaths.errors import RiskPathsError, located, match_name
from riskpaths.files.grids import read_grids
from riskpaths.files.tables import Table, find_table, fold, has_header
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.life_course.readers import life_table, parameter_table
from riskpaths.models.life_course.readers.openmpp.dat import is_dat
from riskpaths.models.life_course.readers.openmpp.folders import (
    MAX_BYTES,
    parameter_named_by,
    read_openmpp,
)
from riskpaths.models.life_course.readers.parameter_table import (
    DIMENSIONS,
    EVERY,
    ParameterTable,
)


@dataclass(frozen=True)
class Source:
    """Parameters for one country and period, or for every one."""

    path: Path
    only: dict[str, str]  # by dimension, the one name that it is for
    table: ParameterTable | None = None
    fixed: dict[str, Any] = field(default_factory=dict)

    def names(self, dimension: str) -> list[str]:
        """Return the countries or the periods that it names."""
        if dimension in self.only:
            return [self.only[dimension]]
        return list(self.table.names[dimension].values()) if self.table else []

    def values(self, country: str, period: str) -> dict[str, Any]:
        """Return what it gives a cohort."""
        asked = dict(zip(DIMENSIONS, (country, period), strict=True))
        if any(fold_name(asked[dim]) != fold_name(name) for dim, name in self.only.items()):
            return {}
        return self.table.values(country, period) if self.table else self.fixed


def read_source(
    path: Path,
    *,
    country: str | None = None,
    period: str | None = None,
    sub_id: int | None = None,
    year: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    expected: Collection[str] = (),
) -> Source:
    """Read a source. `expected` holds the names that will be asked for."""
    named = dict(zip(DIMENSIONS, (country, period), strict=True))
    only = {dim: name for dim, name in named.items() if name not in (None, EVERY) and name}
    expected = [*expected, *only.values()]

    def refuse_unused(kind: str, **options: object) -> None:
        for option in (name for name, value in options.items() if value is not None):
            raise RiskPathsError(f"{path}: this is {kind}, which takes no `{option}`. Leave it out")

    if not path.is_dir() and path.suffix.casefold() not in (".dat", ".odat"):
        grids = read_grids(path, encoding, expected, MAX_BYTES)
        ours = has_header(grids, parameter_table.HEADER)
        if (year is not None or not ours) and has_header(grids, life_table.HEADER):
            refuse_unused("a life table", sub_id=sub_id)
            found = find_table(path, grids, life_table.HEADER, sheet)
            mortality = life_table.read_life_table(found, year)
            return Source(path, only, fixed={"mortality": mortality, "can_die": True})
        if ours or not (parameter_named_by(path) or (grids and is_dat(grids[0].text.content))):
            table = ParameterTable(find_table(path, grids, parameter_table.HEADER, sheet))
            refuse_unused("a parameter table", sub_id=sub_id, year=year)
            _check_names(table, only, expected)
            return Source(path, only, table)
    refuse_unused("in OpenM++'s format", year=year)
    return Source(path, only, fixed=read_openmpp(path, sub_id, encoding, sheet))


def _check_names(table: ParameterTable, only: dict[str, str], expected: Collection[str]) -> None:
    held = {folded: name for names in table.names.values() for folded, name in names.items()}
    unmet = any(not name.isascii() and fold_name(name) not in held for name in expected)
    if unmet and any(map(table.table.grid.text.doubts, held.values())):
        raise ask_for_encoding(table.table.place())
    _refuse_names_in_other_columns(
        table.table, {fold_name(n) for n in expected} - set(map(fold_name, only.values()))
    )
    for position, dimension in enumerate(DIMENSIONS):
        for_every = any(key[position] == EVERY for key in table.groups)
        if dimension in only and not for_every:
            with located(prefix=f"{table.table.place()}: "):
                match_name(fold_name(only[dimension]), table.names[dimension], dimension)


def _refuse_names_in_other_columns(table: Table, names: set[str]) -> None:
    """Rows for one cohort must not go to all, just because their column has another name."""
    known = (*DIMENSIONS, "parameter", "band", "value")
    for column, title in enumerate(table.header.cells):
        if fold(title) not in known and not all(map(table.has, DIMENSIONS)):
            for row in (row for row in table.rows if fold_name(row.cells[column]) in names):
                raise RiskPathsError(
                    f"{table.place(row)}: the column '{title}' names {row.cells[column]}, but "
                    "would be passed over. Rename it to country or period, or take it out"
                )
