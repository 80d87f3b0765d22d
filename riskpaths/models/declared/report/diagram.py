"""A diagram of one track's states and events.

The states stand in a column. Each arrow has a row of its own under the state that it leaves, which
holds its words, and it reaches any state but the next by a lane on the right. So no words overlap,
whatever circles the events form.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import Any

from riskpaths.errors import listing
from riskpaths.models.declared.declaration import COUNT, Declaration
from riskpaths.models.declared.report.palette import state_colours
from riskpaths.models.declared.states import Tracks, tracks_for
from riskpaths.models.declared.words import condition_in_words, count_in_words, prose
from riskpaths.report.chart import GREY, Chart, Spec, quantity
from riskpaths.report.section import ChartOrReason
from riskpaths.report.wording import Field, capitalised, shortened

Sources = tuple[int, ...]  # the states that a box stands for: one, or nearly all
Arrows = dict[Sources, dict[int, list[str]]]  # the events from each box to each state

_MOST_BOXES, _MOST_ARROWS, _MOST_LABELS = 12, 30, 45
_FEWEST_JOINED = 4  # an event from so many states leaves one box for them all
_WIDTH, _BOX_HEIGHT, _LINE, _SPACING, _CHARACTER = 340, 24, 13, 10, 5.7  # in pixels
_FIELDS = {"state": Field("State"), "events": Field("Events"), "to": Field("Leads to")}


def drawn_tracks(declaration: Declaration) -> list[str]:
    """Return the tracks that change, but no count that only follows the states of another."""
    lists = {name for name, track in declaration.tracks.items() if isinstance(track, tuple)}
    return [
        name
        for name in declaration.tracks
        if any(
            name in event.then and (name in lists or not lists & set(event.then))
            for event in declaration.events.values()
        )
    ]


def _arrows(tracks: Tracks, track: str) -> Arrows:
    declaration, labels = tracks.declaration, tracks.labels(track)
    states, is_count = range(len(labels)), declaration.tracks[track] == COUNT
    arrows: Arrows = {(state,): defaultdict(list) for state in states}
    for name, event in declaration.events.items():
        if track in event.then:
            allowed = tracks.matching(track, event.when[track]) if track in event.when else None
            sources = tuple(states if allowed is None else compress(states, allowed))
            is_joined = not is_count and len(sources) >= max(_FEWEST_JOINED, len(labels) - 2)
            for box in [sources] if is_joined else zip(sources):
                after = min(box[0] + 1, states[-1]) if is_count else labels.index(event.then[track])
                arrows.setdefault(box, defaultdict(list))[after].append(name)
    return arrows


def _box_label(tracks: Tracks, track: str, box: Sources) -> str:
    labels, words = tracks.labels(track), tracks.declaration.words
    if tracks.declaration.tracks[track] == COUNT:
        return capitalised(count_in_words(labels[box[0]]))
    if box[1:]:
        others = [words(label) for state, label in enumerate(labels) if state not in box]
        return f"Any state but {listing(others)}" if others else "Any state"
    return capitalised(words(labels[box[0]]))


def _event_label(declaration: Declaration, track: str, name: str) -> str:
    """Name an event, with what it needs of the other tracks and what it does to them."""
    event, words = declaration.events[name], declaration.words
    needs = {other: states for other, states in event.when.items() if other != track}
    notes = [f"if {condition_in_words(needs, prose(declaration))}"] if needs else []
    notes += [
        words(other) + ("\xa0+\xa01" if declaration.tracks[other] == COUNT else f" → {words(new)}")
        for other, new in event.then.items()
        if other != track
    ]
    return f"{words(name)} ({'; '.join(notes)})" if notes else words(name)


def _lanes(arrows: Arrows) -> dict[int, int]:
    """Return each state's lane, from the outside. The shortest keep inside, so that few cross."""
    places: dict[int, list[int]] = defaultdict(list)
    for place, own in enumerate(arrows.values()):
        for target in own.keys() - {place + 1}:
            places[target] += [place, target]
    order = sorted(places, key=lambda target: (min(places[target]) - max(places[target]), target))
    return {target: lane for lane, target in enumerate(order)}


