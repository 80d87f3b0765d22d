"""Put a survey's fitted events together into cohorts, with their errors and notes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.cohorts import Cohort
from riskpaths.core.model import Array
from riskpaths.models.declared.declaration import AGE, BORN
from riskpaths.models.declared.rates import nested
from riskpaths.models.declared.states import Flags
from riskpaths.models.declared.survey.counting import WOMEN_AT_ONCE, Counter, EventTotals
from riskpaths.models.declared.survey.estimation import EVENTS, YEARS, EventFit, FittedEvent
from riskpaths.models.declared.terms import Axis, cell_labels
from riskpaths.surveys.follow_up import ALWAYS
from riskpaths.surveys.regression import HELD
from riskpaths.surveys.sample import Domain, Sample
from riskpaths.surveys.tables import estimate_rows
from riskpaths.surveys.thin_bands import ALIASED, REFERENCE, flag_bands
from riskpaths.surveys.totals import ExposureTotals

FEWEST_IN_A_GROUP = 10  # women
# An event's rates count as a projection above either of these shares.
_MOST_UNREACHED = 0.02  # of the donor's events, in borrowed cells that the cohort hardly reached
_MOST_BORROWED = 0.5  # of the cohort's own events, in any borrowed cells


class FittedCohort(NamedTuple):
    cohort: Cohort
    estimates: list[dict[str, Any]]  # its rows of estimates.csv
    aliased: list[tuple[str, ...]]  # parameters that the data cannot tell apart
    restrained: list[str]  # events whose estimate took a prior
    eventless: list[str]  # those that nobody had
    projected: list[str]  # those that borrow much
    borrowed_ages: list[tuple[float, float]]  # for each of those, its events and where that begins
    small_groups: list[str]
    irregular: int  # resamples that were restrained, or took a value from the estimate


def event_fits(sample: Sample, counter: Counter) -> dict[str, EventFit]:
    """A relative term's reference is its first cell with events, among all the women."""
    everyone = np.flatnonzero(sample.kept & sample.old_enough)
    pieces = np.array_split(everyone, 1 + len(everyone) // WOMEN_AT_ONCE)
    entries = (one for women in pieces for one in counter.events(women, ALWAYS))
    counted = np.unique(np.concatenate([one.cells for one in entries]))
    kinds, cells = np.divmod(counted, counter.grid.size)
    fits = {}
    for number, event in enumerate(counter.declaration.events, 1):
        terms = list(counter.rates.terms_of(event).values())
        with_events = counter.term_cells(event, cells[kinds == number])
        references = [
            int(own.min() if len(own) else counter.rates.cells_in_any_year(event, term).argmax())
            for own, term in zip(with_events, terms, strict=True)
        ]
        fits[event] = EventFit(event, [term.axes for term in terms], [HELD, *references[1:]])
    return fits


def fit_cohorts(
    sample: Sample, counter: Counter, totals: Sequence[ExposureTotals]
) -> list[FittedCohort]:
    domains, shared = sample.domains, sample.keys.shapes == "shared"
    fits = event_fits(sample, counter)
    builders = [_Builder(counter, *x) for x in zip(domains, totals, strict=False)]
    for event, fit in sample.fit.counting(fits.items(), len(fits), "events"):
        for country, group in groupby(range(len(domains)), lambda index: domains[index].country):
            periods = {index: counter.of_event(event, totals[index]) for index in group}
            together = [list(periods.values())] if shared else [[one] for one in periods.values()]
            fitted = [one for own in together for one in fit.together(own)]
            lent = donor = None
            if country in sample.donors:
                lent = counter.of_event(
                    event, totals[len(domains) + list(sample.donors).index(country)]
                )
                (donor,) = fit.together([lent])
            for (index, counted), own in zip(periods.items(), fitted, strict=True):
                if lent and donor and sample.is_young(domains[index]):
                    builders[index].add(
                        fit, fit.completed(own, donor, counted, lent, shared=shared), counted, lent
                    )
                else:
                    builders[index].add(fit, own, counted, None)
    return [builder.finished() for builder in builders]


class _Builder:
    """Gathers one cohort, an event at a time."""

    def __init__(self, counter: Counter, domain: Domain, totals: ExposureTotals) -> None:
        self.rates, self.composition = counter.rates, counter.composition(totals)
        self.values: dict[str, tuple[Sequence[str], Array]] = {}  # bands, and draw × band
        self.irregular = np.zeros(len(totals.weighted), bool)
        named = Cohort(country=domain.country, period=domain.period, parameters={})
        self.found = FittedCohort(named, [], [], [], [], [], [], [], 0)

    def add(
        self, fit: EventFit, fitted: FittedEvent, totals: EventTotals, lent: EventTotals | None
    ) -> None:
        event, found = fit.name, self.found
        terms = self.rates.terms_of(event)
        names, counts = list(terms), [fit.margins(totals.cells, x) for x in totals.plain]
        for position, (name, term) in enumerate(terms.items()):
            own, labels = fitted.terms[position], cell_labels(term.axes)
            plain = np.array([counts[EVENTS][position], counts[YEARS][position]])
            notes = dict(flag_bands(labels, plain, own.pools, own.borrowed))
            notes |= {labels[cell]: ALIASED for at, cell in fitted.aliases if at == position}
            if position:
                notes[labels[fit.references[position]]] = REFERENCE
            exposure = _exposure(fit, fitted, position, totals)
            if lent:
                exposure = np.where(own.borrowed, _exposure(fit, fitted, position, lent), exposure)
            kept = np.flatnonzero(
                self.rates.cells_in_any_year(event, term).ravel() | plain.any(axis=0)
            )
            self._add_rows(
                name,
                [labels[i] for i in kept],
                own.values[:, kept],
                plain[:, kept],
                exposure[kept],
                notes,
            )
        for held, others in fitted.aliases.items():
            found.aliased.append(
                tuple(names[at] for at in sorted({at for at, _ in (held, *others)}))
            )
        if fitted.restrained[0]:
            found.restrained.append(event)
        if not fitted.terms[0].values[0].any():
            found.eventless.append(event)
        if lent and _is_projected(fit, fitted, totals, lent):
            found.projected.append(event)
            each = zip(terms.values(), fitted.terms, strict=True)
            ages = (_borrowed_from(term.axes, own.borrowed) for term, own in each)
            found.borrowed_ages.append((totals.plain[EVENTS].sum(), min(ages)))
        self.irregular |= fitted.restrained | fitted.filled_in

    def _add_rows(
        self,
        name: str,
        bands: Sequence[str],
        values: Array,
        counts: Array,
        exposure: Array,
        notes: Mapping[str, str],
    ) -> None:
        self.values[name] = bands, values
        for row in estimate_rows(self.found.cohort, name, bands, values, counts, exposure):
            note = notes.get(row["band"], "")
            errors = dict.fromkeys(
                ("se", "low", "high") if note in (REFERENCE, ALIASED) else (), np.nan
            )
            self.found.estimates.append(row | errors | {"note": note})

    def finished(self) -> FittedCohort:
        declaration, (born, shares, sizes) = self.rates.declaration, self.composition
        if declaration.group:
            counts = np.array([sizes, sizes * np.nan])
            self.found.small_groups.extend(compress(self.rates.groups, sizes < FEWEST_IN_A_GROUP))
            self._add_rows(
                declaration.group,
                self.rates.groups,
                shares,
                counts,
                np.full(len(sizes), sizes.sum()),
                {},
            )
        self._add_rows(
            BORN, [""], born[:, None], np.array([[sizes.sum()], [np.nan]]), np.zeros(1), {}
        )
        estimate, *resamples = self._as_data()
        cohort = self.found.cohort.model_copy(
            update={"parameters": estimate, "resamples": tuple(resamples)}
        )
        return self.found._replace(cohort=cohort, irregular=int(self.irregular[1:].sum()))

    def _as_data(self) -> Iterator[dict[str, Any]]:
        for draw in range(len(self.irregular)):
            cells = {
                name: dict(zip(bands, x[draw].tolist(), strict=True))
                for name, (bands, x) in self.values.items()
            }
            yield nested(self.rates.declaration, cells)


def _exposure(fit: EventFit, fitted: FittedEvent, position: int, totals: EventTotals) -> Array:
    """Return the unweighted events that a value of 1 would give in each cell of a term's pools."""
    own = fitted.terms[position]
    ones = own._replace(values=np.ones_like(own.values[:1]))
    others = fitted._replace(
        terms=[ones if at == position else x for at, x in enumerate(fitted.terms)]
    )
    events = fit.margins(totals.cells, totals.plain[YEARS] * others.hazards(totals.cells))[position]
    return np.asarray(np.bincount(own.pools, events, len(events))[own.pools], float)


def _borrowed_from(axes: Sequence[Axis], borrowed: Flags) -> float:
    """Return the age from which all a term's cells are borrowed, or else infinity."""
    for position, axis in enumerate(axes):
        if axis.variable == AGE:
            cells = borrowed.reshape([len(cell_labels((one,))) for one in axes])
            is_own = ~np.moveaxis(cells, position, 0).reshape(len(axis.edges), -1).all(axis=1)
            return (*axis.edges, np.inf)[int(np.flatnonzero(is_own).max(initial=-1)) + 1]
    return np.inf


def _is_projected(
    fit: EventFit, fitted: FittedEvent, totals: EventTotals, lent: EventTotals
) -> bool:
    """Tell whether an event borrows much. Any cohort borrows a few cells that are merely rare."""

    def share_in(cells: Sequence[Flags], of: EventTotals) -> float:
        rows = np.any([own[at] for own, at in zip(cells, of.cells, strict=True)], axis=0)
        return float(of.plain[EVENTS] @ rows / (of.plain[EVENTS].sum() or 1))

    borrowed = [term.borrowed for term in fitted.terms]
    ours, theirs = (
        fit.margins(x.cells, x.plain[YEARS] / (x.plain[YEARS].sum() or 1)) for x in (totals, lent)
    )
    unreached = [own & (a < b / 10) for own, a, b in zip(borrowed, ours, theirs, strict=True)]
    return (
        share_in(unreached, lent) > _MOST_UNREACHED or share_in(borrowed, totals) > _MOST_BORROWED
    )
