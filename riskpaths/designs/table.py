"""The user's own rows, from a table such as another study's design.csv."""

from functools import partial
from pathlib import Path

import numpy as np

from riskpaths.core.cohorts import Cohort, Library
from riskpaths.core.design import Design
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array, Model
from riskpaths.core.study import Study
from riskpaths.designs.sampled import draw_scatter
from riskpaths.errors import LocatedError, RiskPathsError
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Row, read_grids
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import is_total
from riskpaths.files.numbers import parse_number
from riskpaths.files.selection import note_several
from riskpaths.files.tables import InputTable
from riskpaths.files.text import Inputs, ask_for_encoding
from riskpaths.report.findings import add_scenario_findings, add_scenario_tables, describe_range
from riskpaths.report.section import Section
from riskpaths.store.tables import LEFT_OUT


class TableOfRows(Design):
    description = "We tried the rows of a table"
    lists_scenarios = takes_groups = True  # so that it can repeat a sampled design
    keys = ("table", "sheet", "where", "columns")

    def read(self, inputs: Inputs) -> tuple[Study, Array]:
        study = self.study
        if not study.table:
            raise LocatedError(("design",), "name the file, as in `table: rows.csv`")
        factors, rows = _read_rows(study, inputs.path(study.table), inputs)
        study = study.model_copy(update={"factors": factors, "table": Path(study.table).name})
        return study, rows

    def look_up(self, model: Model, library: Library | None) -> tuple[Study, list[Cohort]]:
        return self.study, self.cohorts(library)

    def report(self, section: Section) -> None:
        draw_scatter(section)
        add_scenario_findings(section, partial(describe_range, section))
        add_scenario_tables(section)


DESIGN = TableOfRows


def _read_rows(study: Study, path: Path, inputs: Inputs) -> tuple[dict[str, Factor], Array]:
    """Return a user's rows, and the factors with any names that those rows use."""
    if not study.factors:
        raise LocatedError(("design",), "say under `factors` what each column of the table does")
    kind = TableKind("a table of perturbations", tuple((name,) for name in study.factors))
    grids = read_grids(path, inputs.encoding, study.factors)
    table = find_table(path, grids, [kind], study.table_options())
    positions = [table.column(name) for name in study.factors]
    _leave_out_a_total(table, positions)
    for column in set(range(len(table.titles))) - table.used:
        if table.distinguishes(column) and table.values_in(column)[1:]:
            note_several(table, column)
    table.refuse_split_decimals(max(positions))
    factors, rows = {}, np.full((len(table.rows), len(positions)), np.nan)
    for (name, factor), position, values in zip(
        study.factors.items(), positions, rows.T, strict=True
    ):
        cells = [row.cells[position] for row in table.rows]
        given = [cell for cell in cells if cell and cell.casefold() != LEFT_OUT]
        named = factor.set and all(parse_number(c) is None and c[0].isalpha() for c in given)
        names = {cell: index for index, cell in enumerate(dict.fromkeys(given if named else ()))}
        for index, row in enumerate(table.rows):
            with table.checking(row):
                values[index] = _value(table, row, position, names)
                if factor.integer and values[index] % 1 > 0:
                    raise RiskPathsError(f"{name} has `integer: true`. Give a whole number")
        if any(map(table.grid.text.doubts, names)):
            raise ask_for_encoding(table.place())
        factors[name] = Factor(
            scale=factor.scale,
            set=factor.set,
            shift=factor.shift,
            bands=factor.bands,
            values=tuple(names),
        )
    table.finish()
    inputs.understood.append(table.describe(f"{len(rows):,} rows of {', '.join(factors)}"))
    return factors, rows


def _leave_out_a_total(table: InputTable, factors: list[int]) -> None:
    """Drop a last row that says Total or Sum, unless that could be one of a factor's names."""
    *others, last = table.rows
    first = next(column for column, cell in enumerate(last.cells) if cell)
    takes_names = first in factors and any(parse_number(r.cells[first]) is None for r in others)
    if others and is_total(last.cells[first]) and not takes_names:
        table.rows = others
        table.note(f"the total in row {last.line} is left out")


def _value(table: InputTable, row: Row, column: int, names: dict[str, int]) -> float:
    cell = row.cells[column]
    if cell.casefold() == LEFT_OUT:
        return np.nan
    return names[cell] if cell in names else table.number(row, column)
