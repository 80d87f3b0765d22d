"""The files of a user's own model: what a plan knows of them, and what they hold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from pydantic import Field

from riskpaths.core.checksums import Checksum, StoredPath
from riskpaths.core.fields import OmitsUnusedKeys
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.writing import replacing

FILES = "files"  # the folder in which a result stores a model of several files


@dataclass(frozen=True)
class Sources:
    """What the files held when they were read, and where they are on the machine that did so."""

    code: bytes
    path: Path
    project: Path | None = None  # the configuration's folder
    originals: dict[str, Path] = field(default_factory=dict)  # of the listed files and folders
    contents: dict[str, bytes] | None = None  # of the further files, which can be large

    def without_contents(self) -> "Sources":
        return replace(self, contents=None)


class Trial(NamedTuple):
    """What calling the function showed, apart from its outputs."""

    seconds: float | None = None  # of one call
    keywords: bytes = b""
    values: str = ""  # their digest, which shows a change in anything that the function uses
    unlisted: tuple[Path, ...] = ()
    scratch: tuple[Path, ...] = ()  # files that every call writes anew
    draws: bool = False  # from a global generator, though its values repeated


class FilesNeededError(Exception):
    """A worker cannot see a model's further files, and must be sent them."""


class ModelFile(OmitsUnusedKeys):
    """The Python file of a user's own model. A plan stores what it is, but none of its code.

    With further files, each has a path in a tree of their own that keeps them as they lie.
    """

    stored_if_used = ("files", "listed", "executables", "folder", "project")

    name: StoredPath
    function: str
    digest: str  # of the code, without its comments
    interface: dict[str, Any] = Field(default={})  # the function's arguments and outputs
    files: dict[StoredPath, str] = Field(default={})  # the digest of each further file
    listed: tuple[StoredPath, ...] = ()  # the files and folders that the key `files` names
    executables: tuple[StoredPath, ...] = ()
    folder: StoredPath = ""  # the function's file is here
    project: StoredPath = ""  # and the configuration here
    sources: Sources | None = Field(default=None, exclude=True)  # without them, nothing can be run
    trial: Trial = Field(default=Trial(), exclude=True)

    @property
    def digests(self) -> dict[str, str]:
        return self.files | {self.path_in_tree: self.digest}

    @property
    def path_in_tree(self) -> str:
        return str(PurePosixPath(self.folder, self.name))

    @property
    def entry(self) -> str:
        """The file or folder that a result has for the model."""
        return FILES if self.listed else self.name

    def tree_in(self, result: Path) -> Path:
        return result / FILES if self.listed else result

    def write_tree(self, root: Path) -> None:
        assert self.sources
        if self.files and self.sources.contents is None:
            raise FilesNeededError
        for name in filter(None, (*self.listed, self.project)):  # a folder may hold no file
            if name not in self.digests:
                (root / name).mkdir(parents=True, exist_ok=True)
        contents = (self.sources.contents or {}) | {self.path_in_tree: self.sources.code}
        for name, content in contents.items():
            with replacing(root / name) as partial:
                partial.write_bytes(content)
                if name in self.executables:
                    partial.chmod(0o755)

    def stored_sources(self, result: Path, checksums: Mapping[str, Checksum]) -> Sources:
        """Read the copy that a result holds, with the line endings that it had."""
        tree, contents = self.tree_in(result).absolute(), {}
        for name in self.digests:
            checksum = checksums.get(f"{FILES}/{name}" if self.listed else name)
            if not (checksum and (convert := checksum.conversion(tree / name))):
                raise RiskPathsError(f"{tree / name} is missing or changed. Restore it from a copy")
            contents[name] = convert((tree / name).read_bytes())
        return Sources(contents.pop(self.path_in_tree), tree / self.path_in_tree, contents=contents)

    def shown(self, paths: Iterable[Path]) -> list[str]:
        """Name the user's files as `files` would, and never by an absolute path."""
        project = self.sources.project if self.sources else None
        return sorted(
            path.relative_to(project).as_posix()
            if project and path.is_relative_to(project)
            else f"{path.name} (outside the configuration's folder)"
            for path in set(paths)
        )

    def describe_draws(self) -> list[str]:
        warning = (
            f"{self.function} draws from Python's or NumPy's global random numbers. If they reach "
            "its outcomes, those cannot be repeated, and their noise is not measured. Give it an "
            "argument `rng`, and draw from that."
        )
        return [warning] if self.trial.draws else []

    def describe_unlisted(self, names: list[str]) -> str:
        it = "them" if names[1:] else "it"
        return (
            f"{self.name} reads {listing(names, 8)} without listing {it}. A change there leaves "
            f"this result out of date unnoticed, and workers and `verify` may not find {it}. "
            f"Add {it} to `files`."
        )
