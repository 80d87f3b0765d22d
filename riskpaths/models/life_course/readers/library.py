"""Put a cohort together from the built-in table and the user's own sources."""

import difflib
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from riskpaths.core.cohorts import (
    Cohort,
    CohortData,
    Library,
    Origin,
    ParameterFile,
    UnknownNameError,
    fold_cohort,
    fold_name,
)
from riskpaths.core.fields import whole_number_or_none
from riskpaths.core.parameter_table import DIMENSIONS, EVERY
from riskpaths.errors import RiskPathsError, abridged, located, suggestion
from riskpaths.files.options import TableOptions
from riskpaths.files.writing import Columns
from riskpaths.models.life_course.cohort_batches import from_data, to_data
from riskpaths.models.life_course.cohort_tables import resampled_table
from riskpaths.models.life_course.parameters import PARAMETERS, REQUIRED, Parameters
from riskpaths.models.life_course.readers.openmpp.folders import ALL, files_in
from riskpaths.models.life_course.readers.openmpp.layout import OPENMPP_NAMES
from riskpaths.models.life_course.readers.sources import Source, read_source

log = logging.getLogger("riskpaths")

_BUILT_IN = Origin(
    "The hazards are those of RiskPaths, estimated from the Generations and Gender Surveys of "
    "Bulgaria and Russia for the time before 1989 and for that since 1999.",
    "The cohorts are synthetic. Each shows what would happen to women who met one period's rates "
    "all their lives, so no real generation had these figures.",
)


@cache
def _built_in() -> Source:
    return read_source(Path(__file__).with_name("cohorts.csv"), TableOptions())


def _values_in(data: CohortData) -> dict[str, Any]:
    cohort = from_data(data)
    return {name: getattr(cohort, name) for name in PARAMETERS if getattr(cohort, name)}


