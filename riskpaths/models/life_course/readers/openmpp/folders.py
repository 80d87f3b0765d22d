"""A set of OpenM++ parameters: one file, or a folder in which the kinds may be mixed."""

import difflib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from riskpaths.errors import RiskPathsError, refuse
from riskpaths.files.grids import read_grids
from riskpaths.files.options import TableOptions
from riskpaths.files.selection import NoSuchRowsError
from riskpaths.files.text import decode, read_bytes
from riskpaths.files.writing import write_csv, write_text
from riskpaths.models.life_course.parameters import Parameters
from riskpaths.models.life_course.readers.openmpp.cells import SubValues
from riskpaths.models.life_course.readers.openmpp.csv_files import (
    Labelled,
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

log = logging.getLogger("riskpaths")

ALL = "all"
SubId = int | str | None
MAX_BYTES = 20_000_000
_WHAT_TO_NAME = "Name a table, a .dat file, or a folder with files such as AgeBaselinePreg1.csv"
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
DAT_ENDINGS = (".dat", ".odat")


def parameter_named_by(path: Path) -> str | None:
    """Return the parameter that a file such as ProbMort.id.csv holds."""
    stem = path.stem.casefold().removesuffix(".id").removesuffix(".value")
    return BY_FOLDED_NAME.get(stem) if path.suffix.casefold() in _TABLES else None


def read_openmpp(
    path: Path, sub_id: SubId, options: TableOptions
) -> tuple[dict[str, Any], list[dict[str, Any]], str]:
    """Return the parameters that a file or folder sets, their resamples, and a line on them."""
    found: dict[str, tuple[Path, list[float]]] = {}
    varying: dict[str, SubValues] = {}
    problems: list[str] = []
    sub_ids: set[SubId] = {None, ALL}
    labels: dict[str, tuple[Path, str]] = {}
    unchosen: dict[Path, str] = {}
    for file in files_in(path) if path.is_dir() else [path]:
        try:
            for name, (sub_values, own_labels) in _read_file(file, options):
                sub_ids.update(sub_values)
                wanted = min(sub_values) if sub_id == ALL else sub_id
                cells = _choose(file, name, sub_values, wanted)
                if sub_id == ALL and len(sub_values) > 1:
                    varying[name] = sub_values
                if (first := found.setdefault(name, (file, cells)))[1] != cells:
                    problems.append(
                        f"{file}: {name} differs from that in {first[0].name}. Keep one"
                    )
                for column, label in own_labels.items():
                    if (other := labels.setdefault(column, (file, label)))[1] != label:
                        problems.append(
                            f"{file}: its {column} is {label}, but that of {other[0].name} is "
                            f"{other[1]}. Choose one by adding "
                            + options.example("where", {column: label})
                        )
        except NoSuchRowsError as error:  # a set need not have every parameter
            unchosen[file] = str(error)
        except RiskPathsError as error:
            problems += str(error).splitlines()
    refuse(problems or ([] if found else list(unchosen.values())[:1]))
    for file in unchosen:
        log.warning("Note: %s has none of the rows that `where` asks for, and is left out", file)
    if path.is_dir():
        refuse(_misnamed(path, {*found, *map(str, map(parameter_named_by, unchosen))}))
    if not found:
        inner = [one.name for one in sorted(path.glob("*/")) if one.is_dir() and files_in(one)]
        raise RiskPathsError(
            f"{path}: no parameter of RiskPaths is here. "
            + (f"Name one of its folders: {', '.join(inner)}" if inner else _WHAT_TO_NAME)
        )
    if sub_id not in sub_ids:
        raise RiskPathsError(f"{path}: no parameter has the sub-value {sub_id}. Leave out `sub_id`")
    ours = from_openmpp({name: cells for name, (_, cells) in found.items()})
    said = "".join(f", {column} {label}" for column, (_, label) in labels.items())
    figures = (f"{name} (up to {max(cells):g})" for name, (_, cells) in found.items())
    return (
        ours,
        _resamples(path, found, varying) if sub_id == ALL else [],
        f"{path} has OpenM++'s parameters{said}: {', '.join(figures)}.",
    )


def _resamples(
    path: Path, found: dict[str, tuple[Path, list[float]]], varying: dict[str, SubValues]
) -> list[dict[str, Any]]:
    """Return what each sub-value after the first changes."""
    if not varying:
        raise RiskPathsError(f"{path}: no parameter has several sub-values. Leave out `sub_id`")
    (first, numbers), *others = ((name, sorted(own)) for name, own in varying.items())
    for name, own in others:
        if own != numbers:
            raise RiskPathsError(
                f"{found[name][0]}: {name} has other sub-values than {first}. "
                "Give them the same ones"
            )
    fixed = {name: cells for name, (_, cells) in found.items()}
    return [from_openmpp(fixed | {n: own[i] for n, own in varying.items()}) for i in numbers[1:]]


def files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise RiskPathsError(f"{folder}: {error.strerror}. Check its permissions") from None
    # OpenM++ passes over modgen_*, which repeats parameters for Modgen.
    visible = (f for f in files if not f.name.casefold().startswith((".", "~", "modgen_")))
    return [
        file
        for file in visible
        if file.suffix.casefold() in DAT_ENDINGS or parameter_named_by(file)
    ]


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


def _read_file(file: Path, options: TableOptions) -> list[tuple[str, Labelled]]:
    name = parameter_named_by(file)
    has_columns = name and not file.stem.casefold().endswith(".value")
    if options.where and not has_columns:
        raise NoSuchRowsError(f"{file}: this has no columns for `where` to name. Leave it out")
    if not name:
        content = decode(read_bytes(file, MAX_BYTES), file, options.encoding).content
        return [(name, Labelled({0: cells}, {})) for name, cells in read_dat(file, content).items()]
    grids = read_grids(file, options.encoding, limit=MAX_BYTES)
    if has_columns:
        return [(name, read_labelled(file, name, grids, options))]
    return [(name, Labelled(read_bare(file, name, grids), {}))]


def _choose(file: Path, name: str, sub_values: SubValues, sub_id: SubId) -> list[float]:
    if len(sub_values) == 1:
        return next(iter(sub_values.values()))
    if not isinstance(sub_id, int) or sub_id not in sub_values:
        asked = "" if sub_id is None else f", but not {sub_id}"
        raise RiskPathsError(
            f"{file}: {name} has the sub-values {', '.join(map(str, sub_values))}{asked}. "
            "Choose one with `sub_id`, or take the later ones as resamples with `sub_id: all`"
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
