"""A fitted term and its cells in a reader's words, with the notes that qualify them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from riskpaths.errors import listing
from riskpaths.models.declared.declaration import AGE, COUNT, YEAR
from riskpaths.models.declared.survey.cohorts import REFERENCE
from riskpaths.models.declared.survey.report.stored import Row, StoredFit
from riskpaths.models.declared.terms import Axis, cell_labels
from riskpaths.models.declared.words import prose, variable_in_words
from riskpaths.report.wording import capitalised, distinct
from riskpaths.store.outcomes import Labels
from riskpaths.surveys.thin_bands import POOLED


class Cell(NamedTuple):
    bands: tuple[int, ...]  # its position along each axis
    name: str
    note: str
    row: Row  # of estimates.csv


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
        cells = (cell for x in others if x.varying for cell in x.cells(fit.section.cohorts[0]))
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

    def cells(self, cohort: Labels) -> list[Cell]:
        """Return those that people can reach, with the bands of each state together."""
        positions = product(*(range(len(own)) for own in self.bands))
        by_band = dict(zip(cell_labels(self.axes), positions, strict=True))
        order = sorted(self.varying, key=lambda i: bool(self.axes[i].clock))

        def label(band: str) -> str:
            return ", ".join(self.bands[i][by_band[band][i]] for i in order) or "all"

        def note(text: str) -> str:
            before, pooled, band = text.partition(POOLED)
            return before + pooled + label(band) if band in by_band and pooled else text

        cells = (
            Cell(by_band[row.band], label(row.band), note(row.note), row)
            for row in self.fit.estimates(cohort, self.parameter)
        )
        return sorted(cells, key=lambda cell: [cell.bands[i] for i in order])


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
