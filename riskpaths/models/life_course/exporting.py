"""Cohorts, individual lives and the seven tables, in the formats of other programs."""

import logging
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from riskpaths.core.batches import Batch
from riskpaths.core.draws import check_sampling
from riskpaths.errors import RiskPathsError, listing, located, match_name
from riskpaths.files.endings import refuse_other_formats
from riskpaths.files.workbooks import write_table
from riskpaths.files.writing import Columns, as_columns, replacing, write_csv
from riskpaths.models.life_course.cohort_tables import parameter_table
from riskpaths.models.life_course.histories import histories
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.openmpp.folders import write_openmpp
from riskpaths.models.life_course.readers.openmpp.layout import (
    STATE_LABELS,
    partition,
    with_early_ages_folded,
)
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.models.life_course.variables import GROUP_YEARS
from riskpaths.store.cube import open_cube, read_rows
from riskpaths.store.manifest import CUBE, Manifest, model_digest

log = logging.getLogger("riskpaths")

_WIDTHS = {"age": 1, "age_group": GROUP_YEARS}


class Scenario:
    """A cohort under a perturbation. A name may be left out where the study has only one."""

    def __init__(
        self, folder: Path, country: str | None, period: str | None, perturbation: int
    ) -> None:
        self.manifest = Manifest.read(folder)
        self.plan = plan = self.manifest.configuration
        if plan.model is not MODEL:
            raise RiskPathsError(f"{folder}: this study has no life courses. Name one that has")
        self.position = {}
        for (dim, labels), name in zip(plan.cohort_labels.items(), (country, period), strict=True):
            if name is None and labels[1:]:
                raise RiskPathsError(f"{folder}: choose a {dim} with --{dim}: {', '.join(labels)}")
            self.position[dim] = labels.index(match_name(name or labels[0], labels, dim))
        if perturbation >= plan.perturbations:
            raise RiskPathsError(
                f"{folder}: there is no perturbation {perturbation}. "
                f"Choose one from 0 to {plan.perturbations - 1}"
            )
        self.perturbation = perturbation
        self.path = folder / CUBE
        self.cube = open_cube(folder)

    def values(self) -> xr.Dataset:
        position = self.position | {"perturbation": self.perturbation}
        return self.cube.isel(position, drop=True).load()

    def batch(self) -> Batch:
        cohort = self.position["country"] * len(self.plan.study.periods) + self.position["period"]
        return self.plan.batch(cohort, read_rows(self.plan, self.path)[[self.perturbation]])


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


def export_lives(scenario: Scenario, target: Path, replicate: int, women: int | None) -> None:
    """Write a table or draw a picture, by the target's ending."""
    plan, suffix = scenario.plan, target.suffix.casefold()
    study = plan.study
    if suffix not in (".csv", ".parquet", ".svg", ".png", ".pdf"):
        raise RiskPathsError(
            f"{target}: end the name in .csv or .parquet, or in .svg, .png or .pdf"
        )
    if plan.lives and replicate >= study.replicates:
        raise RiskPathsError(
            f"{plan.name}: there is no replicate {replicate}. "
            f"Choose one from 0 to {study.replicates - 1}"
        )
    if model_digest(plan) != scenario.manifest.digests.model_code:
        log.warning("Warning: other code made this study. `riskpaths verify` tells if it matters")
    if suffix not in (".csv", ".parquet"):
        from riskpaths.models.life_course.charts import save_lives

        save_lives(scenario.batch(), study, replicate, women, target)
        return
    if not (women or plan.lives):
        raise RiskPathsError(f"{plan.name}: an exact study has no women. Ask for some with --women")
    women = women or study.women
    sampling = check_sampling(study.sampling, women)
    pieces = histories(scenario.batch(), women, study.seed, replicate, sampling)
    (write_csv if suffix == ".csv" else _write_parquet)(target, pieces)


def _write_parquet(path: Path, pieces: Iterable[Columns]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def as_table(piece: Columns) -> pa.Table:
        # Typed, because a piece may have no pregnancy, and so no state to infer a type from.
        kinds = {n: pa.string() if x.dtype == object else None for n, x in piece.items()}
        return pa.table({n: pa.array(x, kinds[n], from_pandas=True) for n, x in piece.items()})

    tables = map(as_table, pieces)
    first = next(tables)
    with replacing(path) as partial, parquet.ParquetWriter(partial, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
