"""Everything that can be wrong with a study, found before any work starts."""

import logging
from itertools import pairwise

import numpy as np

from riskpaths.core import limits
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError, located, match_name
from riskpaths.study.plan import Plan

log = logging.getLogger("riskpaths")

# Dimensions of the cube, columns of the tables, and files in the store.
_TAKEN = {"country", "period", "perturbation", "replicate", "outcome", "zarr.json"}
_TAKEN |= {"mean", "se", "low", "high", "difference", "difference_se"}
_ROWS_ALL_CHECKED = 256


def check_size(plan: Plan) -> None:
    """Refuse too many scenarios, before any study's design is built."""
    if plan.scenarios > limits.SCENARIOS:
        raise LocatedError(
            (),
            f"{plan.scenarios:,} scenarios are past the limit of {limits.SCENARIOS:,}. "
            "Use fewer values or factors, or a sampled design",
        )


def check_plan(plan: Plan) -> None:
    """Check a study's cube and factors, without building its design."""
    if plan.cube_bytes > limits.CUBE_BYTES:
        raise LocatedError(
            (),
            f"a cube of {plan.cube_bytes / 1e9:,.0f} GB is past the limit of "
            f"{limits.CUBE_BYTES / 1e9:,.0f} GB. Use `outputs: headline`, or fewer replicates",
        )
    for outcome in plan.study.precision or ():
        with located("precision", outcome):
            match_name(outcome, plan.outcomes, "outcome")
    taken = {*_TAKEN, *plan.model.dimensions, *plan.variables}
    for name, factor in plan.study.factors.items():
        if name.casefold() in taken:
            raise LocatedError(
                ("factors", name), f"the results use the name '{name}' already. Rename the factor"
            )
        if " " in name:
            raise LocatedError(
                ("factors", name),
                f"a cube cannot hold a name with a space. Call it {name.replace(' ', '_')}",
            )
        ranges = sorted(band for band in factor.change.bands if isinstance(band, tuple))
        if gaps := [f"{a[1]:g}-{b[0]:g}" for a, b in pairwise(ranges) if b[0] - a[1] == 1]:
            log.warning(
                "Warning: %s, %s: a range stops at its upper edge, so %s stay unchanged",
                *(plan.name, name, ", ".join(gaps)),
            )
        for cohort, parameters in enumerate(plan.unperturbed):
            with located("factors", name, prefix=_for_cohort(plan, cohort)):
                plan.model.resolve(parameters, factor.change)


def check_design(plan: Plan, design: Array) -> None:
    """Check the parameters at each factor's extremes, and then in whole rows."""
    model = plan.model
    for cohort, unperturbed in enumerate(plan.unperturbed):
        with located(prefix=_for_cohort(plan, cohort)):
            model.check(unperturbed, plan.engine)
        if not plan.study.between:
            _check_each_factor(plan, cohort, design)
        for row in _hardest_rows(design):
            values = zip(plan.study.factors, plan.values(row), strict=True)
            together = ", ".join(f"{name} = {_show(x)}" for name, x in values if x is not None)
            with located("factors", prefix=f"{_for_cohort(plan, cohort)}with {together}: "):
                model.check(plan.scenario(cohort, row), plan.engine)


def _check_each_factor(plan: Plan, cohort: int, design: Array) -> None:
    model, where = plan.model, _for_cohort(plan, cohort)
    for (name, factor), change, column in zip(
        plan.study.factors.items(), plan.changes[cohort], design.T, strict=True
    ):
        tried = column[~np.isnan(column)]
        extremes = [float(tried.min()), float(tried.max())] if tried.size else []
        for value in factor.values if factor.named else extremes:
            drawn = " (drawn from its normal distribution)" * (factor.distribution == "normal")
            if plan.study.table and not factor.named:
                drawn = f" (perturbation {np.argmax(column == value) + 1} of {plan.study.table})"
            prefix = f"{where}the factor '{name}' cannot {change} at {_show(value)}{drawn}: "
            with located("factors", name, prefix=prefix):
                model.check(model.perturb(plan.unperturbed[cohort], change, value), plan.engine)


def _hardest_rows(design: Array) -> list[list[float]]:
    """Return all of a few rows, or those that go furthest in one factor and in all the others."""
    if len(design) <= _ROWS_ALL_CHECKED:
        return list(design.tolist())
    known = np.nan_to_num(design) if np.isnan(design).any() else design
    spread = known.max(axis=0) - known.min(axis=0)
    weights = 1 / (spread + (spread == 0))
    together = known @ weights
    rows = set()
    for index, weight in enumerate(weights):
        for emphasis in (0, 100, -100):
            score = together + emphasis * weight * known[:, index]
            rows |= {score.argmin(), score.argmax()}
    return [design[row].tolist() for row in sorted(rows)]


def _for_cohort(plan: Plan, cohort: int) -> str:
    return f"for {plan.cohorts[cohort]}, " if plan.cohorts else ""


def _show(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
