"""The abortion tools, as commands."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import PATH, column_option, force_option, together, where_option, writing
from riskpaths.files.options import CommandsFile

_table_arguments = together(
    click.argument("table", type=CommandsFile),
    click.option("--out", type=PATH, help="Write a .csv or .xlsx file, and print nothing."),
    click.option("--sheet", help="The sheet to read, if a workbook has several tables."),
    click.option("--encoding", help="The file's encoding, if it cannot be detected."),
    where_option,
    column_option,
    force_option,
)


@click.group()
def abortion() -> None:
    """Work on your own table of abortion rates."""


def add_to(commands: click.Group) -> None:
    commands.add_command(abortion)


def _run(tool: str, out: Path | None, force: bool, **options: Any) -> None:
    from riskpaths.files.workbooks import write_table
    from riskpaths.models.abortion import api

    if out is None:
        found = getattr(api, tool)(**options)
        click.echo(found.to_string(index=False, float_format="{:.4f}".format))
        return
    with writing(out, force):
        found = getattr(api, tool)(**options)
        write_table(out, tool, {name: column.to_numpy() for name, column in found.items()})


@abortion.command()
@_table_arguments
def standard(**options: Any) -> None:
    """Give the natural standard, from the columns age, births, women and in_union."""
    _run("natural_standard", **options)


@abortion.command()
@_table_arguments
@click.option("--clusters", type=click.IntRange(min=1), default=3, help="The default is 3.")
@click.option("--dendrogram", type=PATH, help="Draw the tree in this .svg, .png or .pdf file.")
def classify(**options: Any) -> None:
    """Cluster patterns, and name the type nearest to each."""
    picture = options["dendrogram"]
    with writing(picture, options["force"]) if picture else nullcontext():
        _run("classify_abortion", **options)


@abortion.command()
@_table_arguments
@click.option(
    "--last-age", type=int, default=45, help="Where the oldest group ends. The default is 45."
)
def graduate(**options: Any) -> None:
    """Give rates by single year of age."""
    _run("graduate_abortion", **options)


@abortion.command()
@_table_arguments
@click.option("--standard", default="general", help="The type to fit to. The default is general.")
def fit(**options: Any) -> None:
    """Fit the relational model's alpha and beta."""
    _run("fit_abortion", **options)
