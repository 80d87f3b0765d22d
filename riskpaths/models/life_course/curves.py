"""The exact share of women who are still childless at given ages."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.batches import join
from riskpaths.core.cohorts import CohortData
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import from_data, spans, to_batch


def still_childless(cohorts: Sequence[CohortData], ages: Array) -> Array:
    """Return cohort × age: the share with no first pregnancy yet."""
    from riskpaths.models.life_course.engines.exact import expect_in_bins

    batch = join([to_batch(from_data(one)) for one in cohorts])
    first, last = spans(batch)
    bins = np.union1d(ages, [first.min(), last.max()])
    pregnancies = expect_in_bins(batch, bins).pregnancies.sum(axis=1).cumsum(axis=1)
    return 1 - np.insert(pregnancies, 0, 0, axis=1)[:, np.searchsorted(bins, ages)]
