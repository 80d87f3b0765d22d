"""Write tables so that names stay text, and files so that a kill leaves the old one whole."""

import csv
import math
import os
import re
import shutil
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

Columns = Mapping[str, Any]  # equally long arrays, by name

_ROWS_WORTH_ARROW = 10_000  # it writes ten times as fast, but takes half a second to import
_SAMPLE = 1000  # rows
_PIECES_AT_ONCE = 2
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\t\r\n]')


def guarded(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, whose file takes the place of `path` once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a text file, whole or not at all."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def nearest_existing(path: Path) -> Path:
    return next(one for one in (path, *path.absolute().parents) if os.path.lexists(one))


def can_write_in(folder: Path) -> bool:
    """Tell whether a folder can be written to, after making it if need be."""
    existing = nearest_existing(folder)
    return existing.is_dir() and os.access(existing, os.W_OK)


def link_or_copy(source: Path, destination: Path) -> None:
    """Give a file a second name. That is safe because we replace files, and never edit one."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        destination.hardlink_to(source)
    except OSError:
        with replacing(destination) as partial:
            shutil.copyfile(source, partial)


def write_csv(path: Path, pieces: Iterable[Columns], separator: str = ",") -> None:
    """Write a table piece by piece, in UTF-8. Numbers keep every bit; missing ones are empty."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        if (first := next(pieces := iter(pieces), None)) is None:
            return
        rows = csv.writer(file, delimiter=separator, lineterminator="\n")
        rows.writerow(map(guarded, first))
        if len(next(iter(first.values()))) >= _ROWS_WORTH_ARROW:
            file.flush()
            for text in _formatted_in_threads(chain([first], pieces), separator):
                file.buffer.write(text)
            return
        for piece in chain([first], pieces):
            cells = (map(_cell, np.asarray(values).tolist()) for values in piece.values())
            rows.writerows(zip(*cells, strict=True))


def _formatted_in_threads(pieces: Iterable[Columns], separator: str) -> Iterator[Any]:
    """Arrow releases Python's lock. `Executor.map` would hold every piece at once."""
    with ThreadPoolExecutor(_PIECES_AT_ONCE) as threads:
        waiting: deque[Future[Any]] = deque()
        for piece in pieces:
            waiting.append(threads.submit(_formatted_by_arrow, piece, separator))
            if len(waiting) >= _PIECES_AT_ONCE:
                yield waiting.popleft().result()
        yield from (one.result() for one in waiting)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return guarded(value) if isinstance(value, str) else value


def _formatted_by_arrow(piece: Columns, separator: str) -> Any:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    columns, quoting = {}, "none"
    for name, values in piece.items():
        try:
            column = pa.array(values, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):  # it has both numbers and names
            column = pa.array([x if isinstance(x, str) else str(_cell(x)) for x in values])
        if not pa.types.is_primitive(column.type) and column.null_count < len(column):
            column = column.dictionary_encode()
            texts = [guarded(text) for text in column.dictionary.to_pylist()]
            column = pa.array(texts).take(column.indices)
            quoting = "needed" if any(map(_NEEDS_QUOTES.search, texts)) else quoting
        columns[name] = column
    # Formatting numbers is slow, so a column that repeats has each value formatted once.
    for name, column in columns.items() if quoting == "none" else ():  # text would be quoted
        if pa.types.is_floating(column.type) and len(column[:_SAMPLE].unique()) <= _SAMPLE / 2:
            coded = column.dictionary_encode()
            columns[name] = coded.dictionary.cast(pa.string()).take(coded.indices)
    options = arrow_csv.WriteOptions(
        include_header=False, delimiter=separator, quoting_style=quoting
    )
    arrow_csv.write_csv(pa.table(columns), text := pa.BufferOutputStream(), options)
    return text.getvalue()


def write_parquet(path: Path, pieces: Iterable[Columns]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def as_table(piece: Columns) -> pa.Table:
        # Typed, because a piece may have no text to infer a type from.
        kinds = {n: pa.string() if x.dtype == object else None for n, x in piece.items()}
        return pa.table({n: pa.array(x, kinds[n], from_pandas=True) for n, x in piece.items()})

    tables = map(as_table, pieces)
    first = next(tables)
    with replacing(path) as partial, parquet.ParquetWriter(partial, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def as_columns(rows: list[dict[str, Any]]) -> Columns:
    """Turn rows with the same keys into columns."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: np.array(cells, object if any(isinstance(x, str | None) for x in cells) else None)
        for name, cells in columns.items()
    }
