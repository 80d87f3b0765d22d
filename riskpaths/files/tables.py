"""The forgiving reader of all users' tables: find the header, and read the cells under it."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

from riskpaths.errors import RiskPathsError, match_name, refuse
from riskpaths.files.grids import Grid, NumberCell, Row
from riskpaths.files.numbers import Band, may_be_thousands, parse_band, parse_number

Lacking = Callable[[list[str]], list[str]]  # from a row's folded cells to the columns not there

_ROWS_BEFORE_A_HEADER = 200
_LONGEST_TIME = 150  # years; a spreadsheet's number for a date is far larger
_REMARK = re.compile(r"#|//|(sources?|notes?|источник|източник|примечание|забележка)\b", re.I)
_FOR_WORDS = re.compile(r"|(note|comment|remark|source|description)s?", re.I)
_UNIT = re.compile(r"[-–%]?|[(\[]\D*[)\]]|years?|units?|per \D+", re.I)
_TOTALS = ("total", "grand total", "sum", "итого", "всего", "общо")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T]\d.*)?|\d{1,2}/\d{1,4}|\d{1,2}:\d\d(:\d\d)?"
    r"|\d{1,2}[-. ]+(?!an|ye|yr|ле|го|or|et)[^\W\d]{3,}\.?([-. ]+\d+)?|[^\W\d]{3,4}[-.]+\d{1,4}"
)
_GROUPED = re.compile(r"\d{1,3}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def fold(name: str) -> str:
    """Return a column's or parameter's name as we spell it."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def columns(*names: str) -> Lacking:
    """Ask for a header with these columns."""
    return lambda cells: [name for name in names if fold(name) not in cells]


def looks_like_a_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


