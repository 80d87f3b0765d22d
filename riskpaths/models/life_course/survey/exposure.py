"""Count events and years at risk, in each band of each hazard."""

from collections.abc import Iterator, Mapping

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course import states
from riskpaths.models.life_course.states import HAZARDS, STATES
from riskpaths.models.life_course.survey.repairs import Histories
from riskpaths.surveys.exposure import SHARE_BEFORE_AN_EDGE, Entries, Grid, Spells
from riskpaths.surveys.follow_up import Window
from riskpaths.surveys.records import Integers, Women

Edges = Mapping[str, Array]  # in years: each band's lower edge, and then the last one's upper

EVENTS, YEARS = range(2)
# Whether a pregnancy in the very month of a union's start or end comes after that.
PREGNANCY_FOLLOWS_START, PREGNANCY_FOLLOWS_END = True, False


class HazardCells:
    """Numbers a cohort's totals: events or years × hazard × band (× state, for pregnancy)."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges
        self.shapes = {
            n: (len(edges[n]) - 1, len(STATES) if n == "pregnancy" else 1) for n in HAZARDS
        }
        ends = np.cumsum([0, *(bands * columns for bands, columns in self.shapes.values())])
        self.first, self.count = dict(zip(HAZARDS, ends.tolist(), strict=False)), int(ends[-1])
        self.span = min(edges["pregnancy"][0], edges["first_union"][0]), edges["pregnancy"][-1]

    def of(self, name: str, totals: Array) -> Array:
        """Return one hazard's part of totals whose last axis is the cell, as band × state."""
        part = totals[..., self.first[name] :][..., : np.prod(self.shapes[name])]
        return part.reshape(*part.shape[:-1], *self.shapes[name])


def count(
    histories: Histories, cells: HazardCells, chosen: Integers, window: Window
) -> Iterator[Entries]:
    """Yield some women's events and exposure within a window of calendar months."""
    histories = histories.of_women(chosen)
    birth, conception, last_seen = histories.birth, histories.last_event, histories.last_seen
    start_1, end_1, start_2, end_2 = histories.unions
    enters, leaves = histories.observed(cells.span, window)

    first, last = (birth + np.round(12 * age, 9) for age in cells.span)

    def add(
        name: str, state: int, origin: Array, start: Array, end: Array, ends_it: Women
    ) -> Iterator[Entries]:
        """Count spells of one state, and the events that end some of them."""
        edges, (bands, columns) = cells.edges[name], cells.shapes[name]
        # The grid has a band below the first edge, and one above the last.
        grid = Grid(1, [edges.tolist(), [states.EARLY_UNION_YEARS]])
        union = start_1 if (name, state) == ("pregnancy", states.EARLY_UNION) else np.inf + birth
        women = np.arange(len(birth))
        spells = Spells(women, start, end, 0 * women, np.array([origin, union]))
        observed = spells._replace(starts=np.maximum(start, enters), ends=np.minimum(end, leaves))
        # Where her exposure has only one side, the event counts whole on that side.
        before = np.where(end == last_seen, end != enters, SHARE_BEFORE_AN_EDGE) * (end != origin)
        seen = ends_it & (end >= enters) & (end <= leaves)
        shares = before * (seen & (end > first)), (1 - before) * (seen & (end < last))
        events = (entries for _, entries in grid.events(spells, *shares))
        for kind, pieces in ((YEARS, grid.years(observed)), (EVENTS, events)):
            for piece in pieces:
                band, is_late = np.divmod(piece.cells, grid.shape[-1])
                cell = (
                    kind * cells.count + cells.first[name] + (band - 1) * columns + state + is_late
                )
                there = (band > 0) & (band <= bands)
                yield Entries(piece.women[there], cell[there], piece.amounts[there])

    def passed(date: Array, pregnancy_follows: bool) -> Women:
        return date <= conception if pregnancy_follows else date < conception

    started = [passed(date, PREGNANCY_FOLLOWS_START) for date in (start_1, start_2)]
    ended = [
        passed(end_1, PREGNANCY_FOLLOWS_END) | started[1],
        passed(end_2, PREGNANCY_FOLLOWS_END),
    ]
    for name, origin, date, came in (
        ("first_union", birth, start_1, started[0]),
        ("first_dissolution", start_1, end_1, ended[0]),
        ("second_union", end_1, start_2, started[1]),
        ("second_dissolution", start_2, end_2, ended[1]),
    ):
        yield from add(name, 0, origin, origin, date, came)

    steps = np.sum([*started, *ended], axis=0)
    changes = (birth, start_1, end_1, start_2, end_2, conception)
    for step, state in enumerate(s for s in range(len(STATES)) if s != states.LATE_UNION):
        end = np.minimum(changes[step + 1], conception)
        yield from add(
            "pregnancy", state, birth, changes[step], end, (steps == step) & (end == conception)
        )
