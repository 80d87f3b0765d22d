"""From a study as it was typed to its plan."""

import hashlib
from itertools import product

from riskpaths.core import limits
from riskpaths.core.model import Array
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name, suggestion
from riskpaths.models.life_course.parameters import PARAMETERS, Parameters
from riskpaths.models.life_course.readers.library import Library, UnknownNameError
from riskpaths.models.life_course.readers.parameter_table import fold_name
from riskpaths.registry import MODELS
from riskpaths.study.config import Config, Sampling, Study
from riskpaths.study.designs import design_of
from riskpaths.study.factors import Factor
from riskpaths.study.plan import Cohort, Plan

_KEYS = {"country": "countries", "period": "periods"}
_ONLY_FOR = {
    "samples": ("latin_hypercube", "sobol", "morris"),
    "between": ("decomposition",),
    "table": ("table",),
    "sheet": ("table",),
}


def with_defaults(study: Study, config: Config) -> Study:
    """Fill in what a study inherits, and what follows from its model and design."""
    with located("model"):
        model = MODELS[match_name(study.model, MODELS, "model")]
    engine = study.engine or model.engines[0]
    if engine not in model.engines:
        raise LocatedError(("engine",), f"this model has no {engine} engine. Leave the key out")
    for key, designs in _ONLY_FOR.items():
        if getattr(study, key) is not None and study.design not in designs:
            raise LocatedError((key,), f"this key needs `design: {'` or `'.join(designs)}`")
    for key in (key for key in study.sections if key not in model.sections):
        raise LocatedError(
            (key,), f"`model: {study.model}` takes {' and '.join(model.sections)}, not {key}"
        )
    if study.design == "table" and not study.table:
        raise LocatedError(("design",), "name the file, as in `table: rows.csv`")
    if study.precision and engine == "exact":
        raise LocatedError(("precision",), "exact results have no sampling error. Leave it out")

    inherited = set(Sampling.model_fields) - study.model_fields_set
    resolved = {key: getattr(config, key) for key in inherited}
    outputs = study.outputs or ("headline" if study.design in ("sobol", "morris") else "all")
    resolved |= {"engine": engine, "outputs": outputs}
    # What cannot affect the results must not make them look out of date.
    if engine == "exact":
        resolved |= {"women": 1, "replicates": 1}
    if not model.has_cohorts:
        resolved |= {"countries": ("all",), "periods": ("all",)}
    return study.model_copy(update=resolved)


def make_plan(name: str, study: Study, library: Library, table: Array | None) -> Plan:
    """Add the cohorts to a study that has its defaults."""
    cohorts: list[Cohort] = []
    if len(study.countries) * len(study.periods) > limits.COHORTS:
        raise LocatedError(
            ("countries",), f"this is past the limit of {limits.COHORTS:,} cohorts. Split the study"
        )
    if study.design == "decomposition":
        study, cohorts = _compare(study, library)
    elif MODELS[study.model].has_cohorts:
        cohorts = [
            Cohort(country=country, period=period, parameters=_cohort(library, country, period))
            for country, period in product(study.countries, study.periods)
        ]
    return Plan(
        name=name,
        study=study,
        cohorts=tuple(cohorts),
        perturbations=1 + (design_of(study).size() if table is None else len(table)),
        table_checksum=None if table is None else hashlib.sha256(table.tobytes()).hexdigest(),
    )


def _cohort(library: Library, country: str, period: str) -> Parameters:
    try:
        return library.cohort(country, period)
    except UnknownNameError as error:
        raise LocatedError((_KEYS[error.dimension],), str(error)) from None
    except RiskPathsError as error:
        raise LocatedError(("countries",), str(error)) from None


def _compare(study: Study, library: Library) -> tuple[Study, list[Cohort]]:
    """Keep the second of the two names, with a factor for each parameter that differs."""
    if not MODELS[study.model].has_cohorts:
        raise LocatedError(("design",), "this model has no cohorts to compare. Choose another")
    if study.factors:
        raise LocatedError(("factors",), "a decomposition varies the parameters. Leave this out")
    between = study.between or next(
        (n for n in (study.periods, study.countries) if len(n) == 2), None
    )
    if not between:
        raise LocatedError(("design",), "name two periods or countries, as in `between: [a, b]`")
    key = _KEYS[_compared_dimension(between, study, library)]
    earlier, later = (
        study.model_copy(update={key: (name,), "between": between}) for name in between
    )
    cohorts = [
        Cohort(
            country=country,
            period=period,
            parameters=_cohort(library, country, period),
            compared=_cohort(library, *first),
        )
        for first, (country, period) in zip(
            product(earlier.countries, earlier.periods),
            product(later.countries, later.periods),
            strict=True,
        )
    ]
    factors = {
        name: Factor(set=name, values=between)
        for name in PARAMETERS
        if any(getattr(one.parameters, name) != getattr(one.compared, name) for one in cohorts)
    }
    return later.model_copy(update={"factors": factors}), cohorts


def _compared_dimension(between: tuple[str, ...], study: Study, library: Library) -> str:
    known = {
        dim: library.names(dim) | {fold_name(name): name for name in getattr(study, _KEYS[dim])}
        for dim in ("period", "country")
    }
    for dimension, names in known.items():
        if all(fold_name(name) in names for name in between):
            return dimension
    every = known["period"] | known["country"]
    for name in (name for name in between if fold_name(name) not in every):
        raise LocatedError(
            ("between",), f"unknown period or country '{name}'. {suggestion(name, every.values())}"
        )
    raise LocatedError(("between",), "name two periods or two countries, not one of each")
