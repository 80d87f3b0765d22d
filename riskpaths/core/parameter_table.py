"""The long parameter table: country, period, parameter, band, value, and perhaps resample."""

import math
import re
from abc import ABC, abstractmethod
from collections import ChainMap, Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from riskpaths.core import limits
from riskpaths.core.cohorts import fold_name
from riskpaths.errors import (
    PlacedError,
    RiskPathsError,
    abridged,
    listing,
    located,
    match_name,
    refuse,
)
from riskpaths.files.grids import Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import fold, looks_like_a_date
from riskpaths.files.numbers import Band
from riskpaths.files.selection import comparable, require_one_table
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding

EVERY = "*"
DIMENSIONS = ("country", "period")
PARAMETER_TABLE = TableKind(
    "a parameter table",
    needs=(("parameter",), ("band",), ("value",)),
    usual={name: name for name in (*DIMENSIONS, "resample")},
)
_OTHER_UNITS = re.compile(
    r"per[ -](1[ ,.]*0|thousand|cent|hundred|month)|monthly|\bmonths\b|‰", re.I
)

Key = tuple[str, str, str]  # folded country, folded period, parameter


class Entry(NamedTuple):
    """A value, and where it stands."""

    row: Row
    start: str | float  # a name or a lower edge
    end: float | None  # where it was typed as a range
    value: float


def entry(row: Row, band: Band, value: float) -> Entry:
    start, end = band if isinstance(band, tuple) else (band, None)
    return Entry(row, start, end, value)


def not_negative(name: str, value: float) -> float:
    if value < 0:
        raise RiskPathsError(f"{name} is negative ({value:g}). Give 0 or more")
    return value + 0.0  # -0 is 0


def distinct(table: InputTable, name: str, entries: Sequence[Entry]) -> list[Entry]:
    """Return the first entry for each band, in the order of the rows. The others are problems."""
    seen: dict[str | float, Entry] = {}
    for one in sorted(entries):
        if (first := seen.setdefault(one.start, one)) is not one:
            band = one.start if isinstance(one.start, str) else f"from {one.start:g}"
            what = f"the band {band} of {name}" if band else name
            table.problems.append(
                f"{table.place(one.row)}: {what} is a duplicate of row "
                f"{first.row.line}. Keep one, or put an exception in a later file"
            )
    return list(seen.values())


