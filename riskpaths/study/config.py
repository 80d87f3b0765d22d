"""The configuration's keys, defaults and documentation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, model_validator

from riskpaths.core import limits
from riskpaths.core.model import Engine
from riskpaths.errors import RiskPathsError
from riskpaths.files.yaml_file import Document, read_yaml
from riskpaths.models.life_course.links import LINKS
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.factors import Factor
from riskpaths.study.fields import (
    TYPED,
    AnyCase,
    FolderNames,
    Integer,
    Names,
    Number,
    OneOrMany,
    Section,
    Settings,
    explain,
)

DesignName = Literal[
    "grid", "one_at_a_time", "latin_hypercube", "sobol", "morris", "decomposition", "table"
]


class Sampling(Section):
    """The keys that a study takes from the top level, unless it overrides them."""

    countries: Names = ("bulgaria", "russia")
    """The countries to run, in any letter case."""
    periods: Names = ("pre_transition", "post_transition")
    """The periods to run, for each country."""
    women: Annotated[Integer, Field(ge=1, le=limits.WOMEN)] = 50_000
    """Simulated women in each replicate."""
    replicates: Annotated[Integer, Field(ge=1, le=limits.REPLICATES)] = 20
    """Independent sets of women. Standard errors need at least 2."""
    seed: Annotated[Integer, Field(ge=0, le=limits.SEED)] = 1989
    """The same seed gives the same women and the same sampled designs."""
    block_size: Annotated[Integer, Field(ge=1)] | None = None
    """The most scenarios in one Dask task, chosen automatically. It changes no result."""


class Study(Sampling):
    """A design over scenarios. It may also override the keys that the top level shares."""

    model: Annotated[str, AnyCase] = "riskpaths"
    """`riskpaths`, `sterility`, `fecundability` or `abortion`."""
    settings: Settings | None = None
    """The fixed values of a model other than `riskpaths`."""
    sterility: Settings | None = None
    """Give each woman of the life course an age at sterility, from that model's settings."""
    abortion: Settings | None = None
    """Count abortions in the life course, from that model's settings."""
    engine: Annotated[Engine, AnyCase] | None = None
    """`simulation` draws women, and is the default where there is a choice. `exact` integrates."""
    design: Annotated[DesignName, AnyCase] = "grid"
    """How the factors' values combine into perturbations."""
    factors: Annotated[dict[str, Factor], FolderNames] = Field(
        default={}, max_length=limits.FACTORS
    )
    """What varies, under names of your choice. Factors apply in the order written."""
    samples: Annotated[Integer, Field(ge=2)] | None = None
    """Points of a `latin_hypercube` or base samples of `sobol` (1,024); paths of `morris` (64)."""
    between: Annotated[Names, Field(min_length=2, max_length=2)] | None = None
    """The two periods, or two countries, that a `decomposition` compares."""
    table: str | None = None
    """The file of a `table` design: a row for each perturbation, a column for each factor."""
    sheet: str | None = None
    """The sheet of that table, where a workbook has several such."""
    encoding: str | None = None
    """The code page of the study's tables, where it cannot be told."""
    outputs: Annotated[Literal["all", "headline"], AnyCase] | None = None
    """`headline` stores only the scalar outcomes. It is the default for `sobol` and `morris`."""
    precision: dict[str, Annotated[Number, Field(gt=0)]] | None = None
    """The wanted standard error by outcome. The default is a thousandth of the outcome."""

    @model_validator(mode="before")
    @classmethod
    def _switch_links(cls, content: Any, info: ValidationInfo) -> Any:
        """`sterility:` with nothing after it turns the link on, as `true` and `{}` do."""
        if not isinstance(content, dict) or info.context is not TYPED:
            return content
        switches: dict[str, Any] = {"none": {}, "true": {}, "yes": {}, "false": None, "no": None}
        return {
            key: switches.get(str(value).casefold(), value) if key.casefold() in LINKS else value
            for key, value in content.items()
        }

    @property
    def sections(self) -> dict[str, dict[str, Any]]:
        """The model's settings, under the keys that hold them."""
        return {key: x for key in ("settings", *LINKS) if (x := getattr(self, key)) is not None}


class ParameterFile(Section):
    """A table, a life table, an OpenM++ .dat file, or a folder of OpenM++ parameters."""

    path: str
    """Where it is, from the configuration's folder."""
    country: str | None = None
    """The one country that it is for. By default, those that it names, or else all."""
    period: str | None = None
    """The one period that it is for. By default, those that it names, or else all."""
    sub_id: Integer | None = None
    """The sub-value to take of OpenM++ parameters that have several."""
    year: Integer | None = None
    """The year to take from a life table."""
    sheet: str | None = None
    """The sheet to read, where a workbook has several such tables."""
    encoding: str | None = None
    """The code page, such as `windows-1251`, where it cannot be told."""


_PathAlone = BeforeValidator(lambda entry: {"path": entry} if isinstance(entry, str) else entry)


class Config(Sampling):
    """The top level of a configuration. Every key has a default."""

    results: str = "results"
    """The folder for results. Paths are relative to the configuration file."""
    parameters: Annotated[tuple[Annotated[ParameterFile, _PathAlone], ...], OneOrMany] = ()
    """Your own parameters. A later entry overrides, parameter by parameter."""
    studies: Annotated[dict[str, Study], FolderNames] = Field({"baseline": Study()}, min_length=1)
    """The studies, by name. Each gets a folder of results."""
    cluster: Cluster = Cluster()
    """Where the scenarios run."""
    encoding: str | None = None
    """The code page of this file and of those that it names, where it cannot be told."""


def read_config(path: Path, overrides: Mapping[str, Any] | None = None) -> tuple[Config, Document]:
    """Read and validate a configuration, and report all of its errors at once."""
    if path.is_dir():
        path /= "config.yaml"
    if not path.exists():
        raise RiskPathsError(
            f"{path}: no such file. Name a configuration, or write one with `riskpaths init DIR`"
        )
    document = read_yaml(path)
    content = document.content
    if overrides and isinstance(content, dict | None):
        content = {**(content or {}), **overrides}
    try:
        return Config.model_validate(content, context=TYPED), document
    except ValidationError as error:
        problems = (f"{document.place(place)}: {message}" for place, message in explain(error))
        raise RiskPathsError("\n".join(problems)) from None
