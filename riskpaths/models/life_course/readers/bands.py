"""From a parameter's rows to its schedule."""

import math
from collections.abc import Sequence
from itertools import pairwise

from riskpaths.core.parameter_table import Entry, distinct, not_negative
from riskpaths.errors import RiskPathsError
from riskpaths.files.tables import InputTable
from riskpaths.models.life_course.parameters import DURATION_SCHEDULES, OLDEST_AGE, UnionRisks
from riskpaths.models.life_course.schedule import Schedule
from riskpaths.models.life_course.states import STATES

MAX_BANDS = 1000
_LAST_DIGITS = (1, 0.1, 0.01)  # 15-19 and 20-24 meet, as do 15-17.4 and 17.5-19.9


def check_value(name: str, value: float) -> float:
    """Refuse a value that the parameter cannot take."""
    if name == "mortality" and value > 1:
        raise RiskPathsError(
            f"mortality is {value:g}, but a probability of death is at most 1. "
            "Give it per person, not per thousand"
        )
    return not_negative(name, value)


def union_risks(table: InputTable, whose: str, entries: Sequence[Entry]) -> UnionRisks:
    """Return the relative risks. Problems go to the table."""
    risks = {one.start: one.value for one in distinct(table, "pregnancy_by_union", entries)}
    if missing := [state for state in STATES if state not in risks]:
        table.problems.append(
            f"{table.place(min(entries).row)}: pregnancy_by_union{whose} lacks "
            f"{', '.join(missing)}. Give all six states, as a table replaces a whole parameter"
        )
    return UnionRisks(*(risks.get(state, 0) for state in STATES))


def schedule(table: InputTable, name: str, whose: str, entries: Sequence[Entry]) -> Schedule:
    """Return a schedule. Problems go to the table."""
    entries = sorted(distinct(table, name, entries), key=lambda one: one.start)
    edges, values = [float(one.start) for one in entries], [one.value for one in entries]
    last, gap = entries[-1], _check_joins(table, name, entries)
    if last.end is not None and last.end < math.inf and name not in DURATION_SCHEDULES:
        step = next((digit for digit in _LAST_DIGITS if round(last.end / digit, 9) % 1 == 0), 0)
        edges.append(round(last.end + min(gap, step), 9))
        values.append(0)
    with table.checking(last.row):
        if len(entries) > MAX_BANDS:
            raise RiskPathsError(
                f"{name} has {len(entries):,} bands, past the limit of {MAX_BANDS:,}. Join some"
            )
        if name == "pregnancy" and (values[-1] != 0 or not edges[1:]):
            raise RiskPathsError(
                f"pregnancy{whose} never ends. Close it with a row of value 0 at the age where "
                "the reproductive span ends, or type its last band as a range"
            )
        if name == "pregnancy" and edges[-1] > OLDEST_AGE:
            raise RiskPathsError(f"pregnancy closes at {edges[-1]:g}. Close it by {OLDEST_AGE}")
    return Schedule(tuple(edges), tuple(values))


def _check_joins(table: InputTable, name: str, entries: Sequence[Entry]) -> float:
    """Check that each range meets the next. Return what its upper label falls short by."""
    joins = [(a, b, round(float(b.start) - a.end, 9)) for a, b in pairwise(entries) if a.end]
    gaps = {gap for _, _, gap in joins}
    if len(gaps) == 1 and gaps <= set(_LAST_DIGITS):
        return gaps.pop()
    for before, after, gap in joins:
        if gap:
            problem = (
                f"overlaps that of row {before.row.line}. Start it where that one ends"
                if gap < 0
                else f"leaves a gap after row {before.row.line}. Fill it, with 0 if need be"
            )
            table.problems.append(f"{table.place(after.row)}: this band of {name} {problem}")
    return 0
