"""The scenarios that failed or gave missing values, and where among the factors they lie."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import FAILURES
from riskpaths.errors import listing
from riskpaths.store.cube import open_variable
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.study.factor_values import describe_row

Mask = NDArray[np.bool_]

_BY_CHANCE = 0.01  # of finding a region where the scenarios are missing at random
_NAMED = 3


class Gap(NamedTuple):
    """Some outputs that are missing in the same scenarios. No outputs stand for failed calls."""

    outputs: list[str]
    scenarios: Mask  # cohort × perturbation
    is_partial: bool  # some of them have values in other replicates, or at other points

    @property
    def perturbations(self) -> Mask:
        return np.asarray(self.scenarios.any(axis=0))


class Region(NamedTuple):
    """The values of one factor among which all of some scenarios lie."""

    factor: str
    words: str
    holds: Mask


def failed_calls(outcomes: Outcomes, cohort: Labels) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Yield runs of perturbations, each with its messages as perturbation × replicate."""
    stored = open_variable(outcomes.cube, FAILURES)
    for piece in outcomes.pieces():
        yield piece, np.asarray(stored[(*outcomes.position(cohort), piece)], object)


def failure_counts(outcomes: Outcomes) -> Counter[str]:
    """Count messages under the first of those that differ only in the numbers after their line."""
    examples: dict[tuple[str, str], str] = {}
    counts: Counter[str] = Counter()
    for cohort in outcomes.cohorts:
        for message in (x for _, own in failed_calls(outcomes, cohort) for x in own[own != ""]):
            place, _, text = message.partition(": ")
            counts[examples.setdefault((place, re.sub(r"-?\d[\d.e+-]*", "", text)), message)] += 1
    return counts


def gaps(outcomes: Outcomes) -> list[Gap]:
    """Return the gaps that are worth a warning.

    A built-in outcome is often undefined by design, such as the age at an event that never comes.
    That misleads only in a design that samples its factors.
    """
    plan, found = outcomes.plan, dict[bytes, Gap]()
    if not (plan.model_file or plan.design.samples_factors):
        return []
    failed = np.zeros((len(outcomes.cohorts), plan.perturbations))  # the share of replicates
    for own, cohort in zip(failed, outcomes.cohorts if plan.keeps_failures else (), strict=False):
        for piece, messages in failed_calls(outcomes, cohort):
            own[piece] = (messages != "").mean(axis=1)
    for name in (*plan.outcomes, *plan.series):
        shares = np.array([_missing_shares(outcomes, cohort, name) for cohort in outcomes.cohorts])
        if not plan.model_file:
            shares = (shares == 1) & (shares < 1).any(axis=1, keepdims=True)
        if (mask := shares > failed + 1e-9).any():
            gap = Gap([], mask, bool((shares[mask] < 1).any()))
            found.setdefault(mask.tobytes(), gap).outputs.append(name)
    failures = [Gap([], failed > 0, bool((failed % 1).any()))] if failed.any() else []
    return [*failures, *found.values()]


def _missing_shares(outcomes: Outcomes, cohort: Labels, name: str) -> NDArray[np.float64]:
    """Leave out the points of a series at which no scenario has a value."""
    points = len(outcomes.plan.points_of(name)) if name in outcomes.plan.series else 1
    counts, has_value = [], np.zeros(points, bool)
    for piece in outcomes.pieces(points):
        missing = np.isnan(outcomes.read(cohort, name, piece))
        missing = missing.reshape(points, *missing.shape[-2:])
        has_value |= ~missing.all(axis=(1, 2))
        counts.append(missing.mean(axis=2).sum(axis=0))
    empty = points - has_value.sum() if has_value.any() else 0
    return np.asarray((np.concatenate(counts) - empty) / (points - empty))


def regions(outcomes: Outcomes, scenarios: Mask) -> list[Region]:
    """Return each factor's narrowest region that holds these perturbations, the smallest first."""
    found = [_region(name, values, scenarios) for name, values in outcomes.factors.items()]
    return sorted(found, key=lambda region: region.holds.sum())


def tails(outcomes: Outcomes, scenarios: Mask) -> list[Region]:
    """Return the ends of factors' ranges that hold only these perturbations, the largest first."""
    found, left = [], scenarios.copy()
    for name, values in outcomes.factors.items():
        others = values[~scenarios] if values.dtype != object else np.empty(0)
        if (others := others[~np.isnan(others)]).size:
            ends = (values > others.max(), values < others.min())
            found += [_region(name, values, end) for end in ends if end.any()]
    kept = []
    for region in sorted(found, key=lambda region: -region.holds.sum()):
        distinct = len(np.unique(outcomes.rows[left & region.holds], axis=0))
        if scenarios.mean() ** distinct < _BY_CHANCE / len(outcomes.factors):
            kept.append(region._replace(holds=left & region.holds))
            left &= ~region.holds
    return kept[:_NAMED]


