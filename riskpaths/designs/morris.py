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
from riskpaths.core.model import Array
from riskpaths.designs.indices import (
    Index,
    in_each_resample,
    index_records,
    reason_for_none,
    simulation_margin,
    with_intervals,
)
from riskpaths.designs.rankings import draw_indices
from riskpaths.designs.sampled import Sampled, unit_problem
from riskpaths.errors import LocatedError
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Outcomes

MORRIS_LEVELS = 4
MORRIS_STEP = MORRIS_LEVELS / (2 * (MORRIS_LEVELS - 1))  # as a share of a factor's range
NAMES = ("mu_star", "mu", "sigma")
_RESAMPLES = 1000
_WIDEST = 0.25  # of the largest mu_star


class Morris(Sampled):
    """Each sample is a path that steps once along every factor."""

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
        return len(self.factors) + 1

    def size(self) -> int:
        for name, factor in self.factors.items():
            if factor.values and len(set(factor.values)) < max(len(factor.values), 2):
                raise LocatedError(("factors", name), "give it two or more values, all different")
        return super().size()

    def unit_rows(self) -> Array:
        from SALib.sample import morris

        problem, seed = unit_problem(len(self.factors)), np.random.default_rng(self.study.seed)
        return np.asarray(morris.sample(problem, self.samples, MORRIS_LEVELS, seed=seed))

    def rows(self) -> Array:
        """Give a listed factor its own levels, where Morris's four do not fall evenly on them."""
        rows = super().rows()
        paths = rows.reshape(self.samples, self.rows_per_sample(), -1)
        for index, factor in enumerate(self.factors.values()):
            if factor.values and MORRIS_LEVELS % (count := len(factor.values)):
                rng = np.random.default_rng([self.study.seed, index])
                first = (rng.permutation(self.samples) + rng.integers(count)) % count
                moved = paths[..., index] != paths[:, :1, index]
                levels = np.sort(factor.levels())
                paths[..., index] = levels[(first[:, None] + moved * (count // 2)) % count]
        return rows

    def corrections(self) -> list[Correction]:
        if not any(factor.values for factor in self.factors.values()):
            return []
        text = "Morris now tries listed values equally often, and divides by the real step"
        return [Correction(1, text, ("rows", "sensitivity.csv"))]

    def analyse(self, outcomes: Outcomes) -> Records:
        factors, rows = self.factors, outcomes.rows[1:]
        effects = _effects_in(factors, rows)
        for cohort, outcome, key in outcomes.each():
            means, groups = (part[1:] for part in outcomes.means(cohort, outcome))
            indices = morris_indices(factors, rows, means, groups, self.study.seed)
            resampled = partial(in_each_resample, lambda y: _statistics(effects(y)))
            yield from index_records(outcomes, cohort, key, indices, resampled)

    def report(self, section: Section) -> None:
        text = (
            "An effect is the change in the outcome over a factor's whole range. Its mean size "
            "ranks the factors, and its spread shows curvature or interaction."
        )
        draw_indices(section, text, ("mu_star", "sigma"))


DESIGN = Morris


def morris_indices(
    factors: Mapping[str, Factor], design: Array, means: Array, groups: Array, seed: int
) -> list[Index]:
    """Return each factor's indices. SALib would give an interval for mu_star only."""
    from scipy import stats

    if reason := reason_for_none(means):
        return [Index(factor, name, note=reason) for factor in factors for name in NAMES]
    effects, paths = _effects_in(factors, design), len(design) // (len(factors) + 1)
    values = _statistics(effects(means))
    with np.errstate(all="ignore"):  # some factors' effects are all the same
        resampled = stats.bootstrap(
            (effects(means),), _statistics, n_resamples=_RESAMPLES, batch=10, axis=-1,
            method="percentile", rng=seed,
        )  # fmt: skip
    sampling = resampled.standard_error * stats.t.ppf((1 + CONFIDENCE) / 2, paths - 1)
    simulation = simulation_margin(lambda y: _statistics(effects(y)), groups)
    widest = _WIDEST * values[0].max() or np.inf
    return with_intervals(list(factors), NAMES, values, sampling, simulation, paths, widest)


def _effects_in(factors: Mapping[str, Factor], design: Array) -> Callable[[Array], Array]:
    """Return a function from an outcome in each row to the effects, as factor × path."""
    moves = np.diff(design.reshape(-1, len(factors) + 1, len(factors)), axis=1)
    steps = np.stack([_step(f, moves[..., i].sum(axis=1)) for i, f in enumerate(factors.values())])

    def effects(outcome: Array) -> Array:
        changes = np.diff(outcome.reshape(len(moves), -1), axis=1)
        return np.asarray((changes[..., None] * (moves != 0)).sum(axis=1).T / steps)

    return effects


def _step(factor: Factor, moves: Array) -> Array:
    """Return each path's step as a share of the range. Any two names are a whole range apart."""
    if factor.values and not factor.named:
        return np.asarray(moves / np.ptp(factor.levels()))
    return np.asarray(np.sign(moves) * (1 if factor.named else MORRIS_STEP))


def _statistics(effects: Array, axis: int = -1) -> Array:
    return np.stack([abs(effects).mean(axis), effects.mean(axis), effects.std(axis, ddof=1)])
