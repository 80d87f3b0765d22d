"""The rows under a header: which are data, which are headings, and which are broken."""

import re
from collections.abc import Iterator
from itertools import pairwise

from riskpaths.errors import RiskPathsError, abridged
from riskpaths.files.grids import Row
from riskpaths.files.labels import age_of, fold, sex_in, years_of
from riskpaths.files.numbers import SPLIT_DECIMAL, parse_number
from riskpaths.files.tables import InputTable

HEADING = "heading"  # the column that holds the heading above each row

_REMARK = re.compile(r"#|//|(sources?|notes?|источник|източник|примечание|забележка)\b", re.I)
_STARTS_A_FOOTER = re.compile(r"footnote.*|notes?:?|[(\[]?\d\d?[)\]](\s.*)?", re.I | re.S)
_UNIT = re.compile(r"[-–%]?|[(\[].*[^\d\W].*[)\]]|years?|months?|units?|per .+", re.I)
_MOST_LINES_IN_A_HEADING = 8


def text_of(row: Row, separator: str) -> str:
    return (" " if separator == " " else ", ").join(filter(None, row.cells))


def numbers_in(row: Row) -> int:
    """Count the cells that are numbers, other than years."""
    cells = (cell.removesuffix("%") for cell in row.cells if cell)
    return sum(parse_number(cell) is not None and not years_of(cell) for cell in cells)


def read_body(table: InputTable) -> list[str]:
    """Fill in the rows, and return each one's heading if the file has several tables in turn."""
    width, separator = table.width, table.grid.separator
    headings: list[tuple[int, list[str]]] = [(0, [])]  # the first row under each, and its lines
    beyond = []
    for row, is_heading in _classified(table):
        if is_heading:
            if headings[-1][0] != len(table.rows):
                headings.append((len(table.rows), []))
            headings[-1][1].extend(filter(None, [text_of(row, separator)]))
            continue
        cells = row.cells
        with table.checking(row):
            if separator and any(_holds_rows(cell, separator, width) for cell in cells):
                raise RiskPathsError("a quotation mark here swallows the next rows. Close it")
            if separator == "," and _spills(cells, width):
                raise RiskPathsError(f"there are more cells than columns: {SPLIT_DECIMAL}")
            if separator == " " and len(cells) != width:
                raise RiskPathsError(
                    f"the header has {width} cells, and this row has {len(cells)}. Mend the row"
                )
            if cells[width:] and numbers_in(Row(row.line, cells[width:])):
                beyond.append(str(row.line))
            table.rows.append(Row(row.line, (cells + [""] * (width - len(cells)))[:width]))
    if beyond:
        rows = ", ".join(abridged(beyond, 3))
        table.note(f"numbers to the right of the header are passed over, in row {rows}")

    first = headings[0][1]
    table.captions[:0] = reversed(first)
    headings = [(start, lines) for start, lines in headings if start < len(table.rows)]
    if len(headings) < 2:
        return []
    # The first table's heading stands above the header, and is as long as the second's.
    first[:] = first or table.captions[: len(headings[1][1])][::-1]
    ends = [start for start, _ in headings[1:]] + [len(table.rows)]
    return [
        ", ".join(lines) or f"table {number}"
        for number, ((start, lines), end) in enumerate(zip(headings, ends, strict=True), 1)
        for _ in range(start, end)
    ]


def _classified(table: InputTable) -> Iterator[tuple[Row, bool]]:
    """Yield the rows that are data or headings, and which of the two each is."""
    header, published = list(map(fold, table.header.cells)), bool(table.kind.values)
    rows = [row for row in table.grid.rows() if row.line > table.header.line]
    last = table.header.cells[-1].casefold()
    repeats = {
        i
        for i, row in enumerate(rows)
        if row.cells[-1].casefold() == last and list(map(fold, row.cells)) == header
    }
    titles = set()
    for repeat in repeats if published else ():
        for i in range(repeat - 1, max(repeat - _MOST_LINES_IN_A_HEADING, 0), -1):
            if 2 * numbers_in(rows[i]) >= len(list(filter(None, rows[i].cells))) - 1 > 0:
                break
            if len(rows[i].cells) == table.width and numbers_in(rows[i]):
                break
            titles.add(i)

    under_header, commented = True, []
    footer = _footer_start(rows, published, table)
    for i, row in enumerate(rows):
        if i in repeats:
            under_header = True
            yield Row(row.line, []), True
        elif _is_footnote(row.cells):
            if len(row.cells) == table.width and numbers_in(row):
                commented.append(str(row.line))
        elif i in titles or _is_heading(row.cells, table.width):
            yield row, True
        elif i >= footer:
            table.note(f"the rows from {rows[footer].line} on are passed over, as footnotes")
        elif under_header and _is_subheading(row, published):
            if not table.rows:
                table.captions.append(text_of(row, table.grid.separator))
        else:
            under_header = False
            yield row, False
    if commented:
        table.note(f"row {', '.join(abridged(commented, 5))} is passed over, as a comment")


def _footer_start(rows: list[Row], published: bool, table: InputTable) -> int:
    """Find where a last block of notes or symbols begins. Only its marks may be numbers."""
    start = len(rows)
    for i in range(len(rows) - 1, 0, -1):
        first, *others = filter(None, rows[i].cells)
        if table.grid.separator == " " and _is_a_sentence(others, table.width - 1):
            others = [" ".join(others)]
        if others[1:] or any(parse_number(cell) is not None for cell in others):
            break
        stands_apart = published and rows[i].line > rows[i - 1].line + 1 and not others
        if _STARTS_A_FOOTER.fullmatch(first) or (stands_apart and not re.search(r"\d", first)):
            start = i
    return start


def _is_a_sentence(words: list[str], columns: int) -> bool:
    """A sentence may have a few numbers, but not if it has one word for each column."""
    numbers = numbers_in(Row(0, words))
    return len(words) > max(1, 3 * numbers) and (not numbers or len(words) != columns)


def _is_subheading(row: Row, published: bool) -> bool:
    if published and not any(age_of(cell) or years_of(cell) for cell in row.cells):
        return not numbers_in(row)
    return all(map(_UNIT.fullmatch, row.cells))


def _is_footnote(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    if _REMARK.match(first) and (first[0] in "#/" or ":" in first) and first[:4] != "#N/A":
        return not (others and re.match(r"#(\d|[A-Z/0]+[!?]$)", first))  # as in #1 and #REF!
    return False


def _is_heading(cells: list[str], width: int) -> bool:
    """Tell a heading from a row that lacks its values or was typed with another separator."""
    first, *others = filter(None, cells)
    if others or parse_number(first) is not None or age_of(first):
        return False
    is_a_row = re.search(r"[,;\t|]\s*[-+]?[\d.,]+$|\s\d+[.,]\d+$", first)
    if is_a_row and not years_of(first.rpartition(", ")[2]):
        return False
    return width > 2 or (width == 2 and bool(sex_in(first) or first.count(" ") > 1))


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later = cell.split("\n")[1:] if "\n" in cell else ()
    return any(line.count(separator) >= max(width - 2, 1) for line in later)


def _spills(cells: list[str], width: int) -> bool:
    """Tell whether a row is too long because commas have cut its numbers."""
    if not any(cells[width:]):
        return False
    pairs = pairwise(cells)
    return any(a[-1:].isdigit() and "." not in a and b[:1].isdigit() for a, b in pairs)
