"""Gather a project's configuration and inputs in one folder, from which it runs by itself."""

import hashlib
import os
import re
import shutil
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from riskpaths.core.digests import file_checksum
from riskpaths.core.fitting import RECORDS, FitManifest
from riskpaths.core.model_files import ModelFile
from riskpaths.core.provenance import MANIFEST, checksums_in
from riskpaths.errors import Location, RiskPathsError
from riskpaths.files.text import Inputs
from riskpaths.files.writing import replacing, write_text
from riskpaths.files.yaml_file import as_yaml
from riskpaths.regeneration.configuration import CONFIG
from riskpaths.study.project import Project
from riskpaths.study.stored_fits import STORED_FITS

RESULTS, README, REQUIREMENTS = "results", "README.md", "requirements.txt"
CRATE, GIT_ATTRIBUTES = "ro-crate-metadata.json", ".gitattributes"
_OURS = {
    name.casefold() for name in (CONFIG, README, REQUIREMENTS, CRATE, GIT_ATTRIBUTES, STORED_FITS)
}
_OF_THIS_MACHINE = ("cluster", "results")
_WORDS = ("title", "labels")
_ABSOLUTE_PATH = re.compile(rb"(?<![\w:/.])(~?/[\w.-]+/|[A-Za-z]:[\\/])")


