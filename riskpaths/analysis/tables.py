"""Which tables a study gets."""

from pathlib import Path

import xarray as xr

from riskpaths.analysis.outcomes import Outcomes
from riskpaths.analysis.summary import summary
from riskpaths.formats.writing import write_csv
from riskpaths.study.plan import Plan


def write_tables(plan: Plan, cube: xr.Dataset, folder: Path) -> None:
    """Write all of a study's tables."""
    outcomes = Outcomes(plan, cube)
    write_csv(folder / "summary.csv", summary(outcomes))
