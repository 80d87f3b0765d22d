"""The life course's commands: `init`, `lives`, `export cohort` and `export openmpp`."""

import re
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import (
    PATH,
    force_option,
    from_a_study,
    target_argument,
    together,
    writing,
)
from riskpaths.core import limits
from riskpaths.errors import RiskPathsError, quoted, refuse

_STARTER_COHORT = re.compile(r"^countries:.*\nperiods:.*\n", re.MULTILINE)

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


def add_to(commands: click.Group) -> None:
    export = commands.commands["export"]
    assert isinstance(export, click.Group)
    commands.add_command(init)
    commands.add_command(lives)
    export.add_command(cohort)
    export.add_command(openmpp)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--cohort",
    nargs=2,
    metavar="COUNTRY PERIOD",
    help="Also write this built-in cohort to DIR/rates.csv, to edit into your own.",
)
@click.option(
    "--survey", is_flag=True, help="Write a simulated survey to DIR/women.csv, and fit it."
)
def init(folder: Path, cohort: tuple[str, str] | None, survey: bool) -> None:
    """Write a commented DIR/config.yaml to start from."""
    if cohort and survey:
        raise RiskPathsError("--cohort and --survey write different examples. Choose one")
    config, table = folder / "config.yaml", folder / ("women.csv" if survey else "rates.csv")
    for path in (config, table) if cohort or survey else (config,):
        if path.exists():
            raise RiskPathsError(f"{path} exists already. Edit it, or choose another folder")
    text = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")
    if cohort:
        from riskpaths.models.life_course.exporting import export_cohort
        from riskpaths.models.life_course.readers.library import CohortLibrary

        export_cohort(CohortLibrary().cohort(*cohort), *cohort, table)
        own = "countries: [{}]\nperiods: [{}]\nparameters:\n  - path: rates.csv\n"
        text = _STARTER_COHORT.sub(own.format(*cohort), text)
    if survey:
        from riskpaths.files.writing import write_csv
        from riskpaths.models.life_course.readers.library import CohortLibrary
        from riskpaths.models.life_course.survey.invented import invented_survey

        library = CohortLibrary()
        periods = (library.cohort("bulgaria", period) for period in library.defaults["periods"])
        write_csv(table, [invented_survey(*periods)])
        text = (Path(__file__).with_name("survey") / "starter.yaml").read_text(encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(text, encoding="utf-8")
    written = f"{config} and {table}. Edit them" if cohort or survey else f"{config}. Edit it"
    click.echo(f"Wrote {written}, then run: riskpaths run {quoted(str(config))}")


@click.command()
@from_a_study
@scenario_options
def openmpp(study: Path, target: Path, force: bool, **scenario: Any) -> None:
    """Write a scenario's seven tables to the folder OUT, in OpenM++'s layout."""
    from riskpaths.models.life_course.exporting import Scenario, export_openmpp_tables

    with writing(target, force):
        export_openmpp_tables(Scenario(study, **scenario), target)


@click.command()
@click.argument("country")
@click.argument("period")
@target_argument
@click.option("--config", type=PATH, help="Also use this configuration's parameters and fits.")
@force_option
def cohort(country: str, period: str, target: Path, config: Path | None, force: bool) -> None:
    """Write a cohort's parameters to OUT.

    If OUT ends in .csv, .tsv or .xlsx, it is a parameter table. If it ends in .dat, or is a
    folder, it is in OpenM++'s format.
    """
    from riskpaths.models.life_course.exporting import export_cohort
    from riskpaths.models.life_course.readers.library import CohortLibrary
    from riskpaths.study.project import load_project

    library = CohortLibrary()
    if config:
        project = load_project(config)
        project.fits.load_or_compute(fits := project.fits.upstream_of([(country, period)]))
        if not all(map(project.can_run, fits)):  # its stand-in is no answer
            refuse(project.problems())
        library = project.shared(library)
    with writing(target, force):
        export_cohort(library.cohort(country, period), country, period, target)


@click.command()
@from_a_study
@scenario_options
@click.option("--replicate", type=click.IntRange(min=0), default=0, help="The default is 0.")
@click.option(
    "--women",
    type=click.IntRange(1, limits.WOMEN),
    help="How many women. The default is the whole replicate, or 36 in a picture.",
)
def lives(
    study: Path, target: Path, force: bool, replicate: int, women: int | None, **scenario: Any
) -> None:
    """Write a scenario's women to OUT.csv or OUT.parquet, or draw them as .svg, .png or .pdf."""
    from riskpaths.models.life_course.exporting import Scenario, export_lives

    with writing(target, force):
        export_lives(Scenario(study, **scenario), target, replicate, women)
