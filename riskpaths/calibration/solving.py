"""Bounded nonlinear least squares in the unit cube, where each axis is a factor's range.

SciPy's trust-region reflective method (Branch, Coleman and Li, 1999) runs from several starts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array

Response = Callable[[Array], Array]  # from point × factor to point × target

WITHIN, WITHIN_ERRORS = 1e-6, 2  # what counts as met: without a standard error, and with one
AT_AN_END = 1e-6  # of a range
_STEP = 1e-4  # of finite differences: well above the exact engine's error
_TRIED, _STARTS = 256, 8
QUITE_DIFFERENT = 0.05  # of a range
_WEAKEST_SLOPE = 1e-4  # a direction with less than this share of the strongest slope is not fixed
_NO_OUTCOME = 1e8  # the residual of a point where an outcome is undefined
_NEWTON_STEPS = 12


@dataclass(frozen=True)
class Targets:
    values: Array
    errors: Array  # NaN where a target must be met exactly
    noise: Array | None = None  # the outcomes' standard errors, where they are simulated

    def with_noise(self, noise: Array) -> "Targets":
        return replace(self, noise=noise)

    @property
    def scales(self) -> Array:
        """What each miss is measured in. An exact target far outweighs one with an error."""
        if self.noise is not None:
            return np.hypot(np.nan_to_num(self.errors), self.noise)
        exact = (1e-3 if np.isnan(self.errors).all() else 1e-6) * np.maximum(abs(self.values), 0.01)
        return np.where(np.isnan(self.errors), exact, self.errors)

    def met(self, outcomes: Array) -> NDArray[np.bool_]:
        if self.noise is not None:
            return abs(outcomes - self.values) <= WITHIN_ERRORS * self.scales
        exact = np.maximum(WITHIN, 1e-12 * abs(self.values))
        allowed = np.where(np.isnan(self.errors), exact, WITHIN_ERRORS * self.errors)
        return abs(outcomes - self.values) <= allowed

    def residuals(self, outcomes: Array) -> Array:
        residuals = (outcomes - self.values) / self.scales
        return np.where(np.isfinite(residuals), residuals, _NO_OUTCOME)


class Solution(NamedTuple):
    point: Array
    others: list[Array]  # quite different points that do as well
    rank: int  # of the Jacobian there: how many directions the targets determine


def spread_points(factors: int) -> Array:
    """Return the scrambled Halton points from which the starts are chosen."""
    from scipy.stats import qmc

    return np.asarray(qmc.Halton(factors, rng=0).random(_TRIED))


def with_jacobian(outcomes: Response, points: Array) -> tuple[Array, Array]:
    """Return point × target, and by central differences point × target × factor, in one batch."""
    count, factors = points.shape
    steps = _STEP * np.eye(factors)
    above, below = ((points[:, None] + way * steps).clip(0, 1) for way in (1, -1))
    values = outcomes(np.hstack([points[:, None], above, below]).reshape(-1, factors))
    values = values.reshape(count, 1 + 2 * factors, -1)
    rises = values[:, 1 : 1 + factors] - values[:, 1 + factors :]
    slopes = np.nan_to_num(rises / (above - below).sum(axis=2)[..., None])
    return values[:, 0], slopes.swapaxes(1, 2)


def local_minimum(
    outcomes: Response, targets: Targets, start: Array, pull: float = 0, origin: Array | float = 0
) -> Array:
    """Minimise the residuals from a start. `pull` is a ridge penalty on leaving `origin`."""
    from scipy.optimize import least_squares

    def residuals(point: Array) -> Array:
        return np.append(targets.residuals(outcomes(point[None])[0]), pull * (point - origin))

    def jacobian(point: Array) -> Array:
        own = with_jacobian(outcomes, point[None])[1][0] / targets.scales[:, None]
        return np.vstack([own, pull * np.eye(len(point))])

    start = start if pull else start.clip(1e-3, 1 - 1e-3)  # its steps shrink near a bound
    tight = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-14}
    with np.errstate(all="ignore"):
        return least_squares(residuals, start, jacobian, (0, 1), max_nfev=150, **tight).x


def solve(outcomes: Response, targets: Targets, origin: Array) -> Solution:
    """Return the best point from several starts. Of equally good ones, the nearest to `origin`."""

    def misfits(points: Array) -> Array:
        return np.linalg.norm(targets.residuals(outcomes(points)), axis=1)

    tried = spread_points(len(origin))
    best = tried[misfits(tried).argsort(kind="stable")[: _STARTS // 2]]
    starts = [origin.clip(0, 1), *best, *tried[: _STARTS // 2 - 1]]
    points = np.array([local_minimum(outcomes, targets, start) for start in starts])
    sizes = misfits(points)
    as_good = sizes.min() * (1 + 1e-6) + WITHIN / targets.scales.max() / 10
    points = points[sizes <= as_good]
    points = points[np.linalg.norm(points - origin, axis=1).argsort(kind="stable")]

    slopes = with_jacobian(outcomes, points[:1])[1][0]
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    strengths = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1), compute_uv=False)
    rank = int((strengths > _WEAKEST_SLOPE * strengths.max()).sum())
    if rank < len(origin):
        moved = lengths[:, 0] > 0
        slope = (lengths[:, 0] / targets.scales)[moved].min(initial=np.inf) if rank else 1
        nearer = []
        for point in points[:3]:
            for pull in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6):  # the penalty fades, so the targets are met
                point = local_minimum(outcomes, targets, point, pull * slope, origin)
            nearer.append(point)
        points = np.vstack([np.array(nearer)[misfits(np.array(nearer)) <= as_good], points])
        points = points[np.linalg.norm(points - origin, axis=1).argsort(kind="stable")]
    distinct: list[Array] = []
    for point in points:
        if all(abs(point - other).max() > QUITE_DIFFERENT for other in distinct):
            distinct.append(point)
    return Solution(_at_the_ends(distinct[0]), distinct[1:], rank)


def _at_the_ends(points: Array) -> Array:
    return np.where(
        points < AT_AN_END / 1000, 0, np.where(points > 1 - AT_AN_END / 1000, 1, points)
    )


def newton_step(now: Array, residuals: Array, slopes: Array, origin: Array) -> Array:
    """Return each linearised problem's solution that is nearest the origin, within the cube."""
    points, held = now, np.zeros(now.shape, bool)
    # An active set: a factor that would leave its range is held.
    for _ in range(now.shape[1] + 1):
        base = np.where(held, points, origin)
        wanted = (slopes @ (now - base)[..., None])[..., 0] - residuals
        new = base + (np.linalg.pinv(slopes * ~held[:, None], 1e-9) @ wanted[..., None])[..., 0]
        points, held = new.clip(0, 1), held | (new < 0) | (new > 1)
    return points


