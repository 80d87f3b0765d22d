"""The commands that take data out."""

from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import (
    PATH,
    force_option,
    scenario_options,
    study_argument,
    target_argument,
    together,
    writing,
)
from riskpaths.core import limits

from_a_study = together(study_argument, target_argument, force_option)


@click.group()
def export() -> None:
    """Write results or parameters for other programs."""


@export.command()
@from_a_study
def tables(study: Path, target: Path, force: bool) -> None:
    """Write a study's tables to OUT.xlsx, or as CSV files to the folder OUT."""
    from riskpaths.store.exporting import export_tables

    with writing(target, force):
        export_tables(study, target)


@export.command()
@from_a_study
def cube(study: Path, target: Path, force: bool) -> None:
    """Write a study's cube to OUT.nc, as NetCDF."""
    from riskpaths.store.exporting import export_cube

    with writing(target, force):
        export_cube(study, target)


@export.command()
@from_a_study
@scenario_options
def openmpp(study: Path, target: Path, force: bool, **scenario: Any) -> None:
    """Write a scenario's seven tables to the folder OUT, in OpenM++'s layout."""
    from riskpaths.exporting.openmpp_tables import export_openmpp_tables
    from riskpaths.exporting.scenarios import Scenario

    with writing(target, force):
        export_openmpp_tables(Scenario(study, **scenario), target)


@export.command()
@click.argument("country")
@click.argument("period")
@target_argument
@click.option("--config", type=PATH, help="Take in this configuration's own parameters too.")
@force_option
def cohort(country: str, period: str, target: Path, config: Path | None, force: bool) -> None:
    """Write a cohort's parameters to OUT.

    OUT.csv, OUT.tsv and OUT.xlsx get our table. OUT.dat and a folder get OpenM++'s files.
    """
    from riskpaths.exporting.cohorts import export_cohort
    from riskpaths.models.life_course.readers.library import Library
    from riskpaths.study.project import load_project

    library = load_project(config).library if config else Library()
    with writing(target, force):
        export_cohort(library.cohort(country, period), country, period, target)


@click.command()
@from_a_study
@scenario_options
@click.option("--replicate", type=click.IntRange(min=0), default=0, help="The default is 0.")
@click.option(
    "--women",
    type=click.IntRange(1, limits.WOMEN),
    help="How many, from the first. The default is all of the replicate's, or 36 in a picture.",
)
def lives(
    study: Path, target: Path, force: bool, replicate: int, women: int | None, **scenario: Any
) -> None:
    """Write a scenario's women to OUT.csv or OUT.parquet, or draw them in OUT.svg or OUT.png."""
    from riskpaths.exporting.scenarios import Scenario
    from riskpaths.models.life_course.exporting import export_lives

    with writing(target, force):
        export_lives(Scenario(study, **scenario), target, replicate, women)
