"""Limits on a study, well above real use. Past them, it is refused before any work."""

import os
import sys

WOMEN = 10**10  # per replicate: integer tallies would overflow at seven times this
QUASI_WOMEN = 2 * 10**9  # the sequence has 2**31 points
REPLICATES = 100_000
RESAMPLES = 10_000
RESAMPLED_COHORTS = 100_000  # cohorts × resamples, all of which a manifest holds
SEED = 2**64 - 1
SCENARIOS = 20_000_000
BLOCK_SIZE = 10_000  # a block's scenarios are all in memory at once
BLOCKS = 1_000_000
SOBOL_SAMPLES = 2**18  # its analysis holds a few copies of an outcome
MORRIS_SAMPLES = 50_000
FACTORS = 100
SERIES_POINTS = 10_000  # each is analysed as an outcome is
MODEL_FILES = 5000  # of a user's model
MODEL_BYTES = 100_000_000  # which are held in memory, sent to workers and stored with each result
COHORTS = 2000
AGE = 150
CUBE_BYTES = 10**12
CORES = 4096
PACKAGE_BYTES = 50_000_000_000  # unpacked
PACKAGE_RATIO = 200  # unpacked to packed. Ours have under 20, and a file of zeros 1,000
PACKAGE_FILES = 1_000_000


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