class CohortLibrary(Library):
    """Sources in order, and then the fits. A later one overrides, parameter by parameter."""

    built_in = {  # noqa: RUF012
        "countries": ("bulgaria", "russia"),
        "periods": ("pre_transition", "post_transition"),
    }
    file_keys: ClassVar = {
        "sub_id": "Which sub-value to read, if OpenM++ parameters have several. With `all`, the "
        "first is the estimate and the others are resamples.",
        "year": "The year to take from a life table.",
    }

    def __init__(self, sources: Sequence[Source] = ()) -> None:
        super().__init__(sources)
        self.fitted: dict[tuple[str, str], tuple[Cohort, Origin]] = {}

    @property
    def sources(self) -> list[Source]:
        return [_built_in(), *self.own]

    def table_of(self, cohorts: Sequence[Cohort]) -> Columns:
        return resampled_table(cohorts)

    def add_fitted(self, cohorts: Sequence[Cohort], origin: Origin) -> None:
        self.fitted |= {fold_cohort(*one.name): (one, origin) for one in cohorts}

    def _fitted_values(self, country: str, period: str) -> dict[str, Any]:
        fitted = self.fitted.get(fold_cohort(country, period))
        return _values_in(fitted[0].parameters) if fitted else {}

    def resamples(self, country: str, period: str) -> tuple[CohortData, ...]:
        """Resample k of a cohort takes resample k of each source that still counts in it."""
        layers = [
            (source.values(country, period), source.resamples(country, period))
            for source in self.sources_of(country, period)
        ]
        if fitted := self.fitted.get(fold_cohort(country, period)):
            own = list(map(_values_in, fitted[0].resamples))
            layers.append((self._fitted_values(country, period), own))
        varying: dict[str, list[Any]] = {}
        for values, resamples in layers:
            for name in PARAMETERS:
                if name in values:
                    varying[name] = [one[name] for one in resamples if name in one]
        cohort = self.cohort(country, period)
        varying = {name: own for name, own in varying.items() if own and getattr(cohort, name)}
        return tuple(
            to_data(replace(cohort, **dict(zip(varying, values, strict=True))))
            for values in zip(*varying.values(), strict=False)
        )

    def read(self, path: Path, entry: ParameterFile, expected: Collection[str]) -> Source:
        keys: dict[str, Any] = {"country": entry.country, "period": entry.period}
        for key in self.file_keys:
            with located(key):
                typed = (entry.model_extra or {}).get(key)
                takes_all = key == "sub_id" and str(typed).casefold() == ALL
                keys[key] = ALL if takes_all else whole_number_or_none(typed)
        return read_source(path, entry.table_options(), expected=expected, **keys)

    def files_in(self, folder: Path) -> list[Path]:
        return files_in(folder)

    def names(self, dimension: str) -> dict[str, str]:
        """Return the known countries or periods, by folded name."""
        fitted = (getattr(cohort, dimension) for cohort, _ in self.fitted.values())
        named = (name for source in self.sources for name in source.names(dimension))
        return {fold_name(name): name for name in (*named, *fitted)}

    def sources_of(self, country: str, period: str) -> list[Source]:
        """Return the user's sources that give a cohort anything."""
        return [source for source in self.own if source.values(country, period)]

    def data(self, country: str, period: str) -> CohortData:
        return to_data(self.cohort(country, period))

    def cohort(self, country: str, period: str) -> Parameters:
        """Return a cohort, or say what it lacks."""
        values: dict[str, Any] = {}
        for source in self.sources:
            given = source.values(country, period)
            if source.table and "mortality" in given:
                values["can_die"] = True
            values |= given
        fitted = self._fitted_values(country, period)
        values |= fitted
        if "mortality" in fitted:
            values["can_die"] = True
        origins = self.sources_of(country, period)
        files = " and ".join(str(source.path) for source in origins)
        who = f"the cohort {country}, {period}" if country and period else "the cohort"
        if missing := [name for name in REQUIRED if name not in values]:
            for dimension, name in zip(DIMENSIONS, (country, period), strict=True):
                known = self.names(dimension)
                near = difflib.get_close_matches(fold_name(name), known, 1, 0.75)
                if name and fold_name(name) not in known and (near or not origins):
                    remedy = suggestion(name, known.values())
                    own = "" if self.own else " Your own come in under `parameters`."
                    raise UnknownNameError(
                        dimension, f"unknown {dimension} '{name}'. {remedy}{own}"
                    )
            if any(not source.table for source in origins):
                missing = [f"{name} ({OPENMPP_NAMES[name]})" for name in missing]
            expected = f", which {files} should give" if files else ""
            raise RiskPathsError(
                f"{who} lacks {', '.join(missing)}{expected}. "
                "Add what is missing, or name a built-in country and period to take it from"
            )
        can_die = values.pop("can_die", None)
        if can_die is not False and bool(can_die) != ("mortality" in values):
            present, lacking = ("CanDie", "ProbMort") if can_die else ("ProbMort", "CanDie")
            raise RiskPathsError(
                f"{who} has {present} but no {lacking}, in {files}. "
                f"Add an entry with {lacking}, or name a folder with both"
            )
        values["mortality"] = values["mortality"] if can_die else None
        return Parameters(**values)

    def _taken_from(self, source: Source, names: tuple[str, str]) -> set[str]:
        return source.values(*names).keys() - self._fitted_values(*names).keys()

    def describe(self) -> Iterator[str]:
        yield from (line for source in self.own for line in source.summaries)
        for names in self.used:
            for source in self.sources_of(*names):
                taken = self._taken_from(source, names)
                given = [name for name in PARAMETERS if name in taken]
                if self._fitted_values(*names) and not given:
                    continue
                what = "every hazard" if given == list(REQUIRED) else ", ".join(given) or "CanDie"
                yield f"{', '.join(names)}: {what} from {source.path}"

    def origins(self, cohorts: Sequence[tuple[str, str]]) -> Iterator[Origin]:
        def takes_built_in(names: tuple[str, str]) -> bool:
            own = {name for source in self.own for name in source.values(*names)}
            return bool(self._taken_from(_built_in(), names) - own)

        if any(map(takes_built_in, cohorts)):
            yield _BUILT_IN
        for source in self.own:
            taken = {name for names in cohorts for name in self._taken_from(source, names)}
            if given := taken & set(PARAMETERS):
                what = "Mortality" if given == {"mortality"} else "Hazards"
                yield Origin(f"{what} came from the file {source.path.name}.")
        fitted = (self.fitted.get(fold_cohort(*names)) for names in cohorts)
        yield from dict.fromkeys(one[1] for one in fitted if one)

    def check_unused(self) -> None:
        self.check_unused_rows("country", {country for country, _ in self.used})
        self.check_unused_rows("period", {period for _, period in self.used})
        for source in self.own:
            if not any(source.values(*names) for names in self.used):
                log.warning(
                    "Warning: no study uses %s. It is for the countries %s and the periods %s",
                    source.path,
                    *(", ".join(abridged(source.names(dim), 8)) or "*" for dim in DIMENSIONS),
                )
            if source.life_tables and "country" not in source.only:
                self._tell_of_countries_without(source)

    def _tell_of_countries_without(self, life_tables: Source) -> None:
        held = set(map(fold_name, life_tables.names("country")))
        for country in dict.fromkeys(country for country, _ in self.used):
            periods = (period for used, period in self.used if used == country)
            has_none = all(self.cohort(country, period).mortality is None for period in periods)
            if held and fold_name(country) not in held and has_none:
                log.warning(
                    "Note: %s has no table for %s, where nobody dies before 100. To use another "
                    "country's, add an entry with `country: %s`",
                    life_tables.path,
                    country,
                    country,
                )

    def check_unused_rows(self, dimension: str, asked: Collection[str]) -> None:
        """Warn of unused rows that do not make a whole cohort, as their name may be misspelt."""
        wanted = {fold_name(name): name for name in asked}
        for table in (source.table for source in self.own if source.table):
            stray = []
            for folded, name in table.names[dimension].items():
                if folded in wanted or folded in _built_in().names(dimension):
                    continue
                cells = table.cells_of(dimension, folded)
                given = {parameter for parameter, _ in cells}
                if not cells or given >= set(REQUIRED):
                    continue
                given |= {parameter for parameter, _ in table.cells_of(dimension, EVERY)}
                if not given >= set(REQUIRED):
                    stray.append(f"'{name}' (row {min(cells.values()).line})")
                digits = re.findall(r"\d", folded)
                alike = [other for other in wanted if re.findall(r"\d", other) == digits]
                for near in difflib.get_close_matches(folded, alike, 1, 0.8):
                    if not cells.keys() <= table.cells_of(dimension, near).keys():
                        raise RiskPathsError(
                            f"{table.table.place(min(cells.values()))}: the {dimension} '{name}' "
                            f"is never used, and has only some parameters. Did you mean "
                            f"'{wanted[near]}'? Correct it, or take its rows out"
                        )
            if stray:
                names = ", ".join(abridged(stray, 5))
                log.warning(
                    "Warning: %s: nothing uses the %s %s", table.table.place(), dimension, names
                )


def read_cohort(
    path: Path, options: TableOptions, country: str | None, period: str | None, **keys: Any
) -> Parameters:
    """Return one source's cohort, over the built-in one of that name if there is one."""
    source = read_source(path, options, country=country, period=period, restricts=False, **keys)
    library, names = CohortLibrary([source]), []
    for dimension, name in zip(DIMENSIONS, (country, period), strict=True):
        held = source.names(dimension)
        if name is None and held[1:]:
            raise RiskPathsError(
                f"{path}: it holds several cohorts. Choose a {dimension} from: "
                + ", ".join(abridged(held, 30))
            )
        names.append(name or "".join(held))
        library.check_unused_rows(dimension, names[-1:])
    if not source.values(*names):
        known = (f"{dim}: {', '.join(source.names(dim)) or '*'}" for dim in DIMENSIONS)
        raise RiskPathsError(
            f"{path}: nothing here is for {', '.join(names)}. Choose from {'; '.join(known)}"
        )
    return library.cohort(*names)
