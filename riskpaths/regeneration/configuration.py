"""`export config`: the configuration and files that give a stored study again. It runs no code."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths import registry
from riskpaths.core.cohorts import Cohort, Library, ParameterFile
from riskpaths.core.model import Array, declared_model
from riskpaths.core.provenance import NUMERICAL_LIBRARIES, versions
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.text import Inputs
from riskpaths.files.writing import write_csv, write_text
from riskpaths.files.yaml_file import as_yaml
from riskpaths.pipeline.study_stages import idle_keys
from riskpaths.store.cube import find_cube, read_rows
from riskpaths.store.differences import TOLERANCE
from riskpaths.store.manifest import Manifest
from riskpaths.store.tables import design_table
from riskpaths.study.plan import with_row_0

CONFIG = "config.yaml"
_OF_A_CHANGE = {"scale", "set", "shift", "bands"}
_FIRST = ("model", "files", "countries", "periods", "design", "engine")
_LAST = ("settings", "factors")


class ConfigurationWriter:
    """Writes into an empty folder. Its `notes` are for the user."""

    def __init__(self, study: Path, folder: Path) -> None:
        self.source, self.folder = find_cube(study)[0], folder
        self.manifest = Manifest.read(self.source.parent)
        self.plan, self.notes = self.manifest.configuration, list[str]()

    def write(self) -> None:
        keys = self._keys() | self._model()
        keys |= self._design(read_rows(self.plan.without_resamples, self.source))
        order = dict.fromkeys([*_FIRST, *(key for key in keys if key not in _LAST), *_LAST])
        study = {key: keys[key] for key in order if keys.get(key) is not None}
        # A user's model has no cohorts of its own, and takes the default model's.
        model = {"model": study["model"]} if self.plan.declaration else {}
        parameters = [entry | model for entry in self._parameters()]
        content = {"parameters": parameters} if parameters else {}
        text = as_yaml(content | {"studies": {self.plan.name: study}})
        write_text(self.folder / CONFIG, "".join(f"# {line}\n" for line in self._heading()) + text)

    def _heading(self) -> Iterator[str]:
        made_with = self.manifest.versions
        libraries = ("riskpaths", *NUMERICAL_LIBRARIES)
        own = (" ".join(f"{name} {made_with.get(name)}".split()) for name in libraries)
        yield f"This gives a study again that was made with {listing(own)}."
        if any(made_with.get(name) != versions()[name] for name in ("platform", *libraries[1:])):
            self.notes.append(
                "It was made on another platform or with other versions, so the last digits may "
                f"differ. {CONFIG} names the versions."
            )
        if file := self.plan.model_file:
            self.notes.append(
                f"`riskpaths run` and `check` will execute the code in {file.path_in_tree}"
                f"{' and its files' * bool(file.files)}. Read it first, unless you trust it."
            )
            yield "Running it executes the model's Python code."
        self.notes += [f"Warning: {warning}" for warning in self.manifest.warnings]

    def _free_name(self, name: str) -> str:
        names = (name if not number else f"{number}_{name}" for number in count())
        taken = {CONFIG, *(path.name.casefold() for path in self.folder.iterdir())}
        return next(name for name in names if name.casefold() not in taken)

    def _keys(self) -> dict[str, Any]:
        """State what decides the values, even where it is a default today, and nothing idle."""
        plan, study = self.plan, self.plan.study
        idle = idle_keys(plan)
        idle |= set() if plan.cohorts else {"countries", "periods", "resamples"}
        idle |= set() if plan.lives else {"women"}
        idle |= set() if plan.is_random else {"replicates"}
        idle |= set() if plan.is_random and plan.model.has_quasi_sampling else {"sampling"}
        idle |= set() if plan.model.engines[1:] else {"engine"}
        keys = study.model_dump(mode="json", exclude=idle)
        factors = {n: x.model_dump(exclude_defaults=True) for n, x in study.factors.items()}
        keys["factors"] = None if plan.mixes_cohorts else factors or None
        keys["resamples"] = keys.get("resamples") or None
        return keys

    def _model(self) -> dict[str, Any]:
        plan, name = self.plan, self.plan.study.model
        if file := plan.model_file:
            sources = file.stored_sources(self.source.parent, self.manifest.checksums)
            inner = "model/" * any(one.casefold() == CONFIG for one in file.digests)
            file.model_copy(update={"sources": sources}).write_tree(self.folder / inner)
            files = [inner + one for one in file.listed] or None
            return {"model": f"{inner}{file.path_in_tree}:{file.function}", "files": files}
        if plan.declaration and not _is_built_in(name, plan.declaration):
            name = self._free_name(Path(name.replace("\\", "/")).with_suffix(".yaml").name)
            write_text(self.folder / name, as_yaml(plan.declaration))
        return {"model": name}

    def _design(self, rows: Array) -> dict[str, Any]:
        """A design whose rows have since been corrected can only be repeated as a table."""
        plan = self.plan
        if not plan.table_checksum:
            again = with_row_0(plan.design.rows())
            if np.allclose(rows, again, TOLERANCE["exact"], 0, equal_nan=True):
                return {}
            self.notes.append(
                f"`design: {plan.study.design}` now gives other rows, so the stored ones are "
                "repeated as a table, which has no indices."
            )
        write_csv(self.folder / (name := self._free_name("rows.csv")), design_table(plan, rows))
        factors = {
            name: factor.model_dump(include=_OF_A_CHANGE, exclude_defaults=True)
            for name, factor in plan.study.factors.items()
        }
        sampling = dict.fromkeys(("samples", "second_order", "correlations"))
        return sampling | {"design": "table", "table": name, "factors": factors}

    def _parameters(self) -> list[dict[str, str]]:
        """A table gives all its cohorts the same number of resamples, so there may be two."""
        cohorts = self.plan.source_cohorts
        groups = [[one for one in cohorts if bool(one.resamples) == has] for has in (True, False)]
        entries: list[dict[str, str]] = []
        for own in filter(None, groups):
            path = self.folder / self._free_name("parameters.csv")
            entries += self._together(own, path) or self._one_by_one(own)
        return entries

    def _library(self) -> Library:
        library = self.plan.model.library()
        assert library
        return library

    def _together(self, cohorts: list[Cohort], path: Path) -> list[dict[str, str]]:
        write_csv(path, [self._library().table_of(cohorts)])
        if self._gives(entry := {"path": path.name}, cohorts):
            return [entry]
        path.unlink()
        return []

    def _one_by_one(self, cohorts: list[Cohort]) -> Iterator[dict[str, str]]:
        """Some names would be misread in a table's cells, such as `Total` or `1990.0`."""
        for cohort in cohorts:
            names = {"country": cohort.country, "period": cohort.period}
            columns = self._library().table_of([cohort]).items()
            entry = {"path": self._free_name("parameters.csv"), **names}
            write_csv(self.folder / entry["path"], [{k: x for k, x in columns if k not in names}])
            if not self._gives(entry, [cohort]):
                raise RiskPathsError(
                    f"{self.source.parent}: no table gives the parameters of {cohort} again. "
                    "Run the study from its own configuration"
                )
            yield entry

    def _gives(self, entry: dict[str, str], cohorts: list[Cohort]) -> bool:
        library = self._library()
        try:
            names = {name for cohort in cohorts for name in cohort.name}
            library.own.append(
                library.read(
                    self.folder / entry["path"], ParameterFile.model_validate(entry), names
                )
            )
            return all(_as_json(library.use(*one.name)) == _as_json(one) for one in cohorts)
        except RiskPathsError:
            return False


def _as_json(cohort: Cohort) -> Any:
    return json.loads(cohort.model_dump_json())


def _is_built_in(name: str, declaration: dict[str, Any]) -> bool:
    """A later release may have changed a built-in declaration."""
    is_known = name in registry.declarations()
    return is_known and declared_model().from_file(name, Inputs()).declaration == declaration


def export_config(study: Path, folder: Path) -> list[str]:
    """Return notes for the user. Nothing reaches the folder unless all of it could be made."""
    with tempfile.TemporaryDirectory() as scratch:
        writer = ConfigurationWriter(study, Path(scratch))
        if folder.resolve().is_relative_to(writer.source.parent.resolve()):
            raise RiskPathsError(f"{folder} is within the study's own folder. Name another")
        writer.write()
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(Path(scratch).iterdir()):
            copy = partial(shutil.copytree, dirs_exist_ok=True) if path.is_dir() else shutil.copy
            copy(path, folder / path.name)
    return writer.notes
