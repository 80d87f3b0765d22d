"""Life tables, as statistical offices, the UN, WHO and the Human Mortality Database have them."""

import difflib
import math
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from riskpaths.core.cohorts import fold_name
from riskpaths.errors import RiskPathsError, abridged, refuse
from riskpaths.files.grids import Row
from riskpaths.files.labels import COUNTRY, age_of, fold, years_in, years_of
from riskpaths.files.numbers import parse_number
from riskpaths.files.selection import drop_totals, keep, keep_women
from riskpaths.files.tables import InputTable
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.readers.bands import check_value
from riskpaths.models.life_course.readers.measures import (
    IN_WORDS,
    LIFE_TABLE,
    MEASURES,
    Cell,
    measured_cells,
    titles_of,
)
from riskpaths.models.life_course.schedule import Schedule

_LOW_MORTALITY_UNTIL = 60  # below this age, no real death rate comes near 1
_YOUNGEST_OPEN_AGE = 80
_YEARS_OFF_WORTH_A_WARNING = 1


class AgeGroup(NamedTuple):
    start: float
    end: float | None  # where its label gives one
    cells: dict[str, Cell]  # by measure

    @property
    def row(self) -> Row:
        return next(iter(self.cells.values())).row


class LifeTables:
    """A file's life tables: one for each of its countries, or else one for every country."""

    def __init__(
        self, table: InputTable, country: str | None, year: int | None, expected: Collection[str]
    ) -> None:
        self.table, self.year = table, year
        self.summaries: list[str] = []
        self._mortality: dict[str, Schedule] = {}
        drop_totals(table, [table.column("age")])
        self.column = _country_column(table, expected)
        held = [] if self.column is None else table.values_in(self.column)
        self.countries = {fold_name(name): name for name in held}
        if country and self.countries and fold_name(country) not in self.countries:
            self._borrow_for(country)
        wanted = [country] if country else [n for n in expected if fold_name(n) in self.countries]
        for name in sorted(wanted) or held[:1] or [""]:
            self.mortality(name)

    def _borrow_for(self, country: str) -> None:
        assert self.column is not None
        table, held = self.table, list(self.countries.values())
        if held[1:]:
            nearest = difflib.get_close_matches(country.title(), held, 1, 0)[0]
            nearest = next(
                (n for n in held if fold_name(n).startswith(fold_name(country))), nearest
            )
            title = table.titles[self.column]
            raise RiskPathsError(
                f"{table.place()}: the column {title} holds {len(held):,} tables "
                f"({', '.join(abridged(held, 6))}), and none is {country}. Choose one by adding "
                + table.options.example("where", {title: nearest})
            )
        table.note(f"this table of {held[0]} is used for {country}")
        self.countries = {}

    def mortality(self, country: str) -> Schedule | None:
        """Return yearly probabilities of death, if the file has a table for this country."""
        key = fold_name(country) if self.countries else ""
        if self.countries and key not in self.countries:
            return None
        if key not in self._mortality:
            table = replace(self.table)
            if self.column is not None and key:
                held = table.values_in(self.column)
                keep(table, self.column, [name for name in held if fold_name(name) == key])
            self._mortality[key], summary = _read_one(table, self.year)
            self.summaries.append(summary)
        return self._mortality[key]


def _country_column(table: InputTable, expected: Collection[str]) -> int | None:
    """Of a name and a code, take the one by which the user knows the countries."""
    if (first := table.find("country")) is None:
        return None
    names = set(map(fold_name, expected))
    alike = [i for i, t in enumerate(table.titles) if re.fullmatch(f"{COUNTRY}|name", fold(t))]
    held = {i: table.values_in(i) for i in (first, *alike)}
    known = (i for i in held if names & set(map(fold_name, held[i])))
    in_words = (
        i
        for i in held
        if all(x and not x.isdigit() and LIFE_TABLE.name_of(x) not in MEASURES for x in held[i])
    )
    column = next(known, next(in_words, first))
    return column if any(held[column]) else None


