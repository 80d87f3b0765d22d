"""The survey beside its fitted model: states and counts by age, overall and in each group."""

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
from riskpaths.models.declared.survey.aalen_johansen import Observation, Transitions
from riskpaths.models.declared.survey.counting import YEAR_0
from riskpaths.models.declared.survey.histories import Histories
from riskpaths.surveys.follow_up import FollowUp
from riskpaths.surveys.records import Integers
from riskpaths.surveys.sample import Domain

MEAN, SHARE, OLDEST = "mean", "share", "share among the oldest"
_SIMULATED = 2**16  # people, over all the groups
_GENERATIONS = 8  # into which a cohort is divided, where rates depend on the year
OutputsByGroup = dict[str | None, dict[str, Array]]  # by group


def changes_of(
    declaration: Declaration, track: str, histories: Histories, birth: Array
) -> Transitions:
    states, events = declaration.tracks[track], list(declaration.events.values())
    own = np.flatnonzero(np.array([track in event.then for event in events])[histories.events])
    women, kinds = histories.women[own], histories.events[own]
    ages = histories.months[own] - birth[women] + np.array([12 * x.lag for x in events])[kinds]
    if states == COUNT:
        old = np.arange(len(women)) - np.searchsorted(women, women)
        return Transitions(women, ages[np.lexsort((ages, women))], old, old + 1)
    keys = women * 1e4 + ages  # a change that a later one overtakes is never seen
    shown = np.flatnonzero(keys <= np.minimum.accumulate(keys[::-1])[::-1])
    targets = np.array([states.index(x.then[track]) if track in x.then else 0 for x in events])
    women, new = women[shown], targets[kinds[shown]]
    return Transitions(
        women, ages[shown], np.where(np.diff(women, prepend=-1), 0, np.roll(new, 1)), new
    )


def _modelled(rates: Rates, seed: int, simulated: int = _SIMULATED) -> OutputsByGroup:
    """Return the outputs in each group that has anyone, and everyone's under the key None."""
    run = Run("simulation", coordinates_of(rates.declaration, rates.groups))
    track = rates.declaration.group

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
) -> OutputsByGroup:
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

    found: OutputsByGroup = {group: {} for group in each[0]}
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
    tracks: Tracks, track: str, seen: Observation, changes: Transitions, model: dict[str, Array]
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
    changes: dict[str, Transitions],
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
