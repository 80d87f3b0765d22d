"""Rank correlations between factors: a Gaussian copula, or Iman and Conover's (1982) reordering."""

import numpy as np

from riskpaths.core.model import Array
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name


def pairs_of(study: Study) -> dict[tuple[int, int], float]:
    """Return the rank correlation of each pair of columns that has one."""
    names, pairs = list(study.factors), {}
    for index, (*typed, value) in enumerate(study.correlations):
        with located("correlations", index):
            own = [x if x in names else match_name(str(x), names, "factor") for x in typed]
            first, second = sorted(map(names.index, own))
            if first == second:
                raise RiskPathsError("name two different factors")
            if (first, second) in pairs:
                raise RiskPathsError(f"{own[0]} and {own[1]} are listed twice. Keep one")
            if not -1 < float(value) < 1:
                raise RiskPathsError(
                    "give a correlation above -1 and below 1. To move two parameters as one, "
                    "list both in one factor"
                )
            for name in (name for name in own if study.factors[name].named):
                raise RiskPathsError(f"the values of {name} are names, which have no ranks")
        pairs[first, second] = float(value)
    return pairs


def mixing_of(study: Study) -> tuple[list[int], Array]:
    """Return the correlated columns, and the Cholesky factor of their normal scores."""
    pairs = pairs_of(study)
    columns = sorted({column for pair in pairs for column in pair})
    matrix = np.eye(len(columns))
    for pair, value in pairs.items():
        first, second = map(columns.index, pair)
        matrix[first, second] = matrix[second, first] = 2 * np.sin(np.pi * value / 6)
    try:
        return columns, np.asarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        raise LocatedError(
            ("correlations",),
            "these cannot all hold at once, and a pair that is not listed has 0. "
            "Weaken some, or list the pairs that they imply",
        ) from None


def _mixed(scores: Array, mixing: Array) -> Array:
    """A matrix product's last bits could depend on the number of rows."""
    mixed = np.zeros_like(scores)
    for column, weights in zip(scores.T, mixing.T, strict=True):
        mixed += column[:, None] * weights
    return mixed


def by_copula(shares: Array, study: Study) -> Array:
    """Correlate each row of the unit cube by itself, so that more rows change none of these."""
    from scipy.special import ndtr, ndtri

    columns, mixing = mixing_of(study)
    shares[:, columns] = ndtr(_mixed(ndtri(shares[:, columns].clip(1e-12, 1 - 1e-12)), mixing))
    return shares


def by_reordering(shares: Array, study: Study) -> Array:
    """Reorder the columns of a Latin hypercube, each of which keeps its values."""
    from scipy.special import ndtri

    columns, mixing = mixing_of(study)
    own = shares[:, columns]
    scores = ndtri((own.argsort(axis=0).argsort(axis=0) + 1) / (len(own) + 1))
    if len(own) > 10 * len(columns):  # enough to take out what they have by chance
        scores = _mixed(scores, np.linalg.inv(np.linalg.cholesky(np.corrcoef(scores.T))))
    ranks = _mixed(scores, mixing).argsort(axis=0).argsort(axis=0)
    shares[:, columns] = np.take_along_axis(np.sort(own, axis=0), ranks, axis=0)
    return shares
