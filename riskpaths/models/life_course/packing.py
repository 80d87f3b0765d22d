"""Cohorts as flat arrays, for the compiled engines."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskpaths.models.life_course.parameters import HAZARDS, OLDEST_AGE, Parameters
from riskpaths.models.life_course.schedule import Schedule

Key = TypeVar("Key")


class Packed(NamedTuple):
    """A batch of scenarios."""

    bands: NDArray[np.float64]  # band × (lower edge, upper edge, hazard)
    offsets: NDArray[np.int64]  # scenario × where each of HAZARDS starts in `bands`, and the end
    risks: NDArray[np.float64]  # scenario × state
    spans: NDArray[np.float64]  # scenario × (first age, last age)


def pack(cohorts: Sequence[Parameters]) -> Packed:
    """Lay the cohorts' hazards end to end."""
    flat: list[float] = []
    offsets = []
    for cohort in cohorts:
        for name in HAZARDS:
            offsets.append(len(flat) // 3)
            schedule = getattr(cohort, name)
            flat += _flat_bands(schedule.edges, schedule.values)
        offsets.append(len(flat) // 3)
    return Packed(
        np.array(flat, float).reshape(-1, 3),
        np.array(offsets, np.int64).reshape(len(cohorts), -1),
        np.array([cohort.pregnancy_by_union for cohort in cohorts], float),
        np.array([cohort.span for cohort in cohorts], float),
    )


def grouped(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """Return the positions of each key."""
    groups: dict[Key, list[int]] = {}
    for index, key in enumerate(keys):
        groups.setdefault(key, []).append(index)
    return groups


def death_bands(mortality: Schedule | None) -> NDArray[np.float64]:
    """Return the bands of the hazard of death, which is infinite where death is certain."""
    edges, hazards = [], []
    for lower, _, probability in mortality.bands() if mortality else []:
        if lower < OLDEST_AGE:
            edges.append(lower)
            hazards.append(-math.log1p(-probability) if probability < 1 else math.inf)
    return np.array(_flat_bands([*edges, OLDEST_AGE], [*hazards, math.inf]), float).reshape(-1, 3)


def _flat_bands(edges: Iterable[float], hazards: Iterable[float]) -> list[float]:
    """Join equal neighbours and drop zero bands, so that equal hazards give equal bits."""
    flat: list[float] = []
    previous = 0.0
    for edge, hazard in zip(edges, hazards, strict=True):
        if hazard != previous:
            if previous:
                flat[-2] = edge
            if hazard:
                flat += (edge, math.inf, hazard)
            previous = hazard
    return flat
