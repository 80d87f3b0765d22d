"""One file or folder of parameters, of whichever kind."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from riskpaths.core.cohorts import fold_name
from riskpaths.core.parameter_table import (
    DIMENSIONS,
    EVERY,
    PARAMETER_TABLE,
    check_names,
    refuse_names_in_other_columns,
)
from riskpaths.errors import RiskPathsError
from riskpaths.files.finding import find_table, has_header
from riskpaths.files.grids import read_grids
from riskpaths.files.options import TableOptions
from riskpaths.models.life_course.readers.life_table import LifeTables
from riskpaths.models.life_course.readers.measures import LIFE_TABLE
from riskpaths.models.life_course.readers.openmpp.dat import is_dat
from riskpaths.models.life_course.readers.openmpp.folders import (
    DAT_ENDINGS,
    MAX_BYTES,
    SubId,
    parameter_named_by,
    read_openmpp,
)
from riskpaths.models.life_course.readers.parameter_table import ParameterTable


@dataclass(frozen=True)
class Source:
    """A parameter table, life tables or OpenM++'s files, and the cohorts that they are for."""

    path: Path
    only: dict[str, str]  # by dimension, the one name that it is for
    summaries: list[str]  # what was understood of it
    table: ParameterTable | None = None
    life_tables: LifeTables | None = None
    openmpp: dict[str, Any] = field(default_factory=dict)
    openmpp_resamples: Sequence[dict[str, Any]] = ()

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
        return self.table.values(country, period) if self.table else self.openmpp

    def resamples(self, country: str, period: str) -> Sequence[dict[str, Any]]:
        """Return what each of its resamples gives a cohort that takes values from it."""
        return self.table.resamples(country, period) if self.table else self.openmpp_resamples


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

    if not path.is_dir() and path.suffix.casefold() not in DAT_ENDINGS:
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
            refuse_names_in_other_columns(found, set(expected) - set(only.values()))
            table = ParameterTable(found)
            check_names(table, only, expected)
            return Source(path, only, [table.describe()], table)
    refuse_unused("in OpenM++'s format", year=year)
    openmpp, resamples, summary = read_openmpp(path, sub_id, options)
    return Source(path, only, [summary], openmpp=openmpp, openmpp_resamples=resamples)
