"""Aalen-Johansen estimates of a track's states by age, from the month in which each event is seen.

They use every woman for as long as she is observed, as the fit does.
"""

from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.model import Array
from riskpaths.surveys.follow_up import FollowUp
from riskpaths.surveys.records import Integers, Women
from riskpaths.surveys.sample import FEWEST_WOMEN, Domain

_OLDEST_SHARE = 0.15  # of a cohort's women


class Transitions(NamedTuple):
    """One track's changes as they are seen, by woman and then in their order."""

    women: Integers
    ages: Array  # in months
    old: Integers  # a count's true number
    new: Integers


class Observation:
    """Some women, each in the months of age that are observed in full."""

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
        # Kish's effective number of women. It is NaN from the first age with too few.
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

    def _months(self, changes: Transitions) -> tuple[Integers, Array]:
        """Return each change's month, and its weight if it is observed."""
        months, women = np.rint(changes.ages).clip(0, self.length).astype(int), changes.women
        is_observed = (self.first[women] <= months) & (months < self.after[women])
        return months, self.weights[women] * is_observed

    def mean(self, changes: Transitions) -> Array:
        """Return a count's mean from its shares. In a period, summed rates would be distorted."""
        numbers = np.arange(changes.new.max(initial=0) + 1)
        return (self.shares(changes, len(numbers)) * numbers).sum(axis=1)

    def shares(self, changes: Transitions, size: int) -> Array:
        """Return age × state."""
        (months, seen), women = self._months(changes), changes.women
        old, new = (np.minimum(x, size - 1) for x in (changes.old, changes.new))
        weights = self.weights[women]
        since = np.clip(months + 1, self.first[women], self.after[women])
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
        flows -= self._by_month(months, seen, origins * size + old, size**2)
        flows = flows.reshape(size, size, -1)
        steps = np.divide(
            flows, in_states[:, None], np.zeros_like(flows), where=in_states[:, None] > 1e-9
        )
        shares = [np.eye(size)[0]]
        for step in np.moveaxis(steps, -1, 0):
            shares.append(shares[-1] + (shares[-1][:, None] * step).sum(axis=0))
        return self._at_birthdays(np.array(shares[1:]))

    def among_the_oldest(self, changes: Transitions, size: int) -> tuple[int, Array] | None:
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
