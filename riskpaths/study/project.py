"""A configuration, turned into the plans of its studies."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from riskpaths import registry
from riskpaths.core.cohorts import KEYS, Library, Origin, ParameterFile
from riskpaths.core.model import Array, model_named
from riskpaths.core.study import SharedKeys
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name, refuse
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document
from riskpaths.study.checks import check_plan, check_rows
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.config import Config, read_config
from riskpaths.study.fits import Fits
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.planning import make_plan, model_for, with_interface

SomeLibrary = TypeVar("SomeLibrary", bound=Library)

_FOR_QUEUES = ("dask_jobqueue", "cryptography")


class Project:
    """A valid configuration, with the files that it names."""

    def __init__(self, config: Config, document: Document) -> None:
        self.config = config
        self.document = document
        self.folder = document.path.parent
        self.results = self.folder / Path(config.results).expanduser()
        self.libraries = self._read_parameters()
        self._file_notes: list[str] = []
        self.fits = Fits(config, document, self.results, self.library)
        self.plans: dict[str, Plan] = {}
        self._rows_read: dict[str, Array | None] = {}
        # With several fits, nothing tells whose cohorts the default study would be about.
        asks_for_cohorts = config.model_fields_set & {"studies", *KEYS.values()}
        for name in config.studies if asks_for_cohorts or len(config.fits) < 2 else ():
            with self._in_study(name):
                plan, self._rows_read[name] = self._plan(name)
            if self.fits.allow(name, plan.sources):
                self.plans[name] = plan
        for library in self.libraries.values():
            library.check_unused()

    def library(self, kind: type[SomeLibrary]) -> SomeLibrary:
        if kind not in self.libraries:
            self.libraries[kind] = kind()
        return cast(SomeLibrary, self.libraries[kind])

    def describe_files(self) -> list[str]:
        """Say what was understood of each of the user's files, and which cohorts take from it."""
        of_cohorts = (line for library in self.libraries.values() for line in library.describe())
        return list(dict.fromkeys([*of_cohorts, *self._file_notes]))

    def origins(self, name: str) -> tuple[Origin, ...]:
        """Return where the cohorts of a study come from, or the one that a fit changes."""
        if plan := self.plans.get(name):
            model, cohorts = plan.model, list(plan.sources)
        else:
            fit = self.fits.by_name[name].fit
            start = fit.start if fit.copies_start else None
            model, cohorts = fit.model, [(start.country, start.period)] if start else []
        kind = model.library()
        return tuple(self.library(kind).origins(self.fits.with_starts(cohorts))) if kind else ()

    def rows(self, name: str) -> Array:
        """Check a study in full, and return its rows. This costs more than loading does."""
        plan, read = self.plans[name], self._rows_read[name]
        with self._in_study(name):
            check_plan(plan)
            rows = with_row_0(plan.design.rows() if read is None else read)
            check_rows(plan, rows)
        return rows

    @property
    def cluster(self) -> Cluster:
        """The cluster's settings, with paths that hold in any folder."""
        files = self.config.cluster.tls_files.items()
        paths = {key: str(Inputs(self.folder).path(typed).absolute()) for key, typed in files}
        return self.config.cluster.model_copy(update=paths)

    def check_cluster(self) -> None:
        """Check what the cluster needs of this machine."""
        for key, path in self.cluster.tls_files.items():
            if not Path(path).is_file():
                place = self.document.place(("cluster", key))
                raise RiskPathsError(f"{place}: there is no {path}. Check the path")
        if self.cluster.is_queue and not all(map(find_spec, _FOR_QUEUES)):
            raise RiskPathsError(
                f"{self.document.place(('cluster', 'kind'))}: {self.cluster.kind} needs "
                "dask-jobqueue and cryptography. Install riskpaths[cluster]"
            )

    def _plan(self, name: str) -> tuple[Plan, Array | None]:
        study = self.config.studies[name]
        inputs = Inputs(self.folder, study.encoding or self.config.encoding, self._file_notes)
        model, study = model_for(name, study, inputs)
        kind = model.library()
        library = self.library(kind) if kind else None
        study = self.fits.with_their_cohorts(name, study, kind)
        plan, rows = make_plan(name, study, self.config, model, library, inputs)
        return with_interface(plan), rows

    def _read_parameters(self) -> dict[type[Library], Library]:
        sources: dict[type[Library], list[Any]] = {}
        problems = []
        for index, entry in enumerate(self.config.parameters):
            try:
                kind, source = self._read_source(entry)
                sources.setdefault(kind, []).append(source)
            except LocatedError as error:
                place = self.document.place(("parameters", index, *error.location))
                problems.append(f"{place}: {error}")
            except RiskPathsError as error:  # it names its own file and row
                problems.append(str(error))
        refuse(problems)
        return {kind: kind(own) for kind, own in sources.items()}

    def _read_source(self, entry: ParameterFile) -> tuple[type[Library], Any]:
        with located("model"):
            kind = model_named(match_name(entry.model, registry.MODELS, "model")).library()
            if kind is None:
                raise RiskPathsError("this model has no cohorts. Give its `settings` in a study")
        if unused := [key for key in entry.model_extra or () if key not in kind.file_keys]:
            raise LocatedError(
                (unused[0],), f"`model: {entry.model}` has no use for it. Leave it out"
            )
        if not os.path.lexists(path := Inputs(self.folder).path(entry.path)):
            raise LocatedError((), f"there is no {path}. Give its path from this file's folder")
        expected = {*self.config.countries, *self.config.periods}
        for study in self.config.studies.values():
            expected |= {*study.countries, *study.periods, *(study.between or ())}
        for key, names in kind.defaults.items():
            if not getattr(self.config, key):
                expected.update(names)
        entry = entry.model_copy(update={"encoding": entry.encoding or self.config.encoding})
        return kind, kind.read(path, entry, expected)

    @contextmanager
    def _in_study(self, name: str) -> Iterator[None]:
        """Say where in the file a study's problem lies."""
        try:
            yield
        except LocatedError as error:
            inner = error.location
            inherited = set(SharedKeys.model_fields) - self.config.studies[name].model_fields_set
            location = inner if inner and inner[0] in inherited else ("studies", name, *inner)
            raise RiskPathsError(f"{self.document.place(location)}: {error}") from None


def load_project(path: Path | None, keys: Mapping[str, Any] | None = None) -> Project:
    """Read a configuration's file, with any top-level keys in place of its own, or those alone."""
    return Project(*read_config(path, keys or {}))
