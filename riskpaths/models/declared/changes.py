"""How a factor changes a declared model's rates."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskpaths.core.model import Change, Changes
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.numbers import Band, parse_band
from riskpaths.models.declared import limits
from riskpaths.models.declared.conditions import count_range
from riskpaths.models.declared.declaration import AGE, BORN, COUNT, YEAR, Declaration
from riskpaths.models.declared.names import folded, matched, variable_named
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Flags
from riskpaths.models.declared.terms import NEVER, Axes, Axis, Term, axis_of, merged
from riskpaths.models.declared.words import condition_in_words

Interval = tuple[float, float]


class Choice(NamedTuple):
    """Some of one variable's values: states or `never`, and intervals that stop at their end."""

    axis: Axis  # cut at those ends
    bands: tuple[str | Interval, ...]

    def within(self, finer: Axis) -> Flags:
        chosen = np.isin(finer.labels, [band for band in self.bands if isinstance(band, str)])
        for lower, upper in (band for band in self.bands if isinstance(band, tuple)):
            chosen |= (lower <= finer.lower_ends) & (finer.lower_ends < upper)
        return chosen


Box = tuple[Choice, ...]  # where all of these hold


@dataclass(frozen=True)
class ResolvedChange(Change):
    boxes: tuple[Box, ...] = ()  # it acts within any of them, or everywhere if there are none


def event_of(declaration: Declaration, parameter: str) -> str | None:
    return next((event for event, terms in declaration.terms.items() if parameter in terms), None)


def resolve(rates: Rates, change: Change) -> ResolvedChange:
    declaration, kind = rates.declaration, change.kind
    name = matched(change.parameter, [*rates.terms, BORN], "parameter")
    event, is_limited = event_of(declaration, name), change.bands or change.bands_by_variable
    if name == BORN:
        if kind == "scale" or is_limited:
            raise RiskPathsError(f"{BORN} is one date. Use set or shift, and no bands")
        if kind == "shift" and rates.born is None:
            raise RiskPathsError(
                f"the cohort has no {BORN} to shift. Add one to its table, or use set"
            )
        return ResolvedChange(kind, name)
    if kind == "shift" and name != event:
        remedy = f"Shift {event}, which moves all its terms" if event else "Use scale or set"
        raise RiskPathsError(f"{name} cannot be shifted. {remedy}")
    if change.bands_by_variable:
        boxes: tuple[Box, ...] = (_box(rates, name, change.bands_by_variable),)
    else:
        boxes = _listed_boxes(rates, name, change.bands)
    if event:
        _check_at_risk(rates, event, boxes)
    else:
        _check_shares(rates, name, boxes)
    if len(boxes) != 1:
        return ResolvedChange(kind, name, change.bands, boxes=boxes)
    understood = tuple((choice.axis.variable, _as_shown(rates, choice)) for choice in boxes[0])
    return ResolvedChange(kind, name, (), understood, boxes)


def _as_shown(rates: Rates, choice: Choice) -> tuple[Band, ...]:
    """A count's range includes its upper end."""
    if rates.declaration.tracks.get(choice.axis.variable) != COUNT:
        return choice.bands
    ranges = (band for band in choice.bands if isinstance(band, tuple))
    return tuple(float(a) if b == a + 1 else (a, b - 1) for a, b in ranges)


def _check_at_risk(rates: Rates, event: str, boxes: tuple[Box, ...]) -> None:
    """Refuse bands that the event's `when` rules out, as the factor would change nothing."""
    when = rates.declaration.events[event].when

    def is_ruled_out(choice: Choice) -> bool:
        axis = choice.axis
        if axis.states and axis.variable in when:
            return not set(map(folded, when[axis.variable])) & set(
                map(folded, map(str, choice.bands))
            )
        ranges = list(map(count_range, when.get(axis.variable, ())))
        chosen = (band for band in choice.bands if isinstance(band, tuple))
        return bool(ranges) and not any(a < d and c < b for a, b in chosen for c, d in ranges)

    if boxes and all(any(map(is_ruled_out, box)) for box in boxes):
        raise RiskPathsError(
            f"{event} happens only while {condition_in_words(when)}, so these bands would change "
            "nothing in it. Choose others"
        )


