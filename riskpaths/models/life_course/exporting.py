"""Cohorts and the seven tables, in the formats of other programs."""

import logging
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from riskpaths.errors import RiskPathsError, listing, located
from riskpaths.files.endings import refuse_other_formats
from riskpaths.files.workbooks import write_table
from riskpaths.files.writing import as_columns, write_csv
from riskpaths.models.life_course.cohort_tables import parameter_table
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.openmpp.folders import write_openmpp
from riskpaths.models.life_course.readers.openmpp.layout import (
    STATE_LABELS,
    partition,
    with_early_ages_folded,
)
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.models.life_course.variables import GROUP_YEARS
from riskpaths.store.lives import Scenario

log = logging.getLogger("riskpaths")

_WIDTHS = {"age": 1, "age_group": GROUP_YEARS}


def export_cohort(cohort: Parameters, country: str, period: str, target: Path) -> None:
    """Choose the format by the target's ending."""
    refuse_other_formats(target, ".csv", ".tsv", ".xlsx", ".dat")
    if target.suffix.casefold() in (".csv", ".tsv", ".xlsx"):
        write_table(target, "parameters", parameter_table({(country, period): cohort}))
    else:
        with located(prefix=f"the cohort {country}, {period}: "):
            cohort, folded = with_early_ages_folded(cohort)
            write_openmpp(cohort, target)
        if folded:
            log.warning(
                "Note: OpenM++'s bands begin at 15, so the hazards of %s before that age were "
                "folded into the band from 15 to 17.5. About as many women have the event by "
                "17.5, but the earliest have it later. A table keeps the bands as they are",
                listing(folded),
            )


def _labels(scenario: xr.Dataset, dim: str) -> tuple[str, ...]:
    if dim in _WIDTHS:
        edges = scenario[dim].to_numpy()
        return partition([0, *edges, edges[-1] + _WIDTHS[dim]])
    if dim == "union_status":
        return (*STATE_LABELS, "all")
    return tuple(map(str, scenario[dim].values))


def export_openmpp_tables(scenario: Scenario, folder: Path) -> None:
    refuse_other_formats(folder)
    if scenario.plan.study.outputs == "headline":
        raise RiskPathsError(
            f"{scenario.plan.name}: this study stores only headline outcomes. "
            "Run it with `outputs: all` to get the seven tables"
        )
    values = scenario.values()
    by_name = {str(name): variable.to_numpy() for name, variable in values.items()}
    for table in seven_tables(by_name, scenario.plan.coordinates):
        rows = []
        for number, expression in enumerate(table.expressions):
            cells = expression.value
            if table.dims:  # outside the span, no exposure is counted
                outside = [(int(dim in _WIDTHS),) * 2 for dim in table.dims]
                cells = np.pad(cells, outside, constant_values=np.nan)
            labels = (_labels(values, d)[:n] for d, n in zip(table.dims, cells.shape, strict=True))
            for place, cell in zip(product(*labels), cells.ravel().tolist(), strict=True):
                dims = {f"Dim{index}": label for index, label in enumerate(place)}
                text = "null" if np.isnan(cell) else repr(cell)
                rows.append({"expr_name": f"Expr{number}", **dims, "expr_value": text})
        write_csv(folder / f"{table.name}.csv", [as_columns(rows)])
