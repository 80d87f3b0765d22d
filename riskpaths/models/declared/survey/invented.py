"""A survey of any declared model's simulated lives, to try a fit on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.draws import named_generator
from riskpaths.core.model import Array
from riskpaths.files.writing import Columns
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.engine.simulation import Simulation, events_in
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.survey.spells import series_name
from riskpaths.surveys.dates import month_code, month_text
from riskpaths.surveys.records import Integers

_CLUSTERS, _CLUSTERS_IN_A_STRATUM, _SPREAD_OF_WEIGHTS = 200, 10, 0.3


class Generation(NamedTuple):
    rates: Rates
    born: tuple[int, int]  # the first year and the last
    women: int


class _Lives(NamedTuple):
    births: Array  # by woman. A moment is a century month code with a fraction
    groups: Any  # each one's name
    women: Integers  # by event, in their order
    seen: Array
    events: Integers


def invented_survey(
    generations: Sequence[Generation],
    *,
    year: int = 2020,
    seed: int = 1989,
    design: bool = True,
    text: bool = False,
) -> Columns:
    """Return what these generations, one after another, would report in June of that year.

    `design` adds weights, strata and clusters, which are drawn apart from the lives. Dates are
    century month codes, with NaN for none, or else `text` such as 1987-05.
    """
    generator, rates = named_generator(seed, "an invented survey"), generations[0].rates
    declaration, interview = rates.declaration, float(month_code(year, 6.5))
    pieces = list(_lives(generations, seed, generator))
    firsts = np.cumsum([0, *(len(one.births) for one in pieces)])
    moved = (x._replace(women=x.women + first) for x, first in zip(pieces, firsts, strict=False))
    lives = _Lives(*map(np.concatenate, zip(*moved, strict=True)))
    size = len(lives.births)

    def written(moments: Array) -> Any:
        codes = np.floor(moments)
        return np.array(list(map(month_text, codes)), object) if text else codes

    columns: dict[str, Any] = {}
    if design:
        clusters = generator.integers(_CLUSTERS, size=size)
        columns = {"stratum": 1 + clusters // _CLUSTERS_IN_A_STRATUM, "cluster": 1 + clusters}
        columns["weight"] = generator.lognormal(0, _SPREAD_OF_WEIGHTS, size).round(2)
    columns |= {"birth": written(lives.births), "interview": written(np.full(size, interview))}
    if declaration.group:
        columns[declaration.group] = lives.groups
    return columns | {name: written(own) for name, own in _dates(rates, lives, interview)}


def _lives(
    generations: Sequence[Generation], seed: int, generator: np.random.Generator
) -> Iterator[_Lives]:
    lags = np.array([event.lag for event in generations[0].rates.declaration.events.values()])
    batches = (batch for one in generations for batch in _born_alike(one, generator))
    for replicate, (rates, births) in enumerate(batches):
        simulation, track = Simulation(rates), rates.declaration.group
        for piece in simulation.pieces(People(len(births), seed, replicate)):
            own, (women, ages, events) = births[piece.first :], events_in(piece)
            groups = simulation.space.states[track][piece.starts] if track else 0 * piece.starts
            names = np.array(rates.groups or [""], object)[groups]
            seen = own[women] + 12 * (ages + lags[events])
            yield _Lives(own[: len(groups)], names, women, seen, events)


def _born_alike(one: Generation, generator: np.random.Generator) -> Iterator[tuple[Rates, Array]]:
    """Yield rates and moments of birth. Where the year matters, each month has one such moment."""
    first, months = month_code(one.born[0], 1), 12 * (one.born[1] + 1 - one.born[0])
    if not one.rates.year_axes:
        yield one.rates, first + months * generator.random(one.women)
        return
    for month, count in enumerate(np.bincount(generator.integers(months, size=one.women))):
        moment = float(first + month + generator.random())
        if count:
            born = (moment - float(month_code(0, 1))) / 12
            yield replace(one.rates, born=born), np.full(count, moment)


def _dates(rates: Rates, lives: _Lives, interview: float) -> Iterator[tuple[str, Array]]:
    """Yield each column with its moments. One with no `*` holds the first of its events."""
    dates = [event.dates or "" for event in rates.declaration.events.values()]
    for series in dict.fromkeys(map(series_name, filter(None, dates))):
        patterns = list(dict.fromkeys(x for x in dates if series_name(x) == series))
        pattern_of = np.array([patterns.index(x) if x in patterns else -1 for x in dates])
        own = np.flatnonzero((pattern_of[lives.events] >= 0) & (lives.seen < interview))
        women, kinds = lives.women[own], pattern_of[lives.events[own]]
        spells = _spells(women, kinds, len(lives.births), len(patterns))
        moments = np.full((spells.max(initial=0) + 1, len(patterns), len(lives.births)), np.nan)
        moments[spells, kinds, women] = lives.seen[own]
        order = np.argsort(_usual_ranks(women, kinds, len(patterns)), kind="stable")
        for number, spell in enumerate(moments if "*" in series else moments[:1], 1):
            yield from ((patterns[x].replace("*", str(number)), spell[x]) for x in order)


def _ranks(women: Integers) -> Integers:
    return np.asarray(np.arange(len(women)) - np.searchsorted(women, women))


def _usual_ranks(women: Integers, kinds: Integers, patterns: int) -> list[float]:
    """Return how many of her dates come before a woman's first of each pattern, on average."""
    ranks = _ranks(women)
    own = (np.flatnonzero(kinds == kind) for kind in range(patterns))
    firsts = (at[_ranks(women[at]) == 0] for at in own)
    return [ranks[at].mean() if len(at) else np.inf for at in firsts]


def _spells(women: Integers, kinds: Integers, size: int, patterns: int) -> Integers:
    """Return each date's spell, from 0.

    A date begins a new spell if its column is taken. So does one of a kind that may come first in a
    life, such as a wedding, after one that never does, such as a separation.
    """
    ranks, spells = _ranks(women), np.zeros(len(women), np.int64)
    may_open = np.isin(np.arange(patterns), kinds[ranks == 0])
    current, taken = np.zeros(size, np.int64), np.zeros((size, patterns), bool)
    for rank in range(ranks.max(initial=-1) + 1):
        at = np.flatnonzero(ranks == rank)
        who, kind = women[at], kinds[at]
        opens = who[taken[who, kind] | (may_open[kind] & taken[who][:, ~may_open].any(axis=1))]
        current[opens] += 1
        taken[opens] = False
        taken[who, kind], spells[at] = True, current[who]
    return spells
