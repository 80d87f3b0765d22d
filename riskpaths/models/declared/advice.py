"""What to tell a user about a cohort: the rows that it needs, and outcomes that are always 0."""

from collections.abc import Iterator

import numpy as np

from riskpaths.errors import RiskPathsError, abridged, listing
from riskpaths.models.declared.declaration import BORN, YEAR, Condition, Outcome
from riskpaths.models.declared.names import folded
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.states import Reachable, reachable, tracks_for
from riskpaths.models.declared.terms import cell_labels
from riskpaths.models.declared.words import condition_in_words

_FAR = 200  # years between a life and the bands of `year`


def rows_needed(rates: Rates, parameter: str, *, knows_born: bool) -> str:
    """Say what a parameter's values mean, and list the bands that people can reach."""
    declaration = rates.declaration
    if parameter == BORN:
        return f"{BORN}, a date such as 1970.5: one row, with an empty band"
    if parameter == declaration.group:
        return f"{parameter}, shares that add up to 1: each group, by a name of your own"
    event = declaration.event_of(parameter)
    assert event
    term, meaning = rates.terms[parameter], "per year" if parameter == event else "relative risks"
    labels = np.array(cell_labels(term.axes))
    if knows_born or all(axis.variable != YEAR for axis in term.axes):
        labels = labels[rates.reached_cells(event, term).ravel()]
    bands = ", ".join(abridged(labels.tolist(), 60)) if term.axes else "one row, with an empty band"
    return f"{parameter}, {meaning}: {bands}"


def cautions(rates: Rates) -> Iterator[str]:
    """Yield a sentence for each thing that is allowed, but probably a mistake."""
    known = set(map(folded, rates.groups))
    for name, outcome in rates.declaration.outcomes.items():
        if lacking := [x for x in outcome.among.values() if not known & set(map(folded, x))]:
            yield (
                f"{name} is missing, as there is no group {listing(lacking[0])}. "
                f"The groups are {listing(rates.groups)}."
            )
        elif reason := _why_empty(rates, outcome):
            always = "missing" if outcome.age_at else "0"
            yield f"{name} is {always} whatever the hazards, as {reason}."
    years = [edge for axis in rates.year_axes for edge in axis.edges[1:]]
    if years and rates.born is not None and min(abs(x - rates.born) for x in years) > _FAR:
        yield (
            f"{BORN} is {rates.born:g}, which is far from every edge of {YEAR}, such as "
            f"{years[0]:g}. Write both as calendar years."
        )


def _why_empty(rates: Rates, outcome: Outcome) -> str:
    declaration = rates.declaration
    events = declaration.events
    if outcome.at == declaration.ages[0] and not outcome.share:
        return f"nothing happens before age {outcome.at:g}"
    if outcome.mean and not any(outcome.mean in event.then for event in events.values()):
        return f"no event has {outcome.mean} in its `then`"
    if outcome.share_of:
        space = rates.reachable
        at_risk = space.possible[:, [name in outcome.share_of for name in events]].any(axis=1)
        if at_risk.any() and not space.tracks.holds(outcome.when, space.states)[at_risk].any():
            return f"those events never happen while {condition_in_words(outcome.when)}"
    if (states := outcome.share or outcome.years) and (seen := _seen(rates, states)):
        tracks = seen.tracks
        if not (tracks.holds(states, seen.states) & tracks.holds(outcome.among, seen.states)).any():
            both = filter(None, map(condition_in_words, (states, outcome.among)))
            return f"it never holds that {' and '.join(both)}"
    return ""


def _seen(rates: Rates, states: Condition) -> Reachable | None:
    """Return the combinations that can be seen, if that is known."""
    declaration = rates.declaration
    events = declaration.events
    if len(states) > 1 and len({event.lag for event in events.values()}) > 1:
        return None  # unequal lags show tracks together that never held together
    conditions = [states, *(event.when for event in events.values())]
    starts = tuple(tuple(np.flatnonzero(x).tolist()) for x in rates.shares.values())
    try:
        return reachable(
            tracks_for(declaration, rates.groups, conditions, {}), starts, (), tuple(events)
        )
    except RiskPathsError:  # too many to tell
        return None
