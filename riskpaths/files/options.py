"""What a user may say about a table, to choose it from among others and to name its columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import yaml

from riskpaths.errors import RiskPathsError, quoted

Where = Mapping[str, Any]  # for each column, a value or several
ColumnNames = Mapping[str, Any]  # for each of our names, theirs


class CommandsFile(str):
    """A path that was given to a command, so that a message shows options as flags."""


@dataclass(frozen=True)
class TableOptions:
    sheet: str | None = None
    encoding: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    typed_in: Literal["yaml", "python", "command"] = "yaml"

    def example(self, key: Literal["where", "columns"], pairs: Mapping[str, str]) -> str:
        """Show an option as the user would type it."""
        pairs = {**self.columns, **pairs} if key == "columns" else pairs
        if self.typed_in == "python":
            return f"`{key}={dict(pairs)!r}`"
        if self.typed_in == "command":
            flag = f"--{key.removesuffix('s')}"
            flags = " ".join(f"{flag} {quoted(f'{a}={b}')}" for a, b in pairs.items())
            return f"`{flags}`"
        entries = ", ".join(f"{_in_yaml(a)}: {_in_yaml(b)}" for a, b in pairs.items())
        return f"`{key}: {{{entries}}}`"

    def listed(self, key: str, values: Iterable[str]) -> str:
        """Show a key with a list as the user would type it."""
        if self.typed_in == "python":
            return f"`{key}={list(values)!r}`"
        return f"`{key}: [{', '.join(map(_in_yaml, values))}]`"


def _in_yaml(text: str) -> str:
    listed = yaml.safe_dump([str(text)], default_flow_style=True, allow_unicode=True, width=10**6)
    return text if text.removeprefix("-").isdigit() else listed.strip()[1:-1]


def table_options(
    sheet: object = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
    typed_in: Literal["yaml", "python", "command"] = "python",
) -> TableOptions:
    """Check options that may hold numbers and single values, and return them as text."""
    for key, given in (("where", where), ("columns", columns)):
        if not isinstance(given, Mapping | None):
            raise RiskPathsError(f"{key} is {given!r:.40}. Give a column and its value, in {{ }}")

    def several(values: Any) -> tuple[str, ...]:
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        return tuple(map(_as_text, values if listed else [values]))

    return TableOptions(
        None if sheet is None else _as_text(sheet),
        encoding,
        {_as_text(column): several(values) for column, values in (where or {}).items()},
        {_as_text(ours): _as_text(theirs) for ours, theirs in (columns or {}).items()},
        typed_in,
    )


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return str(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
