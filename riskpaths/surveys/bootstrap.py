"""The bootstrap of Rao and Wu (1988), for a sample of clusters within strata."""

from collections.abc import Iterator

import numpy as np

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers


class SampleDesign:
    """Each woman's cluster, numbered so that a stratum's clusters stand together.

    With no clusters each woman is one. Strata of a single cluster are pooled into one stratum,
    and if there is just one such it joins its neighbour.
    """

    def __init__(self, women: int, strata: Integers | None, clusters: Integers | None) -> None:
        """Any rows after the women's hold nobody, but their clusters are drawn like the others."""
        rows = max(len(x) for x in (range(women), strata, clusters) if x is not None)
        strata = np.zeros(rows, np.int64) if strata is None else strata + 1
        clusters = np.full(rows, -1) if clusters is None else clusters
        clusters = np.where(clusters < 0, clusters.max() + 1 + np.arange(rows), clusters)
        # Rows that share no stratum with the women were sampled apart.
        rows = rows if np.isin(strata[women:], strata[:women]).any() else women
        width = clusters.max() + 1
        keys, of_rows = np.unique((strata * width + clusters)[:rows], return_inverse=True)
        of_women = of_rows[:women]
        _, stratum, sizes = np.unique(keys // width, return_inverse=True, return_counts=True)
        self.lonely = int((sizes == 1).sum())
        if self.lonely > 1:
            stratum[sizes[stratum] == 1] = -1
        elif self.lonely and len(sizes) > 1:
            only = int(sizes.argmin())
            stratum[stratum == only] = only - 1 if only else 1
        order = np.argsort(stratum, kind="stable")
        self.cluster_of_women = np.argsort(order)[of_women]
        self.sizes = np.unique(stratum, return_counts=True)[1]
        self.clusters = len(keys)
        self.occupied = len(np.unique(of_women))  # clusters

    def multipliers(self, count: int, generator: np.random.Generator) -> Iterator[Array]:
        """Yield each resample's factors by cluster: n − 1 draws of a stratum's n, rescaled."""
        sizes = self.sizes
        firsts, widths = np.repeat([sizes.cumsum() - sizes, sizes], sizes - 1, axis=1)
        scales = np.repeat(sizes / np.maximum(sizes - 1, 1), sizes)
        for _ in range(count):
            drawn = firsts + (generator.random(len(firsts)) * widths).astype(np.int64)
            yield np.bincount(drawn, minlength=self.clusters) * scales
