"""The life course's starters for `init`, and its command `export openmpp`."""

import re
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import from_a_study, scenario_options, writing
from riskpaths.cli.starters import CONFIG, Files, copy_of, init
from riskpaths.errors import RiskPathsError

_STARTER = Path(__file__).with_name("starter.yaml")
_SURVEY_STARTER = Path(__file__).with_name("survey") / "starter.yaml"
_STARTER_COHORT = re.compile(r"^countries:.*\nperiods:.*\n", re.MULTILINE)


def add_to(commands: click.Group) -> None:
    export = commands.commands["export"]
    assert isinstance(export, click.Group)
    export.add_command(openmpp)
    init.plain = {CONFIG: copy_of(_STARTER)}
    init.offer(
        "cohort",
        _with_a_cohort,
        nargs=2,
        metavar="COUNTRY PERIOD",
        help="Also write this built-in cohort to DIR/rates.csv, to edit into your own.",
    )
    init.offer(
        "survey",
        lambda _: {CONFIG: copy_of(_SURVEY_STARTER), "women.csv": _write_survey},
        is_flag=True,
        help="Write a simulated survey to DIR/women.csv, and fit it.",
    )


def _with_a_cohort(names: tuple[str, str]) -> Files:
    from riskpaths.models.life_course.exporting import export_cohort
    from riskpaths.models.life_course.readers.library import CohortLibrary

    own = "countries: [{}]\nperiods: [{}]\nparameters:\n  - path: rates.csv\n".format(*names)
    cohort = CohortLibrary().cohort(*names)
    text = _STARTER_COHORT.sub(own, _STARTER.read_text(encoding="utf-8"))
    return {
        CONFIG: lambda path: path.write_text(text, encoding="utf-8"),
        "rates.csv": lambda path: export_cohort(cohort, *names, path),
    }


def _write_survey(path: Path) -> None:
    from riskpaths.files.writing import write_csv
    from riskpaths.models.life_course.readers.library import CohortLibrary
    from riskpaths.models.life_course.survey.invented import invented_survey

    library = CohortLibrary()
    periods = (library.cohort("bulgaria", period) for period in library.defaults["periods"])
    write_csv(path, [invented_survey(*periods)])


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
