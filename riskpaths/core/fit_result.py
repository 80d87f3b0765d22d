"""A fit, as the Python functions return it."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from riskpaths.core.cohorts import CohortData
from riskpaths.core.fitting import Fit
from riskpaths.errors import LocatedError, RiskPathsError, abridged, refuse

SomeCohort = TypeVar("SomeCohort")


@dataclass(frozen=True, repr=False)
class FitResult(Generic[SomeCohort]):
    """`cohorts[country, period]`, their `resamples`, and each table as an attribute."""

    cohorts: dict[tuple[str, str], SomeCohort]
    resamples: dict[tuple[str, str], list[SomeCohort]]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        cohorts = ", ".join(abridged(list(map(str, self.cohorts)), 6)) or "none"
        return "\n".join([*self.notes, f"Cohorts: {cohorts}", f"Tables: {', '.join(self.tables)}"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in (tables := vars(self).get("tables", {})):
            raise AttributeError(f"this fit has no {name}. Its tables are {', '.join(tables)}")
        return tables[name]


def result_of(
    make: Callable[[], Fit], as_cohort: Callable[[CohortData], SomeCohort]
) -> FitResult[SomeCohort]:
    try:
        fitted, tables = make().compute()
    except LocatedError as error:
        place = ".".join(map(str, error.location))
        raise RiskPathsError(f"{place}: {error}" if place else str(error)) from None
    refuse(fitted.unmet)
    for caution in fitted.cautions:
        logging.getLogger("riskpaths").warning("Warning: %s", caution)
    by_name: dict[Any, Any] = {(one.country, one.period): one for one in fitted.cohorts}
    return FitResult(
        {names: as_cohort(one.parameters) for names, one in by_name.items()},
        {names: list(map(as_cohort, one.resamples)) for names, one in by_name.items()},
        {name: pd.DataFrame(dict(columns)) for name, columns in tables.items()},
        tuple(filter(None, [*fitted.summary, fitted.source, fitted.caveat, *fitted.cautions])),
    )
