"""Least squares for a simulated model, on fixed people: a sample-path method.

On fixed people an outcome is a step function of the factors. So finite differences are wide, the
search is damped Gauss-Newton that stops within the noise, and that noise is measured on fresh
people. The starts are tried on the first few people, and only the best are finished on them all.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from riskpaths.calibration import solving
from riskpaths.calibration.solving import Solution, Targets
from riskpaths.core.model import Array

REPLICATES = 16  # sets of fresh people, over which the noise is measured
_FEW, _FEWEST = 1 / 16, 2000  # a share of the people, and a number
_TRIED = 16  # points for each factor, among which the starts are chosen
_NEIGHBOURS, _STARTS = 4, 3  # the point of no change is a further start
_WIDEST, _NARROWEST = 0.1, 1e-7  # steps of finite differences, as shares of a range
_RISE, _LEAST_RISE = 10, 0.01  # over such a step: in standard errors, and as a share of a target
_SETTLED = 0.1  # standard errors, below which a gain is not worth a step
_STEPS, _HALVINGS, _PULLS, _CHORDS = 20, 5, 4, 6  # the most iterations of each kind
_GRID_LINES = 9


class SimulatedResponse(Protocol):
    def __call__(self, points: Array, *, women: int, replicate: int = 0) -> Array:
        """Return point × target."""


class Slopes(NamedTuple):
    jacobian: Array  # target × factor, without the directions that only noise moves
    steps: Array  # over which it was taken
    rank: int


class Minimum(NamedTuple):
    point: Array
    slopes: Slopes

    @property
    def is_isolated(self) -> bool:
        return self.slopes.rank == len(self.point)

    def distance(self, origin: Array) -> float:
        return float(np.linalg.norm(self.point - origin))


class Surface:
    """The outcomes of one set of people, at any point."""

    def __init__(self, outcomes: solving.Response, targets: Targets) -> None:
        assert targets.noise is not None
        self.outcomes, self.targets, self.noise = outcomes, targets, targets.noise
        self._known: dict[bytes, Array] = {}

    def at(self, point: Array) -> Array:
        if (key := point.tobytes()) not in self._known:
            self._known[key] = self.outcomes(point[None])[0]
        return self._known[key]

    def misfit(self, point: Array) -> float:
        return float(np.linalg.norm(self.targets.residuals(self.at(point))))

    def meets(self, point: Array) -> bool:
        return bool(self.targets.met(self.at(point)).all())

    def starts(self, tried: Array, origin: Array) -> list[Array]:
        """Interpolate between neighbours, which shows a solution on a steep slope between them."""
        residuals = self.targets.residuals(self.outcomes(tried))
        distances = np.linalg.norm(tried[:, None] - tried, axis=2)
        near = distances.argsort(axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
        rises = residuals[near] - residuals[:, None]
        shares = -(residuals[:, None] * rises).sum(axis=2) / (rises**2).sum(axis=2).clip(1e-300)
        shares = shares.clip(0, 1)[..., None]
        points = np.vstack(list(tried[:, None] + shares * (tried[near] - tried[:, None])))
        misfits = np.linalg.norm(residuals[:, None] + shares * rises, axis=2).ravel()
        chosen: list[Array] = []
        for point in points[np.lexsort([np.linalg.norm(points - origin, axis=1), misfits.clip(1)])]:
            if all(abs(point - other).max() > _WIDEST for other in chosen):
                chosen.append(point)
        return chosen[:_STARTS]

    def slopes(self, point: Array, steps: Array) -> Slopes:
        """Take central differences, over steps that are adjusted to clear the noise and no more."""
        wanted = np.maximum(_RISE * self.noise, _LEAST_RISE * abs(self.targets.values))
        steps, jacobian = steps.copy(), np.zeros((len(wanted), len(point)))
        for factor, way in enumerate(np.eye(len(point))):
            for tries_left in reversed(range(8)):
                above, below = ((point + x * steps[factor] * way).clip(0, 1) for x in (1, -1))
                rises = np.nan_to_num(self.at(above) - self.at(below))
                jacobian[:, factor] = rises / (above - below)[factor]
                excess = (abs(jacobian[:, factor]) * steps[factor] / wanted).max()
                better = np.clip(steps[factor] / max(excess, 0.1), _NARROWEST, _WIDEST)
                if 1 / 2 < better / steps[factor] < 3 or not tries_left:
                    break
                steps[factor] = better
        units = self.noise[:, None] / steps
        left, strengths, right = np.linalg.svd(jacobian / units, full_matrices=False)
        clear = strengths > 1
        return Slopes((left * strengths * clear) @ right * units, steps, int(clear.sum()))

    def newton(self, point: Array, slopes: Slopes, anchor: Array) -> Array:
        """Return where a Gauss-Newton step goes: of several places, the nearest to the anchor."""
        residuals = self.targets.residuals(self.at(point))
        scaled = slopes.jacobian / self.targets.scales[:, None]
        return np.asarray(
            solving.newton_step(point[None], residuals[None], scaled[None], anchor)[0]
        )

    def descend(self, point: Array, steps: Array) -> Minimum:
        slopes = self.slopes(point, steps)
        for radius in _WIDEST * 2.0 ** np.arange(_STEPS):  # so as not to leap over a solution
            goal = self.newton(point, slopes, point)
            if abs(slopes.jacobian @ (goal - point) / self.noise).max() < _SETTLED:
                break
            if (length := abs(goal - point).max()) > radius:
                goal = point + (goal - point) * radius / length
            better = (x for x in _backtracking(point, goal) if self.misfit(x) < self.misfit(point))
            if (new := next(better, None)) is None:
                break
            before, after = (self.targets.residuals(self.at(x)) for x in (point, new))
            if before @ after < -before @ before / 4:  # it went well past the targets
                new = min(new, next(better, new), key=self.misfit)
            if (abs(new - point) > slopes.steps / 2).any():
                slopes = self.slopes(new, slopes.steps)
            point = new
        return Minimum(point, slopes)

    def nearest_as_good(self, found: Minimum, origin: Array) -> Minimum:
        """Move towards the origin, in the directions that the targets leave free."""
        as_good = max(self.misfit(found.point), 0.5) + _SETTLED
        for _ in range(0 if found.is_isolated else _PULLS):
            point, slopes = found
            goal = self.newton(point, slopes, origin)
            if abs(goal - point).max() < solving.QUITE_DIFFERENT / 10:
                break
            for new in (self.descend(x, slopes.steps) for x in _backtracking(point, goal)):
                if (
                    new.distance(origin) < found.distance(origin)
                    and self.misfit(new.point) < as_good
                ):
                    found = new
                    break
            else:
                break
        return found


def _backtracking(point: Array, goal: Array) -> Iterator[Array]:
    """Yield the points of a line search, which halves the step each time."""
    return (goal + (point - goal) * (1 - 0.5**halving) for halving in range(_HALVINGS))


class SimulatedSearch:
    """As `solving.ExactSearch`. After `solve`, its targets hold the noise at the solution."""

    def __init__(
        self,
        outcomes: SimulatedResponse,
        targets: Targets,
        origin: Array,
        women: int,
        resample_women: int,
    ) -> None:
        self.outcomes, self.targets, self.origin = outcomes, targets, origin
        self.women, self.resample_women = women, min(resample_women, women)

    def _surface(self, women: int, point: Array) -> Surface:
        """Measure the noise at a point. Its floor is the change that one person can make."""
        each = (self.outcomes(point[None], women=women, replicate=1 + r) for r in range(REPLICATES))
        fresh = np.ma.masked_invalid(np.vstack(list(each)))
        deviations = (fresh - fresh.mean(axis=0)).filled(0)
        self._covariance = deviations.T @ deviations / (fresh.count(axis=0) - 1).clip(1)
        least = np.maximum(abs(self.targets.values), 1) / women
        noise = np.maximum(np.sqrt(self._covariance.diagonal()), least)
        np.fill_diagonal(self._covariance, noise**2)
        return Surface(partial(self.outcomes, women=women), self.targets.with_noise(noise))

    def _rough_solutions(self) -> tuple[list[Minimum], list[Minimum]]:
        """Return the best local minima on a few people, nearest the origin first, and the rest."""
        origin, women = self.origin, few_women(self.women)
        rough = self._surface(women, start := origin.clip(0, 1))
        starts = rough.starts(solving.spread_points(len(origin))[: _TRIED * len(origin)], origin)
        rough, widest = self._surface(women, starts[0]), np.full(len(origin), _WIDEST)
        found = [rough.descend(point, widest) for point in (start, *starts)]
        as_good = min(rough.misfit(one.point) for one in found) + solving.WITHIN_ERRORS
        found.sort(key=lambda one: (max(rough.misfit(one.point), as_good), one.distance(origin)))
        first, *rest = _distinct([rough.nearest_as_good(found[0], origin), *found[1:]])
        # Where many points do as well, no other is worth naming.
        rivals = [x for x in rest if x.is_isolated and rough.misfit(x.point) <= as_good]
        return [first, *rivals], [x for x in rest if all(x is not one for one in rivals)]

    def solve(self) -> Solution:
        best, rest = self._rough_solutions()
        whole = self._surface(self.women, best[0].point)
        found = [whole.descend(one.point, one.slopes.steps) for one in best]
        if not any(whole.meets(one.point) for one in found):
            found += [whole.descend(one.point, one.slopes.steps) for one in rest]
        as_good = min(whole.misfit(one.point) for one in found) + 1
        found = [one for one in found if whole.misfit(one.point) <= as_good]
        found.sort(key=lambda one: (not whole.meets(one.point), one.distance(self.origin)))
        chosen, *others = _distinct(found)
        if (abs(chosen.point - best[0].point) > best[0].slopes.steps).any():
            whole = self._surface(self.women, chosen.point)  # the noise may differ there
            chosen = whole.descend(chosen.point, chosen.slopes.steps)
        self.targets, self._whole, self._slopes = whole.targets, whole, chosen.slopes
        return Solution(chosen.point, [one.point for one in others], chosen.slopes.rank)

    def point_errors(self, point: Array) -> Array:
        """Return the factors' standard errors from the noise, where the targets alone fix them."""
        if self._slopes.rank < len(point) or np.isin(point, (0, 1)).any():
            return np.full(len(point), np.nan)
        weights = 1 / self.targets.scales[:, None]
        gains = np.linalg.pinv(self._slopes.jacobian * weights, 1e-9) * weights.T
        return np.sqrt(abs(gains @ self._covariance @ gains.T).diagonal())

    def _offset(self, point: Array, women: int) -> Array:
        """Return how far all the people differ from the first of them."""
        return np.nan_to_num(self._whole.at(point) - self.outcomes(point[None], women=women)[0])

    def follow(self, outcomes: Callable[..., Array], count: int, start: Array) -> tuple[Array, int]:
        """Use the chord method, on fewer people whose outcomes are centred on the estimate's."""
        women, offset = self.resample_women, self._offset(start, self.resample_women)
        targets = self.targets.with_noise(self._whole.noise * np.sqrt(self.women / women))

        def centred(numbers: Any, points: Array) -> Array:
            return outcomes(np.broadcast_to(numbers, len(points)), points, women=women) + offset

        points, short = np.tile(start, (count, 1)), 0
        for number in range(count):
            own, point = Surface(partial(centred, number), targets), start
            for _ in range(_CHORDS):
                goal = own.newton(point, self._slopes, start)
                gain = abs(self._slopes.jacobian @ (goal - point) / own.noise).max()
                if gain < 2 * _SETTLED or own.misfit(goal) >= own.misfit(point):
                    break
                point = goal
            if gain > 1:  # the solution's slopes do not hold here
                point, _ = own.descend(point, self._slopes.steps)
            points[number], short = point, short + (not own.meets(point))
        return points, short

    def contour(self, point: Array) -> Array:
        women = few_women(self.women)
        level = float((self._whole.at(point) - self._offset(point, women))[0])
        close = float(self._slopes.steps.min()) / _RISE
        return solving.contour(partial(self.outcomes, women=women), level, _GRID_LINES, close)


def few_women(women: int) -> int:
    return min(max(int(women * _FEW), _FEWEST), women)


def _distinct(found: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for one in found:
        apart = np.maximum(solving.QUITE_DIFFERENT, one.slopes.steps)
        if all((abs(one.point - other.point) > apart).any() for other in kept):
            kept.append(one)
    return kept
