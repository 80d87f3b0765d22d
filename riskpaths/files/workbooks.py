"""Write workbooks in which text stays text and numbers keep every bit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from riskpaths.files.writing import Columns, replacing, write_csv

MAX_ROWS = 2**20


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[object]]]) -> None:
    """Write each sheet's rows, the first of which is its header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: object) -> Any:
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        written = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("�", str(value)))
        # Left to itself, openpyxl makes =1+1 a formula and rounds to 16 digits.
        written.data_type = "s" if isinstance(value, str) or value in (math.inf, -math.inf) else "n"
        return written

    workbook = Workbook(write_only=True)
    with replacing(path) as partial, partial.open("wb") as file:
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.freeze_panes = "A2"
            for column in "ABCDEFGHIJKLMNOP":
                sheet.column_dimensions[column].width = 20
            for row in rows:
                sheet.append([cell(sheet, value) for value in row])
        workbook.save(file)


def write_table(path: Path, name: str, table: Columns) -> None:
    """Write a small table as a workbook, TSV or CSV, by the path's ending."""
    if (suffix := path.suffix.casefold()) == ".xlsx":
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        write_workbook(path, {name: [list(table), *rows]})
    else:
        write_csv(path, [table], "\t" if suffix == ".tsv" else ",")
