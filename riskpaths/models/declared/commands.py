"""The starter of the family model, for `init`."""

from pathlib import Path

import click

from riskpaths import registry
from riskpaths.cli.starters import CONFIG, copy_of, init

_PERIODS = {  # the built-in cohort that each generation follows
    (1960, 1969): "born_1960_69",
    (1975, 1984): "born_1975_84",
    (1985, 1994): "born_1975_84",
}
_WOMEN_IN_EACH = 4000


def add_to(commands: click.Group) -> None:
    files = {
        CONFIG: copy_of(Path(__file__).with_name("survey") / "starter.yaml"),
        "family.yaml": copy_of(registry.declarations()["family"]),
        "women.csv": _write_survey,
    }
    init.offer(
        "family",
        lambda _: files,
        is_flag=True,
        help="Write a simulated survey of all unions and births to DIR/women.csv, and fit the "
        "model in DIR/family.yaml to it.",
    )


def _write_survey(path: Path) -> None:
    import numpy as np

    from riskpaths.files.text import Inputs
    from riskpaths.files.writing import write_csv
    from riskpaths.models.declared.rates import rates_from
    from riskpaths.models.declared.readers.files import read_declaration
    from riskpaths.models.declared.readers.library import DeclaredLibrary
    from riskpaths.models.declared.survey.invented import Generation, invented_survey

    file, generations = read_declaration("family", Inputs()), []
    for born, period in _PERIODS.items():
        rates = rates_from(file.declaration, DeclaredLibrary(file).data("usa", period))
        generations.append(Generation(rates, born, _WOMEN_IN_EACH))
    columns = invented_survey(generations, year=2020, text=True)
    write_csv(path, [{**columns, "source": np.full(len(columns["birth"]), "simulated", object)}])
