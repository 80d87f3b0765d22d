"""A woman's draws depend on the seed and the replicate, and on nothing else in a study."""

import numpy as np
import xarray as xr

from riskpaths import simulate
from riskpaths.core.draws import TILE, draw_tile
from tests.models.life_course.reference import CASES
from tests.models.life_course.support import (
    AWKWARD,
    BULGARIA,
    PROCESSES,
    changed,
    evaluate,
    standard_error,
)


def test_more_replicates_leave_the_first_ones_alone():
    few, many = (simulate(AWKWARD, women=3000, replicates=count) for count in (2, 5))
    xr.testing.assert_identical(few, many.isel(replicate=slice(2)))


def test_a_replicate_is_the_same_without_those_before_it():
    together, alone = (evaluate([AWKWARD], 3000, range(first, 4)) for first in (0, 3))
    for name, values in alone.items():
        assert values.tobytes() == together[name][:, 3:].tobytes(), name


def test_other_scenarios_leave_a_scenario_alone():
    # Life tables alternate, because the engine groups scenarios by them.
    batch = [
        CASES["mortality"],
        BULGARIA,
        changed(CASES["mortality"], "scale", "mortality", 2),
        CASES["high-turnover"],
        changed(CASES["mortality"], "shift", "first_union", 1.3),
    ]
    together = evaluate(batch, TILE + 100, range(2))
    for index, cohort in enumerate(batch):
        for name, values in evaluate([cohort], TILE + 100, range(2)).items():
            assert values[0].tobytes() == together[name][index].tobytes(), (index, name)


def test_a_wider_span_in_the_batch_only_adds_zeros():
    alone = simulate(BULGARIA, women=3000, replicates=2)
    together = evaluate([BULGARIA, AWKWARD], 3000, range(2))
    wider = {"age": np.arange(13, 44), "age_group": np.arange(12.5, 45, 2.5)}
    for name, values in alone.reindex(wider, fill_value=0).items():
        np.testing.assert_array_equal(together[name][0], values, err_msg=name)


def test_more_women_leave_the_first_ones_alone():
    few, many = (
        draw_tile(range(len(PROCESSES)), seed=1, replicate=0, tile=0, women=women)
        for women in (7, 900)
    )
    np.testing.assert_array_equal(few, many[:, :7])


def test_every_seed_replicate_tile_and_process_has_its_own_stream():
    streams = np.vstack(
        [
            draw_tile(
                range(len(PROCESSES)), seed=seed, replicate=replicate, tile=tile, women=10_000
            )
            for seed, replicate, tile in np.ndindex(2, 2, 2)
        ]
    )
    correlations = np.corrcoef(streams)[np.triu_indices(len(streams), 1)]
    # Each has a standard error of 0.01. One of the 1,128 passes five of them once in 1,500 runs.
    assert np.abs(correlations).max() < 0.05


def test_pairing_more_than_halves_the_error_of_a_difference():
    faster = changed(BULGARIA, "scale", "first_union", 1.05)
    runs = [
        simulate(cohort, women=5000, replicates=200, seed=seed)
        for cohort, seed in ((BULGARIA, 1), (faster, 1), (faster, 2))
    ]
    for outcome in ("childlessness", "mean_age_at_pregnancy"):
        before, after, unrelated = (run[outcome].values for run in runs)
        unpaired = np.hypot(standard_error(before), standard_error(after))
        assert standard_error(after - before) < unpaired / 2, outcome
        assert standard_error(unrelated - before) > unpaired / 2, outcome
