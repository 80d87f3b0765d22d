"""A user's table, once it is found: its cells, its problems, and what was passed over."""

import difflib
import logging
import math
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from riskpaths.errors import RiskPathsError, abridged, refuse, suggestion
from riskpaths.files.grids import Grid, NumberCell, Row
from riskpaths.files.headers import TableKind, positions_of
from riskpaths.files.labels import DISTINGUISHING, LONGEST_LIFE, fold, looks_like_a_date, unmarked
from riskpaths.files.numbers import SPLIT_DECIMAL, Band, may_be_thousands, parse_band, parse_number
from riskpaths.files.options import TableOptions

log = logging.getLogger("riskpaths")

_FOR_WORDS = re.compile(r"|(note|comment|remark|source|description)s?", re.I)
_GROUPED = re.compile(r"\d{1,3}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_LONGEST_TITLE = 160


@dataclass
class InputTable:
    """Rows under one header. It gathers their problems and notes, so that all are told at once.

    What the file says in headings, such as the sex above a block, is here a further column.
    """

    path: Path
    grid: Grid
    header: Row
    kind: TableKind
    options: TableOptions
    titles: list[str] = field(default_factory=list)  # of the columns, as in the file
    names: list[str] = field(default_factory=list)  # of the columns, as the kind knows them
    width: int = 0  # the columns from here on were made from headings
    leading: int = 0  # the number of columns to the left of any side-by-side tables
    over_years: list[str] = field(default_factory=list)  # other names for the column `year`
    captions: list[str] = field(default_factory=list)  # the text above the rows, nearest first
    rows: list[Row] = field(default_factory=list)
    used: set[int] = field(default_factory=set)  # the columns that a reader or the user asked for
    problems: list[str] = field(default_factory=list)
    notes: dict[str, bool] = field(default_factory=dict)  # and whether each has been told
    _marks: dict[int, set[str]] = field(default_factory=dict)  # decimal marks by column; -1 is all

    def place(self, row: Row | None = None) -> str:
        sheet = f", sheet '{self.grid.sheet}'" if self.grid.sheet else ""
        return f"{self.path}{sheet}" + (f", row {row.line}" if row else "")

    @contextmanager
    def checking(self, row: Row | None) -> Iterator[None]:
        """Record an error as one of this row's problems, and go on."""
        try:
            yield
        except RiskPathsError as error:
            self.problems.append(f"{self.place(row)}: {error}")

    def note(self, text: str, kind: str = "Note") -> None:
        self.notes.setdefault(f"{kind}: {self.place()}: {text}", False)

    def warn(self, text: str) -> None:
        self.note(text, "Warning")

    def finish(self) -> None:
        """Refuse the table if it has problems, and otherwise tell of its notes."""
        refuse(self.problems)
        for note in (note for note, told in self.notes.items() if not told):
            log.warning("%s", note)
            self.notes[note] = True

    def find(self, name: str) -> int | None:
        """Return an optional column's position."""
        return self.column(name) if name in self.names else None

    def has(self, name: str) -> bool:
        """Tell whether there is an optional column, which a misspelling must not hide."""
        unknown = [
            fold(title) for title, ours in zip(self.titles, self.names, strict=True) if not ours
        ]
        if name not in self.names and (near := difflib.get_close_matches(name, unknown, 1, 0.76)):
            raise RiskPathsError(
                f"{self.place(self.header)}: there is a column '{near[0]}' but no '{name}'. "
                f"Rename it to {name}, or to something unlike it"
            )
        return name in self.names

    def column(self, name: str) -> int:
        self.used.add(position := self.names.index(name))
        return position

    def position_of(self, typed: str) -> int | None:
        """Return the column that a user means by its title, or by our name for it."""
        typed = "year" if positions_of(typed, self.over_years) else typed
        found = positions_of(typed, self.titles) or positions_of(typed, self.names)
        plain = list(map(unmarked, self.titles))
        return next(iter(found or positions_of(typed, plain)), None)

    def suggest_column(self, typed: str) -> str:
        made_up = {"", self.kind.values} - set(filter(None, self.header.cells))
        remedy = suggestion(typed, [x for x in self.titles + self.over_years if x not in made_up])
        if "year" in self.titles[self.width :]:
            return f"The years across the top count as a column named 'year'. {remedy}"
        return remedy

    def values_in(self, column: int) -> list[str]:
        return list(dict.fromkeys(row.cells[column] for row in self.rows))

    def distinguishes(self, column: int) -> bool:
        """Tell whether a column's title is one of those that tell tables apart."""
        return column >= self.width or bool(DISTINGUISHING.fullmatch(fold(self.titles[column])))

    def describe(self, content: str) -> str:
        """Say in a line what was understood of the file."""
        labels, others = [], []
        for column, title in enumerate(self.titles):
            values = self.values_in(column)
            chosen = fold(title) in map(fold, self.options.where)
            if (chosen or self.distinguishes(column)) and len(values) == 1 and values[0]:
                labels.append(f"{title} {values[0]}")
            elif title and column not in self.used and any(values):
                others.append(title)
        parts = [f"{self.place()} is {self.kind.title}"]
        parts += [f" ({', '.join(dict.fromkeys(labels))})"] if labels else []
        parts.append(f": {content}.")
        if self.captions:
            title = textwrap.shorten(" / ".join(reversed(self.captions)), _LONGEST_TITLE)
            parts.append(f" Its title is “{title}”.")
        parts += [f" Not used: {', '.join(abridged(others, 8))}."] if others else []
        return "".join(parts)

    def number(self, row: Row, column: int, *, count: bool = False) -> float:
        """Return a finite number. In a `count`, a lone separator may well mark thousands."""
        cell, name = row.cells[column], self.titles[column]
        if not cell:
            hint = ", or save the workbook from a spreadsheet if it is a formula"
            raise RiskPathsError(f"{name} is missing. Fill it in{hint if self.grid.sheet else ''}")
        text = cell.removesuffix("%").strip()
        if not isinstance(cell, NumberCell) and _GROUPED.fullmatch(text) and text[0] != "0":
            text = self._without_thousands(text, column, count)
        number = parse_number(text)
        if number is None or not math.isfinite(number):
            what = "became a date" if looks_like_a_date(cell) else "is not a finite number"
            raise RiskPathsError(f"{name} '{cell[:40]}' {what}. Write a number such as 0.25")
        return float(f"{number / 100:.15g}") if cell.endswith("%") else number

    def _without_thousands(self, text: str, column: int, count: bool) -> str:
        mark, *others = re.findall("[.,]", text)
        if others:
            return text.replace(mark, "")
        if column not in self._marks:
            self._marks[column] = _decimal_marks(row.cells[column] for row in self.rows)
        marks = self._marks[column]
        if count and not marks:
            if -1 not in self._marks:
                self._marks[-1] = _decimal_marks(cell for row in self.rows for cell in row.cells)
            marks = self._marks[-1] or ({"."} if self.grid.separator + mark == ",." else set())
        if marks == {mark} or (not count and (not marks or mark == ".")):
            return text
        if count and len(marks) == 1:
            return text.replace(mark, "")
        raise RiskPathsError(
            f"'{text}' could hold a decimal mark or a thousands separator. Use one decimal mark "
            "throughout, and no thousands separator"
        )

    def band(self, row: Row, column: int) -> Band:
        """Return a name, a lower edge or an interval."""
        cell = row.cells[column]
        if not cell:
            raise RiskPathsError(f"{self.titles[column]} is missing. Fill it in")
        band = cell if looks_like_a_date(cell) else parse_band(cell)
        lower = band[0] if isinstance(band, tuple) else band
        if looks_like_a_date(cell) or (isinstance(lower, float) and lower > LONGEST_LIFE):
            raise RiskPathsError(
                f"the band '{cell}' is no age or duration: a spreadsheet may have turned it into "
                "a date. Format the column as text and type it again, or give its lower edge"
            )
        if isinstance(lower, float) and lower < 0:
            raise RiskPathsError(f"the band '{cell}' is negative. Start at 0 or later")
        return band

    def refuse_split_decimals(self, column: int) -> None:
        """Notice decimal commas that have spilt a number into an unused column after it."""
        if self.grid.separator != "," or column + 1 >= self.width:
            return
        followed = [row for row in self.rows if re.fullmatch(r"\d[\d.]*", row.cells[column + 1])]
        spilt = [row for row in followed if row.cells[column].isdigit()]
        for_words = _FOR_WORDS.fullmatch(self.titles[column + 1])
        holds_numbers = len(spilt) < len(followed) or (
            len(spilt) == len(self.rows) and not for_words
        )
        if holds_numbers:
            return
        lines = self.grid.text.content.split("\n")
        for row in spilt:
            whole, fraction = row.cells[column : column + 2]
            in_quotes = rf'"{whole}", *"?{fraction}|{whole}, *"{fraction}"'
            if not re.search(in_quotes, lines[row.line - 1]):
                self.problems.append(f"{self.place(row)}: {SPLIT_DECIMAL}")


def _decimal_marks(cells: Iterator[str]) -> set[str]:
    plain = (c for c in cells if not isinstance(c, NumberCell) and not may_be_thousands(c))
    numbers = (re.fullmatch(r"[-+]?[\d ]*([.,])\d+(?:[eE][-+]?\d+)?", cell) for cell in plain)
    return {number[1] for number in numbers if number}
