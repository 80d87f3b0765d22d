"""The design of a sample, and its resamples."""

import numpy as np
import pytest

from riskpaths.surveys.bootstrap import SampleDesign


def test_the_bootstrap_has_the_variance_of_a_stratified_total():
    generator, count = np.random.default_rng(5), 4000
    strata, totals = np.repeat([0, 1, 2], [2, 3, 2]), generator.normal(size=7)
    design = SampleDesign(7, strata, np.array([1, 2, 1, 2, 3, 1, 2]))
    found = np.var(
        [m[design.cluster_of_women] @ totals for m in design.multipliers(count, generator)]
    )
    expected = sum((strata == h).sum() * totals[strata == h].var(ddof=1) for h in range(3))
    # A plain bootstrap of clusters would give under 0.67.
    assert abs(found / expected - 1) < 4 * np.sqrt(2 / count)


@pytest.mark.parametrize(("strata", "sizes"), [([0, 0, 1, 2], [2, 2]), ([0, 0, 0, 1], [4])])
def test_strata_of_one_cluster_are_pooled(strata, sizes):
    assert SampleDesign(4, np.array(strata), np.arange(4)).sizes.tolist() == sizes
