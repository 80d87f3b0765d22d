"""A set of OpenM++ parameters: one file, or a folder in which the kinds may be mixed."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.grids import read_grids
from riskpaths.files.text import decode, read_bytes
from riskpaths.files.writing import write_csv, write_text
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.openmpp.cells import SubValues
from riskpaths.models.life_course.readers.openmpp.csv_files import (
    labelled_table,
    read_bare,
    read_labelled,
)
from riskpaths.models.life_course.readers.openmpp.dat import dat_text, read_dat
from riskpaths.models.life_course.readers.openmpp.layout import (
    BY_FOLDED_NAME,
    from_openmpp,
    to_openmpp,
)

MAX_BYTES = 20_000_000
_TABLES = (".csv", ".tsv", ".xlsx")
_DAT = (".dat", ".odat")


def parameter_named_by(path: Path) -> str | None:
    """Return the parameter that a file such as ProbMort.id.csv holds."""
    stem = path.stem.casefold().removesuffix(".id").removesuffix(".value")
    return BY_FOLDED_NAME.get(stem) if path.suffix.casefold() in _TABLES else None


def read_openmpp(
    path: Path, sub_id: int | None, encoding: str | None, sheet: str | None = None
) -> dict[str, Any]:
    """Return the parameters that a file or folder sets, under our names."""
    files = _files_in(path) if path.is_dir() else [path]
    found: dict[str, tuple[Path, list[float]]] = {}
    problems: list[str] = []
    sub_ids: set[int | None] = {None}
    for file in files:
        try:
            for name, sub_values in _read_file(file, encoding, sheet):
                sub_ids.update(sub_values)
                cells = _choose(file, name, sub_values, sub_id)
                if (first := found.setdefault(name, (file, cells)))[1] != cells:
                    problems.append(
                        f"{file}: {name} differs from that in {first[0].name}. Keep one"
                    )
        except RiskPathsError as error:
            problems += str(error).splitlines()
    refuse(problems)
    if path.is_dir():
        refuse(_misnamed(path, set(found)))
    if not found:
        raise RiskPathsError(
            f"{path}: no parameter of RiskPaths is here. Name a table, a .dat file, or a folder "
            "with files such as AgeBaselinePreg1.csv"
        )
    if sub_id not in sub_ids:
        raise RiskPathsError(f"{path}: no parameter has the sub-value {sub_id}. Leave out `sub_id`")
    return from_openmpp({name: cells for name, (_, cells) in found.items()})


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise RiskPathsError(f"{folder}: {error.strerror}. Check its permissions") from None
    # OpenM++ passes over modgen_*, which repeats parameters for Modgen.
    visible = (f for f in files if not f.name.casefold().startswith((".", "~", "modgen_")))
    return [file for file in visible if file.suffix.casefold() in _DAT or parameter_named_by(file)]


def _misnamed(folder: Path, found: set[str]) -> Iterator[str]:
    """Notice a file that was meant to set a parameter which nothing else sets."""
    for file in sorted(folder.iterdir()):
        stem = file.name.casefold().split(".")[0]
        near = difflib.get_close_matches(stem, BY_FOLDED_NAME, 1, 0.8) or [
            k for k in BY_FOLDED_NAME if stem.startswith(k)
        ]
        if near and BY_FOLDED_NAME[near[0]] not in found and file.suffix.casefold() != ".md":
            meant = BY_FOLDED_NAME[near[0]]
            yield f"{file}: this would be passed over. Name it {meant}.csv, or move it"


def _read_file(file: Path, encoding: str | None, sheet: str | None) -> list[tuple[str, SubValues]]:
    if not (name := parameter_named_by(file)):
        content = decode(read_bytes(file, MAX_BYTES), file, encoding).content
        return [(name, {0: cells}) for name, cells in read_dat(file, content).items()]
    grids = read_grids(file, encoding, limit=MAX_BYTES)
    bare = file.stem.casefold().endswith(".value")
    return [
        (name, read_bare(file, name, grids) if bare else read_labelled(file, name, grids, sheet))
    ]


def _choose(file: Path, name: str, sub_values: SubValues, sub_id: int | None) -> list[float]:
    if len(sub_values) == 1:
        return next(iter(sub_values.values()))
    if sub_id not in sub_values:
        asked = "" if sub_id is None else f", but not {sub_id}"
        raise RiskPathsError(
            f"{file}: {name} has the sub-values {', '.join(map(str, sub_values))}{asked}. "
            "Choose one with `sub_id`"
        )
    return sub_values[sub_id]


def write_openmpp(cohort: Parameters, path: Path) -> None:
    """Write a .dat file or, at any other path, a folder of .csv files."""
    parameters = to_openmpp(cohort)
    if path.suffix.casefold() == ".dat":
        write_text(path, dat_text(parameters))
        return
    for name, cells in parameters.items():
        write_csv(path / f"{name}.csv", [labelled_table(name, cells)])
