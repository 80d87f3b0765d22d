"""The command `init`. Each model offers its own starters, with an option for each."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from riskpaths.cli.options import PATH
from riskpaths.errors import RiskPathsError, listing, quoted

CONFIG = "config.yaml"
Writer = Callable[[Path], object]
Files = Mapping[str, Writer]  # by their names, of which one is CONFIG


def copy_of(source: Path) -> Writer:
    return lambda path: path.write_bytes(source.read_bytes())


class InitCommand(click.Command):
    plain: Files  # what is written with no option

    def __init__(self) -> None:
        super().__init__(
            "init",
            callback=self._write,
            params=[click.Argument(["folder"], metavar="DIR", type=PATH)],
            help=f"Write a commented DIR/{CONFIG} to start from.",
        )
        self._starters: dict[str, Callable[[Any], Files]] = {}

    def offer(self, name: str, starter: Callable[[Any], Files], **option: Any) -> None:
        """Add the option --name, whose value goes to `starter`."""
        self.params.append(click.Option([f"--{name}"], **option))
        self._starters[name] = starter

    def _write(self, folder: Path, **options: Any) -> None:
        chosen = [name for name in self._starters if options[name]]
        if chosen[1:]:
            named = listing(f"--{name}" for name in chosen)
            raise RiskPathsError(f"{named} write different examples. Choose one")
        files = self._starters[chosen[0]](options[chosen[0]]) if chosen else self.plain
        for path in (folder / name for name in files):
            if path.exists():
                raise RiskPathsError(f"{path} exists already. Edit it, or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, write in files.items():
            write(folder / name)
        click.echo(
            f"Wrote {listing(str(folder / name) for name in files)}. "
            f"Edit {'them' if len(files) > 1 else 'it'}, "
            f"then run: riskpaths run {quoted(str(folder / CONFIG))}"
        )


init = InitCommand()
