"""summary.csv: each outcome of each scenario, and its paired change from perturbation 0."""

from collections.abc import Iterator

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.files.writing import Columns
from riskpaths.store.outcomes import Labels, Outcomes


def summary(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield the table in pieces, by cohort, then perturbation, then outcome."""
    names = np.array(outcomes.names, object)

    def read(cohort: Labels, piece: slice) -> Array:
        return np.stack([outcomes.read(cohort, name, piece) for name in names], axis=1)

    for cohort in outcomes.cohorts:
        unperturbed = read(cohort, slice(1))
        for piece in outcomes.pieces():
            values = read(cohort, piece)
            level, change = estimate(values), estimate(values - unperturbed)
            rows = np.arange(piece.start, piece.stop).repeat(len(names))
            yield {
                **{dim: [cohort.get(dim)] * len(rows) for dim in ("country", "period")},
                "perturbation": rows,
                **{name: levels[rows] for name, levels in outcomes.factors.items()},
                "outcome": np.tile(names, len(values)),
                **{name: column.ravel() for name, column in level._asdict().items()},
                "difference": change.mean.ravel(),
                "difference_se": change.se.ravel(),
            }