def _check_shares(rates: Rates, track: str, boxes: tuple[Box, ...]) -> None:
    (axis,) = rates.terms[track].axes
    if any(choice.axis.variable != track for box in boxes for choice in box):
        raise RiskPathsError(f"the shares of {track} have no bands but its own states. Name those")
    if inside(boxes, (axis,)).all():
        raise RiskPathsError(
            f"the shares of {track} add up to 1. Say which to change, as in "
            f"`bands: [{axis.states[-1]}]`, and leave some to make up the rest"
        )


def _box(rates: Rates, parameter: str, typed: Sequence[tuple[str, tuple[Band, ...]]]) -> Box:
    box: list[Choice] = []
    for key, bands in typed:
        variable = variable_named(rates.declaration, key)
        if any(choice.axis.variable == variable for choice in box):
            raise RiskPathsError(f"{variable} is named twice. Put its bands in one list")
        if variable == YEAR and rates.born is None:
            raise RiskPathsError(
                f"a year needs the cohort's date of birth. Add the parameter {BORN} to its table"
            )
        event = event_of(rates.declaration, parameter)
        terms = (rates.terms[parameter], *(rates.terms_of(event).values() if event else ()))
        own = [axis for term in terms for axis in term.axes if axis.variable == variable]
        box.append(_choice(rates, variable, own[:1], bands))
    return tuple(box)


def _listed_boxes(rates: Rates, parameter: str, bands: tuple[Band, ...]) -> tuple[Box, ...]:
    """Read bands of the term's own variables: cells such as `20 & high`, or one variable's."""
    axes, boxes, alone = rates.terms[parameter].axes, [], []
    for band in bands:
        parts = list(map(parse_band, band.split("&"))) if isinstance(band, str) else [band]
        if len(parts) == len(axes) > 1:
            pairs = zip(axes, parts, strict=True)
            boxes.append(tuple(_choice(rates, x.variable, [x], (part,)) for x, part in pairs))
        else:
            alone.append(band)
    choices = []
    for axis in axes if alone else ():
        with suppress(*[RiskPathsError] if axes[1:] else []):
            choices.append(_choice(rates, axis.variable, [axis], alone))
    if alone and len(choices) != 1:
        has = listing(axis.variable for axis in axes) if axes else "no variable"
        raise RiskPathsError(
            f"{parameter} goes by {has}, so these bands are not clear. Give them by variable, as "
            "in `bands: {age: [30+]}`"
            + "".join(f". {x.variable} has {listing(x.labels, 12)}" for x in axes)
        )
    return (*boxes, *((choice,) for choice in choices))


def _choice(rates: Rates, variable: str, own: Sequence[Axis], bands: Sequence[Band]) -> Choice:
    """`own` is the axis, if there is one, whose bands a lower edge may name."""
    axis = axis_of(rates.declaration, rates.groups, variable)
    chosen: list[str | Interval] = []
    for band in bands:
        if isinstance(band, tuple) and not axis.states:
            chosen.append(_interval(rates, axis, band))
        elif isinstance(band, float) and not axis.states:
            chosen.append(_band_from(rates, axis, own, band))
        elif axis.states or axis.is_since:
            names = axis.states or (NEVER,)
            same = [name for name in names if parse_band(name) == band]
            chosen.append(same[0] if same else matched(str(band), names, f"band of {variable}"))
        else:
            raise RiskPathsError(
                f"'{band}' is no band of {variable}. Give a range, as in 20-30 or 30+, or name "
                f"its variable, as in `bands: {{variable: [{band}]}}`"
            )
    ends = [end for band in chosen if isinstance(band, tuple) for end in band]
    return Choice(axis.cut(ends), tuple(chosen))


