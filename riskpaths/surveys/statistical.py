"""Read the files of Stata, SPSS and SAS, with their labels, date formats and missing values."""

import re
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.errors import RiskPathsError
from riskpaths.files.text import Text, check_encoding, decode
from riskpaths.surveys.records import (
    FIRST_ROWS,
    Answers,
    Chooser,
    Clock,
    ColumnBuilder,
    Hint,
    SurveyRecords,
    confidential_errors,
    plain,
)

STATA_MONTHS = Clock("M", "1960-01")

_MARKS = {
    "dta": (b"<stata_dta>",),
    "sav": (b"$FL2", b"$FL3"),
    "xport": (b"HEADER RECORD*******LIB",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
}
_BY_ENDING = {".dta": "dta", ".por": "por"}  # older Stata files and these have no mark
_BYTE_FOR_BYTE = "ISO-8859-1"
_DEFAULT_CODE_PAGES = re.compile(r"(windows-|cp)1252|iso-?8859-1|(us-)?ascii|utf-?8", re.IGNORECASE)

# pyreadstat converts only the formats that it lists, so each family's numbers are converted here.
_SINCE_1960 = partial(Clock, epoch="1960-01-01")
_STATA = {
    r"%-?t[cC].*": _SINCE_1960("s", step=1e-3),
    r"%-?t?d.*": _SINCE_1960("D"),
    r"%-?tw.*": STATA_MONTHS._replace(step=12 / 52),
    r"%-?tm.*": STATA_MONTHS,
    r"%-?tq.*": STATA_MONTHS._replace(step=3, tells_month=False),
    r"%-?th.*": STATA_MONTHS._replace(step=6, tells_month=False),
}
_SPSS = {r"(?i)([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*": Clock("s", "1582-10-14")}
_SAS = {
    r"(?i)(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM.*|EURDFDT|(E|B|IS)8601(D[NTXZ]|LX))[\d.]*": (
        _SINCE_1960("s")
    ),
    r"(?i)(DATE|DAY|DOWNAME|DDMMYY|MMDDYY|MMYY|MON|QTR|YY|YEAR|JUL|PDJUL|WEEK|WORDDAT|NLDATE|EURDF"
    r"|MINGUO|NENGO|HE?B?DATE|(E|B|IS)8601DA)[A-Z]*[\d.]*": _SINCE_1960("D"),
}
_CLOCKS = {"dta": _STATA, "sav": _SPSS, "por": _SPSS, "xport": _SAS, "sas7bdat": _SAS}

Ranges = dict[str, list[dict[str, Any]]]  # each column's missing values, from `lo` to `hi`
Decoder = Callable[[str], Text]


def statistical_kind(path: Path, start: bytes) -> str | None:
    marked = (kind for kind, marks in _MARKS.items() if start.startswith(marks))
    return next(marked, _BY_ENDING.get(path.suffix.casefold()))


def read_statistical(path: Path, kind: str, encoding: str | None, choose: Chooser) -> SurveyRecords:
    import pyreadstat

    with (
        confidential_errors(path, "a Stata, SPSS or SAS file"),
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        source, ranges = path, Ranges()
        if kind == "por":
            source, ranges = _without_missing_values(path, Path(folder))
        read = partial(getattr(pyreadstat, f"read_{kind}"), str(source), output_format="dict")
        decoded = _decoder(read, path, encoding)
        keys: dict[str, Any] = {"disable_datetime_conversion": True}
        keys |= {} if kind == "por" else {"encoding": _BYTE_FOR_BYTE}
        keys |= {"user_missing": True} if kind in ("dta", "sav", "sas7bdat") else {}
        facts = read(metadataonly=True, **keys)[1]
        names = facts.column_names
        titles = [decoded(name).content for name in names]
        texts = [name for name in names if facts.readstat_variable_types[name] == "string"]
        first = read(usecols=texts, row_limit=FIRST_ROWS, **keys)[0] if texts else {}
        hints = []
        for name in names:
            words = {*first.get(name, ()), *facts.variable_value_labels.get(name, {}).values()}
            caption = decoded(facts.column_names_to_labels.get(name) or "").content
            hints.append(Hint(caption, frozenset(decoded(x).content for x in words if x)))
        if not (wanted := choose(titles, hints)):
            return SurveyRecords(str(path), titles, {}, np.arange(0))
        cells, read_facts = read(usecols=[names[i] for i in wanted], **keys)
        if kind == "xport":
            _restore_letters(path, facts, cells, read_facts.missing_user_values)
        read_facts.missing_ranges |= ranges
        columns = {
            i: replace(
                _column(names[i], cells.pop(names[i]), read_facts, kind, decoded), title=titles[i]
            )
            for i in wanted
        }
    count = len(columns[wanted[0]].positions)
    return SurveyRecords(str(path), titles, columns, np.arange(1, count + 1), (), hints)


def _decoder(read: Callable[..., Any], path: Path, encoding: str | None) -> Decoder:
    """Try UTF-8, a code page that the file chose, the user's `encoding`, and last a guess."""
    check_encoding(encoding, path)
    declared = None
    with suppress(Exception):  # a label that its encoding cannot hold
        declared = read(metadataonly=True)[1].file_encoding
    if declared and _DEFAULT_CODE_PAGES.fullmatch(declared):
        declared = None

    def decoded(text: str) -> Text:
        if text.isascii():
            return Text(text)
        data = text.encode(_BYTE_FOR_BYTE, "replace")
        for codec in filter(None, (declared, encoding)):
            with suppress(RiskPathsError):
                return decode(data, path, codec)
        return decode(data, path)

    return decoded


def _column(name: str, cells: Sequence[Any], facts: Any, kind: str, decoded: Decoder) -> Answers:
    """Add a column's value labels and special missing values, the lettered ones spelt as `.a`."""
    letters = {x: f".{x.lower()}" for x in facts.missing_user_values.get(name, ())}
    doubtful = set()

    def convert(cell: Any) -> Any:
        if isinstance(cell, str) and cell not in letters:
            text = decoded(cell)
            doubtful.update([text.content] if text.doubts(text.content) else [])
            return plain(text.content)
        return letters.get(cell) or plain(cell)

    builder = ColumnBuilder(name)
    builder.add(cells)
    column = builder.column(convert)
    ranges = [(one["lo"], one["hi"]) for one in facts.missing_ranges.get(name, ())]
    special = {
        value
        for value in (column.values if ranges else ())
        if any(type(low) is type(value) and low <= value <= high for low, high in ranges)
    }
    labels = {convert(x): word for x, word in facts.variable_value_labels.get(name, {}).items()}
    labels = {x: str(convert(labels[x]) or "") for x in column.values if x in labels}
    form = str(facts.original_variable_types.get(name))
    return replace(
        column,
        labels=labels,
        special=frozenset({*special, *letters.values()}),
        clock=next(
            (one for family, one in _CLOCKS[kind].items() if re.fullmatch(family, form)), None
        ),
        doubtful=frozenset(doubtful),
    )


def _restore_letters(
    path: Path, facts: Any, cells: Mapping[str, list[Any]], letters: dict[str, list[str]]
) -> None:
    """pyreadstat empties a transport file's `.A` to `.Z`, which are the cell's first byte."""
    data = np.memmap(path, np.uint8, "r")
    records = (bytes(data[at : at + 23]) for at in range(0, len(data), 80))
    start = 80 + 80 * next(i for i, x in enumerate(records) if x == b"HEADER RECORD*******OBS")
    widths = [facts.variable_storage_width[name] for name in facts.column_names]
    for name, offset in zip(facts.column_names, np.cumsum([0, *widths]).tolist(), strict=False):
        if name in cells and facts.readstat_variable_types[name] != "string":
            firsts = bytes(data[start + offset :: sum(widths)]).decode(_BYTE_FOR_BYTE)
            for row, (cell, first) in enumerate(zip(cells[name], firsts, strict=False)):
                if cell is None and ("A" <= first <= "Z" or first == "_"):
                    cells[name][row] = first
            letters[name] = [cell for cell in set(cells[name]) if isinstance(cell, str)]


def _without_missing_values(path: Path, folder: Path) -> tuple[Path, Ranges]:
    """pyreadstat empties a portable file's missing values, so copy it without their declarations.

    Its dictionary is a run of tags, each followed by numbers in base 30 and by counted strings.
    """
    text = "".join(
        line.ljust(80) for line in re.split("\r?\n", path.read_bytes().decode("latin-1"))
    )
    at, ranges, name, is_text = text.index("SPSSPORT") + 9, Ranges(), "", False

    def field(kind: str) -> str:
        nonlocal at
        end = text.index("/", at)
        start, at = at, end + 1 + (int(text[at:end], 30) if kind == "s" else 0)
        return text[end + 1 : at] if kind == "s" else text[start:end]

    field("s"), field("s")  # the date and the time
    kept = [text[:at]]
    fields = (
        dict.fromkeys("1236C", "s") | dict.fromkeys("4589A", "n") | {"7": "nsnnnnnn", "B": "nn"}
    )
    while (tag := text[(start := at)]) in fields:
        at += 1
        found = [field("s" if is_text and tag == "8" else kind) for kind in fields[tag]]
        if tag == "7":
            name, is_text = found[1], found[0] != "0"
        if tag in "89AB" and not is_text and all(re.fullmatch(r" *-?\w+", x) for x in found):
            low, high = (float(int(x, 30)) for x in (found[0], found[-1]))
            ends = {"lo": -np.inf if tag == "9" else low, "hi": np.inf if tag == "A" else high}
            ranges.setdefault(name, []).append(ends)
        else:
            kept.append(text[start:at])
    if not ranges:
        return path, ranges
    text = "".join([*kept, text[at:]]).rstrip()
    lines = (text[first : first + 80].ljust(80, "Z") for first in range(0, len(text), 80))
    (folder / path.name).write_bytes("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
    return folder / path.name, ranges
