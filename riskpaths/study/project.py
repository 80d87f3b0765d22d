"""A configuration, turned into the plans of its studies."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any, TypeVar, cast

from riskpaths import registry
from riskpaths.core.cohorts import Library, Origin, ParameterFile, fold_name
from riskpaths.core.fitting import FitContext
from riskpaths.core.model import Array
from riskpaths.core.study import SharedKeys, Study
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name, refuse
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document
from riskpaths.study.checks import check_plan, check_rows
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.config import Config, read_config
from riskpaths.study.fits import Fitting, kind_of
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.planning import make_plan
from riskpaths.study.progress import announced

log = logging.getLogger("riskpaths")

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
        self._understood: list[str] = []
        self.fits: dict[str, Fitting] = {}
        self.plans: dict[str, Plan] = {}
        self._rows_read: dict[str, Array | None] = {}
        for name in config.fits:
            self._add_fit(name)
        for name in config.studies:
            with self._in_study(name):
                self.plans[name], self._rows_read[name] = self._plan(name)
        for library in self.libraries.values():
            library.check_unused()

    def library(self, kind: type[SomeLibrary]) -> SomeLibrary:
        if kind not in self.libraries:
            self.libraries[kind] = kind()
        return cast(SomeLibrary, self.libraries[kind])

    def describe_files(self) -> list[str]:
        """Say what was understood of each of the user's files, and which cohorts take from it."""
        of_cohorts = (line for library in self.libraries.values() for line in library.describe())
        return list(dict.fromkeys([*of_cohorts, *self._understood]))

    def describe_fits(self) -> list[str]:
        return [f"{name}: {line}" for name, one in self.fits.items() for line in one.found.summary]

    def fits_used_by(self, plan: Plan) -> list[str]:
        return [name for name, fit in self.fits.items() if any(fit.makes(*x) for x in plan.sources)]

    def origins(self, name: str) -> tuple[Origin, ...]:
        plan = self.plans[name]
        kind = plan.model.library()
        return tuple(self.library(kind).origins(plan.sources)) if kind else ()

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

    def _add_fit(self, name: str) -> None:
        keys = self.config.fits[name]
        with self._at("fits", name):
            if name.casefold() in map(str.casefold, self.config.studies):
                raise LocatedError(
                    (), "a study has this name too. Rename one, as each gets a folder"
                )
            inputs = Inputs(self.folder, self.config.encoding)
            fit = registry.fit_named(kind_of(keys))(
                keys, FitContext(name, inputs, self.config.seed)
            )
            fitting = Fitting(fit, self.results / name)
            for cohort, other in product(fitting.found.cohorts, self.fits):
                if self.fits[other].makes(cohort.country, cohort.period):
                    raise LocatedError((), f"the fit {other} makes {cohort} too. Rename a period")
        self.fits[name] = fitting
        for caution in fitting.found.cautions:
            log.warning("Warning: %s: %s", name, caution)
        if fitting.found.cohorts and (kind := fit.model.library()):
            self.library(kind).add_fitted(fitting.found.cohorts, fitting.found.origin)

    def _with_fitted_cohorts(self, study: Study, kind: type[Library] | None) -> Study:
        """Give a study the countries and periods of the fit that it names, or of the only one."""
        fits = {
            name: fit.names()
            for name, fit in self.fits.items()
            if fit.found.cohorts and kind and fit.fit.model.library() is kind
        }
        if study.cohorts is not None:
            with located("cohorts"):
                if not fits:
                    raise RiskPathsError("no fit makes cohorts for this model. Leave the key out")
                names = fits[match_name(study.cohorts, fits, "fit")]
            return study.model_copy(update={k: getattr(study, k) or x for k, x in names.items()})
        if not kind or len(fits) != 1:
            return study
        (names,) = fits.values()
        named = {key: getattr(study, key) or getattr(self.config, key) for key in names}
        for key, own in named.items():
            only_fitted = set(map(fold_name, names[key])) - set(kind.defaults[key])
            if not set(map(fold_name, own)) <= only_fitted:
                return study
        return study.model_copy(update={key: names[key] for key in names if not named[key]})

    def _plan(self, name: str) -> tuple[Plan, Array | None]:
        study = self.config.studies[name]
        inputs = Inputs(self.folder, study.encoding or self.config.encoding, self._understood)
        own = None
        with located("model"), announced(f"{name}: reading {study.model}"):
            if registry.names_a_file(study.model):
                own = registry.users_model().from_file(study.model, inputs)
                known = f"{own.file.name}:{own.file.function}"
            else:
                known = match_name(study.model, registry.MODELS, "model")
        model, study = own or registry.model_named(known), study.model_copy(update={"model": known})
        kind = model.library()
        library = self.library(kind) if kind else None
        study = self._with_fitted_cohorts(study, kind)
        plan, rows = make_plan(name, study, self.config, model, library, inputs)
        if own:
            base, cohort = plan.unperturbed[0], "".join(f"for {c}, " for c in plan.cohorts[:1])
            with (
                located("model", prefix=f"{cohort}with nothing varied: "),
                announced(f"{name}: trying {known} once"),
            ):
                plan = plan.with_file(interface=own.try_out(base, plan.study.seed))
        return plan, rows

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
            kind = registry.model_named(match_name(entry.model, registry.MODELS, "model")).library()
            if kind is None:
                raise RiskPathsError("this model has no cohorts. Give its `settings` in a study")
        for key in (key for key in entry.model_extra or () if key not in kind.file_keys):
            raise LocatedError((key,), f"`model: {entry.model}` has no use for it. Leave it out")
        if not os.path.lexists(path := Inputs(self.folder).path(entry.path)):
            raise LocatedError((), f"there is no {path}. Give its path from this file's folder")
        expected = {*self.config.countries, *self.config.periods}
        for study in self.config.studies.values():
            expected |= {*study.countries, *study.periods, *(study.between or ())}
        for key, names in kind.defaults.items():
            expected |= set(() if getattr(self.config, key) else names)
        entry = entry.model_copy(update={"encoding": entry.encoding or self.config.encoding})
        return kind, kind.read(path, entry, expected)

    @contextmanager
    def _at(self, *location: str) -> Iterator[None]:
        try:
            yield
        except LocatedError as error:
            place = self.document.place((*location, *error.location))
            raise RiskPathsError(f"{place}: {error}") from None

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
