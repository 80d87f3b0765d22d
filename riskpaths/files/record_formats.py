"""Read records from text, a workbook, Stata, SPSS, SAS, Parquet or a DataFrame."""

import csv
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError, abridged, match_name
from riskpaths.files.grids import SEPARATORS
from riskpaths.files.options import TableOptions
from riskpaths.files.records import (
    STATA_EPOCH,
    Chooser,
    Column,
    ColumnBuilder,
    Records,
    as_text,
    plain,
)
from riskpaths.files.tables import SPLIT_DECIMAL
from riskpaths.files.text import decode, wide_codec

Rows = Iterator[tuple[int, Sequence[Any]]]  # each with its number

_ROWS_BEFORE_A_HEADER = 200
_ROWS_AT_ONCE = 20_000
_MOST_CELLS_IN_A_SHEET = 30_000_000  # a sheet is read whole
_STATISTICAL = {
    "dta": (b"<stata_dta>",),
    "sav": (b"$FL2", b"$FL3"),
    "xport": (b"HEADER RECORD*******LIB",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
}
_BY_ENDING = {".dta": "dta", ".por": "por"}  # older Stata files and these have no mark
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"RDX")


def read_records(path: Path, options: TableOptions, choose: Chooser) -> Records:
    """Read the columns that `choose` picks from the likeliest header. Content tells the format."""
    with _reading(path, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(path, options.sheet, choose)
    if options.sheet is not None:
        raise RiskPathsError(f"{path}: this is no workbook. Leave out `sheet`")
    if start.startswith(_PACKED):
        raise RiskPathsError(f"{path}: this is packed, or R's own file. Unpack it, or save as CSV")
    if start.startswith(b"PAR1"):
        return _from_parquet(path, choose)
    marked = (kind for kind, marks in _STATISTICAL.items() if start.startswith(marks))
    if kind := next(marked, _BY_ENDING.get(path.suffix.casefold())):
        return _from_statistical(path, kind, options.encoding, choose)
    return _from_text(path, wide_codec(start) or "utf-8", options.encoding, choose)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any error into one of ours, because a library's own message could quote a record."""
    try:
        yield
    except RiskPathsError as error:
        raise RiskPathsError(
            str(error) if str(path) in str(error) else f"{path}: {error}"
        ) from None
    except OSError as error:
        raise RiskPathsError(
            f"{path}: {error.strerror or 'it is damaged'}. Check the file"
        ) from None
    except KeyboardInterrupt:
        raise
    except BaseException:  # calamine's panics are bare
        raise RiskPathsError(
            f"{path}: this cannot be read as {kind}. It may be damaged, have a password, or need "
            "an `encoding`. Save it again, or as CSV"
        ) from None


def from_frame(frame: Any, choose: Chooser) -> Records:
    from pandas.io.stata import StataMissingValue

    titles = [str(title) for title in frame.columns]
    columns, from_stata = {}, False
    for position in choose(titles):
        cells, missing = frame.iloc[:, position], set()
        try:
            positions, values = cells.factorize(use_na_sentinel=False)
        except (TypeError, NotImplementedError, ArithmeticError):  # cells that cannot be hashed
            positions, values = np.arange(len(cells)), cells
            missing = {plain(cell) for cell in cells if isinstance(cell, StataMissingValue)}
        builder = ColumnBuilder(titles[position])
        builder.add(list(map(plain, values)))
        column = builder.column(special=frozenset(missing - {None}))
        # read_stata makes categories of a column with labels, and read_spss leaves attributes.
        was_labelled = cells.dtype == "category" or "missing_ranges" in frame.attrs
        columns[position] = replace(
            column,
            positions=column.positions[positions],
            may_have_lost_codes=was_labelled and None in column.values,
        )
        from_stata |= bool(missing)
    return Records("the table", titles, columns, np.arange(1, len(frame) + 1), (), from_stata)


def _from_parquet(path: Path, choose: Chooser) -> Records:
    from pyarrow import parquet

    with _reading(path, "Parquet"), parquet.ParquetFile(path) as file:
        titles = file.schema_arrow.names
        builders = {position: ColumnBuilder(titles[position]) for position in choose(titles)}
        for piece in file.iter_batches(columns=[one.title for one in builders.values()]):
            for builder in builders.values():
                column = piece[builder.title]
                if getattr(column.type, "extension_name", "") == "pandas.period":
                    column = column.to_pandas()
                builder.add(column.tolist())
        columns = {position: builder.column() for position, builder in builders.items()}
        return Records(str(path), titles, columns, np.arange(1, file.metadata.num_rows + 1))


def _from_statistical(path: Path, kind: str, encoding: str | None, choose: Chooser) -> Records:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    keys: dict[str, Any] = {"encoding": encoding} if encoding and kind != "por" else {}
    keys["output_format"] = "dict"
    with _reading(path, "a Stata, SPSS or SAS file"):
        titles = read(str(path), metadataonly=True, **keys)[1].column_names
        if not (wanted := choose(titles)):
            return Records(str(path), titles, {}, np.arange(0))
        keys |= {"user_missing": True} if kind in ("dta", "sav", "sas7bdat") else {}
        cells, facts = read(str(path), usecols=[titles[i] for i in wanted], **keys)
        columns = {i: _labelled(titles[i], cells.pop(titles[i]), facts) for i in wanted}
    count = len(columns[wanted[0]].positions)
    return Records(str(path), titles, columns, np.arange(1, count + 1))


def _labelled(title: str, cells: Sequence[Any], facts: Any) -> Column:
    """Add a column's value labels and special missing values, the lettered ones spelt as `.a`."""
    letters = {x: f".{x.lower()}" for x in facts.missing_user_values.get(title, ())}

    def convert(cell: Any) -> Any:
        return letters.get(cell) or plain(cell)

    builder = ColumnBuilder(title)
    builder.add(cells)
    column = builder.column(convert)
    ranges = [(one["lo"], one["hi"]) for one in facts.missing_ranges.get(title, ())]
    special = {
        value
        for value in (column.values if ranges else ())
        if any(type(low) is type(value) and low <= value <= high for low, high in ranges)
    }
    labels = facts.variable_value_labels.get(title, {})
    is_monthly = str(facts.original_variable_types.get(title)).replace("-", "").startswith("%tm")
    return replace(
        column,
        labels={convert(value): label.strip() for value, label in labels.items()},
        special=frozenset({*special, *letters.values()}),
        counts_months_from=STATA_EPOCH if is_monthly else None,
    )


def _from_workbook(path: Path, wanted: str | None, choose: Chooser) -> Records:
    from python_calamine import CalamineWorkbook

    with _reading(path, "a workbook"), path.open("rb") as file:
        _refuse_vast_sheets(file)
        file.seek(0)
        workbook, sheets = CalamineWorkbook.from_filelike(file), {}
        names = workbook.sheet_names
        for name in names if wanted is None else [match_name(wanted, names, "sheet")]:
            rows: list[Any] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            head = [[as_text(plain(cell)) for cell in row] for row in rows[:_ROWS_BEFORE_A_HEADER]]
            if head and max(map(len, head)) == 1:  # a CSV file opened as one column
                lines = [as_text(plain(row[0])) for row in rows]
                separator = _separator(lines[:_ROWS_BEFORE_A_HEADER], choose)
                rows = list(_split(lines, separator))
                head = rows[:_ROWS_BEFORE_A_HEADER]
            sheets[name] = *_header(head, choose), head, rows
        most = max(score for score, *_ in sheets.values())
        name, *others = (name for name, (score, *_) in sheets.items() if score == most)
        if others and most[0] > 1:
            raise RiskPathsError(
                f"several sheets hold records: {', '.join(abridged([name, *others], 12))}. "
                "Choose one with `sheet`"
            )
        _, line, head, rows = sheets[name]
        place, titles = f"{path}, sheet '{name}'", head[line] if head else []
        return _gather(place, titles, islice(enumerate(rows, 1), line + 1, None), choose)


def _refuse_vast_sheets(file: Any) -> None:
    if not zipfile.is_zipfile(file):
        return
    if "xl/workbook.xml" in (names := zipfile.ZipFile(file).namelist()):
        from openpyxl.reader.excel import ExcelReader

        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        reader.read_worksheets()
        for sheet in reader.wb.worksheets:
            if (sheet.max_row or 0) * (sheet.max_column or 0) > _MOST_CELLS_IN_A_SHEET:
                raise RiskPathsError(
                    f"the sheet '{sheet.title}' spans more than {_MOST_CELLS_IN_A_SHEET:,} cells. "
                    "Save the records as CSV"
                )
    elif not {"content.xml", "xl/workbook.bin"} & set(names):
        raise RiskPathsError("this is a zip archive. Unpack it, and name the file inside")


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _header(head: Sequence[Sequence[str]], choose: Chooser) -> tuple[tuple[int, int], int]:
    """Return the score and the position of the first row that has most of the wanted names."""
    named = [len(choose(row)) for row in head] or [0]
    widths = [sum(map(bool, row)) for row in head] or [0]
    line = named.index(max(named)) if any(named) else widths.index(max(widths))
    return (named[line], 0 if named[line] else widths[line]), line


def _separator(lines: Sequence[str], choose: Chooser) -> str:
    def score(separator: str) -> tuple[int, int]:
        return _header([next(_split([line], separator), []) for line in lines], choose)[0]

    return max(SEPARATORS, key=score)


def _from_text(path: Path, codec: str, encoding: str | None, choose: Chooser) -> Records:
    """Bytes that are not UTF-8 pass through escaped. Only cells that have any are decoded."""

    def decoded(texts: Iterable[str]) -> Any:
        return decode("\n".join(texts).encode(errors="surrogateescape"), path, encoding)

    with _reading(path, "text"), path.open(encoding=codec, errors="surrogateescape") as file:
        raw = list(islice(file, _ROWS_BEFORE_A_HEADER))
        lines = decoded(line.rstrip("\n") for line in raw).content.split("\n")
        separator = _separator(lines, choose)
        head = [[cell.strip() for cell in next(_split([line], separator), [])] for line in lines]
        line = _header(head, choose)[1]
        reader = _split(chain(raw[line + 1 :], file), separator)
        rows = ((line + 1 + reader.line_num, cells) for cells in reader)
        try:
            found = _gather(str(path), head[line], rows, choose, separator)
        except csv.Error:
            raise RiskPathsError(
                f"near row {line + 1 + reader.line_num} a cell never ends. Close its quotation mark"
            ) from None
        for position, column in found.columns.items():
            if foreign := [value for value in column.values if value and not value.isascii()]:
                text = decoded(value.replace("\n", " ") for value in foreign)
                mended = dict(zip(foreign, map(plain, text.content.split("\n")), strict=True))
                found.columns[position] = replace(
                    column,
                    values=[mended.get(value, value) for value in column.values],
                    doubtful=frozenset(x for x in mended.values() if x and text.doubts(x)),
                )
        return found


def _gather(
    place: str, titles: Sequence[str], rows: Rows, choose: Chooser, separator: str = ""
) -> Records:
    """Collect the rows under a header. Empty ones, remarks and a repeated header are no records."""
    wanted = list(choose(titles))
    if len(wanted) < 2:
        return Records(place, titles, {}, np.arange(0))
    builders, pick = [ColumnBuilder(titles[position]) for position in wanted], itemgetter(*wanted)
    width, header, remarks = len(titles), pick(titles), list[str]()
    shift = None  # R writes no title above its column of row names

    def records() -> Iterator[tuple[Any, ...]]:
        nonlocal shift
        for line, cells in rows:
            if not (filled := len(cells) - cells.count("")):
                continue
            if shift is None:
                shift = len(cells) == width + 1 and cells[0] == "1" and separator in (" ", "\t")
            if filled == 1 or str(cells[0]).startswith("#"):
                remarks.append(str(line))
                continue
            cells = cells[1:] if shift else cells
            if len(cells) != width:
                if any(cells[width:]) or separator == " ":
                    cause = SPLIT_DECIMAL if separator == "," else "mend it, or use semicolons"
                    raise RiskPathsError(
                        f"row {line} has {len(cells)} cells under {width} titles: {cause}"
                    )
                cells = [*cells, *[""] * (width - len(cells))]
            if (own := pick(cells)) != header:
                yield line, *own

    numbers, each = [np.arange(0)], records()
    while piece := list(islice(each, _ROWS_AT_ONCE)):
        lines, *columns = zip(*piece, strict=True)
        numbers.append(np.array(lines))
        for builder, column in zip(builders, columns, strict=True):
            builder.add(column)
    found = {i: builder.column() for i, builder in zip(wanted, builders, strict=True)}
    notes = [f"Row {', '.join(abridged(remarks, 5))} is a remark, not a record."] if remarks else []
    return Records(place, titles, found, np.concatenate(numbers), notes)
