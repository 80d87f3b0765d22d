"""The commands that start, check and run a project."""

import os
import shlex
import sys
from pathlib import Path

import click

from riskpaths.errors import RiskPathsError

PATH = click.Path(path_type=Path)
config_argument = click.argument("config", type=PATH, default="config.yaml")
cores_option = click.option(
    "--cores",
    type=click.IntRange(min=1),
    default=lambda: len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count(),
    help="Cores to use on this machine. The default is all of them.",
)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
def init(folder: Path) -> None:
    """Write a commented DIR/config.yaml to start from."""
    config = folder / "config.yaml"
    if config.exists():
        raise RiskPathsError(f"{config} exists already. Edit it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    config.write_bytes(Path(__file__).with_name("starter.yaml").read_bytes())
    click.echo(f"Wrote {config}. Edit it, then run: riskpaths run {shlex.quote(str(config))}")


@click.command()
@config_argument
def check(config: Path) -> None:
    """Validate CONFIG, and print each study's scenarios, lives and disk space."""
    from riskpaths.cli.describing import describe
    from riskpaths.study.project import load_project

    project = load_project(config)
    for name in project.plans:
        project.design(name)
    for plan in project.plans.values():
        click.echo(describe(plan))
    click.echo(f"{project.document.path} is valid.")


@click.command()
@config_argument
@cores_option
def run(config: Path, cores: int) -> None:
    """Run what is out of date in CONFIG, and write the report."""
    from riskpaths.pipeline.launching import run_project
    from riskpaths.pipeline.workspace import REPORT
    from riskpaths.study.project import load_project

    project = load_project(config)
    try:
        worked = run_project(project, cores)
    except KeyboardInterrupt:
        click.echo("Stopped. The same command carries on from the finished blocks.", err=True)
        sys.exit(130)
    click.echo(f"{'Done' if worked else 'Nothing to do'}. The report is {project.results / REPORT}")
