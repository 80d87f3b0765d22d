"""Read a user's model and the files that it lists, without running anything."""

import ast
import hashlib
import os
import posixpath
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from riskpaths.core import limits
from riskpaths.core.digests import digest
from riskpaths.core.model_files import ModelFile, Sources
from riskpaths.errors import RiskPathsError, located
from riskpaths.files.text import Inputs, read_bytes

MAX_BYTES = 1_000_000
_LITTER = ("__pycache__", "Thumbs.db", "desktop.ini")
_OF_ZARR = (".zarray", ".zattrs", ".zgroup", ".zmetadata")
_TOO_MUCH = "List less, or have the model read the rest unlisted, from a folder that workers share"


def read_model_file(typed: str, files: Sequence[str], inputs: Inputs) -> ModelFile:
    """Read `file.py:function`, and the files and folders that go with it."""
    inputs = replace(inputs, named={})  # a model's files travel as one tree, and not one by one
    name, _, function = (part.strip() for part in typed.rpartition(":"))
    with located("model"):
        if not (name.casefold().endswith(".py") and function.isidentifier()):
            raise RiskPathsError(
                "name a Python file and a function in it, as in `population.py:grow`"
            )
        code = read_bytes(path := inputs.path(name), MAX_BYTES)
        try:
            own = _code_digest(code)
        except (SyntaxError, ValueError) as error:
            line = f", line {error.lineno}" if getattr(error, "lineno", None) else ""  # type: ignore[union-attr]
            problem = f"{path}{line}: {getattr(error, 'msg', error)}"
            raise RiskPathsError(f"{problem}. Mend it, and save it as UTF-8") from None
    sources = Sources(code, inputs.absolute(path), inputs.folder.resolve())
    file = ModelFile(name=path.name, function=function, digest=own, sources=sources)
    with located("files"):
        return _with_files(file, [name, *files], inputs) if files else file


def content_digest(name: str, content: bytes) -> str:
    if name.endswith(".py"):
        with suppress(SyntaxError, ValueError, RecursionError):
            return _code_digest(content)
    return digest(hashlib.sha256(content).hexdigest())


def _code_digest(code: bytes) -> str:
    return digest(ast.unparse(ast.parse(code)))  # which drops comments and layout


def _with_files(file: ModelFile, typed: Sequence[str], inputs: Inputs) -> ModelFile:
    """`typed` starts with the function's own file."""
    project = inputs.folder.resolve()
    paths = [inputs.absolute(inputs.path(name)) for name in typed]
    for name, path in zip(typed, paths, strict=True):
        if not path.exists():
            hint = "Name files and folders, not a pattern" if "*" in name else ""
            remedy = hint or f"Give its path from {inputs.folder_name}"
            raise RiskPathsError(f"there is no {inputs.path(name)}. {remedy}")
        if project.is_relative_to(path):
            raise RiskPathsError(
                f"'{name}' holds the configuration too. List the files and folders within it"
            )
    home, (own, *listed) = _paths_in_tree(typed, paths, project)
    originals = dict(zip(listed, paths[1:], strict=True))
    found = (one for name, path in originals.items() for one in _files_in(name, path))
    further = dict(islice(found, limits.MODEL_FILES + 2))
    further.pop(own, None)
    if len(further) > limits.MODEL_FILES:
        raise RiskPathsError(f"this is past the limit of {limits.MODEL_FILES:,} files. {_TOO_MUCH}")
    if (size := sum(path.stat().st_size for path in further.values())) > limits.MODEL_BYTES:
        raise RiskPathsError(
            f"{size / 1e6:,.0f} MB are past the limit of {limits.MODEL_BYTES / 1e6:g} MB. "
            + _TOO_MUCH
        )
    contents = {name: read_bytes(further[name], limits.MODEL_BYTES) for name in sorted(further)}
    assert file.sources
    return file.model_copy(
        update={
            "files": {name: content_digest(name, content) for name, content in contents.items()},
            "listed": tuple(originals),
            "executables": tuple(name for name in contents if _is_program(further[name])),
            "folder": posixpath.dirname(own),
            "project": home,
            "sources": Sources(file.sources.code, paths[0], project, originals, contents),
        }
    )


def _paths_in_tree(typed: Sequence[str], paths: list[Path], project: Path) -> tuple[str, list[str]]:
    """Return the places of the configuration's folder and of these, in a tree that holds them all.

    The tree repeats no folder's name that the user did not type as part of a relative path.
    """
    names: list[str] = []
    for name, path in zip(typed, paths, strict=True):
        if path.is_relative_to(project) or not Path(name).expanduser().is_absolute():
            names.append(Path(os.path.relpath(path, project)).as_posix())
        elif names and path.is_relative_to(beside := paths[0].parent):
            inner = path.relative_to(beside).as_posix()
            names.append(posixpath.join(posixpath.dirname(names[0]), inner))
        else:
            free = (f"outside/{number}/{path.name}" for number in count(1))
            names.append(next(one for one in free if one not in names))
    home = "/".join(["project"] * max(name.split("/").count("..") for name in names))
    return home, [posixpath.normpath(posixpath.join(home, name)) for name in names]


def _files_in(name: str, path: Path, above: tuple[Path, ...] = ()) -> Iterator[tuple[str, Path]]:
    """Leave out hidden files, and what Python, editors and spreadsheets leave behind."""
    if path.is_file():
        yield name, path
    elif path.is_dir() and (real := path.resolve()) not in above:  # a link can lead in a circle
        for inner in sorted(path.iterdir()):
            is_litter = inner.name in _LITTER or inner.name.endswith("~")
            if inner.name in _OF_ZARR or not (is_litter or inner.name.startswith((".", "~$"))):
                yield from _files_in(f"{name}/{inner.name}", inner, (*above, real))


def _is_program(path: Path) -> bool:
    """Some file systems mark every file as executable, which must not change a digest."""
    with path.open("rb") as file:
        starts_as_one = file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))
    return starts_as_one and bool(path.stat().st_mode & stat.S_IXUSR)
