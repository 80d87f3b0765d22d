"""Arguments and options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from riskpaths.core.limits import CORES, available_cores
from riskpaths.errors import RiskPathsError

PATH = click.Path(path_type=Path)
config_argument = click.argument("config", type=PATH, default="config.yaml")
study_argument = click.argument("study", metavar="STUDY_DIR", type=PATH)
target_argument = click.argument("target", metavar="OUT", type=PATH)
force_option = click.option("--force", is_flag=True, help="Replace what is there.")
cores_option = click.option(
    "--cores",
    type=click.IntRange(1, CORES),
    default=available_cores,
    help="Cores to use on this machine. The default is all of them.",
)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


from_a_study = together(study_argument, target_argument, force_option)


@contextmanager
def writing(target: Path, force: bool) -> Iterator[None]:
    """Keep what is at a target unless told not to, and say what was written."""
    empty = target.is_dir() and not any(target.iterdir())
    if target.exists() and not (force or empty):
        raise RiskPathsError(f"{target} exists already. Choose another name, or add --force")
    yield
    click.echo(f"Wrote {target}")
