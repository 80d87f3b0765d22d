"""RiskPaths' cohorts, from Python."""

from pathlib import Path

from riskpaths.errors import RiskPathsError
from riskpaths.files.options import ColumnNames, Where, table_options
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.library import CohortLibrary, read_cohort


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
