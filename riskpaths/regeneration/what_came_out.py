"""Match two studies' scenarios, and find which outputs moved by more than their noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.estimates import estimate
from riskpaths.core.factors import NEUTRAL
from riskpaths.core.model import Array
from riskpaths.errors import counted
from riskpaths.regeneration.what_went_in import paired
from riskpaths.report.wording import number
from riskpaths.store.differences import TOLERANCE
from riskpaths.store.manifest import CUBE
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.store.reuse import positions
from riskpaths.study.factor_values import describe_row
from riskpaths.study.plan import Plan

_FALSE_ALARMS = 0.01  # over all the values that are compared
_ROUNDING = 1e-13  # of an output's largest value, which is all that a true zero may show
_DIGITS = 11  # of a factor's value that count, since platforms round its last ones differently


@dataclass
class Movement:
    """How one output differs, over the matched scenarios."""

    name: str
    scenarios: int = 0  # in which any value differs
    beyond_noise: int = 0
    missing: int = 0  # in which just one of the two has a value
    noise_is_unknown: bool = False
    is_suspect: bool = False  # it would be beyond the noise, were that known exactly
    size: float = 0  # of its largest value
    excess: float = 0  # of any change over the tolerance for that value
    largest: float = -1  # change of a mean, which these describe
    means: tuple[float, float] = (np.nan, np.nan)
    se: float = np.nan
    where: str = ""


class Comparison:
    def __init__(self, first: tuple[Plan, Path], second: tuple[Plan, Path]) -> None:
        self.old, self.new = (
            Outcomes(plan.without_resamples, folder / CUBE) for plan, folder in (first, second)
        )
        names = ([list(x.values()) for x in one.cohorts] for one in (self.old, self.new))
        self.cohorts = [(self.old.cohorts[a], self.new.cohorts[b]) for a, b in paired(*names)]
        old, new = _comparable_rows(self.old, self.new)
        found = positions(old, new)
        self.rows = np.flatnonzero(found >= 0), found[found >= 0]
        self.matched = len(self.cohorts) * len(self.rows[0])
        in_second = len(self.cohorts) * int((positions(new, old) >= 0).sum())
        self.unmatched = self.old.plan.scenarios - self.matched, self.new.plan.scenarios - in_second
        a, b = self.old.plan, self.new.plan
        self.shared = [name for name in a.variables if name in b.variables]
        self.reshaped = [name for name in self.shared if not self._has_same_points(name)]
        self.is_paired = a.is_random and b.is_random and a.study.seed == b.study.seed
        self.is_paired &= min(a.study.replicates, b.study.replicates) > 1

    def _has_same_points(self, name: str) -> bool:
        a, b = self.old.plan, self.new.plan
        return (dims := a.variables[name].dims) == b.variables[name].dims and all(
            np.array_equal(a.coordinates[dim], b.coordinates[dim]) for dim in dims
        )

    def _points(self, name: str) -> int:
        plan = self.old.plan
        return math.prod(len(plan.coordinates[dim]) for dim in plan.variables[name].dims)

    def _pieces(self, name: str) -> Iterator[tuple[list[str], Integers, Array, Array]]:
        """Yield a cohort's names, rows, and both studies' point × scenario × replicate."""
        points = self._points(name)
        size = min(next(one.pieces(2 * points)).stop for one in (self.old, self.new))
        for cohorts in self.cohorts:
            both = zip_longest(*(one.values() for one in cohorts))
            names = [" → ".join(dict.fromkeys(filter(None, one))) for one in both]
            for first in range(0, len(self.rows[0]), size):
                rows = [own[first : first + size] for own in self.rows]
                each = zip((self.old, self.new), cohorts, rows, strict=True)
                old, new = (_read(one, cohort, name, at) for one, cohort, at in each)
                yield names, rows[0], *(x.reshape(points, *x.shape[-2:]) for x in (old, new))  # type: ignore[misc]

    def movement(self, name: str) -> Movement:
        found, plans = Movement(name), (self.old.plan, self.new.plan)
        women = [plan.study.women if name in plan.model.totals else 1 for plan in plans]
        for cohort, rows, old, new in self._pieces(name):
            if old.shape == new.shape and np.array_equal(old, new, equal_nan=True):
                found.size = max(found.size, float(np.nanmax(np.abs(old), initial=0)))
                continue
            self._add(found, cohort, rows, old, new * (women[0] / women[1]))
        return found

    def _add(
        self, found: Movement, cohort: list[str], rows: Integers, old: Array, new: Array
    ) -> None:
        before, after = estimate(old), estimate(new)
        change = np.nan_to_num(after.mean - before.mean)
        differs = change != 0
        if old.shape == new.shape:
            differs |= ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=-1)
        lost = np.isnan(before.mean) != np.isnan(after.mean)
        found.scenarios += int((differs | lost).any(axis=0).sum())
        found.missing += int(lost.any(axis=0).sum())
        found.size = max(found.size, float(np.nanmax(np.abs(before.mean), initial=0)))
        scale = np.fmax(np.abs(before.mean), float(self.old.plan.model.resolution.absolute))
        found.excess = max(found.excess, float((np.abs(change) - TOLERANCE["exact"] * scale).max()))
        tested, se, freedom = self._noise(old, new, change)
        found.noise_is_unknown |= freedom < 1
        beyond = np.abs(tested) > self._limit(freedom) * np.fmax(se, 0) if freedom >= 1 else False
        found.beyond_noise += int(np.any(differs & beyond & (se >= 0), axis=0).sum())
        found.is_suspect |= bool(np.any(np.abs(tested) > self._limit(math.inf) * se))
        point, at = np.unravel_index(np.abs(change).argmax(), change.shape)
        if differs.any() and abs(change[point, at]) > found.largest:
            found.largest, found.se = float(abs(change[point, at])), float(se[point, at])
            found.means = float(before.mean[point, at]), float(after.mean[point, at])
            varied = describe_row(self.old.plan, self.old.rows[rows[at]])
            if len(self.old.plan.study.factors) > 2 and rows[at]:
                varied = f"A's perturbation {rows[at]} ({varied})"
            found.where = ", ".join([*cohort, *self._place(found.name, point), varied])

    def _place(self, name: str, point: np.intp) -> list[str]:
        plan = self.old.plan
        labels = {dim: plan.coordinates[dim] for dim in plan.variables[name].dims}
        at = np.unravel_index(point, list(map(len, labels.values()))) if labels else ()
        return [f"{dim} {own[i]}" for (dim, own), i in zip(labels.items(), at, strict=True)]

    def _noise(self, old: Array, new: Array, change: Array) -> tuple[Array, Array, float]:
        """Return the change to test, its standard error, and the degrees of freedom.

        With one seed, the replicates that both have met the same draws, and are taken in pairs.
        """
        if self.is_paired:
            shared = min(old.shape[-1], new.shape[-1])
            pairs = estimate(new[..., :shared] - old[..., :shared])
            return pairs.mean, pairs.se, shared - 1
        random = [x for x, one in ((old, self.old), (new, self.new)) if one.plan.is_random]
        se = np.sqrt(sum((estimate(x).se ** 2 for x in random), np.zeros_like(change)))
        return change, se, min((x.shape[-1] - 1 for x in random), default=math.inf)

    def _limit(self, freedom: float) -> float:
        """Return how many standard errors chance allows, by Bonferroni's rule."""
        from scipy.special import stdtrit

        values = self.matched * sum(map(self._points, self.compared))
        return float(-stdtrit(min(freedom, 1e6), _FALSE_ALARMS / 2 / values))

    @property
    def compared(self) -> list[str]:
        """The outputs whose changes are sized. Of the others it is only said that they differ."""
        plans = self.old.plan, self.new.plan
        wanted = {name for plan in plans for name in (*plan.outcomes, *plan.series)}
        alike = [name for name in self.shared if name not in self.reshaped]
        return [name for name in alike if name in wanted] or alike

    def differs(self, name: str) -> bool:
        return any(not np.array_equal(a, b, equal_nan=True) for *_, a, b in self._pieces(name))

    def describe(self, found: Movement) -> Iterator[str]:
        plans = self.old.plan, self.new.plan
        is_random = any(plan.is_random for plan in plans)
        if found.excess <= _ROUNDING * found.size and not found.missing:
            verdict = "only in the last digits"
        elif not is_random:
            verdict = "neither study has any noise"
        elif found.noise_is_unknown:
            verdict = "one replicate does not show the noise"
        elif found.beyond_noise:
            verdict = f"BEYOND the noise in {found.beyond_noise:,}"
        elif found.is_suspect:
            verdict = "too few replicates to tell this from noise"
        else:
            verdict = "within the noise"
        missing = f", and is missing from just one in {found.missing:,}" if found.missing else ""
        yield f"{found.name} moved in {counted(found.scenarios, 'scenario')}{missing}: {verdict}"
        if found.largest > 0:
            before, after = found.means
            ends = " → ".join(
                number(x, max(found.largest / 20, 1e-7 * abs(x))) for x in found.means
            )
            error = f" ± {found.se:.2g}" if found.se > 0 else ""
            yield f"  by up to {after - before:+.3g}{error} ({ends}), for {found.where}"


