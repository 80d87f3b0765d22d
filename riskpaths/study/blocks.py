"""Cut a study into blocks. Each is computed in one piece, and is one chunk of every variable."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core import batches, limits
from riskpaths.core.model import Array, Run
from riskpaths.errors import RiskPathsError, ScenarioError
from riskpaths.study.factor_values import describe_row
from riskpaths.study.plan import Plan
from riskpaths.study.scenarios import build_batch

_SECONDS_IN_A_BLOCK = 0.5  # against the few hundredths that a block costs to send and write
# The scenarios of a block share their draws, which cost as much as three scenarios do.
_SCENARIOS_TO_SHARE_DRAWS = 64
_MOST_SECONDS_TO_SHARE_DRAWS = 8
_FEWEST_MEASURED_BLOCKS = 16  # since a varied call can be far slower than the measured one
_MOST_MEASURED_BLOCKS, _SECONDS_IN_A_LONG_BLOCK = 2000, 60  # each is a file for every variable
_MOST_SCENARIOS = 8192
_SCENARIOS_AT_ONCE = 2048  # so that a model's own arrays stay small
_REPLICATES_KEPT_APART = 50
_LONGER_FOR_RESAMPLES = 4  # times as long a block, so that there are few chunks to read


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

    def cohorts(self, plan: Plan) -> list[int]:
        """Return the positions of its cohorts among the plan's."""
        shape = list(map(len, plan.cohort_labels.values()))
        positions = np.arange(math.prod(shape)).reshape(shape)
        return list(positions[self.slices[: len(shape)]].ravel().tolist())


class PartialBlock(NamedTuple):
    """What is known of a block. Each array starts with cohort × perturbation × replicate."""

    known: NDArray[np.bool_]
    values: dict[str, NDArray[Any]]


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
        automatic = _calls_in_a_block(plan)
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


def _calls_in_a_block(plan: Plan) -> int:
    """Go by the measured call of a user's model. Rounding it gives most runs the same blocks."""
    calls = plan.scenarios * plan.study.replicates
    seconds = 2.0 ** round(math.log2(max(plan.seconds_of_a_call or 0, 1e-4)))
    longer = min(calls * seconds / _MOST_MEASURED_BLOCKS, _SECONDS_IN_A_LONG_BLOCK)
    return min(int(max(_SECONDS_IN_A_BLOCK, longer) / seconds), calls // _FEWEST_MEASURED_BLOCKS)


def evaluate_block(plan: Plan, block: Block, rows: Array) -> dict[str, Array]:
    """Return each array in a block's box, given the block's own rows."""
    values = _evaluate(plan, block.cohorts(plan), block.ranges["perturbation"], rows, block.draws)
    return in_shape_of(block, values)


def complete_block(
    plan: Plan, block: Block, rows: Array, partial: PartialBlock
) -> dict[str, Array]:
    """Compute what a block lacks, in as few boxes as will hold it."""
    boxes = defaultdict(list)
    for cohort, lacking in enumerate(~partial.known):
        for pattern, run in groupby(enumerate(lacking.T), lambda draw: draw[1].tobytes()):
            draws = [position for position, _ in run]
            boxes[pattern, draws[0], draws[-1] + 1].append(cohort)
    values = {name: array.copy() for name, array in partial.values.items()}
    cohorts, numbers = np.array(block.cohorts(plan)), np.array(block.ranges["perturbation"])
    for (pattern, first, end), own in boxes.items():
        if (chosen := np.flatnonzero(np.frombuffer(pattern, bool))).size:
            box = cohorts[own].tolist(), numbers[chosen].tolist(), rows[chosen]
            for name, array in _evaluate(plan, *box, block.draws[first:end]).items():
                values[name][np.ix_(np.array(own), chosen, np.arange(first, end))] = array
    return in_shape_of(block, values)


def in_shape_of(block: Block, values: dict[str, Array]) -> dict[str, Array]:
    return {name: array.reshape(block.shape + array.shape[3:]) for name, array in values.items()}


def _evaluate(
    plan: Plan, cohorts: list[int], numbers: Sequence[int], rows: Array, draws: range
) -> dict[str, Array]:
    """Return each array as cohort × row × replicate or resample × its further dimensions."""
    step = max(_SCENARIOS_AT_ONCE // len(cohorts), _SCENARIOS_TO_SHARE_DRAWS)
    parts = [
        _evaluate_batch(plan, cohorts, numbers[at : at + step], rows[at : at + step], draws)
        for at in range(0, len(rows), step)
    ]
    return {name: np.concatenate([part[name] for part in parts], 1) for name in plan.arrays}


def _evaluate_batch(
    plan: Plan, cohorts: list[int], numbers: Sequence[int], rows: Array, draws: range
) -> dict[str, Array]:
    study, first = plan.study, plan.first_resample
    resamples = range(draws.start + first, draws.stop + first) if plan.over_resamples else None
    batch = batches.join([build_batch(plan, cohort, rows, resamples) for cohort in cohorts])
    run = Run(
        plan.engine,
        plan.coordinates,
        study.women,
        study.seed,
        range(1) if resamples else draws,
        study.sampling,
        outcomes_only=study.outputs == "headline" and not study.series,
        at_ages=study.at_ages,
        stops_on_error=not plan.keeps_failures,
    )
    try:
        values = plan.model.evaluate(batch, run)
    except ScenarioError as error:
        scenario, resample = divmod(error.scenario, len(resamples or [0]))
        cohort, row = divmod(scenario, len(rows))
        where = [str(plan.cohorts[cohorts[cohort]])] if plan.cohorts else []
        varied = describe_row(plan, rows[row])
        where.append(f"perturbation {numbers[row]} ({varied})")
        where += [f"replicate {error.replicate}"] if plan.is_random and not resamples else []
        where += [f"resample {resamples[resample]}"] if resamples else []
        raise RiskPathsError(f"{plan.name}, {', '.join(where)}: {error}") from None
    shape = len(cohorts), len(rows), len(draws)
    return {name: values[name].reshape(shape + values[name].shape[2:]) for name in plan.arrays}
