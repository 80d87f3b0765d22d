"""The model as a Python function, and the tools that take a file or a DataFrame of rates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from riskpaths.core.datasets import expected, whole_number
from riskpaths.errors import RiskPathsError, located, refuse
from riskpaths.files.grids import Grid, frame_grid, read_grids
from riskpaths.files.options import ColumnNames, CommandsFile, TableOptions, Where, table_options
from riskpaths.models.abortion import classification, patterns, relational
from riskpaths.models.abortion.model import MODEL, ages_of
from riskpaths.models.abortion.readers import MAX_PATTERNS, Patterns, read_patterns, read_population

PathOrFrame: TypeAlias = str | Path | pd.DataFrame


def abortion(**settings: Any) -> xr.Dataset:
    """Return an age pattern of abortion from the relational model.

    The keywords are the model's settings, such as `pattern`, `alpha`, `beta` and `total_rate`.
    With `towards` and `progress`, the result lies part of the way to another pattern.

    >>> round(float(abortion(pattern="eastern", total_rate=3).rate.sum()), 6)
    3.0
    """
    return expected(MODEL, None, {"settings": settings})


def _open_table(table: PathOrFrame, *keywords: Any) -> tuple[Path, list[Grid], TableOptions]:
    options = table_options(*keywords)
    if isinstance(table, CommandsFile):
        options = replace(options, typed_in="command")
    if isinstance(table, str | Path):
        return Path(table), read_grids(Path(table), options.encoding), options
    if not isinstance(table, pd.DataFrame):
        raise RiskPathsError(f"give a path or a DataFrame, not a {type(table).__name__}")
    return Path("the DataFrame"), [frame_grid(table)], options


def _labelled(given: Patterns, columns: dict[Any, Any]) -> pd.DataFrame:
    labels = {f"{name}_given" if name in columns else name: x for name, x in given.labels.items()}
    return pd.DataFrame(labels | columns)


def natural_standard(
    table: PathOrFrame,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> pd.DataFrame:
    """Return the pattern that a population would have with abortion as its only birth control.

    `table` is a path or a DataFrame with the columns age, births, women and in_union. An optional
    column, natural, replaces Coale and Trussell's natural fertility.
    """
    path, grids, options = _open_table(table, sheet, encoding, where, columns)
    population = read_population(path, grids, options)
    with located(prefix=f"{path}: "):
        k = patterns.natural_standard(*population)
    return pd.DataFrame({"age": 15 + 5 * np.arange(len(k)), "k": k, "share": k / k.sum()})


def classify_abortion(
    table: PathOrFrame,
    *,
    clusters: int = 3,
    dendrogram: str | Path | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> pd.DataFrame:
    """Return each pattern's cluster, its nearest type, and its shares by age group (F1 to F6).

    `table` is a path or a DataFrame of abortion rates by age group. `dendrogram` names an
    .svg, .png or .pdf file in which to draw the tree of clusters.
    """
    given = read_patterns(*_open_table(table, sheet, encoding, where, columns))
    shares = patterns.shares_of(given.rates)
    clusters = whole_number("clusters", clusters, 1, MAX_PATTERNS)
    numbers = classification.clusters_of(shares, clusters)
    subtypes = classification.nearest(shares, list(patterns.MAIN_TYPE_OF))
    types = [patterns.MAIN_TYPE_OF[subtype] for subtype in subtypes]
    if dendrogram:
        from riskpaths.models.abortion.charts import save_dendrogram

        names = [" ".join(parts) for parts in zip(*given.labels.values(), strict=True)]
        save_dendrogram(shares, names, numbers, Path(dendrogram))
    found = {"cluster": numbers, "nearest_type": types, "nearest_subtype": subtypes}
    return _labelled(given, found | {f"F{i}": column for i, column in enumerate(shares.T, 1)})


def graduate_abortion(
    table: PathOrFrame,
    *,
    last_age: int = 45,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> pd.DataFrame:
    """Return smooth rates by single year of age, which average to each age group's rate.

    `table` is a path or a DataFrame of abortion rates by age group. The oldest group ends at
    `last_age`.
    """
    given = read_patterns(*_open_table(table, sheet, encoding, where, columns))
    ages = ages_of(MODEL.from_settings({"last_age": last_age}))
    widths = np.diff([*patterns.AGE_GROUPS, last_age])
    rates = patterns.graduate(given.rates * widths, int(last_age))
    labels = {name: np.repeat(column, len(ages)).tolist() for name, column in given.labels.items()}
    found = {"age": np.tile(ages, len(rates)), "rate": rates.ravel()}
    return _labelled(given._replace(labels=labels), found)


def fit_abortion(
    table: PathOrFrame,
    *,
    standard: str | Sequence[float] = "general",
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> pd.DataFrame:
    """Fit the relational model to each pattern, and return alpha, beta and the largest error.

    `table` is a path or a DataFrame of abortion rates by age group. `standard` is the name
    of a type, or six rates. The error is that in an age group's share of the abortions.
    """
    given = read_patterns(*_open_table(table, sheet, encoding, where, columns))
    base = patterns.shares_of(MODEL.from_settings({"pattern": standard})["pattern"][0])
    fits, problems = [], []
    for place, shares in zip(given.places, patterns.shares_of(given.rates), strict=True):
        try:
            alpha, beta = relational.fit(shares, base)
            fitted = relational.from_gompit(alpha + beta * relational.gompit(base))
            fits.append((alpha, beta, abs(fitted - shares).max()))
        except RiskPathsError as error:
            problems.append(f"{place}: {error}. Leave this pattern out")
    refuse(problems)
    alphas, betas, errors = np.transpose(fits)
    return _labelled(given, {"alpha": alphas, "beta": betas, "largest_error": errors})
