"""A configuration file, turned into the plans of its studies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from riskpaths.errors import RiskPathsError, match_name
from riskpaths.formats.cohorts import built_in_cohort
from riskpaths.formats.yaml_file import Document, Location
from riskpaths.models.interface import Array
from riskpaths.models.registry import MODELS
from riskpaths.study.checks import check_design, check_plan
from riskpaths.study.config import Config, Sampling, Study, read_config
from riskpaths.study.designs import design_of
from riskpaths.study.fields import LocatedError, located
from riskpaths.study.plan import Cohort, Plan


@dataclass(frozen=True)
class Project:
    """A valid configuration."""

    config: Config
    document: Document
    plans: dict[str, Plan]

    @property
    def results(self) -> Path:
        """The results folder."""
        return self.document.path.parent / Path(self.config.results).expanduser()

    def design(self, name: str) -> Array:
        """Check a study in full, and return its design. This costs more than loading does."""
        plan = self.plans[name]
        with _in_study(name, self.config, self.document):
            check_plan(plan)
            design = design_of(plan.study).rows()
            check_design(plan, design)
        return design


def load_project(path: Path, overrides: Mapping[str, Any] | None = None) -> Project:
    """Read a configuration and the parameters that it names."""
    config, document = read_config(path, overrides)
    plans = {}
    for name in config.studies:
        with _in_study(name, config, document):
            plans[name] = _plan(name, config)
    return Project(config, document, plans)


@contextmanager
def _in_study(name: str, config: Config, document: Document) -> Iterator[None]:
    """Say where in the file a study's problem lies."""
    try:
        yield
    except RiskPathsError as error:
        inner: Location = error.location if isinstance(error, LocatedError) else ()
        inherited = set(Sampling.model_fields) - config.studies[name].model_fields_set
        location = inner if inner and inner[0] in inherited else ("studies", name, *inner)
        raise RiskPathsError(f"{document.place(location)}: {error}") from None


def _plan(name: str, config: Config) -> Plan:
    study = _with_defaults(config.studies[name], config)
    cohorts = []
    if MODELS[study.model].has_cohorts:
        for country, period in product(study.countries, study.periods):
            with located(
                "periods" if country.casefold() in ("bulgaria", "russia") else "countries"
            ):
                parameters = built_in_cohort(country, period)
            cohorts.append(Cohort(country=country, period=period, parameters=parameters))
    perturbations = 1 + design_of(study).size()
    return Plan(name=name, study=study, cohorts=tuple(cohorts), perturbations=perturbations)


def _with_defaults(study: Study, config: Config) -> Study:
    with located("model"):
        model = MODELS[match_name(study.model, MODELS, "model")]
    engine = study.engine or model.engines[0]
    if engine not in model.engines:
        raise LocatedError(("engine",), f"this model has no {engine} engine. Leave the key out")
    inherited = set(Sampling.model_fields) - study.model_fields_set
    resolved = {key: getattr(config, key) for key in inherited}
    resolved |= {"engine": engine, "outputs": study.outputs or "all"}
    return study.model_copy(update=resolved)
