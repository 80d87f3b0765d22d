"""Hierarchical clustering of patterns, after Avdeyev (1992), and the type nearest to each."""

from collections.abc import Sequence

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.abortion.patterns import shares_of

DENDROGRAM_SCALE = 25


def cluster_tree(shares: Array) -> Array:
    """Return SciPy's linkage: UPGMA on squared distances between z-scores, scaled to 25."""
    from scipy.cluster.hierarchy import linkage

    spread = shares.std(axis=0)
    scores = (shares - shares.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)
    tree: Array = linkage(scores, "average", "sqeuclidean")
    tree[:, 2] *= DENDROGRAM_SCALE / (tree[-1, 2] or 1)
    return tree


def clusters_of(shares: Array, count: int) -> list[int]:
    """Cut the tree into at most so many clusters, numbered from 1 in the order of the rows."""
    from scipy.cluster.hierarchy import fcluster

    labels = fcluster(cluster_tree(shares), count, "maxclust").tolist() if len(shares) > 1 else [1]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels), 1)}
    return [numbers[label] for label in labels]


def nearest(shares: Array, types: Sequence[str]) -> list[str]:
    """Compare the shares themselves, so that a row's type does not depend on the other rows."""
    distances = [((shares - shares_of(name)) ** 2).sum(axis=1) for name in types]
    return [types[index] for index in np.argmin(distances, axis=0)]
