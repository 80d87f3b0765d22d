"""Turn tables that stand side by side into one long table, with columns that tell them apart."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from riskpaths.errors import RiskPathsError
from riskpaths.files.bodies import HEADING, numbers_in
from riskpaths.files.grids import Row
from riskpaths.files.headers import Column, stems_of
from riskpaths.files.labels import fold, sex_in, split_heading, years_in, years_of
from riskpaths.files.tables import InputTable


def unstack(
    table: InputTable, columns: list[Column], above: Sequence[Row], headings: list[str]
) -> None:
    """Set a table's columns. `above` has the rows just over its header, the nearest first."""
    columns = _with_twins_labelled(table, _named_from_above(table, columns, above), above)
    by_year = {column.name for column in columns if "year" in column.labels}
    # A column for no year must not stand in for every year, unless the user chose it.
    if by_year.isdisjoint(map(table.kind.name_of, table.options.columns)):
        columns = [Column(c.title) if c.name in by_year and not c.labels else c for c in columns]
    _note_unused_numbers(table, columns)
    for row in (row for row in above if len(set(map(sex_in, row.cells)) - {None}) > 1):
        # Of the blocks that these headings promise, the file may have only one.
        valued = (i for i, column in enumerate(columns) if column.name in table.kind.needs[-1])
        table.captions[:0] = [_spread(row, i) for i in valued if not columns[i].labels][:1]
    shared = [i for i, column in enumerate(columns) if not column.labels]
    blocks: dict[tuple[tuple[str, str], ...], dict[str, int]] = defaultdict(dict)
    for i, column in enumerate(columns):
        if column.labels:
            blocks[tuple(column.labels.items())][column.name or column.title] = i
    stacked = {c.name or c.title: c for c in reversed(columns) if c.labels}
    labels = list(dict.fromkeys(label for column in columns for label in column.labels))

    table.titles = [columns[i].title for i in shared]
    table.titles += [column.title if column.named else key for key, column in stacked.items()]
    table.names = [columns[i].name for i in shared] + [c.name for c in stacked.values()]
    table.width = len(table.titles)
    table.leading = next((i for i, column in enumerate(columns) if column.labels), 0)
    spanning = (set(row.cells[table.leading :]) - {""} for row in above if by_year)
    table.over_years = [texts.pop() for texts in spanning if len(texts) == 1]
    for label in [*labels, *([HEADING] if headings else [])]:
        table.titles.append(f"row {label}" if label in table.titles[table.width :] else label)
        table.names.append(label if label not in table.names and label in table.kind.names else "")
    if not (blocks or headings):
        return
    rows = []
    for index, row in enumerate(table.rows):
        for key, block in (blocks or {(): {}}).items():
            own = [row.cells[block[name]] if name in block else "" for name in stacked]
            if any(own) or "age" in labels or not blocks:  # one block may be shorter than another
                said = [dict(key).get(label, "") for label in labels] + headings[index : index + 1]
                rows.append(Row(row.line, [row.cells[i] for i in shared] + own + said))
    table.rows = rows


def _spread(row: Row, position: int) -> str:
    """Return the text that stands over a column, or the nearest to its left."""
    return next(filter(None, row.cells[: position + 1][::-1]), "")


def _named_from_above(
    table: InputTable, columns: list[Column], above: Sequence[Row]
) -> list[Column]:
    """A column that is headed only `Female` may have `qx` over that."""
    named = []
    for position, column in enumerate(columns):
        for title in (_spread(row, position) for row in above if not column.named):
            if table.kind.name_of(title) not in ("", "age", "year", "country"):
                column = Column(title, table.kind.name_of(title), column.labels)
                break
        named.append(column)
    return named


def _with_twins_labelled(
    table: InputTable, columns: list[Column], above: Sequence[Row]
) -> list[Column]:
    """Tell columns of one name apart by their headings, or else refuse them."""
    stems = stems_of([column.title for column in columns], table.kind)
    alike = defaultdict(list)
    for i, (column, stem) in enumerate(zip(columns, stems, strict=True)):
        if column.name or stem:
            alike[column.name or (stem,), *column.labels.items()].append(i)
    twins = [found for found in alike.values() if _differ(table, found)]
    if not any(columns[found[0]].name for found in twins):
        twins = []
    for found in (found for found in alike.values() if found not in twins):
        for i in found[1:]:
            columns[i] = Column("", named=False)  # a mere copy
    for found in twins:
        said = [texts for row in above if len(set(texts := _headings(row, found))) > 1]
        if len(set(zip(*said, strict=True))) < len(found):
            if columns[found[0]].name:
                raise _refusal(table, [columns[i] for i in found])
            continue
        for i, own in zip(found, zip(*said, strict=True), strict=True):
            labels = {**columns[i].labels, **_as_labels(own, columns[i].labels)}
            columns[i] = columns[i]._replace(title=stems[i], labels=labels)
    return columns


def _differ(table: InputTable, positions: list[int]) -> bool:
    first, *others = positions
    return any(row.cells[i] != row.cells[first] for i in others for row in table.rows)


def _headings(row: Row, positions: list[int]) -> list[str]:
    """Return the heading of each block. It may stand at the block's left, or over its middle."""
    texts = [cell for cell in row.cells if cell]
    texts = texts[1:] if len(texts) == len(positions) + 1 and row.cells[0] else texts
    # A title that a separator has cut does not reach the last block.
    if len(row.cells) <= positions[-2] + 1 or not any(row.cells[positions[-2] + 1 :]):
        return []
    return texts if len(texts) == len(positions) else [_spread(row, i) for i in positions]


def _as_labels(texts: Sequence[str], taken: Mapping[str, str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for text in texts:
        label = "year" if years_of(text) else HEADING
        label = "sex" if sex_in(text) and not split_heading(text)[0] else label
        label = HEADING if label in taken or label in labels else label
        labels[label] = ", ".join(filter(None, [labels.get(label), text]))
    return labels


def _refusal(table: InputTable, twins: list[Column]) -> RiskPathsError:
    first, last = twins[0], twins[-1]
    if first.title == last.title:
        problem, remedy = f"two columns are named '{first.title}'", "keep one"
    else:
        problem = f"the columns {' and '.join(repr(one.title) for one in twins)} differ"
        ours = first.labels.get("age", first.name)
        remedy = f"choose one, as in {table.options.example('columns', {ours: last.title})}"
    return RiskPathsError(
        f"{table.place(table.header)}: {problem}, and nothing tells them apart. Put a heading "
        f"such as Females above each, or {remedy}"
    )


def _note_unused_numbers(table: InputTable, columns: list[Column]) -> None:
    """Tell of unused columns of numbers that could well have been meant as values."""
    needed = table.kind.needs[-1]
    bare = [i for i, c in enumerate(columns) if c.labels and not c.named and "age" not in c.labels]
    for i, column in enumerate(columns):
        if column.name or column.labels or not column.named:
            continue
        title = stems_of([column.title], table.kind)[0]
        is_like = table.kind.name_of(title) in needed or not set(needed).isdisjoint(
            fold(title).split("_")
        )
        cells = Row(0, [row.cells[i] for row in table.rows[:200]])
        passed = f"the numbers in column {repr(column.title) if title else i + 1} are passed over"
        is_among = bare and (i > bare[0] or years_in(title))
        if (is_among or (table.kind.values and years_of(title))) and numbers_in(cells):
            table.warn(f"{passed}. If they are wanted, head them as the other values are headed")
        elif (is_like or (i and not title)) and 2 * numbers_in(cells) > len(cells.cells):
            table.note(passed)
