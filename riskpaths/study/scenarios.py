"""Build the batch of a plan's scenarios: a cohort's parameters under some rows."""

import numpy as np

from riskpaths.core import batches
from riskpaths.core.batches import Batch
from riskpaths.core.cohorts import Cohort
from riskpaths.core.factors import NEUTRAL
from riskpaths.core.model import Array
from riskpaths.errors import located
from riskpaths.study.plan import Plan


def build_batch(
    plan: Plan, cohort_index: int, rows: Array, resamples: range | None = None
) -> Batch:
    """Return a cohort's parameters under each of these rows, or by row and then by resample.

    Resamples count from 1, and 0 is the estimate.
    """
    if plan.mixes_cohorts:
        cohort = plan.cohorts[cohort_index]
        versions = list(map(cohort.under, resamples)) if resamples else [cohort]
        return batches.join([_mixture(plan, one, row) for row in rows for one in versions])
    base = (
        in_resamples(plan, cohort_index, resamples) if resamples else plan.unperturbed[cohort_index]
    )
    batch = batches.take(base, np.tile(np.arange(batches.size(base)), len(rows)))
    return perturbed(plan, cohort_index, batch, rows.repeat(batches.size(base), axis=0))


def perturbed(plan: Plan, cohort_index: int, batch: Batch, rows: Array) -> Batch:
    """Apply each row to the scenario in the same place of a batch."""
    for factor, changes, column in zip(
        plan.study.factors.values(), plan.changes[cohort_index], rows.T, strict=True
    ):
        is_neutral = (column == NEUTRAL.get(changes.kind, np.nan)) & (not factor.named)
        acts = ~(np.isnan(column) | is_neutral)
        for change in changes if acts.any() else ():
            affected = batch if acts.all() else batches.take(batch, acts)
            changed = plan.model.perturb(affected, change, factor.spelt_out(column[acts]))
            batch = batches.updated(batch, acts, changed)
    return batch


def in_resamples(plan: Plan, cohort_index: int, resamples: range) -> Batch:
    """Return a cohort, unperturbed, in each of these resamples."""
    cohort, prepared = plan.cohorts[cohort_index], []
    for resample in resamples:
        with located(prefix=f"{plan.name}, {cohort}, resample {resample}: "):
            prepared.append(plan.prepare(cohort.under(resample).parameters, None))
    return batches.join(prepared)


def _mixture(plan: Plan, cohort: Cohort, row: Array) -> Batch:
    """Mix before preparing, which may derive one parameter from the others."""
    assert cohort.compared
    factors = zip(plan.study.factors.values(), row, strict=True)
    first = (name for factor, x in factors if x == 0 for name in factor.change.parameters)
    parameters = cohort.parameters | {name: cohort.compared[name] for name in first}
    return plan.model.prepare(parameters, plan.study.model_settings)
