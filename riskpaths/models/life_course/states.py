"""The union states, in the order in which women pass through them. Both engines read this table."""

import math
from typing import NamedTuple

EARLY_UNION_YEARS = 3.0

# The schedules of hazards, in the order in which the engines hold them.
HAZARDS = ("pregnancy", "first_union", "first_dissolution", "second_union", "second_dissolution")
PREGNANCY, FIRST_UNION, FIRST_DISSOLUTION, SECOND_UNION, SECOND_DISSOLUTION = range(len(HAZARDS))
MORTALITY = len(HAZARDS)
NOTHING = -1


class State(NamedTuple):
    name: str
    ended_by: int  # one of HAZARDS, or NOTHING
    since: float = 0.0  # where the state begins on that hazard's clock
    until: float = math.inf  # and where it gives way to the next


TABLE = (
    State("never_in_union", FIRST_UNION),
    State("first_union_early", FIRST_DISSOLUTION, until=EARLY_UNION_YEARS),
    State("first_union_late", FIRST_DISSOLUTION, since=EARLY_UNION_YEARS),
    State("after_first_union", SECOND_UNION),
    State("second_union", SECOND_DISSOLUTION),
    State("after_second_union", NOTHING),
)
SINGLE, EARLY_UNION, LATE_UNION, SEPARATED, IN_SECOND_UNION, SEPARATED_AGAIN = range(len(TABLE))

# Compiled code takes the table by column.
STATES, ENDED_BY, SINCE, UNTIL = zip(*TABLE, strict=True)
