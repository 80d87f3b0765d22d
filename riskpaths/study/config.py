"""The top level of a configuration, and reading one from a file or a mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
)

from riskpaths import registry
from riskpaths.core.cohorts import ParameterFile
from riskpaths.core.fields import TYPED, DisplayKeys, FolderNames, OneOrMany, as_typed, explain
from riskpaths.core.fitting import FitKeys, fit_named
from riskpaths.core.study import SharedKeys, Study
from riskpaths.errors import RiskPathsError
from riskpaths.files.endings import DATA_ENDINGS
from riskpaths.files.text import is_url, local_path
from riskpaths.files.yaml_file import Document, read_yaml
from riskpaths.study.cluster_settings import Cluster

MAPPING = Path("the configuration")  # stands for the file, where there is none

_PathAlone = BeforeValidator(lambda entry: {"path": entry} if isinstance(entry, str) else entry)


def _not_a_url(typed: str) -> str:
    if is_url(typed):
        raise ValueError(
            f"'{typed}' is a URL, but results need a folder on this machine. Name one, and copy "
            "it there afterwards. Workers need not share it: those that cannot see it send their "
            "blocks back"
        )
    return typed


def _as_fit(content: Any, info: ValidationInfo) -> FitKeys:
    """Only the kinds of fit that a file has are imported."""
    given = {key.casefold() for key in content} if isinstance(content, dict) else set()
    if len(kinds := [kind for kind in registry.FITS if kind in given]) != 1:
        raise ValueError(f"give it exactly one of the keys {', '.join(registry.FITS)}")
    return fit_named(kinds[0], content).Keys.model_validate(content, context=info.context)


class Config(DisplayKeys, SharedKeys):
    """The top level of a configuration. Every key has a default."""

    results: Annotated[str, AfterValidator(_not_a_url)] = "results"
    """The folder for results. Paths are relative to the configuration file."""
    parameters: Annotated[tuple[Annotated[ParameterFile, _PathAlone], ...], OneOrMany] = ()
    """Your own parameters. A later entry overrides, parameter by parameter."""
    fits: Annotated[dict[str, Annotated[FitKeys, PlainValidator(_as_fit)]], FolderNames] = Field(
        default={}
    )
    """Cohorts made from evidence, by name. Each fit gets a folder of results."""
    studies: Annotated[dict[str, Study], FolderNames] = Field(
        {"baseline": Study.model_validate({})}, min_length=1
    )
    """The studies, by name. Each gets a folder of results."""
    cluster: Cluster = Cluster()
    """Where the scenarios run."""
    encoding: str | None = None
    """The code page of this file and of those that it names, where it cannot be told."""

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        if key in registry.FITS:
            return f"It belongs in a fit, as in `fits: {{my_fit: {{{key}: ...}}}}`"
        if key in Study.model_fields:
            return f"It belongs in a study, as in `studies: {{my_study: {{{key}: ...}}}}`"
        return None


def validated(document: Document) -> Config:
    """Report all of a configuration's errors at once."""
    try:
        return Config.model_validate(document.content, context=TYPED)
    except ValidationError as error:
        problems = (f"{document.place(place)}: {message}" for place, message in explain(error))
        raise RiskPathsError("\n".join(problems)) from None


def read_config(paths: Sequence[Path], keys: Mapping[str, Any]) -> Document:
    """Merge files, and then keys. Paths start from the last file's folder, or the working one."""
    files = [read_yaml(config_file(path)) for path in paths]
    folder = files[-1].path.parent if files else Path()
    given = Document(Path("--config") if files else MAPPING, as_typed(keys))
    return replace(reduce(Document.merged_with, [*files, given]), folder=folder)


def config_file(path: Path) -> Path:
    path = path / "config.yaml" if local_path(path).is_dir() else path
    if not path.exists():
        raise RiskPathsError(
            f"{path}: no such file. Name a configuration, or write one with `riskpaths init DIR`"
        )
    if path.suffix.casefold() in DATA_ENDINGS:
        raise RiskPathsError(
            f"{path}: this is data, and the command needs a YAML configuration that names it. "
            "`riskpaths init --help` offers examples to start from"
        )
    return path
