"""Compare stored values with recomputed ones, and name where they part."""

import csv
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.files.numbers import parse_number
from riskpaths.study.blocks import Block
from riskpaths.study.plan import Plan

# Across platforms and versions, as a share of a variable's largest value, or of 1 if that is more.
TOLERANCE = {"exact": 1e-6, "simulation": 1e-4}
_KEYS = {"country", "period", "perturbation", "outcome", "output", "at"}
_KEYS |= {"factor", "index", "parameter"}


class Difference(NamedTuple):
    where: str
    tolerable: bool
    file: str = ""
    column: str = ""
    rows: str = ""  # the stored row and the new one


def describe_box(plan: Plan, ranges: Iterable[range]) -> str:
    """Name some scenarios and replicates."""
    parts = []
    for (dim, labels), span in zip(plan.axes.items(), ranges, strict=True):
        ends = dict.fromkeys(str(labels[index]) for index in (span[0], span[-1]))
        parts.append(f"{dim} {' to '.join(ends)}")
    return ", ".join(parts)


def array_difference(
    plan: Plan, block: Block, name: str, stored: Array, again: Array
) -> Iterator[Difference]:
    """Yield a block's largest difference in one variable, if it has any."""
    same = (stored == again) | (np.isnan(stored) & np.isnan(again))
    least = 1 if plan.model.resolution.absolute else 0  # a user's outcome may well be tiny
    if not same.all():
        gaps = np.where(same, 0, np.nan_to_num(np.abs(stored - again), nan=np.inf))
        worst = np.unravel_index(gaps.argmax(), gaps.shape)
        cell = [span[i : i + 1] for span, i in zip(block.ranges.values(), worst, strict=False)]
        yield Difference(
            f"{name} at {describe_box(plan, cell)}: "
            f"stored {stored[worst]}, recomputed {again[worst]}",
            gaps[worst] <= TOLERANCE[plan.engine] * np.nanmax(np.abs(stored), initial=least),
        )


def table_differences(stored: Path, again: Path, tolerance: float) -> Iterator[Difference]:
    """Yield the cells in which two tables differ."""
    with (
        stored.open(encoding="utf-8-sig", errors="replace", newline="") as first,
        again.open(encoding="utf-8", newline="") as second,
    ):
        header: list[str] = []
        for line, (old, new) in enumerate(zip_longest(csv.reader(first), csv.reader(second)), 1):
            place = f"{stored.name}, row {line}"
            if line == 1:  # a later release may have added columns at the end
                header = old if old and old == (new or [])[: len(old)] else new or []
            new = new and new[: len(header)]
            if len(old or ()) != len(new or ()):
                yield Difference(f"{place}: rows or columns differ", False, stored.name)
                return
            if old != new:
                yield from _cell_differences(
                    stored.name, place, list(zip(header, old, new, strict=True)), tolerance
                )


def _cell_differences(
    file: str, place: str, cells: list[tuple[str, str, str]], tolerance: float
) -> Iterator[Difference]:
    keys = ", ".join(f"{column} {now}" for column, _, now in cells if column in _KEYS and now)
    rows = " ".join(text for _, *both in cells for text in both)
    for column, was, now in cells:
        if was != now:
            a, b = parse_number(was), parse_number(now)
            close = a is not None and b is not None and abs(a - b) <= tolerance * max(abs(a), 1)
            where = f"{place} ({keys}): {column} is '{was}', recomputed '{now}'"
            yield Difference(where, close, file, column, rows)
