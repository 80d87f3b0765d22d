"""Every output, counted from lives one at a time, straight from its definition."""

import math
from itertools import pairwise

import numpy as np


def matches(condition, states):
    def one(typed, state):
        if isinstance(state, str):
            return typed == state
        lower, _, upper = typed.replace("+", "-inf").partition("-")
        return float(lower) <= state <= float(upper or lower)

    return all(any(one(x, states[track]) for x in own) for track, own in condition.items())


class Life:
    def __init__(self, declaration, start, events):
        """`events` are names and ages, in the order in which they happened."""
        self.declaration, self.start = declaration, start
        self.events = [(name, age + declaration.events[name].lag) for name, age in events]

    def after(self, names):
        states = dict(self.start)
        for name in names:
            for track, value in self.declaration.events[name].then.items():
                states[track] = states[track] + 1 if isinstance(states[track], int) else value
        return states

    def seen_before(self, age):
        """A track is what the latest, in true time, of the events seen so far made it."""
        return self.after(name for name, seen in self.events if seen < age)

    def ratio(self, outcome):
        """Return what she adds to an outcome's numerator and to its denominator."""
        stop = math.inf if outcome.at is None else outcome.at
        if outcome.share:
            return matches(outcome.share, self.seen_before(stop)), 1
        if outcome.mean:
            return self.seen_before(stop)[outcome.mean], 1
        if outcome.years:
            first, last = self.declaration.ages[0], min(self.declaration.ages[1], stop)
            cuts = sorted({first, last, *(seen for _, seen in self.events if first < seen < last)})
            spells = pairwise(cuts)
            return sum(b - a for a, b in spells if matches(outcome.years, self.seen_before(b))), 1
        named = outcome.ever or outcome.age_at or outcome.share_of
        own = [n for n, (name, seen) in enumerate(self.events) if name in named and seen < stop]
        if outcome.ever:
            return bool(own), 1
        if outcome.age_at:
            return sum(self.events[n][1] for n in own), len(own)
        before = (self.after(name for name, _ in self.events[:n]) for n in own)
        return sum(matches(outcome.when, states) for states in before), len(own)


def lives_in(rates, histories, size):
    declaration, names = rates.declaration, list(rates.declaration.events)
    for person in range(size):
        start = {
            name: 0
            if track == "count"
            else (rates.groups if track == "group" else track)[histories.starts[name][person]]
            for name, track in declaration.tracks.items()
        }
        own = histories.people == person
        events = zip([names[n] for n in histories.events[own]], histories.ages[own], strict=True)
        yield Life(declaration, start, events)


def counted(rates, histories, size):
    declaration, outputs = rates.declaration, {}
    lives, group = list(lives_in(rates, histories, size)), declaration.group

    def among(ratios, groups):
        chosen = [x for life, x in ratios.items() if matches(groups, life.start)]
        total = sum(denominator for _, denominator in chosen)
        return sum(numerator for numerator, _ in chosen) / total if total else np.nan

    for name, outcome in declaration.outcomes.items():
        ratios = {life: life.ratio(outcome) for life in lives if matches(outcome.among, life.start)}
        outputs[name] = among(ratios, {})
        if group:
            outputs[f"{name}_by_{group}"] = [among(ratios, {group: [x]}) for x in rates.groups]

    end = declaration.ages[1] + max(event.lag for event in declaration.events.values())
    ages = range(math.floor(declaration.ages[0]), math.ceil(end) + 1)
    events = [(name, math.floor(seen)) for life in lives for name, seen in life.events]
    for name in declaration.events:
        outputs[f"{name}_by_age"] = [events.count((name, age)) / size for age in ages]
    seen = [[life.seen_before(age) for life in lives] for age in ages]
    for name, track in declaration.tracks.items():
        states = np.array([[one[name] for one in everyone] for everyone in seen])
        if track == "count":
            outputs[f"mean_{name}_by_age"] = states.mean(axis=1)
            highest = _highest_shown(declaration, name)
            states, track = states.clip(0, highest), range(highest + 1)
        labels = rates.groups if track == "group" else track
        outputs[f"{name}_by_age"] = (states[..., None] == np.array(labels)).mean(axis=1)
    return outputs


def _highest_shown(declaration, count):
    conditions = (one.share or one.years or {} for one in declaration.outcomes.values())
    return 6 if any("6+" in condition.get(count, ()) for condition in conditions) else 5
