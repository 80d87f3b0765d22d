"""Poisson regression of events on years at risk, for the estimate and every resample at once.

A hazard is a product of parameters. The likelihood is maximised by Newton's method on their
logarithms, and each draw stops by itself, so that its values do not depend on the other draws.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.surveys.records import Integers

HELD = -1  # in place of a parameter's number, where a term has none to fit
PRIOR_SDS = 2.5, 1.0, 0.5  # of a logarithm, tried in turn where the plain maximum is of no use
_HIGHEST_HAZARD = 12  # a year, which is all that dates in months can show

_MOST_ROUNDS, _TOLERANCE = 40, 1e-12
_DAMPING = 1e-9  # a ridge, so that a parameter with no information stays where it is
_LONGEST_STEP = 2.0
_DIVERGED = 12  # a logarithm's distance from its start
_HALF_A_MONTH = 1 / 24
_NUMBERS_AT_ONCE = 4_000_000

Highest = Callable[[Array, Integers], Array]  # from some draws' values, a bound on their hazards


class Fitted(NamedTuple):
    values: Array  # draw × parameter. Draw 0 is the estimate
    aliases: dict[int, list[int]]  # a parameter that is held at 1, and those that it is tied to
    restrained: NDArray[np.bool_]  # the draws that took a prior
    filled_in: NDArray[np.bool_]  # those that took the estimate's value for lack of exposure


class Regression:
    def __init__(self, terms: Sequence[Integers], count: int) -> None:
        """Each term gives, for each row, the number of its parameter. There are `count` of them."""
        from scipy.sparse import csr_array

        self.terms, self.count, rows = terms, count, np.arange(len(terms[0]))

        def indicators(pairs: list[tuple[NDArray[np.bool_], Integers]], size: int) -> csr_array:
            places = [
                np.concatenate(x)
                for x in zip(*((own[at], rows[at]) for at, own in pairs), strict=True)
            ]
            return csr_array((np.ones(len(places[0])), tuple(places)), (size, len(rows)))

        self.design = indicators([(own >= 0, own) for own in terms], count)
        self.pairs = indicators(
            [((a >= 0) & (b >= 0), a * count + b) for a, b in product(terms, terms)], count**2
        )

    def _margins(self, values: Array) -> Array:
        return np.asarray((self.design @ values.T).T)

    def _by_row(self, values: Array) -> Array:
        return np.asarray((self.design.T @ values.T).T)

    def _information(self, means: Array) -> Array:
        return np.asarray((self.pairs @ means.T).T).reshape(-1, self.count, self.count)

    def fit(
        self, events: Array, years: Array, weight: float, highest: Highest | None = None
    ) -> Fitted:
        """Take draw × row. `weight` is what one woman weighs on average.

        A draw takes a prior if it has no finite maximum. So does one whose terms multiply to an
        absurd hazard, on evidence so slight that the prior halves it.
        """
        draws = len(events)
        if not self.count:
            return Fitted(np.ones((draws, 0)), {}, np.zeros(draws, bool), np.zeros(draws, bool))
        # A parameter with exposure but no event is 0, and its rows say nothing of the others.
        is_zero = (self._margins(events) == 0) & (self._margins(years) > 0)
        years = years * (self._by_row(is_zero.astype(float)) == 0)
        is_seen = self._margins(years) > 0
        events = events * (self._by_row((~is_seen).astype(float)) == 0)
        aliases = self._aliases(years[0] > 0)
        is_free = is_seen & ~np.isin(np.arange(self.count), list(aliases))

        start, first = np.zeros((1, self.count)), np.unique(self.terms[0][self.terms[0] >= 0])
        with np.errstate(divide="ignore", invalid="ignore"):
            crude = np.log(self._margins(events[:1]) / self._margins(years[:1]))
        start[:, first] = np.where(np.isfinite(crude) & is_free[:1], crude, 0)[:, first]
        logs, restrained = np.zeros((draws, self.count)), np.zeros(draws, bool)
        lacking = ~(is_seen | is_zero)

        def values_of(own: Array, at: Integers) -> Array:
            values = np.where(is_zero[at], 0, np.exp(own))
            return np.where(lacking[at], np.where(is_zero[0], 0, np.exp(logs[0])), values)

        def peaks(own: Array, at: Integers) -> Array:
            return highest(values_of(own, at), at) if highest else np.zeros(len(at))

        step, each = max(_NUMBERS_AT_ONCE // (self.count**2 + events.shape[1]), 1), np.arange(draws)
        for part in np.split(each, range(1, draws, step)):
            logs[part], diverged = self._maximise(
                events[part], years[part], is_free[part], logs[:1] if part[0] else start, 0
            )
            for sd in PRIOR_SDS:
                before = peaks(logs[part], part)
                if not (doubtful := diverged | (before > _HIGHEST_HAZARD)).any():
                    break
                at = part[doubtful]
                # Events in a cell with no exposure get half a month each.
                least = np.where(years[at] > 0, years[at], _HALF_A_MONTH * events[at])
                drawn = self._maximise(events[at], least, is_free[at], start, weight / sd**2)[0]
                taken = diverged[doubtful] | (peaks(drawn, at) < before[doubtful] / 2)
                logs[at[taken]], restrained[at[taken]], diverged[:] = drawn[taken], True, False
        values = values_of(logs, each)
        return Fitted(values, aliases, restrained, (lacking & ~lacking[0]).any(axis=1))

    def _maximise(
        self, events: Array, years: Array, is_free: NDArray[np.bool_], start: Array, prior: float
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Return the logarithms, and the draws that diverged.

        The normal prior shrinks a term's distances from `start` towards their mean, which counts
        the reference too. Shrinking them to 0 would let the reference decide all the others.
        """
        logs, going = np.repeat(start, len(events), axis=0), np.arange(len(events))
        observed, diagonal = self._margins(events), np.arange(self.count)
        precision = np.zeros((len(events), 1, 1))
        if prior:
            alike = np.any([np.outer(*[np.isin(diagonal, own)] * 2) for own in self.terms], axis=0)
            alike = alike & is_free[:, None] & is_free[..., None]
            precision = prior * (np.eye(self.count) - alike / (1 + alike.sum(-1, keepdims=True)))
        for _ in range(_MOST_ROUNDS):
            means, free = years[going] * np.exp(self._by_row(logs[going])), is_free[going]
            pulls = (precision[going] * (logs[going] - start)[:, None]).sum(axis=-1)
            scores = free * (observed[going] - self._margins(means) - pulls)
            unsettled = (abs(scores) > _TOLERANCE * (observed[going] + prior)).any(axis=1)
            going, free = going[unsettled], free[unsettled]
            means, scores = means[unsettled], scores[unsettled]
            if not len(going):
                break
            information = (
                (self._information(means) + precision[going]) * free[:, None] * free[..., None]
            )
            information[:, diagonal, diagonal] += np.where(free, _DAMPING * observed[going], 1)
            steps = np.linalg.solve(information, scores[..., None])[..., 0]
            logs[going] += steps / np.maximum(
                abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1
            )
        diverged = abs(logs - start).max(axis=1) > _DIVERGED
        diverged[going] = True
        return logs, diverged

    def _aliases(self, rows: NDArray[np.bool_]) -> dict[int, list[int]]:
        """Find each column that follows from earlier ones, by Gauss-Jordan elimination."""
        (swept,) = self._information(rows[None].astype(float))
        kept, aliases = list[int](), {}
        for number in np.flatnonzero(swept.diagonal()).tolist():
            if swept[number, number] < 1e-7:
                aliases[number] = [other for other in kept if abs(swept[other, number]) > 1e-6]
                continue
            pivot = swept[number] / swept[number, number]
            swept -= np.outer(swept[:, number], pivot)
            swept[number] = pivot
            kept.append(number)
        return aliases
