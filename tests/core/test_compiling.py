"""Compiled code is shared between nodes, each of which must get its own processor's."""

import os
import subprocess
import sys

import pytest

from tests.projects import write_config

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
    assert sorted(first_misses) == ["0", "1", "1"] and set(later_misses) == {"0"}
    assert len({*first, *later}) == 1
    assert len(list(tmp_path.rglob("kernel.live*.nbc"))) == 2


@pytest.mark.long
def test_every_way_to_compact_gives_the_same_bits(tmp_path):
    from llvmlite.binding import get_host_cpu_features

    if not get_host_cpu_features().get("avx512f"):
        pytest.skip("without AVX-512, the test above has tried both ways that this processor has")
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    outputs = {
        subprocess.check_output([sys.executable, "-c", WORKER], env=os.environ | own).split()[1]
        for own in ({}, narrow | {"NUMBA_CACHE_DIR": str(tmp_path)})
    }
    assert len(outputs) == 1


@pytest.mark.long
def test_only_a_first_run_compiles_and_the_exact_engine_is_left_to_another_process(tmp_path):
    write_config(tmp_path, "women: 100\nreplicates: 2\ncountries: russia")
    code = """
import atexit
from riskpaths.cli.main import main
from riskpaths.models.life_course.engines.integration import integrate
atexit.register(lambda: print("misses", sum(integrate.stats.cache_misses.values())))
main()
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code, "run", "--force", "--cores", "2"],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")},
            cwd=tmp_path,
            text=True,
        )
        for _ in range(2)
    )
    assert "Compiling" in first and "misses 0" in first and "Compiling" not in second
