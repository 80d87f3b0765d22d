"""Everything that can be wrong with a study, found before any work starts."""

import logging
from collections.abc import Mapping

import numpy as np

from riskpaths.core import limits
from riskpaths.core.cohorts import for_cohort
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array, FileModel, Model
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name
from riskpaths.files.numbers import skipped_between
from riskpaths.study.blocks import partition_of
from riskpaths.study.factor_values import describe_row
from riskpaths.study.plan import Plan
from riskpaths.study.scenarios import build_batch

log = logging.getLogger("riskpaths")

_ROWS_ALL_CHECKED = 256


def check_parameter_names(model: Model, factors: Mapping[str, Factor]) -> None:
    """Check what can be checked of factors before their cohorts are fitted."""
    for name, factor in factors.items():
        with located("factors", name):
            for parameter in factor.change.parameters:
                match_name(parameter, model.parameters, "parameter")


def check_plan(plan: Plan) -> None:
    """Check a study's cube and factors, without building its rows."""
    if (size := max(one.cube_bytes for one in (plan, plan.resampled) if one)) > limits.CUBE_BYTES:
        raise LocatedError(
            (),
            f"a cube of {size / 1e9:,.0f} GB is past the limit of "
            f"{limits.CUBE_BYTES / 1e9:,.0f} GB. Use `outputs: headline`, or fewer replicates",
        )
    if (blocks := len(partition_of(plan))) > limits.BLOCKS:
        raise LocatedError(
            (),
            f"its {blocks:,} blocks are past the limit of {limits.BLOCKS:,}. "
            "Raise `block_size`, or split the study",
        )
    _check_series(plan)
    needs_numbers = plan.design.tables or plan.resampled or not plan.variables
    if not plan.outcomes and needs_numbers and not (plan.series and not plan.mixes_cohorts):
        lines = [name for name, kind in plan.offered.items() if len(kind.dims) == 1]
        other = f", or add `series: [{lines[0]}]`" if lines and not plan.mixes_cohorts else ""
        raise LocatedError(
            ("model",), f"this study needs an outcome that is a single number. Return one{other}"
        )
    for outcome in plan.study.precision or ():
        with located("precision", outcome):
            match_name(outcome, plan.outcomes, "outcome")
    axes = (*plan.axes, *(plan.resampled or plan).axes, *plan.model.dimensions)
    taken = {name.casefold() for name in ("zarr.json", *axes, *plan.variables)}
    kind = "part" if plan.mixes_cohorts else "factor"
    for name, factor in plan.study.factors.items():
        place = f"{kind}s", name
        if name.casefold() in taken:
            raise LocatedError(
                place, f"the results use the name '{name}' already. Rename the {kind}"
            )
        if " " in name:
            raise LocatedError(
                place,
                f"a cube cannot hold a name with a space. Call it {name.replace(' ', '_')}",
            )
        typed = () if plan.model.takes_bands_by_variable else factor.change[0].bands
        if gaps := skipped_between(typed):
            log.warning(
                "Warning: %s, %s: a range stops at its upper edge, so %s stay unchanged",
                *(plan.name, name, ", ".join(gaps)),
            )
        for cohort_index, base in enumerate(plan.unperturbed):
            with located("factors", name, prefix=_for_cohort(plan, cohort_index)):
                plan.resolve(base, factor)
    for caution in plan.cautions:
        log.warning("Warning: %s: %s", plan.name, caution)


def _check_series(plan: Plan) -> None:
    for name in plan.series:
        if len(dims := plan.variables[name].dims) != 1:
            lines = [name for name, kind in plan.offered.items() if len(kind.dims) == 1]
            what = f"has the dimensions {listing(dims)}" if dims else "is a single number"
            remedy = f"Choose from: {', '.join(lines)}" if lines else "Leave it out"
            raise LocatedError(("series",), f"{name} {what}, and a series has one. {remedy}")
        if (points := len(plan.coordinates[dims[0]])) > limits.SERIES_POINTS:
            raise LocatedError(
                ("series",),
                f"the {points:,} points of {name} are past the limit of "
                f"{limits.SERIES_POINTS:,}. Return fewer of them",
            )


