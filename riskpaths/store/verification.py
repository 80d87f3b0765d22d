"""`riskpaths verify`: it needs nothing but the study's folder, and changes nothing in it."""

import csv
import logging
import math
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpaths.core.fitting import FitManifest, fit_named
from riskpaths.core.model import Array
from riskpaths.core.provenance import NUMERICAL_LIBRARIES, versions
from riskpaths.errors import abridged
from riskpaths.store.cube import chunk_files, open_variable, partition_in, read_rows
from riskpaths.store.differences import (
    TOLERANCE,
    Difference,
    array_difference,
    describe_box,
    table_differences,
)
from riskpaths.store.manifest import CUBE, RESAMPLES, Manifest, cube_plans, model_digest
from riskpaths.store.tables import write_tables
from riskpaths.study.blocks import Block, Partition, evaluate_block
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.progress import SweepProgress

log = logging.getLogger("riskpaths")

_MOST_SHOWN = 10
_DAMAGED = (
    "DAMAGED: files changed after they were written. "
    "Restore them from a copy, or delete them and run the study again"
)


class Status(IntEnum):
    """The command's exit status. 2 is a mistyped command."""

    SAME = 0
    DIFFERENT = 1
    EXPLAINED = 3  # within the tolerance after a change of version, or by a correction
    NOT_RECOMPUTED = 4


class Verdict(NamedTuple):
    status: Status
    lines: list[str]


def verify(folder: Path, sample: int | None, cores: int, *, trust: bool = False) -> Verdict:
    """Check the files, then recompute all the blocks or an evenly spread sample of them."""
    folder = folder.parent if folder.name in (CUBE, RESAMPLES) else folder
    if fit := FitManifest.if_any(folder):
        return _verify_fit(folder, fit)
    manifest = Manifest.read(folder)
    plan = manifest.configuration
    partition = Partition(plan.without_resamples, manifest.block_shape)
    if damaged := manifest.damaged_files(folder):
        lines = abridged(list(_describe_damage(folder, manifest, partition, damaged)), _MOST_SHOWN)
        return Verdict(Status.DIFFERENT, [*lines, _DAMAGED])

    log.info("All %s files match their checksums.", f"{len(manifest.checksums):,}")
    rows = read_rows(plan, folder / CUBE)
    for warning in manifest.warnings:
        log.warning("Warning: %s", warning)
    differences = [*_redraw_rows(plan, rows), *_rewrite_tables(folder, manifest, manifest.tables)]
    if file := plan.model_file:
        if not trust:
            return _not_recomputed(_judge(manifest, differences, "the tables"), folder / file.entry)
        plan = plan.with_file(sources=file.stored_sources(folder, manifest.checksums))
    done = total = 0
    for name, own in cube_plans(plan).items():
        count = len(partition := partition_in(folder / name, own))
        picked = set(np.linspace(0, count - 1, min(sample or count, count)).round())
        blocks = [block for position, block in enumerate(partition) if position in picked]
        differences = [*_recompute(folder / name, own, rows, blocks, cores), *differences]
        done, total = done + len(blocks), total + count
    return _judge(manifest, differences, f"{done:,} of {total:,} blocks and all tables")


def _verify_fit(folder: Path, manifest: FitManifest) -> Verdict:
    if damaged := manifest.damaged_files(folder):
        lines = [f"{name} is missing or has changed." for name in damaged]
        return Verdict(Status.DIFFERENT, [*lines, _DAMAGED])
    intact = "NOT RECOMPUTED: the files are intact. A fit's evidence is not stored with it."
    lines = [intact, "The studies made from it can still be verified in full."]
    if later := fit_named(manifest.fit, manifest.configuration).corrections[manifest.corrections :]:
        lines.append("An earlier release made it. Fitting again applies each later correction:")
    return Verdict(Status.NOT_RECOMPUTED, [*lines, *(f"- {text}" for text in later)])


def _not_recomputed(of_tables: Verdict, model: Path) -> Verdict:
    caveat = (
        f"The cube was not recomputed, as that would run the code in {model}. "
        "Read it, and add --trust if you trust it."
    )
    if of_tables.status == Status.DIFFERENT:
        return Verdict(Status.DIFFERENT, [*of_tables.lines, caveat])
    intact = "NOT RECOMPUTED: the files are intact, and the tables follow from the cube."
    return Verdict(Status.NOT_RECOMPUTED, [intact, caveat])


