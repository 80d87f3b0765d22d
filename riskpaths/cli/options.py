"""Arguments and options that several commands share."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from riskpaths.errors import RiskPathsError

PATH = click.Path(path_type=Path)
config_argument = click.argument("config", type=PATH, default="config.yaml")
study_argument = click.argument("study", metavar="STUDY_DIR", type=PATH)
target_argument = click.argument("target", metavar="OUT", type=PATH)
force_option = click.option("--force", is_flag=True, help="Replace what is there.")
cores_option = click.option(
    "--cores",
    type=click.IntRange(min=1),
    default=lambda: len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count(),
    help="Cores to use on this machine. The default is all of them.",
)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


scenario_options = together(
    click.option("--country", help="Needed where the study has several."),
    click.option("--period", help="Needed where the study has several."),
    click.option(
        "--perturbation",
        type=click.IntRange(min=0),
        default=0,
        help="Its number in summary.csv. The default, 0, is the unperturbed case.",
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