def _read_one(table: InputTable, year: int | None) -> tuple[Schedule, str]:
    keep_women(table)
    _keep_year(table, year)
    groups = _age_groups(table)
    yearly = {}
    for group, following in pairwise(groups):
        if group.start <= OLDEST_AGE:
            with table.checking(group.row):
                yearly[group.start] = _yearly_probability(
                    table, group, following.start - group.start
                )
    if (last := groups[-1]).start <= OLDEST_AGE:
        with table.checking(last.row):
            yearly[last.start] = _in_the_last_group(table, last)
    refuse(table.problems)

    mortality = Schedule(tuple(yearly), tuple(yearly.values()))
    ours, theirs = life_expectancy(mortality), _number(table, groups[0], "ex")
    if theirs and abs(ours - theirs) > _YEARS_OFF_WORTH_A_WARNING:
        table.warn(f"its deaths give a life expectancy of {ours:.1f}, but it says {theirs:g}")
    table.finish()
    ages = f"ages 0 to {last.start:g}{'+' if last.end == math.inf else ''}"
    ages += f", of which those to {OLDEST_AGE} count" if last.start > OLDEST_AGE else ""
    measure = "qx" if "qx" in groups[0].cells else "mx"
    per = groups[0].cells[measure].per
    read = IN_WORDS[measure] + (f" per {per:,.0f}" if per > 1 else "")
    return mortality, table.describe(f"{read} at {ages}, life expectancy {ours:.1f} years")


def life_expectancy(mortality: Schedule) -> float:
    alive, years = 1.0, 0.0
    for lower, upper, probability in mortality.bands():
        width = max(min(upper, OLDEST_AGE) - lower, 0)
        if probability < 1:
            hazard = -math.log1p(-probability)
            years += alive * (-math.expm1(-hazard * width) / hazard if hazard else width)
        alive *= (1 - probability) ** width
    return years


def _keep_year(table: InputTable, year: int | None) -> None:
    if (column := table.find("year")) is None:
        if year is not None:
            _find_year_in_titles(table, year)
        return
    spans = {label: years_of(label) for label in table.values_in(column)}
    if year is None:
        table.used.discard(column)
        return
    for label, span in spans.items():
        if not span:
            row = next(row for row in table.rows if row.cells[column] == label)
            raise RiskPathsError(f"{table.place(row)}: '{label}' is no year. Give one such as 1990")
    known = {label: span for label, span in spans.items() if span}
    chosen = {span for span in known.values() if span[0] <= year <= span[1]}
    if len(chosen) == 2 and min(chosen)[1] == year == max(chosen)[0]:
        chosen = {max(chosen)}  # the UN's 1985-1990 ends where 1990-1995 begins
    if not chosen:
        held = f"{min(known.values())[0]} to {max(known.values())[1]}"
        raise RiskPathsError(
            f"{table.place()}: there are life tables from {held}, with no single one for {year}. "
            "Choose another `year`"
        )
    keep(table, column, [label for label, span in known.items() if span in chosen])


def _find_year_in_titles(table: InputTable, year: int) -> None:
    spans = sorted({span for text in titles_of(table) for span in years_in(text)})
    if not any(first <= year <= last for first, last in spans):
        raise RiskPathsError(
            f"{table.place(table.header)}: there is no column Year, and no title names {year}. "
            "Leave out `year`, or name the column: "
            + table.options.example("columns", {"year": "yours"})
        )
    named = " and ".join(str(a) if a == b else f"{a}-{b}" for a, b in spans)
    if spans[1:]:
        table.warn(f"its title names {named}. Check that its one table is for {year}")
    elif spans != [(year, year)]:
        table.note(f"its one table, of {named}, is used for {year}")


