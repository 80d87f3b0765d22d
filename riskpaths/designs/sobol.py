"""Sobol's indices of first, second and total order, by Saltelli's design and estimators.

See Saltelli (2002), and Saltelli and others (2010).
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Correction, Records
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array, Resolution
from riskpaths.designs import correlations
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
from riskpaths.designs.rankings import (
    draw_indices,
    draw_pairs,
    factor_names,
    ranked_by,
    sample_noise,
)
from riskpaths.designs.sampled import Sampled
from riskpaths.designs.series import draw_bands, draw_indices_along
from riskpaths.designs.spread import spread_of, uncertainty_table
from riskpaths.errors import LocatedError
from riskpaths.report.plots import Series, lines
from riskpaths.report.section import ChartOrReason, Section
from riskpaths.report.wording import Field, shortened
from riskpaths.store.outcomes import Labels, Outcomes
from riskpaths.store.points import Point, points

NAMES = ("S1", "ST")
_WIDEST = 0.1  # a wider margin leaves the ranking of factors open
_FIRST_CHECKPOINT = 32
_PARTS = (8, 16, 32)  # parts of one size can share an error, which their spread then hides


class Sobol(Sampled):
    """For each sample: A, then A with each group from B, then B.

    For the second order, B with each group from A comes before B.
    """

    description = (
        "We drew all the factors together in Sobol's design, to split the variance among them "
        "(Saltelli and others, 2010)"
    )
    rank = 2
    keys = ("samples", "second_order", "correlations")
    tables = ("sensitivity", "convergence", "uncertainty")
    default_outputs = "headline"
    most_samples = limits.SOBOL_SAMPLES

    def rows_per_sample(self) -> int:
        return _rows_per_sample(len(self.groups), self.study.second_order)

    def size(self) -> int:
        size, names = super().size(), list(self.factors)
        if self.study.second_order and len(self.groups) < 2:
            raise LocatedError(("second_order",), "a pair needs two factors. Leave this out")
        for index, pair in enumerate(correlations.pairs_of(self.study)):
            if not any(set(pair) <= set(own) for own in self.groups.values()):
                raise LocatedError(
                    ("correlations", index),
                    "Sobol's indices cannot part factors that are correlated. Give "
                    f"{names[pair[0]]} and {names[pair[1]]} one `group`, or use `latin_hypercube`",
                )
        correlations.mixing_of(self.study)
        return size

    def unit_rows(self) -> Array:
        """Return SALib's rows. It would make them one number at a time."""
        from scipy.stats import qmc

        study, count = self.study, len(self.factors)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of 2 is best
            a, b = np.hsplit(qmc.Sobol(2 * count, seed=study.seed).random(self.samples), 2)
        groups = np.array([np.isin(range(count), own) for own in self.groups.values()])
        from_b = np.vstack(
            [[False] * count, groups, *[~groups] * study.second_order, [True] * count]
        )
        shares = np.where(from_b, b[:, None], a[:, None]).reshape(-1, count)
        return correlations.by_copula(shares, study) if study.correlations else shares

    def corrections(self) -> list[Correction]:
        text = "Sobol's intervals now allow for the evenness of its samples, and are narrower"
        tables = ("sensitivity.csv", "convergence.csv")
        return [OF_MISSING_AND_TINY, Correction(1, text, tables, ("low", "high", "note"))]

    def analyse(self, outcomes: Outcomes) -> Records:
        # The first and last rows of each sample are independent draws of all the factors.
        independent = np.arange(self.size()).reshape(self.samples, -1)[:, [0, -1]].ravel()
        for point in points(outcomes):
            yield from self._indices(point)
            yield point.table("uncertainty"), point.key | spread_of(point, independent)

    def _indices(self, point: Point) -> Records:
        names, paired, (means, groups) = list(self.groups), self.study.second_order, point.means
        resolution = point.outcomes.plan.model.resolution
        for size in (*(() if point.is_in_series else checkpoints(self.samples)), self.samples):
            rows = slice(size * self.rows_per_sample())
            indices = sobol_indices(names, means[rows], groups[rows], paired, resolution)
            for index in () if point.is_in_series else indices:
                yield "convergence", index.record(point.key, samples=size)

        complete = complete_rows(means, self.rows_per_sample())

        def every_index(outcome: Array) -> Array:
            if not (outcome := outcome[complete]).size:
                return np.full(len(indices), np.nan)
            own = _estimates(outcome, len(names), paired)[0].T.ravel()
            return np.append(own, _pair_values(outcome, len(names))) if paired else own

        yield from index_records(point, indices, partial(in_each_resample, every_index))

    def report(self, section: Section) -> None:
        text = (
            "Each bar is the share of the variance that a factor explains, alone or in total with "
            "its interactions."
        )
        draw_indices(section, text, ("ST", "S1"))
        if self.study.second_order:
            draw_pairs(section)
        _draw_convergence(section)
        section.tables.append(uncertainty_table(section))

    def report_series(self, section: Section) -> None:
        draw_indices_along(section, ("ST", "S1"))
        draw_bands(section)


DESIGN = Sobol


def _rows_per_sample(factors: int, paired: bool) -> int:
    return (2 if paired else 1) * factors + 2


