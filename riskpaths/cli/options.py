"""Arguments and options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import click

from riskpaths.core.limits import CORES, available_cores
from riskpaths.errors import RiskPathsError


class _LocalPath(click.Path):
    def convert(self, value: Any, param: Any, context: Any) -> Any:
        from riskpaths.files.text import local_path

        return super().convert(local_path(value), param, context)


PATH = _LocalPath(path_type=Path)
study_argument = click.argument("study", metavar="STUDY_DIR", type=PATH)
target_argument = click.argument("target", metavar="OUT", type=PATH)
force_option = click.option("--force", is_flag=True, help="Replace what is there.")
cores_option = click.option(
    "--cores",
    type=click.IntRange(1, CORES),
    default=available_cores,
    help="Cores to use on this machine. The default is all of them.",
)


def _pairs(texts: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"write NAME=VALUE, not '{text}'")
        yield name.strip(), value.strip()


def _values_by_column(_: Any, __: Any, texts: tuple[str, ...]) -> dict[str, list[str]]:
    pairs = list(_pairs(texts))
    return {column: [value for name, value in pairs if name == column] for column, _ in pairs}


where_option = click.option(
    "--where",
    metavar="COLUMN=VALUE",
    multiple=True,
    callback=_values_by_column,
    help="Read only these rows. Repeat it for more columns or values.",
)
column_option = click.option(
    "--column",
    "columns",
    metavar="OURS=THEIRS",
    multiple=True,
    callback=lambda _, __, texts: dict(_pairs(texts)),
    help="Give the table's own name for a column.",
)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _keys(_: Any, __: Any, texts: tuple[str, ...]) -> dict[str, Any]:
    if not texts:
        return {}
    from riskpaths.files.yaml_file import Document, parse_yaml

    source = Path("--config")
    each = (Document(source, {k: parse_yaml(x.encode(), source).content}) for k, x in _pairs(texts))
    return dict(reduce(Document.merged_with, each).content)


keys_option = click.option(
    "--config",
    "keys",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_keys,
    help="Set a top-level key. Keys and later files are merged into the first CONFIG.",
)
configuration_options = together(
    click.argument(
        "config", type=PATH, nargs=-1, callback=lambda _, __, given: given or [Path("config.yaml")]
    ),
    keys_option,
)
from_a_study = together(study_argument, target_argument, force_option)
scenario_options = together(
    click.option("--country", help="The country, if the study has several."),
    click.option("--period", help="The period, if the study has several."),
    click.option(
        "--perturbation",
        type=click.IntRange(min=0),
        default=0,
        help="The perturbation's number in summary.csv. The default, 0, is the unperturbed case.",
    ),
)


@contextmanager
def writing(target: Path, force: bool) -> Iterator[None]:
    """Keep what is at a target unless told not to, and say what was written."""
    empty = target.is_dir() and not any(target.iterdir())
    if target.exists() and not (force or empty):
        raise RiskPathsError(f"{target} exists already. Choose another name, or add --force")
    yield
    click.echo(f"Wrote {target}")
