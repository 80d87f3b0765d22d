"""The commands that start, check and run a project."""

import re
import shlex
import sys
from pathlib import Path

import click

from riskpaths.cli.options import PATH, config_argument, cores_option, study_argument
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
    text = (Path(__file__).parents[1] / "models/life_course/starter.yaml").read_text(
        encoding="utf-8"
    )
    if cohort:
        from riskpaths.exporting.cohorts import export_cohort
        from riskpaths.models.life_course.readers.library import Library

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
    from riskpaths.pipeline.readiness import check_project
    from riskpaths.pipeline.workspace import StudyWork, Workspace
    from riskpaths.study.project import load_project

    project = load_project(config)
    workspace = Workspace(project.results)
    check_project(project, [StudyWork(workspace, plan) for plan in project.plans.values()])
    for line in describe_parameters(project):
        click.echo(line)
    for plan in project.plans.values():
        click.echo(describe(plan))
    click.echo(f"{project.document.path} is valid.")


@click.command()
@config_argument
@cores_option
@click.option(
    "--profile",
    help="A Snakemake profile for the workflow's own jobs: `slurm`, or the path of your own.",
)
def run(config: Path, cores: int, profile: str | None) -> None:
    """Run what is out of date in CONFIG, and write the report."""
    from riskpaths.pipeline.launching import run_project
    from riskpaths.pipeline.workspace import REPORT
    from riskpaths.study.project import load_project

    project = load_project(config)
    try:
        worked = run_project(project, cores, profile)
    except KeyboardInterrupt:
        click.echo("Stopped. The same command carries on from the finished blocks.", err=True)
        sys.exit(130)
    click.echo(f"{'Done' if worked else 'Nothing to do'}. The report is {project.results / REPORT}")


@click.command()
@study_argument
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    metavar="N",
    help="Recompute only N evenly spread blocks. Every checksum is still checked.",
)
@cores_option
def verify(study: Path, sample: int | None, cores: int) -> None:
    """Check a result against its manifest, and recompute it.

    The exit status is 0 for the same bits, 3 for differences within the tolerance after a change
    of version or platform, and 1 for damage or any other difference.
    """
    from riskpaths.store import verification as verdict

    status, lines = verdict.verify(study, sample, cores)
    click.echo("\n".join(lines))
    sys.exit(status)
