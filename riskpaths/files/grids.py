"""Every way in which a file could be a grid of cells: its sheets, or its text at each separator.

A table's file is read whole. A survey's may be vast, so only its first rows are read at first.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from riskpaths.errors import RiskPathsError, abridged, match_name
from riskpaths.files.sheets import WORKBOOK_MARKS, SheetRows, read_sheets
from riskpaths.files.text import MAX_BYTES, Text, decode, decode_escaped, escaped_lines, read_bytes
from riskpaths.files.writing import unguarded

if TYPE_CHECKING:
    import pandas as pd

# A single column splits at none of them, and then a comma in it must be a decimal one.
_SEPARATORS = (";", "\t", ",", "|", " ")
_ROWS_BEFORE_A_HEADER = 200
# As in `sex,age,geo\time`: labels joined by commas, and then a tab before each year's value.
_PACKED_HEADER = re.compile(r"(\w+(?:,\w+)+)\\\w+(?=\t)")
_FLAG_OR_GAP = re.compile(r"(?<=\d) [a-z]+ *(?=\t|$)|(?<=\t): *[a-z]*")


class NumberCell(str):
    """A workbook's number, whose point is certainly a decimal one."""


class Row(NamedTuple):
    line: int
    cells: list[str]


RawRows = Iterable[tuple[int, Sequence[Any]]]  # each with its number, and its cells as they are


@dataclass(frozen=True)
class Grid:
    """One reading of a file."""

    raw_rows: Callable[[], RawRows]
    separator: str = ""
    sheet: str = ""
    text: Text = field(default=Text(""))
    all_rows: Callable[[], RawRows] | None = None  # where `raw_rows` are only the first

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty, as text."""
        for line, raw in self.raw_rows():
            if any(cells := list(map(_clean if self.separator else _cell_text, raw))):
                while self.sheet and not self.separator and not cells[-1]:
                    cells.pop()
                yield Row(line, cells)

    def head(self) -> list[Row]:
        """Return the rows among which a header is sought."""
        rows: list[Row] = []
        with suppress(RiskPathsError):  # at the wrong separator, quotes need not pair up
            rows.extend(islice(self.rows(), _ROWS_BEFORE_A_HEADER))
        return rows


def read_grids(
    path: Path, encoding: str | None, expected: Collection[str] = (), limit: int = MAX_BYTES
) -> list[Grid]:
    """Read a file by its content, whatever its name says."""
    data = read_bytes(path, limit)
    if data.startswith(WORKBOOK_MARKS):
        return _workbook(data, path, limit)
    return _separated(decode(data, path, encoding, expected), path)


def stream_grids(path: Path, start: bytes, encoding: str | None) -> list[Grid]:
    """Open a file of any size. In `all_rows`, bytes that are not UTF-8 stay escaped."""
    if start.startswith(WORKBOOK_MARKS):
        return _workbook(path.read_bytes(), path, None)
    head = islice(escaped_lines(path, start), _ROWS_BEFORE_A_HEADER)
    grids = _separated(decode_escaped((x.rstrip("\n") for x in head), path, encoding), path)
    lines = partial(escaped_lines, path, start)
    return [replace(one, all_rows=partial(_split, lines, one.separator, path)) for one in grids]


def of_sheet(path: Path, grids: Sequence[Grid], sheet: str | None) -> Sequence[Grid]:
    """Return the grids of the sheet that the user named, or else all."""
    if sheet is None:
        return grids
    if not (sheets := dict.fromkeys(grid.sheet for grid in grids if grid.sheet)):
        raise RiskPathsError(f"{path}: this is no workbook. Leave out `sheet`")
    try:
        sheet = match_name(sheet, sheets, "sheet")
    except RiskPathsError as error:
        raise RiskPathsError(f"{path}: {error}") from None
    return [grid for grid in grids if grid.sheet == sheet]


class Header(NamedTuple):
    rank: tuple[int, ...]  # how well the row serves as one
    grid: Grid
    head: list[Row]
    position: int  # in the head


def best_headers(grids: Sequence[Grid], find: Callable[[Grid], Header | None]) -> list[Header]:
    """Return each sheet's header of the highest rank, which also tells its separator."""
    best: dict[str, Header] = {}
    for one in filter(None, map(find, grids)):
        if one.rank > best.setdefault(one.grid.sheet, one).rank:
            best[one.grid.sheet] = one
    return list(best.values())


def ask_for_sheet(path: Path, headers: Sequence[Header], content: str) -> RiskPathsError:
    sheets = ", ".join(abridged([one.grid.sheet for one in headers], 12))
    return RiskPathsError(
        f"{path}: several sheets hold {content}: {sheets}. Choose one with `sheet`"
    )


def _separated(text: Text, path: Path, sheet: str = "") -> list[Grid]:
    if _PACKED_HEADER.match(text.content):
        packed = _PACKED_HEADER.sub(r"\1", text.content, count=1).split("\n")
        text = replace(text, content="\n".join(map(_unpacked, packed)))
    lines = partial(io.StringIO, text.content)
    return [Grid(partial(_split, lines, s, path), s, sheet, text) for s in _SEPARATORS]


def _unpacked(line: str) -> str:
    labels, tab, values = line.partition("\t")
    return labels.replace(",", "\t") + _FLAG_OR_GAP.sub("", tab + values)


def _clean(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] not in ("'", "="):
        return cell
    forced_text = re.fullmatch(r'="(.*)"|\'([0-9.\[(<][^\']*)', cell)
    return (forced_text[1] or forced_text[2] or "") if forced_text else unguarded(cell)


def _split(read: Callable[[], Iterable[str]], separator: str, path: Path) -> RawRows:
    lines = (" ".join(line.split()) + "\n" for line in read()) if separator == " " else read()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise RiskPathsError(
            f"{path}, row {line}: a cell here never ends. Close its quotation mark"
        ) from None


def _workbook(data: bytes, path: Path, limit: int | None) -> list[Grid]:
    return [grid for one in read_sheets(data, path, limit) for grid in _sheet(*one, path)]


def _sheet(name: str, rows: SheetRows, path: Path) -> list[Grid]:
    grid = Grid(rows.items, sheet=name)
    if not grid.head() or any(row.cells[1:] for row in grid.rows()):
        return [grid]
    by_line = {line: cells[0] for line, cells in grid.rows()}  # a CSV opened as one column
    lines = (by_line.get(line, "") for line in range(1, max(by_line) + 1))
    return _separated(Text("\n".join(lines)), path, name)


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(str(value).removesuffix(".0"))
    value = f"{value} 00:00:00" if type(value) is date else value  # as openpyxl gives a date
    return str(value) and _clean(decode(str(value).encode(errors="replace"), Path()).content)


def frame_grid(frame: "pd.DataFrame") -> Grid:
    """Return a DataFrame, to be checked as a file is. An index that only counts is left out."""
    is_numbered = frame.index.dtype.kind in "iu" and not frame.index.name
    frame = frame if is_numbered else frame.reset_index()
    rows = [frame.columns, *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    return Grid(partial(enumerate, rows, 1))
