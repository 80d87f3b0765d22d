"""The Python functions that take or make cohorts, of RiskPaths or of a declared model."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from riskpaths.core import limits
from riskpaths.core.cohorts import Cohort, CohortData
from riskpaths.core.datasets import (
    as_model_settings,
    expected,
    one_scenario,
    simulated,
    whole_number,
)
from riskpaths.core.draws import check_sampling
from riskpaths.core.fields import from_keywords
from riskpaths.core.fit_result import FitResult, result_of
from riskpaths.core.fitting import FitContext, fit_named
from riskpaths.core.model import Model, ModelSettings, Run
from riskpaths.errors import RiskPathsError
from riskpaths.files.text import Inputs
from riskpaths.models.declared.cohort import DeclaredCohort
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.parameters import Parameters

AnyCohort = Parameters | DeclaredCohort
Link = Mapping[str, Any] | bool | None  # as a study's `sterility` or `abortion` key


def simulate(
    cohort: AnyCohort,
    *,
    women: int = 50_000,
    replicates: int = 20,
    seed: int = 1989,
    sterility: Link = None,
    abortion: Link = None,
    sampling: str = "random",
) -> xr.Dataset:
    """Simulate a cohort. RiskPaths' counts and years are totals over each replicate's women.

    A study with the same women, seed and sampling stores these numbers as its perturbation 0.
    `sampling="quasi"` gives much smaller errors than the default. `sterility` and `abortion` add
    those models to the life course: give True, or a dict of the model's settings.

    >>> from riskpaths import cohort
    >>> result = simulate(cohort("bulgaria", "pre_transition"), women=100_000, replicates=10)
    >>> round(float(result.childlessness.mean()), 2)
    0.07
    """
    return simulated(
        *_unpacked(cohort, sterility=sterility, abortion=abortion),
        women=women,
        replicates=replicates,
        seed=seed,
        sampling=sampling,
    )


def expect(cohort: Parameters, *, sterility: Link = None, abortion: Link = None) -> xr.Dataset:
    """Return the variables of `simulate` as exact expected values, per woman.

    >>> from riskpaths import cohort
    >>> round(float(expect(cohort("bulgaria", "pre_transition")).childlessness), 6)
    0.071956
    """
    model, data, links = _unpacked(cohort, sterility=sterility, abortion=abortion)
    if "exact" not in model.engines:
        raise RiskPathsError(f"the model of {model.title} has no exact engine. Use simulate")
    return expected(model, data, links)


def life_histories(
    cohort: AnyCohort,
    *,
    women: int = 1000,
    seed: int = 1989,
    replicate: int = 0,
    sterility: Link = None,
    abortion: Link = None,
    sampling: str = "random",
) -> pd.DataFrame:
    """Return the women that `simulate` counts in one replicate, with a row for each.

    A declared model has a row for each event instead, and so none for a life without any.

    >>> from riskpaths import cohort
    >>> lives = life_histories(cohort("russia", "post_transition"), women=3)
    >>> list(lives.columns[:3]), len(lives)
    (['woman', 'age_at_first_union', 'age_at_first_dissolution'], 3)
    """
    model, data, links = _unpacked(cohort, sterility=sterility, abortion=abortion)
    scenario = one_scenario(model, data, links, "simulation")
    women = whole_number("women", women, 1, limits.WOMEN)
    seed = whole_number("seed", seed, 0, limits.SEED)
    replicate = whole_number("replicate", replicate, 0, limits.REPLICATES)
    only = range(replicate, replicate + 1)
    run = Run("simulation", {}, women, seed, only, check_sampling(sampling, women))
    kinds = {
        n: pd.CategoricalDtype(list(x)) for n, x in model.categories_in_lives(scenario).items()
    }
    pieces = (pd.DataFrame(dict(piece)).astype(kinds) for piece in model.lives(scenario, run))
    return pd.concat(pieces, ignore_index=True)


def fit_survey(
    table: "str | os.PathLike[str] | pd.DataFrame | Sequence[Any]", *, seed: int = 1989, **keys: Any
) -> FitResult:
    """Fit a model to a survey's file, or to a DataFrame with a row for each woman.

    The keywords are the same as the keys of a survey's entry under `fits` in a configuration.
    The model is RiskPaths, unless `model` names a declared one, as in `model="family"`.
    A list pools several surveys, and an item may be a mapping of `path` and that file's own keys.

    For a Stata, SPSS or SAS file, pass its path. pandas reads special missing values such as `.a`
    as empty cells, so an event with an unknown date would count as one that had not happened.

    The result has `cohorts[country, period]`, by default under `("survey", "all")`, their
    `resamples`, and the DataFrames `rates`, `estimates`, `records` and `fit`.
    """
    files, frames = [], []
    for item in table if isinstance(table, list | tuple) else [table]:
        own = dict(item) if isinstance(item, Mapping) and "path" in item else {"path": item}
        path, frame = _path_or_frame("fit_survey", own["path"])
        files.append(own | {"path": path})
        frames.append(frame)
    seed = whole_number("seed", seed, 0, limits.SEED)
    context = FitContext("survey", Inputs(), seed, evidence=frames, in_python=True)
    kind = fit_named("survey", {"model": str(keys.get("model"))})
    checked = from_keywords(kind.Keys, keys | {"survey": files})
    return result_of(lambda: kind(checked, context))


def calibrate(
    cohort: AnyCohort | None = None,
    *,
    resamples: Sequence[AnyCohort] = (),
    seed: int = 1989,
    **keys: Any,
) -> FitResult:
    """Change a cohort so that it matches published figures.

    Give either `childless`, a file or a DataFrame with the share childless by age, or `targets`
    and the `factors` that may change to reach them. The keywords are the same as the keys of an
    entry under `fits` in a configuration. Any `resamples` of the cohort are calibrated too. To
    calibrate another `model`, leave out the cohort.

    A declared model's cohort takes `targets`, which it meets within simulation noise on the
    `women` that `seed` gives.

    The result has `cohorts[country, period]`, by default under `("calibrated", "all")`, and
    DataFrames such as `solution` and `fit`. A target that cannot be reached raises an error,
    unless `accept="nearest"`.
    """
    if len(kinds := [kind for kind in ("childless", "targets") if kind in keys]) != 1:
        raise RiskPathsError("calibrate takes either `childless`, or `targets` and `factors`")
    if "start" in keys:
        raise RiskPathsError("give the start as the first argument, as in calibrate(cohort(...))")
    declared = cohort.model if isinstance(cohort, DeclaredCohort) else None
    for key in (key for key in ("childless", "model") if declared and key in keys):
        raise RiskPathsError(
            f"a declared model's cohort takes no `{key}`. Give `targets` and `factors`"
        )
    frame, kind = None, fit_named(kinds[0])
    if "childless" in keys:
        keys["childless"], frame = _path_or_frame("`childless`", keys["childless"])

    def look_up(model: Model, _: object) -> Cohort | None:
        if cohort is None or not model.library():
            return None
        others = tuple(map(model.from_python, resamples))
        return Cohort(
            country="calibrated",
            period="start",
            parameters=model.from_python(cohort),
            resamples=others,
        )

    seed = whole_number("seed", seed, 0, limits.SEED)
    context = FitContext("all", Inputs(), seed, look_up, frame, in_python=True, model=declared)
    checked = from_keywords(kind.Keys, keys)
    return result_of(lambda: kind(checked, context))


def _unpacked(cohort: AnyCohort, **links: Link) -> tuple[Model, CohortData, ModelSettings]:
    model = cohort.model if isinstance(cohort, DeclaredCohort) else MODEL
    settings = as_model_settings(**links)
    for key in (key for key in settings if key not in model.settings_keys):
        raise RiskPathsError(f"the model of {model.title} takes no {key}. Leave it out")
    return model, model.from_python(cohort), settings


def _path_or_frame(function: str, table: object) -> tuple[str, pd.DataFrame | None]:
    if isinstance(table, pd.DataFrame):
        return "", table
    if not isinstance(table, str | os.PathLike):
        raise RiskPathsError(
            f"{function} takes a path or a DataFrame, not a {type(table).__name__}"
        )
    return str(table), None
