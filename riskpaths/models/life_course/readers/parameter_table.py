"""The long parameter table: country, period, parameter, band, value."""

import math
import re
from collections import ChainMap, Counter, defaultdict
from itertools import product
from typing import Any

from riskpaths.core import limits
from riskpaths.core.cohorts import fold_name
from riskpaths.errors import RiskPathsError, abridged, match_name, refuse
from riskpaths.files.grids import Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import fold, looks_like_a_date
from riskpaths.files.numbers import Band
from riskpaths.files.selection import comparable, drop_totals, keep_women, require_one_table
from riskpaths.files.tables import InputTable
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, PARAMETERS
from riskpaths.models.life_course.readers import bands
from riskpaths.models.life_course.readers.openmpp.layout import STATE_LABELS
from riskpaths.models.life_course.states import STATES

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

_STATES = dict(zip(map(fold, STATE_LABELS), STATES, strict=True))
_BELOW = re.compile(r"(<|under|below)|\W\s*([-−]|min)", re.IGNORECASE)
Key = tuple[str, str, str]  # folded country, folded period, parameter


class ParameterTable:
    """A checked table, from which cohorts take their parameters."""

    def __init__(self, table: InputTable) -> None:
        self.table = table
        self.groups: dict[Key, list[bands.Entry]] = {}
        self.resampled: dict[int, dict[Key, list[bands.Entry]]] = defaultdict(dict)
        self.names: dict[str, dict[str, str]] = {dimension: {} for dimension in DIMENSIONS}
        present = [dimension for dimension in DIMENSIONS if table.has(dimension)]
        numbered = table.find("resample")
        if numbered is not None and len(set(map(comparable, table.values_in(numbered)))) > 1:
            present.insert(0, "resample")  # a single one that `where` chose stands by itself
        self._columns = {n: table.column(n) for n in (*present, "parameter", "band", "value")}
        drop_totals(table, [self._columns["band"]])
        keep_women(table)
        require_one_table(table, [i for name, i in self._columns.items() if name != "value"])
        _warn_of_other_units(table)
        table.refuse_split_decimals(self._columns["value"])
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

    def describe(self) -> str:
        given = ", ".join(dict.fromkeys(name for _, _, name in self.groups))
        parts = [f"{len(self.table.rows):,} values of {given}"]
        for dimension, names in self.names.items():
            parts.append(
                "for " + (", ".join(abridged(list(names.values()), 5)) or f"every {dimension}")
            )
        if self.resampled:
            parts.append(f"with {len(self.resampled):,} resamples")
        return self.table.describe(", ".join(parts))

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
            if not own or Counter(x[1:3] for x in own) != Counter(x[1:3] for x in usual):
                place = table.place(own[0].row if own else None)
                table.problems.append(
                    f"{place}: resample {number} {'has other bands of' if own else 'lacks'} "
                    f"{key[2]} for {key[0]}, {key[1]}. Number the resamples from 1, and give each "
                    "the rows that the estimate, resample 0, has"
                )

    def _read(self, row: Row) -> None:
        table, columns = self.table, self._columns
        country = period = name = ""
        band, value = None, 0.0
        with table.checking(row):
            country = self._name(row, "country")
        with table.checking(row):
            period = self._name(row, "period")
        with table.checking(row):
            name = match_name(fold(row.cells[columns["parameter"]]), PARAMETERS, "parameter")
            band = table.band(row, columns["band"])
            if name == "pregnancy_by_union":
                state = fold(row.cells[columns["band"]])
                band = match_name(_STATES.get(state, state), STATES, "union state")
            elif isinstance(typed := band, str):
                band = None
                raise RiskPathsError(
                    f"'{typed[:40]}' is no band of {name}. Give a lower edge, or a range: 15-20"
                )
        with table.checking(row):
            value = bands.check_value(name or "the value", table.number(row, columns["value"]))
        resample = 0
        with table.checking(row):
            resample = self._resample(row)
        if band is None:
            self._with_bad_band.add((country, period, name))
        elif country and period:
            self._add(row, (country, period, name), band, value, resample)

    def _resample(self, row: Row) -> int:
        if "resample" not in self._columns or not row.cells[self._columns["resample"]]:
            return 0
        number = self.table.number(row, self._columns["resample"], count=True)
        if number < 0 or not number.is_integer():
            raise RiskPathsError(f"resample is {number:g}. Give 0 for the estimate, or 1, 2, 3...")
        return int(number)

    def _add(self, row: Row, key: Key, band: Band, value: float, resample: int) -> None:
        typed = row.cells[self._columns["band"]]
        if isinstance(band, tuple) and (below := _BELOW.match(typed)):
            if key[2] in AGE_SCHEDULES and value == 0:
                return  # it is outside the reproductive span
            if key[2] in AGE_SCHEDULES and below[1]:
                self.table.problems.append(
                    f"{self.table.place(row)}: the band '{typed}' would start at birth. "
                    f"Give its lower edge, as in 15-{band[1]:g}"
                )
            band = band[0]  # it meets the next, whatever the others' labels mean
        groups = self.resampled[resample] if resample else self.groups
        groups.setdefault(key, []).append(bands.entry(row, band, value))

    def _name(self, row: Row, dimension: str) -> str:
        if dimension not in self._columns:
            return EVERY
        name = row.cells[self._columns[dimension]]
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
        if key[2] == "pregnancy_by_union":
            return bands.union_risks(self.table, whose, entries)
        return bands.schedule(self.table, key[2], whose, entries)

    def values(self, country: str, period: str) -> dict[str, Any]:
        """Return the parameters that the table gives a cohort."""
        built = {n: self._build((fold_name(country), fold_name(period), n)) for n in PARAMETERS}
        refuse(self.table.problems)
        return {name: value for name, value in built.items() if value is not None}

    def resamples(self, country: str, period: str) -> list[dict[str, Any]]:
        """Return, for each resample, the parameters that it gives a cohort anew."""
        keys = [(fold_name(country), fold_name(period), name) for name in PARAMETERS]
        keys = [key for key in keys if self.resampled.get(1, {}).keys() & _covering(key)]
        numbers = sorted(self.resampled) if keys else []
        built = [{key[2]: self._build(key, number) for key in keys} for number in numbers]
        refuse(self.table.problems)
        return built

    def cells_of(self, dimension: str, name: str) -> dict[tuple[str, str | float], Row]:
        """Return the parameters and bands that are given under a folded name."""
        position = DIMENSIONS.index(dimension)
        groups = ((key, entries) for key, entries in self.groups.items() if key[position] == name)
        return {(key[2], one.start): one.row for key, entries in groups for one in entries}


def _warn_of_other_units(table: InputTable) -> None:
    units = (i for i, title in enumerate(table.titles) if fold(title) in ("unit", "units"))
    for text in (*table.captions, *(cell for column in units for cell in table.values_in(column))):
        if _OTHER_UNITS.search(text):
            table.warn(f"it says “{text[:80]}”, but is read in years, and per woman and year")


def _covering(key: Key) -> list[Key]:
    country, period, name = key
    return list(dict.fromkeys((c, p, name) for c in (country, EVERY) for p in (period, EVERY)))


def _row_number(problem: str) -> float:
    found = re.search(r", row (\d+):", problem)
    return int(found[1]) if found else math.inf
