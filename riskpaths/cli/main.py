"""The general commands, and those that the models add."""

import atexit
import gc
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from riskpaths import registry
from riskpaths.cli import regeneration
from riskpaths.cli.options import (
    PATH,
    configuration_options,
    cores_option,
    force_option,
    from_a_study,
    scenario_options,
    target_argument,
    writing,
)
from riskpaths.cli.starters import init
from riskpaths.core import limits
from riskpaths.core.digests import WORKFLOW
from riskpaths.errors import INTERRUPTED, STOPPED, RiskPathsError, explained, print_progress, refuse
from riskpaths.version import __version__


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=f"\b\nThe manual starts at {WORKFLOW / 'README.md'}",  # \b keeps the path on one line
)
@click.version_option(__version__)
def commands() -> None:
    """From a survey, published figures or hazards to demographic what-ifs.

    Write a configuration with `riskpaths init DIR`, and run it with `riskpaths run DIR`.
    """


@commands.command()
@configuration_options
def check(config: tuple[Path, ...], keys: dict[str, Any]) -> None:
    """Check CONFIG and its files, and say what each study will do.

    To do so it computes any fit that is out of date, and tries each of your own models.
    It stores nothing. `riskpaths run --dry-run` does neither.
    """
    from riskpaths.pipeline.pipeline import Pipeline
    from riskpaths.pipeline.previews import describe_checking, describe_study, describe_work
    from riskpaths.study.project import load_project

    project = load_project(*config, keys=keys)
    for line in describe_checking(project):
        click.echo(line)
    project.fits.load_or_compute(project.fits.by_name)
    pipeline = Pipeline(project, force=True)  # so that it checks the finished studies too
    pipeline.check()
    fits = project.fits.describe(pipeline.fits)
    for line in (
        *project.describe_models(),
        *project.describe_files(),
        *fits,
        *project.fits.defaults,
    ):
        click.echo(line)
    for study in pipeline.studies.values():
        click.echo("\n".join([describe_study(study.plan), *describe_work(study.plan, project)]))
    pipeline.warn_of_results()
    refuse(project.problems())
    click.echo(f"{project.document.path} is valid.")


@commands.command()
@configuration_options
@cores_option
@click.option(
    "--profile",
    help="A Snakemake profile for the workflow's own jobs: `slurm`, or the path of your own.",
)
@click.option("--force", is_flag=True, help="Recompute everything, even what is up to date.")
@click.option("--dry-run", is_flag=True, help="Say what would run and why, and write nothing.")
def run(
    config: tuple[Path, ...],
    keys: dict[str, Any],
    cores: int,
    profile: str | None,
    force: bool,
    dry_run: bool,
) -> None:
    """Run what is out of date in CONFIG, and write the report."""
    from riskpaths.pipeline.launching import run_here
    from riskpaths.pipeline.pipeline import Pipeline, first_lines
    from riskpaths.pipeline.previews import describe_run
    from riskpaths.report.page import REPORT
    from riskpaths.study.project import load_project

    project = load_project(*config, keys=keys)
    pipeline = Pipeline(project, force=force)
    pipeline.check(calls_models=not dry_run)
    if dry_run:
        click.echo("\n".join(describe_run(pipeline)))
    elif pipeline.is_current():
        for line in project.fits.defaults if project.fits.packaged else ():
            click.echo(line)
        click.echo(f"Nothing to do. The report is {project.results / REPORT}")
    else:
        lines = [*project.describe_files(), *project.fits.describe(project.fits.known)]
        for line in (*first_lines(lines), *project.fits.defaults):
            click.echo(line)
        try:
            run_here(pipeline, cores, profile)
        except KeyboardInterrupt:
            click.echo(STOPPED, err=True)
            sys.exit(INTERRUPTED)
        pipeline.warn_of_results()
        done = "Done in part" if project.problems() else "Done"
        click.echo(f"{done}. The report is {project.results / REPORT}")
    refuse(project.problems())


@commands.command()
@from_a_study
@scenario_options
@click.option("--replicate", type=click.IntRange(min=0), default=0, help="The default is 0.")
@click.option(
    "--women",
    type=click.IntRange(1, limits.WOMEN),
    help="How many lives. The default is the whole replicate, or a few dozen in a picture.",
)
def lives(
    study: Path, target: Path, force: bool, replicate: int, women: int | None, **scenario: Any
) -> None:
    """Write a scenario's lives to OUT.csv or OUT.parquet, or draw them as .svg, .png or .pdf."""
    from riskpaths.store.lives import Scenario, export_lives

    with writing(target, force):
        export_lives(Scenario(study, **scenario), target, replicate, women)


@commands.group()
def export() -> None:
    """Write results or parameters for other programs, or for other people."""


@export.command()
@from_a_study
def tables(study: Path, target: Path, force: bool) -> None:
    """Write the tables of a study or a fit.

    OUT.xlsx gets a sheet for each, OUT.csv gets the main one, and a folder gets them all as CSV.
    """
    from riskpaths.store.exporting import export_tables

    with writing(target, force):
        export_tables(study, target)


@export.command()
@from_a_study
def cube(study: Path, target: Path, force: bool) -> None:
    """Write a study's cube to OUT.nc as NetCDF, or its outcomes to OUT.parquet as a long table."""
    from riskpaths.store.exporting import export_cube

    with writing(target, force):
        export_cube(study, target)


@export.command()
@click.argument("country")
@click.argument("period")
@target_argument
@click.option("--config", type=PATH, help="Also use this configuration's parameters and fits.")
@click.option(
    "--model",
    "typed",
    metavar="MODEL",
    help="A built-in model, or a declaration's file. By default the configuration tells which, "
    f"or else it is {registry.DEFAULT_MODEL}.",
)
@force_option
def cohort(
    country: str, period: str, target: Path, config: Path | None, typed: str | None, force: bool
) -> None:
    """Write a cohort's parameters to OUT.

    If OUT ends in .csv, .tsv or .xlsx, it is a parameter table. If it ends in .dat, or is a
    folder, it is in OpenM++'s format, which a declared model does not have.
    """
    from riskpaths.core.cohorts import Cohort
    from riskpaths.core.model import model_in
    from riskpaths.files.text import Inputs
    from riskpaths.study.project import load_project

    model, name = model_in(typed or registry.DEFAULT_MODEL, Inputs())
    if not (library := model.library()):
        raise RiskPathsError(f"the model {name} has no cohorts. Name another with --model")
    if config:
        project = load_project(config)
        project.fits.load_or_compute(fits := project.fits.upstream_of([(country, period)]))
        if not all(map(project.can_run, fits)):  # its stand-in is no answer
            refuse(project.problems())
        if not typed:
            model = project.model_with((country, period)) or model
        library = project.library_of(model) or library
    with writing(target, force):
        parameters = library.data(country, period)
        model.write_cohort(Cohort(country=country, period=period, parameters=parameters), target)


for command in (init, regeneration.verify, regeneration.diff):
    commands.add_command(command)
for command in (regeneration.config, regeneration.package):
    export.add_command(command)
for package in (*registry.MODELS.values(), registry.DECLARED_MODEL):
    if find_spec(f"{package}.commands"):
        import_module(f"{package}.commands").add_to(commands)


def main() -> None:
    """Run a command, and tell of the user's mistakes without a traceback."""
    gc.set_threshold(100_000)  # imports make many objects, and little garbage
    atexit.register(gc.freeze)
    print_progress()
    with explained():
        commands(prog_name="riskpaths")
