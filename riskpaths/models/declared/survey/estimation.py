"""From one event's totals to its terms: references, thin cells, shared shapes and frozen rates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.declared.states import Flags
from riskpaths.models.declared.survey.counting import EventTotals
from riskpaths.models.declared.terms import Axes, shape_of
from riskpaths.surveys.records import Integers
from riskpaths.surveys.regression import HELD, Regression
from riskpaths.surveys.thin_bands import FEWEST_PREDICTED, FEWEST_YEARS, are_borrowed, pool_bands

EVENTS, YEARS = range(2)
MAX_PARAMETERS = 1000  # of one event
Cell = tuple[int, int]  # a term's position in its event, and a cell's in the term


class FittedTerm(NamedTuple):
    values: Array  # draw × cell. Draw 0 is the estimate
    pools: Integers  # for each cell, the one whose value it shares
    borrowed: Flags


class FittedEvent(NamedTuple):
    terms: list[FittedTerm]
    aliases: dict[Cell, list[Cell]]  # a cell that is held at 1, and those that it is tied to
    restrained: Flags  # by draw, as in `regression.Fitted`
    filled_in: Flags

    def hazards(self, cells: Integers) -> Array:
        """Return the estimate's hazard in each row."""
        return np.asarray(
            np.prod([x.values[0, own] for x, own in zip(self.terms, cells, strict=True)], axis=0)
        )


def pooled_cells(axes: Axes, years: Array) -> Integers:
    """Join each thin cell to the band before it.

    If all its bands are thin, it joins the same band of another state, or else the fullest cell.
    """
    numbers = np.arange(len(years)).reshape(shape_of(axes) or [1])
    pools = np.where(years >= FEWEST_YEARS, numbers.ravel(), -1)
    ordered = sorted((i for i, x in enumerate(axes) if x.edges), key=lambda i: not axes[i].clock)
    for position in ordered[:1]:
        lines = np.moveaxis(numbers, position, -1).reshape(-1, numbers.shape[position])
        for line in lines[:, axes[position].is_since :]:
            if (years[line] >= FEWEST_YEARS).any():
                pools[line] = line[pool_bands(years[line])]
        for across in lines.T:
            pools[across] = np.where(
                pools[across] < 0, pools[across[years[across].argmax()]], pools[across]
            )
    return np.where(pools < 0, years.argmax(), pools)


