"""What a sweep keeps beside an unfinished cube, so that no finished block is computed twice."""

import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from riskpaths.core.digests import digest, file_checksum
from riskpaths.files.writing import write_text
from riskpaths.store.cube import chunk_files
from riskpaths.store.reuse import EarlierCube, is_same_model
from riskpaths.study.blocks import Block, Partition
from riskpaths.study.plan import Plan


class Ledger:
    """The record of finished blocks, since Zarr cannot tell an unwritten chunk from an empty one.

    A block's line is appended after its data, and a torn line matches no block.
    """

    def __init__(self, cube: Path, partition: Partition) -> None:
        self.cube, self.plan = cube, partition.plan
        stem = "resamples-ledger" if self.plan.over_resamples else "ledger"
        self.path = cube.with_name(f"{stem}-{'.'.join(map(str, partition.chunks))}")
        lines = self.path.read_text("ascii", "replace").splitlines() if self.path.exists() else []
        self.checksums = dict(line.partition(" ")[::2] for line in lines)

    def holds(self, block: Block) -> bool:
        """Tell whether a block was finished, and is still as it was written."""
        files = (self.cube / name for name in chunk_files(self.plan, block))
        with suppress(KeyError, FileNotFoundError):
            return self.checksums[block.key] == digest(*map(file_checksum, files))
        return False

    def record(self, block: Block, checksum: str) -> None:
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"\n{block.key} {checksum}")


class Attempt(BaseModel):
    """How a cube was begun, and what has gone into it."""

    chunks: tuple[int, ...]
    software: str  # as in a manifest's digests
    trial: str
    workers: list[dict[str, str]] = []  # the platform and versions of each kind that took part
    unlisted: dict[str, str] = {}  # the stamp of each file that a user's model has read unlisted

    @staticmethod
    def of(cube: Path) -> "Attempt | None":
        with suppress(OSError, ValidationError):
            return Attempt.model_validate_json(cube.with_suffix(".attempt").read_bytes())
        return None

    def write(self, cube: Path) -> None:
        write_text(cube.with_suffix(".attempt"), self.model_dump_json())

    def note(self, cube: Path, workers: list[dict[str, str]], unlisted: set[str]) -> None:
        new = [kind for kind in workers if kind not in self.workers]
        if new or unlisted.difference(self.unlisted):
            self.workers += new
            self.unlisted = {path: _stamp(path) for path in unlisted} | self.unlisted
            self.write(cube)


def _stamp(path: str) -> str:
    with suppress(OSError):
        return f"{(found := Path(path).stat()).st_size} {found.st_mtime_ns}"
    return ""


def resume(cube: Path, plan: Plan, wanted: Attempt) -> Attempt:
    """Carry on with an attempt. One with other blocks is set aside, to be copied from."""
    if begun := Attempt.of(cube):
        is_stale = any(stamp != _stamp(path) for path, stamp in begun.unlisted.items())
        if (begun.chunks, begun.trial) == (wanted.chunks, wanted.trial) and not is_stale:
            return begun
        (aside := cube.with_name(f"aside-{uuid.uuid4().hex}")).mkdir()
        ledger = Ledger(cube, Partition(plan, begun.chunks)).path
        for path in (ledger, cube, *map(cube.with_suffix, (".plan", ".attempt"))):
            with suppress(FileNotFoundError):
                path.rename(aside / path.name)
    write_text(cube.with_suffix(".plan"), plan.model_dump_json())
    wanted.write(cube)
    return wanted


def unfinished_cubes(builds: Path, cube: Path, plan: Plan, own: Attempt) -> Iterator[EarlierCube]:
    """Yield a study's other attempts at this cube that can be copied from."""
    patterns = (f"{'*/' * depth}{cube.name}" for depth in range(3))
    for path in sorted({path for one in patterns for path in builds.glob(one)} - {cube}):
        other = Attempt.of(path)
        if (
            not other
            or other.unlisted
            or (other.software, other.trial) != (own.software, own.trial)
        ):
            continue
        with suppress(OSError, ValidationError):
            earlier = Plan.model_validate_json(path.with_suffix(".plan").read_bytes())
            if is_same_model(earlier, plan):
                ledger = Ledger(path, partition := Partition(earlier, other.chunks))
                finished = np.reshape(list(map(ledger.holds, partition)), partition.counts)
                if finished.any():
                    yield EarlierCube(path, partition, tuple(other.workers), finished)