def _interval(rates: Rates, axis: Axis, band: Interval) -> Interval:
    (first, last), (lower, upper) = rates.declaration.ages, band
    if rates.declaration.tracks.get(axis.variable) == COUNT:
        if any(end % 1 or end >= limits.STATES for end in band if end < math.inf):
            raise RiskPathsError(f"give {axis.variable} whole numbers below {limits.STATES}")
        return lower, upper + 1
    start, stop = (0, last - first) if axis.is_since else (first, last)
    if axis.variable != YEAR and (lower >= stop or upper <= start):
        raise RiskPathsError(
            f"the band {lower:g}-{upper:g} of {axis.variable} lies outside a life. "
            f"Choose from {start:g} to {stop:g}"
        )
    return band


def _band_from(rates: Rates, axis: Axis, own: Sequence[Axis], edge: float) -> Interval:
    edges = (*own[0].edges, math.inf) if own else ()
    if edge in edges:
        return edge if edges.index(edge) else min(axis.lowest, edge), edges[edges.index(edge) + 1]
    if rates.declaration.tracks.get(axis.variable) == COUNT:
        return _interval(rates, axis, (edge, edge))
    known = f", or one of the edges {', '.join(f'{x:g}' for x in edges[:-1])}" if own else ""
    raise RiskPathsError(
        f"no band of {axis.variable} starts at {edge:g}. Give a range such as {edge:g}+{known}"
    )


def inside(boxes: Sequence[Box], axes: Axes) -> Flags:
    grids = np.ix_(*(range(len(axis.labels)) for axis in axes))
    by_variable = {axis.variable: (axis, grid) for axis, grid in zip(axes, grids, strict=True)}
    found = np.full([len(axis.labels) for axis in axes], not boxes)
    for box in boxes:
        own = np.array(True)
        for choice in box:
            axis, grid = by_variable[choice.axis.variable]
            own = own & choice.within(axis)[grid]
        found |= own
    return found


def _spliced(old: Term, new: Term, boxes: Sequence[Box]) -> Term:
    """Return `new` inside the boxes, and `old` elsewhere."""
    axes = merged(old.axes, new.axes, (choice.axis for box in boxes for choice in box))
    if (cells := math.prod(len(axis.labels) for axis in axes)) > limits.TERM_CELLS:
        raise RiskPathsError(
            f"a term would have {cells:,} cells, which is past the limit of {limits.TERM_CELLS:,}. "
            "Give bands of fewer variables"
        )
    return Term(axes, np.where(inside(boxes, axes), new.on(axes), old.on(axes)))


def _shifted(term: Term, years: float) -> Term:
    def moved(axis: Axis) -> Axis:
        return replace(axis, edges=tuple(round(edge + years, 9) for edge in axis.edges))

    return term._replace(axes=tuple(moved(x) if x.variable == AGE else x for x in term.axes))


def _vacated(rates: Rates, years: float) -> Box:
    first, last = rates.declaration.ages
    ages = (0, round(first + years, 9)) if years > 0 else (round(last + years, 9), math.inf)
    return (Choice(Axis(AGE, (0,)).cut(ages), (ages,)),)


def _with_shares(term: Term, change: ResolvedChange, value: float) -> Term:
    old, chosen = term.values / term.values.sum(), inside(change.boxes, term.axes)
    new = old * value if change.kind == "scale" else np.full(len(old), value)
    rest = 1 - new[chosen].sum()
    if rest < -1e-12:
        raise RiskPathsError(
            f"the chosen shares of {change.parameter} would be {1 - rest:g}, which is over 1"
        )
    if rest > 1e-12 and not old[~chosen].any():
        raise RiskPathsError(
            f"no other share of {change.parameter} is above 0, to make up the rest"
        )
    others = old * (max(rest, 0) / (old[~chosen].sum() or 1))
    return term._replace(values=np.where(chosen, new, others))


