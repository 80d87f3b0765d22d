"""The survey beside its fitted model: states and counts by age, overall and in each group.

The survey's curves are Aalen-Johansen estimates, by the month in which each event is seen.
So they use every woman for as long as she is observed, as the fit does.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.cohorts import Cohort
from riskpaths.core.model import Array, Run
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import AGE, COUNT, Declaration
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.engine.measuring import measure
from riskpaths.models.declared.engine.simulation import Simulation
from riskpaths.models.declared.outputs import coordinates_of
from riskpaths.models.declared.rates import Rates, rates_from
from riskpaths.models.declared.states import Tracks, seen_tracks, whole_ages
from riskpaths.models.declared.survey.counting import YEAR_0
from riskpaths.models.declared.survey.histories import Histories
from riskpaths.surveys.follow_up import FollowUp
from riskpaths.surveys.records import Integers, Women
from riskpaths.surveys.sample import FEWEST_WOMEN, Domain

MEAN, SHARE, OLDEST = "mean", "share", "share among the oldest"
_SIMULATED = 2**16  # people, over all the groups
_GENERATIONS = 8  # into which a cohort is divided, where rates depend on the year
_OLDEST_SHARE = 0.15  # of a cohort's women
Outputs = dict[str | None, dict[str, Array]]  # by group


class Changes(NamedTuple):
    """One track's changes as they are seen, by woman and then in their order."""

    women: Integers
    ages: Array  # in months
    old: Integers  # a count's true number
    new: Integers


def changes_of(declaration: Declaration, track: str, histories: Histories, birth: Array) -> Changes:
    states, events = declaration.tracks[track], list(declaration.events.values())
    own = np.flatnonzero(np.array([track in event.then for event in events])[histories.events])
    women, kinds = histories.women[own], histories.events[own]
    ages = histories.months[own] - birth[women] + np.array([12 * x.lag for x in events])[kinds]
    if states == COUNT:
        old = np.arange(len(women)) - np.searchsorted(women, women)
        return Changes(women, ages[np.lexsort((ages, women))], old, old + 1)
    keys = women * 1e4 + ages  # a change that a later one overtakes is never seen
    shown = np.flatnonzero(keys <= np.minimum.accumulate(keys[::-1])[::-1])
    targets = np.array([states.index(x.then[track]) if track in x.then else 0 for x in events])
    women, new = women[shown], targets[kinds[shown]]
    return Changes(
        women, ages[shown], np.where(np.diff(women, prepend=-1), 0, np.roll(new, 1)), new
    )


