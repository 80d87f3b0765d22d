"""A survey's weighted events and exposure by cohort, in the sample and in each resample."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course.survey.bootstrap import Design
from riskpaths.models.life_course.survey.exposure import Cells, count
from riskpaths.models.life_course.survey.repairs import Histories, Women

_WOMEN_AT_ONCE = 100_000


class Domain(NamedTuple):
    """The part of a survey that one cohort is fitted to."""

    country: str
    period: str
    members: Women  # by their group and year of birth
    women: Women  # those of them who add to the fit
    window: tuple[float, float]  # of calendar months


class Totals(NamedTuple):
    weighted: Array  # draw × cohort × (events, years) × cell. Draw 0 is the sample itself
    plain: Array  # the sample's, unweighted


def total_up(
    histories: Histories,
    domains: Sequence[Domain],
    cells: Cells,
    design: Design,
    resamples: int,
    generator: np.random.Generator,
) -> Totals:
    """Total each cluster once, so that a resample is one sparse product."""
    from scipy.sparse import csr_array

    width, scale = 2 * cells.count, histories.weights.max()
    plain, by_cluster = np.zeros((len(domains), width)), []
    for index, domain in enumerate(domains):
        members = np.flatnonzero(domain.women)
        for first in range(0, len(members), _WOMEN_AT_ONCE):
            chosen = members[first : first + _WOMEN_AT_ONCE]
            own = histories.of_women(chosen)
            women, cell, amounts = map(
                np.concatenate, zip(*count(own, cells, domain.window), strict=True)
            )
            plain[index] += np.bincount(cell, amounts, width)
            places = cell.astype(np.int32), design.cluster_of_women[chosen[women]].astype(np.int32)
            matrix = csr_array(
                (amounts * (own.weights / scale)[women], places), (width, design.clusters)
            )
            by_cluster.append((index, matrix.copy()))  # the copy lets go of summed duplicates
    weighted = np.zeros((1 + resamples, len(domains), width))
    draws = chain([np.ones(design.clusters)], design.multipliers(resamples, generator))
    for totals, multipliers in zip(weighted, draws, strict=True):
        for index, matrix in by_cluster:
            totals[index] += matrix @ multipliers
    return Totals(
        weighted.reshape(1 + resamples, len(domains), 2, -1), plain.reshape(len(domains), 2, -1)
    )
