"""A term: values on a grid of bands, which a factor may cut finer."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.models.declared.declaration import AGE, GROUP, SINCE, YEAR, Declaration
from riskpaths.models.declared.names import folded

NEVER, AND = "never", " & "
Cells = Mapping[str, float]  # a term's values by their bands, as a parameter table has them


def edge_label(edge: float) -> str:
    return repr(float(edge)).removesuffix(".0")


@dataclass(frozen=True)
class Axis:
    """A variable and its bands: states, or else lower edges. A `since` has `never` before them."""

    variable: str
    edges: tuple[float, ...] = ()
    states: tuple[str, ...] = ()

    def __hash__(self) -> int:
        return hash((self.variable, self.edges))

    @cached_property
    def is_since(self) -> bool:
        return self.variable.startswith(SINCE)

    @property
    def track(self) -> str:
        return self.variable.removeprefix(SINCE)

    @cached_property
    def clock(self) -> str | None:
        """What moves a person along it between events. A year passes as her age does."""
        return AGE if self.variable in (AGE, YEAR) else self.variable if self.is_since else None

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return self.states or (NEVER,) * self.is_since + tuple(map(edge_label, self.edges))

    @property
    def lowest(self) -> float:
        return -math.inf if self.variable == YEAR else 0

    @property
    def lower_ends(self) -> Array:
        """Where each band begins. The first covers anything below it, and `never` is NaN."""
        return np.array([math.nan] * self.is_since + [self.lowest, *self.edges[1:]])

    def bands_at(self, points: NDArray[Any]) -> NDArray[np.intp]:
        """Return the band of each number, where NaN is `never`."""
        bands = np.searchsorted(self.edges[1:], points, "right")
        return np.where(np.isnan(points), 0, bands + 1) if self.is_since else bands

    def cut(self, cuts: Iterable[float]) -> "Axis":
        """Return the axis with further edges."""
        if self.states:
            return self
        inner = sorted({x for x in (*self.edges[1:], *cuts) if self.lowest < x < math.inf})
        first = self.edges[0]
        if inner and not self.lowest <= first < inner[0]:
            first = max(self.lowest, math.floor(inner[0]) - 1)
        return replace(self, edges=(max(first, self.lowest), *inner))


Axes = tuple[Axis, ...]


def shape_of(axes: Axes) -> list[int]:
    return [len(axis.labels) for axis in axes]


def band_indices(axes: Axes) -> dict[str, tuple[Axis, NDArray[np.intp]]]:
    """Return each variable's axis, and its bands' positions, shaped to broadcast over the cells."""
    indices = np.ix_(*map(range, shape_of(axes)))
    return {axis.variable: (axis, index) for axis, index in zip(axes, indices, strict=True)}


def axis_of(
    declaration: Declaration, groups: tuple[str, ...], variable: str, edges: Sequence[float] = (0,)
) -> Axis:
    track = declaration.tracks.get(variable)
    states = groups if track == GROUP else track if isinstance(track, tuple) else ()
    return Axis(variable, () if states else tuple(map(float, edges)), states)


@lru_cache(256)
def declared_axes(declaration: Declaration, groups: tuple[str, ...]) -> dict[str, Axes]:
    """Return the axes of each event's terms, by parameter."""
    return {
        parameter: tuple(axis_of(declaration, groups, *pair) for pair in term.items())
        for terms in declaration.terms.values()
        for parameter, term in terms.items()
    }


@lru_cache(4096)
def cell_labels(axes: Axes, *, named: bool = False) -> tuple[str, ...]:
    """Return each cell's band: `20 & high`, or if `named`, `age=20 & education=high`."""
    each = [[f"{x.variable}={label}" if named else label for label in x.labels] for x in axes]
    return tuple(map(AND.join, product(*each)))


class Term(NamedTuple):
    """One factor of an event's hazard. A cell that was left out holds NaN."""

    axes: Axes
    values: Array

    def on(self, finer: Axes) -> Array:
        """Return the values in the cells of axes that include its own, cut as finely or more."""
        by_variable = band_indices(finer)
        index = []
        for own in self.axes:
            axis, grid = by_variable[own.variable]
            index.append(grid if own.states else own.bands_at(axis.lower_ends)[grid])
        return np.broadcast_to(self.values[tuple(index)], shape_of(finer))

    def cells(self, declared: Axes) -> Cells:
        """Return the cells that it has. Bands other than the declared ones name their variables."""
        labels = cell_labels(self.axes, named=self.axes != declared)
        pairs = zip(labels, self.values.ravel().tolist(), strict=True)
        return {label: value for label, value in pairs if not math.isnan(value)}


def merged(*all_axes: Iterable[Axis]) -> Axes:
    """Return the coarsest axes that tell apart all that any of these do."""
    found: dict[str, Axis] = {}
    for axis in (axis for axes in all_axes for axis in axes):
        found[axis.variable] = found.get(axis.variable, axis).cut(axis.edges[1:])
    return tuple(found.values())


def term_from(
    declaration: Declaration, groups: tuple[str, ...], declared: Axes, cells: Cells
) -> Term:
    """Undo `Term.cells`."""
    named = "=" in next(iter(cells), "")
    axes = tuple(_named_axes(declaration, groups, cells)) if named else declared
    given = {folded(label): value for label, value in cells.items()}
    values = [given.get(folded(label), math.nan) for label in cell_labels(axes, named=named)]
    return Term(axes, np.array(values, float).reshape(shape_of(axes)))


def _named_axes(declaration: Declaration, groups: tuple[str, ...], cells: Cells) -> Iterator[Axis]:
    bands: dict[str, set[str]] = {}
    for label in cells:
        for variable, _, band in (part.partition("=") for part in label.split(AND)):
            bands.setdefault(variable, set()).add(band)
    for variable, labels in bands.items():
        axis = axis_of(declaration, groups, variable)
        edges = () if axis.states else sorted(float(x) for x in labels if folded(x) != NEVER)
        yield replace(axis, edges=tuple(edges)) if edges else axis
