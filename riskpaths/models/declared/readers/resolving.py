"""Check that a declaration's keys make sense together, and give every name its exact spelling."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

from riskpaths.errors import LocatedError, Location, RiskPathsError, listing, located
from riskpaths.models.declared import limits, names
from riskpaths.models.declared.conditions import count_range
from riskpaths.models.declared.declaration import (
    AGE,
    BORN,
    COUNT,
    GROUP,
    NEXT,
    SINCE,
    YEAR,
    Condition,
    Declaration,
    DeclaredTerm,
    Event,
    Outcome,
    parameter_names,
)
from riskpaths.models.declared.names import check_state_name, folded, matched, variable_named

_NAME = re.compile(r"[^\W\d_]\w{0,59}")
# Dimensions of the cube, columns of the tables, and files in the store.
_RESERVED = {
    *("country", "period", "perturbation", "replicate", "resample", "outcome", "zarr.json"),
    *("mean", "se", "low", "high", "difference", "difference_se"),
    *(f"{x}parameter_{part}" for x in ("", "difference_") for part in ("se", "low", "high")),
    *(AGE, YEAR, BORN, "person", "event", "seen_at"),
}


def resolved(typed: Declaration) -> Declaration:
    """Raise LocatedError at the first mistake."""
    if typed.ages[0] >= typed.ages[1]:
        raise LocatedError(("ages",), "give the lower age first, as in [15, 50]")
    _check_spelling(typed)
    _check_tracks(typed)
    events, outcomes = {}, {}
    for name, event in typed.events.items():
        with located("events", name):
            events[name] = _event(typed, event)
    for name, outcome in typed.outcomes.items():
        with located("outcomes", name):
            outcomes[name] = _outcome(typed, outcome)
    exact = {"events": events, "outcomes": outcomes, "parts": _parts(typed)}
    declaration = typed.model_copy(update=exact)
    _check_clocks(declaration)
    _check_names(declaration)
    return declaration


def _check_tracks(declaration: Declaration) -> None:
    for name, track in declaration.tracks.items():
        with located("tracks", name):
            if track == GROUP and name != declaration.group:
                raise RiskPathsError(
                    f"{declaration.group} is a group too, and a model has at most one. Join the "
                    "two in one, or list this one's states"
                )
            states = track if isinstance(track, tuple) else ()
            if len(states) > limits.STATES:
                raise RiskPathsError(
                    f"{len(states):,} states are past the limit of {limits.STATES}. Join some"
                )
            for index, state in enumerate(states):
                check_state_name(state)
                if folded(state) in map(folded, states[:index]):
                    raise RiskPathsError(f"the state '{state}' is listed twice. Keep one")


def _condition(declaration: Declaration, typed: Condition) -> Condition:
    condition: Condition = {}
    for key, values in typed.items():
        with located(key):
            is_a_clock = folded(key) in (AGE, YEAR) or folded(key).startswith(SINCE)
            if is_a_clock and key not in declaration.tracks:
                raise RiskPathsError(
                    f"{key} is no track. To limit an event by it, make it a term under `by`, with "
                    "rates of 0. To stop an outcome at an age, use `at`"
                )
            name = matched(key, declaration.tracks, "track")
            if (track := declaration.tracks[name]) == COUNT:
                list(map(count_range, values))
            elif isinstance(track, tuple):
                values = tuple(matched(value, track, "state") for value in values)
            if name in condition:
                raise RiskPathsError(f"{name} is named twice. Keep one")
            condition[name] = values
    return condition


def _event(declaration: Declaration, event: Event) -> Event:
    with located("when"):
        when = _condition(declaration, event.when)
    then, terms = {}, []
    for key, value in event.then.items():
        with located("then", key):
            name = matched(key, declaration.tracks, "track")
            if (track := declaration.tracks[name]) == GROUP:
                raise RiskPathsError("a group never changes. To change it, list its states instead")
            if track == COUNT and folded(value) != NEXT:
                raise RiskPathsError(f"a count can only go up by one. Write `{name}: next`")
            if name in then:
                raise RiskPathsError(f"{name} is named twice. Keep one")
            then[name] = NEXT if track == COUNT else matched(value, track, "state")
    for index, typed in enumerate(event.by):
        with located("by", index):
            terms.append(term := _term(declaration, typed))
            if len(term) < len(typed):
                raise RiskPathsError("this names one variable twice. Keep one")
    if event.dates and event.dates.count("*") > 1:
        raise LocatedError(("dates",), "use at most one *, which stands for a number")
    return event.model_copy(update={"when": when, "then": then, "by": tuple(terms)})


def _term(declaration: Declaration, typed: DeclaredTerm) -> DeclaredTerm:
    term = {}
    for key, edges in typed.items():
        with located(key):
            variable = variable_named(declaration, key)
            _check_edges(variable, declaration.tracks.get(variable), edges)
            term[variable] = edges
    return term


def _check_edges(variable: str, track: object, edges: tuple[float, ...]) -> None:
    if track not in (None, COUNT):
        if edges:
            raise RiskPathsError(f"{variable} has states, and no edges. Write `{variable}: all`")
        return
    if not edges:
        example = {AGE: "[15, 20, 30]", YEAR: "[1970, 1990]"}.get(variable, "[0, 1, 3]")
        raise RiskPathsError(f"give the lower edges of its bands, as in `{variable}: {example}`")
    for lower, upper in pairwise(edges):
        if lower >= upper:
            raise RiskPathsError(
                f"the edges are out of order, as {upper:g} follows {lower:g}. List each once, "
                "from the lowest to the highest"
            )
    if variable != YEAR and edges[0] < 0:
        raise RiskPathsError(f"the edge {edges[0]:g} is negative. Start at 0 or later")
    if track == COUNT and any(edge != math.floor(edge) or edge >= limits.STATES for edge in edges):
        raise RiskPathsError(f"give a count whole numbers below {limits.STATES} as its edges")


def _events(declaration: Declaration, typed: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(matched(name, declaration.events, "event") for name in typed))


def _outcome(declaration: Declaration, outcome: Outcome) -> Outcome:
    exact: dict[str, object] = {}
    for key, typed in outcome:
        with located(key):
            if isinstance(typed, dict):
                exact[key] = _condition(declaration, typed)
            elif isinstance(typed, tuple):
                exact[key] = _events(declaration, typed)
            elif isinstance(typed, str):
                counts = [name for name, track in declaration.tracks.items() if track == COUNT]
                exact[key] = matched(typed, counts, "count")
    outcome = outcome.model_copy(update=exact)
    if outcome.among.keys() - {declaration.group}:
        raise LocatedError(
            ("among",), "this takes only a track that is a `group`. Name that, or leave it out"
        )
    if outcome.at is not None and outcome.at < declaration.ages[0]:
        raise LocatedError(
            ("at",), f"choose an age of {declaration.ages[0]:g} or more, as in `ages`"
        )
    return outcome


def _parts(declaration: Declaration) -> dict[str, tuple[str, ...]]:
    parts: dict[str, tuple[str, ...]] = {}
    for name, typed in declaration.parts.items():
        with located("parts", name):
            own = _events(declaration, typed)
            for other, theirs in parts.items():
                if shared := [event for event in own if event in theirs]:
                    raise RiskPathsError(f"{shared[0]} is in '{other}' too. Keep it in one part")
        parts[name] = own
    return parts


def _check_clocks(declaration: Declaration) -> None:
    clocks: set[str] = set()
    for name, event in declaration.events.items():
        clocks |= {variable for term in event.by for variable in term if variable.startswith(SINCE)}
        if len(clocks) > limits.CLOCKS:
            raise LocatedError(
                ("events", name, "by"),
                f"{listing(sorted(clocks))} are past the limit of {limits.CLOCKS} such clocks. "
                "Take some out",
            )


def _typed_names(declaration: Declaration) -> Iterator[tuple[str, str, Location]]:
    """Yield each name, what it names, and its place."""
    for section in ("tracks", "events", "outcomes", "parts"):
        for name, content in getattr(declaration, section).items():
            if not (section == "parts" and name in content):  # a part may take its event's name
                yield name, f"the {section[:-1]} {name}", (section, name)


def _made_names(declaration: Declaration) -> Iterator[tuple[str, str, Location]]:
    """Yield the same for the names that a cube takes from those."""
    for name, track in declaration.tracks.items():
        place = "tracks", name
        yield names.dimension_of(declaration, name), f"the cube's dimension for {name}", place
        yield names.by_age(name), f"the output of {name} by age", place
        if track == COUNT:
            yield names.mean_by_age(name), f"the mean of {name} by age", place
    for name in declaration.events:
        yield names.by_age(name), f"the output of {name} by age", ("events", name)
    for name in declaration.outcomes if declaration.group else ():
        yield names.by_group(declaration, name), f"{name} by group", ("outcomes", name)


def _check_spelling(declaration: Declaration) -> None:
    for name, _, place in _typed_names(declaration):
        if not _NAME.fullmatch(name):
            raise LocatedError(
                place,
                f"'{name[:60]}' cannot be a name. Use up to 60 letters, digits and _, "
                "beginning with a letter",
            )


def _check_names(declaration: Declaration) -> None:
    typed = list(_typed_names(declaration))
    terms = [
        (parameter, f"a term of {name}", ("events", name, "by", index))
        for name, event in declaration.events.items()
        for index, parameter in enumerate(parameter_names(name, event))
        if index
    ]
    made = list(_made_names(declaration))
    parameters = [one for one in typed if one[2][0] in ("tracks", "events")]
    for namespace in (typed, [*made, *typed], [*parameters, *terms]):
        used = {folded(name): "a dimension or a column of the results" for name in _RESERVED}
        for name, what, place in namespace:
            if folded(name) in used:
                remedy = "Keep one" if used[folded(name)] == what else "Choose another name"
                raise LocatedError(
                    place, f"'{name}' is already the name of {used[folded(name)]}. {remedy}"
                )
            used[folded(name)] = what
