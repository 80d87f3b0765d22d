""".dat files: `double Name[DIMENSION] = { 0.1, (2) 0.2 };` inside `parameters { };`."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.models.life_course.readers.openmpp.cells import read_cell
from riskpaths.models.life_course.readers.openmpp.layout import (
    BY_FOLDED_NAME,
    DIMENSIONS,
    FlatValues,
    size,
)

_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_OPENING = re.compile(r"\bparameters\s*\{", re.IGNORECASE)
_NAME = re.compile(r"\b(\w+)\s*(?:\[[^\[\]]*\]\s*)*=")
_END = re.compile(r"[;=]|\Z")
_TOKEN = re.compile(r"\(\s*(\d{1,9})\s*\)|[{},]|[^\s{},(]+|\(")
_DEEPEST = 5


def _without_comments(content: str) -> str:
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), content)


def is_dat(content: str) -> bool:
    return bool(_OPENING.search(_without_comments(content)))


def read_dat(path: Path, content: str) -> dict[str, list[float]]:
    """Return the parameters of RiskPaths that a file sets. Run settings are passed over."""
    code = _without_comments(content)
    found: dict[str, list[float]] = {}
    problems = []
    for assignment in _NAME.finditer(code):
        typed, end = assignment[1], _END.search(code, assignment.end())
        name = BY_FOLDED_NAME.get(typed.casefold())
        try:
            if not name:
                if near := difflib.get_close_matches(typed.casefold(), BY_FOLDED_NAME, 1, 0.85):
                    raise RiskPathsError(
                        f"unknown '{typed}'. Did you mean '{BY_FOLDED_NAME[near[0]]}'?"
                    )
                continue
            if name in found:
                raise RiskPathsError(f"{name} is set twice. Keep one")
            if not end or end[0] != ";":
                raise RiskPathsError(f"{name} does not end. Close it with a semicolon")
            found[name] = _cells(name, code[assignment.end() : end.start()])
        except RiskPathsError as error:
            line = code.count("\n", 0, assignment.start()) + 1
            problems.append(f"{path}, line {line}: {error}")
            if len(problems) > 1000:
                break
    if not problems and code.count("{") != code.count("}"):
        problems.append(f"{path}: a brace or a comment is never closed. Is the file cut short?")
    refuse(problems)
    return found


def _cells(name: str, text: str) -> list[float]:
    wanted = size(name)
    lists: list[list[float]] = [[]]
    repeats, repeat = [], 1
    for token in _TOKEN.finditer(text):
        if token[1]:
            repeat = int(token[1])
        elif token[0] == "{" and len(lists) < _DEEPEST:
            lists.append([])
            repeats.append(repeat)
            repeat = 1
        elif token[0] != ",":
            closing = token[0] == "}" and repeats
            cells = lists.pop() if closing else [read_cell(name, token[0])]
            times = repeats.pop() if closing else repeat
            if len(lists[-1]) + len(cells) * times > wanted:
                raise RiskPathsError(
                    f"{name} has more than its {wanted} values. Check the repeat counts, "
                    "and write decimals with a point"
                )
            lists[-1] += cells * times
            repeat = 1
    if repeats or len(lists[0]) != wanted:
        raise RiskPathsError(
            f"{name} has {sum(map(len, lists))} values in unclosed braces. Close them"
            if repeats
            else f"{name} has {len(lists[0])} values. Give all {wanted}"
        )
    return lists[0]


def dat_text(parameters: Mapping[str, FlatValues]) -> str:
    """Return a .dat file."""
    lines = ["parameters {"]
    for name, cells in parameters.items():
        if name == "CanDie":
            lines.append(f"    logical CanDie = {'TRUE' if cells[0] else 'FALSE'};")
        else:
            dimensions = "".join(f"[{dimension.name}]" for dimension in DIMENSIONS[name])
            rows = (", ".join(map(repr, cells[i : i + 6])) for i in range(0, len(cells), 6))
            lines += [
                f"    double {name}{dimensions} = {{",
                *(f"        {r}," for r in rows),
                "    };",
            ]
    return "\n".join([*lines, "};", ""])
