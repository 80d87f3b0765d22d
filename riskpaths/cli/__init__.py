"""The `riskpaths` command. Each subcommand imports its libraries only when it runs."""

import atexit
import gc
import logging
import sys

import click

from riskpaths.cli import exporting, running
from riskpaths.errors import explained
from riskpaths.models.abortion import commands as abortion


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="riskpaths")
def commands() -> None:
    """Demographic scenario sweeps: one YAML file in; cubes, tables and a report out."""


for command in (
    running.init,
    running.check,
    running.run,
    running.verify,
    exporting.lives,
    exporting.export,
    abortion.abortion,
):
    commands.add_command(command)


def main() -> None:
    """Run a command, and tell of the user's mistakes without a traceback."""
    gc.set_threshold(100_000)  # imports make many objects, and little garbage
    atexit.register(gc.freeze)
    log = logging.getLogger("riskpaths")
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler(sys.stdout))
    with explained():
        commands(prog_name="riskpaths")
