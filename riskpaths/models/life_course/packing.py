"""A batch as flat arrays, for the compiled engines."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch
from riskpaths.core.model import Array
from riskpaths.models.life_course.cohort_batches import spans
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import HAZARDS, NOTHING
from riskpaths.models.life_course.steps import EDGE, VALUE, Steps

LOWER, UPPER, HAZARD = range(3)  # the columns of a table of bands
FIRST_AGE, LAST_AGE = range(2)  # and those of the spans


class Packed(NamedTuple):
    bands: Array  # the bands of every scenario's HAZARDS, end to end
    offsets: NDArray[np.int64]  # scenario × where each of HAZARDS starts in `bands`, and the end
    risks: Array  # scenario × state
    spans: Array


def pack(batch: Batch) -> Packed:
    bands, present = zip(*(_bands(batch[name]) for name in HAZARDS), strict=True)
    counts = np.column_stack([one.sum(axis=1) for one in present])
    ends = counts.cumsum().reshape(counts.shape)
    return Packed(
        np.hstack(bands)[np.hstack(present)],
        np.column_stack([ends - counts, ends[:, -1]]),
        np.array(batch["pregnancy_by_union"], order="C"),
        np.column_stack(spans(batch)),
    )


def bands_of(bands: Array, offsets: NDArray[np.int64], hazard: int) -> Array:
    """Return one scenario's bands of one of HAZARDS. The engines compile this."""
    return bands[:0] if hazard == NOTHING else bands[offsets[hazard] : offsets[hazard + 1]]


def death_bands(mortality: Array) -> Array:
    """Return one scenario's bands of the hazard of death, which is infinite where it is certain."""
    hazards = [
        (age, -math.log1p(-probability) if probability < 1 else math.inf)
        for age, probability in mortality.tolist()
        if age < OLDEST_AGE
    ]
    bands, present = _bands(np.array([[*hazards, (OLDEST_AGE, math.inf)]]))
    return bands[present]


def _bands(schedule: Steps) -> tuple[Array, NDArray[np.bool_]]:
    """Return scenario × band, and which of the bands count.

    Equal neighbours are joined and zero bands dropped, so that equal hazards give equal bits.
    """
    edges, hazards = schedule[..., EDGE], schedule[..., VALUE]
    changes = hazards != np.insert(hazards[:, :-1], 0, 0, axis=1)
    next_change = np.column_stack([np.where(changes, edges, np.inf)[:, 1:], edges[:, 0] + np.inf])
    uppers = np.minimum.accumulate(next_change[:, ::-1], axis=1)[:, ::-1]
    return np.stack([edges, uppers, hazards], axis=-1), changes & (hazards != 0)
