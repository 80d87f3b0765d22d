"""A declared model's stored fit, as the parts of its section share it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import product
from types import SimpleNamespace
from typing import Any

from riskpaths.models.declared.declaration import COUNT, Declaration
from riskpaths.models.declared.rates import rates_from
from riskpaths.models.declared.states import seen_tracks
from riskpaths.report.chart import Chart
from riskpaths.report.fit_section import FitSection
from riskpaths.report.section import ChartOrReason, Figure
from riskpaths.report.wording import capitalised, distinct
from riskpaths.store.outcomes import Labels

Row = SimpleNamespace
MOST_GROUPS = 20
_POINTS_IN_A_FIGURE = 20_000  # over all its views: about a megabyte
_POINTS_OF_A_CHART = 90  # that would take as much room as its description


class StoredFit:
    def __init__(self, section: FitSection) -> None:
        stored = section.details["declaration"]
        labels = stored.get("labels", {}) | section.placement.labels
        self.section = section
        self.declaration = Declaration.model_validate(stored | {"labels": labels})
        self.words, self.people = self.declaration.words, self.declaration.words("people")
        self.rates = rates_from(self.declaration, section.found.cohorts[0].parameters)
        self.tracks = seen_tracks(self.declaration, self.rates.groups)
        self.groups = self.rates.groups[:MOST_GROUPS] if self.rates.groups[1:] else ()
        self._grouped: dict[tuple[str, ...], dict[tuple[str, ...], list[Row]]] = {}

    @cached_property
    def changing(self) -> list[str]:
        """The tracks that events change, in the order of the outcomes that are about them."""
        events, named = self.declaration.events, list[str]()
        for outcome in self.declaration.outcomes.values():
            named += [outcome.mean or "", *(outcome.share or outcome.years or ())]
            for event in outcome.ever or outcome.age_at or outcome.share_of or ():
                named += events[event].then
        changed = [track for event in events.values() for track in event.then]
        return [track for track in dict.fromkeys([*named, *changed]) if track in changed]

    @property
    def counts(self) -> list[str]:
        return [track for track in self.changing if self.declaration.tracks[track] == COUNT]

    def _rows(self, table: str, cohort: Labels, **wanted: str) -> list[Row]:
        if (key := (table, *cohort.values())) not in self._grouped:
            groups = self._grouped[key] = {}
            for row in self.section.rows(table, cohort):
                groups.setdefault(tuple(getattr(row, x) for x in wanted), []).append(row)
        return self._grouped[key].get(tuple(wanted.values()), [])

    def curve(self, cohort: Labels, measure: str, track: str, group: str = "") -> list[Row]:
        return self._rows("fit", cohort, measure=measure, track=track, group=group)

    def estimates(self, cohort: Labels, parameter: str) -> list[Row]:
        return self._rows("estimates", cohort, parameter=parameter)

    def group_name(self, group: str) -> str:
        return f"{self.words(self.declaration.group or '')} {self.words(group)}"

    def whose(self, cohort: Labels, group: str = "") -> str:
        name = self.section.names.cohort(cohort)
        return f"{name}, {self.group_name(group)}" if group else name


def menu(values: Sequence[Any], name: Callable[[Any], str]) -> dict[str, Any]:
    return dict(zip(distinct(capitalised(name(x)) for x in values), values, strict=True))


def menu_figure(
    explanation: str,
    draw: Callable[..., list[ChartOrReason]],
    menus: Mapping[str, Mapping[str, Any]],
    *,
    table: str,
    saved_views: int,
    priority: Callable[..., Any] = lambda *choice: 0,
) -> Figure:
    """Draw each choice while there is room, lowest `priority` first, and save the first few."""
    choices = list(product(*(own.values() for own in menus.values())))
    no_room = f"To keep the page small, this is not drawn. Its numbers are in {table}."
    figure = Figure(explanation, {name: list(own) for name, own in menus.items()})
    figure.views, room = [[no_room]] * len(choices), _POINTS_IN_A_FIGURE
    for rank, position in enumerate(
        sorted(range(len(choices)), key=lambda i: priority(*choices[i]))
    ):
        if room <= 0:
            break
        figure.views[position] = view = draw(*choices[position])
        charts = [one for one in view if isinstance(one, Chart)]
        room -= sum(_POINTS_OF_A_CHART + len(one.data["value"]) for one in charts)
        figure.saved += charts if rank < saved_views else []
    return figure
