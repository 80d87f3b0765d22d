"""The one test of what is up to date, and the one way in which finished files are put in place."""

import filecmp
import json
import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from riskpaths.core.checksums import Checksum, changed_files, is_chunk
from riskpaths.files.writing import link_or_copy, write_text

log = logging.getLogger("riskpaths")

_RECEIPT = ".made-"


@dataclass(frozen=True)
class Product:
    """Files that a stage puts in a folder, beside whatever the user keeps there.

    A hidden receipt lists them, and is named by a digest of all that decides them. So a product
    is up to date when its receipt is there and the listed files are as written, and a file is
    ours to replace when some receipt lists it.
    """

    folder: Path
    digest: str
    certain: tuple[str, ...] = ()  # the files and folders that it is sure to have

    @property
    def receipt(self) -> Path:
        return self.folder / f"{_RECEIPT}{self.digest}"

    def lost_files(self) -> list[str]:
        """Return the listed files that are gone or changed. A cube's chunks go by their size."""
        return changed_files(self.folder, self.listed(), chunks=False)

    def listed(self) -> dict[str, Checksum]:
        return _listed_in(self.receipt)

    def is_current(self) -> bool:
        return bool(_listed_in(self.receipt)) and not self.lost_files()

    def entries(self) -> list[Path]:
        """Return what the product has in its folder, as far as that can be told beforehand."""
        names = dict.fromkeys([*self.certain, *_entries(_listed_in(self.receipt))])
        return [self.folder / name for name in names]

    def claim(self, recognised: Iterable[str]) -> None:
        """Take as ours some files that no receipt lists, and move any others out of the way."""
        if unlisted := set(recognised) - self._ours():
            listing = dict.fromkeys(sorted(unlisted), (0, ""))
            write_text(self.folder / f"{_RECEIPT}earlier", json.dumps(listing))
        for name in set(self.certain) - self._ours():
            _move_aside(self.folder / name)

    def withdraw(self) -> None:
        """Remove every version of the product, starting with the file that came last."""
        for receipt in self._receipts():
            for name in reversed(_entries(_listed_in(receipt))):
                if (path := self.folder / name).is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
            receipt.unlink()

    def publish(self, build: Path, names: Sequence[str]) -> None:
        """Replace the product with these files, in order. The build stays whole meanwhile."""
        self.withdraw()
        for name in _entries(names):
            with suppress(OSError):  # Snakemake removes the receipt of a job that fails
                if filecmp.cmp(build / name, self.folder / name, shallow=False):
                    (self.folder / name).unlink()
            _move_aside(self.folder / name)
        listing = {
            name: ((build / name).stat().st_size, "")
            if is_chunk(name)
            else Checksum.of(build / name)
            for name in names
        }
        write_text(self.receipt, json.dumps(listing))
        for name in names:
            link_or_copy(build / name, self.folder / name)

    @contextmanager
    def made_in(self, scratch: Path) -> Iterator[list[str]]:
        """Yield a list for the names of the files written in an empty folder, then publish them."""
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        names: list[str] = []
        yield names
        self.publish(scratch, names)
        shutil.rmtree(scratch)

    def _receipts(self) -> list[Path]:
        return sorted(self.folder.glob(f"{_RECEIPT}*"))

    def _ours(self) -> set[str]:
        return {name for receipt in self._receipts() for name in _entries(_listed_in(receipt))}


def _listed_in(receipt: Path) -> dict[str, Checksum]:
    """Earlier releases listed only each file's size."""
    try:
        listed = dict(json.loads(receipt.read_bytes())).items()
        return {
            name: Checksum(*x) if isinstance(x, list) else Checksum(x, "") for name, x in listed
        }
    except (OSError, ValueError, TypeError):
        return {}


def _entries(names: Iterable[str]) -> list[str]:
    """Return the first part of each path, and nothing that would lead out of the folder."""
    firsts = dict.fromkeys(name.split("/")[0] for name in names)
    return [name for name in firsts if name == Path(name).name and name not in ("", "..")]


def _move_aside(path: Path) -> None:
    if path.exists():
        names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
        spare = path.rename(next(name for name in names if not name.exists()))
        log.info("%s was not written by riskpaths, so it is kept as %s", path.name, spare.name)
