"""Choose one table from a file that holds several, and never mix them unasked."""

import re
from collections import Counter
from collections.abc import Sequence

from riskpaths.errors import RiskPathsError, abridged, suggestion
from riskpaths.files.bodies import numbers_in
from riskpaths.files.grids import Row
from riskpaths.files.labels import SEX, Sex, fold, is_total, sex_in, sex_of, unmarked, years_of
from riskpaths.files.numbers import parse_number
from riskpaths.files.tables import InputTable

_VALUES_NAMED = 6


class NoSuchRowsError(RiskPathsError):
    """`where` names a column or a value that a table lacks."""


def comparable(cell: str) -> str | float:
    number = parse_number(cell)
    return fold(cell) if number is None else number


def unmark_years(table: InputTable) -> None:
    """Read cells such as `1990 [p]` as their years, unless the marks tell tables apart."""
    keys = {name for choice in table.kind.needs[:-1] for name in choice}
    for column, name in enumerate(table.names):
        if name and not table.kind.values:  # it holds the user's own names
            continue
        if not (table.distinguishes(column) or years_of(table.rows[0].cells[column])):
            continue
        years = {x: unmarked(x) for x in table.values_in(column) if years_of(x)}
        if all(cell == year for cell, year in years.items()):
            continue
        labels = [
            i
            for i, ours in enumerate(table.names)
            if ours in keys or not numbers_in(Row(0, table.values_in(i)))
        ]
        marked, count = table.rows, count_distinct(table, labels)
        table.rows = [
            Row(line, [years.get(x, x) if i == column else x for i, x in enumerate(cells)])
            for line, cells in marked
        ]
        if count_distinct(table, labels) < count:
            table.rows = marked


def apply_where(table: InputTable) -> None:
    for typed, given in table.options.where.items():
        if (column := table.position_of(typed)) is None:
            remedy = table.suggest_column(typed)
            raise NoSuchRowsError(f"{table.place()}: `where` names no column '{typed}'. {remedy}")
        held = table.values_in(column)
        wanted = [
            unmarked(x) if years_of(x) and comparable(x) not in map(comparable, held) else x
            for x in given
        ]
        for value in wanted or ("",):
            if comparable(value) not in map(comparable, held):
                raise NoSuchRowsError(
                    f"{table.place()}: no row has {table.titles[column]} '{value}'. "
                    + suggestion(value, held)
                )
        keep(table, column, [x for x in held if comparable(x) in map(comparable, wanted)])


def keep(table: InputTable, column: int, values: Sequence[str]) -> None:
    kept = set(values)
    table.rows = [row for row in table.rows if row.cells[column] in kept]
    table.used.add(column)


def drop_totals(table: InputTable, keys: Sequence[int]) -> None:
    """Leave out the rows that say Total, and have nothing else in the columns that name a row."""
    totals = [
        row
        for row in table.rows
        if all(not row.cells[key] or is_total(row.cells[key]) for key in keys)
        and any(map(is_total, row.cells[: table.width] + [row.cells[key] for key in keys]))
    ]
    if 0 < len(totals) < len(table.rows):
        dropped = set(map(id, totals))
        table.rows = [row for row in table.rows if id(row) not in dropped]
        lines = list(dict.fromkeys(str(row.line) for row in totals))
        table.note(f"the total in row {', '.join(abridged(lines, 5))} is left out")


def keep_women(table: InputTable) -> None:
    """Take the women's rows where there are others too, and warn of a table that has none."""
    settled, in_code = False, ""
    for column, title in enumerate(table.titles):
        held, is_sex = table.values_in(column), re.fullmatch(SEX, fold(title))
        sexes = {value: (sex_of if is_sex else sex_in)(value) for value in held}
        if not all(sexes.values()):
            if is_sex and len(held) == 1 and column not in table.used:
                in_code = f"{title} is '{held[0]}'. Check that this stands for women"
        elif is_sex or not (table.names[column] or all(map(is_total, held))):
            settled = True
            women = [value for value, sex in sexes.items() if sex == Sex.WOMEN]
            if women and len(women) < len(held) and column not in table.used:
                table.rows = [row for row in table.rows if row.cells[column] in women]
                table.note(f"of {', '.join(abridged(held, 4))}, the women's table is read")
            elif len(women) < len(held):
                other = next(value for value in held if value not in women)
                _warn_of(table, sexes[other], f"its {title}, “{other[:80]}”,")
    if settled:
        return
    if in_code:
        table.warn(in_code)
    said = ((sex_in(text), text) for text in (*table.captions, table.grid.sheet, table.path.stem))
    sex, text = next((pair for pair in said if pair[0]), (Sex.WOMEN, ""))
    if sex != Sex.WOMEN:
        _warn_of(table, sex, f"“{text[:80]}”")