class Gathering:
    """A file keeps its place if it lies in the project, and otherwise goes under `inputs`."""

    def __init__(self, project: Project, folder: Path, *, with_surveys: bool) -> None:
        self.project, self.folder = project, folder
        self.home = project.folder.resolve()
        fits = project.fits.by_name
        self.surveys = {
            name: files
            for name, fit in fits.items()
            if (files := fit.private_files())
            and (not with_surveys or name in project.fits.packaged)
        }
        self.withheld: dict[Path, str] = {}  # the place of each survey that is left out
        self._contents: dict[str, object] = {}  # what each place holds, by its folded name
        self._moved: dict[str, str] = {}  # each path's new place, as it is typed
        self._models: dict[Location, dict[str, Any]] = {}  # the new keys of each user's model

    def write(self) -> None:
        for kind, parts in (("fits", self.project.fits.by_name), ("studies", self.project.drafts)):
            for name, part in parts.items():
                if part.model.file:
                    self._models[kind, name] = self._add_model(part.model.file)
        private = {path.resolve() for files in self.surveys.values() for path in files}
        for typed, path in self.project.named.items():
            place = self._add(path, is_private=path.resolve() in private)
            if place != PurePosixPath(typed.replace("\\", "/")).as_posix():
                self._moved[typed] = place
        self._refuse_copies_of(private)
        for name in self.surveys:
            _store_fit(self.project.results / name, self.folder / STORED_FITS / name)
        self._write_configuration()

    def _free_prefix(self, contents: dict[str, object], *, may_stay: bool) -> str:
        """Return a folder in which these names clash with nothing, and take them."""

        def is_free(name: str, content: object) -> bool:
            first, second, *_ = *name.casefold().split("/"), ""
            parts = {one.casefold() for one in (*self.project.fits_before, "report.html")}
            is_ours = first in _OURS or (first == RESULTS and second in parts)
            return not is_ours and self._contents.get(name.casefold(), content) == content

        prefixes = (f"inputs/{n}/" if n > 1 else "inputs/" * n for n in count(0 if may_stay else 1))
        prefix = next(x for x in prefixes if all(is_free(x + n, c) for n, c in contents.items()))
        self._contents |= {(prefix + name).casefold(): one for name, one in contents.items()}
        return prefix

    def _add_model(self, file: ModelFile) -> dict[str, Any]:
        sources = file.sources
        assert sources
        if not file.listed and sources.path.is_relative_to(self.home):
            place = sources.path.parent.relative_to(self.home).as_posix()
            file = file.model_copy(update={"folder": place})
        contents = (sources.contents or {}) | {file.path_in_tree: sources.code}
        checksums: Any = {name: hashlib.sha256(x).hexdigest() for name, x in contents.items()}
        prefix = self._free_prefix(checksums, may_stay=True)
        file.write_tree(self.folder / prefix)
        keys: dict[str, Any] = {"model": f"{prefix}{file.path_in_tree}:{file.function}"}
        return keys | ({"files": [prefix + name for name in file.listed]} if file.listed else {})

    def _add(self, named: Path, *, is_private: bool) -> str:
        path = Inputs(self.project.folder).absolute(named)
        is_inside = path.is_relative_to(self.home)
        name = path.relative_to(self.home).as_posix() if is_inside else path.name
        if is_private:
            place = self._free_prefix({name: path.resolve()}, may_stay=is_inside) + name
            self.withheld[named.absolute()] = place
            return place
        files = {name: path}
        if path.is_dir():
            read = (one for own in self.project.libraries.values() for one in own.files_in(path))
            files = {PurePosixPath(name, one.name).as_posix(): one for one in read}
        checksums: Any = {inner: file_checksum(file) for inner, file in files.items()}
        prefix = self._free_prefix(checksums, may_stay=is_inside)
        for inner, file in files.items():
            with replacing(self.folder / prefix / inner) as partial:
                shutil.copyfile(file, partial)
        return PurePosixPath(prefix, name).as_posix()

    def _refuse_copies_of(self, private: set[Path]) -> None:
        checksums = {file_checksum(path): path for path in private if path.is_file()}
        for content in self._contents.values():
            if content in checksums:
                raise RiskPathsError(
                    f"{checksums[str(content)].name} is a survey, but a model's `files` hold it "
                    "too, so it cannot be left out. Take it out of them, or add --with-surveys"
                )

    def _write_configuration(self) -> None:
        """Keep the user's own file, with its comments, if nothing in it has to change."""
        document = self.project.document
        typed = document.content or {}
        content = {
            key: self._rewritten(value, (key.casefold(),))
            for key, value in typed.items()
            if key.casefold() not in _OF_THIS_MACHINE or (key, value) == (RESULTS, RESULTS)
        }
        if content == typed and not document.overrides and document.path.is_file():
            text = document.path.read_bytes()
            names_home = self.home != self.home.parent and os.fsencode(self.home) in text
            if not (names_home or _ABSOLUTE_PATH.search(text)):  # in a comment
                (self.folder / CONFIG).write_bytes(text)
                return
        write_text(self.folder / CONFIG, as_yaml(content))

    def _rewritten(self, value: Any, location: Location) -> Any:
        if any(str(key).casefold() in _WORDS for key in (location[0], *location[2:3])):
            return value
        if isinstance(value, list):
            return [self._rewritten(one, (*location, i)) for i, one in enumerate(value)]
        if isinstance(value, dict):
            own = self._models.get(location, {})
            return {
                key: own.get(key.casefold()) or self._rewritten(one, (*location, key))
                for key, one in value.items()
            }
        if value in self._moved:
            return self._moved[value]
        if value and (
            value.startswith("~/") or (Path(value).is_absolute() and os.path.lexists(value))
        ):
            raise RiskPathsError(
                f"{self.project.document.place(location)}: this is a path on this machine, which "
                "would mean nothing elsewhere. Put the file in the project, give its path from "
                "there, list it under `files`, and run again"
            )
        return value


def _store_fit(result: Path, folder: Path) -> None:
    """Even the rows and faults of single respondents stay out."""
    manifest, records = FitManifest.read(result), f"{RECORDS}.csv"
    folder.mkdir(parents=True)
    for name, checksum in manifest.checksums.items():
        content = (checksum.conversion(result / name) or bytes)((result / name).read_bytes())
        (folder / name).write_bytes(content.splitlines(True)[0] if name == records else content)
    checksums = checksums_in(folder, *manifest.checksums)
    manifest.model_copy(update={"checksums": checksums, "digest": ""}).write(folder / MANIFEST)
