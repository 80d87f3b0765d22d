"""The kernel and the specification agree in distribution with an event-by-event simulation."""

from dataclasses import replace

import numpy as np
import pytest

from riskpaths import Schedule, simulate
from riskpaths.models.life_course.engines import specification
from tests.models.life_course import event_by_event
from tests.models.life_course.support import AWKWARD, MODEL, PROCESSES, batch_of, changed, tabulate

pytestmark = pytest.mark.long

PLAIN_WOMEN = 50_000
WOMEN, REPLICATES = 1000, 300
COORDINATES = MODEL.coordinates(batch_of(AWKWARD))
FEWEST = 50  # events or years that a cell needs for a nearly normal error
# A normal error passes 4.5 in one of 300 cells once in 500 runs. With correlated cells the root
# mean square strays further from 1 than 300 independent ones would let it.
LARGEST_Z, LARGEST_RMS = 4.5, 1.5


@pytest.fixture(scope="module")
def plain():
    totals = event_by_event.simulate(AWKWARD, PLAIN_WOMEN, seed=1)
    groups, states = COORDINATES["age_group"], COORDINATES["union_status"]
    keys = [
        *(("pregnancies", group, state) for group in groups for state in states),
        *(("childless_years", group, state) for group in groups for state in states),
        *(("first_unions", group) for group in groups),
        *(("deaths", age) for age in range(101)),
    ]
    assert set(totals) <= set(keys)
    return np.array([totals[key] for key in keys])


def as_cells(outputs):
    """Return replicate × cell, in the order of `plain`."""
    deaths = -np.diff(outputs["survivors"], append=0)
    parts = [outputs["pregnancies"], outputs["childless_years"], outputs["first_unions"], deaths]
    return np.hstack([np.reshape(part, (REPLICATES, -1)) for part in parts])


def from_kernel(cohort):
    result = simulate(cohort, women=WOMEN, replicates=REPLICATES)
    return as_cells({name: variable.values for name, variable in result.items()})


def from_specification(cohort):
    generator = np.random.default_rng(2)
    tables = []
    for _ in range(REPLICATES):
        draws = {process: generator.standard_exponential(WOMEN) for process in PROCESSES}
        tables.append(tabulate(specification.live(cohort, draws), COORDINATES))
    return as_cells({name: np.array([table[name] for table in tables]) for name in tables[0]})


def z_scores(plain, cells):
    """Return z for the cells that are large enough, and which those are.

    If the models agree they have the same variance, so the many replicates give both errors.
    """
    batches = PLAIN_WOMEN / WOMEN
    large = cells.mean(axis=0) * batches >= FEWEST
    se = cells[:, large].std(axis=0, ddof=1) * np.sqrt(1 / batches + 1 / REPLICATES)
    return (plain[large] / batches - cells[:, large].mean(axis=0)) / se, large


@pytest.mark.parametrize("engine", [from_kernel, from_specification])
def test_agrees_with_the_plain_simulation(plain, engine):
    z, large = z_scores(plain, engine(AWKWARD))
    assert large.sum() > 200
    assert np.abs(z).max() < LARGEST_Z
    assert np.sqrt(np.mean(z**2)) < LARGEST_RMS
    assert plain[~large].max() < 2 * FEWEST  # seven Poisson errors above the most expected


WRONG = {
    "clock restarts at the third anniversary": replace(
        AWKWARD,
        first_dissolution=Schedule((0.4, 2.2, 3, 3.4, 5.2, 7.7), (0.4, 0.15, 0, 0.4, 0.15, 0.5)),
    ),
    "no dissolution in the early years": changed(AWKWARD, "set", "first_dissolution", 0, (0, 3)),
    "pregnancy a quarter of a year late": changed(AWKWARD, "shift", "pregnancy", 0.25),
    "first unions 10% faster": changed(AWKWARD, "scale", "first_union", 1.1),
    "second unions 20% less stable": changed(AWKWARD, "scale", "second_dissolution", 1.2),
    "mortality 10% higher": changed(AWKWARD, "scale", "mortality", 1.1),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_model_disagrees(plain, fault):
    z, _ = z_scores(plain, from_kernel(WRONG[fault]))
    assert np.abs(z).max() > LARGEST_Z
