"""Find a study's scenarios in a cube that was made earlier, so that only new ones are computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.core.cohorts import Cohort
from riskpaths.core.fields import DisplayKeys, TableKeys
from riskpaths.core.model import FAILURES, Array
from riskpaths.store.cube import open_variable, read_rows, unwritten
from riskpaths.study.blocks import Block, PartialBlock, Partition
from riskpaths.study.plan import Plan

# These decide which scenarios and outputs there are, and not the value of any.
_CHOOSING_KEYS = {
    *("countries", "periods", "between", "parts", "replicates", "resamples", "resample_women"),
    *("design", "factors", "samples", "second_order", "correlations", "table"),
    *("outputs", "series", "on_error", "precision", "block_size"),
    *DisplayKeys.model_fields,
    *TableKeys.model_fields,
}


@dataclass(frozen=True)
class EarlierCube:
    """A cube that the same software made, and which of its blocks are there if not all."""

    path: Path
    partition: Partition
    workers: tuple[dict[str, str], ...]
    finished: NDArray[np.bool_] | None = None  # with an axis for each of the partition's


def _basis(plan: Plan) -> tuple[object, ...]:
    """Return all that decides a scenario's values, apart from its cohort and its row."""
    ignored = _CHOOSING_KEYS | (set() if plan.is_random else {"seed"})
    keys, file = plan.study.model_dump(mode="json", exclude=ignored), plan.model_file
    changes = [factor.change for factor in plan.study.factors.values()]
    return keys, changes, file and file.digests, plan.declaration, plan.over_resamples


def is_same_model(earlier: Plan, plan: Plan) -> bool:
    return _basis(earlier) == _basis(plan)


def obstacle(earlier: Plan, plan: Plan) -> str:
    """Say why none of an earlier cube of the same model can serve, if that is so."""
    if new := [name for name in plan.variables if name not in earlier.variables]:
        return f"{new[0]} was not stored"
    for dim, labels in plan.coordinates.items():
        if not np.array_equal(labels, earlier.coordinates.get(dim, ())):
            return f"the outputs now have other points along {dim}"
    return ""


class Match:
    """Where a plan's cohorts and rows are in an earlier cube. -1 is nowhere."""

    def __init__(self, earlier: EarlierCube, plan: Plan, rows: Array) -> None:
        self.earlier, self.plan, old = earlier, plan, earlier.partition.plan
        self.draws = min(old.study.replicates, plan.study.replicates)
        self.rows = positions(rows, _with_names_of(plan, old, read_rows(old, earlier.path)))
        resamples = self.draws - 1 + plan.first_resample if plan.over_resamples else 0
        known = {_content(cohort, resamples): index for index, cohort in enumerate(old.cohorts)}
        found = [known.get(_content(cohort, resamples), -1) for cohort in plan.cohorts]
        self.cohorts = np.array(found or [0])

    @property
    def scenarios(self) -> int:
        return int((self.cohorts >= 0).sum() * (self.rows >= 0).sum())

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        names = self.plan.variables
        return {name: open_variable(self.earlier.path, name) for name in names}

    @cached_property
    def _failed(self) -> NDArray[np.bool_] | None:
        """A call that failed is tried again, as its cause may have passed."""
        if not self.earlier.partition.plan.keeps_failures:
            return None
        return np.asarray(open_variable(self.earlier.path, FAILURES)[...] != "")

    def _places(self, block: Block) -> tuple[NDArray[np.bool_], list[Integers]]:
        """Return which of a block's cells the cube has, and their index along each of its axes."""
        cohorts, rows = (
            self.cohorts[block.cohorts(self.plan)],
            self.rows[block.ranges["perturbation"]],
        )
        cohort, row, draw = np.ix_(cohorts, rows, np.array(block.draws))
        is_there = (cohort >= 0) & (row >= 0) & (draw < self.draws)
        shape = self.earlier.partition.shape[:-2]
        places = np.unravel_index(cohort.clip(0), shape) if shape else ()
        return is_there, [*places, row.clip(0), draw.clip(max=self.draws - 1)]

    def known(self, block: Block) -> NDArray[np.bool_]:
        """Return cohort × perturbation × replicate."""
        known, places = self._places(block)
        if self.earlier.finished is not None:
            pairs = zip(places, self.earlier.partition.chunks, strict=True)
            known &= self.earlier.finished[tuple(at // chunk for at, chunk in pairs)]
        return known if self._failed is None else known & ~self._failed[tuple(places)]

    def copy(self, block: Block, into: PartialBlock) -> None:
        if not (new := self.known(block) & ~into.known).any():
            return
        cells = [np.broadcast_to(at, new.shape)[new] for at in self._places(block)[1]]
        needed, within = zip(*(np.unique(at, return_inverse=True) for at in cells), strict=True)
        for name, stored in self._arrays.items():
            into.values[name][new] = stored.oindex[needed][within]
        into.known[new] = True


def known_cells(matches: Sequence[Match], block: Block) -> int:
    return int(np.any([match.known(block) for match in matches], axis=0).sum()) if matches else 0


def partial_block(matches: Sequence[Match], plan: Plan, block: Block) -> PartialBlock:
    shape = (len(block.cohorts(plan)), *block.shape[-2:])
    values = {
        name: unwritten(shape + tuple(len(plan.coordinates[d]) for d in v.dims), name == FAILURES)
        for name, v in plan.arrays.items()
    }
    partial = PartialBlock(np.zeros(shape, bool), values)
    for match in matches:
        match.copy(block, partial)
    return partial


def _content(cohort: Cohort, resamples: int) -> str:
    return cohort.with_first_resamples(resamples).model_dump_json(exclude={"country", "period"})


def _with_names_of(plan: Plan, earlier: Plan, rows: Array) -> Array:
    """A row holds a name as its position among the factor's values, which may have changed."""
    pairs = zip(earlier.study.factors.values(), plan.study.factors.values(), strict=True)
    for column, (old, new) in zip(rows.T, pairs, strict=True):
        given = ~np.isnan(column)
        if old.named != new.named:
            column[given] = np.inf
        elif old.named:
            moved = [new.values.index(x) if x in new.values else np.inf for x in old.values]
            column[given] = np.array(moved)[column[given].astype(int)]
    return rows


def positions(rows: Array, among: Array) -> Integers:
    """Return where each row is among others, bit for bit."""
    if not rows.shape[1]:
        return np.zeros(1, np.int64)
    whole_row = np.dtype((np.void, rows.itemsize * rows.shape[1]))
    alike = (np.ascontiguousarray(np.where(np.isnan(x), np.nan, x)) for x in (rows, among))
    wanted, offered = (x.view(whole_row)[:, 0] for x in alike)
    order = np.argsort(offered)
    nearest = order[np.searchsorted(offered, wanted, sorter=order).clip(max=len(order) - 1)]
    return np.where(offered[nearest] == wanted, nearest, -1)
