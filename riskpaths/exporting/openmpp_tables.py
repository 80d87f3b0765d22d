"""The seven tables as OpenM++ writes them: expr_name, a column for each dimension, expr_value."""

from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from riskpaths.errors import RiskPathsError
from riskpaths.exporting.scenarios import Scenario
from riskpaths.files.writing import as_columns, write_csv
from riskpaths.models.life_course.readers.openmpp.layout import STATE_LABELS, partition
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.models.life_course.variables import GROUP_YEARS

_WIDTHS = {"age": 1, "age_group": GROUP_YEARS}


def _labels(scenario: xr.Dataset, dim: str) -> tuple[str, ...]:
    if dim in _WIDTHS:
        edges = scenario[dim].to_numpy()
        return partition([0, *edges, edges[-1] + _WIDTHS[dim]])
    return (
        (*STATE_LABELS, "all") if dim == "union_status" else tuple(map(str, scenario[dim].values))
    )


def export_openmpp_tables(scenario: Scenario, folder: Path) -> None:
    if scenario.plan.study.outputs == "headline":
        raise RiskPathsError(
            f"{scenario.plan.name}: this study stores only headline outcomes. "
            "Run it with `outputs: all` to get the seven tables"
        )
    values = scenario.values()
    for table in seven_tables(values):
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
