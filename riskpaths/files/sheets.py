"""The cells of a workbook: .xlsx, .xls or .ods."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from pathlib import Path

from riskpaths.errors import RiskPathsError

Cells = dict[tuple[int, int], object]  # by row and column, counted from 1

_MAX_MERGED_CELLS = 100_000


def read_sheets(data: bytes, path: Path, limit: int) -> list[tuple[str, Cells]]:
    try:
        is_xlsx = False
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in archive.infolist()) > limit:
                raise RiskPathsError(
                    f"{path}: unpacked, the workbook is past the limit of {limit / 1e6:g} MB. "
                    "Save the one sheet that is needed"
                )
            is_xlsx = "xl/workbook.xml" in archive.namelist()
        return list((_with_openpyxl if is_xlsx else _with_calamine)(data))
    except (RiskPathsError, KeyboardInterrupt):
        raise
    except BaseException:  # openpyxl has no exception of its own, and calamine's panics are bare
        raise RiskPathsError(
            f"{path}: this is no workbook, or it is damaged or has a password. "
            "Save it as .xlsx or CSV"
        ) from None


def _with_openpyxl(data: bytes) -> Iterator[tuple[str, Cells]]:
    """calamine would hold every cell up to the furthest one, and an .xlsx has billions."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        workbook = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    for sheet in workbook.worksheets:
        # The public iterators would visit every cell that was ever formatted.
        cells = {
            place: cell.value for place, cell in sheet._cells.items() if cell.value is not None
        }
        merged = ((one.min_row, one.max_row, one.min_col) for one in sheet.merged_cells.ranges)
        yield sheet.title, _unmerged(cells, merged)


def _with_calamine(data: bytes) -> Iterator[tuple[str, Cells]]:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        top, left = sheet.start or (0, 0)
        cells: Cells = {
            (line, column): datetime.combine(value, time()) if type(value) is date else value
            for line, row in enumerate(sheet.to_python(), top + 1)
            for column, value in enumerate(row, left + 1)
            if value != ""
        }
        merged = ((a[0] + 1, b[0] + 1, a[1] + 1) for a, b in sheet.merged_cell_ranges or ())
        yield name, _unmerged(cells, merged)


def _unmerged(cells: Cells, merged: Iterable[tuple[int, int, int]]) -> Cells:
    """Repeat a value down the rows that it was merged over."""
    for first, last, column in merged:
        if (first, column) in cells and last - first < _MAX_MERGED_CELLS:
            cells |= {(line, column): cells[first, column] for line in range(first, last + 1)}
    return cells
