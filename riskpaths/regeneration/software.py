"""The software that a package needs: riskpaths as a wheel, and the exact versions of the rest."""

import ast
import base64
import hashlib
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from riskpaths.core.digests import BUNDLED, PACKAGE, WORKFLOW
from riskpaths.core.model_files import ModelFile
from riskpaths.regeneration.archives import ArchiveWriter
from riskpaths.version import __version__

WHEEL = f"{PACKAGE.name}-{__version__}-py3-none-any.whl"


def requirements(models: Iterable[ModelFile]) -> list[str]:
    """Pin all that riskpaths and the users' models need, as it is installed here."""
    imported = {name for file in models for name in _imported_by(file)}
    providers = metadata.packages_distributions() if imported else {}
    waiting = [Requirement(one) for name in imported for one in providers.get(name, ())]
    waiting.append(Requirement(PACKAGE.name))
    pins: dict[str, str] = {}
    seen: set[tuple[str, str]] = set()
    while waiting:
        name = canonicalize_name((wanted := waiting.pop()).name)
        extras = {(name, extra) for extra in ("", *wanted.extras)} - seen
        seen |= extras
        with suppress(metadata.PackageNotFoundError):
            pins[name] = metadata.version(name).partition("+")[0]  # no index has a local build
            for needed in map(Requirement, (metadata.requires(name) or ()) if extras else ()):
                if not needed.marker or any(
                    needed.marker.evaluate({"extra": x}) for _, x in extras
                ):
                    waiting.append(needed)
    return [f"{name}=={version}" for name, version in sorted(pins.items()) if name != PACKAGE.name]


def _imported_by(file: ModelFile) -> Iterator[str]:
    assert file.sources
    contents = (file.sources.contents or {}) | {file.name: file.sources.code}
    own = {part.removesuffix(".py") for name in file.files for part in name.split("/")}
    for code in (code for name, code in contents.items() if name.casefold().endswith(".py")):
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(code)):
                names = [one.name for one in node.names] if isinstance(node, ast.Import) else []
                if isinstance(node, ast.ImportFrom) and not node.level:
                    names = [node.module or ""]
                yield from {name.partition(".")[0] for name in names} - own


def wheel() -> bytes:
    """Pack the running code. No index has riskpaths, and a version does not tell every change."""
    files = _files_under(PACKAGE, PACKAGE)
    for name in BUNDLED:
        files |= _files_under(WORKFLOW / name, WORKFLOW)
    installed, info = metadata.distribution(PACKAGE.name), f"{PACKAGE.name}-{__version__}.dist-info"
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        files[f"{info}/{name}"] = (installed.read_text(name) or "").encode()
    kind = "Wheel-Version: 1.0\nGenerator: riskpaths\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files[f"{info}/WHEEL"] = kind.encode()
    files = dict(sorted(files.items()))
    record = [
        f"{name},sha256={_hashed(content)},{len(content)}\n" for name, content in files.items()
    ]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    with ArchiveWriter(packed := io.BytesIO()) as archive:
        for name, content in files.items():
            archive.add(name, [content])
    return packed.getvalue()


def _files_under(path: Path, top: Path) -> dict[str, bytes]:
    found = ((one.relative_to(top), one) for one in (path, *path.rglob("*")) if one.is_file())
    return {
        f"{PACKAGE.name}/{name.as_posix()}": file.read_bytes()
        for name, file in found
        if not any(part.startswith(".") or part == "__pycache__" for part in name.parts)
    }


def _hashed(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
