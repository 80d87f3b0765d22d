"""The commands that check, compare and hand on results."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import (
    PATH,
    cores_option,
    force_option,
    keys_option,
    study_argument,
    writing,
)
from riskpaths.errors import RiskPathsError, explained

_CANNOT_COMPARE = 2  # as for the system's `diff`


@click.command()
@click.argument("results", metavar="RESULTS", type=PATH)
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    metavar="N",
    help="Recompute only N evenly spread blocks. Every checksum is still checked.",
)
@cores_option
@click.option("--trust", is_flag=True, help="Run a user's model that is stored with the result.")
def verify(results: Path, sample: int | None, cores: int, trust: bool) -> None:
    """Check a study, a results folder or a package against its checksums, and recompute it.

    The exit status is 0 for the same bits, 3 for differences within the tolerance after a change
    of version or platform or for those due to a correction, 4 for intact files that were not
    recomputed, and 1 for damage or any other difference. Of several, it is the last of these.
    """
    from riskpaths.regeneration import received

    status, lines = received.verify(results, sample, cores, trust=trust)
    click.echo("\n".join(lines))
    sys.exit(status)


@click.command()
@click.argument("first", metavar="A", type=PATH)
@click.argument("second", metavar="B", type=PATH)
def diff(first: Path, second: Path) -> None:
    """Compare two studies: what went in, and what came out.

    A and B may also be two fits, results folders or packages. The exit status is 0 if they are
    the same, 1 if not, and 2 if they cannot be compared. No model is run.
    """
    from riskpaths.regeneration.comparing import compare

    with explained(_CANNOT_COMPARE):
        is_same, lines = compare(first, second)
    click.echo("\n".join(lines))
    sys.exit(int(not is_same))


@click.command()
@study_argument
@click.argument("folder", metavar="DIR", type=PATH)
@force_option
def config(study: Path, folder: Path, force: bool) -> None:
    """Write DIR/config.yaml and its files, from which `riskpaths run` gives a study again."""
    from riskpaths.regeneration.configuration import export_config

    with writing(folder, force):
        notes = export_config(study, folder)
    for note in notes:
        click.echo(note)


@click.command()
@click.argument("config", type=PATH, nargs=-1)
@click.argument("target", metavar="OUT.zip", type=PATH)
@keys_option
@click.option("--with-surveys", is_flag=True, help="Put in the surveys, with their records.")
@click.option("--author", multiple=True, help="A name for the metadata. Repeat it for more.")
@click.option("--licence", "--license", help="The licence of the package, such as CC-BY-4.0.")
@click.option("--date", type=click.DateTime(["%Y-%m-%d"]), help="Its date of publication.")
@force_option
def package(
    config: tuple[Path, ...],
    target: Path,
    keys: dict[str, Any],
    with_surveys: bool,
    author: tuple[str, ...],
    licence: str | None,
    date: datetime | None,
    force: bool,
) -> None:
    """Pack CONFIG with its inputs, results and software, for an archive or a referee.

    A survey stays out, and the rates that were fitted to it stand in. Each of your own models is
    tried from the packed files.
    """
    from riskpaths.regeneration.crate import Publication
    from riskpaths.regeneration.packing import export_package
    from riskpaths.study.project import load_project

    if target.suffix.casefold() != ".zip":
        raise RiskPathsError(f"{target}: the last name is the package's, and must end in .zip")
    publication = Publication(author, licence, date.date().isoformat() if date else None)
    with writing(target, force):
        project = load_project(*config or [Path("config.yaml")], keys=keys)
        notes = export_package(project, target, publication, with_surveys=with_surveys)
    for note in notes:
        click.echo(note)
