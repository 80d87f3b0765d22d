"""The cells of a workbook: .xlsx, .xls or .ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from riskpaths.errors import RiskPathsError

SheetRows = dict[int, list[Any]]  # by their numbers, in order. An empty cell is ""

WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_MAY_HAVE_ERRORS = re.compile(rb""" t=["']e["']|value-type="error\"""")
_EMPTY_ERROR = re.compile(rb'office:string-value=""(?=[^>]*value-type="error")')
_MAX_MERGED_CELLS = 100_000
_MAX_CELLS = 30_000_000  # in a sheet that is read whole


def read_sheets(data: bytes, path: Path, limit: int | None) -> list[tuple[str, SheetRows]]:
    """Read every sheet. With no limit on its bytes, a workbook is taken to be large and dense."""
    try:
        if not data.startswith(b"PK"):
            return _with_errors_of_xls(list(_with_calamine(data)), data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {*archive.namelist()}:
            raise RiskPathsError(f"{path}: this is a zip archive, and no workbook. Unpack it")
        if limit and sum(part.file_size for part in archive.infolist()) > limit:
            raise RiskPathsError(
                f"{path}: unpacked, the workbook is past the limit of {limit / 1e6:g} MB. "
                "Save the one sheet that is needed"
            )
        if limit and "xl/workbook.xml" in archive.namelist():
            return list(_with_openpyxl(data))
        if any(_cells_spanned(archive, part) > _MAX_CELLS for part in archive.namelist()):
            raise RiskPathsError(f"{path}: a sheet spans over {_MAX_CELLS:,} cells. Save it as CSV")
        return list(_with_calamine(_errors_as_text(archive) or data))
    except (RiskPathsError, KeyboardInterrupt):
        raise
    except BaseException:  # openpyxl has no exception of its own, and calamine's panics are bare
        raise RiskPathsError(
            f"{path}: this is no workbook, or it is damaged or has a password. "
            "Save it as .xlsx or CSV"
        ) from None


def _with_openpyxl(data: bytes) -> Iterator[tuple[str, SheetRows]]:
    """calamine is faster, but holds every cell up to the furthest, and an .xlsx has billions."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        workbook = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    for sheet in workbook.worksheets:
        rows: SheetRows = {}
        # The public iterators would visit every cell that was ever formatted.
        for (line, column), cell in sheet._cells.items():
            if cell.value is not None:
                _put(rows, line, column, cell.value)
        merged = ((one.min_row, one.max_row, one.min_col) for one in sheet.merged_cells.ranges)
        yield sheet.title, _unmerged(rows, merged)


def _with_calamine(data: bytes) -> Iterator[tuple[str, SheetRows]]:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        top, left = sheet.start or (0, 0)
        rows = {line: [*[""] * left, *row] for line, row in enumerate(sheet.to_python(), top + 1)}
        merged = ((a[0] + 1, b[0] + 1, a[1] + 1) for a, b in sheet.merged_cell_ranges or ())
        yield name, _unmerged(rows, merged)


def _errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """calamine reads a cell such as #VALUE! as empty. Return a workbook in which it is text."""
    sheets = (name for name in archive.namelist() if re.match(r"xl/worksheets/|content.xml", name))
    mended = {}
    for name in sheets:
        if _MAY_HAVE_ERRORS.search(xml := archive.read(name)):
            mended[name] = _EMPTY_ERROR.sub(b"", re.sub(rb"""(?<=\st=)["']e["']""", b'"str"', xml))
    if not mended:
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            target.writestr(name, mended.get(name) or archive.read(name))
    return copy.getvalue()


def _with_errors_of_xls(
    sheets: list[tuple[str, SheetRows]], data: bytes
) -> list[tuple[str, SheetRows]]:
    import xlrd

    workbook = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True)
    for name, rows in (one for one in sheets if one[1]):
        sheet = workbook.sheet_by_name(name)
        for row in range(sheet.nrows):
            if xlrd.XL_CELL_ERROR not in sheet.row_types(row):
                continue
            for column, cell in enumerate(sheet.row(row), 1):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    _put(rows, row + 1, column, xlrd.error_text_from_code[cell.value])
    return sheets


def _cells_spanned(archive: zipfile.ZipFile, part: str) -> int:
    from openpyxl.utils import column_index_from_string

    last = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', archive.open(part).read(4096))
    return column_index_from_string(last[1].decode()) * int(last[2]) if last else 0


def _put(rows: SheetRows, line: int, column: int, value: object) -> None:
    row = rows.setdefault(line, [])
    row += [""] * (column - len(row))
    row[column - 1] = value


def _unmerged(rows: SheetRows, merged: Iterable[tuple[int, int, int]]) -> SheetRows:
    """Repeat a value down the rows that it was merged over."""
    for first, last, column in merged:
        if last - first < _MAX_MERGED_CELLS and (own := rows.get(first, [])[column - 1 : column]):
            for line in range(first, last + 1):
                _put(rows, line, column, *own)
    return dict(sorted(rows.items()))
