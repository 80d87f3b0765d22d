"""What the values of a life table measure, and for how many people, by its columns and titles."""

import re
from typing import NamedTuple

from riskpaths.errors import RiskPathsError
from riskpaths.files.grids import Row
from riskpaths.files.headers import TableKind
from riskpaths.files.labels import AGE, COUNTRY, YEAR, fold, people_in
from riskpaths.files.numbers import parse_number
from riskpaths.files.selection import keep, require_one_table
from riskpaths.files.tables import InputTable

_X = r"_?(x|\(x(,_?(n|x_?\+_?\w))?\))"  # as in qx, q(x), q(x,n) and Q(x, x+1)
_QX, _MX = f"[n15]?q{_X}", f"[n15]?m{_X}"
_NO_ERROR = r"(?!(.*[\W_])?(errors?|m\.e|s\.e|se|ci|variance|confidence|uncertainty)([\W_]|$))"
# A symbol in brackets counts for more than the words, as actuaries call qx a mortality rate.
MEASURES = {
    "qx": rf"{_NO_ERROR}(?!.*[(\[]{_MX}[)\]])((1,?000_?)?{_QX}([_,(].*)?|.*[(\[]{_QX}[)\]].*"
    r"|probdeath|(.*_)?(probabilit(y|ies)_of_(dying|death)|death_probabilit(y|ies)"
    r"|quotients?_de_mortalité|sterbewahrscheinlichkeit).*)",
    "mx": rf"{_NO_ERROR}((1,?000_?)?{_MX}([_,(].*)?|.*[(\[]{_MX}[)\]].*"
    r"|deathrate|(.*_)?(death|mortality)_rates?([\W_].*)?)",
    "ex": rf"{_NO_ERROR}(e_?(x|\(x\))(_.*)?|.*[(\[]e{_X}[)\]].*|lifexp"
    r"|(.*_)?(life_expectancy|expectation_of_life|espérance_de_vie).*)",
}
IN_WORDS = {"qx": "probabilities of death (qx)", "mx": "death rates (mx)"}
LIFE_TABLE = TableKind(
    "a life table",
    needs=(("age",), ("qx", "mx", "value")),
    risks=("qx",),
    usual={
        "age": AGE,
        **MEASURES,
        "value": r"(obs_|numeric_?|fact_?)value(_?numeric)?",
        "year": YEAR,
        "country": COUNTRY,
    },
    values="value",
)


class Cell(NamedTuple):
    row: Row
    column: int
    title: str  # what says which measure it is
    per: float = 1  # the number of people that its value is for


def measured_cells(table: InputTable) -> list[dict[str, Cell]]:
    """Return each row's cells, by measure."""
    return _as_titled(table, _cells_by_measure(table))


def titles_of(table: InputTable) -> list[str]:
    return [*table.captions, table.grid.sheet]


def _cells_by_measure(table: InputTable) -> list[dict[str, Cell]]:
    """Return what each row gives, and refuse rows that belong to several tables."""
    age = table.column("age")
    if "qx" in table.names or "mx" in table.names:
        require_one_table(table, [age])
        columns = {name: table.column(name) for name in MEASURES if name in table.names}
        return [
            {n: Cell(row, i, table.titles[i]) for n, i in columns.items()} for row in table.rows
        ]

    if "value" not in table.names:
        raise RiskPathsError(f"{table.place()}: life expectancy alone is not enough. Give qx or mx")
    value = table.column("value")
    for column in (i for i, name in enumerate(table.names) if not name):
        measures = {text: LIFE_TABLE.name_of(text) for text in table.values_in(column)}
        if {"qx", "mx"} & set(measures.values()):
            kept = {text: name for text, name in measures.items() if name in MEASURES}
            keep(table, column, list(kept))
            has_twins = len(set(kept.values())) < len(kept)
            require_one_table(table, [age] if has_twins else [column, age])
            said = (row.cells[column] for row in table.rows)
            return [
                {measures[text]: Cell(row, value, text)}
                for text, row in zip(said, table.rows, strict=True)
            ]

    for caption in titles_of(table):
        parts = re.split(r",\s(?!x)|:", caption)
        if len(named := {LIFE_TABLE.name_of(part) for part in parts} & {"qx", "mx"}) == 1:
            require_one_table(table, [age])
            measure = named.pop()
            return [{measure: Cell(row, value, caption)} for row in table.rows]
    remedy = "Add a first line that says 'Probabilities of death (qx)' or 'Death rates (mx)'"
    if (title := table.titles[value]) in table.header.cells:  # and not made from years or sexes
        qx, mx = (table.options.example("columns", {name: title}) for name in IN_WORDS)
        remedy = f"Add {qx} for probabilities of death, or {mx} for death rates"
    raise RiskPathsError(
        f"{table.place(table.header)}: this has values by age, but does not say of what. {remedy}. "
        "Hazards need the columns parameter, band and value"
    )


def _as_titled(table: InputTable, rows: list[dict[str, Cell]]) -> list[dict[str, Cell]]:
    """Heed what the titles add: that "mortality rates" are qx, and for how many people."""
    titles = {name: cell.title for cells in rows for name, cell in cells.items()}
    names = {name: name for name in titles}
    if "qx" not in titles and "mx" not in table.options.columns:
        said = fold(" ".join([titles.get("mx", ""), *titles_of(table)]))
        says_qx, says_mx = (re.search(rf"(?<![^\W\d_]){x}(?![^\W_])", said) for x in (_QX, _MX))
        if says_qx and not says_mx:
            names["mx"] = "qx"
            table.note("its rates are read as probabilities of death, as a title says qx")
    pers = {"ex": 1.0}
    for name in (name for name in IN_WORDS if name in titles):
        if per := _people(table, [cells[name] for cells in rows if name in cells]):
            pers[name] = per
        elif "qx" in pers:  # such as the actuaries' M(x)
            table.note(f"{titles[name]} is passed over, as its values are no rates per person")
        else:
            raise RiskPathsError(
                f"{table.place(table.header)}: many values of {titles[name]} are above 1. Give "
                "them per person, not per thousand, or add 'per 1,000' or 'per 100,000' to that "
                "title"
            )
    return [
        {names[name]: cell._replace(per=pers[name]) for name, cell in cells.items() if name in pers}
        for cells in rows
    ]


def _people(table: InputTable, cells: list[Cell]) -> float | None:
    """Return how many people a measure's values are for, if that can be told."""
    if (per := people_in(cells[0].title)) > 1:
        return per
    # The "per 100,000" of a title may be about survivors, so it counts only if the values need it.
    values = (parse_number(cell.row.cells[cell.column]) or 0 for cell in cells)
    if 4 * sum(value > 1 for value in values) <= len(cells):
        return 1
    pers = set(map(people_in, titles_of(table))) - {1}
    return pers.pop() if len(pers) == 1 else None
