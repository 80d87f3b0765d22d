"""Compiled code is shared between nodes, each of which must get its own processor's."""

import os
import subprocess
import sys

import pytest

WORKER = """
import riskpaths
from riskpaths.models.life_course.engines import kernel
found = riskpaths.simulate(riskpaths.cohort("russia", "post_transition"), replicates=1)
print(sum(kernel.live.stats.cache_misses.values()), found.childless_years.values.tobytes().hex())
"""


@pytest.mark.long
def test_unlike_processors_that_start_together_compile_once_and_agree(tmp_path):
    def start_together():
        nodes = [
            subprocess.Popen(
                [sys.executable, "-c", WORKER],
                env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | processor,
                stdout=subprocess.PIPE,
                text=True,
            )
            for processor in ({}, {"NUMBA_CPU_NAME": "generic"}, {})
        ]
        return list(zip(*(node.communicate()[0].split() for node in nodes), strict=True))

    (first_misses, first), (later_misses, later) = start_together(), start_together()
    assert "1" in first_misses and set(later_misses) == {"0"}
    assert len({*first, *later}) == 1
    assert len(list(tmp_path.rglob("kernel.live*.nbc"))) == 2
