"""Kinds of table, and what each cell of a header means to one."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from riskpaths.files.labels import age_of, fold, is_total, split_heading, unmarked, years_of
from riskpaths.files.numbers import parse_number

_COPY = re.compile(r"(.+?)(\.\d{1,2}|\.\.\.\d+|_\d| \(\d\))")  # as pandas and R tell twins apart
_UNNAMED = re.compile(r"unnamed: \d+.*|\.\.\.\d+", re.IGNORECASE)
_ENDS_IN_AN_AGE = re.compile(r"([^\W\d]+?)_?((?:lt|under|<)?_?\d.*)")
_FEWEST_AGES_ACROSS = 4


class Column(NamedTuple):
    title: str  # as it stands in the file
    name: str = ""  # ours, if the kind has a use for it
    labels: Mapping[str, str] = {}  # the age, sex, year or heading that all its cells are for
    named: bool = True  # its title says what it holds, and not only for whom


@dataclass(frozen=True)
class TableKind:
    """The columns that a reader needs, and the names under which it knows them."""

    title: str  # completes "this is"
    needs: tuple[tuple[str, ...], ...]  # one of each
    usual: Mapping[str, str] = field(default_factory=dict)  # a pattern for the other names
    # What a column holds that is headed only by an age, a sex or a year, as in published tables.
    values: str = ""
    risks: tuple[str, ...] = ()  # the columns that hold a risk by age
    age_codes: Mapping[str, str] = field(default_factory=dict)  # titles that stand for ages

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(name for one in self.needs for name in one), *self.usual]))

    @cached_property
    def by_folded_name(self) -> dict[str, str]:
        return {fold(name): name for name in reversed(self.names)}

    @cached_property
    def _patterns(self) -> dict[str, re.Pattern[str]]:
        return {name: re.compile(pattern) for name, pattern in self.usual.items()}

    def name_of(self, title: str) -> str:
        folded = fold(title)
        usual = (name for name, pattern in self._patterns.items() if pattern.fullmatch(folded))
        return self.by_folded_name.get(folded) or next(usual, "")

    def lacking(self, columns: Sequence[Column]) -> list[tuple[str, ...]]:
        present = {name for column in columns for name in (column.name, *column.labels)}
        return [choice for choice in self.needs if present.isdisjoint(choice)]


def stems_of(cells: Sequence[str], kind: TableKind) -> list[str]:
    """Return a header's cells without footnote marks, or what a program has added to twins."""
    cells = ["" if _UNNAMED.fullmatch(cell) else cell for cell in cells]

    def stem(cell: str) -> str:
        if fold(cell) in kind.by_folded_name:
            return cell
        if (copy := _COPY.fullmatch(cell)) and (copy[1] in cells or "..." in copy[2]):
            return unmarked(copy[1])
        plain = unmarked(cell)
        return cell if plain == cell or plain in cells else plain

    return list(map(stem, cells))


def read_header(cells: Sequence[str], kind: TableKind, renamed: Mapping[str, str]) -> list[Column]:
    """Say what each column is. `renamed` has the user's own names, by ours."""
    stems, chosen = stems_of(cells, kind), set()
    for ours, theirs in renamed.items():
        if found := positions_of(theirs, cells):
            stems = _one_block(stems, found[0]) if len(found) == 1 else stems
            stems = [ours if i in found else stem for i, stem in enumerate(stems)]
            chosen |= set(found)
    names = [kind.name_of(stem) for stem in stems]
    columns = list(map(Column, cells, names))
    if kind.values:
        columns = _with_labels(columns, stems, kind)
    # Of two columns that could be the same thing, the user's choice comes first, then one that is
    # called numeric, as its twin is rounded for display, and then our name.
    ranks = [
        (i not in chosen, "numeric" not in fold(stem), stem != names[i])
        for i, stem in enumerate(stems)
    ]
    best: dict[tuple[object, ...], str] = {}
    for i in sorted(range(len(cells)), key=ranks.__getitem__):
        column = columns[i]
        if best.setdefault((column.name, *column.labels.items()), fold(stems[i])) != fold(stems[i]):
            columns[i] = Column(column.title)
    return columns


def positions_of(name: str, titles: Sequence[str]) -> list[int]:
    """Return the columns of just this name, or else those of it in another spelling."""
    exact = [i for i, title in enumerate(titles) if title == name]
    return exact or [i for i, title in enumerate(titles) if fold(title) == fold(name)]


def _one_block(stems: list[str], position: int) -> list[str]:
    """Keep of all repeated columns those that stand in the same block as this one."""
    counts, block = Counter(stems), stems[:position].count(stems[position])
    blocks = counts[stems[position]]
    return [
        "" if counts[stem] == blocks and stems[:i].count(stem) != block else stem
        for i, stem in enumerate(stems)
    ]


def _with_labels(columns: list[Column], stems: list[str], kind: TableKind) -> list[Column]:
    decoded = [kind.age_codes.get(fold(stem), stem) for stem in _without_measure(stems, kind)]
    if ages := _ages_across(decoded):
        return [
            Column(column.title, kind.values, {"age": ages[i]}, named=False)
            if i in ages
            else column._replace(name="" if column.name in ("age", kind.values) else column.name)
            for i, column in enumerate(columns)
        ]
    if any(parse_number(stem) is not None and not years_of(stem) for stem in stems):
        return [Column(column.title) for column in columns]  # a row of data
    parts = [split_heading(stem) for stem in stems]
    for i, (rest, labels) in enumerate(parts):
        if labels and (name := kind.name_of(rest)) not in ("", "age"):
            columns[i] = Column(columns[i].title, name, labels)
    if not any(column.name in kind.needs[-1] for column in columns):
        by_sex = any("sex" in labels for _, labels in parts)
        for i, (rest, labels) in enumerate(parts):
            if labels and not rest:
                columns[i] = Column(columns[i].title, kind.values, labels, named=False)
            elif by_sex and is_total(rest):
                columns[i] = Column(columns[i].title, kind.values, labels | {"sex": rest}, False)
    return columns


def _without_measure(stems: list[str], kind: TableKind) -> list[str]:
    """Leave only the age of titles such as rate_15_19 and abortionrate1519."""
    parts = enumerate(_ENDS_IN_AN_AGE.fullmatch(fold(stem)) for stem in stems)
    ages = {i: part[2] for i, part in parts if part and kind.name_of(part[1]) == kind.values}
    if all(map(years_of, ages.values())):  # 2024 is an age group only beside such as 2529
        return stems
    ages = {i: re.sub(r"^(\d\d)_?(\d\d)$", r"\1-\2", age) for i, age in ages.items()}
    return [ages[i] if i in ages and age_of(ages[i]) else stem for i, stem in enumerate(stems)]


def _ages_across(stems: list[str]) -> dict[int, str]:
    """Return the cells that are ages, if the header runs through them."""
    ages = {i: age for i, stem in enumerate(stems) if (age := age_of(stem))}
    bare = [age[0] for i, age in ages.items() if parse_number(stems[i]) is not None]
    rising = all(b - a in (1, 4, 5) or b == bare[0] != a for a, b in pairwise(bare))
    is_header = rising or len(ages) - len(bare) >= _FEWEST_AGES_ACROSS
    return {i: stems[i] for i in ages} if is_header and len(ages) >= _FEWEST_AGES_ACROSS else {}
