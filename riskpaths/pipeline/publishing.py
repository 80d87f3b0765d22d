"""Swap a finished result into place. Every step is a rename, and any run can do the next one.

`ready` is the complete new result, `old` the one that it replaces, and `trash` what remains of
that once the user's own files have moved over.
"""

import json
import logging
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from riskpaths.report.files import FIGURES, drawn_files
from riskpaths.store.manifest import CUBE, MANIFEST, manifest_if_any

log = logging.getLogger("riskpaths")


def publish(result: Path, work: Path, target: Path) -> None:
    """Replace `target` with a complete result."""
    result.rename(work / "ready")
    finish_swap(work, target)


def finish_swap(work: Path, target: Path) -> None:
    """Complete a swap, if one has begun."""
    ready, old = work / "ready", work / "old"
    if ready.exists():
        for build in work.glob("build-*"):
            _discard(build, work)
        if target.exists():
            _retire(old, ready, work)
            target.rename(old)
        ready.rename(target)
    _retire(old, target, work)
    shutil.rmtree(work / "trash", ignore_errors=True)


def _discard(folder: Path, work: Path) -> None:
    shutil.rmtree(work / "trash", ignore_errors=True)
    folder.rename(work / "trash")


def _retire(old: Path, new: Path, work: Path) -> None:
    if old.exists():
        _move_foreign_files(old, new, _our_files(old, new))
        _discard(old, work)


def _our_files(old: Path, new: Path) -> set[Path]:
    ours = {old / FIGURES / name for name in drawn_files(old)}
    if manifest := manifest_if_any(old):
        # Zarr takes any file inside a cube for its own, so the whole cube counts as ours.
        return ours | {old / MANIFEST, *(old / name.split("/")[0] for name in manifest.checksums)}
    # Tables come out of git without their manifest, and a manifest can be damaged.
    with suppress(OSError, ValueError, KeyError, TypeError):
        if "format_version" in json.loads((old / CUBE / "zarr.json").read_bytes())["attributes"]:
            ours |= {old / CUBE, old / MANIFEST}
    for table in new.glob("*.csv"):
        with suppress(OSError), table.open("rb") as mine, (old / table.name).open("rb") as other:
            if mine.readline().split(b",")[:3] == other.readline().split(b",")[:3]:
                ours.add(old / table.name)
    return ours


def _move_foreign_files(old: Path, new: Path, ours: set[Path]) -> None:
    for path in sorted(set(old.iterdir()) - ours):
        if any(file.parent == path for file in ours):
            _move_foreign_files(path, new / path.name, ours)
        else:
            new.mkdir(parents=True, exist_ok=True)
            destination = new / path.name
            path.rename(spare_name(destination) if destination.exists() else destination)


def spare_name(path: Path) -> Path:
    """Return a free name for a user's file that has the name of one of ours, and say so."""
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    spare = next(name for name in names if not name.exists())
    log.info("%s was not written by riskpaths, so it is kept as %s", path.name, spare.name)
    return spare
