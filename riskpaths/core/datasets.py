"""One scenario of any model, as a Dataset. The models' Python functions are built on these."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import xarray as xr

from riskpaths.core import limits
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import CohortData
from riskpaths.core.draws import check_sampling
from riskpaths.core.model import Engine, Model, ModelSettings, Run
from riskpaths.errors import RiskPathsError
from riskpaths.files.text import Inputs


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    is_number = isinstance(value, Real)
    if not (is_number and lowest <= value <= highest and value % 1 == 0):
        raise RiskPathsError(
            f"{name} is {value!r}. Give a whole number from {lowest} to {highest:,}"
        )
    return int(value)


def as_model_settings(**keywords: Mapping[str, Any] | bool | None) -> ModelSettings:
    """Return keywords as a study's model settings. True stands for the default settings."""
    model_settings: dict[str, Mapping[str, Any]] = {}
    for key, settings in keywords.items():
        if isinstance(settings, Mapping) or settings is True:
            model_settings[key] = {} if settings is True else settings
        elif settings is not None and settings is not False:
            raise RiskPathsError(f"{key} is {settings!r:.40}. Give True, or a dict of settings")
    return model_settings


def one_scenario(
    model: Model, cohort: CohortData | None, model_settings: ModelSettings, engine: Engine
) -> Batch:
    base = model.prepare(cohort, model.read_settings(model_settings, Inputs()))
    model.check(base, engine)
    return base


def expected(model: Model, cohort: CohortData | None, model_settings: ModelSettings) -> xr.Dataset:
    return _evaluate(model, cohort, model_settings, Run("exact", {})).isel(replicate=0, drop=True)


def simulated(
    model: Model,
    cohort: CohortData | None,
    model_settings: ModelSettings,
    *,
    women: int,
    replicates: int,
    seed: int,
    sampling: str = "random",
) -> xr.Dataset:
    women = whole_number("women", women, 1, limits.WOMEN)
    seed = whole_number("seed", seed, 0, limits.SEED)
    replicates = whole_number("replicates", replicates, 1, limits.REPLICATES)
    run = Run("simulation", {}, women, seed, range(replicates), check_sampling(sampling, women))
    return _evaluate(model, cohort, model_settings, run)


def _evaluate(
    model: Model, cohort: CohortData | None, model_settings: ModelSettings, run: Run
) -> xr.Dataset:
    base = one_scenario(model, cohort, model_settings, run.engine)
    coordinates = model.coordinates(base)
    values = model.evaluate(base, replace(run, coordinates=coordinates))
    return xr.Dataset(
        {
            name: (("replicate", *variable.dims), values[name][0], variable.attrs)
            for name, variable in model.variables(model_settings).items()
        },
        {"replicate": run.replicates}
        | {dim: (dim, labels, model.dimensions[dim].attrs) for dim, labels in coordinates.items()},
        {"engine": run.engine, "women": run.women, "seed": run.seed, "sampling": run.sampling},
    )
