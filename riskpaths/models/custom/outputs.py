"""What the function returns, checked."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from riskpaths.core.model import Array, Variable
from riskpaths.errors import RiskPathsError

_TAKEN = ("country", "period", "perturbation", "replicate", "resample", "zarr.json")


class Outputs(BaseModel):
    """The variables that the function returns in every scenario, and their coordinates."""

    variables: dict[str, Variable] = {}
    dimensions: dict[str, Variable] = {}
    coordinates: dict[str, list[int] | list[float] | list[str]] = {}

    def __str__(self) -> str:
        shapes = {
            dim: f"{len(labels)} of {dim} from {labels[0]} to {labels[-1]}"
            for dim, labels in self.coordinates.items()
        }
        return ", ".join(
            name + (f" ({' by '.join(map(shapes.__getitem__, kind.dims))})" if kind.dims else "")
            for name, kind in self.variables.items()
        )

    def has_shape_of(self, other: "Outputs") -> bool:
        ours, theirs = ({n: kind.dims for n, kind in x.variables.items()} for x in (self, other))
        return ours == theirs and self.coordinates == other.coordinates


def read_returned(returned: Any) -> tuple[Outputs, dict[str, Array]]:
    """Return a call's variables and their values. Each message follows the function's name."""
    if not isinstance(returned, Mapping) or not returned:
        raise RiskPathsError(
            f'returned {returned!r:.40}. Return a dict of outcomes, such as {{"size": 1.5}}'
        )
    outputs = Outputs()
    values: dict[str, Array] = {}
    for name, value in returned.items():
        _check_name(name, [*values, *outputs.dimensions])
        # Only a model that has imported xarray can return its arrays.
        labelled = "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)
        values[name] = _numbers(name, value, labelled)
        for dim in value.dims if labelled else ():
            _add_dimension(outputs, dim, value[dim], list(values))
        outputs.variables[name] = _labels(name, value, tuple(value.dims) if labelled else ())
    return outputs, values


def _check_name(name: Any, others: list[str]) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"(?!__)\w[\w.+()-]{0,59}", name)):
        raise RiskPathsError(
            f"returned the name {name!r:.70}. Use up to 60 letters, digits and _, with no space"
        )
    if name.casefold() in (*_TAKEN, *map(str.casefold, others)):
        raise RiskPathsError(
            f"returned the name '{name}', which the results use already. Rename it"
        )


def _numbers(name: str, value: Any, labelled: bool) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or not array.size or (array.ndim and not labelled):
        raise RiskPathsError(
            f"returned {' '.join(repr(value).split()):.40} for '{name}'. Return a number, or an "
            "xarray.DataArray of numbers with its coordinates. Use math.nan for a missing value"
        )
    if np.isinf(array).any():
        raise RiskPathsError(f"returned infinity for '{name}'. Use math.nan for a missing value")
    return array.astype(float)


def _add_dimension(outputs: Outputs, dim: Any, coordinate: Any, variables: list[str]) -> None:
    labels = coordinate.to_numpy().tolist()
    numeric = coordinate.dtype.kind in "iuf" and np.isfinite(labels).all()
    if not (numeric or all(isinstance(label, str) for label in labels)):
        raise RiskPathsError(
            f"returned other labels for '{dim}' than numbers or text. Convert them"
        )
    if dim not in outputs.dimensions:
        _check_name(dim, [*variables, *outputs.dimensions])
        outputs.dimensions[dim] = _labels(dim, coordinate)
    if outputs.coordinates.setdefault(dim, labels) != labels:
        raise RiskPathsError(f"returned two different coordinates named '{dim}'. Rename one")


def _labels(name: str, value: Any, dims: tuple[str, ...] = ()) -> Variable:
    attrs = getattr(value, "attrs", {})
    readable = name[0].upper() + name[1:].replace("_", " ")
    return Variable(str(attrs.get("long_name") or readable), str(attrs.get("units", "")), dims)
