"""A survey's weighted events and exposure by cohort, in the sample and in each resample."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from riskpaths.core.draws import named_generator
from riskpaths.core.model import Array
from riskpaths.surveys.follow_up import Window
from riskpaths.surveys.records import Integers
from riskpaths.surveys.sample import Sample

_WOMEN_AT_ONCE = 100_000


class Entries(NamedTuple):
    """What some women add to one cell each."""

    women: Integers
    cells: Integers  # events first, and then years
    amounts: Array


class ExposureTotals(NamedTuple):
    weighted: Array  # draw × (cohorts, then donors) × (events, years) × cell. Draw 0 is the sample
    plain: Array  # the sample's, unweighted


def total_up(
    sample: Sample, cells: int, count: Callable[[Integers, Window], Iterable[Entries]]
) -> ExposureTotals:
    """Total each cluster once, so that a resample is one sparse product."""
    from scipy.sparse import csr_array

    domains = [*sample.domains, *sample.donors.values()]
    design, resamples = sample.design, sample.keys.resamples
    width, weights = 2 * cells, sample.follow_up.weights / sample.follow_up.weights.max()
    plain, by_cluster = np.zeros((len(domains), width)), []
    for index, domain in enumerate(domains):
        members = np.flatnonzero(domain.women)
        for first in range(0, len(members), _WOMEN_AT_ONCE):
            chosen = members[first : first + _WOMEN_AT_ONCE]
            start, end = (x[chosen] if np.ndim(x) else x for x in domain.window)
            entries = zip(*count(chosen, (start, end)), strict=True)
            women, cell, amounts = map(np.concatenate, entries)
            plain[index] += np.bincount(cell, amounts, width)
            places = cell.astype(np.int32), design.cluster_of_women[chosen[women]].astype(np.int32)
            matrix = csr_array((amounts * weights[chosen[women]], places), (width, design.clusters))
            by_cluster.append((index, matrix.copy()))  # the copy lets go of summed duplicates
    weighted = np.zeros((1 + resamples, len(domains), width))
    generator = named_generator(sample.fit.seed, "bootstrap")
    drawn = sample.fit.counting(design.multipliers(resamples, generator), resamples, "resamples")
    draws = chain([np.ones(design.clusters)], drawn)
    for totals, multipliers in zip(weighted, draws, strict=True):
        for index, matrix in by_cluster:
            totals[index] += matrix @ multipliers
    return ExposureTotals(
        weighted.reshape(1 + resamples, len(domains), 2, -1), plain.reshape(len(domains), 2, -1)
    )
