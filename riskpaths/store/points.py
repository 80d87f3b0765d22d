"""What a design analyses: each outcome, and each point of each series, in each cohort."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.design import Record
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.store.outcomes import Labels, Outcomes

# The table that has for a series what another has for an outcome.
FOR_SERIES = {"uncertainty": "series", "sensitivity": "series_sensitivity"}

_GROUPS_OF_REPLICATES = 10
_VALUES_HELD = 8_000_000  # of a series, at once
_MOST_RUNS = 1_000_000

Reader = Callable[[slice], Array]  # from perturbations to perturbation × replicate or resample


@dataclass
class Point:
    outcomes: Outcomes
    cohort: Labels
    key: Record  # the first columns of its rows in a table
    read: Reader
    resampled: Reader

    @property
    def is_in_series(self) -> bool:
        return "at" in self.key

    def table(self, name: str) -> str:
        return FOR_SERIES[name] if self.is_in_series else name

    @cached_property
    def means(self) -> tuple[Array, Array]:
        """Each of the design's rows' mean over all replicates, and over a few groups of them."""
        count = min(self.outcomes.plan.study.replicates, _GROUPS_OF_REPLICATES)
        means, groups = [], []
        for values in map(self.read, self.outcomes.pieces()):
            means.append(estimate(values).mean)
            groups.append(np.stack([values[:, g::count].mean(axis=1) for g in range(count)], 1))
        return np.concatenate(means)[1:], np.concatenate(groups)[1:]

    def runs(self, rows: Integers) -> Array:
        """Return the single replicates of as many of these rows of the design as are needed."""
        rows = 1 + rows[: _MOST_RUNS // self.outcomes.plan.study.replicates]
        pieces = (piece for piece in self.outcomes.pieces() if piece.start <= rows[-1])
        own = ((piece, rows[(piece.start <= rows) & (rows < piece.stop)]) for piece in pieces)
        return np.concatenate([self.read(piece)[at - piece.start] for piece, at in own])


def points(outcomes: Outcomes) -> Iterator[Point]:
    for cohort, outcome, key in outcomes.each():
        readers = (partial(read, cohort, outcome) for read in (outcomes.read, outcomes.resampled))
        yield Point(outcomes, cohort, key, *readers)
    for cohort, name in product(outcomes.cohorts, outcomes.plan.series):
        key = {"country": None, "period": None, **cohort, "output": name}
        count = outcomes.plan.perturbations
        own = _Slabs(partial(outcomes.read, cohort, name), count * outcomes.plan.study.replicates)
        resamples = count * (outcomes.plan.study.resamples or 1)
        resampled = _Slabs(partial(outcomes.resampled, cohort, name), resamples)
        for index, at in enumerate(outcomes.plan.points_of(name).tolist()):
            readers = (partial(slabs.read, index) for slabs in (own, resampled))
            yield Point(outcomes, cohort, key | {"at": at}, *readers)


class _Slabs:
    """A chunk holds all the points of a series, so as many as fit are read together."""

    def __init__(self, read: Callable[[slice, slice], Array], values_in_a_point: int) -> None:
        self._read, self._width = read, _VALUES_HELD // values_in_a_point
        self._first, self._held = -1, np.empty(0)

    def read(self, point: int, perturbations: slice) -> Array:
        if not self._width:
            return np.asarray(self._read(perturbations, slice(point, point + 1))[0])
        if (first := point - point % self._width) != self._first:
            slab = self._read(slice(None), slice(first, first + self._width))
            self._first, self._held = first, np.ascontiguousarray(slab)
        return np.asarray(self._held[point - first, perturbations])