def telling_factors(outcomes: Outcomes, scenarios: Mask) -> list[str]:
    """Order the factors by how well they tell these perturbations from the others."""
    own = regions(outcomes, scenarios)
    narrow = [region for region in own if region.holds.mean() < 0.5]
    return list(dict.fromkeys(x.factor for x in (*narrow, *tails(outcomes, scenarios), *own)))


def _region(factor: str, values: NDArray[Any], chosen: Mask) -> Region:
    if values.dtype == object:
        names = list(dict.fromkeys(values[chosen]))
        words = " or ".join(name or "unchanged" for name in names)
        return Region(factor, words, np.isin(values, names))
    if np.isnan(values[chosen]).any():
        return Region(factor, "", np.ones(len(values), bool))
    low, high = values[chosen].min(), values[chosen].max()
    above, below = values >= low, values <= high
    tail, words = (above, f"{low:.4g} or more")
    if below.sum() < above.sum():
        tail, words = below, f"{high:.4g} or less"
    is_level = low == high and len(np.unique(values)) < len(values) / 10
    has_both_ends = len(np.unique(values[chosen])) > _NAMED or is_level
    if has_both_ends and 2 * (above & below).sum() < tail.sum():
        words = f"{low:.4g}" if low == high else f"between {low:.4g} and {high:.4g}"
        return Region(factor, words, above & below)
    return Region(factor, words, tail)


def describe_place(outcomes: Outcomes, scenarios: Mask) -> str:
    """Say where some perturbations lie, in words that follow their number."""
    plan, count = outcomes.plan, int(scenarios.sum())
    if scenarios[1:].all():
        return ""
    if count == 1:
        row = int(scenarios.argmax())
        return f", at perturbation {row} ({describe_row(plan, outcomes.rows[row])})"
    within, said = np.ones(len(scenarios), bool), list[str]()
    for region in regions(outcomes, scenarios)[:_NAMED]:
        left = within & region.holds
        share = left.sum() / within.sum()
        is_unlikely = share**count < _BY_CHANCE / len(plan.study.factors)
        if share < (0.5 if said else 0.9) and (is_unlikely or left.sum() == count):
            within, said = left, [*said, f"{region.factor} is {region.words}"]
        if (count > _NAMED and within.sum() < 1.5 * count) or (count <= _NAMED and said):
            break
    ends = tails(outcomes, scenarios)
    if said and (within.sum() < 10 * count or not ends):
        return f", all where {listing(said)}"
    if ends:
        parts = [f"{end.holds.sum():,} where {end.factor} is {end.words}" for end in ends]
        rest = count - sum(end.holds.sum() for end in ends)
        return f": {listing(parts + [f'{rest:,} elsewhere'] * bool(rest))}"
    if count <= _NAMED:
        return f", at perturbations {listing(map(str, np.flatnonzero(scenarios)))}"
    return ", which no one factor's range singles out"


def describe_missing(outcomes: Outcomes) -> Iterator[str]:
    """Yield a warning for each gap."""
    plan = outcomes.plan
    for gap in gaps(outcomes)[: 2 * _NAMED]:
        outputs, mask, is_partial = gap
        total = mask.size if mask[:, 0].any() else mask[:, 1:].size
        where = (
            f"{mask.sum():,} of {total:,} scenarios{describe_place(outcomes, gap.perturbations)}"
        )
        rest = " The results describe only the rest."
        if mask[:, 1:].all() and not is_partial:
            rest = "" if mask.all() else " Only the case with nothing varied has a value."
        if outputs:
            verb = f"{'are' if outputs[1:] else 'is'} {'partly ' * is_partial}missing"
            yield f"{listing(outputs, 4)} {verb} in {where}.{rest}"
        else:
            ((message, _),) = failure_counts(outcomes).most_common(1)
            yield (
                f"The model failed in {'replicates of ' * is_partial}{where}."
                f"{rest} failures.csv has each message, such as “{message:.200}”."
            )
    resamples = outcomes.resamples if plan.keeps_failures else None
    if resamples and (count := failure_counts(resamples).total()):
        yield f"{count:,} calls failed under resamples, and the intervals leave them out."
