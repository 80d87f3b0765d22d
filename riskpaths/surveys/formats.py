"""Read records from text, a workbook, Stata, SPSS, SAS, Parquet or a DataFrame."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError, abridged, listing
from riskpaths.files.grids import Grid, Header, ask_for_sheet, best_headers, of_sheet, stream_grids
from riskpaths.files.labels import is_total
from riskpaths.files.numbers import SPLIT_DECIMAL
from riskpaths.files.options import TableOptions
from riskpaths.files.text import decode_escaped
from riskpaths.surveys.records import (
    FIRST_ROWS,
    Chooser,
    ColumnBuilder,
    Hint,
    SurveyRecords,
    confidential_errors,
    plain,
)
from riskpaths.surveys.statistical import read_statistical, statistical_kind

_ROWS_AT_ONCE = 2_000
_LAST_ROWS = 5
_REMARK = re.compile(r"#(?!#|N/?[AVD]$|\S+[!?]$|\d+$)")  # and no cell such as #N/A or #REF!
_SUMMARY = re.compile(r"(mean|median|count|totals?\b.*):?", re.IGNORECASE)
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"RDX")


def read_records(path: Path, options: TableOptions, choose: Chooser) -> SurveyRecords:
    """Read the columns that `choose` picks from the likeliest header. Content tells the format."""
    with confidential_errors(path, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(_PACKED):
        raise RiskPathsError(f"{path}: this is packed, or R's own file. Unpack it, or save as CSV")
    kind = statistical_kind(path, start)
    if not kind and not start.startswith(b"PAR1"):
        with confidential_errors(path, "text"):
            grids = of_sheet(path, stream_grids(path, start, options.encoding), options.sheet)
            return _from_grids(path, grids, options.encoding, choose)
    of_sheet(path, [], options.sheet)  # which refuses any
    if kind:
        return read_statistical(path, kind, options.encoding, choose)
    return _from_parquet(path, choose)


def from_frame(frame: Any, choose: Chooser) -> SurveyRecords:
    from pandas.io.stata import StataMissingValue

    titles = [str(title) for title in frame.columns]
    hints = [_hint(cells) for cells in frame.head(FIRST_ROWS).to_numpy(object).T]
    columns, from_stata = {}, False
    for position in choose(titles, hints):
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
    rows = np.arange(1, len(frame) + 1)
    last = zip(rows[::-1], frame.tail(_LAST_ROWS)[::-1].itertuples(), strict=False)
    ends = [(row, [x for x in cells if isinstance(x, str)]) for row, cells in last]
    return _without_totals(
        SurveyRecords("the table", titles, columns, rows, (), hints, from_stata), ends
    )


def _hint(cells: Iterable[Any]) -> Hint:
    return Hint(
        words=frozenset(x for cell in cells if isinstance(cell, str) and (x := cell.strip()))
    )


def _without_totals(records: SurveyRecords, ends: list[tuple[int, list[str]]]) -> SurveyRecords:
    """Drop rows of totals or means. `ends` are the last rows, from the end, with their text."""
    totals = [
        row
        for row, texts in ends
        if any(map(_SUMMARY.fullmatch, texts)) or any(map(is_total, texts[:1]))
    ]
    if not totals or len(totals) == len(ends) or totals != [row for row, _ in ends[: len(totals)]]:
        return records
    note = f"Row {listing(map(str, sorted(totals)))} sums up the others, and is left out."
    return records.of_rows(~np.isin(records.rows, totals))._replace(notes=[*records.notes, note])


def _from_parquet(path: Path, choose: Chooser) -> SurveyRecords:
    from pyarrow import parquet

    with confidential_errors(path, "Parquet"), parquet.ParquetFile(path) as file:
        titles = file.schema_arrow.names
        texts = [one.name for one in file.schema_arrow if "string" in str(one.type)]
        first = next(file.iter_batches(FIRST_ROWS, columns=texts), None) if texts else None
        hints = [_hint(first[x].tolist()) if first and x in texts else Hint() for x in titles]
        builders = {position: ColumnBuilder(titles[position]) for position in choose(titles, hints)}
        for piece in file.iter_batches(columns=[one.title for one in builders.values()]):
            for builder in builders.values():
                column = piece[builder.title]
                if getattr(column.type, "extension_name", "") == "pandas.period":
                    column = column.to_pandas()
                builder.add(column.tolist())
        columns = {position: builder.column() for position, builder in builders.items()}
        return SurveyRecords(
            str(path), titles, columns, np.arange(1, file.metadata.num_rows + 1), (), hints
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
    if len(choose(titles)) < 2:
        return SurveyRecords(place, titles, {}, np.arange(0))
    below = [
        cells for _, cells in header.head[header.position + 1 :] if cells[1:] and cells != titles
    ]
    hints = [_hint(cells[i] for cells in below if cells[i:]) for i in range(len(titles))]
    wanted, separator, ends = choose(titles, hints), grid.separator, deque[Any](maxlen=_LAST_ROWS)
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
            if filled == 1 or _REMARK.match(str(cells[0])):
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
                ends.appendleft((line, cells))
                yield line, *own

    numbers, each = [np.arange(0)], records()
    while piece := list(islice(each, _ROWS_AT_ONCE)):
        lines, *columns = zip(*piece, strict=True)
        numbers.append(np.array(lines))
        for builder, column in zip(builders, columns, strict=True):
            builder.add(column)
    found = {i: builder.column() for i, builder in zip(wanted, builders, strict=True)}
    notes = [f"Row {', '.join(abridged(remarks, 5))} is a remark, not a record."] if remarks else []
    texts = [
        (line, [x.strip() for x in cells if isinstance(x, str) and x.strip()])
        for line, cells in ends
    ]
    whole = SurveyRecords(place, titles, found, np.concatenate(numbers), notes, hints)
    return _without_totals(whole, texts)
