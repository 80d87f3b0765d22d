"""A cohort as our table, or as OpenM++'s parameter files."""

from pathlib import Path

from riskpaths.errors import RiskPathsError, located
from riskpaths.files.workbooks import write_table
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.openmpp.folders import write_openmpp
from riskpaths.models.life_course.readers.parameter_table import parameter_table


def export_cohort(cohort: Parameters, country: str, period: str, target: Path) -> None:
    """Choose the format by the target's ending."""
    if (suffix := target.suffix.casefold()) in (".csv", ".tsv", ".xlsx"):
        write_table(target, "parameters", parameter_table({(country, period): cohort}))
    elif suffix in (".xls", ".ods", ".txt"):
        raise RiskPathsError(
            f"{target}: end the name in .csv, .tsv, .xlsx or .dat, or name a folder"
        )
    else:
        with located(prefix=f"the cohort {country}, {period}: "):
            write_openmpp(cohort, target)
