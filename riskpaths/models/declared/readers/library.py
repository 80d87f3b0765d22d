"""Put a declared model's cohorts together from tables and fits."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from riskpaths.core.cohorts import (
    KEYS,
    UNNAMED,
    Cohort,
    CohortData,
    CohortName,
    Library,
    Origin,
    ParameterFile,
    UnknownNameError,
    fold_cohort,
    fold_name,
    for_cohort,
)
from riskpaths.core.parameter_table import (
    DIMENSIONS,
    EVERY,
    PARAMETER_TABLE,
    check_names,
    refuse_names_in_other_columns,
)
from riskpaths.errors import (
    PlacedError,
    RiskPathsError,
    abridged,
    listing,
    located,
    refuse,
    suggestion,
)
from riskpaths.files.finding import find_table
from riskpaths.files.grids import Grid, read_grids
from riskpaths.files.options import TableOptions
from riskpaths.files.writing import Columns
from riskpaths.models.declared.advice import rows_needed
from riskpaths.models.declared.built_in import ORIGIN
from riskpaths.models.declared.declaration import BORN
from riskpaths.models.declared.names import folded, matched
from riskpaths.models.declared.rates import Rates, flat, nested, rates_from
from riskpaths.models.declared.readers.files import DeclarationFile
from riskpaths.models.declared.readers.table import DeclaredTable, Given

log = logging.getLogger("riskpaths")


@dataclass(frozen=True)
class Source:
    """A parameter table, and the one country or period that it may be limited to."""

    path: Path
    only: Mapping[str, str]
    table: DeclaredTable

    def names(self, dimension: str) -> list[str]:
        own = self.only.get(dimension)
        return [own] if own else list(self.table.names[dimension].values())

    def values(self, country: str, period: str) -> dict[str, Given]:
        asked = dict(zip(DIMENSIONS, (country, period), strict=True))
        serves = all(fold_name(asked[dim]) == fold_name(name) for dim, name in self.only.items())
        return self.table.values(country, period) if serves else {}


class DeclaredLibrary(Library):
    """A later table overrides, parameter by parameter. A fit's cohort takes nothing from them."""

    own: list[Source]
    prefers_fits = True

    def __init__(self, file: DeclarationFile) -> None:
        super().__init__()
        self.file, self.declaration = file, file.declaration
        self.fitted: dict[CohortName, tuple[Cohort, Origin]] = {}

    @property
    def key(self) -> str:
        return self.declaration.text

    @cached_property
    def _built_in(self) -> list[Source]:
        path = self.file.cohorts
        return [self.read_table(path, TableOptions())] if path else []

    @cached_property
    def built_in(self) -> Mapping[str, tuple[str, ...]]:  # type: ignore[override]
        return {key: tuple(_names_in(self._built_in, dim)) for dim, key in KEYS.items()}

    @property
    def defaults(self) -> Mapping[str, tuple[str, ...]]:
        """Those that the user's tables name come first. Whole tables take no built-in name."""
        given = {name for source in self.own for _, _, name in source.table.groups}
        built_in = [] if given >= self.declaration.events.keys() else self._built_in
        return {
            key: tuple(_names_in(self.own, dim) or _names_in(built_in, dim) or [UNNAMED])
            for dim, key in KEYS.items()
        }

    def read(self, path: Path, entry: ParameterFile, expected: Collection[str]) -> Source:
        named = {dim: getattr(entry, dim) for dim in DIMENSIONS}
        only = {dim: name for dim, name in named.items() if name and name != EVERY}
        return self.read_table(path, entry.table_options(), only, expected)

    def read_table(
        self,
        path: Path,
        options: TableOptions,
        only: Mapping[str, str] = {},
        expected: Collection[str] = (),
        grids: Sequence[Grid] = (),  # in place of the file's
    ) -> Source:
        expected = [*expected, *only.values()]
        grids = grids or read_grids(path, options.encoding, expected)
        found = find_table(path, grids, [PARAMETER_TABLE], options)
        refuse_names_in_other_columns(found, set(expected) - set(only.values()))
        check_names(table := DeclaredTable(found, self.declaration), dict(only), expected)
        return Source(path, only, table)

    def add_fitted(self, cohorts: Sequence[Cohort], origin: Origin) -> None:
        self.fitted |= {fold_cohort(*one.name): (one, origin) for one in cohorts}

    def names(self, dimension: str) -> dict[str, str]:
        fitted = (getattr(cohort, dimension) for cohort, _ in self.fitted.values())
        named = _names_in([*self._built_in, *self.own], dimension)
        return {fold_name(name): name for name in (*named, *fitted)}

    def _givers(self, country: str, period: str) -> dict[str, tuple[Source, Given]]:
        """Return each parameter that a cohort takes from a table."""
        if fold_cohort(country, period) in self.fitted:
            return {}
        sources = (*self._built_in, *self.own)
        return {n: (one, x) for one in sources for n, x in one.values(country, period).items()}

    def data(self, country: str, period: str) -> CohortData:
        if fitted := self.fitted.get(fold_cohort(country, period)):
            return fitted[0].parameters
        given = {name: one for name, (_, one) in self._givers(country, period).items()}
        declaration, whose = self.declaration, for_cohort((country, period), " for {}")
        cells = {name: one.cells for name, one in given.items()}
        group = {declaration.group: {f"<{declaration.group}>": 1.0}} if declaration.group else {}
        needed = [*(name for terms in declaration.terms.values() for name in terms), *group]
        missing = [name for name in (*needed, *[BORN] * declaration.uses_year) if name not in given]
        if missing:
            self.check_known(country, period)
        rates = rates_from(
            declaration, nested(declaration, group | {BORN: {"": 0}} | cells if missing else cells)
        )
        if declaration.group not in missing:
            self._check_groups(rates)
            self.file.check_events(rates, whose)
        if missing:
            rows = (rows_needed(rates, name, knows_born=BORN in given) for name in missing)
            problem = "\n  ".join(
                [self._lacking(whose, is_empty=not given), *abridged(list(rows), 60)]
            )
            raise PlacedError(problem) if given else RiskPathsError(problem)
        prefix = for_cohort((country, period))
        lacking = (f"{given[name].place}: {prefix}{text}" for name, text in rates.missing_cells())
        refuse(lacking, PlacedError)
        return rates.as_data()

    def _lacking(self, whose: str, *, is_empty: bool) -> str:
        files = listing(str(source.path) for source in self.own)
        if not self.own:
            return (
                f"{self.file.name} has no rates{whose}. Name a table of them, as in `parameters: "
                f"[{{path: rates.csv, model: {self.file.name}}}]`. Give it the columns parameter, "
                "band and value, and a row for each of these bands:"
            )
        if is_empty:
            return (
                f"{files}: no row is{whose}. A study runs every period of every country, so name "
                "fewer under `countries` and `periods`, or add a row for each of these bands:"
            )
        return f"{files}: some parameters are missing{whose}. Add a row for each of these bands:"

    def check_known(self, country: str, period: str) -> None:
        for dimension, name in zip(DIMENSIONS, (country, period), strict=True):
            known, unasked = self.names(dimension), self.defaults[KEYS[dimension]]
            if known and fold_name(name) not in known and name not in unasked:
                remedy = suggestion(name, known.values())
                raise UnknownNameError(
                    dimension, f"unknown {dimension} '{name}' for {self.file.name}. {remedy}"
                )

    @property
    def _known_groups(self) -> list[str]:
        """The groups to which some table or fit gives a share."""
        track = self.declaration.group
        rows = (row for one in (*self._built_in, *self.own) for row in one.table.groups_named())
        fitted = (
            flat(cohort.parameters).get(track or "", ()) for cohort, _ in self.fitted.values()
        )
        return [*(group for name, group, _ in rows if name == track), *chain(*fitted)]

    def _check_groups(self, rates: Rates) -> None:
        """Refuse a group's name that no table has, where the user wrote both."""
        if not rates.groups[1:] or self.file.is_built_in:
            return
        own = set(map(folded, rates.groups))
        for place, group in self.file.groups_named():
            try:
                matched(
                    group, rates.groups if folded(group) in own else self._known_groups, "group"
                )
            except RiskPathsError as error:
                raise PlacedError(f"{place}: {error}") from None

    def resamples(self, country: str, period: str) -> tuple[CohortData, ...]:
        """Resample k of a cohort takes resample k of each table that still counts in it."""
        if fitted := self.fitted.get(fold_cohort(country, period)):
            return fitted[0].resamples
        givers = self._givers(country, period)
        varying: dict[str, list[Mapping[str, float]]] = {}
        for source in {id(source): source for source, _ in givers.values()}.values():
            for resample in source.table.resamples(country, period):
                for name in (name for name in resample if givers[name][0] is source):
                    varying.setdefault(name, []).append(resample[name].cells)
        cells = {name: one.cells for name, (_, one) in givers.items()}
        resamples = []
        for number, own in enumerate(zip(*varying.values(), strict=False), 1):
            data = nested(self.declaration, cells | dict(zip(varying, own, strict=True)))
            with located(prefix=f"{for_cohort((country, period))}in resample {number}, "):
                (rates := rates_from(self.declaration, data)).check()
            resamples.append(rates.as_data())
        return tuple(resamples)

    def table_of(self, cohorts: Sequence[Cohort]) -> Columns:
        count = max(len(cohort.resamples) for cohort in cohorts)
        rows = [
            (*cohort.name, parameter, band, value, resample)
            for resample in range(count + 1)
            for cohort in cohorts
            for parameter, cells in flat(cohort.under(resample).parameters).items()
            for band, value in cells.items()
        ]
        names = (*DIMENSIONS, "parameter", "band", "value", *["resample"] * bool(count))
        return {
            name: np.array(column, object if isinstance(column[0], str) else None)
            for name, column in zip(names, zip(*rows, strict=True), strict=False)
        }

    def _taken_from(self, source: Source, cohort: CohortName) -> list[str]:
        return [name for name, (giver, _) in self._givers(*cohort).items() if giver is source]

    def origins(self, cohorts: Sequence[CohortName]) -> Iterator[Origin]:
        for source in (*self._built_in, *self.own):
            if any(self._taken_from(source, cohort) for cohort in cohorts):
                own = Origin(f"The rates came from the file {source.path.name}.")
                yield ORIGIN if source in self._built_in else own
        fitted = (self.fitted.get(fold_cohort(*names)) for names in cohorts)
        yield from dict.fromkeys(one[1] for one in fitted if one)

    def describe(self) -> Iterator[str]:
        yield from (source.table.describe() for source in self.own)
        for cohort in self.used:
            for source in (source for source in self.own if self._taken_from(source, cohort)):
                taken = self._taken_from(source, cohort)
                is_all = len(taken) == len(self._givers(*cohort))
                what = "every rate" if is_all else ", ".join(abridged(taken, 8))
                yield f"{', '.join(cohort)}: {what} from {source.path}"

    def check_unused(self) -> None:
        """Rows that no cohort takes, and that make none by themselves, may have a misspelt name."""
        self._check_spelling()
        for source in self.own:
            served = [cohort for cohort in self.used if source.values(*cohort)]
            if not served:
                log.warning(
                    "Warning: no study uses %s. To run it, add `model: %s` and its cohorts to one",
                    source.path,
                    self.file.name,
                )
                continue
            if all(fold_cohort(*cohort) in self.fitted for cohort in served):
                log.warning(
                    "Warning: nothing uses %s, as a fit's cohorts take no rates from a table. "
                    "To change them, use a factor",
                    source.path,
                )
                continue
            for position, dimension in enumerate(DIMENSIONS):
                used = {fold_name(cohort[position]) for cohort in self.used}
                for key, name in source.table.names[dimension].items():
                    cells = source.table.cells_of(dimension, key)
                    is_whole = self.declaration.events.keys() <= {
                        parameter for parameter, _ in cells
                    }
                    if cells and key not in used and not is_whole:
                        place = source.table.table.place(min(cells.values()))
                        log.warning("Warning: %s: nothing uses the %s '%s'", place, dimension, name)

    def _check_spelling(self) -> None:
        """Warn of labels, and of a term's groups, that match nothing."""
        groups = self._known_groups
        cohorts = [name for dimension in DIMENSIONS for name in self.names(dimension).values()]
        # Until a fit is computed, any name might be one of its groups.
        if self.used and not (self.fitted and self.declaration.group):
            for warning in self.file.unused_labels([*groups, *cohorts]):
                log.warning("Warning: %s", warning)
        known = set(map(folded, groups))
        for table in (source.table for source in self.own if known):
            for _, group, row in table.groups_named():
                if folded(group) not in known:
                    known.add(folded(group))
                    log.warning(
                        "Warning: %s: the group '%s' has no share, so nothing uses its rows. "
                        "Correct its name, or give it a share of %s, which may be 0",
                        *(table.table.place(row), group, self.declaration.group),
                    )


def _names_in(sources: Sequence[Source], dimension: str) -> list[str]:
    named = [name for source in sources for name in source.names(dimension)]
    return list({fold_name(name): name for name in named}.values())
