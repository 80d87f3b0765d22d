"""How a factor changes a cohort."""

import math
from typing import cast

import numpy as np

from riskpaths.core.batches import Batch
from riskpaths.core.model import Array, Change, Changes
from riskpaths.errors import RiskPathsError, match_name
from riskpaths.files.numbers import Band
from riskpaths.models.life_course.cohort_batches import NO_DEATHS, spans
from riskpaths.models.life_course.parameters import (
    AGE_SCHEDULES,
    PARAMETERS,
    Parameters,
)
from riskpaths.models.life_course.schedule import Interval
from riskpaths.models.life_course.states import STATES
from riskpaths.models.life_course.steps import EDGE, VALUE, shifted, spliced, steps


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
        schedule = getattr(cohort, name) or NO_DEATHS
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


def caveat(factor: Changes) -> str:
    """Say where a factor does something other than it seems to."""
    named = set(factor.parameters)
    if factor.kind == "shift" and "pregnancy" in named and "first_union" not in named:
        return (
            "shifts pregnancy but not first unions, which is not the same as postponing births. "
            "A later schedule moves the high rates of young women to ages at which more women have "
            "a partner, so childlessness can even fall. To postpone births, list first unions "
            "too in its `shift`."
        )
    if factor.kind == "scale" and named >= {"pregnancy", "pregnancy_by_union"}:
        return (
            "scales both pregnancy by age and pregnancy in a given union state. These multiply "
            "each other, so the hazard is scaled twice. To scale it once, name just one of them."
        )
    return ""


def perturb(batch: Batch, change: Change, values: Array) -> Batch:
    """Apply a resolved change. A value that overflows is left for the checks to find."""
    name, old, column = change.parameter, batch[change.parameter], values[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        if name == "pregnancy_by_union":
            chosen = np.isin(STATES, cast(tuple[str, ...], change.bands) or STATES)
            return {name: np.where(chosen, old * column if change.kind == "scale" else column, old)}
        if change.kind == "shift":
            new = shifted(old, values, *spans(batch))
        elif change.kind == "set" and name in AGE_SCHEDULES:
            new = steps(np.column_stack(spans(batch)), np.column_stack([values, 0 * values]))
        elif change.kind == "set":
            new = steps(np.zeros(1), column)
        elif name == "mortality":
            new = steps(old[..., EDGE], _scale_hazard(old[..., VALUE], column))
        else:
            new = steps(old[..., EDGE], old[..., VALUE] * column)
    if change.bands:
        new = spliced(old, new, cast(tuple[Interval, ...], change.bands))
    return {name: new} | ({"mortal": np.ones(len(values), bool)} if name == "mortality" else {})


def _scale_hazard(probabilities: Array, factors: Array) -> Array:
    with np.errstate(divide="ignore"):
        scaled = -np.expm1(factors * np.log1p(-probabilities))
    return np.where(factors > 0, scaled, probabilities * factors)


def current_value(cohort: Parameters, change: Change) -> float | None:
    """Return the value throughout a resolved change's bands, if there is just one."""
    if change.parameter == "pregnancy_by_union":
        states = cast(tuple[str, ...], change.bands) or STATES
        values = {getattr(cohort.pregnancy_by_union, state) for state in states}
    else:
        schedule = getattr(cohort, change.parameter) or NO_DEATHS
        intervals = cast(tuple[Interval, ...], change.bands) or [_reach(cohort, change.parameter)]
        values = {
            schedule.at(time)
            for lower, upper in intervals
            for time in (lower, *schedule.edges)
            if lower <= time < upper
        }
    return values.pop() if len(values) == 1 else None
