"""A study's tables: those that every study has, and its design's own."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain, product
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.design import Records
from riskpaths.core.estimates import Estimate, estimate, parameter_columns
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array
from riskpaths.files.writing import Columns, as_columns, write_csv
from riskpaths.store.missing import failed_calls
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.study.factor_values import factor_coordinates
from riskpaths.study.plan import Plan

LEFT_OUT = "unperturbed"  # in design.csv, where an empty cell could be a slip
_ROWS_IN_A_PIECE = 100_000
_DEFAULT_PRECISION = 1e-3  # of the unperturbed outcome


@runtime_checkable
class Analysing(Protocol):
    """A design with tables of its own."""

    def analyse(self, outcomes: Outcomes) -> Records: ...


@runtime_checkable
class Tabulating(Protocol):
    """A model with tables of its outputs."""

    def tabulate(self, table: str, outcomes: Outcomes) -> Iterator[Columns]: ...


def _models_tables(plan: Plan) -> tuple[str, ...]:
    return plan.model.tables if plan.study.outputs == "all" else ()


def _designs_tables(plan: Plan) -> list[str]:
    """With series, the draft of a user's model cannot tell whether it has any outcomes."""
    own = list(plan.design.tables) if plan.outcomes or not plan.study.series else []
    indices = ["series_sensitivity"] if "sensitivity" in plan.design.tables else []
    return own + (["series", *indices] if plan.study.series else [])


def table_names(plan: Plan) -> list[str]:
    """Return the files that `write_tables` writes."""
    names = ["summary"]
    if plan.perturbations > 1:
        names.append("design")
    if plan.is_random and plan.outcomes:
        names.append("precision")
    if plan.keeps_failures:
        names.append("failures")
    return [f"{name}.csv" for name in (*names, *_designs_tables(plan), *_models_tables(plan))]


def possible_tables(draft: Plan) -> list[str]:
    further = (f"{name}.csv" for name in ("design", "precision", *draft.design.tables))
    return list(dict.fromkeys([*table_names(draft), *further]))


def write_tables(plan: Plan, cube: Path, folder: Path) -> Outcomes:
    outcomes = Outcomes(plan, cube)
    write_csv(folder / "summary.csv", _summary(outcomes))
    if plan.perturbations > 1:
        write_csv(folder / "design.csv", design_table(plan, outcomes.rows))
    if plan.series and not plan.design.samples_factors:
        write_csv(folder / "series.csv", _series_summary(outcomes))
    if plan.keeps_failures:
        write_csv(folder / "failures.csv", _failures(outcomes))
    for name in _models_tables(plan):
        assert isinstance(plan.model, Tabulating)
        write_csv(folder / f"{name}.csv", plan.model.tabulate(name, outcomes))
    small = defaultdict(list)
    precision = _precision(outcomes) if plan.is_random else ()
    own = plan.design.analyse(outcomes) if isinstance(plan.design, Analysing) else ()
    for name, record in chain(own, precision):
        small[name].append(record)
    for name, records in small.items():
        write_csv(folder / f"{name}.csv", [as_columns(records)])
    return outcomes


def statistics(outcomes: Outcomes, cohort: Labels, name: str, piece: slice) -> dict[str, Array]:
    """Return the numbers of summary.csv, as any further dimensions × perturbation."""
    values = outcomes.read(cohort, name, piece)
    change = estimate(values - outcomes.read(cohort, name, slice(1)))
    numbers = estimate(values)._asdict() | {"difference": change.mean, "difference_se": change.se}
    if outcomes.resamples:
        values, unperturbed = (outcomes.resampled(cohort, name, x) for x in (piece, slice(1)))
        numbers |= parameter_columns(values)
        numbers |= parameter_columns(values - unperturbed, "difference_")
    return numbers


def of_scenarios(
    outcomes: Outcomes, cohort: Labels, rows: Integers, own: Columns, before: Columns | None = None
) -> Columns:
    """Return a table of these perturbations, with some columns after the factors, and before."""
    first = {dim: [cohort.get(dim)] * len(rows) for dim in ("country", "period")}
    first |= {**(before or {}), "perturbation": rows}  # type: ignore[dict-item]
    factors = factor_coordinates(outcomes.plan, outcomes.rows[rows])
    headings = factor_headings(factors, [*first, *own])
    return first | {headings[name]: values for name, values in factors.items()} | dict(own)


def factor_headings(factors: Collection[str], others: Collection[str]) -> dict[str, str]:
    """A factor with another column's name, such as `mean`, is headed `factor_mean`."""
    headings, taken = {}, {name.casefold() for name in others}
    for name in factors:
        headings[name] = name
        while headings[name].casefold() in taken or (
            headings[name] != name and headings[name] in factors
        ):
            headings[name] = f"factor_{headings[name]}"
    return headings


def _summary(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield summary.csv in pieces, by cohort, then perturbation, then outcome."""
    names = np.array(outcomes.names, object)
    for cohort, piece in product(outcomes.cohorts, outcomes.pieces()):
        each = [statistics(outcomes, cohort, name, piece) for name in names]
        columns = each[0] if each else (*Estimate._fields, "difference", "difference_se")
        rows = np.arange(piece.start, piece.stop)
        numbers = {name: np.transpose([one[name] for one in each]).ravel() for name in columns}
        own = {"outcome": np.tile(names, len(rows)), **numbers}
        yield of_scenarios(outcomes, cohort, rows.repeat(len(names)), own)


def _series_summary(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield series.csv in pieces, by cohort, then output, then perturbation, then point."""
    for cohort, name in product(outcomes.cohorts, outcomes.plan.series):
        at = outcomes.plan.points_of(name)
        for piece in outcomes.pieces(10 * len(at)):
            rows = np.arange(piece.start, piece.stop).repeat(len(at))
            before = {"output": [name] * len(rows), "at": np.resize(at, len(rows))}
            numbers = {k: x.T.ravel() for k, x in statistics(outcomes, cohort, name, piece).items()}
            yield of_scenarios(outcomes, cohort, rows, numbers, before)


def _failures(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield failures.csv in pieces. It has a row for each call that failed."""
    cubes = [one for one in (outcomes, outcomes.resamples) if one]
    for cube, cohort in product(cubes, outcomes.cohorts):
        for piece, messages in failed_calls(cube, cohort):
            rows, draws = np.nonzero(messages != "")
            own: dict[str, Any] = {"replicate": draws} if cube.plan.is_random else {}
            if outcomes.resamples:
                own["resample"] = (draws + 1) * cube.plan.over_resamples
            own["message"] = messages[rows, draws]
            yield of_scenarios(outcomes, cohort, piece.start + rows, own)


def design_table(plan: Plan, all_rows: Array) -> Iterator[Columns]:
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
