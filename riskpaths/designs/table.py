"""A design as a table: design.csv on the way out, and a `table` study's file on the way in."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import LocatedError, RiskPathsError, refuse
from riskpaths.files.grids import Row, read_grids
from riskpaths.files.numbers import parse_number
from riskpaths.files.tables import Table, columns, find_table
from riskpaths.files.text import ask_for_encoding
from riskpaths.files.writing import Columns
from riskpaths.study.config import Study
from riskpaths.study.factors import Factor
from riskpaths.study.plan import Plan

LEFT_OUT = "unperturbed"  # an empty cell could be a slip
_ROWS_IN_A_PIECE = 100_000


def design_table(plan: Plan, design: Array) -> Iterator[Columns]:
    """Yield design.csv in pieces."""
    for first in range(0, len(design), _ROWS_IN_A_PIECE):
        rows = design[first : first + _ROWS_IN_A_PIECE]
        piece = {"perturbation": first + 1 + np.arange(len(rows))}
        for (name, factor), column in zip(plan.study.factors.items(), rows.T, strict=True):
            if factor.named or np.isnan(column).any():
                piece[name] = np.array([_cell(factor, x) for x in column.tolist()], object)
            else:
                piece[name] = column
        yield piece


def _cell(factor: Factor, value: float) -> str:
    if np.isnan(value):
        return LEFT_OUT
    return str(factor.values[int(value)]) if factor.named else repr(value)


def read_design(study: Study, path: Path, encoding: str | None) -> tuple[dict[str, Factor], Array]:
    """Return a user's rows, and the factors with any names that those rows use."""
    if not study.factors:
        raise LocatedError(("design",), "say under `factors` what each column of the table does")
    grids = read_grids(path, encoding, study.factors)
    table = find_table(path, grids, columns(*study.factors), study.sheet)
    positions = [table.column(name) for name in study.factors]
    table.refuse_split_decimals(max(positions))
    factors, design = {}, np.full((len(table.rows), len(positions)), np.nan)
    for (name, factor), position, values in zip(
        study.factors.items(), positions, design.T, strict=True
    ):
        cells = [row.cells[position] for row in table.rows]
        given = [cell for cell in cells if cell and cell.casefold() != LEFT_OUT]
        named = factor.set and all(parse_number(c) is None and c[0].isalpha() for c in given)
        names = {cell: index for index, cell in enumerate(dict.fromkeys(given if named else ()))}
        for index, row in enumerate(table.rows):
            try:
                values[index] = _value(table, row, position, names)
            except RiskPathsError as error:
                table.problems.append(f"{table.place(row)}: {error}")
        if any(map(table.grid.text.doubts, names)):
            raise ask_for_encoding(table.place())
        factors[name] = Factor(
            scale=factor.scale,
            set=factor.set,
            shift=factor.shift,
            bands=factor.bands,
            values=tuple(names),
        )
    refuse(table.problems)
    return factors, design


def _value(table: Table, row: Row, column: int, names: dict[str, int]) -> float:
    cell = row.cells[column]
    if cell.casefold() == LEFT_OUT:
        return np.nan
    return names[cell] if cell in names else table.number(row, column)
