"""A fit that is computed from Python, and so is returned and not stored."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskpaths.core.fitting import Fit
from riskpaths.errors import LocatedError, RiskPathsError, abridged, refuse


@dataclass(frozen=True, repr=False)
class FitResult:
    """`cohorts[country, period]`, their `resamples`, and each table as an attribute."""

    cohorts: dict[tuple[str, str], Any]
    resamples: dict[tuple[str, str], list[Any]]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        cohorts = ", ".join(abridged(list(map(str, self.cohorts)), 6)) or "none"
        return "\n".join([*self.notes, f"Cohorts: {cohorts}", f"Tables: {', '.join(self.tables)}"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in (tables := vars(self).get("tables", {})):
            raise AttributeError(f"this fit has no {name}. Its tables are {', '.join(tables)}")
        return tables[name]


def result_of(make: Callable[[], Fit]) -> FitResult:
    try:
        fitted, tables = (fit := make()).compute()
    except LocatedError as error:
        place = ".".join(map(str, error.location))
        raise RiskPathsError(f"{place}: {error}" if place else str(error)) from None
    refuse(fitted.unmet)
    for caution in fitted.cautions:
        logging.getLogger("riskpaths").warning("Warning: %s", caution)
    return FitResult(
        {one.name: fit.model.to_python(one.parameters) for one in fitted.cohorts},
        {one.name: list(map(fit.model.to_python, one.resamples)) for one in fitted.cohorts},
        {name: pd.DataFrame(dict(columns)) for name, columns in tables.items()},
        tuple(filter(None, [*fitted.summary, fitted.source, fitted.caveat, *fitted.cautions])),
    )
