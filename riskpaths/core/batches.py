"""A batch holds the parameters of many scenarios, as arrays whose first axis is the scenario.

Where arrays of one parameter differ in their other axes, the shorter repeats its last entry. A
model must therefore hold its parameters so that such a repeat changes nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Batch = dict[str, NDArray[Any]]
Integers = NDArray[np.int64]


def size(batch: Batch) -> int:
    return len(next(iter(batch.values())))


def take(batch: Batch, scenarios: NDArray[Any] | Sequence[int]) -> Batch:
    return {name: values[scenarios] for name, values in batch.items()}


def join(batches: Sequence[Batch]) -> Batch:
    return {name: _concatenate([batch[name] for batch in batches]) for name in batches[0]}


def updated(batch: Batch, scenarios: NDArray[np.bool_], changed: Batch) -> Batch:
    """Return a batch in which the chosen scenarios have the changed arrays."""
    if scenarios.all():
        return batch | changed
    rows = np.where(scenarios, len(scenarios) + scenarios.cumsum() - 1, np.arange(len(scenarios)))
    return batch | {name: _concatenate([batch[name], new])[rows] for name, new in changed.items()}


def _concatenate(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    widest = np.max([array.shape for array in arrays], axis=0)
    padded = []
    for array in arrays:
        missing = [(0, 0), *((0, gap) for gap in (widest - array.shape)[1:])]
        padded.append(np.pad(array, missing, "edge") if np.any(missing) else array)
    return np.concatenate(padded)


def unique(*arrays: NDArray[Any]) -> tuple[Integers, Integers]:
    """Return one scenario for each distinct set of these values, and the set of every scenario."""
    if len(arrays[0]) == 1:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    columns = np.column_stack([_as_numbers(array) for array in arrays])
    columns = np.nan_to_num(columns, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    columns = columns[:, (columns != columns[0]).any(axis=0)]
    if not columns.size:
        return np.zeros(1, np.int64), np.zeros(len(columns), np.int64)
    _, first, group = np.unique(columns, axis=0, return_index=True, return_inverse=True)
    return first, group.ravel()


def groups(*arrays: NDArray[Any]) -> list[Integers]:
    """Return the positions of the scenarios that share each distinct set of these values."""
    group = unique(*arrays)[1]
    return np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])


def _as_numbers(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype != object:
        return array.reshape(len(array), -1).astype(float)
    codes: dict[Any, int] = {}
    return np.array([codes.setdefault(value, len(codes)) for value in array], float)


def objects(values: Sequence[Any]) -> NDArray[Any]:
    """Return an array with one axis, even where the values are tuples."""
    return np.fromiter(values, object, len(values))
