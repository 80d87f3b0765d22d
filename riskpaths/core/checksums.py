"""Tell whether a file is as it was written, whatever git or a mailer did to its line endings."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from riskpaths.core.digests import file_checksum

Conversion = Callable[[bytes], bytes]

_BYTES_AT_ONCE = 2**22


def _inside(name: str) -> str:
    """A stored result may come from anyone."""
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts:
        raise ValueError(f"'{name}' leads out of its folder")
    return name


StoredPath = Annotated[str, AfterValidator(_inside)]  # with forward slashes


class Checksum(NamedTuple):
    """What a file held when it was written."""

    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Checksum":
        return cls(path.stat().st_size, file_checksum(path))

    def holds_for(self, path: Path) -> bool:
        return self.conversion(path) is not None

    def conversion(self, path: Path) -> Conversion | None:
        """Return a function that restores a file's line endings, or None if it has changed."""
        with suppress(OSError):
            if path.is_file():
                return _conversion(self, path)
        return None


def is_chunk(name: str) -> bool:
    return ".zarr/" in name and not name.endswith("zarr.json")


def _with_lf(lines: bytes) -> bytes:
    return lines.replace(b"\r\n", b"\n")


def _with_crlf(lines: bytes) -> bytes:
    return lines.replace(b"\n", b"\r\n")


def _conversion(checksum: Checksum, path: Path) -> Conversion | None:
    if (size := path.stat().st_size) == checksum.size:
        return bytes if file_checksum(path) == checksum.sha256 else None
    convert, found = _with_lf if size > checksum.size else _with_crlf, hashlib.sha256()
    for lines in pieces_of(path):
        if b"\0" in lines:  # it is no text, and cannot be read as it is
            return None
        found.update(convert(lines))
    return convert if found.hexdigest() == checksum.sha256 else None


def pieces_of(path: Path) -> Iterator[bytes]:
    """Yield a file in pieces that do not part a CR from its LF."""
    with path.open("rb") as file:
        while piece := file.read(_BYTES_AT_ONCE):
            yield piece + file.read(1) if piece.endswith(b"\r") else piece


def changed_files(folder: Path, checksums: Mapping[str, Checksum], *, chunks: bool) -> list[str]:
    """Return the files that are gone or differ. Unless `chunks`, a cube's go by size alone."""

    def is_intact(name: str, checksum: Checksum) -> bool:
        if not is_chunk(name):
            return checksum.holds_for(folder / name)
        with suppress(OSError):
            has_size = (folder / name).stat().st_size == checksum.size
            return has_size and (not chunks or file_checksum(folder / name) == checksum.sha256)
        return False

    return [name for name, checksum in checksums.items() if not is_intact(name, checksum)]