class Observation:
    """Some women, in the months of age of which they are observed throughout."""

    def __init__(self, follow_up: FollowUp, domain: Domain, women: Women, ages: Integers) -> None:
        self.ages, self.length = ages, 12 * int(ages[-1]) + 2
        enters = np.maximum(domain.window[0] - follow_up.birth, 0)
        leaves = np.minimum(domain.window[1], follow_up.last_seen) - follow_up.birth
        self.first = np.ceil(enters).clip(0, self.length).astype(int)
        self.after = np.maximum(np.ceil(leaves).clip(0, self.length).astype(int), self.first)
        self.weights = women * follow_up.weights / follow_up.weights.max()
        self.at_risk, squares, self.present = (
            self._present(x) for x in (self.weights, self.weights**2, 1.0 * (self.weights > 0))
        )
        # Kish's effective number of women. It is missing from where too few are observed.
        effective = np.divide(
            self.at_risk**2, squares, np.zeros(self.length), where=self.present > 0
        )
        start = 12 * int(ages[0]) + 12
        too_few = np.logical_or.accumulate(
            (self.present < FEWEST_WOMEN) & (np.arange(self.length) >= start)
        )
        self.effective = np.where(too_few | (effective == 0), np.nan, effective)[12 * ages]
        self.women = self.present[12 * ages] + 0 * self.effective

    def _by_month(self, months: Integers, weights: Array, rows: Any = 0, count: int = 1) -> Array:
        sums = np.bincount(rows * (self.length + 1) + months, weights, count * (self.length + 1))
        return sums.reshape(count, -1)[:, :-1].astype(float)

    def _present(self, weights: Array) -> Array:
        return np.asarray(
            (self._by_month(self.first, weights) - self._by_month(self.after, weights))[0].cumsum()
        )

    def _at_birthdays(self, after_each_month: Array) -> Array:
        """A birthday is in the middle of its month."""
        months = 12 * self.ages
        middles = (after_each_month[months] + after_each_month[np.maximum(months - 1, 0)]) / 2
        return np.asarray((middles.T + 0 * self.effective).T)

    def _months(self, changes: Changes) -> tuple[Integers, Array]:
        """Return each change's month, and its weight if it is observed."""
        months, women = np.rint(changes.ages).clip(0, self.length).astype(int), changes.women
        return months, self.weights[women] * (self.first[women] <= months) * (
            months < self.after[women]
        )

    def mean(self, changes: Changes) -> Array:
        """Go by each number's own risk. Plain rates by age would be distorted in a period."""
        numbers = np.arange(changes.new.max(initial=0) + 1)
        return (self.shares(changes, len(numbers)) * numbers).sum(axis=1)

    def shares(self, changes: Changes, size: int) -> Array:
        """Return age × state."""
        (months, seen), women = self._months(changes), changes.women
        old, new = (np.minimum(x, size - 1) for x in (changes.old, changes.new))
        weights, since = (
            self.weights[women],
            np.clip(months + 1, self.first[women], self.after[women]),
        )
        moved = sum(
            sign
            * (
                self._by_month(since, weights, states, size)
                - self._by_month(self.after[women], weights, states, size)
            )
            for sign, states in ((1, new), (-1, old))
        )
        in_states = np.cumsum(moved, axis=1) + np.eye(size, 1) * self.at_risk
        runs = np.cumsum((np.diff(women, prepend=-1) != 0) | (np.diff(months, prepend=-1) != 0))
        origins = old[np.searchsorted(runs, runs)]  # her state when the month began
        flows = self._by_month(months, seen, origins * size + new, size**2)
        flows = (flows - self._by_month(months, seen, origins * size + old, size**2)).reshape(
            size, size, -1
        )
        steps = np.divide(
            flows, in_states[:, None], np.zeros_like(flows), where=in_states[:, None] > 1e-9
        )
        shares = [np.eye(size)[0]]
        for step in np.moveaxis(steps, -1, 0):
            shares.append(shares[-1] + (shares[-1][:, None] * step).sum(axis=0))
        return self._at_birthdays(np.array(shares[1:]))

    def among_the_oldest(self, changes: Changes, size: int) -> tuple[int, Array] | None:
        """Return the position of the last age that many reached, and their shares then."""
        enough = self.present[12 * self.ages] >= max(
            _OLDEST_SHARE * self.present.max(), FEWEST_WOMEN
        )
        if not enough.any() or self.first[self.weights > 0].any():
            return None
        position = int(np.flatnonzero(enough)[-1])
        month = 12 * self.ages[position]
        counts = np.bincount(changes.women[changes.ages < month], minlength=len(self.weights))
        totals = np.bincount(
            np.minimum(counts, size - 1), self.weights * (self.after > month), size
        )
        return position, totals / totals.sum()


