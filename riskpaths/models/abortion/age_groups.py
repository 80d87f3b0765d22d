"""From the ages that a table has to the five-year groups of a pattern."""

import math
from collections.abc import Sequence

from riskpaths.errors import RiskPathsError
from riskpaths.files.grids import Row
from riskpaths.files.labels import age_of
from riskpaths.files.tables import InputTable

GROUPS = ("15-19", "20-24", "25-29", "30-34", "35-39", "40+")
_FIRST, _WIDTH, _END = 15, 5, 50

Members = list[tuple[Row, float]]  # a group's rows, each with the share of its years


def by_group(table: InputTable, rows: Sequence[Row]) -> list[Members]:
    """Return the rows of each group from 15-19 to 40-44, and of 45-49 if there are any."""
    age = table.column("age")
    spans = _spans(table, rows)
    groups: list[Members] = []
    taken = set()
    for lower in range(_FIRST, _END, _WIDTH):
        members, at = [], float(lower)
        # The widest first, so that 15-19 is taken before the single years that it sums up.
        while fitting := [s for s in spans if s[0] == at and s[1] <= lower + _WIDTH]:
            start, at = max(fitting)
            members.append((spans[start, at], (at - start) / _WIDTH))
            taken.add((start, at))
        is_last = lower + _WIDTH == _END
        if at < lower + _WIDTH and not is_last:
            raise _refusal(table, spans, at, GROUPS[len(groups)], rows[0])
        if members:
            groups.append(members)
    if left := [row.cells[age] for span, row in spans.items() if span not in taken]:
        table.note(
            f"ages {', '.join(left)} are left out, as patterns have the groups 15-19 to 45-49"
        )
    return groups


def _refusal(
    table: InputTable, spans: dict[tuple[float, float], Row], age: float, group: str, first: Row
) -> RiskPathsError:
    """Say why no row gives this age's part of a group."""
    remedy = "Give five-year groups or single years, from 15 to 40 and over"
    # 15-44 is a total, and not the row that was meant to hold the age.
    holding = [(a, b) for a, b in spans if a <= age < b and not (a <= _FIRST and b >= 40)]
    if not holding:
        return RiskPathsError(f"{table.place(first)}: age {age:g} is missing, in {group}. {remedy}")
    start, end = min(holding, key=lambda span: span[1] - span[0])
    if start < _FIRST == age and end < _FIRST + _WIDTH:
        ages = "15" if end == _FIRST + 1 else f"15-{end - 1:g}"
        remedy = f"Give a rate per woman aged {ages} and label it {ages}, or add a row for {group}"
    row = spans[start, end]
    return RiskPathsError(
        f"{table.place(row)}: the group '{row.cells[table.column('age')]}' lies only partly in "
        f"{group}, and its rate cannot be split. {remedy}"
    )


def _spans(table: InputTable, rows: Sequence[Row]) -> dict[tuple[float, float], Row]:
    """Return each row's first age, and the age at which it ends."""
    age, labels = table.column("age"), []
    for row in rows:
        if not (found := age_of(row.cells[age])):
            try:
                table.band(row, age)  # which has its own message for a date
            except RiskPathsError as error:
                raise RiskPathsError(f"{table.place(row)}: {error}") from None
            if any(map(str.isdigit, row.cells[age])):
                raise RiskPathsError(
                    f"{table.place(row)}: '{row.cells[age]}' is no age. Give one such as 15-19"
                )
            table.note(f"the rows for the age '{row.cells[age]}' are left out")
        else:
            labels.append((*found, row))
    starts = sorted({first for first, _, _ in labels})
    spans: dict[tuple[float, float], Row] = {}
    for first, last, row in labels:
        span = _span(first, last, starts)
        if spans.setdefault(span, row) is not row:
            raise RiskPathsError(
                f"{table.place(row)}: the age '{row.cells[age]}' is repeated from row "
                f"{spans[span].line}, and no column tells them apart. Give each age once"
            )
    return spans


def _span(first: float, last: float | None, starts: list[float]) -> tuple[float, float]:
    begins_a_group = first % _WIDTH == 0
    if last is None:
        neighbours = (
            start for start in starts if start != first and start // _WIDTH == first // _WIDTH
        )
        is_last_single = first == starts[-1] and first - 1 in starts
        is_single = not begins_a_group or any(neighbours) or is_last_single
        return first, first + (1 if is_single else _WIDTH)
    # As usual, the few under 15 count with the teenagers, unless those have their own rate.
    if first == 0 and last in (19, 20) and _FIRST not in starts:
        return _FIRST, 20
    if first >= 40 and (last == math.inf or (last >= 49 and first + _WIDTH not in starts)):
        is_oldest = first == starts[-1]
        return first, (first // _WIDTH + 1) * _WIDTH if is_oldest else math.inf
    is_one_year = last == first + 1 and last in starts
    meets = first == 0 or is_one_year or (begins_a_group and last % _WIDTH == 0)
    return first, last if meets else last + 1
