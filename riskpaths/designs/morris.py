"""Morris's (1991) elementary effects, with the mu_star of Campolongo and others (2007).

An effect is the change in the outcome over a factor's whole range.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Correction, Records
from riskpaths.core.estimates import CONFIDENCE
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array, Resolution
from riskpaths.designs.indices import (
    OF_MISSING_AND_TINY,
    Index,
    complete_rows,
    in_each_resample,
    index_records,
    simulation_margin,
    usable_samples,
    with_intervals,
)
from riskpaths.designs.rankings import draw_indices
from riskpaths.designs.sampled import Sampled, groups_of
from riskpaths.designs.series import draw_bands, draw_indices_along
from riskpaths.designs.spread import spread_of
from riskpaths.errors import LocatedError
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Outcomes
from riskpaths.store.points import Point, points

MORRIS_LEVELS = 4
MORRIS_STEP = MORRIS_LEVELS / (2 * (MORRIS_LEVELS - 1))  # as a share of a factor's range
NAMES = ("mu_star", "mu", "sigma")
_RESAMPLES = 1000
_MOST_WHOLE_LEVELS = 16  # a longer range of whole numbers is tried at four levels, as any other
_WIDEST = 0.25  # of the largest mu_star


class Morris(Sampled):
    """Each sample is a path that steps once along every factor, or group of factors."""

    description = (
        "We stepped along one factor after another from many starting points (Morris, 1991; "
        "Campolongo, Cariboni and Saltelli, 2007)"
    )
    rank = 2
    tables = ("sensitivity",)
    default_outputs = "headline"
    default_samples = 64
    most_samples = limits.MORRIS_SAMPLES
    reaches_the_ends = True

    def rows_per_sample(self) -> int:
        return len(self.groups) + 1

    def size(self) -> int:
        for name, factor in self.factors.items():
            if factor.values and len(set(factor.values)) < max(len(factor.values), 2):
                raise LocatedError(("factors", name), "give it two or more values, all different")
        return super().size()

    def unit_rows(self) -> Array:
        from SALib.sample import morris

        seed = np.random.default_rng(self.study.seed)
        return np.asarray(morris.sample(self.problem, self.samples, MORRIS_LEVELS, seed=seed))

    def rows(self) -> Array:
        """Give a listed factor its own levels, where Morris's four do not fall evenly on them."""
        rows = super().rows()
        paths = rows.reshape(self.samples, self.rows_per_sample(), -1)
        for index, factor in enumerate(self.factors.values()):
            if count := _own_levels(factor):
                rng = np.random.default_rng([self.study.seed, index])
                first = (rng.permutation(self.samples) + rng.integers(count)) % count
                moved = paths[..., index] != paths[:, :1, index]
                levels = np.sort(factor.levels())
                paths[..., index] = levels[(first[:, None] + moved * (count // 2)) % count]
        return rows

    def why_not_extended(self) -> str:
        uneven = [name for name, factor in self.factors.items() if _own_levels(factor)]
        return f"the values of {uneven[0]} are dealt out over all the paths" if uneven else ""

    def corrections(self) -> list[Correction]:
        text = "Morris now tries listed values equally often, and divides by the real step"
        listed = [Correction(1, text, ("rows", "sensitivity.csv"))]
        return [
            *listed * any(factor.values for factor in self.factors.values()),
            OF_MISSING_AND_TINY,
        ]

    def analyse(self, outcomes: Outcomes) -> Records:
        for point in points(outcomes):
            yield from self._indices(point)
            if point.is_in_series:
                yield "series", point.key | spread_of(point, np.arange(self.size()))

    def _indices(self, point: Point) -> Records:
        factors, rows = self.factors, point.outcomes.rows[1:]
        resolution, seed = point.outcomes.plan.model.resolution, self.study.seed
        indices = morris_indices(factors, rows, *point.means, seed, resolution)
        complete = complete_rows(point.means[0], self.rows_per_sample())

        def every_index(outcome: Array) -> Array:
            if np.isnan(indices[0].value):
                return np.full(len(indices), np.nan)
            return _statistics(_effects_in(factors, rows[complete])(outcome[complete])).T.ravel()

        yield from index_records(point, indices, partial(in_each_resample, every_index))

    def report(self, section: Section) -> None:
        text = (
            "An effect is the change in the outcome over a factor's whole range. Its mean size "
            "ranks the factors, and its spread shows curvature or interaction."
        )
        draw_indices(section, text, ("mu_star", "sigma"))

    def report_series(self, section: Section) -> None:
        draw_indices_along(section, ["mu_star"])
        draw_bands(section, are_draws=False)


DESIGN = Morris


def _own_levels(factor: Factor) -> int:
    """Return how many values a factor has, if Morris's four levels do not fall evenly on them."""
    whole = factor.whole_numbers if factor.whole_numbers <= _MOST_WHOLE_LEVELS else 0
    count = len(factor.values) or whole
    return count if count and MORRIS_LEVELS % count else 0


def morris_indices(
    factors: Mapping[str, Factor],
    design: Array,
    means: Array,
    groups: Array,
    seed: int,
    resolution: Resolution = Resolution(),  # noqa: B008
) -> list[Index]:
    """Return each factor's or group's indices. SALib would give an interval for mu_star only."""
    from scipy import stats

    columns = groups_of(factors)
    usable = usable_samples(means, groups, len(columns) + 1, resolution)
    if usable.reason:
        return [Index(factor, name, note=usable.reason) for factor in columns for name in NAMES]
    design, means = design[usable.rows], usable.means
    effects, paths = _effects_in(factors, design), len(design) // (len(columns) + 1)
    values = _statistics(effects(means))
    with np.errstate(all="ignore"):  # some factors' effects are all the same
        resampled = stats.bootstrap(
            (effects(means),), _statistics, n_resamples=_RESAMPLES, batch=10, axis=-1,
            method="percentile", rng=seed,
        )  # fmt: skip
    sampling = resampled.standard_error * stats.t.ppf((1 + CONFIDENCE) / 2, paths - 1)
    simulation = simulation_margin(lambda y: _statistics(effects(y)), usable.groups)
    widest, asked = _WIDEST * values[0].max() or np.inf, len(usable.rows) // (len(columns) + 1)
    indices = with_intervals(list(columns), NAMES, values, sampling, simulation, asked, widest)
    undirected = "a group's factors step in any direction, so its effects have only a size"
    return [
        Index(one.factor, one.name, note=undirected)
        if columns[one.factor][1:] and one.name != "mu_star"
        else one
        for one in usable.noted(indices)
    ]


def _effects_in(factors: Mapping[str, Factor], design: Array) -> Callable[[Array], Array]:
    """Return a function from an outcome in each row to the effects, as group × path."""
    groups, each = list(groups_of(factors).values()), list(factors.values())
    moves = np.diff(design.reshape(-1, len(groups) + 1, len(factors)), axis=1)
    moved = np.stack([(moves[..., own] != 0).any(axis=-1) for own in groups], axis=-1)
    steps = [_step(factor, moves[..., index].sum(axis=1)) for index, factor in enumerate(each)]
    sizes = [
        np.abs([steps[i] for i in own]).mean(axis=0) if own[1:] else steps[own[0]] for own in groups
    ]

    def effects(outcome: Array) -> Array:
        changes = np.diff(outcome.reshape(len(moves), -1), axis=1)
        return np.asarray((changes[..., None] * moved).sum(axis=1).T / np.stack(sizes))

    return effects


def _step(factor: Factor, moves: Array) -> Array:
    """Return each path's step as a share of the range. Any two names are a whole range apart."""
    if (factor.values or factor.integer) and not factor.named:
        return np.asarray(moves / np.ptp(factor.levels(2)))
    return np.asarray(np.sign(moves) * (1 if factor.named else MORRIS_STEP))


def _statistics(effects: Array, axis: int = -1) -> Array:
    return np.stack([abs(effects).mean(axis), effects.mean(axis), effects.std(axis, ddof=1)])
