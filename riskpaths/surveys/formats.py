"""Read records from text, a workbook, Stata, SPSS, SAS, Parquet or a DataFrame."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError, abridged
from riskpaths.files.grids import Grid, Header, ask_for_sheet, best_headers, of_sheet, stream_grids
from riskpaths.files.numbers import SPLIT_DECIMAL
from riskpaths.files.options import TableOptions
from riskpaths.files.text import decode_escaped
from riskpaths.surveys.records import (
    STATA_EPOCH,
    Answers,
    Chooser,
    ColumnBuilder,
    SurveyRecords,
    plain,
)

_ROWS_AT_ONCE = 20_000
_STATISTICAL = {
    "dta": (b"<stata_dta>",),
    "sav": (b"$FL2", b"$FL3"),
    "xport": (b"HEADER RECORD*******LIB",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
}
_BY_ENDING = {".dta": "dta", ".por": "por"}  # older Stata files and these have no mark
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"RDX")


def read_records(path: Path, options: TableOptions, choose: Chooser) -> SurveyRecords:
    """Read the columns that `choose` picks from the likeliest header. Content tells the format."""
    with _reading(path, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(_PACKED):
        raise RiskPathsError(f"{path}: this is packed, or R's own file. Unpack it, or save as CSV")
    marked = (kind for kind, marks in _STATISTICAL.items() if start.startswith(marks))
    kind = next(marked, _BY_ENDING.get(path.suffix.casefold()))
    if not kind and not start.startswith(b"PAR1"):
        with _reading(path, "text"):
            grids = of_sheet(path, stream_grids(path, start, options.encoding), options.sheet)
            return _from_grids(path, grids, options.encoding, choose)
    of_sheet(path, [], options.sheet)  # which refuses any
    if kind:
        return _from_statistical(path, kind, options.encoding, choose)
    return _from_parquet(path, choose)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any error into one of ours, because a library's own message could quote a record."""
    try:
        yield
        return
    except RiskPathsError as error:
        message = str(error) if str(path) in str(error) else f"{path}: {error}"
    except OSError as error:
        message = f"{path}: {error.strerror or 'it is damaged'}. Check the file"
    except Exception:
        message = (
            f"{path}: this cannot be read as {kind}. It may be damaged, have a password, or need "
            "an `encoding`. Save it again, or as CSV"
        )
    raise RiskPathsError(message) from None


def from_frame(frame: Any, choose: Chooser) -> SurveyRecords:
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
    return SurveyRecords("the table", titles, columns, np.arange(1, len(frame) + 1), (), from_stata)


def _from_parquet(path: Path, choose: Chooser) -> SurveyRecords:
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
        return SurveyRecords(str(path), titles, columns, np.arange(1, file.metadata.num_rows + 1))


def _from_statistical(
    path: Path, kind: str, encoding: str | None, choose: Chooser
) -> SurveyRecords:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    keys: dict[str, Any] = {"encoding": encoding} if encoding and kind != "por" else {}
    keys["output_format"] = "dict"
    with _reading(path, "a Stata, SPSS or SAS file"):
        titles = read(str(path), metadataonly=True, **keys)[1].column_names
        if not (wanted := choose(titles)):
            return SurveyRecords(str(path), titles, {}, np.arange(0))
        keys |= {"user_missing": True} if kind in ("dta", "sav", "sas7bdat") else {}
        cells, facts = read(str(path), usecols=[titles[i] for i in wanted], **keys)
        columns = {i: _labelled(titles[i], cells.pop(titles[i]), facts) for i in wanted}
    count = len(columns[wanted[0]].positions)
    return SurveyRecords(str(path), titles, columns, np.arange(1, count + 1))


def _labelled(title: str, cells: Sequence[Any], facts: Any) -> Answers:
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


def _header(choose: Chooser, grid: Grid) -> Header | None:
    """Return the first row that has most of the wanted names, or else the widest."""
    head = grid.head()
    ranks = [(n := len(choose(cells)), 0 if n else sum(map(bool, cells))) for _, cells in head]
    return Header(max(ranks), grid, head, ranks.index(max(ranks))) if head else None


def _from_grids(
    path: Path, grids: Sequence[Grid], encoding: str | None, choose: Chooser
) -> SurveyRecords:
    if not (headers := best_headers(grids, partial(_header, choose))):
        return SurveyRecords(str(path), (), {}, np.arange(0))
    best = [one for one in headers if one.rank == max(other.rank for other in headers)]
    if best[1:] and best[0].rank[0] > 1:
        raise ask_for_sheet(path, best, "records")
    grid = best[0].grid
    found = _gather(f"{path}, sheet '{grid.sheet}'" if grid.sheet else str(path), best[0], choose)
    # Only the cells that are not ASCII need decoding.
    for position, column in () if grid.sheet else found.columns.items():
        if foreign := [value for value in column.values if value and not value.isascii()]:
            text = decode_escaped((value.replace("\n", " ") for value in foreign), path, encoding)
            mended = dict(zip(foreign, map(plain, text.content.split("\n")), strict=True))
            found.columns[position] = replace(
                column,
                values=[mended.get(value, value) for value in column.values],
                doubtful=frozenset(x for x in mended.values() if x and text.doubts(x)),
            )
    return found


def _gather(place: str, header: Header, choose: Chooser) -> SurveyRecords:
    """Collect the rows under a header. Empty ones, remarks and a repeated header are no records."""
    grid, (top, titles) = header.grid, header.head[header.position]
    wanted, separator = list(choose(titles)), grid.separator
    if len(wanted) < 2:
        return SurveyRecords(place, titles, {}, np.arange(0))
    builders, pick = [ColumnBuilder(titles[position]) for position in wanted], itemgetter(*wanted)
    width, repeated, remarks = len(titles), pick(titles), list[str]()
    shift = None  # R writes no title above its column of row names

    def records() -> Iterator[tuple[Any, ...]]:
        nonlocal shift
        for line, cells in (grid.all_rows or grid.raw_rows)():
            if line <= top or not (filled := len(cells) - cells.count("")):
                continue
            if shift is None:
                shift = len(cells) == width + 1 and cells[0] == "1" and separator in (" ", "\t")
            if filled == 1 or str(cells[0]).startswith("#"):
                remarks.append(str(line))
                continue
            cells = cells[1:] if shift else cells
            if len(cells) != width:
                if (separator and any(cells[width:])) or separator == " ":
                    cause = SPLIT_DECIMAL if separator == "," else "mend it, or use semicolons"
                    raise RiskPathsError(
                        f"row {line} has {len(cells)} cells under {width} titles: {cause}"
                    )
                cells = [*cells, *[""] * (width - len(cells))]
            if (own := pick(cells)) != repeated:
                yield line, *own

    numbers, each = [np.arange(0)], records()
    while piece := list(islice(each, _ROWS_AT_ONCE)):
        lines, *columns = zip(*piece, strict=True)
        numbers.append(np.array(lines))
        for builder, column in zip(builders, columns, strict=True):
            builder.add(column)
    found = {i: builder.column() for i, builder in zip(wanted, builders, strict=True)}
    notes = [f"Row {', '.join(abridged(remarks, 5))} is a remark, not a record."] if remarks else []
    return SurveyRecords(place, titles, found, np.concatenate(numbers), notes)
