"""The simulation agrees with OpenM++'s RiskPaths."""

import numpy as np
import pytest

from riskpaths import simulate
from tests.models.life_course.reference import CASES, matching_cells, reference_table
from tests.models.life_course.support import changed, standard_error

pytestmark = pytest.mark.usefixtures("cached_draws")

SMALLEST_CELL = 1e-4  # per woman: below this, too few events for a normal error
# Wider than for independent normal errors: cells share women, and each se comes from 40 values.
LARGEST_Z, LARGEST_RMS = 5.5, 1.5


def compare(case, cohort):
    """Return z for the cells that vary, and the differences in those that do not."""
    table = reference_table(case)
    cells = matching_cells(simulate(cohort, women=50_000, replicates=40), table)
    difference = cells.mean(axis=1) - table.value.to_numpy()
    se = np.hypot(standard_error(cells, axis=1), table.se.to_numpy())
    large = np.maximum(table.value.to_numpy(), cells.mean(axis=1)) > SMALLEST_CELL
    varies = large & (se > 0)
    return difference[varies] / se[varies], difference[se == 0]


def rms(scores):
    return np.sqrt(np.mean(np.concatenate(scores) ** 2))


@pytest.fixture(scope="module")
def comparisons():
    return {case: compare(case, cohort) for case, cohort in CASES.items()}


@pytest.mark.parametrize("case", CASES)
def test_no_cell_is_far_out(comparisons, case):
    z, _ = comparisons[case]
    assert len(z) > 150
    assert np.abs(z).max() < LARGEST_Z


@pytest.mark.parametrize("case", CASES)
def test_cells_without_sampling_error_are_equal(comparisons, case):
    _, differences = comparisons[case]
    assert len(differences) > 0
    assert not differences.any()


def test_errors_are_the_size_of_sampling_error(comparisons):
    assert rms([z for z, _ in comparisons.values()]) < LARGEST_RMS


@pytest.mark.parametrize(
    "fault",
    [
        ("scale", "first_union", 1.01),
        ("scale", "pregnancy", 1.02),
        ("set", "first_dissolution", 0, (0, 3)),
    ],
    ids=["first unions 1% faster", "pregnancy 2% faster", "no dissolution in the early years"],
)
def test_a_wrong_model_fails_both_limits(fault):
    scores = [compare(case, changed(cohort, *fault))[0] for case, cohort in CASES.items()]
    assert rms(scores) > LARGEST_RMS
    assert np.abs(np.concatenate(scores)).max() > LARGEST_Z
