"""Digests that say whether stored results still answer a plan."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from riskpaths.study.plan import Plan

PACKAGE = Path(__file__).parents[1]


def digest(*parts: str) -> str:
    """Return a digest of some texts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]


def file_checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digest(sources: Iterable[Path]) -> str:
    """Return a digest of source files, and of the source in folders."""
    files = [
        file
        for source in sources
        for file in (sorted(source.rglob("*.*")) if source.is_dir() else [source])
        if file.suffix in (".py", ".html", ".css", ".js")
    ]
    return digest(*(file.read_text(encoding="utf-8") for file in files))


def model_digest(plan: Plan) -> str:
    """Return a digest of the code that turns a plan into numbers."""
    designs = [
        PACKAGE / "study" / name
        for name in ("../designs/sampled.py", "../designs/listed.py", "factors.py", "plan.py")
    ]
    return code_digest([*plan.model.source_files(plan.engine, plan.study.sections), *designs])


def values_digest(plan: Plan) -> str:
    """Cover all that decides a replicate's values: settings, parameter values and code."""
    idle = {"name": True, "study": {"replicates", "block_size", "precision"}}
    return digest(plan.model_dump_json(exclude=idle, exclude_none=True), model_digest(plan))  # type: ignore[arg-type]


def cube_digest(plan: Plan) -> str:
    """Cover all that decides a cube."""
    return digest(values_digest(plan), str(plan.study.replicates))
