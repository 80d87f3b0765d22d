"""A declared model's parameters in a long table."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from riskpaths.core.parameter_table import Entry, LongTable, distinct
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.grids import Row
from riskpaths.files.labels import fold, is_total, looks_like_a_date
from riskpaths.files.numbers import parse_band, parse_number
from riskpaths.files.tables import InputTable
from riskpaths.files.text import ask_for_encoding
from riskpaths.models.declared import limits
from riskpaths.models.declared.declaration import AGE, ALL, BORN, COUNT, Declaration
from riskpaths.models.declared.names import check_state_name, folded, matched, variable_named
from riskpaths.models.declared.terms import AND, NEVER, Axis, axis_of, declared_axes, edge_label

_SHORT_OF_AN_EDGE = (0, 1, 0.1, 0.01)  # 15-19 meets 20, as 15-17.4 meets 17.5
_SHARES_WITHIN = 0.011  # of a sum of 1, as three times 0.33 are
_ANY_GROUP = ("",)


class Given(NamedTuple):
    """A parameter, and where it begins."""

    cells: dict[str, float]
    place: str


class DeclaredTable(LongTable):
    person = "person"

    def __init__(self, table: InputTable, declaration: Declaration) -> None:
        self.declaration = declaration
        tracks = declaration.tracks_with_states
        self.axes = declared_axes(declaration, _ANY_GROUP) | {BORN: ()}
        self.axes |= {name: (axis_of(declaration, _ANY_GROUP, name),) for name in tracks}
        self.parameters = list(self.axes)
        self._bands: dict[tuple[str, str], str] = {}  # as resamples repeat them
        self._names: dict[str, str] = {}
        super().__init__(table)

    def choose_rows(self) -> None:
        table, known = self.table, set(map(folded, self.parameters))
        lists = (track for track in self.declaration.tracks.values() if isinstance(track, tuple))
        states = {folded(state) for track in lists for state in track} | {ALL}

        def is_a_total(row: Row) -> bool:
            name, band = (row.cells[self.columns[key]] for key in ("parameter", "band"))
            if folded(name) in known:
                return is_total(band) and folded(band) not in states
            return any(map(is_total, row.cells)) and (not name or is_total(name))

        if totals := [row for row in table.rows if is_a_total(row)]:
            lines = {row.line for row in totals}
            table.rows = [row for row in table.rows if row.line not in lines]
            table.note(f"the total in row {listing(map(str, sorted(lines)), 5)} is left out")

    def parameter_in(self, cell: str) -> str:
        if cell not in self._names:
            counts = (name for name, track in self.declaration.tracks.items() if track == COUNT)
            if folded(cell) in map(folded, counts):
                raise RiskPathsError(f"{cell} is a count, which starts at 0. Take its rows out")
            self._names[cell] = matched(fold(cell), self.parameters, "parameter")
        return self._names[cell]

    def band_in(self, row: Row, name: str) -> str:
        cell = row.cells[self.columns["band"]]
        if (name, cell) not in self._bands:
            if self.table.grid.text.doubts(cell):
                raise ask_for_encoding(self.table.place(row))
            self._bands[name, cell] = self._band(name, cell)
        return self._bands[name, cell]

    def _band(self, name: str, cell: str) -> str:
        axes, parts = self.axes[name], [part.strip() for part in cell.split("&")]
        if "=" in cell and name != BORN and name not in self.declaration.tracks:
            band = AND.join(map(self._named_part, parts))
            if len(set(_variables_in(band))) < len(parts):
                raise RiskPathsError(f"'{cell[:40]}' names one variable twice. Keep one")
            return band
        if not axes:
            if folded(cell) not in ("", ALL, "-"):
                raise RiskPathsError(f"{name} has no band '{cell[:40]}'. Leave the band empty")
            return ""
        if len(parts) != len(axes) or not all(parts):
            example = AND.join(x.labels[x.is_since] or f"<{x.variable}>" for x in axes)
            if not cell:
                raise RiskPathsError(f"the band of {name} is empty. Write one such as {example}")
            raise RiskPathsError(
                f"{name} goes by {listing(x.variable for x in axes)}, so '{cell[:40]}' is none of "
                f"its bands. Write one such as {example}"
            )
        return AND.join(self._part(x, part) for x, part in zip(axes, parts, strict=True))

    def _named_part(self, part: str) -> str:
        """Read one such as `age=21.5`, which may have any variable and any edge."""
        typed, _, band = (half.strip() for half in part.partition("="))
        variable = variable_named(self.declaration, typed)
        edge, track = parse_number(band), self.declaration.tracks.get(variable)
        if edge is None and track in (None, COUNT) and folded(band) != NEVER:
            raise RiskPathsError(
                f"'{band[:40]}' is no edge of {variable}. Give just the lower edge, as in "
                f"{variable}=20"
            )
        edge, is_count = edge or 0, track == COUNT
        if not math.isfinite(edge) or (is_count and (edge % 1 or not 0 <= edge < limits.STATES)):
            raise RiskPathsError(f"'{band[:40]}' is no edge of {variable}. Correct it")
        axis = axis_of(self.declaration, _ANY_GROUP, variable, [edge])
        return f"{variable}={self._part(axis, band)}"

    def _part(self, axis: Axis, typed: str) -> str:
        if axis.states == _ANY_GROUP:
            check_state_name(typed)
            return typed if parse_number(typed) is None else folded(typed)
        if axis.states:
            return matched(typed, axis.states, f"state of {axis.variable}")
        if axis.is_since and folded(typed) == NEVER:
            return NEVER
        band = typed if looks_like_a_date(typed) else parse_band(typed)
        lower, upper = band if isinstance(band, tuple) else (band, None)
        for edge, following in zip(axis.edges, (*axis.edges[1:], math.inf), strict=True):
            covers_all_below = upper is not None and edge == axis.edges[0] and lower == 0
            if (lower == edge or covers_all_below) and self._ends_at(axis, upper, following):
                return edge_label(edge)
        dated = ". A spreadsheet may have made it a date" if looks_like_a_date(typed) else ""
        raise RiskPathsError(
            f"'{typed[:40]}' is no band of {axis.variable} in this term{dated}. Give one of "
            f"{listing(axis.labels, 20)}, or change the declaration's edges"
        )

    def _ends_at(self, axis: Axis, upper: float | None, edge: float) -> bool:
        if upper is None or upper == edge:
            return True
        if edge == math.inf and axis.variable == AGE:
            edge = max(self.declaration.ages[1], upper)
        is_count = self.declaration.tracks.get(axis.variable) == COUNT
        return round(edge - upper, 9) in ((1,) if is_count else _SHORT_OF_AN_EDGE)

    def bands_agree(self, resample: list[Entry], estimate: list[Entry]) -> bool:
        """Bands that name their variables may differ, as each resample has its own shift."""
        are_named = any("=" in str(one.start) for one in (*resample, *estimate))
        return bool(estimate) and (are_named or super().bands_agree(resample, estimate))

    def groups_named(self) -> Iterator[tuple[str, str, Row]]:
        """Yield the parameter, the group and the row, wherever an estimate names a group."""
        for (_, _, name), entries in self.groups.items():
            for one in entries:
                parts = [part.rpartition("=")[2] for part in str(one.start).split(AND)]
                variables = _variables_in(str(one.start)) or [x.variable for x in self.axes[name]]
                if (track := self.declaration.group) and track in variables:
                    yield name, parts[variables.index(track)], one.row

    def assemble(self, name: str, whose: str, entries: Sequence[Entry]) -> Given:
        table = self.table
        spelt = {folded(str(one.start)): one.start for one in reversed(entries)}
        own = distinct(
            table, name, [x._replace(start=spelt[folded(str(x.start))]) for x in entries]
        )
        cells = {str(one.start): one.value for one in own}
        with table.checking(own[0].row):
            if len({tuple(_variables_in(band)) for band in cells}) > 1:
                raise RiskPathsError(
                    f"the bands of {name}{whose} name different variables. Write them all alike"
                )
            _check_size(name, cells)
            # A row that could not be read would make the sum wrong too.
            if name in self.declaration.tracks and not table.problems:
                _check_shares(f"{name}{whose}", list(cells.values()))
        return Given(cells, table.place(own[0].row))


@cache
def _variables_in(band: str) -> tuple[str, ...]:
    return tuple(part.partition("=")[0] for part in band.split(AND) if "=" in part)


def _check_size(name: str, bands: Iterable[str]) -> None:
    """Bands that name their variables make a grid of all their edges."""
    parts = (band.split(AND) for band in bands)
    if (cells := math.prod(len(set(own)) for own in zip(*parts, strict=True))) > limits.TERM_CELLS:
        raise RiskPathsError(
            f"the bands of {name} make {cells:,} cells, which is past the limit of "
            f"{limits.TERM_CELLS:,}. Use fewer variables or edges"
        )


def _check_shares(name: str, shares: list[float]) -> None:
    if len(shares) > limits.STATES:
        raise RiskPathsError(
            f"{name} has {len(shares):,} groups, past the limit of {limits.STATES}. Join some"
        )
    if abs((total := math.fsum(shares)) - 1) > _SHARES_WITHIN:
        remedy = (
            "Write 0.25 for 25%" if abs(total - 100) < 2 else "Correct them, or add what is missing"
        )
        raise RiskPathsError(f"the shares of {name} add up to {total:g}, and not to 1. {remedy}")
