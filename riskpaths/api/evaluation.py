"""One scenario of any model, as a Dataset."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import xarray as xr

from riskpaths.core import limits
from riskpaths.core.model import Model, Run
from riskpaths.errors import RiskPathsError
from riskpaths.models.sterility.readers import read_menopause


def whole(name: str, value: Any, lowest: int, highest: int) -> int:
    is_number = isinstance(value, Real)
    if not (is_number and lowest <= value <= highest and value % 1 == 0):
        raise RiskPathsError(
            f"{name} is {value!r}. Give a whole number from {lowest} to {highest:,}"
        )
    return int(value)


def sections(**given: Mapping[str, Any] | bool | None) -> dict[str, dict[str, Any]]:
    """Return settings as a plan holds them, with any menopause table read."""
    found = {}
    for section, settings in given.items():
        if isinstance(settings, Mapping):
            found[section] = {
                k: read_menopause(v) if k == "menopause" else v for k, v in settings.items()
            }
        elif settings is True:
            found[section] = {}
        elif settings is not None and settings is not False:
            raise RiskPathsError(f"{section} is {settings!r:.40}. Give True, or a dict of settings")
    return found


def expected(model: Model[Any], cohort: Any, settings: Mapping[str, Any]) -> xr.Dataset:
    return _evaluate(model, cohort, settings, Run("exact", {})).isel(replicate=0, drop=True)


def simulated(
    model: Model[Any],
    cohort: Any,
    settings: Mapping[str, Any],
    women: int,
    replicates: int,
    seed: int,
) -> xr.Dataset:
    women, seed = whole("women", women, 1, limits.WOMEN), whole("seed", seed, 0, limits.SEED)
    run = Run(
        "simulation", {}, women, seed, range(whole("replicates", replicates, 1, limits.REPLICATES))
    )
    return _evaluate(model, cohort, settings, run)


def _evaluate(model: Model[Any], cohort: Any, settings: Mapping[str, Any], run: Run) -> xr.Dataset:
    parameters = model.prepare(cohort, settings)
    model.check(parameters, run.engine)
    coordinates = model.coordinates([parameters])
    values = model.evaluate([parameters], replace(run, coordinates=coordinates))
    return xr.Dataset(
        {
            name: (("replicate", *variable.dims), values[name][0], variable.attrs)
            for name, variable in model.variables(settings).items()
        },
        {"replicate": run.replicates}
        | {dim: (dim, labels, model.dimensions[dim].attrs) for dim, labels in coordinates.items()},
        {"engine": run.engine, "women": run.women, "seed": run.seed},
    )