def _age_groups(table: InputTable) -> list[AgeGroup]:
    """Return the groups in order, once they are known to run from birth without a gap."""
    age, read = table.column("age"), []
    for cells, row in zip(measured_cells(table), table.rows, strict=True):
        with table.checking(row):
            if not (found := age_of(row.cells[age])):
                table.band(row, age)  # which has its own message for a date
                raise RiskPathsError(
                    f"'{row.cells[age]}' is no age. Give one such as 5, 1-4 or 110+"
                )
            read.append(AgeGroup(*found, cells))
    oldest = max((group.start for group in read), default=0)
    groups: dict[float, AgeGroup] = {}
    for group in read:
        if group.end == math.inf and group.start < oldest:
            table.note(f"the group {group.row.cells[age]} is left out, as older ages follow it")
        elif (first := groups.setdefault(group.start, group)) is not group:
            if first.cells.keys() & group.cells.keys():
                table.problems.append(
                    f"{table.place(group.row)}: age {group.start:g} is a duplicate of row "
                    f"{first.row.line}, and no column tells them apart. Keep one table"
                )
                break
            first.cells.update(group.cells)
    refuse(table.problems)

    ordered = [groups[start] for start in sorted(groups)]
    widths = [later.start - earlier.start for earlier, later in pairwise(ordered)]
    single_years = 2 * widths.count(1) >= len(widths)
    for group, width in zip(ordered, widths, strict=False):
        short = None if group.end is None else group.start + width - group.end
        if (single_years and width != 1) if short is None else short > 1:
            table.problems.append(f"{table.place(group.row)}: the next age is missing. Add its row")
        elif short is not None and short < 0:
            table.problems.append(f"{table.place(group.row)}: it overlaps the next age. Keep one")
    if ordered[0].start != 0:
        problem = _too_few_ages(ordered[0].start, ordered[-1].start)
        table.problems.append(f"{table.place(ordered[0].row)}: {problem}")
    refuse(table.problems)
    return ordered


def _too_few_ages(first: float, last: float) -> str:
    return (
        f"the ages run from {first:g} to {last:g} only. "
        "Give them from 0 to an open group, such as 110+"
    )


def _number(table: InputTable, group: AgeGroup, measure: str) -> float | None:
    """Return a value that may well be missing."""
    cell = group.cells.get(measure)
    if cell is None or parse_number(cell.row.cells[cell.column].removesuffix("%")) is None:
        return None
    return table.number(cell.row, cell.column, count=cell.per > 1) / cell.per


def _yearly_probability(table: InputTable, group: AgeGroup, width: float) -> float:
    """An abridged table's probability is spread evenly over its age group."""
    if not (measure := next((name for name in ("qx", "mx") if name in group.cells), "")):
        raise RiskPathsError(f"age {group.start:g} has neither qx nor mx. Add one")
    if group.start == OLDEST_AGE and _number(table, group, measure) is None:
        return 1
    row, column, _, per = group.cells[measure]
    value = table.number(row, column, count=per > 1) / per
    if measure == "qx":
        check_value("mortality", value)
        return value if width == 1 else 1 - (1 - value) ** (1 / width)
    if check_value("mx", value) > 1 and group.start < _LOW_MORTALITY_UNTIL:
        raise RiskPathsError(f"the death rate is {value:g}. Give it per person, not per thousand")
    return -math.expm1(-value)


def _in_the_last_group(table: InputTable, last: AgeGroup) -> float:
    qx, mx, ex = (_number(table, last, measure) for measure in MEASURES)
    if last.start == OLDEST_AGE:
        return _yearly_probability(table, last, 1) if qx is not None or mx is not None else 1
    is_open = last.end == math.inf or qx == 1
    if hazard := (mx if is_open else None) or (ex and 1 / ex):
        if not is_open:
            table.note(f"from age {last.start:g} on, the death rate is taken as 1 / ex")
        return -math.expm1(-check_value("mx", hazard))
    if mx and qx is None and last.end is None and last.start >= _YOUNGEST_OPEN_AGE:
        table.note(f"the last age is read as {last.start:g} and over")
        return -math.expm1(-check_value("mx", mx))
    if not is_open:
        raise RiskPathsError(_too_few_ages(0, last.start))
    probability = 1 if qx is None else check_value("mortality", qx)
    fate = f"everyone dies at {last.start:g}" if probability == 1 else "its qx is taken as yearly"
    table.warn(
        f"the open group from {last.start:g} has no mx or ex, so {fate}. Add one of them for a "
        "right life expectancy"
    )
    return probability
