"""Cut a study into blocks. Each is computed in one piece, and is one chunk of every variable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from riskpaths.core import batches, limits
from riskpaths.core.model import Array, Run
from riskpaths.errors import RiskPathsError, ScenarioError
from riskpaths.study.plan import Plan

_SECONDS_IN_A_BLOCK = 0.5  # against the few hundredths that a block costs to send and write
# The scenarios of a block share their draws, which cost as much as three scenarios do.
_SCENARIOS_TO_SHARE_DRAWS = 64
_MOST_SECONDS_TO_SHARE_DRAWS = 8
_BLOCKS_OF_UNKNOWN_COST = 16
_MOST_SCENARIOS = 8192
_SCENARIOS_AT_ONCE = 2048  # so that a model's own arrays stay small
_REPLICATES_KEPT_APART = 50
_LONGER_FOR_RESAMPLES = 4  # a block of simulated ones, so that there are few chunks to read


@dataclass(frozen=True)
class Block:
    """A box of the cube."""

    key: str  # the chunk's position, as Zarr spells it
    ranges: dict[str, range]  # along each of the plan's axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.ranges.values()))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(part.start, part.stop) for part in self.ranges.values())

    @property
    def draws(self) -> range:
        """Its replicates, or its resamples."""
        return list(self.ranges.values())[-1]

    def own_rows(self, rows: Array) -> Array:
        return rows[self.ranges["perturbation"]]


@dataclass(frozen=True)
class Partition:
    """How a plan's axes are cut into blocks. It never depends on the workers."""

    plan: Plan
    chunks: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.plan.axes.values()))

    @property
    def counts(self) -> list[int]:
        """The number of blocks along each axis."""
        return [-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True)]

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Block]:
        dims, shape = list(self.plan.axes), self.shape
        for position in product(*map(range, self.counts)):
            ranges = {
                dim: range(index * chunk, min((index + 1) * chunk, size))
                for dim, index, chunk, size in zip(dims, position, self.chunks, shape, strict=True)
            }
            yield Block(".".join(map(str, position)), ranges)


def partition_of(plan: Plan) -> Partition:
    """Choose a study's blocks."""
    if seconds := plan.model.seconds(plan.engine, plan.study.women):
        sharing = min(_SCENARIOS_TO_SHARE_DRAWS, int(_MOST_SECONDS_TO_SHARE_DRAWS / seconds))
        automatic = max(int(_SECONDS_IN_A_BLOCK / seconds), sharing)
    else:
        automatic = plan.scenarios // _BLOCKS_OF_UNKNOWN_COST
    automatic = min(max(automatic, 1), _MOST_SCENARIOS)
    room = min(plan.study.block_size or automatic, limits.BLOCK_SIZE)

    *scenario_axes, replicates = map(len, plan.axes.values())
    chunks, together = [], 0
    if plan.over_resamples and plan.is_random:  # a scenario's outputs are read in all its resamples
        together = -(-replicates // -(-replicates // (_LONGER_FOR_RESAMPLES * automatic)))
        room = min(room, max(automatic // together, 1))
    for size in scenario_axes:
        pieces = -(-size // room)
        chunks.append(-(-size // pieces))
        room //= chunks[-1]
    # Only very many replicates share a block, so that few are lost or copied in part.
    fitting = max(automatic // math.prod(chunks), 1)
    most = -(-replicates // _REPLICATES_KEPT_APART)
    if plan.over_resamples:  # each is a scenario of its own to the model
        most = min(max(_SCENARIOS_AT_ONCE // math.prod(chunks), 1), replicates)
    return Partition(plan, (*chunks, together or min(fitting, most)))


def evaluate_block(plan: Plan, block: Block, rows: Array) -> dict[str, Array]:
    """Return each variable in a block's box, given the block's own rows."""
    numbers, axis = block.ranges["perturbation"], list(block.ranges).index("perturbation")
    step = max(_SCENARIOS_AT_ONCE // math.prod(block.shape[:axis]), _SCENARIOS_TO_SHARE_DRAWS)
    parts = []
    for at in range(0, len(rows), step):
        piece = Block(block.key, block.ranges | {"perturbation": numbers[at : at + step]})
        parts.append(_evaluate(plan, piece, rows[at : at + step]))
    return {name: np.concatenate([part[name] for part in parts], axis) for name in plan.variables}


def _evaluate(plan: Plan, block: Block, rows: Array) -> dict[str, Array]:
    positions = np.arange(len(plan.unperturbed)).reshape(
        list(map(len, plan.cohort_labels.values()))
    )
    cohorts = positions[block.slices[: positions.ndim]].ravel().tolist()
    resamples, study = block.ranges.get("resample"), plan.study
    if resamples:
        resamples = range(
            resamples.start + plan.first_resample, resamples.stop + plan.first_resample
        )
    batch = batches.join([plan.batch(cohort, rows, resamples) for cohort in cohorts])
    replicates = block.ranges.get("replicate", range(1))
    run = Run(
        plan.engine,
        plan.coordinates,
        study.women,
        study.seed,
        replicates,
        study.sampling,
        outcomes_only=study.outputs == "headline",
        at_ages=study.at_ages,
    )
    try:
        values = plan.model.evaluate(batch, run)
    except ScenarioError as error:
        scenario, resample = divmod(error.scenario, len(resamples or [0]))
        cohort, row = divmod(scenario, len(rows))
        where = [str(plan.cohorts[cohorts[cohort]])] if plan.cohorts else []
        varied = plan.describe_row(rows[row]) or "nothing varied"
        where.append(f"perturbation {block.ranges['perturbation'][row]} ({varied})")
        where += [f"replicate {error.replicate}"] if plan.is_random and not resamples else []
        where += [f"resample {resamples[resample]}"] if resamples else []
        raise RiskPathsError(f"{plan.name}, {', '.join(where)}: {error}") from None
    return {n: values[n].reshape(block.shape + values[n].shape[2:]) for n in plan.variables}
