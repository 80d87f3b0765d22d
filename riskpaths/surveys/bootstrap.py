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
        strata = np.zeros(women, np.int64) if strata is None else strata + 1
        alone = np.arange(women)
        clusters = alone if clusters is None else np.where(clusters < 0, women + alone, clusters)
        keys, of_women = np.unique(strata * 2 * women + clusters, return_inverse=True)
        _, stratum, sizes = np.unique(keys // (2 * women), return_inverse=True, return_counts=True)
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

    def multipliers(self, count: int, generator: np.random.Generator) -> Iterator[Array]:
        """Yield each resample's factors by cluster: n − 1 draws of a stratum's n, rescaled."""
        sizes = self.sizes
        firsts, widths = np.repeat([sizes.cumsum() - sizes, sizes], sizes - 1, axis=1)
        scales = np.repeat(sizes / np.maximum(sizes - 1, 1), sizes)
        for _ in range(count):
            drawn = firsts + (generator.random(len(firsts)) * widths).astype(np.int64)
            yield np.bincount(drawn, minlength=self.clusters) * scales
