"""A configuration, turned into the plans of its studies."""

import json
import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from riskpaths import registry
from riskpaths.core.cohorts import KEYS, CohortName, Library, Origin, ParameterFile
from riskpaths.core.fields import as_typed
from riskpaths.core.model import Array, Model, model_in
from riskpaths.core.study import SharedKeys
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name, quoted, refuse
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document
from riskpaths.study.checks import check_parameter_names, check_plan, check_rows, warn_of_fractions
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.config import Config, config_file, read_config, validated
from riskpaths.study.fits import FitGraph, only_declaration
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.planning import Outline, make_outline, make_plan, model_for, with_interface

SomeLibrary = TypeVar("SomeLibrary", bound=Library)

_FOR_QUEUES = ("dask_jobqueue", "cryptography")


class Project:
    """A valid configuration, with the files that it names. Loading one computes nothing.

    So each study has a draft, in which a fit's cohorts are stand-ins and a user's model has no
    outputs yet. With the digests of its fits, a draft tells whether a result is up to date.
    """

    def __init__(self, config: Config, document: Document, command: str) -> None:
        self.command = command  # which gives the same results again
        self.config, self.document, self.folder = config, document, document.folder
        self.results = self.folder / Path(config.results).expanduser()
        self.work = self.results.absolute() / ".work"
        self.cluster = self._cluster_with_absolute_paths()
        self.libraries: dict[Hashable, Library] = {}
        self.named: dict[str, Path] = {}  # the files and folders that it names, as they are typed
        self._read_parameters()
        self._file_notes: list[str] = []
        self.fits = FitGraph(config, document, self.work, self.library_of, self.named)
        self.drafts: dict[str, Plan] = {}
        self.planned: dict[str, Plan] = {}
        self._outlines: dict[str, Outline] = {}
        # With several fits, nothing tells whose cohorts the default study would be about.
        asks_for_cohorts = config.model_fields_set & {"studies", *KEYS.values()}
        for name in config.studies if asks_for_cohorts or len(config.fits) < 2 else ():
            with self._in_study(name):
                self._draft(name)
            if not self.drafts[name].model_file:  # whose outputs are not known yet
                self.check_headline(name, self.drafts[name])
        self.fits_before = {name: self.fits.upstream_of_fit(name) for name in self.fits.by_name}
        self.fits_before |= {
            n: self.fits.upstream_of(plan.sources) for n, plan in self.drafts.items()
        }
        self.drafted_origins = {name: self._origins(name) for name in self.fits_before}
        self.fits.take_stored()
        for library in self.libraries.values():
            library.check_unused()

    def can_run(self, name: str) -> bool:
        """Tell whether a study or a fit needs no cohort that is known to miss its targets."""
        return not self.fits.unmet(self.fits_before[name])

    def problems(self) -> list[str]:
        """Say which targets are missed, and what is therefore not run."""
        fits, lines = self.fits, []
        found = {name: fits.load(name) for name in fits.by_name}
        for name, earlier in self.fits_before.items():
            if unmet := fits.unmet(earlier):
                lines.append(f"{name} is not run, because it needs the cohort of {unmet[0]}")
            elif own := found.get(name):
                place = self.document.place(("fits", name, self.config.fits[name].kind))
                lines += [f"{place}: {sentence}" for sentence in own.unmet]
        return lines

    def with_real_cohorts(self, name: str) -> Plan:
        """Return a study's draft with its fits' cohorts. Any that are not stored are computed."""
        if not self.fits_before[name]:
            return self.drafts[name]
        self.fits.load_or_compute(self.fits_before[name])
        with self._in_study(name):
            return make_plan(name, outline := self._outlines[name], self.library_of(outline.model))

    def plan(self, name: str) -> Plan:
        """Return a study's whole plan. This tries a user's model."""
        if name not in self.planned:
            with self._in_study(name):
                self.planned[name] = with_interface(self.with_real_cohorts(name))
        return self.planned[name]

    def shared(self, library: SomeLibrary) -> SomeLibrary:
        """Return the project's own library of the same kind."""
        return cast(SomeLibrary, self.libraries.setdefault(library.key, library))

    def library_of(self, model: Model) -> Library | None:
        return self.shared(new) if (new := model.library()) else None

    def model_with(self, cohort: CohortName) -> Model | None:
        """Return the model of the fit that makes a cohort, or else the only one with cohorts."""
        if fits := self.fits.upstream_of([cohort]):
            return self.fits.by_name[fits[-1]].model
        models = {own.key: model for model in self._models if (own := model.library())}
        return next(iter(models.values())) if len(models) == 1 else None

    @property
    def _models(self) -> list[Model]:
        of_fits = [fit.model for fit in self.fits.by_name.values()]
        return of_fits + [outline.model for outline in self._outlines.values()]

    def describe_files(self) -> list[str]:
        """Say what was understood of each of the user's files, and which cohorts take from it."""
        of_cohorts = (line for library in self.libraries.values() for line in library.describe())
        return list(dict.fromkeys([*of_cohorts, *self._file_notes]))

    def describe_models(self) -> list[str]:
        """Put each declared model in words."""
        described = dict.fromkeys(tuple(model.describe()) for model in self._models)
        return [line for lines in described for line in lines]

    def origins(self, name: str) -> tuple[Origin, ...]:
        """Return where the cohorts of a study come from, or the one that a fit changes."""
        self.fits.load_or_compute(self.fits_before[name])
        return self._origins(name)

    def _origins(self, name: str) -> tuple[Origin, ...]:
        if plan := self.drafts.get(name):
            model, cohorts = plan.model, plan.sources
        else:
            fit = self.fits.by_name[name]
            model, cohorts = fit.model, [fit.start.name] if fit.start and fit.copies_start else []
        library = self.library_of(model)
        origins = library.origins(self.fits.with_starts(cohorts)) if library else ()
        return tuple(x._replace(projections=self.fits.with_copies(x.projections)) for x in origins)

    def rows(self, name: str) -> Array:
        """Check a study in full, and return its rows. This costs more than loading does."""
        plan = self.plan(name)
        with self._in_study(name):
            check_plan(plan)
            check_rows(plan, rows := self.unchecked_rows(name, plan))
            warn_of_fractions(plan, rows)
        return rows

    def unchecked_rows(self, name: str, plan: Plan) -> Array:
        read = self._outlines[name].rows
        return with_row_0(plan.design.rows() if read is None else read)

    def check_headline(self, name: str, plan: Plan) -> None:
        """The plan does not hold this key, which is for the report alone."""
        with self._in_study(name):
            outcomes = plan.outcomes
            for outcome in self.config.studies[name].headline:
                with located("headline"):
                    match_name(outcome, outcomes, "outcome")

    def _cluster_with_absolute_paths(self) -> Cluster:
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

    def _draft(self, name: str) -> None:
        study = self.config.studies[name]
        encoding = study.encoding or self.config.encoding
        inputs = Inputs(self.folder, encoding, self._file_notes, self.named)
        model, study = model_for(name, self.fits.with_their_model(study), inputs)
        library = self.library_of(model)
        study = self.fits.with_their_cohorts(name, study, library)
        outline = self._outlines[name] = make_outline(study, self.config, model, library, inputs)
        draft = self.drafts[name] = make_plan(name, outline, library)
        if model.file or self.fits.upstream_of(draft.sources):
            check_parameter_names(model, study.factors)
        else:
            self.planned[name] = draft

    def _read_parameters(self) -> None:
        problems = []
        for index, entry in enumerate(self.config.parameters):
            try:
                self._read_source(entry)
            except LocatedError as error:
                place = self.document.place(("parameters", index, *error.location))
                problems.append(f"{place}: {error}")
            except RiskPathsError as error:  # it names its own file and row
                problems.append(self._with_missing_model(entry, str(error)))
        refuse(problems)

    def _model_of(self, entry: ParameterFile) -> str:
        """An entry that names no model is for the declared one, if there is just that."""
        fits, studies = self.config.fits.values(), self.config.studies.values()
        named = [getattr(fit, "model", registry.DEFAULT_MODEL) for fit in fits]
        named += [one.model for one in studies if "model" in one.model_fields_set or not fits]
        only = None if "model" in entry.model_fields_set else only_declaration(named, self.folder)
        return only or entry.model

    def _with_missing_model(self, entry: ParameterFile, problem: str) -> str:
        """A fit that names no model has a declared model's table read as the default model's."""
        fits = {name: keys for name, keys in self.config.fits.items() if hasattr(keys, "start")}
        lacking = [
            name
            for name, keys in fits.items()
            if hasattr(keys, "model") and "model" not in keys.model_fields_set
        ]
        if "model" in entry.model_fields_set or not lacking:
            return problem
        return (
            f"{problem.removesuffix('.')}. If this table is for a declared model, add that "
            f"`model` to the fit {lacking[0]}, which names none"
        )

    def _read_source(self, entry: ParameterFile) -> None:
        with located("model"):
            inputs = Inputs(self.folder, self.config.encoding, named=self.named)
            model, known = model_in(self._model_of(entry), inputs)
            if not (library := self.library_of(model)):
                raise RiskPathsError("this model has no cohorts. Give its `settings` in a study")
        if unused := [key for key in entry.model_extra or () if key not in library.file_keys]:
            raise LocatedError((unused[0],), f"`model: {known}` has no use for it. Leave it out")
        if not os.path.lexists(path := inputs.path(entry.path)):
            raise LocatedError((), f"there is no {path}. Give its path from {inputs.folder_name}")
        expected = {*self.config.countries, *self.config.periods}
        for study in self.config.studies.values():
            expected |= {*study.countries, *study.periods, *(study.between or ())}
        for key, names in library.built_in.items():
            if not getattr(self.config, key):
                expected.update(names)
        entry = entry.model_copy(update={"encoding": entry.encoding or self.config.encoding})
        library.own.append(library.read(path, entry, expected))

    @contextmanager
    def _in_study(self, name: str) -> Iterator[None]:
        """Say where in the file a study's problem lies."""
        try:
            yield
        except LocatedError as error:
            inner = error.location
            inherited = set(SharedKeys.model_fields) - self.config.studies[name].model_fields_set
            location = inner if inner and inner[0] in inherited else ("studies", name, *inner)
            message = f"{self.document.place(location)}: {error}"
            models = {study.model for study in self.config.studies.values()}
            if location[0] in KEYS.values() and len(models) > 1:
                message = (
                    f"{message.removesuffix('.')}. The studies have different models, so give the "
                    f"study {name} its own `countries` and `periods`"
                )
            raise RiskPathsError(message) from None


def load_project(*paths: Path, keys: Mapping[str, Any] | None = None) -> Project:
    """Read a configuration's files, and then any keys. Each later one is merged into the rest."""
    config = validated(document := read_config(paths, keys or {}))
    if not paths:
        return Project(config, document, "riskpaths.run(config)")
    words = [os.path.relpath(config_file(path), document.folder) for path in paths]
    words += [word for pair in assignments(keys or {}) for word in ("--config", pair)]
    return Project(config, document, " ".join(map(quoted, ["riskpaths", "run", *words])))


def assignments(keys: Mapping[str, Any]) -> list[str]:
    """Write keys as they are typed after `--config`."""
    typed = as_typed(keys).items()
    return [f"{key}={x if isinstance(x, str) else json.dumps(x)}" for key, x in typed]
