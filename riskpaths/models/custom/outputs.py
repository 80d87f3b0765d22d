"""What the function returns, checked."""

import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from riskpaths.core.variables import Array, Variable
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


def read_returned(returned: Any, series: Collection[str] = ()) -> tuple[Outputs, dict[str, Array]]:
    """Return a call's variables and their values. Each message follows the function's name."""
    if not isinstance(returned, Mapping) or not returned:
        raise RiskPathsError(
            f'returned {returned!r:.40}. Return a dict of outcomes, such as {{"size": 1.5}}'
        )
    outputs = Outputs()
    values: dict[str, Array] = {}
    for name, value in returned.items():
        _check_name(name, [*values, *outputs.dimensions])
        is_series = name.casefold() in map(str.casefold, series)
        axes = _axes(name, value, is_series)
        values[name] = _numbers(name, value, len(axes))
        for dim, coordinate in axes.items():
            _add_dimension(outputs, dim, coordinate, list(values), is_series)
        outputs.variables[name] = _variable(name, value, tuple(axes))
    return outputs, values


def step_of(name: str) -> str:
    """Return the dimension of a series that is a plain list."""
    return f"{name}_step"


def _is_a(value: Any, library: str, kind: str) -> bool:
    """Only a model that has imported a library can return its arrays."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def _axes(name: str, value: Any, is_series: bool) -> dict[Any, Any]:
    """Return the labels along each of an output's dimensions."""
    if _is_a(value, "xarray", "DataArray"):
        return {dim: value[dim] for dim in value.dims}
    if _is_a(value, "pandas", "Series"):
        return {value.index.name or f"{name}_index": value.index}
    is_plain = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if is_plain and is_series:
        return {step_of(name): np.arange(len(value))}
    return {}


def _check_name(name: Any, others: list[str]) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"(?!__)\w[\w.+()-]{0,59}", name)):
        raise RiskPathsError(
            f"returned the name {name!r:.70}. Use up to 60 letters, digits and _, with no space"
        )
    if name.casefold() in (*_TAKEN, *map(str.casefold, others)):
        raise RiskPathsError(
            f"returned the name '{name}', which the results use already. Rename it"
        )


def _numbers(name: str, value: Any, dimensions: int) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or not array.size or array.ndim != dimensions:
        raise RiskPathsError(
            f"returned {' '.join(repr(value).split()):.40} for '{name}'. Return a number, or an "
            "xarray.DataArray of numbers with its coordinates, or name a list of numbers under "
            "`series`. Use math.nan for a missing value"
        )
    if np.isinf(array).any():
        raise RiskPathsError(f"returned infinity for '{name}'. Use math.nan for a missing value")
    return array.astype(float)


def _add_dimension(
    outputs: Outputs, dim: Any, coordinate: Any, variables: list[str], is_series: bool
) -> None:
    labels = (array := np.asarray(coordinate)).tolist()
    numeric = array.dtype.kind in "iuf" and np.isfinite(labels).all()
    if not (numeric or all(isinstance(label, str) for label in labels)):
        raise RiskPathsError(
            f"returned other labels for '{dim}' than numbers or text. Convert them"
        )
    if len(set(labels)) < len(labels) and is_series:
        raise RiskPathsError(f"returned a label twice along '{dim}'. Give each point its own")
    if dim not in outputs.dimensions:
        _check_name(dim, [*variables, *outputs.dimensions])
        is_counted = isinstance(coordinate, np.ndarray)
        outputs.dimensions[dim] = Variable("Step", "") if is_counted else _variable(dim, coordinate)
    if outputs.coordinates.setdefault(dim, labels) != labels:
        raise RiskPathsError(f"returned two different coordinates named '{dim}'. Rename one")


def _variable(name: str, value: Any, dims: tuple[str, ...] = ()) -> Variable:
    attrs = getattr(value, "attrs", {})
    readable = name[0].upper() + name[1:].replace("_", " ")
    return Variable(str(attrs.get("long_name") or readable), str(attrs.get("units", "")), dims)
