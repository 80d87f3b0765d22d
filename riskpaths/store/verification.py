"""`riskpaths verify`: it needs nothing but the study's folder, and changes nothing in it."""

import csv
import logging
import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskpaths.core.digests import model_digest
from riskpaths.errors import abridged
from riskpaths.store.cube import chunk_files, open_variable
from riskpaths.store.differences import (
    TOLERANCE,
    Difference,
    array_difference,
    describe_box,
    table_differences,
)
from riskpaths.store.manifest import CUBE, Manifest, read_manifest, versions
from riskpaths.store.reading import open_cube
from riskpaths.store.tables import write_tables
from riskpaths.study.blocks import Block, Layout, design_rows, evaluate_block
from riskpaths.study.designs import design_of
from riskpaths.study.progress import SweepProgress

log = logging.getLogger("riskpaths")

SAME, DIFFERENT, TOLERABLE = 0, 1, 3  # exit statuses; 2 is a mistyped command
_MOST_TOLD = 10


class Verdict(NamedTuple):
    status: int
    lines: list[str]


def verify(folder: Path, sample: int | None, cores: int) -> Verdict:
    """Check the files, then recompute all the blocks or an evenly spread sample of them."""
    folder = folder.parent if folder.name == CUBE else folder
    manifest = read_manifest(folder)
    plan = manifest.configuration
    shape = (*map(len, plan.cohort_labels.values()), plan.perturbations, plan.study.replicates)
    layout = Layout((*plan.cohort_labels, "perturbation", "replicate"), shape, manifest.block_shape)
    if damaged := manifest.damaged_files(folder):
        lines = abridged(list(_describe_damage(folder, manifest, layout, damaged)), _MOST_TOLD)
        remedy = "Restore them from a copy, or delete them and run the study again"
        return Verdict(
            DIFFERENT, [*lines, f"DAMAGED: files changed after they were written. {remedy}"]
        )

    log.info("All %s files match their checksums.", f"{len(manifest.checksums):,}")
    cube = open_cube(folder / CUBE)
    picked = set(np.linspace(0, len(layout) - 1, min(sample or len(layout), len(layout))).round())
    blocks = [block for position, block in enumerate(layout) if position in picked]
    differences = [
        *_redraw_design(manifest, cube),
        *_recompute(folder, manifest, cube, blocks, cores),
    ]
    differences += _rewrite_tables(
        folder, manifest, [n for n in manifest.checksums if n.endswith(".csv")]
    )
    scope = f"{len(blocks):,} of {len(layout):,} blocks and all tables"
    if not differences:
        return Verdict(SAME, [f"OK: recomputing {scope} gives the same bits."])

    lines = abridged([d.where for d in sorted(differences, key=lambda d: d.tolerable)], _MOST_TOLD)
    if not (changes := _changes_since(manifest)):
        cause = "The files are intact and the versions the same: did other machines compute it?"
        return Verdict(DIFFERENT, [*lines, f"DIFFERENT, in {scope}. {cause}"])
    within = all(difference.tolerable for difference in differences)
    size = f"{'within' if within else 'beyond'} the tolerance of {TOLERANCE[plan.engine]:g}"
    cause = f"The files are intact, but the version or platform has changed: {'; '.join(changes)}."
    return Verdict(TOLERABLE if within else DIFFERENT, [*lines, f"DIFFERENT, {size}. {cause}"])


def _changes_since(manifest: Manifest) -> list[str]:
    now = versions()
    changes = [
        f"{n} was {was}, is {now.get(n)}"
        for n, was in manifest.versions.items()
        if now.get(n) != was
    ]
    edited = model_digest(manifest.configuration) != manifest.digests.model_code
    return changes + ["the model's code differs"] * edited


def _describe_damage(
    folder: Path, manifest: Manifest, layout: Layout, damaged: list[str]
) -> Iterator[str]:
    plan = manifest.configuration
    held = {
        f"{CUBE}/{file}": f" It holds {name} at {describe_box(plan, block.ranges)}."
        for block in layout
        if any(f"/c.{block.key}" in name for name in damaged[:_MOST_TOLD])
        for name, file in zip(plan.variables, chunk_files(plan, block), strict=True)
    }
    for name in damaged:
        fate = "has changed" if (folder / name).exists() else "is missing"
        yield f"{name} {fate}.{held.get(name, '')}"
    if not any(name.startswith(CUBE) for name in damaged):
        with suppress(csv.Error):
            edited = [name for name in damaged if (folder / name).is_file()]
            yield from (cell.where for cell in _rewrite_tables(folder, manifest, edited))


def _redraw_design(manifest: Manifest, cube: xr.Dataset) -> Iterator[Difference]:
    plan = manifest.configuration
    if plan.study.design != "table":
        again = plan.design_from(plan.factor_coordinates(design_of(plan.study).rows()))
        stored = plan.design_from(cube)
        if not np.array_equal(stored, again, equal_nan=True):
            close = np.allclose(stored, again, TOLERANCE["exact"], 0, equal_nan=True)
            yield Difference("the seed now gives another design, so the stored one is used", close)


def _recompute(
    folder: Path, manifest: Manifest, cube: xr.Dataset, blocks: list[Block], cores: int
) -> Iterator[Difference]:
    plan = manifest.configuration
    design = plan.design_from(cube)

    def compare(block: Block) -> list[Difference]:
        again = evaluate_block(plan, block, design_rows(design, block), block.ranges[-1])
        stored = {name: open_variable(folder / CUBE, name)[block.slices] for name in again}
        return [d for n in again for d in array_difference(plan, block, n, stored[n], again[n])]

    skipped = plan.scenarios * plan.study.replicates - sum(math.prod(b.shape) for b in blocks)
    pool = ThreadPoolExecutor(cores)
    try:
        with SweepProgress(plan, skipped, bar=True) as progress:
            for block, found in zip(blocks, pool.map(compare, blocks), strict=True):
                progress.advance(math.prod(block.shape))
                yield from found
    finally:
        pool.shutdown(cancel_futures=True)


def _rewrite_tables(folder: Path, manifest: Manifest, names: list[str]) -> Iterator[Difference]:
    plan = manifest.configuration
    with tempfile.TemporaryDirectory() as scratch:
        write_tables(plan, folder / CUBE, Path(scratch))
        for name in (name for name in names if Path(scratch, name).exists()):
            cells = table_differences(folder / name, Path(scratch, name), TOLERANCE[plan.engine])
            told = list(islice(cells, _MOST_TOLD))
            yield from told + list(islice((cell for cell in cells if not cell.tolerable), 1))
