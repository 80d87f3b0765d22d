"""The names of a declared model's outputs and dimensions, and how typed names are compared."""

import re
from collections.abc import Iterable
from functools import lru_cache

from riskpaths.errors import RiskPathsError, suggestion
from riskpaths.files.numbers import parse_number
from riskpaths.models.declared.declaration import AGE, GROUP, SINCE, YEAR, Declaration


def by_age(name: str) -> str:
    """Name the output that has a track's states, or an event, by age."""
    return f"{name}_by_age"


def mean_by_age(count: str) -> str:
    return f"mean_{count}_by_age"


def by_group(declaration: Declaration, outcome: str) -> str:
    return f"{outcome}_by_{declaration.group}"


def dimension_of(declaration: Declaration, track: str) -> str:
    """The track's own name is left free for a factor, or for a part of a decomposition."""
    return f"{track}_{'group' if declaration.tracks[track] == GROUP else 'state'}"


@lru_cache(2**14)
def folded(name: str) -> str:
    """Return a name as it is compared. A spreadsheet may write the group 1 as 1.0."""
    number = parse_number(name)
    return re.sub(r"[\s_]+", " ", name.casefold()).strip() if number is None else f"{number:.15g}"


def matched(typed: str, known: Iterable[str], kind: str) -> str:
    """Return the known name that a user means."""
    options = {folded(name): name for name in known}
    if folded(typed) not in options:
        remedy = suggestion(typed, options.values()) if options else "The model has none"
        raise RiskPathsError(f"unknown {kind} '{typed[:60]}'. {remedy}")
    return options[folded(typed)]


def check_state_name(name: str) -> None:
    if not name or len(name) > 60 or re.search(r"[&=]|^\*$", name):
        raise RiskPathsError(
            f"'{name[:60]}' cannot name a state or a group. Give each its own name, of up to 60 "
            "characters and with no & or ="
        )


def variable_named(declaration: Declaration, typed: str) -> str:
    """Return the variable that a user means."""
    changed = [
        track
        for track in declaration.tracks
        if any(folded(track) in map(folded, event.then) for event in declaration.events.values())
    ]
    for track in declaration.tracks:
        if track not in changed and folded(typed) == folded(SINCE + track):
            raise RiskPathsError(
                f"no event has {track} in its `then`, so this clock would never start. Take it out"
            )
    for name, event in declaration.events.items():
        if folded(typed) == folded(SINCE + name):
            raise RiskPathsError(
                f"a clock goes by a track, and {name} is an event. Write `{SINCE}"
                f"{next(iter(event.then))}`, or add a count that only {name} raises"
            )
    clocks = (SINCE + track for track in changed)
    return matched(typed, [AGE, YEAR, *declaration.tracks, *clocks], "variable")
