"""Individual lives as a row for each event, recorded by the kernel that the sweep itself runs."""

from collections.abc import Iterator

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.files.writing import Columns
from riskpaths.models.declared.declaration import AGE
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.engine.simulation import Simulation, events_in
from riskpaths.models.declared.rates import Rates

_UNCHANGED = -1


def categories(rates: Rates) -> dict[str, tuple[str, ...]]:
    """Return the events, and the states of each track that is no count."""
    tracks = rates.declaration.tracks_with_states
    states = {name: rates.terms[name].axes[0].states for name in tracks}
    return {"event": tuple(rates.declaration.events)} | states


def histories(rates: Rates, people: People) -> Iterator[Columns]:
    """Yield tables by person, and then in the order in which her events happened."""
    declared, simulation = rates.declaration.events.values(), Simulation(rates)
    names, lags = categories(rates), np.array([event.lag for event in declared], float)
    for piece in simulation.pieces(people):
        persons, ages, events = events_in(piece)
        firsts = np.searchsorted(persons, persons)  # the first row of each row's person
        columns = {
            "person": piece.first + persons,
            "event": np.array(names["event"], object)[events],
            AGE: ages,
            "seen_at": ages + lags[events],
        }
        for track in rates.declaration.tracks:
            if states := names.get(track):
                then = [
                    states.index(x.then[track]) if track in x.then else _UNCHANGED for x in declared
                ]
                starts = simulation.space.states[track][piece.starts][persons]
                own = _carried_forward(np.array(then)[events], starts, firsts)
                columns[track] = np.array(states, object)[own]
            else:  # counted afresh, since the kernel does not tell high numbers apart
                rises = np.array([track in event.then for event in declared], np.int64)[events]
                totals = rises.cumsum()
                columns[track] = totals - (totals - rises)[firsts]
        yield columns


def _carried_forward(changes: Integers, starts: Integers, firsts: Integers) -> Integers:
    """Return each row's latest change, or its person's start if she has had none."""
    latest = np.maximum.accumulate(np.where(changes == _UNCHANGED, -1, np.arange(len(changes))))
    return np.where(latest >= firsts, changes[latest], starts)