def warn_of_fractions(plan: Plan, rows: Array) -> None:
    """A function may round a fraction down without a word, or may well mean to take one."""
    if not isinstance(model := plan.model, FileModel):
        return
    fixed = model.given_fractions(plan.unperturbed[0])
    for index, (name, factor) in enumerate(plan.study.factors.items()):
        if factor.range or factor.unbounded:
            values = rows[~np.isnan(rows[:, index]), index][:_ROWS_ALL_CHECKED]
            alone = np.full((len(values), rows.shape[1]), np.nan)
            alone[:, index] = values
            batch = build_batch(plan, 0, alone)
            if given := [x for x in model.given_fractions(batch) if x not in fixed]:
                log.warning(
                    "Warning: %s: the factor %s gives fractions to %s, whose default is whole. "
                    "For whole numbers, `set` it with `integer: true`. Otherwise give the default "
                    "a decimal point.",
                    *(plan.name, name, listing(given)),
                )


def check_rows(plan: Plan, rows: Array) -> None:
    """Check the parameters unperturbed, at each factor's extremes, and then in whole rows."""
    for cohort_index, base in enumerate(plan.unperturbed):
        where = _for_cohort(plan, cohort_index)
        with located(prefix=where):
            plan.model.check(base, plan.engine)
        if not plan.mixes_cohorts:
            for index in range(len(plan.study.factors)):
                _check_factor(plan, cohort_index, index, rows[:, index])
        for row in _failing_rows(plan, cohort_index, _hardest_rows(rows)):
            with located("factors", prefix=f"{where}with {describe_row(plan, row)}: "):
                _check(plan, cohort_index, row[None])
    if plan.resampled and not plan.resampled.is_random:
        with located("resamples", prefix="resamples need the exact engine, but "):
            check_rows(plan.resampled, rows)


def _check(plan: Plan, cohort_index: int, rows: Array) -> None:
    plan.model.check(build_batch(plan, cohort_index, rows), plan.engine)


def _failing_rows(plan: Plan, cohort_index: int, rows: Array) -> Array:
    """Return the rows to check one by one, which are none if they pass together."""
    try:
        _check(plan, cohort_index, rows)
    except RiskPathsError:
        return rows
    return rows[:0]


def _check_factor(plan: Plan, cohort_index: int, index: int, column: Array) -> None:
    name, factor = list(plan.study.factors.items())[index]
    tried = np.unique(column[~np.isnan(column)])
    if not tried.size:
        return
    alone = np.full((len(tried) if factor.named else 2, len(plan.study.factors)), np.nan)
    alone[:, index] = tried if factor.named else tried[[0, -1]]
    for row in _failing_rows(plan, cohort_index, alone):
        origin = f" (drawn from its {factor.distribution} distribution)" if factor.unbounded else ""
        if plan.table_checksum and not factor.named:
            origin = f" (perturbation {np.argmax(column == row[index])} of {plan.study.table})"
        action = f"{plan.changes[cohort_index][index]} at {factor.describe(row[index])}{origin}"
        prefix = f"{_for_cohort(plan, cohort_index)}the factor '{name}' cannot {action}: "
        with located("factors", name, prefix=prefix):
            _check(plan, cohort_index, row[None])


def _hardest_rows(rows: Array) -> Array:
    """Return all of a few rows, or those that go furthest in one factor and in all the others."""
    if len(rows) <= _ROWS_ALL_CHECKED:
        return rows
    known = np.nan_to_num(rows[1:])
    spread = known.max(axis=0) - known.min(axis=0)
    weights = 1 / (spread + (spread == 0))
    together = known @ weights
    hardest = set()
    for index, weight in enumerate(weights):
        for emphasis in (0, 100, -100):
            score = together + emphasis * weight * known[:, index]
            hardest |= {score.argmin(), score.argmax()}
    return rows[1:][sorted(hardest)]


def _for_cohort(plan: Plan, cohort_index: int) -> str:
    return for_cohort(plan.cohorts[cohort_index].name) if plan.cohorts else ""
