"""A declaration in sentences."""

import re
from collections.abc import Callable, Iterator

from riskpaths.errors import listing
from riskpaths.models.declared.declaration import (
    BORN,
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


def count_in_words(numbers: str) -> str:
    """Write a count's numbers as they are read.

    >>> count_in_words("3+"), count_in_words("1-2"), count_in_words("0+")
    ('3 or more', '1 to 2', 'any number')
    """
    return (
        "any number" if numbers == "0+" else numbers.replace("+", " or more").replace("-", " to ")
    )


def number_of(declaration: Declaration, count: str) -> str:
    """Name a count so that it takes a verb in the singular, after “the” or “mean”."""
    return "number of " + declaration.words(count).removeprefix("the ").removeprefix("number of ")


def prose(declaration: Declaration) -> Words:
    """Return the report's words. A count reads as “the number of” what it counts."""

    def words(name: str) -> str:
        if declaration.tracks.get(name) == COUNT:
            return f"the {number_of(declaration, name)}"
        if re.fullmatch(r"[0-9]+(\+|-[0-9]+)", name) and name not in declaration.labels:
            return count_in_words(name)
        return declaration.words(name)

    return words


def condition_in_words(condition: Condition, words: Words = str) -> str:
    each = (f"{words(name)} is {_either(list(map(words, own)))}" for name, own in condition.items())
    return " and ".join(each)


def variable_in_words(variable: str, words: Words = str) -> str:
    track = variable.removeprefix(SINCE)
    return words(variable) if track == variable else f"the years since {words(track)} changed"


def event_clauses(declaration: Declaration, event: Event, words: Words) -> tuple[str, str, str]:
    """Return when it can happen, what it changes, and what its hazard does."""
    when = f"while {condition_in_words(event.when, words)}" if event.when else "at any time"
    changes = (
        f"{words(name)} "
        + ("goes up by one" if declaration.tracks[name] == COUNT else f"becomes {words(value)}")
        for name, value in event.then.items()
    )
    variables = dict.fromkeys(variable_in_words(one, words) for term in event.by for one in term)
    hazard = f"depends on {listing(variables)}" if variables else "is constant"
    return when, listing(changes), hazard


def event_in_words(declaration: Declaration, event: Event, words: Words = str) -> str:
    """Return what follows the event's name."""
    when, changes, hazard = event_clauses(declaration, event, words)
    lag = f" It is seen {event.lag:g} year{'s' * (event.lag != 1)} later." if event.lag else ""
    return f"can happen {when}. Then {changes}. Its hazard {hazard}.{lag}"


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


def definition(declaration: Declaration, name: str, title: str) -> str:
    """Define an outcome for the report."""
    outcome, words = declaration.outcomes[name], prose(declaration)
    people = declaration.words("people")
    named = outcome.ever or outcome.age_at or outcome.share_of or ("",)
    events = _either([f"“{declaration.words(event)}”" for event in named])
    states = condition_in_words(outcome.share or outcome.years or outcome.when, words)
    (first, last), end = declaration.ages, declaration.end
    age = f"age {end if outcome.at is None else outcome.at:g}"
    before = "" if outcome.at is None else f" before {age}"
    span = f"from age {first:g} to {last if outcome.at is None else min(outcome.at, last):g}"
    what = {
        "share": f"the share of {people} for whom {states} at {age}",
        "mean": f"the mean {number_of(declaration, outcome.mean or '')} at {age}",
        "ever": f"the share of {people} who have had the event {events} by {age}",
        "age_at": f"the mean age at the event {events}, over every occurrence{before}",
        "years": f"the mean time lived while {states}, {span}",
        "share_of": f"the share of the events {events}{before} that happen while {states}",
    }[outcome.kind]
    among = condition_in_words(outcome.among, words)
    return f"“{title}” is {what}" + (f", among {people} for whom {among}." if among else ".")


def paragraphs(declaration: Declaration) -> tuple[str, str]:
    """Return the tracks and the events, for the report's methods."""
    (first, last), words = declaration.ages, prose(declaration)
    tracks = [f"The model follows {words('people')} from age {first:g} to {last:g}."]
    for name, track in declaration.tracks.items():
        if isinstance(track, tuple):
            tracks.append(f"Their {words(name)} is {_either(list(map(words, track)))}.")
        elif track == GROUP:
            tracks.append(f"They are grouped by {words(name)}, which never changes.")
        else:
            tracks.append(f"Their {number_of(declaration, name)} starts at 0.")
    events = (
        f"The event “{declaration.words(name)}” {event_in_words(declaration, event, words)}"
        for name, event in declaration.events.items()
    )
    return " ".join(tracks), " ".join(events)


def part_labels(declaration: Declaration) -> dict[str, str]:
    """Name the parts of a decomposition that are not single events."""
    labels = {name: declaration.words(name) for name in declaration.parts}
    for name, track in declaration.tracks.items():
        if track != COUNT:
            shares = "composition by" if track == GROUP else "starting shares of"
            labels[name] = f"the {shares} {declaration.words(name)}"
    return labels | {BORN: "the date of birth"}


def describe(name: str, declaration: Declaration) -> Iterator[str]:
    """Yield the lines that `riskpaths check` prints."""
    first, last = declaration.ages
    yield f"{name} is the model of {declaration.title}, from age {first:g} to {last:g}."
    for track, states in declaration.tracks.items():
        if isinstance(states, tuple):
            yield f"  {track} is {_either(list(states))}. By default it starts as {states[0]}."
        elif states == GROUP:
            yield f"  {track} is a group, which never changes."
        else:
            yield f"  {track} is a count, which starts at 0."
    for event, content in declaration.events.items():
        yield f"  {event} {event_in_words(declaration, content)}"
        yield f"    Its rates are given by {listing(declaration.terms[event])}."
    for outcome, measured in declaration.outcomes.items():
        yield f"  {outcome} is {outcome_in_words(measured)}."
    for part, events in declaration.parts.items():
        yield f"  A decomposition takes {listing(events)} together, as {part}."
