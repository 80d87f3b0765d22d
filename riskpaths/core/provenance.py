"""What every manifest holds: the versions that made some files, their checksums, and a seal."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ValidationError

from riskpaths.core.checksums import Checksum, StoredPath, changed_files
from riskpaths.core.digests import digest
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import write_text
from riskpaths.version import __version__

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
NUMERICAL_LIBRARIES = ("numpy", "numba", "scipy")
_OTHER_LIBRARIES = ("SALib", "pandas", "pyarrow", "xarray", "zarr", "distributed", "snakemake")


class Sealed(BaseModel):
    """The content of a manifest.json. It holds no absolute path."""

    format_version: int = FORMAT_VERSION
    versions: dict[str, str]
    checksums: dict[StoredPath, Checksum]

    @classmethod
    def read(cls, folder: Path, name: str = MANIFEST) -> Self:
        """Read a finished result's manifest, unless it is damaged or too new."""
        if not (path := folder / name).is_file():
            raise RiskPathsError(
                f"{folder}: no {MANIFEST} here, so this is not a finished study. "
                "Name a study's folder, such as results/baseline, or finish it with `riskpaths run`"
            )
        if "fit" in (content := _unsealed(path)) and "fit" not in cls.model_fields:
            raise RiskPathsError(
                f"{folder}: this is a fit, which has tables but no cube. Name the folder of a study"
            )
        try:
            return cls.model_validate(content)
        except ValidationError:
            raise _damaged(path) from None

    @classmethod
    def if_any(cls, folder: Path, name: str = MANIFEST) -> Self | None:
        """Return a folder's manifest of this kind, or None where a run would write a new one."""
        try:
            return cls.read(folder, name)
        except NewerFormatError:
            raise
        except RiskPathsError:
            return None

    def write(self, path: Path) -> None:
        write_text(path, self.sealed_text())

    def sealed_text(self) -> str:
        """Return the manifest, sealed with a digest of its own."""
        content = self.model_dump(mode="json")
        return json.dumps({**content, "seal": seal(content)}, indent=1, ensure_ascii=False) + "\n"

    @property
    def tables(self) -> list[str]:
        """A model's own data files lie in a folder, and are none of them."""
        return [name for name in self.checksums if name.endswith(".csv") and "/" not in name]

    def missing_files(self, folder: Path, prefix: str = "") -> list[str]:
        """Return the files that are gone or changed, without reading a cube's chunks."""
        return changed_files(folder, self._checksums_from(prefix), chunks=False)

    def damaged_files(self, folder: Path, prefix: str = "") -> list[str]:
        """Return the files that are gone or have other content."""
        return changed_files(folder, self._checksums_from(prefix), chunks=True)

    def _checksums_from(self, prefix: str) -> dict[str, Checksum]:
        return {name: one for name, one in self.checksums.items() if name.startswith(prefix)}


def seal(content: dict[str, object]) -> str:
    """Return the digest of a manifest's content."""
    return digest(json.dumps({k: v for k, v in content.items() if k != "seal"}, sort_keys=True))


def checksums_in(folder: Path, *names: str) -> dict[str, Checksum]:
    """Return the checksums of some of a folder's files, and of all those in some of its folders."""
    return {
        file.relative_to(folder).as_posix(): Checksum.of(file)
        for name in names
        for file in (folder / name, *sorted((folder / name).rglob("*")))
        if file.is_file()
    }


@cache
def versions() -> dict[str, str]:
    """Return the platform and the versions that can affect results."""
    # NumPy's and the C library's exp and log round differently on different processors.
    vectors = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found") or [""]
    system = (platform.system(), platform.machine(), vectors[-1], "".join(platform.libc_ver()))
    found = {
        "platform": " ".join(filter(None, system)),
        "python": platform.python_version(),
        "riskpaths": __version__,
    }
    for library in NUMERICAL_LIBRARIES + _OTHER_LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


class NewerFormatError(RiskPathsError):
    """A result that this release cannot read, and so must not replace."""


def _unsealed(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    if newer:
        raise NewerFormatError(
            f"{path}: format_version {content['format_version']} is newer than the "
            f"{FORMAT_VERSION} that this release reads. Upgrade riskpaths"
        )
    if content.get("seal") != seal(content):
        raise _damaged(path)
    return content


def _damaged(path: Path) -> RiskPathsError:
    return RiskPathsError(f"{path}: this file is damaged. Restore it, or run the study again")
