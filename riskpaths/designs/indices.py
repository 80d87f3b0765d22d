"""What the sensitivity methods share: an index with its interval, and the words that go with it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.design import Correction, Record, Records
from riskpaths.core.estimates import CONFIDENCE, parameter_columns
from riskpaths.core.model import Array, Resolution
from riskpaths.store.points import Point

FEWEST_SAMPLES = 16  # with fewer, the sample cannot judge its own interval
NEAR_ZERO = "indistinguishable from zero"
TOO_FEW = "the sample is too small"
CONSTANT = "the outcome is constant"
INCOMPLETE = "leaves out"
OF_MISSING_AND_TINY = Correction(
    2,
    "a tiny outcome, or one that is missing in a few scenarios, now has indices",
    ("sensitivity.csv", "convergence.csv"),
    rows="missing|constant",
)
_MOST_INCOMPLETE = 0.1  # of the samples. Past it, the rest stand for other ranges than those asked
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
    point: Point, indices: Sequence[Index], in_resamples: Callable[[Array], Array]
) -> Records:
    """Yield sensitivity.csv. `in_resamples` turns perturbation × resample to index × resample."""
    further: dict[str, Array] = {}
    if point.outcomes.resamples:
        further = parameter_columns(in_resamples(point.resampled(slice(None))))
    model = point.outcomes.plan.model
    noisy = _TOO_NOISY.replace("women or ", f"{model.people} or " if model.simulates_women else "")
    for position, index in enumerate(indices):
        own = {
            name: np.nan if np.isnan(index.value) else x[position] for name, x in further.items()
        }
        note = index.note.replace(_TOO_NOISY, noisy)
        yield point.table("sensitivity"), index._replace(note=note).record(point.key) | own


def in_each_resample(statistic: Callable[[Array], Array], values: Array) -> Array:
    """Apply a statistic of the design's rows, which gives each index, to each resample."""
    return np.stack([statistic(column) for column in values[1:].T], axis=1)


class Usable(NamedTuple):
    """The samples in which an outcome has every value."""

    rows: NDArray[np.bool_]
    means: Array
    groups: Array
    reason: str  # why there are no indices, if so
    note: str

    def noted(self, indices: list[Index]) -> list[Index]:
        return [x._replace(note="; ".join(filter(None, [x.note, self.note]))) for x in indices]


def complete_rows(means: Array, per_sample: int) -> NDArray[np.bool_]:
    """Mark whole samples, as an estimator needs all of a sample's rows."""
    return np.repeat(~np.isnan(means).reshape(-1, per_sample).any(axis=1), per_sample)


def usable_samples(means: Array, groups: Array, per_sample: int, resolution: Resolution) -> Usable:
    rows, is_missing, notes, reason = complete_rows(means, per_sample), np.isnan(means), [], ""
    incomplete = ~rows[::per_sample]
    if incomplete.any():
        missing = f"the outcome is missing in {is_missing.sum():,} of {len(means):,} scenarios"
        if incomplete.mean() > _MOST_INCOMPLETE:
            return Usable(rows, means, groups, missing, "")
        notes.append(
            f"{INCOMPLETE} {incomplete.sum():,} of {len(incomplete):,} samples, as {missing}"
        )
        means, groups = means[rows], groups[rows]
    if np.isnan(groups).any():
        groups = np.where(np.isnan(groups), means[:, None], groups)
        notes.append("some replicates are missing")
    if resolution.hides(means):
        reason = CONSTANT
    return Usable(rows, means, groups, reason, "; ".join(notes))


def jackknife_error(statistic: Callable[[Array], Array], groups: Array) -> Array:
    """Return the standard error that is due to the simulation's noise.

    `groups` is perturbation × group of replicates, of which there are two or more.
    """
    count = groups.shape[1]
    without = [statistic(np.delete(groups, group, axis=1).mean(axis=1)) for group in range(count)]
    return np.asarray(np.sqrt(count - 1) * np.std(without, axis=0))


def simulation_margin(statistic: Callable[[Array], Array], groups: Array) -> Array | float:
    """Return what the simulation's noise adds to an interval."""
    from scipy.special import stdtrit

    if (count := groups.shape[1]) < 2:
        return 0.0
    return np.asarray(jackknife_error(statistic, groups) * stdtrit(count - 1, (1 + CONFIDENCE) / 2))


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
