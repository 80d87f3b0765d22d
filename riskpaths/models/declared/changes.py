"""How a factor changes a declared model's rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskpaths.core.model import Change, Changes
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.numbers import Band
from riskpaths.models.declared import limits
from riskpaths.models.declared.boxes import Box, Choice, box_by_variable, inside, listed_boxes
from riskpaths.models.declared.conditions import count_range
from riskpaths.models.declared.declaration import AGE, BORN, COUNT, Declaration
from riskpaths.models.declared.names import folded, matched
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.terms import (
    Axis,
    Term,
    merged,
    shape_of,
)
from riskpaths.models.declared.words import condition_in_words


@dataclass(frozen=True)
class ResolvedChange(Change):
    boxes: tuple[Box, ...] = ()  # it acts within any of them, or everywhere if there are none


def resolve(rates: Rates, change: Change) -> ResolvedChange:
    declaration, kind = rates.declaration, change.kind
    name = matched(change.parameter, [*rates.terms, BORN], "parameter")
    event, is_limited = declaration.event_of(name), change.bands or change.bands_by_variable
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
        boxes: tuple[Box, ...] = (box_by_variable(rates, name, change.bands_by_variable),)
    else:
        boxes = listed_boxes(rates, name, change.bands)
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
            states = {folded(str(band)) for band in choice.bands}
            return states.isdisjoint(map(folded, when[axis.variable]))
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


def _spliced(old: Term, new: Term, boxes: Sequence[Box]) -> Term:
    """Return `new` inside the boxes, and `old` elsewhere."""
    axes = merged(old.axes, new.axes, (choice.axis for box in boxes for choice in box))
    if (cells := math.prod(shape_of(axes))) > limits.TERM_CELLS:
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
    """Return the ages that a shift leaves with no value."""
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
    name, event = change.parameter, rates.declaration.event_of(change.parameter)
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
    changed, terms = {}, rates.terms_of(event) if name == event else {name: rates.terms[name]}
    for own, term in terms.items():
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
    term, event = rates.terms[change.parameter], rates.declaration.event_of(change.parameter)
    if event:
        term = term._replace(values=np.where(rates.reached_cells(event, term), term.values, np.nan))
    values = _spliced(Term((), np.array(np.nan)), term, change.boxes).values
    distinct = np.unique(values[~np.isnan(values)])
    return float(distinct[0]) if len(distinct) == 1 else None


def caveat(declaration: Declaration, factor: Changes) -> str:
    """Say where a factor does something other than it seems to."""
    events = [event for name in factor.parameters if (event := declaration.event_of(name))]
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
