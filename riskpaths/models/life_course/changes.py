"""How a factor changes a cohort."""

import math
from dataclasses import replace
from typing import cast

from riskpaths.core.model import Band, Change
from riskpaths.errors import RiskPathsError, match_name
from riskpaths.models.life_course.parameters import (
    AGE_SCHEDULES,
    PARAMETERS,
    STATES,
    Parameters,
    UnionRisks,
)
from riskpaths.models.life_course.schedule import Interval, Schedule, shifted, spliced

_NO_DEATHS = Schedule((0,), (0,))


def resolve(cohort: Parameters, change: Change) -> Change:
    """Return a change with exact names, and with its ages or durations as intervals."""
    name = match_name(change.parameter, PARAMETERS, "parameter")
    if change.kind == "shift" and name not in AGE_SCHEDULES:
        raise RiskPathsError(
            f"{name} cannot be shifted. Shift {' or '.join(AGE_SCHEDULES)}, or use scale or set"
        )
    if name == "mortality" and cohort.mortality is None and change.kind == "scale":
        raise RiskPathsError(
            "there is no mortality to scale. Add a mortality table under parameters, or use set"
        )
    if name == "pregnancy_by_union":
        states = (match_name(str(band), STATES, "union state") for band in change.bands)
        return Change(change.kind, name, tuple(states))
    intervals = tuple(_interval(cohort, name, band) for band in change.bands)
    return Change(change.kind, name, intervals)


def _interval(cohort: Parameters, name: str, band: Band) -> Interval:
    if isinstance(band, str):
        raise RiskPathsError(
            f"'{band}' is no band of {name}. Give a range such as 20-30, or a lower edge"
        )
    first, last = _reach(cohort, name)
    if not isinstance(band, tuple):
        schedule = getattr(cohort, name) or _NO_DEATHS
        uppers = {lower: upper for lower, upper, _ in schedule.bands() if lower < last}
        if band not in uppers:
            raise RiskPathsError(
                f"no band of {name} starts at {band:g}. Give a range such as 20-30, "
                f"or one of the edges {', '.join(f'{edge:g}' for edge in uppers)}"
            )
        band = band, uppers[band]
    if band[0] >= last or band[1] <= first:
        raise RiskPathsError(
            f"the band {band[0]:g}-{band[1]:g} lies outside the reproductive span. "
            f"Choose ages from {first:g} to {last:g}"
        )
    return max(band[0], first), min(band[1], last)


def _reach(cohort: Parameters, name: str) -> Interval:
    """Return where a factor may act: no factor moves the reproductive span."""
    return cohort.span if name in AGE_SCHEDULES else (0, math.inf)


def perturb(cohort: Parameters, change: Change, value: float) -> Parameters:
    """Apply a resolved change."""
    if (change.kind, value) in (("scale", 1), ("shift", 0)):
        return cohort
    name = change.parameter
    if name == "pregnancy_by_union":
        risks = cohort.pregnancy_by_union._asdict()
        for state in cast(tuple[str, ...], change.bands) or STATES:
            old_risk = getattr(cohort.pregnancy_by_union, state)
            risks[state] = old_risk * value if change.kind == "scale" else value
        return replace(cohort, pregnancy_by_union=UnionRisks(**risks))

    old = getattr(cohort, name) or _NO_DEATHS
    if change.kind == "shift":
        new = shifted(old, value, cohort.span)
    elif change.kind == "set":
        first, last = _reach(cohort, name)
        new = Schedule((first, last), (value, 0)) if last < math.inf else Schedule((0,), (value,))
    elif name == "mortality":
        new = Schedule(old.edges, tuple([_scale_hazard(q, value) for q in old.values]))
    else:
        new = Schedule(old.edges, tuple([hazard * value for hazard in old.values]))
    if change.bands:
        new = spliced(old, new, cast(tuple[Interval, ...], change.bands))
    return replace(cohort, **{name: new})  # type: ignore[arg-type]


def _scale_hazard(probability: float, factor: float) -> float:
    if factor <= 0:
        return probability * factor  # no deaths at all, or a negative value for the checks to find
    return -math.expm1(factor * math.log1p(-probability)) if probability < 1 else probability


def current_value(cohort: Parameters, change: Change) -> float | None:
    """Return the value throughout a resolved change's bands, if there is just one."""
    if change.parameter == "pregnancy_by_union":
        states = cast(tuple[str, ...], change.bands) or STATES
        values = {getattr(cohort.pregnancy_by_union, state) for state in states}
    else:
        schedule = getattr(cohort, change.parameter) or _NO_DEATHS
        intervals = cast(tuple[Interval, ...], change.bands) or [_reach(cohort, change.parameter)]
        values = {
            schedule.at(time)
            for lower, upper in intervals
            for time in (lower, *schedule.edges)
            if lower <= time < upper
        }
    return values.pop() if len(values) == 1 else None
