"""What a user may name in place of one study: a folder of results, or a package."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from riskpaths.core.checksums import changed_files
from riskpaths.core.provenance import MANIFEST
from riskpaths.errors import RiskPathsError, abridged, counted
from riskpaths.regeneration.archives import unpacked
from riskpaths.regeneration.crate import listed_checksums
from riskpaths.regeneration.inputs import CRATE, RESULTS
from riskpaths.store import verification
from riskpaths.store.manifest import CUBE, RESAMPLES
from riskpaths.store.verification import Status, Verdict

log = logging.getLogger("riskpaths")

# What was not recomputed may be anything, so that is graver than a difference that is explained.
_BY_GRAVITY = (Status.SAME, Status.EXPLAINED, Status.NOT_RECOMPUTED, Status.DIFFERENT)
_WORDS = ("the same", "different but explained", "not recomputed", "DAMAGED or DIFFERENT")
_MOST_SHOWN = 10


class Received(NamedTuple):
    """Either one study or fit, or the `parts` of a project by name."""

    path: Path  # as the user named it
    folder: Path
    parts: dict[str, Path]
    package: Path | None = None  # where we unpacked one

    def as_named(self, text: str) -> str:
        return text.replace(str(self.package), str(self.path)) if self.package else text

    @property
    def has_crate(self) -> bool:
        return bool(self.parts) and (self.folder / CRATE).exists()

    @property
    def was_run_here(self) -> bool:
        return not self.package and (self.folder / RESULTS / ".work").exists()

    def unfinished(self) -> list[str]:
        """Return the parts whose latest run stopped before it replaced their result."""
        return [n for n, x in self.parts.items() if any((x.parent / ".work/builds" / n).glob("*"))]

    def changed_files(self) -> list[str]:
        """The manifests cover the results, and a crate also the inputs, figures and report."""
        listed = listed_checksums(self.folder / CRATE) if self.has_crate else {}
        if self.was_run_here:
            listed = {name: x for name, x in listed.items() if not name.startswith(f"{RESULTS}/")}
        return changed_files(self.folder, listed, chunks=True)


def _parts_in(folder: Path) -> dict[str, Path]:
    """One that has lost its manifest still counts, so that the loss shows."""
    signs = (MANIFEST, CUBE, "summary.csv", "fit.csv")
    inner = sorted(folder.iterdir()) if folder.is_dir() else []
    return {one.name: one for one in inner if any((one / sign).exists() for sign in signs)}


@contextmanager
def received(path: Path) -> Iterator[Received]:
    with ExitStack() as stack:
        package, folder = None, path.parent if path.name in (CUBE, RESAMPLES, MANIFEST) else path
        if not folder.exists():
            raise RiskPathsError(f"there is no {path}. Name a study, a results folder or a package")
        if folder.is_file():
            folder = stack.enter_context(unpacked(path))
            # Packing a folder by hand adds that folder.
            folder = package = next((x.parent for x in sorted(folder.glob(f"*/{CRATE}"))), folder)
        is_one = not package and any((folder / name).exists() for name in (MANIFEST, CUBE))
        parts = {} if is_one else _parts_in(folder / RESULTS) or _parts_in(folder)
        if package and not parts:
            raise RiskPathsError(
                f"{path}: it holds no results. Name a package, or a study's folder"
            )
        yield Received(path, folder, parts, package)


def verify(path: Path, sample: int | None, cores: int, *, trust: bool = False) -> Verdict:
    """Verify each part in turn, and return the gravest status."""
    with received(path) as given:
        if not given.parts:
            return verification.verify(given.folder, sample, cores, trust=trust)
        statuses = {}
        if given.has_crate:
            statuses["the package's files"] = _check_package(given)
        elif given.package:
            log.warning("Warning: it has no %s, so only its results can be checked.", CRATE)
        for name, folder in given.parts.items():
            log.info("%s:", name)
            try:
                statuses[name], lines = verification.verify(folder, sample, cores, trust=trust)
            except RiskPathsError as error:
                statuses[name], lines = Status.DIFFERENT, [f"DAMAGED: {error}"]
            log.info("%s\n", given.as_named("\n".join(lines)))
    lines = [f"In all, of {counted(len(given.parts), 'result')}:"]
    for status, words in zip(_BY_GRAVITY, _WORDS, strict=True):
        if names := [name for name, own in statuses.items() if own == status]:
            lines.append(f"  {words}: {', '.join(abridged(names, 30))}")
    return Verdict(max(statuses.values(), key=_BY_GRAVITY.index), lines)


def _check_package(given: Received) -> Status:
    if changed := given.changed_files():
        lines = abridged([f"{name} is missing or has changed." for name in changed], _MOST_SHOWN)
        log.info("%s\nDAMAGED: the package is not as it was written.\n", "\n".join(lines))
        return Status.DIFFERENT
    exempt = (
        " The report and the figures are NOT checked, as the package has been run here. To check "
        "them, verify the zip file."
    )
    log.info("The package's own files match their checksums.%s\n", exempt * given.was_run_here)
    return Status.SAME
