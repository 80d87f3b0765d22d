"""Every way in which a file could be a grid of cells: its sheets, or its text at each separator."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from riskpaths.errors import RiskPathsError
from riskpaths.files.sheets import Cells, read_sheets
from riskpaths.files.text import MAX_BYTES, Text, decode, read_bytes
from riskpaths.files.writing import unguarded

if TYPE_CHECKING:
    import pandas as pd

# A single column splits at none of them, and then a comma in it must be a decimal one.
SEPARATORS = (";", "\t", ",", "|", " ")
# As in `sex,age,geo\time`: labels joined by commas, and then a tab before each year's value.
_PACKED_HEADER = re.compile(r"(\w+(?:,\w+)+)\\\w+(?=\t)")
_FLAG_OR_GAP = re.compile(r"(?<=\d) [a-z]+ *(?=\t|$)|(?<=\t): *[a-z]*")


class NumberCell(str):
    """A workbook's number, whose point is certainly a decimal one."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """One reading of a file."""

    rows: Callable[[], Iterator[Row]]  # those that are not empty
    separator: str = ""
    sheet: str = ""
    text: Text = field(default=Text(""))


def read_grids(
    path: Path, encoding: str | None, expected: Collection[str] = (), limit: int = MAX_BYTES
) -> list[Grid]:
    """Read a file by its content, whatever its name says."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return [
            grid
            for name, cells in read_sheets(data, path, limit)
            for grid in _sheet(name, cells, path)
        ]
    return _separated(decode(data, path, encoding, expected), path)


def _separated(text: Text, path: Path, sheet: str = "") -> list[Grid]:
    if _PACKED_HEADER.match(text.content):
        lines = _PACKED_HEADER.sub(r"\1", text.content, count=1).split("\n")
        unpacked = map(_unpacked, lines)
        text = replace(text, content="\n".join(unpacked))
    return [Grid(partial(_split, text.content, s, path), s, sheet, text) for s in SEPARATORS]


def _unpacked(line: str) -> str:
    labels, tab, values = line.partition("\t")
    return labels.replace(",", "\t") + _FLAG_OR_GAP.sub("", tab + values)


def _clean(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] not in ("'", "="):
        return cell
    forced_text = re.fullmatch(r'="(.*)"|\'([0-9.\[(<][^\']*)', cell)
    return (forced_text[1] or forced_text[2] or "") if forced_text else unguarded(cell)


def _split(content: str, separator: str, path: Path) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(content)
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cells := [_clean(cell) for cell in cells]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise RiskPathsError(
            f"{path}, row {line}: a cell here never ends. Close its quotation mark"
        ) from None


def _sheet(name: str, values: Cells, path: Path) -> list[Grid]:
    by_line: dict[int, list[str]] = {}
    for (line, column), value in sorted(values.items()):
        if cell := _cell_text(value):
            cells = by_line.setdefault(line, [])
            cells += [""] * (column - 1 - len(cells)) + [cell]
    rows = [Row(line, cells) for line, cells in by_line.items()]
    if rows and all(len(row.cells) == 1 for row in rows):  # a CSV opened as one column
        lines = (by_line.get(line, [""])[0] for line in range(1, rows[-1].line + 1))
        return _separated(Text("\n".join(lines)), path, name)
    return [Grid(rows.__iter__, sheet=name)]


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(str(value).removesuffix(".0"))
    return _clean(decode(str(value).encode(errors="replace"), Path()).content)


def frame_grid(frame: "pd.DataFrame") -> Grid:
    """Return a DataFrame, to be checked as a file is. An index that only counts is left out."""
    is_numbered = frame.index.dtype.kind in "iu" and not frame.index.name
    frame = frame if is_numbered else frame.reset_index()
    rows = [frame.columns, *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    return Grid(
        [Row(line, list(map(_cell_text, row))) for line, row in enumerate(rows, 1)].__iter__
    )
