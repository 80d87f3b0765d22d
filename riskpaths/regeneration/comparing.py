"""`riskpaths diff`: what went in and what came out, on one screen."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from riskpaths.core.fitting import RECORDS, FitManifest
from riskpaths.core.provenance import Sealed
from riskpaths.errors import RiskPathsError, abridged, counted, listing
from riskpaths.regeneration import what_went_in
from riskpaths.regeneration.received import Received, received
from riskpaths.regeneration.what_came_out import Comparison
from riskpaths.store.cube import find_cube
from riskpaths.store.differences import TOLERANCE, table_differences
from riskpaths.store.manifest import Manifest
from riskpaths.study.progress import announced

_LINES = {"Keys": 5, "Parameters": 3, "Files": 3, "Versions": 3}
_OUTCOMES, _PARTS = 4, 20
_WIDTH = 100
_OF_SCENARIOS = ("summary.csv", "design.csv", "precision.csv")  # the outcomes' lines cover these


class PartDifference(NamedTuple):
    """How two studies or two fits differ. Other versions alone do not make them different."""

    went_in: dict[str, list[str]]
    came_out: list[str]
    is_same: bool
    summary: str

    def lines(self) -> Iterator[str]:
        for heading, most in _LINES.items():
            if lines := self.went_in.get(heading):
                yield f"{heading}, from A to B:"
                yield from (f"  {line}" for line in abridged(lines, most))
        yield from self.came_out
        yield f"{'SAME' if self.is_same else 'DIFFERENT'}: {self.summary}."


def compare(first: Path, second: Path) -> tuple[bool, list[str]]:
    """Return whether two studies, fits, results folders or packages are the same, and why not."""
    with received(first) as old, received(second) as new, announced("Comparing"):
        if bool(old.parts) != bool(new.parts):
            whole, part = (old, new) if old.parts else (new, old)
            if (name := part.folder.resolve().name) not in whole.parts:
                raise RiskPathsError(
                    f"{whole.path} holds {listing(whole.parts, 6)}, but no {name}. Name two "
                    "studies, or two whole sets of results"
                )
            old, new = (
                x._replace(folder=x.parts.get(name, x.folder), parts={}) for x in (old, new)
            )
        try:
            is_same, lines = _compare_all(old, new) if old.parts else _compare_one(old, new)
        except RiskPathsError as error:
            raise RiskPathsError(new.as_named(old.as_named(str(error)))) from None
    shape: Any = {
        "width": _WIDTH,
        "subsequent_indent": 6 * " ",
        "max_lines": 2,
        "placeholder": " …",
    }
    lines = [part for line in lines for part in textwrap.wrap(line, **shape)]
    return is_same, [f"A is {first}", f"B is {second}", *lines]


def _compare_one(old: Received, new: Received) -> tuple[bool, list[str]]:
    found = _difference(old.folder, new.folder)
    return found.is_same, list(found.lines())


def _compare_all(old: Received, new: Received) -> tuple[bool, list[str]]:
    shared = {n: _difference(x, new.parts[n]) for n, x in old.parts.items() if n in new.parts}
    differing = {name: one for name, one in shared.items() if not one.is_same}
    lines = [f"{name}: only in A" for name in old.parts if name not in shared]
    lines += [f"{name}: only in B" for name in new.parts if name not in shared]
    for label, one in zip("AB", (old, new), strict=True):
        if changed := one.changed_files():
            lines.append(f"A file of {label} is not as it was packed: {listing(changed, 3)}")
    lines = abridged(lines + [f"{name}: {one.summary}" for name, one in differing.items()], _PARTS)
    is_same = not lines
    if same := [name for name in shared if name not in differing]:
        lines.insert(0, f"The same: {listing(same, 8)}")
    for label, one in zip("AB", (old, new), strict=True):
        if unfinished := one.unfinished():
            names = listing(unfinished, 4)
            lines.append(f"Warning: {label} has older results for {names}, whose last run stopped.")
    if len(differing) == 1:
        ((name, only),) = differing.items()
        return False, [*lines, f"In {name}:", *only.lines()]
    versions = dict.fromkeys(x for one in shared.values() for x in one.went_in["Versions"])
    count = counted(len(old.parts | new.parts), "result")
    if is_same:
        summary = f"all {count} have the same bits in their cubes and tables"
    else:
        summary = "name two studies for the details" if differing else "as listed above"
    return is_same, [
        *lines,
        *PartDifference({"Versions": list(versions)}, [], is_same, summary).lines(),
    ]


def _difference(first: Path, second: Path) -> PartDifference:
    old, new = (FitManifest.if_any(folder) or Manifest.read(folder) for folder in (first, second))
    went_in = {"Versions": what_went_in.versions(old, new)}
    if isinstance(old, FitManifest) and isinstance(new, FitManifest):
        went_in |= what_went_in.of_fits(old, new)
        moved = list(what_went_in.parameters(old.found.cohorts, new.found.cohorts))
        came_out = ["The fitted parameters, from A to B:"] if moved else []
        came_out += [f"  {line}" for line in abridged(moved, 2 * _OUTCOMES)]
        outputs = "the fitted parameters differ" if moved else ""
        names = [[one.name for one in fit.found.cohorts] for fit in (old, new)]
        if any(names) and not what_went_in.paired(*names):
            outputs = "no cohort is in both"
    elif isinstance(old, Manifest) and isinstance(new, Manifest):
        cohorts = (one.configuration.source_cohorts for one in (old, new))
        went_in |= {
            "Keys": what_went_in.keys(old, new),
            "Files": list(what_went_in.files(old, new)),
        }
        went_in["Parameters"] = list(what_went_in.parameters(*cohorts))
        came_out, outputs = _outputs(first, second)
    else:
        raise RiskPathsError(f"one of {first} and {second} is a fit. Name two studies, or two fits")
    edited = _edited_files("A", first, old) + _edited_files("B", second, new)
    causes = [name.lower() for name, lines in went_in.items() if lines and name != "Versions"]
    tables = {} if edited else dict(_tables(first, second, old, new))
    if tables and not outputs:  # such as in their intervals
        came_out, outputs = came_out + abridged(list(tables.values()), 2), "the tables differ"
    elif analyses := [name for name in tables if name not in _OF_SCENARIOS]:
        came_out.append(f"These tables differ: {listing(analyses, 4)}")
    said = [f"the {listing(sorted(causes))} differ"] if causes else []
    said += [
        outputs or ("the other files are the same" if edited else "the values are the same")
    ] + ["a file was edited"] * bool(edited)
    is_same = not (causes or outputs or edited)
    summary = "the same inputs gave the same bits" if is_same else ", and ".join(said)
    return PartDifference(went_in, came_out + abridged(edited, 3), is_same, summary)


def _edited_files(label: str, folder: Path, manifest: Sealed) -> list[str]:
    damaged = manifest.damaged_files(folder)
    if any(".zarr/" in name for name in damaged):
        raise RiskPathsError(f"{folder}: its cube is damaged. `riskpaths verify` says where")
    return [
        f"{label}'s {name} is missing, or was changed after it was written." for name in damaged
    ]


def _outputs(first: Path, second: Path) -> tuple[list[str], str]:
    """Return the lines on what came out, and a few words if any of it differs."""
    cubes = map(find_cube, (first, second))
    old, new = ((plan, cube.parent) for cube, plan in cubes)
    both = Comparison(old, new)
    only = [f"{n:,} only in {label}" for label, n in zip("AB", both.unmatched, strict=True) if n]
    lines = [f"Scenarios: {listing([f'{both.matched:,} in both', *only])}"]
    for label, plan in (("A", old[0]), ("B", new[0])):
        if own := [name for name in plan.variables if name not in both.shared]:
            only.append(own[0])
            lines.append(f"Outputs only in {label}: {listing(own, 4)}")
    if not (both.matched and both.shared):
        return lines, f"no {'output' if both.matched else 'scenario'} is in both"
    moved = [one for one in map(both.movement, both.compared) if one.scenarios]
    moved.sort(key=lambda one: (not one.beyond_noise, not one.missing))
    lines += ["Outcomes, from A to B:"] if moved else []
    lines += [f"  {line}" for one in moved[:_OUTCOMES] for line in both.describe(one)]
    rest = (name for name in both.shared if name not in both.compared)
    others = [name for name in rest if name in both.reshaped or both.differs(name)]
    if further := [*(one.name for one in moved[_OUTCOMES:]), *others]:
        lines.append(f"  These differ{' too' * bool(moved)}: {listing(further, 4)}")
    if moved or others:
        return lines, f"{counted(len(moved) + len(others), 'output')} moved"
    agreement = f"they agree in the {counted(both.matched, 'scenario')} that both have"
    return lines, agreement if only else ""


def _tables(first: Path, second: Path, old: Sealed, new: Sealed) -> Iterator[tuple[str, str]]:
    """Yield each table that differs, and where it first does. A package has no fit's records."""
    for name in (name for name in old.tables if name in new.tables and name != f"{RECORDS}.csv"):
        if old.checksums[name] != new.checksums[name]:
            folders = (
                (first, second) if old.format_version <= new.format_version else (second, first)
            )
            cells = table_differences(folders[0] / name, folders[1] / name, TOLERANCE["exact"])
            if cell := next(cells, None):
                yield name, cell.where.replace("recomputed", "but in the other")