class EventFit:
    """Fits one event in any cohort. `references` has each term's cell, and HELD for the first."""

    def __init__(self, name: str, all_axes: Sequence[Axes], references: Sequence[int]) -> None:
        self.name, self.all_axes, self.references = name, all_axes, references
        self.sizes = [math.prod(shape_of(axes)) for axes in all_axes]

    def margins(self, cells: Integers, values: Array) -> list[Array]:
        """Add up values by row in the cells of each term."""
        return [
            np.bincount(own, values, size).astype(float)
            for own, size in zip(cells, self.sizes, strict=False)
        ]

    def _solve(
        self, totals: EventTotals, fixed: Sequence[Array], pools: Sequence[Integers]
    ) -> tuple[list[Array], FittedEvent]:
        """Fit a multiplier of the `fixed` values for each pool of cells, other than HELD."""
        cells = [
            (term, cell)
            for term, own in enumerate(pools)
            for cell in np.unique(own[own >= 0]).tolist()
        ]
        if len(cells) > MAX_PARAMETERS:
            raise RiskPathsError(
                f"{self.name} has {len(cells):,} values to fit, which is past the limit of "
                f"{MAX_PARAMETERS:,}. Give it fewer bands"
            )
        known = {cell: number for number, cell in enumerate(cells)}
        numbers = [
            np.array([known.get((term, x), HELD) for x in own.tolist()])
            for term, own in enumerate(pools)
        ]
        offsets = math.prod(own[:, at] for own, at in zip(fixed, totals.cells, strict=True))
        regression = Regression(
            [own[at] for own, at in zip(numbers, totals.cells, strict=True)], len(cells)
        )
        weight = totals.years[0].sum() / (totals.plain[YEARS].sum() or 1)

        def terms(multipliers: Array, draws: Integers | slice) -> list[Array]:
            padded = np.column_stack([multipliers, np.ones(len(multipliers))])  # for HELD
            return [own[draws] * padded[:, at] for own, at in zip(fixed, numbers, strict=True)]

        fitted = regression.fit(
            totals.events * np.greater(offsets, 0),
            totals.years * offsets,
            weight,
            lambda *draws: np.prod([own.max(axis=1) for own in terms(*draws)], axis=0),
        )
        aliases = {
            cells[held]: [cells[x] for x in others] for held, others in fitted.aliases.items()
        }
        values = terms(fitted.values, slice(None))
        return values, FittedEvent([], aliases, fitted.restrained, fitted.filled_in)

    def together(self, periods: Sequence[EventTotals]) -> list[FittedEvent]:
        """Fit the same terms to some periods, with a multiplier for each after the first."""
        numbered = (
            one._replace(cells=np.vstack([one.cells, np.full(one.cells.shape[1], number)]))
            for number, one in enumerate(periods)
        )
        totals = EventTotals(*map(np.hstack, zip(*numbered, strict=True)))
        years = self.margins(totals.cells, totals.plain[YEARS])
        pools = [pooled_cells(axes, own) for axes, own in zip(self.all_axes, years, strict=True)]
        free = [
            own if reference == HELD else np.where(own == own[reference], HELD, own)
            for own, reference in zip(pools, self.references, strict=True)
        ]
        # A period with too few years keeps the level of the one with the most events.
        events, years_of_periods = np.transpose([one.plain.sum(axis=1) for one in periods])
        has_own = (years_of_periods >= FEWEST_YEARS) & (np.arange(len(periods)) != events.argmax())
        free.append(np.where(has_own, np.arange(len(periods)), HELD))
        fixed = [np.ones((len(totals.events), len(own))) for own in free]
        if not totals.plain[EVENTS].any() or not totals.plain[YEARS].any():
            fixed[0], free = 0 * fixed[0], [np.full_like(own, HELD) for own in free]
        (*values, levels), fitted = self._solve(totals, fixed, free)
        aliases = {
            held: [x for x in own if x[0] < len(values)]
            for held, own in fitted.aliases.items()
            if held[0] < len(values)
        }
        return [
            fitted._replace(
                aliases=aliases,
                terms=[
                    FittedTerm(
                        own * level[:, None] if not term else own, pool, np.zeros(len(pool), bool)
                    )
                    for term, (own, pool) in enumerate(zip(values, pools, strict=True))
                ],
            )
            for level in levels.T
        ]

    def completed(
        self,
        own: FittedEvent,
        donor: FittedEvent,
        totals: EventTotals,
        lent: EventTotals,
        *,
        shared: bool,
    ) -> FittedEvent:
        """Hold a young cohort's thin cells at the donor's values, and fit the rest around them."""
        if lent.plain[YEARS].sum() < FEWEST_YEARS:
            return own
        years = totals.plain[YEARS]
        predicted = self.margins(totals.cells, years * donor.hazards(totals.cells))
        donors_years = self.margins(lent.cells, lent.plain[YEARS])
        borrowed = list(
            map(are_borrowed, predicted, self.margins(totals.cells, years), donors_years)
        )
        if not any(
            (thin & (theirs > 0)).any() for thin, theirs in zip(borrowed, donors_years, strict=True)
        ):
            return own
        # A reference ties its term's level to the first's. Where it is thin, a full cell does.
        lends = [one.values for one in donor.terms]
        donors_events = self.margins(lent.cells, lent.plain[EVENTS])
        for term, reference in list(enumerate(self.references))[1:]:
            fullest = int(np.minimum(predicted[term], donors_events[term]).argmax())
            if borrowed[term][reference]:
                borrowed[term][fullest] = True
            elif donors_events[term][reference] < FEWEST_PREDICTED:
                ours, theirs = own.terms[term].values[:, [fullest]], lends[term][:, [fullest]]
                ratio = np.divide(ours, theirs, np.ones_like(ours), where=ours * theirs > 0)
                lends[0], lends[term] = lends[0] / ratio, lends[term] * ratio
                lends[term][:, reference] = 1
        fixed, free = [], []
        for term, reference in enumerate(self.references):
            thin, numbers = borrowed[term], np.arange(self.sizes[term])
            # With shared shapes, its own cells keep those shapes, and have one multiplier.
            fixed.append(np.where(thin, lends[term], own.terms[term].values if shared else 1))
            is_held = thin | (numbers == reference) | (shared and term > 0)
            free.append(np.where(is_held, HELD, thin.argmin() if shared else numbers))
        values, fitted = self._solve(totals, fixed, free)
        terms = [
            FittedTerm(x, np.where(thin, theirs.pools, np.arange(len(thin))), thin)
            for x, thin, theirs in zip(values, borrowed, donor.terms, strict=True)
        ]
        return FittedEvent(
            terms,
            donor.aliases | fitted.aliases,
            fitted.restrained | donor.restrained,
            fitted.filled_in | donor.filled_in,
        )
