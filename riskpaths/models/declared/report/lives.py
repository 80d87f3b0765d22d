"""Some simulated lives, as a timeline."""

from collections.abc import Iterator
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np

from riskpaths.models.declared.declaration import COUNT, Declaration
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.engine.simulation import Simulation, events_in
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.report.palette import STATES_TOLD_APART, state_colours
from riskpaths.models.declared.states import Tracks, seen_tracks
from riskpaths.models.declared.words import prose
from riskpaths.report.chart import INK, TOOLTIP, Chart, Spec, category, colours, quantity
from riskpaths.report.wording import Field, capitalised, distinct, shortened

PEOPLE_DRAWN = 24
_EVENTS_DRAWN = 60  # of one life
_SHAPES = ("circle", "diamond", "triangle-up", "cross", "triangle-down", "triangle-right")
_LINE_HEIGHT = 11
_FIELDS = {"person": Field("Person", 0), "group": Field("Group"), "what": Field("State or event")}
_FIELDS |= {"from": Field("From age", 1), "to": Field("To age", 1)}


class Sighting(NamedTuple):
    age: float  # at which it is seen
    order: int  # in which it happened
    event: str


class Life(NamedTuple):
    person: int
    start: dict[str, int]  # by track
    seen: list[Sighting]


def _lives(rates: Rates, people: People) -> Iterator[Life]:
    simulation, events = Simulation(rates), list(rates.declaration.events.items())
    for piece in simulation.pieces(people):
        persons, ages, numbers = events_in(piece)
        for person, start in enumerate(piece.starts):
            seen = (
                Sighting(float(ages[i] + events[numbers[i]][1].lag), int(i), events[numbers[i]][0])
                for i in np.flatnonzero(persons == person)
            )
            states = {name: int(own[start]) for name, own in simulation.space.states.items()}
            yield Life(piece.first + person, states, sorted(seen))


def _coloured_track(declaration: Declaration) -> str:
    """Return the first track that changes, a list of states before a count."""
    events = declaration.events.values()
    changing = (name for name in declaration.tracks if any(name in one.then for one in events))
    return min(changing, key=lambda name: declaration.tracks[name] == COUNT)


def _spells(
    life: Life, tracks: Tracks, track: str, end: float
) -> Iterator[tuple[int, float, float]]:
    """Yield each state with its ages. An event that is seen after a later one changes no state."""
    declaration, labels = tracks.declaration, tracks.labels(track)
    changes, latest = [(life.start[track], float(declaration.ages[0]))], -1
    for age, order, event in life.seen[:_EVENTS_DRAWN]:
        if (new := declaration.events[event].then.get(track)) is None:
            continue
        if declaration.tracks[track] == COUNT:
            changes.append((min(changes[-1][0] + 1, len(labels) - 1), age))
        elif order > latest:
            changes.append((labels.index(new), age))
        latest = max(latest, order)
    end = life.seen[_EVENTS_DRAWN].age if life.seen[_EVENTS_DRAWN:] else end
    for (state, start), (_, stop) in pairwise([*changes, (0, end)]):
        yield state, start, stop


def _marked_events(declaration: Declaration, track: str) -> list[str]:
    """Return the events that a change of colour would not always show."""
    return [
        name
        for name, event in declaration.events.items()
        if declaration.tracks[track] == COUNT
        or track not in event.then
        or event.then[track] in event.when.get(track, declaration.tracks[track])
    ]


def lives_chart(rates: Rates, people: People) -> Chart:
    """Draw a line for each of these people, by group, at the ages at which events are seen."""
    declaration, words, group = rates.declaration, rates.declaration.words, rates.declaration.group
    tracks, track = seen_tracks(declaration, rates.groups), _coloured_track(declaration)
    marked, states = _marked_events(declaration, track), tracks.labels(track)
    names = distinct(capitalised(shortened(words(name))) for name in (*states, *marked))
    lives = sorted(_lives(rates, people), key=lambda life: life.start.get(group or "", 0))
    rows: list[tuple[Any, ...]] = []
    line, previous = 0.0, ""
    for life in lives:
        own = f"{words(group)}: {words(rates.groups[life.start[group]])}" if group else ""
        heading = capitalised(shortened(own)) if own != previous and rates.groups[1:] else ""
        line, previous = line + (2.6 if heading else 1), own
        person = (line, life.person, words(rates.groups[life.start[group]]) if group else "")
        for state, start, stop in _spells(life, tracks, track, declaration.end):
            rows.append((*person, names[state], start, stop, 0, heading))
            heading = ""
        for age, _, event in life.seen[:_EVENTS_DRAWN]:
            if event in marked:
                rows.append((*person, names[len(states) + marked.index(event)], age, age, 1, ""))
    columns = ("line", *_FIELDS, "is_event", "heading")
    data = dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))

    shown = [name for name in names if name in set(data["what"])]
    by_name = dict(
        zip(names, [*state_colours(tracks, track), *["white"] * len(marked)], strict=True)
    )
    shapes = dict(zip((x for x in names[len(states) :] if x in shown), cycle(_SHAPES)))
    colour = colours("what", {name: by_name[name] for name in shown})
    colour["legend"] = {"symbolOpacity": 1, "symbolStrokeColor": INK, "symbolSize": 90}
    shape = category("what", shown, scale={"range": [shapes.get(x, "square") for x in shown]})
    subtitle = f"Each line is one life, and its colour shows {prose(declaration)(track)}."
    if len(shapes) > len(_SHAPES) or len(states) > STATES_TOLD_APART:
        subtitle += " With so many states and events, some look alike."
    if any(life.seen[_EVENTS_DRAWN:] for life in lives):
        subtitle += f" A line stops after {_EVENTS_DRAWN} events."
    return Chart(
        "lives",
        f"{people.size:,} simulated {'life' if people.size == 1 else 'lives'}",
        {name: field for name, field in _FIELDS.items() if group or name != "group"},
        data,
        _layers((declaration.ages[0], declaration.end), line, colour, shape),
        round(_LINE_HEIGHT * (line + 1)),
        subtitle,
        legend=shown,
        margin=0,
    )


def _layers(ages: tuple[float, float], lines: float, colour: Spec, shape: Spec) -> list[Spec]:
    x = quantity("from", "Age (years)", scale={"domain": ages, "nice": False, "zero": False})
    y = quantity("line", axis=None, scale={"domain": [lines + 1, 0], "nice": False})
    dots = {"type": "point", "filled": True, "opacity": 1, "size": 48, **TOOLTIP}
    return [
        {
            "mark": {"type": "bar", "orient": "horizontal", "height": 6, **TOOLTIP},
            "transform": [{"filter": "!datum.is_event"}],
            "encoding": {"x": x, "x2": {"field": "to"}, "y": y, "color": colour},
        },
        {
            "mark": {"type": "text", "align": "left", "dy": -12},
            "transform": [{"filter": "datum.heading"}],
            "encoding": {"x": x, "y": y, "text": {"field": "heading"}},
        },
        {
            "mark": dots | {"stroke": INK, "strokeWidth": 1.2},
            "transform": [{"filter": "datum.is_event"}],
            "encoding": {"x": x, "y": y, "color": colour, "shape": shape},
        },
    ]
