"""What a published table's ages mean, and whether it follows a generation or a calendar year."""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.grids import Row
from riskpaths.files.labels import YEAR, age_of, fold, years_of
from riskpaths.files.tables import InputTable

Ages = Literal["exact", "completed", "reached"]

# To the exact age at which a row's interval ends. Women who reach age x during a calendar year are
# on average x + 0.5 at its end.
YEARS_ADDED: dict[Ages, float] = {"exact": 0, "completed": 1, "reached": 0.5}
AGE_DEFINITION = r"age_?(def|type).*"
_WORDS: dict[Ages, str] = {
    "reached": r"(?<![a-z])ardy(?![a-z])|^reach(ed)?$|(reached|attained)_(during|in)_|atteint"
    r"|end_of_(the_)?(calendar_)?year|31(st)?_dec",
    "completed": r"(?<![a-z])acy(?![a-z])|^complet$|completed|last_birthday|révolu",
}
_ASK = "Say which they are, with `ages: completed`, or `ages: reached` if reached during the year"
_BORN = re.compile(r"cohort|(?<![a-z])(?<!live_)born|year_of_birth|birth_year|generation")
_CALENDAR = re.compile(rf"period|calendar|^({YEAR})_?\d?$")
_WIDEST_GENERATION = 5  # years of birth


class Generations(NamedTuple):
    real: bool | None  # or synthetic, if the table says which
    one_for_each_age: bool = False  # as in a census


def ages_of_rows(table: InputTable, given: Ages | None) -> list[Ages]:
    """Go by the user's key, a column such as AgeDef, the ages' heading, or the table's title."""
    if given:
        return [given] * len(table.rows)
    for column, title in enumerate(table.titles):
        cells = table.values_in(column)
        if re.fullmatch(AGE_DEFINITION, fold(title)) or set(map(fold, cells)) <= {"acy", "ardy"}:
            table.used.add(column)
            return [_defined(table, row, column) for row in table.rows]
    heading = table.titles[table.column("age")]
    said = _said_in(heading)
    # A title's "completed" may be about families, so it can only cast doubt on "reached".
    in_title = _said_in(" ".join(table.captions))
    if not said and "exact" not in fold(heading) and "reached" in in_title:
        said = in_title
    if said[1:] and "completed" not in _said_in(heading):
        raise RiskPathsError(f"{table.place()}: its title speaks of two kinds of age. {_ASK}")
    return [said[0] if said else "exact"] * len(table.rows)


def _said_in(text: str) -> list[Ages]:
    return [ages for ages, words in _WORDS.items() if re.search(words, fold(text))]


def _defined(table: InputTable, row: Row, column: int) -> Ages:
    cell = row.cells[column]
    if said := _said_in(cell):
        return said[0]
    if "exact" not in fold(cell):
        raise RiskPathsError(f"{table.place(row)}: '{cell[:40]}' is no known kind of age. {_ASK}")
    return "exact"


def find_generations(table: InputTable, naming: Sequence[int]) -> Generations:
    """Tell whom the table follows. A column of years that only moves with age loses its title.

    A year is a year of birth plus an age, so one of the two columns tells no curves apart.
    """
    labels = (row.cells[table.column("age")].removesuffix("-") for row in table.rows)
    ages = np.array([(age_of(label) or [np.nan])[0] for label in labels])
    years = _columns_of_years(table)
    kind = _by_titles([table.titles[i] for i in years], table.titles[: table.width], table.captions)
    found, redundant = Generations(kind), []
    for year, born in permutations(years, 2):
        gaps = years[year] - years[born] - ages
        if _spread(gaps) <= 1 and np.nanmax(abs(gaps)) <= _WIDEST_GENERATION:
            _refuse_triangles(table, years[year], years[born], ages)
            is_chosen = year in table.used or _spread(years[year]) == 0
            by_year = year in naming or (
                is_chosen and born not in naming and _spread(years[born]) > 0
            )
            found = Generations(not by_year, by_year and _spread(ages) > 0)
            redundant.append(born if by_year else year)
    names = [str([row.cells[key] for key in naming]) for row in table.rows]
    curves = np.unique(names, return_inverse=True)[1]
    for column in () if redundant else years:
        own = [(years[column][curves == one], ages[curves == one]) for one in set(curves)]
        for sign in (1, -1) if any(_spread(x) > 1 for x, _ in own) else ():
            if all(_spread(x - sign * age) <= 1 for x, age in own):
                found, redundant = Generations(sign > 0, sign < 0), [*redundant, column]
    for column in set(redundant) - set(naming):
        table.titles[column] = ""
    return found


def _columns_of_years(table: InputTable) -> dict[int, Array]:
    """Return each row's first year, in the columns that mostly hold years."""
    found = {}
    for column in (i for i in range(table.width) if not table.names[i]):
        years = np.array([(years_of(row.cells[column]) or [np.nan])[0] for row in table.rows])
        if np.isnan(years).mean() < 0.5:
            found[column] = years
    return found


def _spread(values: Array) -> float:
    """Return the range of the known values, which is NaN if there are none."""
    return float(np.fmax.reduce(values) - np.fmin.reduce(values))


def _refuse_triangles(table: InputTable, years: Array, born: Array, ages: Array) -> None:
    known = ~np.isnan(years + born + ages)

    def count(*columns: Array) -> int:
        return len(np.unique(np.column_stack(columns)[known], axis=0))

    if count(years, born, ages) > min(count(years, ages), count(born, ages)):
        raise RiskPathsError(
            f"{table.place()}: each age is split between two years or cohorts, as Lexis triangles. "
            "Give a table with one row for each cohort and age, such as asfrVHbo"
        )


def _by_titles(*sources: Sequence[str]) -> bool | None:
    for texts in sources:
        if any(_BORN.search(fold(text)) for text in texts):
            return True
        if any(_CALENDAR.search(fold(text)) for text in texts):
            return False
    return None
