"""One file or folder of parameters, of whichever kind."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from riskpaths.core.cohorts import fold_name
from riskpaths.errors import RiskPathsError, located, match_name
from riskpaths.files.finding import find_table, has_header
from riskpaths.files.grids import read_grids
from riskpaths.files.options import TableOptions
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.life_course.readers.life_table import LifeTables
from riskpaths.models.life_course.readers.measures import LIFE_TABLE
from riskpaths.models.life_course.readers.openmpp.dat import is_dat
from riskpaths.models.life_course.readers.openmpp.folders import (
    MAX_BYTES,
    SubId,
    parameter_named_by,
    read_openmpp,
)
from riskpaths.models.life_course.readers.parameter_table import (
    DIMENSIONS,
    EVERY,
    PARAMETER_TABLE,
    ParameterTable,
)


@dataclass(frozen=True)
class Source:
    """A parameter table, life tables or OpenM++'s files, and the cohorts that they are for."""

    path: Path
    only: dict[str, str]  # by dimension, the one name that it is for
    summaries: list[str]  # what was understood of it
    table: ParameterTable | None = None
    life_tables: LifeTables | None = None
    fixed: dict[str, Any] = field(default_factory=dict)
    fixed_resamples: Sequence[dict[str, Any]] = ()

    def names(self, dimension: str) -> list[str]:
        """Return the countries or the periods that it names."""
        if dimension in self.only:
            return [self.only[dimension]]
        if self.life_tables and dimension == "country":
            return list(self.life_tables.countries.values())
        return list(self.table.names[dimension].values()) if self.table else []

    def values(self, country: str, period: str) -> dict[str, Any]:
        """Return what it gives a cohort."""
        asked = dict(zip(DIMENSIONS, (country, period), strict=True))
        if any(fold_name(asked[dim]) != fold_name(name) for dim, name in self.only.items()):
            return {}
        if self.life_tables:
            mortality = self.life_tables.mortality(country)
            return {"mortality": mortality, "can_die": True} if mortality else {}
        return self.table.values(country, period) if self.table else self.fixed

    def resamples(self, country: str, period: str) -> Sequence[dict[str, Any]]:
        """Return what each of its resamples gives a cohort that takes values from it."""
        return self.table.resamples(country, period) if self.table else self.fixed_resamples


def read_source(
    path: Path,
    options: TableOptions,
    *,
    country: str | None = None,
    period: str | None = None,
    sub_id: SubId = None,
    year: int | None = None,
    expected: Collection[str] = (),
    restricts: bool = True,
) -> Source:
    """Read a source. `expected` holds the names that will be asked for.

    With `restricts`, the source applies only to this country and period. Otherwise they just
    choose what to read.
    """
    pairs = zip(DIMENSIONS, (country, period), strict=True)
    named = {dim: name for dim, name in pairs if name and name != EVERY}
    only = named if restricts else {}
    expected = [*expected, *named.values()]

    def refuse_unused(kind: str, **keys: object) -> None:
        if key := next((name for name, value in keys.items() if value is not None), None):
            raise RiskPathsError(f"{path}: this is {kind}, which takes no `{key}`. Leave it out")

    if not path.is_dir() and path.suffix.casefold() not in (".dat", ".odat"):
        grids = read_grids(path, options.encoding, expected, MAX_BYTES)
        kinds = [PARAMETER_TABLE, LIFE_TABLE] if year is None else [LIFE_TABLE, PARAMETER_TABLE]
        may_be_openmpp = parameter_named_by(path) or (grids and is_dat(grids[0].text.content))
        if not may_be_openmpp or any(has_header(grids, kind, options) for kind in kinds):
            found = find_table(path, grids, kinds, options)
            if found.kind is LIFE_TABLE:
                refuse_unused(found.kind.title, sub_id=sub_id)
                life_tables = LifeTables(found, named.get("country"), year, expected)
                return Source(path, only, life_tables.summaries, life_tables=life_tables)
            refuse_unused(found.kind.title, sub_id=sub_id, year=year)
            _refuse_names_in_other_columns(found, set(expected) - set(only.values()))
            table = ParameterTable(found)
            _check_names(table, only, expected)
            return Source(path, only, [table.describe()], table)
    refuse_unused("in OpenM++'s format", year=year)
    fixed, resamples, summary = read_openmpp(path, sub_id, options)
    return Source(path, only, [summary], fixed=fixed, fixed_resamples=resamples)


def _check_names(table: ParameterTable, only: dict[str, str], expected: Collection[str]) -> None:
    held = {folded: name for names in table.names.values() for folded, name in names.items()}
    unmet = any(not name.isascii() and fold_name(name) not in held for name in expected)
    if unmet and any(map(table.table.grid.text.doubts, held.values())):
        raise ask_for_encoding(table.table.place())
    for position, dimension in enumerate(DIMENSIONS):
        for_every = any(key[position] == EVERY for key in table.groups)
        if dimension in only and not for_every:
            with located(prefix=f"{table.table.place()}: "):
                match_name(fold_name(only[dimension]), table.names[dimension], dimension)


def _refuse_names_in_other_columns(table: InputTable, names: set[str]) -> None:
    """Rows for one cohort must not go to all, just because their column has another name."""
    lacking = [dimension for dimension in DIMENSIONS if not table.has(dimension)]
    names = set(map(fold_name, names))
    for column, title in enumerate(table.titles if lacking else ()):
        if table.names[column] or column in table.used:
            continue
        if row := next((row for row in table.rows if fold_name(row.cells[column]) in names), None):
            is_a_period = row.cells[column][:1].isdigit() and "period" in lacking
            example = {"period" if is_a_period else lacking[0]: title}
            remedy = (
                f"Say what it is, as in {table.options.example('columns', example)}"
                if column < table.width
                else f"Add a column {lacking[0]}"
            )
            raise RiskPathsError(
                f"{table.place(row)}: the column '{title}' names {row.cells[column]}, but "
                f"would be passed over. {remedy}, or take it out"
            )