def _read(outcomes: Outcomes, cohort: Labels, name: str, rows: Integers) -> Array:
    is_a_run = np.array_equal(rows, np.arange(rows[0], rows[0] + len(rows)))
    return outcomes.read(cohort, name, slice(int(rows[0]), int(rows[-1]) + 1) if is_a_run else rows)


def _comparable_rows(old: Outcomes, new: Outcomes) -> tuple[Array, Array]:
    """Return both studies' rows with the same columns, in which NaN changes nothing.

    A factor goes by its name or else by what it does. One that a study lacks is left out there.
    """
    a, b = (one.plan.study.factors for one in (old, new))
    pairs: dict[str, str | None] = {name: name if name in b else None for name in a}
    for name in (name for name, other in pairs.items() if not other):
        free = (other for other in b if other not in pairs.values())
        pairs[name] = next((other for other in free if b[other].change == a[name].change), None)
    columns = [*pairs.items(), *((None, name) for name in b if name not in pairs.values())]
    rows = [np.full((len(one.rows), len(columns)), np.nan) for one in (old, new)]
    for index, names in enumerate(columns):
        codes: dict[str, int] = {}
        for one, own, factor in zip((old, new), rows, names, strict=True):
            if factor:
                own[:, index] = _column(one, factor, codes, is_alone=None in names)
    return rows[0], rows[1]


def _column(outcomes: Outcomes, name: str, codes: dict[str, int], *, is_alone: bool) -> Array:
    factors = outcomes.plan.study.factors
    factor, column = factors[name], outcomes.rows[:, list(factors).index(name)]
    is_idle = np.isnan(column)
    if factor.named:
        own = [codes.setdefault(str(value).casefold(), len(codes)) for value in factor.values]
        column = 1e300 * (1 + np.array(own) / 1e6)[np.nan_to_num(column).astype(int)]
    else:
        is_idle |= column == NEUTRAL.get(factor.change.kind, np.nan)
    if is_alone:
        is_idle |= outcomes.factors[name] == outcomes.factors[name][0]
    mantissa, exponent = np.frexp(column)
    return np.where(is_idle, np.nan, np.ldexp(mantissa.round(_DIGITS), exponent) + 0.0)
