"""The record of finished blocks. Zarr itself cannot tell an unwritten chunk from an empty one."""

from pathlib import Path

from riskpaths.core.digests import digest, file_checksum
from riskpaths.store.cube import chunk_files
from riskpaths.study.blocks import Block
from riskpaths.study.plan import Plan


def block_checksum(cube: Path, plan: Plan, block: Block) -> str | None:
    """Return a digest of a block's files, or None where one is absent."""
    try:
        return digest(*(file_checksum(cube / name) for name in chunk_files(plan, block)))
    except FileNotFoundError:
        return None


class Ledger:
    """A line for each block, appended after its data. A torn line matches no block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = path.read_text("ascii", "replace").splitlines() if path.exists() else []
        self.checksums = dict(line.partition(" ")[::2] for line in lines)

    def holds(self, cube: Path, plan: Plan, block: Block) -> bool:
        """Tell whether a block was finished, and is still as it was written."""
        recorded = self.checksums.get(block.key)
        return recorded is not None and recorded == block_checksum(cube, plan, block)

    def record(self, block: Block, checksum: str | None) -> None:
        """Note a finished block."""
        with self.path.open("a", encoding="ascii") as file:
            file.write(f"\n{block.key} {checksum}")
