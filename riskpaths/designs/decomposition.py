"""decomposition.csv and reversals.csv: a difference between cohorts, split among the parameters."""

from collections.abc import Iterator
from math import comb

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.models.life_course.parameters import PARAMETERS, REQUIRED
from riskpaths.store.outcomes import Outcomes, Record


def shapley_value(values: Array, bit: int) -> Array:
    """Return a parameter's contribution in each replicate (Shapley, 1953; Shorrocks, 2013).

    Row m of `values` has the parameters in the bits of m put back to the first cohort's.
    """
    count = len(values).bit_length() - 1
    contribution = np.zeros(values.shape[1])
    for others in (mask for mask in range(len(values)) if not mask & bit):
        orders = count * comb(count - 1, others.bit_count())
        contribution += (values[others] - values[others | bit]) / orders
    return contribution


def decomposition_tables(outcomes: Outcomes) -> Iterator[tuple[str, Record]]:
    bits = {name: 1 << position for position, name in enumerate(outcomes.factors)}
    mortal = "mortality" in bits or any(c.parameters.mortality for c in outcomes.plan.cohorts)
    for cohort, outcome, key in outcomes.each():
        values = outcomes.read(cohort, outcome)
        # Only whole replicates count, so that the parts add up.
        whole = np.where(np.isnan(values).any(axis=0), np.nan, values)
        note = "the outcome is missing in some mixtures" * bool(np.isnan(whole).all())
        for parameter in PARAMETERS if mortal else REQUIRED:
            bit, named = bits.get(parameter, 0), key | {"parameter": parameter}
            part = estimate(shapley_value(whole, bit) if bit else 0 * whole[0])
            yield "decomposition", named | {"contribution": part.mean, "se": part.se, "note": note}
            level, change = estimate(values[bit]), estimate(values[bit] - values[0])
            numbers = {"mean": level.mean, "se": level.se}
            numbers |= {"difference": change.mean, "difference_se": change.se}
            yield "reversals", named | numbers
