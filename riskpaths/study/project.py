"""A configuration file, turned into the plans of its studies."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from riskpaths.core.model import Array
from riskpaths.designs.table import read_design
from riskpaths.errors import LocatedError, Location, RiskPathsError, located, refuse
from riskpaths.files.yaml_file import Document
from riskpaths.models.life_course.readers.library import Library
from riskpaths.models.life_course.readers.sources import read_source
from riskpaths.models.sterility.readers import read_menopause
from riskpaths.study.checks import check_design, check_plan, check_size
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.config import Config, Sampling, read_config
from riskpaths.study.designs import design_of
from riskpaths.study.plan import Plan
from riskpaths.study.planning import make_plan, with_defaults

log = logging.getLogger("riskpaths")

_FOR_QUEUES = ("dask_jobqueue", "cryptography")


class Project:
    """A valid configuration, with the files that it names."""

    def __init__(self, config: Config, document: Document) -> None:
        self.config = config
        self.document = document
        self.library = self._read_parameters()
        self._tables: dict[str, Array] = {}
        self.plans: dict[str, Plan] = {}
        for name in config.studies:
            with self._in_study(name):
                self.plans[name] = self._plan(name)
        self._check_that_parameters_are_used()

    @property
    def results(self) -> Path:
        """The results folder."""
        return self.document.path.parent / Path(self.config.results).expanduser()

    @property
    def cluster(self) -> Cluster:
        """The cluster's settings, with paths that hold in any folder."""
        files = self.config.cluster.tls_files.items()
        paths = {key: str(self._input(typed).absolute()) for key, typed in files}
        return self.config.cluster.model_copy(update=paths)

    def check_cluster(self) -> None:
        """Check what the cluster needs of this machine."""
        kind = self.cluster.kind
        for key, path in self.cluster.tls_files.items():
            if not Path(path).is_file():
                place = self.document.place(("cluster", key))
                raise RiskPathsError(f"{place}: there is no {path}. Check the path")
        if kind not in ("local", "existing") and not all(map(find_spec, _FOR_QUEUES)):
            raise RiskPathsError(
                f"{self.document.place(('cluster', 'kind'))}: {kind} needs dask-jobqueue and "
                "cryptography. Install riskpaths[cluster]"
            )

    def design(self, name: str) -> Array:
        """Check a study in full, and return its design. This costs more than loading does."""
        plan = self.plans[name]
        with self._in_study(name):
            check_plan(plan)
            design = self._tables[name] if name in self._tables else design_of(plan.study).rows()
            check_design(plan, design)
        return design

    def _input(self, typed: str) -> Path:
        """Return a file to read. A path typed on Windows works too."""
        path = self.document.path.parent / Path(typed).expanduser()
        slashed = self.document.path.parent / typed.replace("\\", "/")
        return slashed if not os.path.lexists(path) and os.path.lexists(slashed) else path

    def _read_parameters(self) -> Library:
        config, sources, problems = self.config, [], []
        expected = {
            n
            for part in (config, *config.studies.values())
            for n in (*part.countries, *part.periods)
        }
        expected |= {name for study in config.studies.values() for name in study.between or ()}
        for index, entry in enumerate(config.parameters):
            options = entry.model_dump(exclude={"path"})
            options["encoding"] = entry.encoding or config.encoding
            try:
                if not os.path.lexists(path := self._input(entry.path)):
                    place = self.document.place(("parameters", index))
                    raise RiskPathsError(
                        f"{place}: there is no {path}. Give its path from this file's folder"
                    )
                sources.append(read_source(path, expected=expected, **options))
            except RiskPathsError as error:
                problems.append(str(error))
        refuse(problems)
        return Library(sources)

    def _plan(self, name: str) -> Plan:
        study = with_defaults(self.config.studies[name], self.config)
        encoding = study.encoding or self.config.encoding
        tables = {key: self._with_tables(key, x, encoding) for key, x in study.sections.items()}
        study = study.model_copy(update=tables)
        if study.table:
            factors, self._tables[name] = read_design(study, self._input(study.table), encoding)
            study = study.model_copy(update={"factors": factors, "table": Path(study.table).name})
        plan = make_plan(name, study, self.library, self._tables.get(name))
        check_size(plan)
        return plan

    def _with_tables(
        self, key: str, settings: dict[str, Any], encoding: str | None
    ) -> dict[str, Any]:
        """Put a menopause table's weights in place of its path, so that the plan stands alone."""
        read = dict(settings)
        for name, source in settings.items():
            if name.casefold() == "menopause" and isinstance(source, str | dict):
                with located(key, name):
                    read[name] = read_menopause(
                        self._input(source) if isinstance(source, str) else source, encoding
                    )
        return read

    def _check_that_parameters_are_used(self) -> None:
        cohorts = {names for plan in self.plans.values() for names in plan.cohort_names}
        self.library.check_unused_rows("country", {country for country, _ in cohorts})
        self.library.check_unused_rows("period", {period for _, period in cohorts})
        for source in self.library.own:
            if not any(source.values(*names) for names in cohorts):
                log.warning(
                    "Warning: no study uses %s. It is for the countries %s and the periods %s",
                    source.path,
                    *(", ".join(source.names(dim)) or "*" for dim in ("country", "period")),
                )

    @contextmanager
    def _in_study(self, name: str) -> Iterator[None]:
        """Say where in the file a study's problem lies."""
        try:
            yield
        except LocatedError as error:
            inner: Location = error.location
            inherited = set(Sampling.model_fields) - self.config.studies[name].model_fields_set
            location = inner if inner and inner[0] in inherited else ("studies", name, *inner)
            raise RiskPathsError(f"{self.document.place(location)}: {error}") from None


def load_project(path: Path, overrides: Mapping[str, Any] | None = None) -> Project:
    """Read a configuration and the parameters that it names."""
    return Project(*read_config(path, overrides))