class LongTable(ABC):
    """A checked table, from which cohorts take their parameters. Each model reads its own bands."""

    parameters: Collection[str]
    person = "woman"

    def __init__(self, table: InputTable) -> None:
        self.table = table
        self.groups: dict[Key, list[Entry]] = {}
        self.resampled: dict[int, dict[Key, list[Entry]]] = defaultdict(dict)
        self.names: dict[str, dict[str, str]] = {dimension: {} for dimension in DIMENSIONS}
        present = [dimension for dimension in DIMENSIONS if table.has(dimension)]
        numbered = table.find("resample")
        if numbered is not None and len(set(map(comparable, table.values_in(numbered)))) > 1:
            present.insert(0, "resample")  # a single one that `where` chose stands by itself
        self.columns = {n: table.column(n) for n in (*present, "parameter", "band", "value")}
        self.choose_rows()
        self._refuse_another_models()
        require_one_table(table, [i for name, i in self.columns.items() if name != "value"])
        _warn_of_other_units(table, self.person)
        table.refuse_split_decimals(self.columns["value"])
        self._with_bad_band: set[Key] = set()
        for row in table.rows:
            self._read(row)
        # A row for every country or period need not be whole by itself.
        shared = {general for key in self.groups for general in _covering(key) if general != key}
        for key in [key for key in self.groups if key not in shared]:
            if not self._with_bad_band & set(_covering(key)):
                self._build(key)
        if not table.problems:
            self._check_resamples()
        refuse(sorted(table.problems, key=_row_number))
        table.finish()

    @abstractmethod
    def choose_rows(self) -> None:
        """Take out of the table any rows that are no parameters, such as totals."""

    def parameter_in(self, cell: str) -> str:
        return match_name(fold(cell), self.parameters, "parameter")

    @abstractmethod
    def band_in(self, row: Row, name: str) -> Band: ...

    def checked(self, name: str, value: float) -> float:
        """Refuse a value that the parameter cannot take."""
        return not_negative(name, value)

    def entry_for(self, row: Row, name: str, band: Band, value: float) -> Entry | None:
        return entry(row, band, value)

    @abstractmethod
    def assemble(self, name: str, whose: str, entries: Sequence[Entry]) -> Any:
        """Return a parameter from its rows. Problems go to the table."""

    def describe(self) -> str:
        given = ", ".join(abridged(list(dict.fromkeys(name for _, _, name in self.groups)), 8))
        parts = [f"{len(self.table.rows):,} values of {given}"]
        for dimension, names in self.names.items():
            parts.append(
                "for " + (", ".join(abridged(list(names.values()), 5)) or f"every {dimension}")
            )
        if self.resampled:
            parts.append(f"with {len(self.resampled):,} resamples")
        return self.table.describe(", ".join(parts))

    def _refuse_another_models(self) -> None:
        """Give one message, and not one for each row."""
        names = dict.fromkeys(row.cells[self.columns["parameter"]] for row in self.table.rows)
        for name in names:
            with suppress(RiskPathsError):
                self.parameter_in(name)
                return
        if len(names) > 1:
            raise RiskPathsError(
                f"{self.table.place()}: it has {listing((name[:60] for name in names), 4)}, but "
                f"the model's parameters are {listing(self.parameters, 12)}. Rename them, or name "
                "their own model both in the study and in this file's entry, as in "
                "`parameters: [{path: rates.csv, model: illness.yaml}]`"
            )

    def _check_resamples(self) -> None:
        """Each resample has the same rows, for whole parameters that have an estimate."""
        table, keys = self.table, {key for groups in self.resampled.values() for key in groups}
        if not self.groups:
            table.problems.append(f"{table.place()}: no row has the estimate. Give it resample 0")
            return
        if len(self.resampled) > limits.RESAMPLES:
            raise RiskPathsError(
                f"{table.place()}: it has more than {limits.RESAMPLES:,} resamples. Keep fewer"
            )
        for number, key in product(range(1, len(self.resampled) + 1), sorted(keys)):
            own, usual = self.resampled.get(number, {}).get(key, []), self.groups.get(key, [])
            if not (own and self.bands_agree(own, usual)):
                place = table.place(own[0].row if own else None)
                whose = f" for {key[0]}, {key[1]}" * (key[:2] != (EVERY, EVERY))
                table.problems.append(
                    f"{place}: resample {number} {'has other bands of' if own else 'lacks'} "
                    f"{key[2]}{whose}. Number the resamples from 1, and give each "
                    "the rows that the estimate, resample 0, has"
                )

    def bands_agree(self, resample: list[Entry], estimate: list[Entry]) -> bool:
        return Counter(x[1:3] for x in resample) == Counter(x[1:3] for x in estimate)

    def _read(self, row: Row) -> None:
        table = self.table
        country = period = name = ""
        band, value, resample = None, 0.0, 0
        with table.checking(row):
            country = self._name(row, "country")
        with table.checking(row):
            period = self._name(row, "period")
        with table.checking(row):
            name = self.parameter_in(row.cells[self.columns["parameter"]])
            band = self.band_in(row, name)
        with table.checking(row):
            value = self.checked(name or "the value", table.number(row, self.columns["value"]))
        with table.checking(row):
            resample = self._resample(row)
        if band is None:
            self._with_bad_band.add((country, period, name))
        elif country and period and (one := self.entry_for(row, name, band, value)):
            groups = self.resampled[resample] if resample else self.groups
            groups.setdefault((country, period, name), []).append(one)

    def _resample(self, row: Row) -> int:
        if "resample" not in self.columns or not row.cells[self.columns["resample"]]:
            return 0
        number = self.table.number(row, self.columns["resample"], count=True)
        if number < 0 or not number.is_integer():
            raise RiskPathsError(f"resample is {number:g}. Give 0 for the estimate, or 1, 2, 3...")
        return int(number)

    def _name(self, row: Row, dimension: str) -> str:
        if dimension not in self.columns:
            return EVERY
        name = row.cells[self.columns[dimension]]
        if not name:
            raise RiskPathsError(
                f"{dimension} is missing. Fill it in, with * for every {dimension}"
            )
        if name.endswith(" 00:00:00") and looks_like_a_date(name):
            raise RiskPathsError(f"the {dimension} became a date. Format the column as text")
        name = re.sub(r"^(\d{4})[.,]0+$", r"\1", name)  # a year, formatted as a number
        if name != EVERY:
            self.names[dimension].setdefault(fold_name(name), name)
        return fold_name(name)

    def _build(self, key: Key, resample: int = 0) -> Any:
        """Join the rows that apply. A whole schedule replaces one that is given for everyone."""
        groups = ChainMap(self.resampled.get(resample, {}), self.groups)
        found = {general: groups[general] for general in _covering(key) if general in groups}
        starts = {general: {one.start for one in entries} for general, entries in found.items()}
        replaced = {
            general
            for specific in found
            for general in _covering(specific)
            if general != specific and general in found and starts[general] <= starts[specific]
        }
        entries = [one for general in found if general not in replaced for one in found[general]]
        if not entries:
            return None
        names = [self.names[dim].get(name) for dim, name in zip(DIMENSIONS, key, strict=False)]
        whose = f" for {', '.join(filter(None, names))}" if any(names) else ""
        return self.assemble(key[2], whose, entries)

    def values(self, country: str, period: str) -> dict[str, Any]:
        """Return the parameters that the table gives a cohort."""
        built = {
            n: self._build((fold_name(country), fold_name(period), n)) for n in self.parameters
        }
        refuse(self.table.problems, PlacedError)
        return {name: value for name, value in built.items() if value is not None}

    def resamples(self, country: str, period: str) -> list[dict[str, Any]]:
        """Return, for each resample, the parameters that it gives a cohort anew."""
        keys = [(fold_name(country), fold_name(period), name) for name in self.parameters]
        keys = [key for key in keys if self.resampled.get(1, {}).keys() & _covering(key)]
        numbers = sorted(self.resampled) if keys else []
        built = [{key[2]: self._build(key, number) for key in keys} for number in numbers]
        refuse(self.table.problems, PlacedError)
        return built

    def cells_of(self, dimension: str, name: str) -> dict[tuple[str, str | float], Row]:
        """Return the parameters and bands that are given under a folded name."""
        position = DIMENSIONS.index(dimension)
        groups = ((key, entries) for key, entries in self.groups.items() if key[position] == name)
        return {(key[2], one.start): one.row for key, entries in groups for one in entries}


