"""Put a survey's fitted hazards together into cohorts, with their errors and flags."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.cohorts import Cohort, CohortData
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course import states
from riskpaths.models.life_course.parameters import (
    AGE_SCHEDULES,
    DURATION_SCHEDULES,
    REQUIRED,
    Parameters,
)
from riskpaths.models.life_course.readers.library import CohortLibrary
from riskpaths.models.life_course.states import HAZARDS, STATES
from riskpaths.models.life_course.survey.estimation import CohortHazard, complete_hazard, fit_hazard
from riskpaths.models.life_course.survey.exposure import EVENTS, YEARS, Edges, HazardCells
from riskpaths.models.life_course.survey.repairs import EARLIEST_AGE
from riskpaths.surveys.sample import Domain, Sample
from riskpaths.surveys.tables import estimate_rows
from riskpaths.surveys.thin_bands import FEWEST_YEARS, flag_bands
from riskpaths.surveys.totals import ExposureTotals

_EARLY_BAND = 2.5
_EARLY_EDGES = (EARLIEST_AGE, EARLIEST_AGE + _EARLY_BAND)


class FittedCohort(NamedTuple):
    cohort: Cohort
    estimates: list[dict[str, Any]]  # its rows of estimates.csv
    flags: dict[str, str]  # by parameter and band, with a space between
    unseen: list[tuple[float, float]]  # ages at either end, in which nobody was observed for long
    borrowed_from: float | None  # the age from which all its rates of pregnancy are the donor's
    filled_in: int  # resamples that took a value from the estimate


def built_in_cohort() -> Parameters:
    return CohortLibrary().cohort(*(names[0] for names in CohortLibrary.built_in.values()))


def edges_for(typed: Mapping[str, Sequence[float]], earliest: float = np.inf) -> Edges:
    """Complete the user's edges from the built-in cohorts', so that no event lacks a band.

    `earliest` is the youngest age at a pregnancy.
    """
    built_in = built_in_cohort()
    given = {name.casefold(): edges for name, edges in typed.items()}
    edges = {name: np.array(given.get(name, getattr(built_in, name).edges)) for name in HAZARDS}
    if "pregnancy" not in given:
        earlier = [edge for edge in _EARLY_EDGES if earliest < edge + _EARLY_BAND]
        for name in set(AGE_SCHEDULES) - given.keys():
            edges[name] = np.append(earlier, edges[name])
    (first, *_, last), unions = edges["pregnancy"], edges["first_union"]
    unions = unions[(unions < last) & ((unions > first) | ("first_union" in given))]
    edges["first_union"] = np.union1d(unions, [min(first, *unions[:1], last), last])
    return edges | {name: np.union1d(edges[name], [0, np.inf]) for name in DURATION_SCHEDULES}


def fit_cohorts(
    sample: Sample, cells: HazardCells, counted: Sequence[ExposureTotals]
) -> list[FittedCohort]:
    all_weighted = np.zeros((1 + sample.keys.resamples, len(counted), 2, cells.count))
    all_plain = np.zeros(all_weighted.shape[1:])
    for index, totals in enumerate(counted):
        places = index, *np.divmod(totals.cells, cells.count)
        all_weighted[:, *places], all_plain[places] = totals.weighted, totals.plain
    domains, shared = sample.domains, sample.keys.shapes == "shared"

    def fit(indices: list[int]) -> list[dict[str, CohortHazard]]:
        weighted, plain, hazards = all_weighted[:, indices], all_plain[indices], {}
        for name in HAZARDS:
            events, years = np.moveaxis(cells.of(name, weighted), 2, 0)
            hazards[name] = fit_hazard(events, years, cells.of(name, plain)[:, YEARS], shared)
        return [{n: x.of_period(i) for n, x in hazards.items()} for i in range(len(indices))]

    fitted = []
    for country, group in groupby(range(len(domains)), lambda index: domains[index].country):
        own, at = list(group), len(domains) + [*sample.donors, country].index(country)
        donor = fit([at])[0] if country in sample.donors else {}
        for index, hazards in zip(own, fit(own), strict=True):
            domain, plain = domains[index], all_plain[index]
            lent = all_plain[at] if sample.is_young(domain) else 0 * plain
            for name in HAZARDS if lent.any() else ():
                weighted = cells.of(name, all_weighted[:, index])
                years, donors_years = (cells.of(name, one)[YEARS] for one in (plain, lent))
                hazards[name] = complete_hazard(
                    hazards[name], donor[name], weighted, years, donors_years, shared
                )
            if cells.of("pregnancy", plain + lent)[EVENTS, :, states.EARLY_UNION].sum() < 1:
                raise RiskPathsError(
                    f"{sample.place}: the cohort {country}, {domain.period} has no first pregnancy "
                    "early in a first union, which the other risks are measured against. Check the "
                    "columns of births and unions, or make larger groups"
                )
            fitted.append(_cohort(domain, hazards, cells, plain, lent))
    return fitted


def _cohort(
    domain: Domain,
    hazards: Mapping[str, CohortHazard],
    cells: HazardCells,
    plain: Array,
    lent: Array,
) -> FittedCohort:
    """`plain` are the cohort's unweighted totals, and `lent` its donor's."""
    terms = {name: hazard.by_band for name, hazard in hazards.items()}
    terms["pregnancy_by_union"] = hazards["pregnancy"].by_state
    estimate, *resamples = _as_data(
        {name: term.values for name, term in terms.items()}, cells.edges
    )
    names = {"country": domain.country, "period": domain.period}
    cohort = Cohort(**names, parameters=estimate, resamples=tuple(resamples))  # type: ignore[arg-type]
    rows, flags = list[dict[str, Any]](), dict[str, str]()
    for name in REQUIRED:
        term, by_state = terms[name], name == "pregnancy_by_union"
        hazard = "pregnancy" if by_state else name
        own, donors = (cells.of(hazard, one) for one in (plain, lent))
        if by_state:
            bands, own, donors = list(STATES), own.swapaxes(1, 2), donors.swapaxes(1, 2)
        else:
            bands = [repr(edge).removesuffix(".0") for edge in cells.edges[name][:-1].tolist()]
        other = hazards[hazard].by_band if by_state else hazards[hazard].by_state
        exposure = np.where(term.borrowed[:, None], donors[YEARS], own[YEARS]) @ other.values[0]
        exposure = (term.pooled_with[:, None] == term.pooled_with) @ exposure
        counts, borrowed = own.sum(axis=2), term.borrowed & donors[YEARS].any()
        if by_state:
            borrowed &= donors[YEARS].any(axis=1)
        rows += estimate_rows(cohort, name, bands, term.values, counts, exposure)
        notes = flag_bands(bands, counts, term.pooled_with, borrowed)
        flags |= {f"{name} {band}": note for band, note in notes}
    edges, years = cells.edges["pregnancy"].tolist(), cells.of("pregnancy", plain + lent)[YEARS]
    seen = np.flatnonzero(years.sum(axis=1) >= FEWEST_YEARS)
    ends = [
        (edges[0], edges[seen.min(initial=len(years))]),
        (edges[seen.max(initial=-1) + 1], edges[-1]),
    ]
    after_own = np.flatnonzero(~terms["pregnancy"].borrowed).max(initial=-1) + 1
    return FittedCohort(
        cohort,
        rows,
        flags,
        list(dict.fromkeys((low, high) for low, high in ends if low < high)),
        edges[after_own] if after_own < len(years) else None,
        int(np.any([hazard.filled_in for hazard in hazards.values()], axis=0).sum()),
    )


def _as_data(values: Mapping[str, Array], edges: Edges) -> Iterator[CohortData]:
    closed = {name: tuple(own[np.isfinite(own)].tolist()) for name, own in edges.items()}
    for draw in zip(*(values[name].tolist() for name in REQUIRED), strict=True):
        data: CohortData = dict(zip(REQUIRED, map(tuple, draw), strict=True))
        for name in HAZARDS:
            closing = (0.0,) if name in AGE_SCHEDULES else ()
            data[name] = {"edges": closed[name], "values": data[name] + closing}
        yield data | {"mortality": None}