def follow(
    outcomes: Callable[[Any, Array], Array],
    count: int,
    targets: Targets,
    start: Array,
    origin: Array,
) -> Array:
    """Solve many problems from the solution of a nearby one. `outcomes` also takes their numbers.

    Each Gauss-Newton step goes, by the Jacobian's pseudo-inverse, to the solution nearest the
    origin. The few problems that this leaves unsolved are then taken one by one.
    """
    points, going = np.tile(start, (count, 1)), np.arange(count)
    for _ in range(_NEWTON_STEPS):
        own, now = going.repeat(1 + 2 * len(start)), points[going]
        values, slopes = with_jacobian(partial(outcomes, own), now)
        slopes = slopes / targets.scales[:, None]
        points[going] = newton_step(now, targets.residuals(values), slopes, origin)
        going = going[abs(points[going] - now).max(axis=1) > AT_AN_END]
        if not len(going):
            break
    for number in going.tolist():

        def one(at: Array, number: int = number) -> Array:
            return outcomes(np.full(len(at), number), at)

        points[number] = local_minimum(one, targets, start)
    return points


def contour(outcomes: Response, level: float, lines: int = 21, within: float = 1e-9) -> Array:
    """Return the contour line of one outcome over two factors, where it crosses a grid."""
    from scipy.optimize.elementwise import find_root

    axis = np.linspace(0, 1, lines)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    gaps = outcomes(grid.reshape(-1, 2)).reshape(lines, lines) - level
    across, up = gaps[:-1] * gaps[1:] <= 0, gaps[:, :-1] * gaps[:, 1:] <= 0
    first = np.vstack([grid[:-1][across], grid[:, :-1][up]])
    last = np.vstack([grid[1:][across], grid[:, 1:][up]])
    if not len(first):
        return first

    def between(share: Array, edge: Any) -> Array:
        return first[edge] + share[:, None] * (last - first)[edge]

    edges = np.arange(len(first))
    found = find_root(
        lambda share, edge: (
            outcomes(between(share.ravel(), edge.ravel().astype(int))).reshape(share.shape) - level
        ),
        (0.0, 1.0),
        args=(edges,),
        tolerances={"xatol": within},
    )
    return np.unique(between(found.x, edges)[found.success], axis=0)


@dataclass
class ExactSearch:
    """The search for a model that draws nothing. `SimulatedSearch` has the same methods."""

    outcomes: Response
    targets: Targets
    origin: Array

    def solve(self) -> Solution:
        return solve(self.outcomes, self.targets, self.origin)

    def follow(self, outcomes: Callable[..., Array], count: int, start: Array) -> tuple[Array, int]:
        """Return each resample's solution, and how many of them miss a target."""
        points = follow(outcomes, count, self.targets, start, self.origin)
        met = self.targets.met(outcomes(np.arange(count), points)).all(axis=1)
        return points, int((~met).sum())

    def contour(self, point: Array) -> Array:
        """Return other points with the same outcome."""
        return contour(self.outcomes, self.outcomes(point[None])[0, 0])