def sobol_indices(
    factors: Sequence[str],
    means: Array,
    groups: Array,
    paired: bool = False,
    resolution: Resolution = Resolution(),  # noqa: B008
) -> list[Index]:
    """Return each factor's indices, and then each pair's, from an outcome in the design's rows.

    A bootstrap would take the quasi-random samples for independent ones, and be far too wide.
    Consecutive parts of the sequence are each balanced, so their spread gives the interval.
    """
    count, pairs = len(factors), list(map(":".join, combinations(factors, 2))) if paired else []
    usable = usable_samples(means, groups, _rows_per_sample(count, paired), resolution)
    if usable.reason:
        names = [(one, name) for one in factors for name in NAMES] + [(x, "S2") for x in pairs]
        return [Index(*one, note=usable.reason) for one in names]
    values, influences = _estimates(usable.means, count, paired)
    sampling, samples = _margin(influences), len(means) // _rows_per_sample(count, paired)
    del influences
    simulation = simulation_margin(lambda y: _estimates(y, count, paired)[0], usable.groups)
    indices = with_intervals(factors, NAMES, values, sampling, simulation, samples, _WIDEST)
    if paired:
        each = [(x, _margin(influence)) for x, influence in _pair_estimates(usable.means, count)]
        values, sampling = (np.concatenate(part)[None] for part in zip(*each, strict=True))
        simulation = simulation_margin(lambda y: _pair_values(y, count)[None], usable.groups)
        indices += with_intervals(pairs, ["S2"], values, sampling, simulation, samples, _WIDEST)
    return usable.noted(indices)


def _margin(influences: Array) -> Array:
    margins = []
    for parts in _PARTS:
        pieces = np.array_split(influences, min(parts, influences.shape[-1]), axis=-1)
        found = estimate(np.stack([piece.mean(axis=-1) for piece in pieces], axis=-1))
        margins.append(found.high - found.mean)
    return np.asarray(np.max(margins, axis=0))


def _columns(outcome: Array, width: int) -> tuple[Array, Array, Array, Array]:
    """Return A, the mixtures and B about their mean, and each sample's part of the variance."""
    centred = outcome - outcome.mean()
    centred = np.ldexp(centred, -np.frexp(abs(centred).max())[1])  # a tiny one's square would be 0
    a, *mixed, b = centred.reshape(-1, width).T
    centre = (a.mean() + b.mean()) / 2
    return a, np.array(mixed), b, ((a - centre) ** 2 + (b - centre) ** 2) / 2


def _as_shares(terms: Array, squares: Array) -> tuple[Array, Array]:
    """Return the terms' means as shares of the variance, and their influence at each sample."""
    variance = squares.mean() or np.nan
    values = terms.mean(axis=-1) / variance
    terms -= values[..., None] * squares  # in place, as these are the largest arrays of a run
    terms /= variance
    return values, terms


def _estimates(outcome: Array, factors: int, paired: bool) -> tuple[Array, Array]:
    """Return index × factor, as SALib would, and their influence function."""
    a, mixed, b, squares = _columns(outcome, _rows_per_sample(factors, paired))
    changes = mixed[:factors] - a
    return _as_shares(np.stack([b * changes, changes**2 / 2]), squares)


def _pair_estimates(outcome: Array, factors: int) -> Iterator[tuple[Array, Array]]:
    """Yield the same for each factor's pairs with the later ones."""
    a, mixed, b, squares = _columns(outcome, _rows_per_sample(factors, True))
    from_b, from_a = mixed[:factors], mixed[factors:]
    alone = b * (from_b - a)
    for first in range(factors - 1):
        together = from_a[first] * from_b[first + 1 :] - a * b
        yield _as_shares(together - alone[first] - alone[first + 1 :], squares)


def _pair_values(outcome: Array, factors: int) -> Array:
    return np.concatenate([values for values, _ in _pair_estimates(outcome, factors)])


def checkpoints(samples: int) -> Iterator[int]:
    """Yield the smaller samples at which to show the indices settling."""
    size = _FIRST_CHECKPOINT
    while size < samples:
        yield size
        size *= 2


def _draw_convergence(section: Section) -> None:
    def draw(cohort: Labels, outcome: str) -> ChartOrReason:
        ranked = ranked_by(section, cohort, outcome, "ST")
        leaders = [row.factor for row in ranked[:4] if not np.isnan(row.value)]
        if not leaders:
            return "This outcome has no indices."
        rows, series = section.result.table("convergence", cohort, outcome), []
        labels = map(shortened, factor_names(section, leaders))
        for factor, label in zip(leaders, labels, strict=True):
            own = [row for row in rows if (row.factor, row.index) == (factor, "ST")]
            numbers = 100 * np.transpose([(row.value, row.low, row.high) for row in own])
            samples = [row.samples for row in own]
            series.append(Series(label, section.factor_colour(factor), samples, *numbers))
        title = section.titled(
            f"How the indices of {section.names.measure(outcome).noun} settle", cohort
        )
        name = section.file_name(f"settling_{outcome}", cohort)
        value = Field("% of the variance, in total", 1)
        return lines(
            name, title, Field("Samples", 0), value, series, sample_noise(section), log=True
        )

    text = "The sample is large enough when the lines level out, clearly apart."
    section.add_cohort_charts(text, draw, section.outcomes(), saved=1)
