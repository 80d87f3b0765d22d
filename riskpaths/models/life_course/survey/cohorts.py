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
from riskpaths.models.life_course.survey.estimation import Hazard, fit_hazard
from riskpaths.models.life_course.survey.exposure import EVENTS, YEARS, Edges, HazardCells
from riskpaths.surveys.sample import Domain, Sample
from riskpaths.surveys.tables import estimate_rows
from riskpaths.surveys.thin_bands import FEWEST_YEARS, flag_bands
from riskpaths.surveys.totals import ExposureTotals


class FittedCohort(NamedTuple):
    cohort: Cohort
    estimates: list[dict[str, Any]]  # its rows of estimates.csv
    flags: dict[str, str]  # by parameter and band, with a space between
    unseen_from: float | None  # the age from which there is too little exposure to the end
    filled_in: int  # resamples that took a value from the estimate


def built_in_cohort() -> Parameters:
    return CohortLibrary().cohort(*(names[0] for names in CohortLibrary.defaults.values()))


def edges_for(typed: Mapping[str, Sequence[float]]) -> Edges:
    """Complete the user's edges from the built-in cohorts', so that no event lacks a band."""
    built_in = built_in_cohort()
    given = {name.casefold(): edges for name, edges in typed.items()}
    edges = {name: np.array(given.get(name, getattr(built_in, name).edges)) for name in HAZARDS}
    (first, *_, last), unions = edges["pregnancy"], edges["first_union"]
    unions = unions[(unions < last) & ((unions > first) | ("first_union" in given))]
    edges["first_union"] = np.union1d(unions, [min(first, *unions[:1], last), last])
    return edges | {name: np.union1d(edges[name], [0, np.inf]) for name in DURATION_SCHEDULES}


def fit_cohorts(sample: Sample, cells: HazardCells, totals: ExposureTotals) -> list[FittedCohort]:
    place, domains, shared = sample.survey.place, sample.domains, sample.keys.shapes == "shared"
    fitted = []
    for _, group in groupby(range(len(domains)), lambda index: domains[index].country):
        own = list(group)
        weighted, plain = totals.weighted[:, own], totals.plain[own]
        hazards = {}
        for name in HAZARDS:
            events, years = np.moveaxis(cells.of(name, weighted), 2, 0)
            hazards[name] = fit_hazard(events, years, cells.of(name, plain)[:, YEARS], shared)
        for period, index in enumerate(own):
            if cells.of("pregnancy", plain)[period, EVENTS, :, states.EARLY_UNION].sum() < 1:
                raise RiskPathsError(
                    f"{place}: the cohort {domains[index].country}, {domains[index].period} has no "
                    "first pregnancy early in a first union, which the other risks are measured "
                    "against. Check the columns of births and unions, or make larger groups"
                )
            fitted.append(_cohort(domains[index], period, hazards, cells, plain[period]))
    return fitted


def _cohort(
    domain: Domain, period: int, hazards: Mapping[str, Hazard], cells: HazardCells, plain: Array
) -> FittedCohort:
    values = {name: hazard.by_band[:, period] for name, hazard in hazards.items()}
    values["pregnancy_by_union"] = hazards["pregnancy"].by_state[:, period]
    estimate, *resamples = _as_data(values, cells.edges)
    names = {"country": domain.country, "period": domain.period}
    cohort = Cohort(**names, parameters=estimate, resamples=tuple(resamples))  # type: ignore[arg-type]
    rows, flags = list[dict[str, Any]](), dict[str, str]()
    for name in REQUIRED:
        if by_state := name == "pregnancy_by_union":
            bands, pools = list(STATES), hazards["pregnancy"].state_pooled_with[period]
        else:
            bands = [repr(edge).removesuffix(".0") for edge in cells.edges[name][:-1].tolist()]
            pools = hazards[name].band_pooled_with[period]
        counts = cells.of("pregnancy" if by_state else name, plain).sum(axis=1 if by_state else 2)
        rows += estimate_rows(cohort, name, bands, values[name], counts)
        flags |= {f"{name} {band}": note for band, note in flag_bands(bands, counts, pools)}
    seen = np.flatnonzero(cells.of("pregnancy", plain)[YEARS].sum(axis=1) >= FEWEST_YEARS)
    unseen = cells.edges["pregnancy"][seen.max(initial=-1) + 1 : -1]
    return FittedCohort(
        cohort,
        rows,
        flags,
        float(unseen[0]) if len(unseen) else None,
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