def _shapes(tracks: Tracks, track: str, arrows: Arrows) -> Iterator[dict[str, Any]]:
    """Yield the boxes, and then the arrows."""
    lanes, colours = _lanes(arrows), state_colours(tracks, track)
    declaration, edge = tracks.declaration, _WIDTH - _SPACING * len(lanes)  # of the words
    labels = [_box_label(tracks, track, box) for box in arrows]
    texts = [shortened(label, int((edge - 40) / 6.4)) for label in labels]
    right = max(
        110, 16 + 6.4 * max(map(len, texts)), 16 + _SPACING * max(map(len, arrows.values()))
    )
    tops, leaving, y, widest = [], [], 1, right + 20
    for place, (box, own) in enumerate(arrows.items()):
        tops.append(y)
        yield {
            "state": labels[place],
            "colour": GREY if box[1:] else colours[place],
            "x": 1,
            "y": y,
            "x2": right,
            "y2": y + _BOX_HEIGHT,
            "text": texts[place],
            "text_x": 9,
            "text_y": y + 16,
        }
        y += _BOX_HEIGHT
        for turn, target in enumerate(sorted(own, key=lambda x: (x == place + 1, x)), 1):
            x = 12 + _SPACING * (len(own) - turn)
            events = [_event_label(declaration, track, name) for name in own[target]]
            room = int((edge - x - 6) / _CHARACTER)
            wrapped = (textwrap.wrap(one, room, max_lines=3, placeholder="…") for one in events)
            lines = [line for one in wrapped for line in one]
            row: dict[str, Any] = {"state": labels[place], "to": labels[target]}
            row |= {"events": "; ".join(events), "text_x": x + 7, "text_y": y + 20}
            row |= {"colour": colours[target], "text": "\n".join(lines)}
            widest = max(widest, x + 16 + _CHARACTER * max(map(len, lines), default=0))
            y += 11 + _LINE * len(lines)
            leaving.append((row, place, target, x, y))
        y += 9 if own else 14
    for row, place, target, x, y in leaving:
        start, middle = tops[place] + _BOX_HEIGHT, tops[target] + _BOX_HEIGHT // 2
        if target == place + 1:
            xs, ys, angle = [x, x], [start, tops[target] - 5], 180
        else:
            inner = int(min(widest, edge)) + 8
            lane, angle = inner + _SPACING * (len(lanes) - 1 - lanes[target]), 270
            xs, ys = [x, x, lane, lane, int(right) + 6], [start, y, y, middle, middle]
        yield row | {"xs": xs, "ys": ys, "x": xs[-1], "y": ys[-1], "angle": angle, "y2": y}


def diagram(declaration: Declaration, track: str) -> ChartOrReason:
    conditions = [event.when for event in declaration.events.values()]
    tracks, name = tracks_for(declaration, (), conditions, {}), declaration.words(track)
    arrows = _arrows(tracks, track)
    events = [own for targets in arrows.values() for own in targets.values()]
    if len(arrows) > _MOST_BOXES or events[_MOST_ARROWS:] or sum(map(len, events)) > _MOST_LABELS:
        return f"There is no room for a diagram of {name}. The table of events has the same facts."
    shapes = list(_shapes(tracks, track, arrows))
    data = {key: [one.get(key) for one in shapes] for shape in shapes for key in shape}
    data["number"], height = list(range(len(shapes))), max(one["y2"] for one in shapes) + 2
    chart = Chart(
        f"diagram_{track}", f"States and events: {name}", _FIELDS, data, _layers(height), height
    )
    moves = (f"{x['events']}, from {x['state']} to {x['to']}" for x in shapes if "to" in x)
    chart.alt = f"A diagram of {name}: {'; '.join(moves)}."
    return chart


def _layers(height: int) -> list[Spec]:
    across = {"domain": [0, _WIDTH], "range": [0, {"expr": f"min(width, {_WIDTH + 40})"}]}

    def at(x: str, y: str) -> Spec:
        return {
            "x": quantity(x, axis=None, scale=across | {"nice": False}),
            "y": quantity(y, axis=None, scale={"domain": [height, 0], "nice": False}),
        }

    colour = {"field": "colour", "type": "nominal", "scale": None}
    boxes, arrows = [{"filter": "!datum.xs"}], [{"filter": "datum.xs"}]
    box = {"type": "rect", "cornerRadius": 5, "fillOpacity": 0.18, "strokeWidth": 1.5}
    corners = at("x", "y") | {"x2": {"field": "x2"}, "y2": {"field": "y2"}}
    head = {"type": "point", "shape": "triangle-up", "filled": True, "opacity": 1, "size": 80}
    text = {"type": "text", "align": "left", "baseline": "alphabetic", "lineHeight": _LINE}
    size = {"condition": {"test": "datum.xs", "value": 11}, "value": 12}
    return [
        {"mark": box, "transform": boxes, "encoding": corners | {"fill": colour, "stroke": colour}},
        {
            "mark": {"type": "line", "order": False, "strokeWidth": 1.5, "strokeJoin": "round"},
            "transform": [*arrows, {"flatten": ["xs", "ys"]}],
            "encoding": at("xs", "ys") | {"color": colour, "detail": {"field": "number"}},
        },
        {
            "mark": head,
            "transform": arrows,
            "encoding": at("x", "y") | {"color": colour, "angle": quantity("angle", scale=None)},
        },
        {
            "mark": text | {"lineBreak": "\n"},
            "encoding": at("text_x", "text_y") | {"text": {"field": "text"}, "size": size},
        },
    ]
