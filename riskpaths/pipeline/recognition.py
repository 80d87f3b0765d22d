"""Know our own files where no receipt lists them: in a copy, from git, or stored in format 1."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from riskpaths.core.provenance import MANIFEST, Sealed
from riskpaths.store.manifest import CUBE

_UNREADABLE = (OSError, ValueError, KeyError, TypeError)


def our_files(folder: Path, manifest: Sealed | None, tables: Iterable[str]) -> Iterator[str]:
    if manifest:
        yield from (MANIFEST, *(name.split("/")[0] for name in manifest.checksums))
    with suppress(*_UNREADABLE):
        if "format_version" in json.loads((folder / CUBE / "zarr.json").read_bytes())["attributes"]:
            yield from (CUBE, MANIFEST)
    for name in tables:
        if _start_of(folder / name).startswith((b"country,period,", b"perturbation,")):
            yield name


def our_figures(folder: Path) -> Iterator[str]:
    with suppress(*_UNREADABLE):
        yield from (".drawn.json", *json.loads((folder / ".drawn.json").read_bytes())["files"])


def our_page(page: Path) -> Iterator[str]:
    if b'<meta name="generator" content="riskpaths' in _start_of(page):
        yield page.name


def _start_of(file: Path) -> bytes:
    with suppress(OSError), file.open("rb") as opened:
        return opened.read(500)
    return b""
