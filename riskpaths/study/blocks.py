"""Cut a study into blocks. Each is one Dask task, and one chunk of every variable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from riskpaths.core import limits
from riskpaths.core.model import Array, Run
from riskpaths.study.plan import Plan

# About half a second of work, against the few hundredths that a block costs to send and write.
_LIVES_PER_BLOCK = 60_000_000
# The scenarios of a block share their draws, which cost as much as three scenarios do.
_SCENARIOS_TO_SHARE_DRAWS = 64
_MOST_LIVES_TO_SHARE_DRAWS = 1_000_000_000
_MOST_SCENARIOS = 2048
_REPLICATES_KEPT_APART = 50


@dataclass(frozen=True)
class Block:
    """A box of the cube."""

    key: str  # the chunk's position, as Zarr spells it
    ranges: tuple[range, ...]  # country and period where there are any, perturbation, replicate

    @property
    def shape(self) -> tuple[int, ...]:
        """The box's size in each dimension."""
        return tuple(map(len, self.ranges))

    @property
    def slices(self) -> tuple[slice, ...]:
        """The box, as an index."""
        return tuple(slice(part.start, part.stop) for part in self.ranges)


@dataclass(frozen=True)
class Layout:
    """The cube's leading dimensions, and how they are cut. It never depends on the workers."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @property
    def counts(self) -> list[int]:
        """The number of blocks along each dimension."""
        return [-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True)]

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Block]:
        for position in product(*map(range, self.counts)):
            ranges = (
                range(index * chunk, min((index + 1) * chunk, size))
                for index, chunk, size in zip(position, self.chunks, self.shape, strict=True)
            )
            yield Block(".".join(map(str, position)), tuple(ranges))


def layout_of(plan: Plan) -> Layout:
    """Choose a study's blocks."""
    study = plan.study
    sizes = {dim: len(labels) for dim, labels in plan.cohort_labels.items()}
    sizes["perturbation"] = plan.perturbations
    sharing = min(_SCENARIOS_TO_SHARE_DRAWS, _MOST_LIVES_TO_SHARE_DRAWS // plan.effort)
    automatic = min(max(_LIVES_PER_BLOCK // plan.effort, sharing, 1), _MOST_SCENARIOS)
    room = min(study.block_size or automatic, limits.BLOCK_SIZE)

    chunks = []
    for size in sizes.values():
        pieces = -(-size // room)
        chunks.append(-(-size // pieces))
        room //= chunks[-1]
    # Only very many replicates share a block, so that few are lost or copied in part.
    fitting = max(automatic // math.prod(chunks), 1)
    chunks.append(min(fitting, -(-study.replicates // _REPLICATES_KEPT_APART)))
    return Layout((*sizes, "replicate"), (*sizes.values(), study.replicates), tuple(chunks))


def design_rows(design: Array, block: Block) -> Array:
    """Return the rows of the design that a block needs. Perturbation 0 has none."""
    perturbations = block.ranges[-2]
    return design[max(perturbations.start - 1, 0) : perturbations.stop - 1]


def evaluate_block(plan: Plan, block: Block, rows: Array, replicates: range) -> dict[str, Array]:
    """Return each variable in a block's box, for these replicates."""
    *places, perturbations, _ = block.ranges
    periods = len(plan.study.periods)
    cohorts = [c * periods + p for c, p in product(*places)] if places else [0]
    every_row = [None] * (perturbations.start == 0) + rows.tolist()
    batch = [plan.scenario(cohort, row) for cohort in cohorts for row in every_row]
    run = Run(plan.engine, plan.coordinates, plan.study.women, plan.study.seed, replicates)
    values = plan.model.evaluate(batch, run)
    return {
        name: values[name].reshape(*block.shape[:-1], *values[name].shape[1:])
        for name in plan.variables
    }
