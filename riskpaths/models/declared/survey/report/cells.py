"""A fitted term and its cells in a reader's words, with the notes that qualify them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from riskpaths.errors import listing
from riskpaths.models.declared.declaration import AGE, COUNT, YEAR
from riskpaths.models.declared.report.palette import STATES_TOLD_APART, state_colours
from riskpaths.models.declared.survey.report.stored import StoredFit
from riskpaths.models.declared.terms import Axis, cell_labels
from riskpaths.models.declared.words import prose, variable_in_words
from riskpaths.report.chart import COLOURS, GREY
from riskpaths.report.terms import LAST_BAND_DRAWN, Cell, FittedTerm
from riskpaths.report.wording import capitalised, distinct, shortened
from riskpaths.store.outcomes import Labels
from riskpaths.surveys.thin_bands import REFERENCE

Position = tuple[int, ...]  # a cell's band along each axis


class ShownTerm:
    def __init__(self, fit: StoredFit, event: str, parameter: str) -> None:
        self.fit, self.event, self.parameter = fit, event, parameter
        self.axes, self.is_hazard = fit.rates.terms[parameter].axes, parameter == event
        self.bands = [distinct(self._band_names(axis)) for axis in self.axes]
        # A lone group tells a reader nothing.
        self.varying = [i for i, axis in enumerate(self.axes) if len(axis.states) != 1]

    @property
    def title(self) -> str:
        words, kind = self.fit.words, "hazard" if self.is_hazard else "relative risk"
        variables = [self.variable_name(self.axes[i]) for i in self.varying]
        by = f" by {listing(variables)}" if variables else ""
        return f"{capitalised(words(self.event))}: {kind}{by}"

    @cached_property
    def units(self) -> str:
        if not self.is_hazard:
            return "Relative risk"
        fit = self.fit
        others = [ShownTerm(fit, self.event, x) for x in fit.declaration.terms[self.event]][1:]
        cells = (cell for x in others if x.varying for _, cell in x._cells(fit.section.cohorts[0]))
        reference = "; ".join(cell.name for cell in cells if cell.row.note == REFERENCE)
        return "Events per year at risk" + (
            f", at the reference ({reference})" if reference else ""
        )

    def variable_name(self, axis: Axis) -> str:
        return variable_in_words(axis.variable, prose(self.fit.declaration)).removeprefix("the ")

    def _band_names(self, axis: Axis) -> Iterator[str]:
        if (
            axis.variable == self.fit.declaration.group
            and len(self.axes) == 1
            and not self.is_hazard
        ):
            yield from map(self.fit.group_name, axis.states)  # it may stand alone, as a reference
        elif axis.states:
            yield from map(self.fit.words, axis.states)
        elif self.fit.declaration.tracks.get(axis.variable) == COUNT:
            yield from (f"{self.fit.words(axis.variable)} {x}" for x in self._numbers(axis))
        elif axis.variable == YEAR:
            inner = axis.edges[1:]
            yield f"before {inner[0]:g}" if inner else "any year"
            yield from _ranges(inner)
        elif axis.variable == AGE:
            yield from (f"age {x}" for x in _ranges(self.lower_edges(axis)))
        else:
            is_count = self.fit.declaration.tracks[axis.track] == COUNT
            yield f"no {self.fit.words(axis.track) if is_count else 'change'} yet"
            for years in _ranges(self.lower_edges(axis)):
                yield f"{years} year" + "s" * (not years.endswith("–1"))

    def lower_edges(self, axis: Axis) -> list[float]:
        """Return where each band of a clock begins. The first covers anything below it."""
        first_age = min(self.fit.declaration.ages[0], axis.edges[0])
        return [{AGE: first_age, YEAR: axis.edges[0]}.get(axis.variable, 0), *axis.edges[1:]]

    def _numbers(self, axis: Axis) -> Iterator[str]:
        """Name a count's bands. The first begins at the least number that is at risk."""
        space, column = (
            self.fit.rates.reachable,
            list(self.fit.declaration.events).index(self.event),
        )
        at_risk = space.states[axis.variable][space.possible[:, column]]
        firsts = [math.ceil(edge) for edge in axis.edges]
        firsts[0] = int(np.min(at_risk, initial=firsts[0]))
        for first, after in pairwise(firsts):
            yield f"{first}–{after - 1}" if after - first > 1 else str(first)
        yield f"{firsts[-1]}+"

    def fitted(self, cohort: Labels) -> FittedTerm:
        """A hazard is drawn as steps along a clock, with a line for each band of any other axis."""
        cells, colours = self._cells(cohort), {"": self.fit.section.colour(cohort)}
        if (clock := self._clock_for([bands for bands, _ in cells])) is None:
            own = [cell for _, cell in cells]
            return FittedTerm(self.title, self.units, self.is_hazard, own, colours)
        axis, last_age = self.axes[clock], self.fit.declaration.ages[1]
        edges = self.lower_edges(axis)
        ends_at_last_age = axis.variable == AGE and last_age > edges[-1]
        spans = list(
            pairwise([*edges, last_age if ends_at_last_age else edges[-1] + LAST_BAND_DRAWN])
        )
        series = [""] * len(cells)
        for other in set(self.varying) - {clock}:
            labels = distinct(capitalised(shortened(x)) for x in self.bands[other])
            series, by = [labels[bands[other]] for bands, _ in cells], self.axes[other]
            palette = state_colours(self.fit.tracks, by.variable) if by.states else (*COLOURS, GREY)
            colours = {x: y for x, y in zip(labels, palette, strict=False) if x in series}
        steps = [
            cell._replace(span=spans[bands[clock] - axis.is_since], series=line)
            for (bands, cell), line in zip(cells, series, strict=True)
        ]
        return FittedTerm(self.title, self.units, True, steps, colours, self._clock_title(axis))

    def _clock_for(self, cells: Sequence[Position]) -> int | None:
        clocks = [i for i, axis in enumerate(self.axes) if axis.clock and self.is_hazard]
        if not clocks:
            return None
        clock = min(clocks, key=lambda i: self.axes[i].variable != AGE)
        has_never = self.axes[clock].is_since and any(not bands[clock] for bands in cells)
        others = (len(own) for i, own in enumerate(self.bands) if i != clock)
        return None if has_never or max(others, default=0) > STATES_TOLD_APART else clock

    def _clock_title(self, axis: Axis) -> str:
        title = {AGE: "Age (years)", YEAR: "Year"}.get(axis.variable, self.variable_name(axis))
        lag = self.fit.declaration.events[self.event].lag
        return capitalised(title) + (f", {in_years(lag)} before the event is seen" if lag else "")

    def _cells(self, cohort: Labels) -> list[tuple[Position, Cell]]:
        """Return those that people can reach, with the bands of each state together."""
        positions = product(*(range(len(own)) for own in self.bands))
        by_band = dict(zip(cell_labels(self.axes), positions, strict=True))
        order = sorted(self.varying, key=lambda i: bool(self.axes[i].clock))

        def label(band: str) -> str:
            return ", ".join(self.bands[i][by_band[band][i]] for i in order) or "all"

        rows = self.fit.estimates(cohort, self.parameter)
        cells = ((by_band[row.band], Cell(label(row.band), row)) for row in rows)
        return sorted(cells, key=lambda one: [one[0][i] for i in order])


def in_years(length: float) -> str:
    return f"{length:g} year{'s' * (length != 1)}"


def _ranges(edges: Sequence[float]) -> Iterator[str]:
    yield from (f"{a:g}–{b:g}" for a, b in pairwise(edges))
    yield from (f"{edge:g}+" for edge in edges[-1:])


def shown_terms(fit: StoredFit) -> list[ShownTerm]:
    """Return them all, beginning with the events that the first outcome is about."""
    events = fit.declaration.events
    order = sorted(events, key=lambda event: fit.changing[0] not in events[event].then)
    return [ShownTerm(fit, event, name) for event in order for name in fit.declaration.terms[event]]
