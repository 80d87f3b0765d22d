"""The life course's commands: `init` and `export openmpp`."""

import re
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import (
    PATH,
    from_a_study,
    scenario_options,
    writing,
)
from riskpaths.errors import RiskPathsError, quoted

_STARTER_COHORT = re.compile(r"^countries:.*\nperiods:.*\n", re.MULTILINE)


def add_to(commands: click.Group) -> None:
    export = commands.commands["export"]
    assert isinstance(export, click.Group)
    commands.add_command(init)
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
    from riskpaths.models.life_course.exporting import export_openmpp_tables
    from riskpaths.models.life_course.model import MODEL
    from riskpaths.store.lives import Scenario
    from riskpaths.store.manifest import Manifest

    with writing(target, force):
        if (plan := Manifest.read(study).configuration).model.has_lives and plan.model is not MODEL:
            raise RiskPathsError(
                f"{study}: OpenM++'s seven tables are those of RiskPaths, but this study's model "
                f"is {plan.study.model}. Use `riskpaths export tables` or `riskpaths export cube`"
            )
        export_openmpp_tables(Scenario(study, **scenario), target)
