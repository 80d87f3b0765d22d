"""A declaration in sentences."""

from collections.abc import Callable, Iterator

from riskpaths.errors import listing
from riskpaths.models.declared.declaration import (
    COUNT,
    GROUP,
    SINCE,
    Condition,
    Declaration,
    Event,
    Outcome,
)

Words = Callable[[str], str]  # from a name to what a reader is shown


def _either(options: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(options[:-1]), options[-1]]))


def condition_in_words(condition: Condition, words: Words = str) -> str:
    each = (f"{words(name)} is {_either(list(map(words, own)))}" for name, own in condition.items())
    return " and ".join(each)


def variable_in_words(variable: str, words: Words = str) -> str:
    track = variable.removeprefix(SINCE)
    return words(variable) if track == variable else f"the years since {words(track)} changed"


def event_in_words(declaration: Declaration, event: Event, words: Words = str) -> str:
    """Return what follows the event's name."""
    when = f"while {condition_in_words(event.when, words)}" if event.when else "at any time"
    changes = (
        f"{words(name)} "
        + ("goes up by one" if declaration.tracks[name] == COUNT else f"becomes {words(value)}")
        for name, value in event.then.items()
    )
    variables = dict.fromkeys(variable_in_words(one, words) for term in event.by for one in term)
    hazard = f"depends on {listing(variables)}" if variables else "is constant"
    lag = f" It is seen {event.lag:g} year{'s' * (event.lag != 1)} later." if event.lag else ""
    return f"can happen {when}. Then {listing(changes)}. Its hazard {hazard}.{lag}"


def outcome_in_words(outcome: Outcome, words: Words = str) -> str:
    """Return what follows “is”."""
    events = _either([*map(words, outcome.ever or outcome.age_at or outcome.share_of or ("",))])
    states = condition_in_words(outcome.share or outcome.years or outcome.when, words)
    age = "the end" if outcome.at is None else f"age {outcome.at:g}"
    before = "" if outcome.at is None else f", before {age}"
    what = {
        "share": f"the share for whom {states} at {age}",
        "mean": f"the mean of {words(outcome.mean or '')} at {age}",
        "ever": f"the share who have had {events} by {age}",
        "age_at": f"the mean age at {events}{before}",
        "years": f"the mean years lived while {states}{before}",
        "share_of": f"the share of the events {events} that happen while {states}{before}",
    }[outcome.kind]
    among = condition_in_words(outcome.among, words)
    return f"{what}, among those for whom {among}" if among else what


def describe(name: str, declaration: Declaration) -> Iterator[str]:
    """Yield the lines that `riskpaths check` prints."""
    first, last = declaration.ages
    yield f"{name} is the model of {declaration.title}, from age {first:g} to {last:g}."
    for track, states in declaration.tracks.items():
        if isinstance(states, tuple):
            yield f"  {track} is {_either(list(states))}. By default it starts as {states[0]}."
        else:
            yield f"  {track} is " + (
                "a group, which never changes."
                if states == GROUP
                else "a count, which starts at 0."
            )
    for event, content in declaration.events.items():
        yield f"  {event} {event_in_words(declaration, content)}"
        yield f"    Its rates are given by {listing(declaration.terms[event])}."
    for outcome, measured in declaration.outcomes.items():
        yield f"  {outcome} is {outcome_in_words(measured)}."
    for part, events in declaration.parts.items():
        yield f"  A decomposition takes {listing(events)} together, as {part}."