def _warn_of(table: InputTable, sex: Sex | None, source: str) -> None:
    table.warn(f"by {source} this is a table of {sex}, but the model is of women")


def count_distinct(table: InputTable, columns: Sequence[int]) -> int:
    return len({tuple(row.cells[i] for i in columns) for row in table.rows})


def separating_columns(table: InputTable, keys: Sequence[int]) -> list[int]:
    """Return unused columns that tell apart the rows whose keys are the same."""

    def holds_labels(column: int) -> bool:
        counts = Counter(row.cells[column] for row in table.rows)
        is_words = all(cell and parse_number(cell) is None for cell in counts)
        repeats = min(counts.values()) > 1 and len(counts) <= max(same_keys.values())
        return table.distinguishes(column) or repeats or (is_words and len(same_keys) == 1)

    same_keys = Counter(tuple(row.cells[i] for i in keys) for row in table.rows)
    found: list[int] = []
    reached = len(same_keys)
    if reached < len(table.rows):
        free = [i for i in range(len(table.titles)) if i not in keys and _is_free(table, i)]
        first = table.rows[0].cells
        # Names before their codes.
        free.sort(key=lambda i: (not table.distinguishes(i), parse_number(first[i]) is not None))
        for column in filter(holds_labels, free):
            if (count := count_distinct(table, [*keys, *found, column])) > reached:
                found, reached = [*found, column], count
    return found


def _is_free(table: InputTable, column: int) -> bool:
    """Tell whether a column could still choose among tables: it holds no values that are read."""
    values = {name for choice in table.kind.needs for name in choice}
    return table.names[column] not in values and bool(table.titles[column])


def require_one_table(table: InputTable, keys: Sequence[int]) -> None:
    """Refuse rows that belong to several tables.

    `keys` are the columns that name a row, such as parameter and band. Rows that differ in any
    key but the last may come from different tables, and then the user is only told.
    """
    if columns := separating_columns(table, keys):
        raise RiskPathsError(f"{table.place()}: {_several(table, columns)}")
    for column in range(len(table.titles)):
        varies = len(set(map(comparable, table.values_in(column))) - {""}) > 1
        if varies and table.distinguishes(column) and column not in table.used:
            parts = [[row.cells[i] for i in (*keys[:-1], column)] for row in table.rows]
            mixed = len(set(map(tuple, parts))) > len({tuple(part[:-1]) for part in parts})
            if mixed and column < table.width:
                raise RiskPathsError(f"{table.place()}: {_several(table, [column])}")
            note_several(table, column)


def note_several(table: InputTable, column: int) -> None:
    held = table.values_in(column)
    table.note(
        f"the rows under {table.titles[column]} {', '.join(abridged(held, _VALUES_NAMED))} are "
        f"read as one table. To take only some, add {_example(table, [column])}"
    )


def _several(table: InputTable, columns: list[int]) -> str:
    held = [
        f"the column {table.titles[column]} holds {len(values):,} tables "
        f"({', '.join(abridged(values, _VALUES_NAMED))})"
        for column in columns
        for values in [table.values_in(column)]
    ]
    return f"{', and '.join(held)}. Choose one by adding {_example(table, columns)}"


def _example(table: InputTable, columns: list[int]) -> str:
    chosen = {typed: values[0] for typed, values in table.options.where.items() if len(values) == 1}
    usual = ("median", "medium", "total", "default", "female")
    row = max(table.rows, key=lambda r: sum(fold(r.cells[i]).startswith(usual) for i in columns))
    chosen |= {table.titles[column]: row.cells[column] for column in columns}
    return table.options.example("where", chosen)
