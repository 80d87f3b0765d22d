"""Digests of texts, files and code."""

import hashlib
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# In a wheel the workflow and the manual lie inside the package, and in a checkout beside it.
WORKFLOW = PACKAGE if (PACKAGE / "Snakefile").exists() else PACKAGE.parent
BUNDLED = ("Snakefile", "workflow", "profiles", "docs", "README.md", "CITATION.cff")

_DOCSTRING_OR_COMMENT = re.compile(
    r'''^ *"""(?s:.*?)"""$|(?P<string>"""(?s:.*?)"""|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|\#.*''',
    re.MULTILINE,
)
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_REPORT = re.compile(r"riskpaths\.report\.")
_READER = re.compile(r"riskpaths\.(files\.(?!writing$)|.*\.(readers|reading)\b)")

_LARGE = 10**7  # bytes
_OF_LARGE_FILES: dict[tuple[int, ...], str] = {}


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]


def file_checksum(path: Path) -> str:
    """Cache those of large files, which a run checks several times, and under two hard links."""
    with path.open("rb") as file:
        facts = os.fstat(file.fileno())
        key = facts.st_dev, facts.st_ino, facts.st_size, facts.st_mtime_ns
        found = _OF_LARGE_FILES.get(key) or hashlib.file_digest(file, "sha256").hexdigest()
    if facts.st_size > _LARGE and facts.st_ino:
        _OF_LARGE_FILES[key] = found
    return found


def code_digest(files: Iterable[Path]) -> str:
    """Return a digest of source files that ignores their comments, docstrings and empty lines."""
    return digest(*sorted(map(_code_in, set(files))))


@cache
def _code_in(file: Path) -> str:
    """Strip comments by a pattern, because parsing would cost every run half a second."""
    text = file.read_text(encoding="utf-8")
    if file.suffix == ".py":
        text = _DOCSTRING_OR_COMMENT.sub(lambda found: found["string"] or "", text)
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip())


@cache
def package_digest() -> str:
    endings = (".py", ".html", ".css", ".js", ".yaml")
    files = (file for file in PACKAGE.rglob("*.*") if file.suffix in endings)
    return code_digest(x for x in files if x.relative_to(PACKAGE).parts[0] not in BUNDLED)


def modules_digest(modules: Iterable[str], *, with_readers: bool = False) -> str:
    """Return a digest of our own modules' code, and of all that they import at their top."""
    return code_digest(imported_files(modules, with_readers=with_readers))


def imported_files(modules: Iterable[str], *, with_readers: bool = False) -> set[Path]:
    """The report's code decides no value. Nor does a reader's, if what it read is digested."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        file = _file_of(module)
        left_out = _REPORT.match(module) or (_READER.match(module) and not with_readers)
        if file and file not in found and not left_out:
            found.add(file)
            waiting += _own_imports(file)
    return found


@cache
def _own_imports(file: Path) -> list[str]:
    modules = []
    for package, names, plain in _IMPORT.findall(_code_in(file)):
        modules += [plain or package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return list(filter(_file_of, modules))


@cache
def _file_of(module: str) -> Path | None:
    top, *inner = module.split(".")
    file = PACKAGE.joinpath(*inner).with_suffix(".py")
    return file if top == PACKAGE.name and inner and file.is_file() else None
