from contextlib import nullcontext

import pytest

from riskpaths.execution import cluster
from riskpaths.study.cluster_settings import Cluster


@pytest.fixture(scope="module")
def one_cluster(tmp_path_factory):
    """Give all of a module's runs the same local cluster, so that each need not start its own."""
    with (
        cluster.connect(Cluster(), 1, tmp_path_factory.mktemp("cluster")) as workers,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(cluster, "connect", lambda *_: nullcontext(workers))
        yield
