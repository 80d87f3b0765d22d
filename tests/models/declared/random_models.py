"""Random declarations with their rates, which use all that a declaration can say."""

from dataclasses import replace

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from riskpaths import RiskPathsError
from riskpaths.models.declared.engine.layout import layout_of
from riskpaths.models.declared.terms import cell_labels, declared_axes
from tests.models.declared.simulating import changed, declared, rates_of

GROUPS = ("middle", "low", "high")  # not in the order of their names
BORN = 1970.3
COUNTS = ("0", "1", "0-1", "1-3", "1+", "2+", "6+")


class RandomModel:
    """A declaration's content and its parameters. Hypothesis chooses its size and a seed."""

    def __init__(self, seed, tracks, events):
        self.made_from, self.rng = (seed, tracks, events), np.random.default_rng(seed)
        first = self.pick([0, 0.3, 15, 15.2, 60.75])
        self.ages = [first, round(first + self.pick([2.5, 6, 9.9]), 2)]
        kinds = (["on", "off"], ["z", "a", "m"], "count")
        self.tracks = {f"t{n}": self.pick(kinds[:: 1 + (n > 2) * 2]) for n in range(tracks)}
        self.changing = list(self.tracks)
        if self.rng.random() < 0.6:
            self.tracks["kind"] = "group"
        thens = [self.then() for _ in range(events)]
        clocks = sorted({f"since {track}" for then in thens for track in then})
        self.variables = ["age", "age", "year", *self.tracks, *clocks, *clocks]
        self.events = {f"e{n}": self.event(then) for n, then in enumerate(thens)}
        self.outcomes = {f"o{n}": self.outcome(n % 6) for n in range(12)}
        self.parameters = self.values()

    def __repr__(self):
        return f"RandomModel{self.made_from}"

    @property
    def content(self):
        return {key: getattr(self, key) for key in ("ages", "tracks", "events", "outcomes")}

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def some(self, options, least, most):
        count = self.rng.integers(least, most + 1)
        return [options[index] for index in self.rng.permutation(len(options))[:count]]

    def states(self, track):
        kind = self.tracks[track]
        return COUNTS if kind == "count" else GROUPS if kind == "group" else kind

    def condition(self, least):
        tracks = self.some(list(self.tracks), least, self.pick([1, 1, 2]))
        return {track: self.some(self.states(track), 1, 2) for track in tracks}

    def then(self):
        return {
            track: "next" if self.tracks[track] == "count" else self.pick(self.tracks[track])
            for track in self.some(self.changing, 1, 2)
        }

    def edges(self, variable):
        if variable in self.tracks:
            return sorted(self.some(range(5), 1, 3)) if self.tracks[variable] == "count" else "all"
        start = {"age": self.ages[0] - 1, "year": BORN + self.ages[0] - 1}.get(variable, 0)
        steps = self.some([0, 0.1, 0.75, 1, 1.5, 2, 3.3, 5, 7, 12], 1, 4)
        return sorted({max(round(start + step, 2), 0) for step in steps})

    def event(self, then):
        terms = {}
        for _ in range(self.rng.integers(4)):
            variables = sorted(set(self.some(self.variables, 1, 2)), reverse=self.pick([0, 1]))
            terms[tuple(variables)] = {variable: self.edges(variable) for variable in variables}
        lag = self.pick([0, 0, 0, 0.75, 2.1])
        return {"when": self.condition(0), "then": then, "by": list(terms.values()), "lag": lag}

    def outcome(self, kind):
        counts = [name for name, track in self.tracks.items() if track == "count"]
        events = self.some(list(self.events), 1, 3)
        outcome = [
            {"share": self.condition(1)},
            {"years": self.condition(1)},
            {"mean": self.pick(counts)} if counts else {"ever": events},
            {"ever": events},
            {"age_at": events},
            {"share_of": events, "when": self.condition(1)},
        ][kind]
        if self.rng.random() < 0.5:
            outcome["at"] = round(self.ages[0] + self.pick([0, 1, 1.7, 2.5, 6.4, 30]), 2)
        if "kind" in self.tracks and self.rng.random() < 0.4:
            outcome["among"] = {"kind": self.some(GROUPS, 1, 2)}
        return outcome

    def values(self):
        groups, parameters = GROUPS * ("kind" in self.tracks), {"born": BORN}
        for name, axes in declared_axes(declared(self.content), groups).items():
            labels, level = cell_labels(axes), 0.7 / len(self.events) ** 0.5
            values = self.rng.uniform(0.4, 1.8, len(labels)) * (level if name in self.events else 1)
            values *= self.rng.random(len(labels)) > 0.08
            parameters[name] = dict(zip(labels, values, strict=True))
        for name, track in self.tracks.items():
            if track == "group" or (track != "count" and self.rng.random() < 0.4):
                states = self.states(name)
                shares = self.rng.dirichlet([3] * len(states))
                shares[self.rng.integers(len(states))] *= self.pick([0, 1, 1])
                parameters[name] = dict(zip(states, shares / shares.sum(), strict=True))
        return parameters

    def bands(self, variable):
        if variable in self.tracks:
            return self.some(self.states(variable), 1, 2)
        start = {"age": self.ages[0], "year": BORN + self.ages[0]}.get(variable, 0)
        ranges = [f"{start + 1.2:.2f}+", f"{start + 0.4:.2f}-{start + 2:.2f}"]
        return [self.pick(ranges + ["never"] * variable.startswith("since"))]

    def rates(self):
        return _within_limits(rates_of(self.content, **self.parameters))

    def perturbed(self):
        """Apply some factors, and leave out the cells that nobody is thought to reach."""
        rates = self.rates()
        for event in self.some(list(self.events), 0, 3):
            kind, value = self.pick([("scale", 1.7), ("set", 0.2), ("shift", 1.3), ("shift", -0.6)])
            bands = {name: self.bands(name) for name in self.some(self.variables, 0, 2)}
            try:
                rates = changed(rates, kind, event, value, bands)
            except RiskPathsError as error:  # the event's `when` may rule these bands out
                if "would change nothing" not in str(error):
                    raise
        terms = {
            name: term._replace(
                values=np.where(rates.reached_cells(event, term), term.values, np.nan)
            )
            for event in self.events
            for name, term in rates.terms_of(event).items()
        }
        return _within_limits(replace(rates, terms={**rates.terms, **terms}))


def _within_limits(rates):
    """A few of the largest models have too many cells."""
    try:
        layout_of(rates)
    except RiskPathsError as error:
        assert "past the limit" in str(error)
        reject()
    return rates


def random_models():
    sizes = st.sampled_from([2, 3, 1, 4, 5]), st.sampled_from([3, 5, 1, 8, 9, 17])
    return st.builds(RandomModel, st.integers(0, 2**32), *sizes)
