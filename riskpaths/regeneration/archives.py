"""Zip files: written the same way every time, and unpacked as a stranger's."""

import hashlib
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO, Any, Self

from riskpaths.core import limits
from riskpaths.core.checksums import Checksum, is_chunk
from riskpaths.errors import RiskPathsError, in_bytes
from riskpaths.study.progress import announced

_PACKED_ALREADY = (".png", ".pdf", ".whl")
_UNIX = 3
_BYTES_ALWAYS_ALLOWED = 100_000_000  # unpacked, however small the package is


class ArchiveWriter:
    """Writes a reproducible zip file, which records no time, owner or platform."""

    def __init__(self, file: IO[bytes]) -> None:
        self._archive = zipfile.ZipFile(file, "w")
        self.checksums: dict[str, Checksum] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    def add(self, name: str, pieces: Iterable[bytes], size: int = 0, mode: int = 0o644) -> None:
        entry = zipfile.ZipInfo(name)
        entry.create_system, entry.external_attr = _UNIX, (stat.S_IFREG | mode) << 16
        entry.file_size = size  # which only decides whether it needs 64 bits
        if not (is_chunk(name) or name.endswith(_PACKED_ALREADY)):
            entry.compress_type = zipfile.ZIP_DEFLATED
        found = hashlib.sha256()
        with self._archive.open(entry, "w") as file:
            for piece in pieces:
                file.write(piece)
                found.update(piece)
        self.checksums[name] = Checksum(entry.file_size, found.hexdigest())


def check_size(archive: zipfile.ZipFile, name: object) -> int:
    """Return the bytes that it unpacks to. Python stops reading each file at its stated size."""
    entries = archive.infolist()
    size, packed = sum(x.file_size for x in entries), Path(str(archive.filename)).stat().st_size
    most = min(max(limits.PACKAGE_RATIO * packed, _BYTES_ALWAYS_ALLOWED), limits.PACKAGE_BYTES)
    if size > most or len(entries) > limits.PACKAGE_FILES:
        raise RiskPathsError(
            f"{name}: it unpacks to {in_bytes(size)} in {len(entries):,} files. The limit for a "
            f"package of its size is {in_bytes(most)} in {limits.PACKAGE_FILES:,} files. "
            "Use its results as a folder, if you trust it"
        )
    return size


def _check_entry(entry: zipfile.ZipInfo, path: Path) -> None:
    name, kind = PureWindowsPath(entry.filename), stat.S_IFMT(entry.external_attr >> 16)
    is_plain = kind in (0, stat.S_IFREG, stat.S_IFDIR)
    # Python unpacks the other methods' data without bound before it looks at the stated size.
    is_usual = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    problem = "" if is_usual else "is packed by an unusual method"
    problem = problem if is_plain else "is a link or a device"
    problem = "leads out of the package" if name.anchor or ".." in name.parts else problem
    if problem:
        raise RiskPathsError(
            f"{path}: its entry {entry.filename!r:.100} {problem}, so riskpaths did not write it. "
            "Ask for the package again"
        )


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary folder with a package's files."""
    problems: Any = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)
    with tempfile.TemporaryDirectory(prefix="riskpaths-package-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive, announced(f"Unpacking {path}"):
                size = check_size(archive, path)
                for entry in archive.infolist():
                    _check_entry(entry, path)
                if size > (free := shutil.disk_usage(scratch).free):
                    raise RiskPathsError(
                        f"{path}: it unpacks to {in_bytes(size)}, and the folder for temporary "
                        f"files has {in_bytes(free)} free. Set $TMPDIR to another"
                    )
                archive.extractall(scratch)
        except (*problems, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
            cause = getattr(error, "strerror", None) or error
            raise RiskPathsError(
                f"{path}: this is no package, or it is damaged ({cause}). Fetch it again"
            ) from None
        yield Path(scratch)
