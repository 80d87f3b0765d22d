"""sensitivity.csv, convergence.csv and uncertainty.csv."""

from collections.abc import Iterator

import numpy as np

from riskpaths.core.estimates import CONFIDENCE
from riskpaths.designs.indices import Index
from riskpaths.designs.listed import OneAtATime
from riskpaths.designs.morris import morris_indices
from riskpaths.designs.one_at_a_time import elasticities
from riskpaths.designs.sobol import checkpoints, sobol_indices
from riskpaths.store.outcomes import Outcomes, Record

Records = Iterator[tuple[str, Record]]  # each with the name of its table


def _record(key: Record, index: Index, **further: int) -> Record:
    factor, name, *_ = index
    numbers = {field: getattr(index, field) for field in ("value", "low", "high")}
    return {**key, "factor": factor, "index": name, **further, **numbers, "note": index.note}


def one_at_a_time_tables(outcomes: Outcomes) -> Records:
    owners = OneAtATime(outcomes.plan.study).owners()
    design = outcomes.plan.design_from(outcomes.factors)
    for cohort, outcome, key in outcomes.each():
        position = outcomes.cohorts.index(cohort)
        factors = outcomes.plan.factor_coordinates(design, cohort=position)
        for index in elasticities(factors, owners, outcomes.read(cohort, outcome)):
            yield "sensitivity", _record(key, index)


def morris_tables(outcomes: Outcomes) -> Records:
    plan = outcomes.plan
    design = plan.design_from(outcomes.factors)
    for cohort, outcome, key in outcomes.each():
        means, groups = (part[1:] for part in outcomes.means(cohort, outcome))
        for index in morris_indices(list(outcomes.factors), design, means, groups, plan.study.seed):
            yield "sensitivity", _record(key, index)


def sobol_tables(outcomes: Outcomes) -> Records:
    factors, seed = list(outcomes.factors), outcomes.plan.study.seed
    per_sample = len(factors) + 2
    for cohort, outcome, key in outcomes.each():
        means, groups = (part[1:] for part in outcomes.means(cohort, outcome))
        samples = len(means) // per_sample
        for size in (*checkpoints(samples), samples):
            rows = slice(size * per_sample)
            for index in sobol_indices(factors, means[rows], groups[rows], seed):
                yield "convergence", _record(key, index, samples=size)
                if size == samples:
                    yield "sensitivity", _record(key, index)
        # The first and last rows of each sample are independent draws of all the factors.
        yield "uncertainty", key | _spread(means.reshape(samples, -1)[:, [0, -1]].ravel())


def latin_hypercube_tables(outcomes: Outcomes) -> Records:
    for cohort, outcome, key in outcomes.each():
        yield "uncertainty", key | _spread(outcomes.means(cohort, outcome)[0][1:])


def _spread(means: np.ndarray) -> Record:
    """Describe an outcome's distribution over the factors' distributions."""
    known, tail = means[~np.isnan(means)], (1 - CONFIDENCE) / 2
    numbers = [np.nan] * 5
    if len(known) > 1:
        numbers = [known.mean(), known.std(ddof=1), *np.quantile(known, [tail, 0.5, 1 - tail])]
    spread = dict(zip(("mean", "sd", "low", "median", "high"), numbers, strict=True))
    return {**spread, "scenarios": len(known), "missing": len(means) - len(known)}
