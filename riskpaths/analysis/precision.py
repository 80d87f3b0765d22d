"""precision.csv: how many more replicates a wanted standard error would take."""

from collections.abc import Iterator

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.store.outcomes import Outcomes, Record

_DEFAULT_SHARE = 1e-3  # of the unperturbed outcome


def precision_table(outcomes: Outcomes) -> Iterator[tuple[str, Record]]:
    """Judge each outcome by its least precise scenario. Errors fall as √replicates."""
    study = outcomes.plan.study
    asked = {name.casefold(): error for name, error in (study.precision or {}).items()}
    for cohort, outcome, key in outcomes.each():
        origin = outcomes.read(cohort, outcome, slice(1))
        wanted = asked.get(outcome, _DEFAULT_SHARE * abs(float(estimate(origin[0]).mean)))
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
