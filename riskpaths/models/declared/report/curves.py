"""A declared model's outputs by age, for its cohorts and under what-if scenarios."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.model import Array
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import AGE, COUNT, Declaration
from riskpaths.models.declared.report.palette import STATES_TOLD_APART, state_colours
from riskpaths.models.declared.states import seen_tracks
from riskpaths.models.declared.words import condition_in_words, prose
from riskpaths.report.chart import AGE_AXIS, GREY, Chart, evenly_spread
from riskpaths.report.curves import few_scenarios
from riskpaths.report.plots import Series, lines, ramp
from riskpaths.report.section import Figure, Profile, Section
from riskpaths.report.wording import Field, capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels

_MOST_OUTPUTS = 24  # in one menu
_EVENTS_PER = 1000  # people


class Curve(NamedTuple):
    """An output by age, in the units that are shown."""

    output: str
    title: str
    value: Field
    scale: int
    points: int  # of the cube's ages. No event is seen in the year that begins at the last
    states: Integers | None = None  # of a track, which it adds up


class Curves:
    def __init__(self, section: Section, declaration: Declaration) -> None:
        self.section, self.declaration, self.result = section, declaration, section.result
        self.ages, self.people = self.result.plan.coordinates[AGE], declaration.words("people")
        self.tracks = seen_tracks(declaration, ())

    def _title(self, output: str) -> str:
        return self.section.names.measure(output).title

    def of_count(self, count: str) -> Curve:
        value = Field(f"Mean among all {self.people}", 2)
        output = names.mean_by_age(count)
        return Curve(output, self._title(output), value, 1, len(self.ages))

    def of_event(self, event: str) -> Curve:
        value = Field(f"Events per {_EVENTS_PER:,} {self.people}", 1)
        output = names.by_age(event)
        return Curve(output, self._title(output), value, _EVENTS_PER, len(self.ages) - 1)

    def of_states(self, track: str, states: Sequence[str]) -> Curve:
        condition = condition_in_words({track: tuple(states)}, prose(self.declaration))
        title, value = (
            f"Share for whom {shortened(condition, 120)}, by age",
            Field(f"% of {self.people}", 1),
        )
        chosen = np.flatnonzero(self.tracks.matching(track, states))
        return Curve(names.by_age(track), title, value, 100, len(self.ages), chosen)

    def telling(self) -> list[Curve]:
        """Return the curves that lie behind the outcomes, in the outcomes' order."""
        curves = []
        for name in self.section.chosen_first(self.declaration.outcomes):
            outcome = self.declaration.outcomes[name]
            curves += [self.of_count(outcome.mean)] if outcome.mean else []
            for track, states in (outcome.share or outcome.years or {}).items():
                curves += [self.of_states(track, states)] if track != self.declaration.group else []
            curves += map(self.of_event, outcome.ever or outcome.age_at or outcome.share_of or ())
        curves += map(self.of_event, self.declaration.events)
        return list({curve.title: curve for curve in curves}.values())

    def _shown(self, points: int, count: int) -> Integers:
        """Return the positions of the ages that there is room for, with so many lines a cohort."""
        if (room := self.section.room(range(count))) < points:
            self.section.leave_out("To keep the page small, some curves skip some ages.")
        return evenly_spread(np.arange(points), min(points, room))

    def _series(
        self, curve: Curve, cohort: Labels, row: int, shown: Integers, label: str, colour: str
    ) -> Series:
        def chosen(values: Array) -> Array:
            own = values if curve.states is None else values[:, curve.states].sum(axis=1)
            return own[shown] * curve.scale

        found = self.result.output(cohort, curve.output, row, chosen)
        return Series(label, colour, self.ages[shown], found.mean, found.low, found.high)

    def _first(self, outputs: list[str]) -> list[str]:
        if outputs[_MOST_OUTPUTS:]:
            self.section.leave_out(f"A menu of curves has the first {_MOST_OUTPUTS} outputs.")
        return outputs[:_MOST_OUTPUTS]

    def draw_states(self) -> Figure:
        """Draw the states of each track that changes, for each cohort."""
        section, declaration = self.section, self.declaration
        changed = {track for event in declaration.events.values() for track in event.then}
        tracks = {names.by_age(name): name for name in declaration.tracks if name in changed}
        counts = (min(len(self.tracks.labels(x)), STATES_TOLD_APART) for x in tracks.values())
        shown = self._shown(len(self.ages), sum(counts))

        def draw(cohort: Labels, output: str) -> Chart:
            track, found = tracks[output], self.result.output(cohort, output, 0, lambda x: 100 * x)
            states, colours = self.tracks.labels(track), state_colours(self.tracks, track)
            labels = distinct(capitalised(shortened(declaration.words(x))) for x in states)
            numbers = np.transpose([found.mean, found.low, found.high], (2, 0, 1))[..., shown]
            series = [
                Series(label, colour, self.ages[shown], *own)
                for label, colour, own in zip(labels, colours, numbers, strict=True)
            ]
            heading = f"% of {self.people}"
            if series[STATES_TOLD_APART:]:
                # Over all the cohorts, so that each state has one colour.
                totals = self.result.means(output, [0]).sum(axis=(0, 1, 2))
                ranks = np.argsort(np.argsort(-totals, kind="stable"))
                kept = zip(compress(series, ranks < STATES_TOLD_APART), colours, strict=False)
                series = [one._replace(colour=colour) for one, colour in kept]
                heading += f", in the {STATES_TOLD_APART} commonest states"
            title = section.titled(section.unvaried(self._title(output)), cohort)
            name, value = section.file_name(output, cohort), Field(heading, 1)
            return lines(name, title, AGE_AXIS, value, series, section.interval, zero=True)

        text = "Each line is the share in one state, at each birthday."
        section.add_cohort_charts(text, draw, list(tracks), saved=1, outcomes_saved=2)
        return section.figures[-1]

    def draw_counts_and_events(self) -> None:
        counts = [name for name, track in self.declaration.tracks.items() if track == COUNT]
        order = {curve.output: rank for rank, curve in enumerate(self.telling())}
        for text, curves in (
            ("Each line is the mean at each birthday.", map(self.of_count, counts)),
            (
                f"Events are counted in each year of age, among all {self.people}, at risk or not.",
                map(self.of_event, self.declaration.events),
            ),
        ):
            self._draw_cohorts(text, sorted(curves, key=lambda x: order.get(x.output, len(order))))

    def _draw_cohorts(self, text: str, curves: list[Curve]) -> None:
        section, by_output = self.section, {curve.output: curve for curve in curves}
        outputs = self._first(list(by_output))

        def draw(cohorts: list[Labels], output: str) -> Chart:
            curve = by_output[output]
            shown = self._shown(curve.points, len(outputs))
            series = [
                self._series(curve, cohort, 0, shown, label, section.colour(cohort))
                for cohort, label in zip(cohorts, section.names.cohorts(cohorts), strict=True)
            ]
            title = section.unvaried(curve.title)
            return lines(output, title, AGE_AXIS, curve.value, series, section.interval, zero=True)

        section.add_shared_charts(text, draw, outputs, outcomes_saved=1)

    def offer_to_explorer(self) -> None:
        curve = self.telling()[0]

        def read(rows: Sequence[int]) -> Array:
            means = self.result.means(curve.output, rows)[:, :, : curve.points] * curve.scale
            return means if curve.states is None else means[..., curve.states].sum(axis=-1)

        ages = self.ages[: curve.points]
        self.section.profile = Profile(curve.title, AGE_AXIS, curve.value, ages, read)

    def draw_scenarios(self) -> None:
        """Draw a few of a design's scenarios beside the unperturbed case, if it lists any."""
        section, scenarios = self.section, few_scenarios(self.section)
        if 0 in scenarios:
            return
        colours = [GREY, *ramp(len(scenarios))]
        scenarios = {0: "Nothing varied", **scenarios}
        curves: dict[str, Curve] = {}
        for curve in self.telling():
            curves.setdefault(curve.output, curve)
        outputs = self._first(list(curves))

        def draw(cohort: Labels, output: str) -> Chart:
            curve = curves[output]
            shown = self._shown(curve.points, len(outputs) * len(scenarios))
            series = [
                self._series(curve, cohort, row, shown, label, colour)
                for (row, label), colour in zip(scenarios.items(), colours, strict=True)
            ]
            name = section.file_name(f"{output}_by_scenario", cohort)
            title = section.titled(curve.title, cohort)
            return lines(name, title, AGE_AXIS, curve.value, series, section.interval, zero=True)

        text = "Each line is a scenario."
        section.add_cohort_charts(text, draw, outputs, saved=1, outcomes_saved=1)
