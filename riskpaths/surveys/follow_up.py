"""When each woman is observed, and the Kaplan-Meier curve of the event that ends that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers, Women

Span = tuple[float, float]  # of ages, in years
Window = tuple[Any, Any]  # of calendar months: the same for all women, or an array with each one's
ALWAYS = (-np.inf, np.inf)


@dataclass
class FollowUp:
    """Months, as century month codes. An event that does not come is infinitely late."""

    birth: Array
    last_event: Array  # the one that ends her time at risk
    last_seen: Array  # after it, her events are unknown
    weights: Array  # 0 for a woman who is left out

    def of_women(self, women: Integers) -> Self:
        return type(self)(*(values[..., women] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([vars(one)[x] for one in parts], -1) for x in vars(parts[0])))

    def observed(self, span: Span, window: Window) -> tuple[Array, Array]:
        """Return when each woman's time at risk begins and ends."""
        first, last = (self.birth + 12 * age for age in span)
        leaves = np.minimum(np.minimum(self.last_event, self.last_seen), last)
        return np.maximum(first, window[0]), np.minimum(leaves, window[1])


class Survival(NamedTuple):
    shares: Array  # without the last event, at each age. NaN from where nobody is at risk
    women: Array  # Kish's effective number at risk, in the year before each age

    def errors(self, true: Array) -> Array:
        """Return Greenwood's standard errors, were these the true shares."""
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.append(1, true[:-1]) / true - 1
            return np.asarray(true * np.sqrt(np.nancumsum(odds.clip(0) / self.women)))


def kaplan_meier(follow_up: FollowUp, span: Span, window: Window, ages: Array) -> Survival:
    """Return the weighted curve at some whole ages."""
    enters, leaves = (months - follow_up.birth for months in follow_up.observed(span, window))
    first, last, at = np.ceil(enters), np.floor(leaves), follow_up.last_event - follow_up.birth
    women, length = (first <= last) & (follow_up.weights > 0), int(12 * span[1]) + 2

    def by_month(months: Array, chosen: Women, weights: Array | None) -> Array:
        own = None if weights is None else weights[chosen]
        return np.bincount(months[chosen].astype(int), own, length).astype(float)

    weights = follow_up.weights / max(follow_up.weights.max(), 1e-300)
    at_risk, squares, present = (
        (by_month(first, women, w) - by_month(last + 1, women, w)).cumsum()
        for w in (weights, weights**2, None)
    )
    inverse = np.divide(squares, at_risk**2, np.zeros(length), where=(present > 0) & (at_risk > 0))
    at_ages = (12 * ages).round().astype(int)
    effective = 12 / np.convolve(inverse, np.ones(12))[at_ages].clip(1e-300)
    # Only half of her last month is seen, and only half of the span's first month is in it.
    censored = women & (follow_up.last_seen - follow_up.birth == last) & (at > last)
    at_risk -= by_month(last, censored, weights) / 2
    events = by_month(at, women & (at == last), weights)
    hazards = np.divide(events, at_risk, np.zeros(length), where=present > 0)
    ends = np.cumprod(1 - hazards.clip(0, 1))
    middles = (ends + np.append(1, ends[:-1])) / 2
    start = int(np.ceil(12 * span[0]))
    unseen = np.logical_or.accumulate((present == 0) & (np.arange(length) > start))
    return Survival(np.where(unseen, np.nan, middles / middles[start])[at_ages], effective)