def perturb(rates: Rates, change: ResolvedChange, value: float) -> Rates:
    """Apply a change. A value that is negative or overflows is left for `Rates.check` to find."""
    name, boxes = change.parameter, change.boxes
    rates = replace(rates, unperturbed=rates.unperturbed or rates)
    if name == BORN:
        return replace(rates, born=value + (rates.born or 0) * (change.kind == "shift"))
    old = rates.terms[name]
    if name in rates.declaration.tracks:
        changed = {name: _with_shares(old, change, value)}
    elif change.kind == "shift":
        moved = {own: _shifted(term, value) for own, term in rates.terms_of(name).items()}
        for own, term in moved.items():  # the other terms need no cell where the hazard is 0
            if own == name or (np.isnan(term.values).any() and term.axes != rates.terms[own].axes):
                filler = Term((), np.array(float(own != name)))
                moved[own] = _spliced(term, filler, [_vacated(rates, value)])
        changed = {
            own: _spliced(rates.terms[own] if boxes else term, term, boxes)
            for own, term in moved.items()
            if term.axes != rates.terms[own].axes or own == name
        }
    else:
        with np.errstate(over="ignore"):
            new = old.values * value if change.kind == "scale" else np.full_like(old.values, value)
        changed = {name: _spliced(old, old._replace(values=new), boxes)}
    return replace(rates, terms={**rates.terms, **changed})


def as_in_state(rates: Rates, change: ResolvedChange, typed: str) -> Rates:
    """Give the change's bands the values of another state: in one term, or in all an event's."""
    name, event = change.parameter, event_of(rates.declaration, change.parameter)
    axes = {choice.axis for box in change.boxes for choice in box if choice.axis.states}
    if change.kind != "set" or not event or not axes:
        raise RiskPathsError(
            f"{name} takes numbers, not '{typed}'. To give one state the rates of another, `set` "
            "an event, name the first state under `bands`, and the other under `values`"
        )
    state = matched(typed, [state for axis in axes for state in axis.states], "state")
    track, *others = sorted(axis.variable for axis in axes if state in axis.states)
    if others:
        raise RiskPathsError(
            f"{state} is a state of {listing([track, *others])}. Give bands of just one of them"
        )
    changed = {}
    for own, term in (
        rates.terms_of(event) if name == event else {name: rates.terms[name]}
    ).items():
        for position, axis in enumerate(term.axes):
            if axis.variable == track:
                copied = term.values.take([axis.states.index(state)] * len(axis.states), position)
                new = changed[own] = _spliced(term, term._replace(values=copied), change.boxes)
                if np.isnan(new.values[rates.reached_cells(event, new)]).any():
                    raise RiskPathsError(
                        f"{own} has no value for {state} in some of those bands, as nobody in "
                        "that state is at risk there. Choose another state"
                    )
    if not changed:
        raise RiskPathsError(f"{name} does not go by {track}, so this would change nothing")
    return replace(rates, terms={**rates.terms, **changed}, unperturbed=rates.unperturbed or rates)


def current_value(rates: Rates, change: ResolvedChange) -> float | None:
    """Return the value throughout a change's bands, if there is just one."""
    if change.parameter == BORN:
        return rates.born
    term, event = rates.terms[change.parameter], event_of(rates.declaration, change.parameter)
    if event:
        term = term._replace(values=np.where(rates.reached_cells(event, term), term.values, np.nan))
    values = _spliced(Term((), np.array(np.nan)), term, change.boxes).values
    distinct = np.unique(values[~np.isnan(values)])
    return float(distinct[0]) if len(distinct) == 1 else None


def caveat(declaration: Declaration, factor: Changes) -> str:
    """Say where a factor does something other than it seems to."""
    events = [event for name in factor.parameters if (event := event_of(declaration, name))]
    if factor.kind == "scale" and (twice := [e for e in events if events.count(e) > 1]):
        return (
            f"scales several terms of {declaration.words(twice[0])}. These multiply each other, so "
            "the hazard is scaled more than once. To scale it once, name just the event."
        )
    ageless = [e for e in events if not any(AGE in term for term in declaration.events[e].by)]
    if factor.kind == "shift" and ageless:
        return (
            f"shifts {listing(map(declaration.words, ageless))}, whose hazard has no term of age. "
            "So it only makes that hazard 0 at the ages that it vacates."
        )
    return ""
