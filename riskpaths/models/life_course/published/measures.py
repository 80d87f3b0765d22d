"""What a published table's values measure, and the share childless that follows from them."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.grids import Row
from riskpaths.files.labels import fold, people_in
from riskpaths.files.tables import InputTable

_PER_CENT = re.compile(r"%|per_?cent")


class Rate(NamedTuple):
    """Values for each year of age, from which the share childless at its end is accumulated."""

    words: str
    childless: Callable[[Array], Array]


BIRTH_RATES = {
    "asfr1": Rate("first births among all women", lambda x: 1 - x.cumsum()),
    "q1x": Rate("probabilities of a first birth", lambda x: (1 - x).cumprod()),
    "m1x": Rate("hazards of a first birth", lambda x: np.exp(-x.cumsum())),
}
MEASURES = ("childless", "l0x", *BIRTH_RATES)  # of several in one table, the first is read


def measure_of(table: InputTable) -> str:
    chosen = [table.kind.name_of(name) for name in table.options.columns]
    return next(name for name in (*chosen, *MEASURES) if name in MEASURES and name in table.names)


def stated_women(table: InputTable, column: int) -> float:
    """Return how many women the values are for, by their heading or else the title, or 1."""
    heading = table.titles[column]
    if people_in(heading) > 1 or _PER_CENT.search(fold(heading)):
        return people_in(heading)
    stated = set(map(people_in, table.captions)) - {1}
    return stated.pop() if len(stated) == 1 else 1


def radix(
    table: InputTable, measure: str, column: int, points: Sequence[tuple[Row, float]]
) -> float:
    """Return the number that stands for all the women, such as 1, 100 or 10,000."""
    known = [(row, x) for row, x in points if not np.isnan(x)]
    row, highest = max(known, key=lambda point: point[1], default=(table.header, 0))
    if negative := next((one for one, x in known if x < 0), None):
        raise RiskPathsError(f"{table.place(negative)}: the value is negative. Correct it")
    if highest <= 1:
        return 1
    if measure == "l0x":
        return float(10 ** np.ceil(np.log10(highest)))
    heading, stated = table.titles[column], stated_women(table, column)
    if highest <= stated:
        if measure == "childless" and highest <= 100 < stated and people_in(heading) == 1:
            raise RiskPathsError(
                f"{table.place()}: its title says per {stated:,.0f}, but the values could be "
                f"percentages. Add '%' or 'per {stated:,.0f}' to the heading '{heading}'"
            )
        return stated
    remedy = f"or add a number of women to the heading, as in '{heading} per 1,000'"
    if measure in BIRTH_RATES:
        raise RiskPathsError(
            f"{table.place(row)}: the rate is above 1. Give it per woman, {remedy}"
        )
    if highest > 100:
        raise RiskPathsError(
            f"{table.place(row)}: {highest:g} is above 100%. Give shares or percentages, {remedy}"
        )
    if small := next((one for one, x in known if 0 < x <= 1), None):
        raise RiskPathsError(
            f"{table.place(small)}: {small.cells[column]} is a share, but row {row.line} has the "
            f"percentage {row.cells[column]}. Shares and percentages are mixed: use one throughout"
        )
    return 100
