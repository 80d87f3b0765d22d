"""Individual lives, recorded by the kernel that the sweep itself runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Batch
from riskpaths.core.draws import TILE, tiles
from riskpaths.core.model import Sampling
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course import states
from riskpaths.models.life_course.cohort_batches import cohort_at
from riskpaths.models.life_course.engines import kernel
from riskpaths.models.life_course.engines.simulation import Tally, beyond_precision, draw_for
from riskpaths.models.life_course.links import for_engines
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import STATES
from riskpaths.models.life_course.variables import covering, half_years

# Each event, and the state that it ends. An early dissolution passes through the late state.
_EVENTS = {
    "first_union": states.SINGLE,
    "first_dissolution": states.LATE_UNION,
    "second_union": states.SEPARATED,
    "second_dissolution": states.IN_SECOND_UNION,
}


def histories(
    scenario: Batch, women: int, seed: int, replicate: int, sampling: Sampling
) -> Iterator[dict[str, NDArray[Any]]]:
    """Yield a table for each tile of women. An event that never comes is missing."""
    scenario = for_engines(scenario)
    tally = Tally(scenario, half_years(covering(*cohort_at(scenario, 0).span)))
    if list(beyond_precision(tally.packed)):
        raise RiskPathsError("two hazards are too large to tell which comes first. Lower one")
    for tile, count in tiles(women):
        draws, uniform = draw_for(
            scenario, seed=seed, replicate=replicate, tile=tile, women=count, sampling=sampling
        )
        ends = np.full((len(STATES), count), np.nan, np.float32)
        endings = np.full(ends.shape, kernel.CENSORED, np.int8)
        deaths = tally.add(draws, uniform, (ends, endings))
        if not len(deaths):
            deaths = np.full(count, OLDEST_AGE, np.float32)
        ages = np.where(endings == kernel.MOVED, ends, np.nan).astype(float)
        pregnant = endings == kernel.PREGNANT
        state_then = np.where(pregnant.any(axis=0), pregnant.argmax(axis=0), -1)
        sterile = tally.sterile_ages(uniform, OLDEST_AGE).astype(float)
        yield {
            "woman": tile * TILE + np.arange(count),
            **{f"age_at_{event}": ages[state] for event, state in _EVENTS.items()},
            "age_at_pregnancy": np.fmax.reduce(np.where(pregnant, ends, np.nan)).astype(float),
            "union_status_at_pregnancy": np.array([*STATES, None], object)[state_then],
            "age_at_death": deaths.astype(float),
        } | ({"age_at_sterility": sterile} if len(sterile) else {})
