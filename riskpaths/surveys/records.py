"""Some columns of a file of records, which may have millions of rows and thousands of columns.

The records may be confidential, so a message gives a cell's row and never its content.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from riskpaths.errors import RiskPathsError
from riskpaths.files.numbers import may_be_thousands, parse_number

MAX_RECORDS = 5_000_000
FEWEST_SHARING_A_VALUE = 5  # for a message to show it, so that it identifies nobody
_MOST_VALUES_SHOWN = 30
FIRST_ROWS = 200  # from which a column's content is guessed

Women = NDArray[np.bool_]  # true for some of a survey's
Integers = NDArray[np.int64]
Value = Any  # a float, text, a date, or None for an empty cell

_LETTERED = re.compile(r"\.[a-z_]")  # a special missing value of Stata or SAS
_FILLER = re.compile(r"\.|-+|–|—|na|n/a|#n/a|<na>|nan|nat|null|none|#null!", re.IGNORECASE)


class Filler(str):
    """Text such as NA or NULL. It is an empty cell, unless its column has other empty ones too."""


class Clock(NamedTuple):
    """How a file's own format says that a column's numbers are dates."""

    unit: str  # NumPy's name for seconds, days, months or years
    epoch: str
    step: float = 1  # units for each 1 of the number
    tells_month: bool = True

    def moments(self, numbers: NDArray[np.float64]) -> NDArray[np.datetime64]:
        units = np.floor(np.nan_to_num(numbers).clip(-1e15, 1e15) * self.step).clip(-1e13, 1e13)
        return np.datetime64(self.epoch, self.unit) + units.astype(np.int64)  # type: ignore[call-overload]


class Hint(NamedTuple):
    """What a file shows of a column before it is read."""

    caption: str = ""  # a variable's label
    words: frozenset[str] = frozenset()  # its values' labels, or the text in its first rows


class Chooser(Protocol):
    """From a header to the positions of the columns that are needed."""

    def __call__(self, titles: Sequence[str], hints: Sequence[Hint] = ()) -> list[int]: ...


@dataclass(frozen=True)
class Answers:
    """One column: its distinct values, and the position among them of each record's."""

    title: str
    values: list[Value]
    positions: NDArray[np.int32]
    labels: Mapping[Value, str] = field(default_factory=dict)
    special: frozenset[Value] = frozenset()  # values that the file declares to be missing
    clock: Clock | None = None
    doubtful: frozenset[str] = frozenset()  # text whose code page could not be told
    may_have_lost_codes: bool = False  # pandas empties the special missing values that it reads

    def each(self, by_value: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        """Return, for each record, what its value stands for."""
        return np.asarray(by_value)[self.positions]

    def counts(self) -> NDArray[np.int64]:
        return np.bincount(self.positions, minlength=len(self.values))

    def words(self) -> list[str]:
        """Return each value's label, or else the value as it would be typed."""
        return [self.labels.get(value) or self._typed(value) for value in self.values]

    def _typed(self, value: Value) -> str:
        if self.clock and self.clock.unit in "sD" and isinstance(value, float):
            return str(self.clock.moments(np.array(value)).astype("datetime64[D]"))
        return as_text(value)

    @property
    def is_empty(self) -> bool:
        return all(value is None or value in self.special for value in self.values)

    def safe_to_show(self) -> list[str]:
        """Return the values that a message may list, because they identify nobody."""
        counts = zip(self.words(), self.counts(), strict=True)
        shared = sorted(word for word, n in counts if word and n >= FEWEST_SHARING_A_VALUE)
        return shared if len(self.values) <= _MOST_VALUES_SHOWN else []

    def ranks(self) -> Integers:
        """Number the distinct values in their order, with -1 for those that are missing."""
        keys = [None if x is None or x in self.special else comparable(x) for x in self.values]
        order = sorted(set(keys) - {None}, key=lambda key: (isinstance(key, str), key))
        ranks = {key: rank for rank, key in enumerate(order)}
        return np.array([ranks.get(key, -1) for key in keys])

    def of_rows(self, kept: Women) -> "Answers":
        used, positions = np.unique(self.positions[kept], return_inverse=True)
        values = [self.values[index] for index in used.tolist()]
        return replace(self, values=values, positions=positions.astype(np.int32)).settled()

    def followed_by(self, other: "Answers") -> "Answers":
        positions = np.append(self.positions, other.positions + len(self.values))
        values, special = self.values + other.values, self.special | other.special
        return replace(self, values=values, positions=positions, special=special)

    def settled(self) -> "Answers":
        """Empty fillers such as NA. Where empty cells are of several kinds, keep them as codes."""
        texts = [value for value in self.values if isinstance(value, str)]
        fillers = {text for text in texts if isinstance(text, Filler)}
        special = self.special | {text for text in texts if _LETTERED.fullmatch(text.casefold())}
        if len({text.casefold() for text in fillers}) + (None in self.values) > 1:
            return replace(self, special=special | fillers)
        values = (
            [None if isinstance(x, Filler) else x for x in self.values] if fillers else self.values
        )
        return replace(self, values=values, special=special)


class SurveyRecords(NamedTuple):
    place: str  # the file, and its sheet
    titles: Sequence[str]  # of all its columns
    columns: dict[int, Answers]  # those that were asked for, by position
    rows: NDArray[np.int64]  # each record's number, as the user's own program shows it
    notes: Sequence[str] = ()
    hints: Sequence[Hint] = ()
    lost_stata_formats: bool = False  # as a DataFrame that was read from a Stata file has

    def of_rows(self, kept: Women) -> "SurveyRecords":
        columns = {position: one.of_rows(kept) for position, one in self.columns.items()}
        return self._replace(columns=columns, rows=self.rows[kept])

    def first_row(self, column: Answers, values: Iterable[int]) -> str:
        """Describe where some of a column's values, given by their positions, first stand."""
        row = self.rows[np.isin(column.positions, list(values)).argmax()]
        return f"{self.place}, row {row}, column {column.title}"

    def numbers(self, column: Answers) -> NDArray[np.float64]:
        """Return each distinct value as a number, or NaN. The column tells its decimal mark."""
        texts = [x for x in column.values if isinstance(x, str) and x not in column.special]
        grouping = ""
        if any("," in text for text in texts):
            clear = (
                text for text in texts if re.search("[.,]", text) and not may_be_thousands(text)
            )
            marks = {max(".,", key=text.rfind) for text in clear}
            if len(marks) > 1 or (not marks and not all("," in text for text in texts)):
                raise RiskPathsError(
                    f"{self.place}, column {column.title}: a comma could be a decimal mark or "
                    "separate thousands. Use one decimal mark, and no thousands separator"
                )
            grouping = "," if marks == {"."} else "."
        numbers = np.full(len(column.values), np.nan)
        for index, value in enumerate(column.values):
            if value is not None and value not in column.special:
                number = as_number(value.replace(grouping, "") if isinstance(value, str) else value)
                if number is None or not math.isfinite(number):
                    raise RiskPathsError(
                        f"{self.first_row(column, [index])}: this is no number. Write one such "
                        "as 1.25, or leave the cell empty"
                    )
                numbers[index] = number
        return numbers


def as_text(value: Value) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def as_number(value: Value) -> float | None:
    if isinstance(value, str):
        return parse_number(value)
    return value if isinstance(value, float) else None


def comparable(value: Value) -> Value:
    number = as_number(value)
    return as_text(value).casefold() if number is None else number


def plain(cell: Any) -> Value:
    """Return a library's cell as a Value. What is no number or date is taken as its text."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        cell = cell.strip()
        if cell[:1] in ("'", "="):  # as spreadsheets force text
            cell = cell.removeprefix("=").strip("'\"")
        return Filler(cell) if not cell[:1].isdigit() and _FILLER.fullmatch(cell) else cell or None
    if cell is None or isinstance(cell, date):
        return cell if cell == cell else None
    if isinstance(cell, (float, Real, Decimal, np.bool_)):
        with suppress(TypeError, ValueError, OverflowError):
            return None if math.isnan(cell) else float(cell)
    return plain(str(cell))


class ColumnBuilder:
    """Takes a column's cells in pieces, and keeps each distinct one once."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.seen = defaultdict[Any, int](count().__next__)  # numbered as they are first seen
        self.pieces: list[NDArray[np.int32]] = [np.empty(0, np.int32)]
        self.count = 0

    def add(self, cells: Sequence[Any]) -> None:
        self.count += len(cells)
        if self.count > MAX_RECORDS:
            raise RiskPathsError(f"it is past the limit of {MAX_RECORDS:,} rows. Take a sample")
        self.pieces.append(np.fromiter(map(self.seen.__getitem__, cells), np.int32, len(cells)))

    def column(self, convert: Callable[[Any], Value] = plain, **facts: Any) -> Answers:
        distinct: dict[Value, int] = {}
        merged = [distinct.setdefault(convert(cell), len(distinct)) for cell in self.seen]
        positions = np.array(merged, np.int32)[np.concatenate(self.pieces)]
        return Answers(self.title, list(distinct), positions, **facts)


@contextmanager
def confidential_errors(path: Path, kind: str) -> Iterator[None]:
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
            f"{path}: this cannot be read as {kind}. It may be damaged or have a password. "
            "Save it again, or as CSV"
        )
    raise RiskPathsError(message) from None
