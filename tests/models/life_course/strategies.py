"""Hypothesis strategies for the life course."""

from functools import cache

from hypothesis import strategies as st

from riskpaths import Parameters, Schedule, UnionRisks


@cache  # building a strategy takes longer than drawing from it
def _times(lowest, highest):
    """Half-years, which meet the outputs' edges and each other, and anything between."""
    halves = st.integers(2 * lowest, 2 * highest).map(lambda half: half / 2)
    return halves | st.floats(lowest, highest, allow_subnormal=False)


@cache
def _rates(highest):
    return st.floats(0.001, highest) | st.floats(0.01, 0.3) | st.just(0.0)


@cache
def _schedules(times, values):
    lists = st.lists(times, min_size=1, max_size=6, unique=True)

    @st.composite
    def schedules(draw):
        edges = sorted(draw(lists))
        return Schedule(edges, [draw(values) for _ in edges])

    return schedules()


_LIFE_TABLES = st.none() | _schedules(st.integers(0, 100), _rates(0.1) | st.just(1.0))


@st.composite
def cohorts(draw):
    """Valid cohorts with any band edges and span, and hazards from 0 to 3 a year.

    Some have a life table.
    """
    hazards = _rates(3)
    pregnancy = draw(_schedules(_times(10, 55), hazards))
    last_age = pregnancy.edges[-1] + draw(_times(1, 20))
    return Parameters(
        pregnancy=Schedule((*pregnancy.edges, last_age), (*pregnancy.values, 0)),
        pregnancy_by_union=UnionRisks(*(draw(_rates(2)) for _ in UnionRisks._fields)),
        first_union=draw(_schedules(_times(10, 45), hazards)),
        first_dissolution=draw(_schedules(_times(0, 15), hazards)),
        second_union=draw(_schedules(_times(0, 15), hazards)),
        second_dissolution=draw(_schedules(_times(0, 15), hazards)),
        mortality=draw(_LIFE_TABLES),
    )
