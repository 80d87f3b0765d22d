"""The commands that start, check and run a project."""

import re
import shlex
import sys
from pathlib import Path

import click

from riskpaths.cli.options import PATH, config_argument, cores_option
from riskpaths.errors import RiskPathsError

_STARTER_COHORT = re.compile(r"^countries:.*\nperiods:.*\n", re.MULTILINE)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--cohort",
    nargs=2,
    metavar="COUNTRY PERIOD",
    help="Also write this built-in cohort to DIR/rates.csv, to edit into your own.",
)
def init(folder: Path, cohort: tuple[str, str] | None) -> None:
    """Write a commented DIR/config.yaml to start from."""
    config, rates = folder / "config.yaml", folder / "rates.csv"
    for path in (path for path in (config, rates)[: 2 if cohort else 1] if path.exists()):
        raise RiskPathsError(f"{path} exists already. Edit it, or choose another folder")
    text = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")
    if cohort:
        from riskpaths.exporting.cohorts import export_cohort
        from riskpaths.formats.cohorts import Library

        export_cohort(Library().cohort(*cohort), *cohort, rates)
        own = "countries: [{}]\nperiods: [{}]\nparameters:\n  - path: rates.csv\n"
        text = _STARTER_COHORT.sub(own.format(*cohort), text)
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(text, encoding="utf-8")
    written = f"{config} and {rates}. Edit them" if cohort else f"{config}. Edit it"
    click.echo(f"Wrote {written}, then run: riskpaths run {shlex.quote(str(config))}")


@click.command()
@config_argument
def check(config: Path) -> None:
    """Validate CONFIG, and print each study's scenarios, lives and disk space."""
    from riskpaths.cli.describing import describe, describe_parameters
    from riskpaths.study.project import load_project

    project = load_project(config)
    for name in project.plans:
        project.design(name)
    for line in describe_parameters(project):
        click.echo(line)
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
