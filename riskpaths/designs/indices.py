"""What the sensitivity methods share: an index with its interval, and the words that go with it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskpaths.core.design import Record, Records
from riskpaths.core.estimates import CONFIDENCE, parameter_columns
from riskpaths.core.model import Array
from riskpaths.store.outcomes import Labels, Outcomes

FEWEST_SAMPLES = 16  # with fewer, the sample cannot judge its own interval
NEAR_ZERO = "indistinguishable from zero"
TOO_FEW = "the sample is too small"
_TOO_NOISY = "the simulation is too noisy: add women or replicates"


class Index(NamedTuple):
    """A row of sensitivity.csv, for one cohort and outcome."""

    factor: str
    name: str
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    note: str = ""

    def record(self, key: Record, **further: int) -> Record:
        numbers = {"value": self.value, "low": self.low, "high": self.high, "note": self.note}
        return {**key, "factor": self.factor, "index": self.name, **further, **numbers}


def index_records(
    outcomes: Outcomes,
    cohort: Labels,
    key: Record,
    indices: Sequence[Index],
    in_resamples: Callable[[Array], Array],
) -> Records:
    """Yield sensitivity.csv. `in_resamples` turns perturbation × resample to index × resample."""
    further: dict[str, Array] = {}
    if outcomes.resamples:
        further = parameter_columns(in_resamples(outcomes.resampled(cohort, key["outcome"])))
    noisy = _TOO_NOISY.replace("women", outcomes.plan.model.people)
    for position, index in enumerate(indices):
        own = {
            name: np.nan if np.isnan(index.value) else x[position] for name, x in further.items()
        }
        note = index.note.replace(_TOO_NOISY, noisy)
        yield "sensitivity", index._replace(note=note).record(key) | own


def in_each_resample(statistic: Callable[[Array], Array], values: Array) -> Array:
    """Apply a statistic of the design's rows, which gives name × factor, to each resample."""
    return np.stack([statistic(column).T.ravel() for column in values[1:].T], axis=1)


def reason_for_none(means: Array) -> str:
    """Say why an outcome has no indices, if it has none."""
    if missing := int(np.isnan(means).sum()):
        return f"the outcome is missing in {missing:,} of {len(means):,} scenarios"
    # The exact engine's own error is no variation.
    return "the outcome is constant" if np.ptp(means) <= 1e-9 * max(abs(means).max(), 1) else ""


def simulation_margin(statistic: Callable[[Array], Array], groups: Array) -> Array | float:
    """Return what the simulation's noise adds to an interval, by a jackknife over replicates.

    `groups` is perturbation × group of replicates.
    """
    from scipy.special import stdtrit

    count = groups.shape[1]
    if count < 2 or np.isnan(groups).any():
        return 0.0
    without = [statistic(np.delete(groups, group, axis=1).mean(axis=1)) for group in range(count)]
    se = np.sqrt(count - 1) * np.std(without, axis=0)
    return np.asarray(se * stdtrit(count - 1, (1 + CONFIDENCE) / 2))


def with_intervals(
    factors: Sequence[str],
    names: Sequence[str],
    values: Array,
    sampling: Array,
    simulation: Array | float,
    samples: int,
    widest: float,
) -> list[Index]:
    """Return a row for each factor and index. The values and both margins are index × factor."""
    margins = np.hypot(sampling, simulation)
    bounds = np.stack([values, values - margins, values + margins], axis=-1)
    return [
        _with_notes(Index(factor, name, *bounds[i, j]), samples, widest, sampling[i, j])
        for j, factor in enumerate(factors)
        for i, name in enumerate(names)
    ]


def _with_notes(index: Index, samples: int, widest: float, sampling_margin: float) -> Index:
    """Note where an index could be zero, and where its interval is too wide."""
    notes = [NEAR_ZERO] if index.low <= 1e-9 * widest and index.high >= -1e-9 * widest else []
    if sampling_margin > widest or samples < FEWEST_SAMPLES:
        needed = max(samples * (sampling_margin / widest) ** 2, FEWEST_SAMPLES)
        notes.append(f"{TOO_FEW}: try {2 ** int(np.ceil(np.log2(needed))):,}")
    elif (index.high - index.low) / 2 > widest:
        notes.append(_TOO_NOISY)
    return index._replace(note="; ".join(notes))
