"""A batch as flat arrays, for the compiled engines."""

import math
from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Batch, Integers
from riskpaths.core.compiling import compiled, compiled_helper
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import spans
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import HAZARDS, NOTHING
from riskpaths.models.life_course.steps import EDGE, VALUE, Steps, steps

LOWER, UPPER, HAZARD = range(3)  # the columns of a table of bands
FIRST_AGE, LAST_AGE = range(2)  # and those of the spans


class Packed(NamedTuple):
    bands: Array  # the bands of every scenario's HAZARDS and of its deaths, end to end
    offsets: Integers  # scenario × where each of these starts in `bands`, and the end
    risks: Array  # scenario × state
    spans: Array


def pack(batch: Batch) -> Packed:
    schedules = [*(batch[name] for name in HAZARDS), death_hazards(batch["mortality"])]
    ends = np.cumsum([0, *(schedule.shape[1] for schedule in schedules)])
    return Packed(
        *_as_bands(np.ascontiguousarray(np.hstack(schedules)), ends),
        np.array(batch["pregnancy_by_union"], order="C"),
        np.column_stack(spans(batch)),
    )


@compiled_helper
def rows_of(offsets: Integers, hazard: int) -> slice:
    """Return where one scenario's bands of one hazard are."""
    return slice(0, 0) if hazard == NOTHING else slice(offsets[hazard], offsets[hazard + 1])


def death_hazards(mortality: Steps) -> Steps:
    """Return the hazard of death, which is infinite where death is certain."""
    ages = np.column_stack([mortality[..., EDGE], np.full(len(mortality), OLDEST_AGE)])
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-np.column_stack([mortality[..., VALUE], np.ones(len(mortality))]))
    return steps(ages.clip(max=OLDEST_AGE), np.where(ages < OLDEST_AGE, hazards, math.inf))


@compiled
def _as_bands(schedules: Steps, ends: Integers) -> tuple[Array, Integers]:
    """Join equal neighbours and drop zero bands, so that equal hazards give equal bits."""
    bands = np.empty((len(schedules) * schedules.shape[1], 3))
    offsets, count = np.empty((len(schedules), len(ends)), np.int64), 0
    for scenario in range(len(schedules)):
        offsets[scenario, 0] = count
        for schedule in range(1, len(ends)):
            before = 0.0
            for step in range(ends[schedule - 1], ends[schedule]):
                edge, hazard = schedules[scenario, step, EDGE], schedules[scenario, step, VALUE]
                if hazard != before and before != 0:
                    bands[count - 1, UPPER] = edge
                if hazard != before and hazard != 0:
                    bands[count, LOWER], bands[count, UPPER] = edge, math.inf
                    bands[count, HAZARD] = hazard
                    count += 1
                before = hazard
            offsets[scenario, schedule] = count
    return bands[:count], offsets
