"""A survey's weighted events and exposure by cohort, in the sample and in each resample."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from riskpaths.core.draws import named_generator
from riskpaths.core.model import Array
from riskpaths.surveys.exposure import Entries
from riskpaths.surveys.follow_up import Window
from riskpaths.surveys.records import Integers
from riskpaths.surveys.sample import Sample


class ExposureTotals(NamedTuple):
    """One cohort's, or one donor's, in the cells to which any of its women adds."""

    cells: Integers
    weighted: Array  # draw × cell. Draw 0 is the sample
    plain: Array  # the sample's, unweighted


def total_up(
    sample: Sample,
    count: Callable[[Integers, Window], Iterable[Entries]],
    women_at_once: int = 100_000,
) -> list[ExposureTotals]:
    """Return the cohorts' totals and then the donors'. `count` numbers its women from 0.

    Each cluster is totalled once, so that a resample is one sparse product.
    """
    from scipy.sparse import csr_array

    design, resamples = sample.design, sample.keys.resamples
    weights = sample.follow_up.weights / sample.follow_up.weights.max()
    all_totals, by_cluster = [], []
    for domain in (*sample.domains, *sample.donors.values()):
        members, parts = np.flatnonzero(domain.women), []
        for first in range(0, len(members), women_at_once):
            chosen = members[first : first + women_at_once]
            start, end = (x[chosen] if np.ndim(x) else x for x in domain.window)
            entries = zip(*count(chosen, (start, end)), strict=True)
            women, cells, amounts = map(np.concatenate, entries)
            cells, rows = np.unique(cells, return_inverse=True)
            places = rows.astype(np.int32), design.cluster_of_women[chosen[women]].astype(np.int32)
            matrix = csr_array(
                (amounts * weights[chosen[women]], places), (len(cells), design.clusters)
            )
            # The copy lets go of summed duplicates.
            parts.append((cells, np.bincount(rows, amounts, len(cells)), matrix.copy()))
        cells = np.unique(np.concatenate([np.arange(0), *(own for own, _, _ in parts)]))
        totals = ExposureTotals(cells, np.zeros((1 + resamples, len(cells))), np.zeros(len(cells)))
        for own, plain, matrix in parts:
            totals.plain[at := np.searchsorted(cells, own)] += plain
            by_cluster.append((totals.weighted, at, matrix))
        all_totals.append(totals)
    generator = named_generator(sample.fit.seed, "bootstrap")
    drawn = sample.fit.counting(design.multipliers(resamples, generator), resamples, "resamples")
    for draw, multipliers in enumerate(chain([np.ones(design.clusters)], drawn)):
        for weighted, at, matrix in by_cluster:
            weighted[draw, at] += matrix @ multipliers
    return all_totals
