"""The life course as Python functions."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from riskpaths.core import limits
from riskpaths.core.cohorts import Cohort
from riskpaths.core.datasets import (
    as_model_settings,
    expected,
    one_scenario,
    simulated,
    whole_number,
)
from riskpaths.core.draws import check_sampling
from riskpaths.core.fields import from_keywords
from riskpaths.core.fitting import Fit, FitContext, fit_named
from riskpaths.core.model import Model
from riskpaths.errors import LocatedError, RiskPathsError, abridged, refuse
from riskpaths.files.options import ColumnNames, Where, table_options
from riskpaths.files.text import Inputs
from riskpaths.models.life_course.cohort_batches import from_data, to_data
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.parameters import Parameters, UnionRisks
from riskpaths.models.life_course.readers.library import CohortLibrary, read_cohort

Link = Mapping[str, Any] | bool | None  # as a study's `sterility` or `abortion` key


def cohort(country: str, period: str) -> Parameters:
    """Return a built-in cohort.

    >>> cohort("Bulgaria", "pre_transition").first_union.at(20)
    0.1672
    """
    return CohortLibrary().cohort(str(country), str(period))


def read_parameters(
    path: str | Path,
    *,
    country: str | None = None,
    period: str | int | None = None,
    sub_id: int | str | None = None,
    year: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> Parameters:
    """Read a cohort from a table, a life table, an OpenM++ .dat file or an OpenM++ folder.

    `country` and `period` choose among a table's cohorts. If they name a built-in cohort, that
    cohort supplies what the file leaves out. The other keywords are the same as the keys of an
    entry under `parameters` in a configuration.
    """
    if not isinstance(path, str | Path):
        raise RiskPathsError(f"read_parameters takes a path, not a {type(path).__name__}")
    options = table_options(sheet, encoding, where, columns)
    period = None if period is None else str(period)
    return read_cohort(Path(path), options, country, period, sub_id=sub_id, year=year)


def simulate(
    cohort: Parameters,
    *,
    women: int = 50_000,
    replicates: int = 20,
    seed: int = 1989,
    sterility: Link = None,
    abortion: Link = None,
    sampling: str = "random",
) -> xr.Dataset:
    """Simulate a cohort. Counts and years are totals over each replicate's women.

    A study with the same women, seed and sampling stores these numbers as its perturbation 0.
    `sampling="quasi"` gives much smaller errors than the default. `sterility` and `abortion` add
    those models to the life course: give True, or a dict of the model's settings.

    >>> result = simulate(cohort("bulgaria", "pre_transition"), women=100_000, replicates=10)
    >>> round(float(result.childlessness.mean()), 2)
    0.07
    """
    links = as_model_settings(sterility=sterility, abortion=abortion)
    return simulated(
        MODEL,
        to_data(cohort),
        links,
        women=women,
        replicates=replicates,
        seed=seed,
        sampling=sampling,
    )


def expect(cohort: Parameters, *, sterility: Link = None, abortion: Link = None) -> xr.Dataset:
    """Return the variables of `simulate` as exact expected values, per woman.

    >>> round(float(expect(cohort("bulgaria", "pre_transition")).childlessness), 6)
    0.071956
    """
    return expected(
        MODEL, to_data(cohort), as_model_settings(sterility=sterility, abortion=abortion)
    )


def life_histories(
    cohort: Parameters,
    *,
    women: int = 1000,
    seed: int = 1989,
    replicate: int = 0,
    sterility: Link = None,
    abortion: Link = None,
    sampling: str = "random",
) -> pd.DataFrame:
    """Return the women that `simulate` counts in one replicate, with a row for each.

    >>> lives = life_histories(cohort("russia", "post_transition"), women=3)
    >>> list(lives.columns[:3]), len(lives)
    (['woman', 'age_at_first_union', 'age_at_first_dissolution'], 3)
    """
    from riskpaths.models.life_course.histories import histories

    links = as_model_settings(sterility=sterility, abortion=abortion)
    scenario = one_scenario(MODEL, to_data(cohort), links, "simulation")
    women = whole_number("women", women, 1, limits.WOMEN)
    seed = whole_number("seed", seed, 0, limits.SEED)
    replicate = whole_number("replicate", replicate, 0, limits.REPLICATES)
    pieces = histories(scenario, women, seed, replicate, check_sampling(sampling, women))
    states = {"union_status_at_pregnancy": pd.CategoricalDtype(UnionRisks._fields)}
    return pd.concat((pd.DataFrame(piece).astype(states) for piece in pieces), ignore_index=True)


@dataclass(frozen=True, repr=False)
class FitResult:
    """`cohorts[country, period]`, their `resamples`, and each table as an attribute."""

    cohorts: dict[tuple[str, str], Parameters]
    resamples: dict[tuple[str, str], list[Parameters]]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        cohorts = ", ".join(abridged(list(map(str, self.cohorts)), 6)) or "none"
        return "\n".join([*self.notes, f"Cohorts: {cohorts}", f"Tables: {', '.join(self.tables)}"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in (tables := vars(self).get("tables", {})):
            raise AttributeError(f"this fit has no {name}. Its tables are {', '.join(tables)}")
        return tables[name]


def fit_survey(
    table: "str | os.PathLike[str] | pd.DataFrame | Sequence[Any]", *, seed: int = 1989, **keys: Any
) -> FitResult:
    """Fit the life course to a survey's file, or to a DataFrame with a row for each woman.

    The keywords are the same as the keys of a survey's entry under `fits` in a configuration.
    A list pools several surveys, and an item may be a mapping of `path` and that file's own keys.

    For a Stata, SPSS or SAS file, pass its path. pandas reads special missing values such as `.a`
    as empty cells, so an event with an unknown date would count as one that had not happened.

    The result has `cohorts[country, period]`, by default under `("survey", "all")`, their
    `resamples`, and the DataFrames `rates`, `estimates`, `records` and `fit`.
    """
    from riskpaths.models.life_course.survey.fit import SurveyFit

    files, frames = [], []
    for item in table if isinstance(table, list | tuple) else [table]:
        own = dict(item) if isinstance(item, Mapping) and "path" in item else {"path": item}
        path, frame = _path_or_frame("fit_survey", own["path"])
        files.append(own | {"path": path})
        frames.append(frame)
    seed = whole_number("seed", seed, 0, limits.SEED)
    context = FitContext("survey", Inputs(), seed, evidence=frames, in_python=True)
    checked = from_keywords(SurveyFit.Keys, keys | {"survey": files})
    return _result_of(lambda: SurveyFit(checked, context))


def calibrate(
    cohort: Parameters | None = None, *, resamples: Sequence[Parameters] = (), **keys: Any
) -> FitResult:
    """Change a cohort so that it matches published figures.

    Give either `childless`, a file or a DataFrame with the share childless by age, or `targets`
    and the `factors` that may change to reach them. The keywords are the same as the keys of an
    entry under `fits` in a configuration. Any `resamples` of the cohort are calibrated too. To
    calibrate another `model`, leave out the cohort.

    The result has `cohorts[country, period]`, by default under `("calibrated", "all")`, and
    DataFrames such as `solution` and `fit`. A target that cannot be reached raises an error,
    unless `accept="nearest"`.
    """
    if len(kinds := [kind for kind in ("childless", "targets") if kind in keys]) != 1:
        raise RiskPathsError("calibrate takes either `childless`, or `targets` and `factors`")
    if "start" in keys:
        raise RiskPathsError("give the start as the first argument, as in calibrate(cohort(...))")
    frame, kind = None, fit_named(kinds[0])
    if "childless" in keys:
        keys["childless"], frame = _path_or_frame("`childless`", keys["childless"])

    def look_up(model: Model, _: object) -> Cohort | None:
        if cohort is None or not model.library():
            return None
        others = tuple(map(to_data, resamples))
        return Cohort(
            country="calibrated", period="start", parameters=to_data(cohort), resamples=others
        )

    context = FitContext("all", Inputs(), 0, look_up, evidence=frame, in_python=True)
    checked = from_keywords(kind.Keys, keys)
    return _result_of(lambda: kind(checked, context))


def _result_of(make: Callable[[], Fit]) -> FitResult:
    try:
        fitted, tables = make().compute()
    except LocatedError as error:
        place = ".".join(map(str, error.location))
        raise RiskPathsError(f"{place}: {error}" if place else str(error)) from None
    refuse(fitted.unmet)
    for caution in fitted.cautions:
        logging.getLogger("riskpaths").warning("Warning: %s", caution)
    return FitResult(
        {one.name: from_data(one.parameters) for one in fitted.cohorts},
        {one.name: list(map(from_data, one.resamples)) for one in fitted.cohorts},
        {name: pd.DataFrame(dict(columns)) for name, columns in tables.items()},
        tuple(filter(None, [*fitted.summary, fitted.source, fitted.caveat, *fitted.cautions])),
    )


def _path_or_frame(function: str, table: object) -> tuple[str, pd.DataFrame | None]:
    if isinstance(table, pd.DataFrame):
        return "", table
    if not isinstance(table, str | os.PathLike):
        raise RiskPathsError(
            f"{function} takes a path or a DataFrame, not a {type(table).__name__}"
        )
    return str(table), None
