"""Find a table of some kind in a file, or say what the file seems to be instead."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, zip_longest
from pathlib import Path

from riskpaths.errors import RiskPathsError, abridged, refuse, suggestion
from riskpaths.files.bodies import numbers_in, read_body, text_of
from riskpaths.files.grids import Grid, Header, Row, ask_for_sheet, best_headers, of_sheet
from riskpaths.files.headers import Column, TableKind, positions_of, read_header
from riskpaths.files.labels import age_of, fold
from riskpaths.files.numbers import parse_number
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import apply_where, unmark_years
from riskpaths.files.tables import InputTable
from riskpaths.files.unstacking import unstack

_ROWS_OF_HEADINGS = 3
_AGES_THAT_NAME_A_COLUMN = 4
_MARKUP = re.compile(r"\s*<(!doctype|html|\?xml|table|meta|head)|\s*[\[{]\s*[\"{]", re.IGNORECASE)
# By these, a message can say which other kind of file a reader was given.
_TYPICAL_COLUMNS = {
    "a life table": {"qx", "nqx", "q(x)", "lx", "l(x)", "ex", "e(x)"},
    "a survey's records": {"birth", "interview", "first_birth", "caseid", "v011", "respid"},
    "a parameter table": {"parameter", "band"},
}


def find_table(
    path: Path, grids: Sequence[Grid], kinds: Sequence[TableKind], options: TableOptions
) -> InputTable:
    """Return the table of the first of these kinds that a file holds, with the rows asked for."""
    grids = of_sheet(path, grids, options.sheet)
    if len({grid.sheet for grid in grids}) > 1:
        with_numbers = {grid.sheet for grid in grids if _has_numbers(grid)}
        grids = [grid for grid in grids if grid.sheet in with_numbers] or grids
    for kind in kinds:
        if found := best_headers(grids, partial(_header, kind, options)):
            break
    else:
        raise _diagnosis(path, grids, kinds, options)
    first, *others = (_filled(path, header, kind, options) for header in found)
    content = [row.cells for row in first.rows]
    if any([row.cells for row in other.rows] != content for other in others):
        raise ask_for_sheet(path, found, kind.title)
    if not first.rows:
        refuse(first.problems or [f"{first.place(first.header)}: no rows follow. Add some"])
    unmark_years(first)
    apply_where(first)
    return first


def has_header(grids: Sequence[Grid], kind: TableKind, options: TableOptions) -> bool:
    return any(_header(kind, options, grid) for grid in grids)


def _has_numbers(grid: Grid) -> bool:
    """Tell a table from a sheet of contents or notes, whose sentences may have a few numbers."""
    is_prose = grid.separator == " "
    return any(4 * numbers_in(row) > (len(row.cells) if is_prose else 0) for row in grid.head())


def _header(kind: TableKind, options: TableOptions, grid: Grid) -> Header | None:
    """Return the first header that lacks nothing."""
    rows = grid.head()
    whole = (i for i in range(len(rows)) if _columns(rows, i, kind, options))
    if (index := next(whole, None)) is None:
        return None
    if grid.separator and not _has_data_below(rows[index], rows[index + 1 :]):
        if (
            later := next((i for i in whole if _has_data_below(rows[i], rows[i + 1 :])), None)
        ) is not None:
            index = later
        elif grid.separator == " " and rows[index + 1 :] and not numbers_in(rows[index + 1]):
            return None  # the words of a title
    for below in rows[index + 1 : index + _ROWS_OF_HEADINGS] if kind.values else ():
        if numbers_in(below) or not _columns(rows, index + 1, kind, options):
            break
        index += 1  # a header of several rows
    # Spaces are the last resort, as they would also split a title into names.
    rank = (
        _has_data_below(rows[index], rows[index + 1 :]),
        grid.separator != " ",
        len(rows[index].cells),
    )
    return Header(rank, grid, rows, index)


def _columns(rows: list[Row], index: int, kind: TableKind, options: TableOptions) -> list[Column]:
    """Return the columns, if this row is a whole header. The rows around may complete it."""
    cells = rows[index].cells
    # At a wrong separator, rows have too few cells. Ruling them out first saves most of the time.
    if not kind.values and len(cells) < len(kind.needs):
        return []
    if kind.needs[1:] and all(len(row.cells) == 1 for row in rows[index : index + 2]):
        return []
    candidates = [cells]
    if index and kind.values and "" in cells and len(set(rows[index - 1].cells) - {""}) > 1:
        pairs = zip_longest(cells, rows[index - 1].cells[: len(cells)], fillvalue="")
        candidates.append([own or upper for own, upper in pairs])
    if kind.values:
        candidates[:0] = _named_from_below(cells, rows[index + 1 :], kind)
    for cells in candidates:
        if all(positions_of(theirs, cells) for theirs in options.columns.values()):
            columns = read_header(cells, kind, options.columns)
            ours = all(kind.name_of(name) or age_of(name) for name in options.columns)
            if ours and not kind.lacking(columns):
                return columns
    return []


def _named_from_below(cells: list[str], below: list[Row], kind: TableKind) -> Iterator[list[str]]:
    """Yield the header with its first column named by the next row, or as `age` by its cells."""
    if not below:
        return
    i, name = next((i, cell) for i, cell in enumerate(below[0].cells) if cell)
    is_untitled, is_alone = cells[i : i + 1] == [""], not any(below[0].cells[i + 1 :])
    if kind.name_of(name) in ("age", "country") and not age_of(name) and not numbers_in(below[0]):
        if is_untitled or is_alone:
            yield [*cells[:i], name, *cells[i + 1 :]]
    elif cells[0] == "" and "age" not in map(kind.name_of, cells):
        # Bare numbers could as well count the rows.
        labels = (row.cells[0] for row in below[: _ROWS_OF_HEADINGS + _AGES_THAT_NAME_A_COLUMN])
        ages = [label for label in labels if age_of(label) and parse_number(label) is None]
        if len(ages) >= _AGES_THAT_NAME_A_COLUMN:
            yield ["age", *cells[1:]]


def _filled(path: Path, header: Header, kind: TableKind, options: TableOptions) -> InputTable:
    _, grid, rows, index = header
    table = InputTable(path, grid, rows[index], kind, options)
    columns, before = _columns(rows, index, kind, options), rows[:index]
    table.width = len(columns)
    data = [row for row in before if numbers_in(row) > 1 and row.cells[0][:1] != "#"]
    if len(data) > 2 and table.grid.separator != " ":
        table.note(f"the numbers above the header, from row {data[0].line}, are passed over")
    separator = table.grid.separator
    texts = [text_of(row, separator) for row in reversed(before) if row not in data[2:]]
    table.captions = [text for text in texts if not text.startswith("sep=")]
    above = [] if separator == " " else before[: -_ROWS_OF_HEADINGS - 1 : -1]
    unstack(table, columns, [row for row in above if not numbers_in(row)], read_body(table))
    return table


def _diagnosis(
    path: Path, grids: Sequence[Grid], kinds: Sequence[TableKind], options: TableOptions
) -> RiskPathsError:
    needs = "; ".join(f"{kind.title} needs the columns {_needs(kind.needs)}" for kind in kinds)
    needs = needs[0].upper() + needs[1:]
    if grids and _MARKUP.match(grids[0].text.content):
        return RiskPathsError(f"{path}: this is a web page, XML or JSON. Save it as CSV or .xlsx")

    def known(kind: TableKind, grid: Grid, row: Row, data: list[Row]) -> tuple[int, ...]:
        names = {column.name for column in read_header(row.cells, kind, options.columns)} - {""}
        is_split = grid.separator != " " or len(names) > 1
        is_last = bool(names) and any(map(numbers_in, data[:1]))
        return (
            _has_data_below(row, data),
            is_split,
            len(names),
            "age" in names,
            is_last,
            len(row.cells),
        )

    headers = [(grid, *found) for grid in grids for found in _likely_headers(grid)]
    if not headers:
        return RiskPathsError(f"{path}: no row names the columns. {needs}, above its values")
    (grid, header, data), kind = max(
        ((one, kind) for one in headers for kind in kinds),
        key=lambda x: known(x[1], *x[0]),
    )
    place, titles = InputTable(path, grid, header, kind, options).place(header), header.cells
    for ours, theirs in options.columns.items():
        if not positions_of(theirs, titles):
            remedy = suggestion(theirs, filter(None, titles))
            return RiskPathsError(f"{place}: there is no column '{theirs}'. {remedy}")
        if not (kind.name_of(ours) or age_of(ours)):
            remedy = f"Our name comes first. {suggestion(ours, kind.names)}"
            return RiskPathsError(f"{place}: {kind.title} has no column '{ours}'. {remedy}")

    columns = read_header(titles, kind, options.columns)
    has = f"It has {', '.join(abridged(list(filter(None, titles)), 12))}"
    folded = set(map(fold, titles))
    seems = next(
        (title for title, words in _TYPICAL_COLUMNS.items() if len(words & folded) > 1), ""
    )
    if seems and seems not in (one.title for one in kinds):
        return RiskPathsError(f"{place}: this seems to be {seems}. {needs}. {has}")
    lacking = kind.lacking(columns) or list(kind.needs)
    if kinds[1:] and not any(column.name for column in columns):
        return RiskPathsError(f"{place}: this is no table that is known here. {needs}. {has}")
    guesses = {choice[0]: _guess(choice[0], kind, columns, data) for choice in lacking}
    return RiskPathsError(
        f"{place}: this {'seems to be' if any(c.name for c in columns) else 'should be'} "
        f"{kind.title}, but lacks the column{'s' if lacking[1:] else ''} {_needs(lacking)}. {has}. "
        f"Rename yours, or say which it is, as in {options.example('columns', guesses)}"
    )


def _has_data_below(row: Row, below: list[Row]) -> bool:
    """Tell a header from a title that the separator has cut: an equally wide row has numbers."""
    return any(len(one.cells) == len(row.cells) and numbers_in(one) for one in below)


def _needs(choices: Sequence[tuple[str, ...]]) -> str:
    return ", ".join(first + (f" (or {others[0]})" if others else "") for first, *others in choices)


def _likely_headers(grid: Grid) -> Iterator[tuple[Row, list[Row]]]:
    """Yield the rows of several names that come before any data, each with some of the data."""
    rows = grid.head()
    for index, row in enumerate(rows):
        filled = len(list(filter(None, row.cells)))
        ages_across = sum(bool(age_of(cell)) for cell in row.cells) - numbers_in(row) > 1
        if numbers_in(row) and not ages_across and filled > 1 and grid.separator != " ":
            return
        if filled > 1 and (ages_across or not numbers_in(row)):
            yield row, rows[index + 1 : index + 21]


def _guess(name: str, kind: TableKind, columns: list[Column], data: list[Row]) -> str:
    """Offer a column of ages for `age`, or of numbers for any other name, if one stands out."""
    scores = {"your column": 0.5}
    for i, column in enumerate(columns):
        cells = [row.cells[i] for row in data if row.cells[i:]]
        if cells and column.title and not column.name:
            ages = [age for age in map(age_of, cells) if age and age[0] % 1 == 0]
            from_birth = any(first == 0 or last for first, last in ages)
            numbers = numbers_in(Row(0, cells)) + sum("." in cell for cell in cells) / 2
            as_ages = len(ages) + any(last for _, last in ages) if from_birth else 0
            values = [value for value in map(parse_number, cells) if value is not None]
            # What only falls with age counts survivors, and is no risk.
            if name not in kind.risks or not values[2:] or any(a <= b for a, b in pairwise(values)):
                score = as_ages if name == "age" else numbers - as_ages
                scores[column.title] = score / len(cells)
    best = [title for title, score in scores.items() if score == max(scores.values())]
    return "your column" if best[1:] and name in kind.risks else best[0]
