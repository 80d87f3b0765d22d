"""What both fits of the life course report: a cohort's share childless by age, and its name."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.batches import join
from riskpaths.core.cohorts import Cohort, CohortData
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import from_data, spans, to_batch
from riskpaths.models.life_course.model import MODEL
from riskpaths.report.names import stored_name

EXACT_ENGINE = f"{__package__}.engines.exact"  # which is imported only when it is needed


def still_childless(cohorts: Sequence[CohortData], ages: Array) -> Array:
    """Return cohort × age: the share with no first pregnancy yet."""
    from riskpaths.models.life_course.engines.exact import expect_in_bins

    batch = join([to_batch(from_data(one)) for one in cohorts])
    first, last = spans(batch)
    bins = np.union1d(ages, [first.min(), last.max()])
    pregnancies = expect_in_bins(batch, bins).pregnancies.sum(axis=1).cumsum(axis=1)
    return 1 - np.insert(pregnancies, 0, 0, axis=1)[:, np.searchsorted(bins, ages)]


def cohort_label(cohort: Cohort) -> str:
    return stored_name(cohort, MODEL.labels)