def _judge(manifest: Manifest, differences: list[Difference], scope: str) -> Verdict:
    if not differences:
        return Verdict(Status.SAME, [f"OK: recomputing {scope} gives the same bits."])
    corrections = {d: _correction_for(manifest, d) for d in differences}
    named = [f"A later correction explains some: {c}." for c in set(corrections.values()) if c]
    others = sorted((d for d in differences if not corrections[d]), key=lambda d: d.tolerable)
    lines = abridged([d.where for d in others or differences], _MOST_SHOWN)
    if not others:
        texts = "; ".join(sorted(set(corrections.values())))
        return Verdict(
            Status.EXPLAINED, [*lines, f"DIFFERENT, only by a later correction: {texts}."]
        )
    if not (changes := _changes_since(manifest)):
        cause = "The files are intact and the versions the same: did other machines compute it?"
        return Verdict(Status.DIFFERENT, [*lines, f"DIFFERENT, in {scope}. {cause}"])
    within = all(difference.tolerable for difference in others)
    tolerance = TOLERANCE[manifest.configuration.engine]
    size = f"{'within' if within else 'beyond'} the tolerance of {tolerance:g}"
    cause = f"The files are intact, but the version or platform has changed: {'; '.join(changes)}."
    status = Status.EXPLAINED if within else Status.DIFFERENT
    return Verdict(status, [*lines, *named, f"DIFFERENT, {size}. {cause}"])


def _correction_for(manifest: Manifest, difference: Difference) -> str:
    for last_format, text, files, columns, rows in manifest.configuration.design.corrections():
        concerned = difference.file in files and (not columns or difference.column in columns)
        if (
            concerned
            and re.search(rows, difference.rows)
            and manifest.format_version <= last_format
        ):
            return text
    return ""


def _changes_since(manifest: Manifest) -> list[str]:
    now = versions()
    changes = [
        f"{n} was {was}, is {now.get(n)}"
        for n, was in manifest.versions.items()
        if now.get(n) != was
    ]
    changes += dict.fromkeys(
        f"{n} was {kind[n]} on some workers, is {now[n]}"
        for kind in manifest.workers
        for n in ("platform", "python", *NUMERICAL_LIBRARIES)
        if kind.get(n, now[n]) not in (now[n], manifest.versions.get(n))
    )
    edited = model_digest(manifest.configuration) != manifest.digests.model_code
    return [*changes, "the model's code differs"] if edited else changes


def _describe_damage(
    folder: Path, manifest: Manifest, partition: Partition, damaged: list[str]
) -> Iterator[str]:
    plan = manifest.configuration
    held = {
        f"{CUBE}/{file}": f" It holds {name} at {describe_box(plan, block.ranges.values())}."
        for block in partition
        if any(f"/c.{block.key}" in name for name in damaged[:_MOST_SHOWN])
        for name, file in zip(plan.arrays, chunk_files(plan, block), strict=True)
    }
    for name in damaged:
        fate = "has changed" if (folder / name).exists() else "is missing"
        yield f"{name} {fate}.{held.get(name, '')}"
    if not any(name.startswith((CUBE, RESAMPLES)) for name in damaged):
        with suppress(csv.Error):
            edited = [name for name in damaged if (folder / name).is_file()]
            yield from (cell.where for cell in _rewrite_tables(folder, manifest, edited))


def _redraw_rows(plan: Plan, stored: Array) -> Iterator[Difference]:
    if not plan.table_checksum:
        again = with_row_0(plan.design.rows())
        if not np.array_equal(stored, again, equal_nan=True):
            close = np.allclose(stored, again, TOLERANCE["exact"], 0, equal_nan=True)
            yield Difference(
                "the seed now gives another design, so the stored one is used", close, "rows"
            )


def _recompute(
    cube: Path, plan: Plan, rows: Array, blocks: list[Block], cores: int
) -> Iterator[Difference]:
    def compare(block: Block) -> list[Difference]:
        again = evaluate_block(plan, block, block.own_rows(rows))
        stored = {name: open_variable(cube, name)[block.slices] for name in plan.variables}
        return [d for n in stored for d in array_difference(plan, block, n, stored[n], again[n])]

    skipped = plan.scenarios * plan.study.replicates - sum(math.prod(b.shape) for b in blocks)
    pool = ThreadPoolExecutor(cores)
    try:
        with SweepProgress(plan, skipped) as progress:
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
            counts: Counter[tuple[str, bool, str]] = Counter()
            for cell in cells:  # a few of each kind are enough to judge by
                counts[kind := (cell.column, cell.tolerable, _correction_for(manifest, cell))] += 1
                if counts[kind] <= _MOST_SHOWN:
                    yield cell