def _warn_of_other_units(table: InputTable, person: str) -> None:
    units = (i for i, title in enumerate(table.titles) if fold(title) in ("unit", "units"))
    for text in (*table.captions, *(cell for column in units for cell in table.values_in(column))):
        if _OTHER_UNITS.search(text):
            table.warn(f"it says “{text[:80]}”, but is read in years, and per {person} and year")


def _covering(key: Key) -> list[Key]:
    country, period, name = key
    return list(dict.fromkeys((c, p, name) for c in (country, EVERY) for p in (period, EVERY)))


def _row_number(problem: str) -> float:
    found = re.search(r", row (\d+):", problem)
    return int(found[1]) if found else math.inf


def check_names(table: LongTable, only: dict[str, str], expected: Collection[str]) -> None:
    held = {folded: name for names in table.names.values() for folded, name in names.items()}
    unmet = any(not name.isascii() and fold_name(name) not in held for name in expected)
    if unmet and any(map(table.table.grid.text.doubts, held.values())):
        raise ask_for_encoding(table.table.place())
    for position, dimension in enumerate(DIMENSIONS):
        for_every = any(key[position] == EVERY for key in table.groups)
        if dimension in only and not for_every:
            with located(prefix=f"{table.table.place()}: "):
                match_name(fold_name(only[dimension]), table.names[dimension], dimension)


def refuse_names_in_other_columns(table: InputTable, names: set[str]) -> None:
    """Rows for one cohort must not go to all, just because their column has another name."""
    lacking = [dimension for dimension in DIMENSIONS if not table.has(dimension)]
    names = set(map(fold_name, names))
    for column, title in enumerate(table.titles if lacking else ()):
        if table.names[column] or column in table.used:
            continue
        if row := next((row for row in table.rows if fold_name(row.cells[column]) in names), None):
            is_a_period = row.cells[column][:1].isdigit() and "period" in lacking
            example = {"period" if is_a_period else lacking[0]: title}
            remedy = (
                f"Say what it is, as in {table.options.example('columns', example)}"
                if column < table.width
                else f"Add a column {lacking[0]}"
            )
            raise RiskPathsError(
                f"{table.place(row)}: the column '{title}' names {row.cells[column]}, but "
                f"would be passed over. {remedy}, or take it out"
            )
