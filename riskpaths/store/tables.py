"""A study's tables: those that every study has, and its design's own."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, product
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from riskpaths.core.design import Records
from riskpaths.core.estimates import estimate, parameter_columns
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array
from riskpaths.files.writing import Columns, as_columns, write_csv
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.study.plan import Plan

LEFT_OUT = "unperturbed"  # in design.csv, where an empty cell could be a slip
_ROWS_IN_A_PIECE = 100_000
_DEFAULT_PRECISION = 1e-3  # of the unperturbed outcome


@runtime_checkable
class Analysing(Protocol):
    """A design with tables of its own."""

    def analyse(self, outcomes: Outcomes) -> Records: ...


def table_names(plan: Plan) -> list[str]:
    """Return the files that `write_tables` writes."""
    names = ["summary"]
    if plan.perturbations > 1:
        names.append("design")
    if plan.is_random and plan.outcomes:
        names.append("precision")
    return [f"{name}.csv" for name in (*names, *plan.design.tables)]


def write_tables(plan: Plan, cube: Path, folder: Path) -> None:
    outcomes = Outcomes(plan, cube)
    write_csv(folder / "summary.csv", _summary(outcomes))
    if plan.perturbations > 1:
        write_csv(folder / "design.csv", _design_table(plan, outcomes.rows))
    small = defaultdict(list)
    precision = _precision(outcomes) if plan.is_random else ()
    own = plan.design.analyse(outcomes) if isinstance(plan.design, Analysing) else ()
    for name, record in chain(own, precision):
        small[name].append(record)
    for name, records in small.items():
        write_csv(folder / f"{name}.csv", [as_columns(records)])


def _summary(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield summary.csv in pieces, by cohort, then perturbation, then outcome."""
    names = np.array(outcomes.names, object)

    def stacked(read: Callable[..., Array], cohort: Labels, piece: slice) -> Array:
        columns = [read(cohort, name, piece) for name in names]
        return np.stack(columns, axis=1) if columns else np.empty((1, 0, 1))

    for cohort, piece in product(outcomes.cohorts, outcomes.pieces()):
        values, unperturbed = (stacked(outcomes.read, cohort, x) for x in (piece, slice(1)))
        change = estimate(values - unperturbed)
        numbers = estimate(values)._asdict() | {
            "difference": change.mean,
            "difference_se": change.se,
        }
        if outcomes.resamples:
            values, unperturbed = (
                stacked(outcomes.resampled, cohort, x) for x in (piece, slice(1))
            )
            numbers |= parameter_columns(values)
            numbers |= parameter_columns(values - unperturbed, "difference_")
        rows = np.arange(piece.start, piece.stop).repeat(len(names))
        factors = outcomes.plan.factor_coordinates(outcomes.rows[rows])
        yield {
            **{dim: [cohort.get(dim)] * len(rows) for dim in ("country", "period")},
            "perturbation": rows,
            **factors,
            "outcome": np.tile(names, len(values)),
            **{name: column.ravel() for name, column in numbers.items()},
        }


def _design_table(plan: Plan, all_rows: Array) -> Iterator[Columns]:
    """Yield design.csv in pieces."""
    for first in range(1, len(all_rows), _ROWS_IN_A_PIECE):
        rows = all_rows[first : first + _ROWS_IN_A_PIECE]
        piece = {"perturbation": first + np.arange(len(rows))}
        for (name, factor), column in zip(plan.study.factors.items(), rows.T, strict=True):
            if factor.named or np.isnan(column).any():
                piece[name] = np.array([_cell(factor, x) for x in column.tolist()], object)
            else:
                piece[name] = column
        yield piece


def _cell(factor: Factor, value: float) -> str:
    if np.isnan(value):
        return LEFT_OUT
    return str(factor.values[int(value)]) if factor.named else repr(value)


def _precision(outcomes: Outcomes) -> Records:
    """Judge each outcome by its least precise scenario. Errors fall as √replicates."""
    study = outcomes.plan.study
    asked = {name.casefold(): error for name, error in (study.precision or {}).items()}
    for cohort, outcome, key in outcomes.each():
        origin = outcomes.read(cohort, outcome, slice(1))
        wanted = asked.get(
            outcome.casefold(), _DEFAULT_PRECISION * abs(float(estimate(origin[0]).mean))
        )
        errors = np.full(2, np.nan)
        for piece in outcomes.pieces():
            values = outcomes.read(cohort, outcome, piece)
            largest = [np.fmax.reduce(estimate(x).se) for x in (values, values - origin)]
            errors = np.fmax(errors, largest)
        kinds = ("mean", "difference") if outcomes.plan.perturbations > 1 else ("mean",)
        for kind, error in zip(kinds, errors, strict=False):
            needed = np.ceil(study.replicates * (error / wanted) ** 2) if wanted > 0 else np.nan
            numbers = {"se": error, "wanted_se": wanted, "replicates_needed": np.maximum(needed, 2)}
            numbers["more_replicates"] = np.maximum(needed - study.replicates, 0)
            yield "precision", key | {"estimate": kind} | numbers