@dataclass
class Table:
    """The rows under a header. It gathers their problems, so that all are told at once."""

    path: Path
    grid: Grid
    header: Row
    rows: list[Row] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    _marks: dict[int, set[str]] = field(default_factory=dict)  # decimal marks by column; -1 is all

    def place(self, row: Row | None = None) -> str:
        sheet = f", sheet '{self.grid.sheet}'" if self.grid.sheet else ""
        return f"{self.path}{sheet}" + (f", row {row.line}" if row else "")

    @contextmanager
    def checking(self, row: Row | None) -> Iterator[None]:
        """Note a problem found within, and go on."""
        try:
            yield
        except RiskPathsError as error:
            self.problems.append(f"{self.place(row)}: {error}")

    def has(self, name: str) -> bool:
        """Tell whether there is an optional column, which a misspelling must not hide."""
        folded = list(map(fold, self.header.cells))
        if name not in folded and (near := difflib.get_close_matches(name, folded, 1, 0.76)):
            raise RiskPathsError(
                f"{self.place(self.header)}: there is a column '{near[0]}' but no '{name}'. "
                f"Rename it to {name}, or to something unlike it"
            )
        return name in folded

    def column(self, name: str) -> int:
        """Return a column's position."""
        cells = self.header.cells
        found = [i for i, cell in enumerate(cells) if cell == name]
        found = found or [i for i, cell in enumerate(cells) if fold(cell) == fold(name)]
        twins = [i for i, cell in enumerate(cells) if cell.casefold() == cells[found[0]].casefold()]
        if any(row.cells[i] != row.cells[found[0]] for i in twins[1:] for row in self.rows):
            raise RiskPathsError(
                f"{self.place(self.header)}: two columns are named '{name}'. Keep one"
            )
        return found[0]

    def number(self, row: Row, column: int, *, count: bool = False) -> float:
        """Return a finite number. In a `count`, a lone separator may well mark thousands."""
        cell, name = row.cells[column], self.header.cells[column]
        if not cell:
            hint = ", or save the workbook from a spreadsheet if it is a formula"
            raise RiskPathsError(f"{name} is missing. Fill it in{hint if self.grid.sheet else ''}")
        text = cell.removesuffix("%").strip()
        if not isinstance(cell, NumberCell) and _GROUPED.fullmatch(text) and text[0] != "0":
            text = self._without_thousands(text, column, count)
        number = parse_number(text)
        if number is None or not math.isfinite(number):
            what = "became a date" if looks_like_a_date(cell) else "is not a finite number"
            raise RiskPathsError(f"{name} '{cell[:40]}' {what}. Write a number such as 0.25")
        return float(f"{number / 100:.15g}") if cell.endswith("%") else number

    def _without_thousands(self, text: str, column: int, count: bool) -> str:
        mark, *others = re.findall("[.,]", text)
        if others:
            return text.replace(mark, "")
        if column not in self._marks:
            self._marks[column] = _decimal_marks(row.cells[column] for row in self.rows)
        marks = self._marks[column]
        if count and not marks:
            if -1 not in self._marks:
                self._marks[-1] = _decimal_marks(cell for row in self.rows for cell in row.cells)
            marks = self._marks[-1] or ({"."} if self.grid.separator + mark == ",." else set())
        if marks == {mark} or (not count and (not marks or mark == ".")):
            return text
        if count and len(marks) == 1:
            return text.replace(mark, "")
        raise RiskPathsError(
            f"'{text}' could hold a decimal mark or a thousands separator. Use one decimal mark "
            "throughout, and no thousands separator"
        )

    def band(self, row: Row, column: int) -> Band:
        """Return a name, a lower edge or an interval."""
        cell = row.cells[column]
        if not cell:
            raise RiskPathsError(f"{self.header.cells[column]} is missing. Fill it in")
        band = cell if looks_like_a_date(cell) else parse_band(cell)
        lower = band[0] if isinstance(band, tuple) else band
        if looks_like_a_date(cell) or (isinstance(lower, float) and lower > _LONGEST_TIME):
            raise RiskPathsError(
                f"the band '{cell}' is no age or duration: a spreadsheet may have turned it into "
                "a date. Format the column as text and type it again, or give its lower edge"
            )
        if isinstance(lower, float) and lower < 0:
            raise RiskPathsError(f"the band '{cell}' is negative. Start at 0 or later")
        return band

    def refuse_split_decimals(self, column: int) -> None:
        """Notice decimal commas that have spilt a number into an unused column after it."""
        if self.grid.separator != "," or column + 1 == len(self.header.cells):
            return
        followed = [row for row in self.rows if re.fullmatch(r"\d[\d.]*", row.cells[column + 1])]
        spilt = [row for row in followed if row.cells[column].isdigit()]
        for_words = _FOR_WORDS.fullmatch(self.header.cells[column + 1])
        holds_numbers = len(spilt) < len(followed) or (
            len(spilt) == len(self.rows) and not for_words
        )
        if not holds_numbers:
            self.problems += [f"{self.place(row)}: {_SPLIT_DECIMAL}" for row in spilt]


_SPLIT_DECIMAL = (
    "a comma may be both the separator and a decimal mark here. Use decimal points, put such "
    "cells in quotes, or separate with semicolons"
)


def _decimal_marks(cells: Iterator[str]) -> set[str]:
    plain = (c for c in cells if not isinstance(c, NumberCell) and not may_be_thousands(c))
    numbers = (re.fullmatch(r"[-+]?[\d ]*([.,])\d+(?:[eE][-+]?\d+)?", cell) for cell in plain)
    return {number[1] for number in numbers if number}