def _modelled(rates: Rates, seed: int, simulated: int = _SIMULATED) -> Outputs:
    """Return the outputs in each group that has anyone, and under None of all."""
    run, track = (
        Run("simulation", coordinates_of(rates.declaration, rates.groups)),
        rates.declaration.group,
    )

    def outputs(own: Rates, people: int) -> dict[str, Array]:
        return measure(own, Simulation(own).totals(People(people, seed, 0, "quasi")), run)

    if not (track and rates.groups[1:]):
        return {None: outputs(rates, simulated)}
    term, found = rates.terms[track], dict[str | None, dict[str, Array]]()
    for number in np.flatnonzero(term.values).tolist():
        alone = term._replace(values=np.eye(len(rates.groups))[number])
        own = replace(rates, terms={**rates.terms, track: alone})
        found[rates.groups[number]] = outputs(
            own, max(simulated // len(rates.groups), simulated // 8)
        )
    shares = term.values[term.values > 0]
    whole = {
        x: np.average([one[x] for one in found.values()], 0, shares)
        for x in next(iter(found.values()))
    }
    return {None: whole} | found


def _over_generations(
    rates: Rates, seed: int, follow_up: FollowUp, domain: Domain, tracks: Iterable[str]
) -> Outputs:
    """As in the survey, take each year of age from the generations that are observed in it."""
    ages, birth = whole_ages(rates.declaration), follow_up.birth
    edges = np.quantile(birth[domain.women], np.arange(1, _GENERATIONS) / _GENERATIONS)
    generations, each, observed = np.searchsorted(edges, birth), [], []
    for number in np.unique(generations[domain.women]):
        women = domain.women & (generations == number)
        born = (np.average(birth, weights=follow_up.weights * women) - YEAR_0) / 12
        each.append(
            _modelled(replace(rates, born=float(born)), seed, 2 * _SIMULATED // _GENERATIONS)
        )
        at_risk = Observation(follow_up, domain, women, ages).at_risk
        observed.append(at_risk[(12 * ages - 6).clip(0)].clip(1e-9))
    weights = np.array(observed) / np.sum(observed, axis=0)

    def mixed(group: str | None, name: str, *, by_steps: bool) -> Array:
        curves = np.array([one[group][name] for one in each])
        steps = np.diff(curves, axis=1, prepend=0) if by_steps else curves
        mean = np.einsum("ga,ga...->a...", weights, steps)
        return np.asarray(mean.cumsum(axis=0).clip(0) if by_steps else mean)

    found: Outputs = {group: {} for group in each[0]}
    for (group, own), track in product(found.items(), tracks):
        for name in {names.by_age(track), names.mean_by_age(track)} & each[0][group].keys():
            own[name] = mixed(group, name, by_steps=True)
        own[f"{OLDEST} {track}"] = mixed(group, names.by_age(track), by_steps=False)
    return found


class _Curve(NamedTuple):
    measure: str
    state: str
    observed: Array
    modelled: Array
    variances: Array  # of one woman's value
    at: slice = slice(None)  # among the whole ages


def _curves(
    tracks: Tracks, track: str, seen: Observation, changes: Changes, model: dict[str, Array]
) -> Iterator[_Curve]:
    labels, shares = tracks.labels(track), model[names.by_age(track)]
    for state, a, b in zip(labels, seen.shares(changes, len(labels)).T, shares.T, strict=True):
        yield _Curve(SHARE, state, a, b, b * (1 - b))
    if tracks.declaration.tracks[track] != COUNT:
        return
    numbers = np.arange(len(labels))
    variances = (shares * numbers**2).sum(axis=1) - (shares * numbers).sum(axis=1) ** 2
    yield _Curve(MEAN, "", seen.mean(changes), model[names.mean_by_age(track)], variances)
    if oldest := seen.among_the_oldest(changes, len(labels)):
        at = slice(oldest[0], oldest[0] + 1)
        theirs = model.get(f"{OLDEST} {track}", shares)
        for state, a, b in zip(labels, oldest[1][:, None], theirs[at].T, strict=True):
            yield _Curve(OLDEST, state, a, b, b * (1 - b), at)


def comparison(
    declaration: Declaration,
    cohort: Cohort,
    domain: Domain,
    follow_up: FollowUp,
    groups: Integers,
    changes: dict[str, Changes],
    seed: int,
) -> Iterator[dict[str, Any]]:
    """Yield a cohort's rows of fit.csv. `se` is rough: it knows the weights, but no clusters."""
    rates, ages = rates_from(declaration, cohort.parameters), whole_ages(declaration)
    tracks = seen_tracks(declaration, rates.groups)
    if declaration.uses_year:
        modelled = _over_generations(rates, seed, follow_up, domain, changes)
    else:
        modelled = _modelled(rates, seed)
    for group, model in modelled.items():
        women = (
            domain.women if group is None else domain.women & (groups == rates.groups.index(group))
        )
        seen = Observation(follow_up, domain, women, ages)
        for track, own in changes.items():
            for curve in _curves(tracks, track, seen, own, model):
                labels = {
                    "country": cohort.country,
                    "period": cohort.period,
                    "measure": curve.measure,
                }
                labels |= {"track": track, "state": curve.state, "group": group or ""}
                errors = np.sqrt(curve.variances.clip(0) / seen.effective[curve.at])
                columns = ages[curve.at], curve.observed, curve.modelled, errors
                numbers = zip(*columns, seen.women[curve.at], strict=True)
                keys = (AGE, "observed", "model", "se", "women")
                yield from (labels | dict(zip(keys, row, strict=True)) for row in numbers)
