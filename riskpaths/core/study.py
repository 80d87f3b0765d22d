"""A study as the configuration states it: its keys, their defaults and their documentation."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from riskpaths import registry
from riskpaths.core import limits
from riskpaths.core.factors import Factor
from riskpaths.core.fields import (
    TYPED,
    AnyCase,
    DisplayKeys,
    DistinctNames,
    FolderNames,
    Integer,
    KeyMapping,
    Number,
    OmitsUnusedKeys,
    OneOrMany,
    OpenMapping,
    Settings,
    TableKeys,
)
from riskpaths.core.model import Engine, Kind, ModelSettings, Sampling, model_named

DesignName = Literal[registry.DESIGNS]  # type: ignore[valid-type]
_SWITCHES: dict[str, Any] = {"none": {}, "true": {}, "yes": {}, "false": None, "no": None}


def _each_once(ages: tuple[int, ...]) -> tuple[int, ...]:
    if twice := [age for age in ages if ages.count(age) > 1]:
        raise ValueError(f"{twice[0]} is listed twice. Keep one")
    return ages


def _as_triples(typed: Any) -> Any:
    is_one = isinstance(typed, list) and typed and isinstance(typed[0], str)
    triples = [typed] if is_one else typed
    if not isinstance(triples, list | tuple) or not all(
        isinstance(one, list | tuple) and len(one) == 3 for one in triples
    ):
        raise ValueError("list two factors and a number for each pair, as in [[a, b, 0.7]]")
    return triples


Age = Annotated[Integer, Field(ge=1, le=limits.AGE)]
Correlations = Annotated[tuple[tuple[str, str, Number], ...], BeforeValidator(_as_triples)]


class SharedKeys(KeyMapping):
    """The keys that a study takes from the top level, unless it overrides them."""

    countries: DistinctNames = ()
    """The countries to run, in any letter case. The default is the model's built-in ones."""
    periods: DistinctNames = ()
    """The periods to run, for each country. The default is the model's built-in ones."""
    women: Annotated[Integer, Field(ge=1, le=limits.WOMEN)] = 50_000
    """Simulated women in each replicate."""
    replicates: Annotated[Integer, Field(ge=1, le=limits.REPLICATES)] = 20
    """Independent sets of women. Standard errors need at least 2."""
    seed: Annotated[Integer, Field(ge=0, le=limits.SEED)] = 1989
    """The same seed gives the same women and the same sampled designs."""
    sampling: Annotated[Sampling, AnyCase] = "random"
    """`quasi` spreads the random draws evenly, for much smaller errors. Not all models have it."""
    block_size: Annotated[Integer, Field(ge=1)] | None = None
    """The most scenarios in one Dask task. By default it is automatic. It changes no result."""


class Study(OmitsUnusedKeys, DisplayKeys, TableKeys, SharedKeys, OpenMapping):
    """A design over scenarios. It may also override the keys that the top level shares."""

    __pydantic_extra__: dict[str, Settings]  # the sections that are a model's own
    stored_if_used = (
        *("at_ages", "headline", "parts", "resample_women"),
        *("files", "on_error", "correlations", "second_order", "series"),
    )

    model: str = registry.DEFAULT_MODEL
    """A built-in model, a declaration as `file.yaml`, or your function as `file.py:function`."""
    files: DistinctNames = ()
    """The further files and folders that your function imports or reads."""
    on_error: Annotated[Literal["stop", "missing"], AnyCase] = "stop"
    """With `missing`, a scenario in which your function fails is listed in failures.csv."""
    cohorts: str | None = None
    """The name of the fit whose cohorts to run. If there is just one fit, it is the default."""
    resamples: Annotated[Integer, Field(ge=0, le=limits.RESAMPLES)] | None = None
    """How many of the cohorts' resamples to run. The default is all, or 0 in a sampled design."""
    resample_women: Annotated[Integer, Field(ge=100, le=limits.QUASI_WOMEN)] | None = None
    """For a declared model, the women under each resample. The default is 10,000, or more if the resamples differ little."""  # noqa: E501
    settings: Settings | None = None
    """The model's fixed values."""
    engine: Annotated[Engine, AnyCase] | None = None
    """`simulation` draws women, and is the default if the model has it. `exact` draws nothing."""
    design: Annotated[DesignName, AnyCase] = "grid"
    """How the factors' values combine into perturbations."""
    factors: Annotated[dict[str, Factor], FolderNames] = Field(
        default={}, max_length=limits.FACTORS
    )
    """What varies, under names of your choice. Factors apply in the order written."""
    samples: Annotated[Integer, Field(ge=2)] | None = None
    """The size of a sampled design. The default is 1,024 samples, or 64 paths for `morris`."""
    second_order: bool = False
    """Have `sobol` give an index for each pair of factors too, at nearly twice the cost."""
    correlations: Correlations = ()
    """Rank correlations, as `[[a, b, 0.7]]`, for `latin_hypercube` or within a group of `sobol`."""
    between: Annotated[DistinctNames, Field(min_length=2, max_length=2)] | None = None
    """The two periods, or two countries, that a `decomposition` compares."""
    parts: Annotated[dict[str, DistinctNames], FolderNames] = Field(default={})
    """Parameters that a `decomposition` takes together as one row, as `{name: [parameters]}`."""
    table: str | None = None
    """The file of a `table` design: a row for each perturbation, a column for each factor."""
    outputs: Annotated[Literal["all", "headline"], AnyCase] | None = None
    """`headline`, the default of `sobol` and `morris`, stores only the outcomes and `series`."""
    series: DistinctNames = ()
    """Outputs of one dimension, such as time or age, to store and analyse at each point."""
    headline: DistinctNames = ()
    """The outcome, or outcomes, that the report's findings and first charts are about."""
    at_ages: Annotated[tuple[Age, ...], OneOrMany, AfterValidator(_each_once)] = ()
    """Whole ages at which to add outcomes such as `childless_at_30`. Findings use the first."""
    precision: dict[str, Annotated[Number, Field(gt=0)]] | None = None
    """The standard error wanted for each outcome. The default is 0.1% of its unperturbed value."""

    @classmethod
    def further_keys(cls) -> dict[str, str]:
        models = map(model_named, registry.MODELS)
        model_settings = {
            key: text for model in models for key, text in model.settings_keys.items()
        }
        return {key: text for key, text in model_settings.items() if key not in cls.model_fields}

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        if isinstance(value, dict) and value.keys() & get_args(Kind):
            return "If it is a factor, indent it under `factors`"
        return None

    @model_validator(mode="before")
    @classmethod
    def _read_switches(cls, content: Any, info: ValidationInfo) -> Any:
        """Switch a model's own section on if its key is followed by nothing, `true` or `{}`."""
        if not isinstance(content, dict) or info.context is not TYPED:
            return content
        own = (key for key in content if key.casefold() not in cls.model_fields)
        return content | {
            key: _SWITCHES.get(str(content[key]).casefold(), content[key])
            for key in own
            if key.casefold() in cls.further_keys()
        }

    @property
    def model_settings(self) -> ModelSettings:
        """The model's settings, under the keys that hold them."""
        general = {} if self.settings is None else {"settings": self.settings}
        return general | (self.model_extra or {})