def find_table(
    path: Path, grids: Sequence[Grid], lacking: Lacking, sheet: str | None = None
) -> Table:
    """Return the one table in a file whose header lacks nothing."""
    sheets = dict.fromkeys(grid.sheet for grid in grids if grid.sheet)
    if sheet is not None:
        if not sheets:
            raise RiskPathsError(f"{path}: this is no workbook. Leave out `sheet`")
        try:
            sheet = match_name(sheet, sheets, "sheet")
        except RiskPathsError as error:
            raise RiskPathsError(f"{path}: {error}") from None
    found: dict[str, Table] = {}
    nearest, place = lacking([]), str(path)
    for grid in (grid for grid in grids if sheet in (None, grid.sheet)):
        for row in _head(grid):
            table, missing = Table(path, grid, row), lacking(list(map(fold, row.cells)))
            if not missing:
                # Spaces are the last resort, as they would also split a title into names.
                rival = found.get(grid.sheet)
                wider = rival and grid.separator != " " and row.cells[len(rival.header.cells) :]
                found[grid.sheet] = table if wider or not rival else rival
                break
            if len(missing) < len(nearest):
                nearest, place = missing, table.place(row)
    if not found:
        raise RiskPathsError(
            f"{place}: found no header with the column{'s' if nearest[1:] else ''} "
            f"{', '.join(nearest)}. Name the columns in a row above the values"
        )
    first, *others = map(_filled, found.values())
    content = [row.cells for row in first.rows]
    if any([row.cells for row in other.rows] != content for other in others):
        raise RiskPathsError(
            f"{path}: several sheets hold such a table: {', '.join(found)}. Choose one with `sheet`"
        )
    if not first.rows:
        refuse(first.problems or [f"{first.place(first.header)}: no rows follow. Add some"])
    return first


def has_header(grids: Sequence[Grid], lacking: Lacking) -> bool:
    """Tell whether a file holds a table of some kind."""
    rows = (row for grid in grids for row in _head(grid))
    return any(not lacking(list(map(fold, row.cells))) for row in rows)


def _head(grid: Grid) -> Iterator[Row]:
    try:
        yield from islice(grid.rows(), _ROWS_BEFORE_A_HEADER)
    except RiskPathsError:  # at the wrong separator, quotes need not pair up
        return


def _filled(table: Table) -> Table:
    header, separator = table.header, table.grid.separator
    width, folded = len(header.cells), list(map(fold, header.cells))
    for row in table.grid.rows():
        cells = row.cells
        if row.line <= header.line or _is_remark(cells, width):
            continue
        is_total = next(filter(None, cells)).casefold().rstrip(":") in _TOTALS
        if is_total if table.rows else all(map(_UNIT.fullmatch, cells)):
            continue
        if cells[-1].casefold() == header.cells[-1].casefold() and folded == list(map(fold, cells)):
            continue
        with table.checking(row):
            if separator and any(_holds_rows(cell, separator, width) for cell in cells):
                raise RiskPathsError("a quotation mark here swallows the next rows. Close it")
            if separator == "," and _spills(cells, width):
                raise RiskPathsError(f"there are more cells than columns: {_SPLIT_DECIMAL}")
            if separator == " " and len(cells) != width:
                raise RiskPathsError(
                    f"{len(cells)} cells stand under {width} columns. Mend the row"
                )
            table.rows.append(Row(row.line, (cells + [""] * (width - len(cells)))[:width]))
    return table


def _is_remark(cells: list[str], width: int) -> bool:
    """A footnote or a heading. A row typed with another separator is none."""
    first, *others = filter(None, cells)
    if _REMARK.match(first) and (first[0] in "#/" or ":" in first) and first[:4] != "#N/A":
        return not (others and re.match(r"#(\d|[A-Z/0]+[!?]$)", first))  # as in #1 and #REF!
    alone = not others and width > 2 and parse_number(first) is None
    return alone and not re.search(r"[,;\t|]\s*[-+]?[\d.,]+$|\s\d+[.,]\d+$", first)


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later = cell.split("\n")[1:] if "\n" in cell else ()
    return any(line.count(separator) >= max(width - 2, 1) for line in later)


def _spills(cells: list[str], width: int) -> bool:
    """Tell whether a row is too long because commas have cut its numbers."""
    if not any(cells[width:]):
        return False
    pairs = pairwise(cells)
    return any(a[-1:].isdigit() and "." not in a and b[:1].isdigit() for a, b in pairs)
