"""Sobol's first-order and total indices, by the design and estimators of Saltelli (2002, 2010)."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Correction, Records
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.designs.indices import (
    Index,
    in_each_resample,
    index_records,
    reason_for_none,
    simulation_margin,
    with_intervals,
)
from riskpaths.designs.rankings import draw_indices, factor_names, ranked_by, sample_noise
from riskpaths.designs.sampled import Sampled, spread_of, uncertainty_table, unit_problem
from riskpaths.report.chart import Field
from riskpaths.report.plots import Series, lines, ramp
from riskpaths.report.section import ChartOrReason, Section
from riskpaths.report.wording import shortened
from riskpaths.store.outcomes import Labels, Outcomes

NAMES = ("S1", "ST")
_WIDEST = 0.1  # a wider margin leaves the ranking of factors open
_FIRST_CHECKPOINT = 32
_PARTS = (8, 16, 32)  # parts of one size can share an error, which their spread then hides


class Sobol(Sampled):
    """For each sample: A, then A with each factor from B, then B."""

    description = (
        "We drew all the factors together in Sobol's design, to split the variance among them "
        "(Saltelli and others, 2010)"
    )
    rank = 2
    tables = ("sensitivity", "convergence", "uncertainty")
    default_outputs = "headline"
    most_samples = limits.SOBOL_SAMPLES

    def rows_per_sample(self) -> int:
        return len(self.factors) + 2

    def unit_rows(self) -> Array:
        from SALib.sample import sobol

        problem, seed = unit_problem(len(self.factors)), self.study.seed
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of 2 is best
            return np.asarray(
                sobol.sample(problem, self.samples, calc_second_order=False, seed=seed)
            )

    def corrections(self) -> list[Correction]:
        text = "Sobol's intervals now allow for the evenness of its samples, and are narrower"
        return [
            Correction(1, text, ("sensitivity.csv", "convergence.csv"), ("low", "high", "note"))
        ]

    def analyse(self, outcomes: Outcomes) -> Records:
        factors = list(self.factors)
        for cohort, outcome, key in outcomes.each():
            means, groups = (part[1:] for part in outcomes.means(cohort, outcome))
            for size in (*checkpoints(self.samples), self.samples):
                rows = slice(size * self.rows_per_sample())
                indices = sobol_indices(factors, means[rows], groups[rows])
                yield from (("convergence", index.record(key, samples=size)) for index in indices)
            resampled = partial(in_each_resample, lambda y: _estimates(y, len(factors))[0])
            yield from index_records(outcomes, cohort, key, indices, resampled)
            # The first and last rows of each sample are independent draws of all the factors.
            independent = means.reshape(self.samples, -1)[:, [0, -1]].ravel()
            yield "uncertainty", key | spread_of(independent)

    def report(self, section: Section) -> None:
        text = (
            "Each bar is the share of the variance that a factor explains, alone or in total with "
            "its interactions."
        )
        draw_indices(section, text, ("ST", "S1"))
        _draw_convergence(section)
        section.tables.append(uncertainty_table(section))


DESIGN = Sobol


def sobol_indices(factors: Sequence[str], means: Array, groups: Array) -> list[Index]:
    """Return each factor's indices, from an outcome in the order of the design's rows.

    A bootstrap would take the quasi-random samples for independent ones, and be far too wide.
    Consecutive parts of the sequence are each balanced, so their spread gives the interval.
    """
    if reason := reason_for_none(means):
        return [Index(factor, name, note=reason) for factor in factors for name in NAMES]
    values, influences = _estimates(means, len(factors))
    samples = influences.shape[-1]
    sampling = np.max([_margin(influences, min(parts, samples)) for parts in _PARTS], axis=0)
    simulation = simulation_margin(lambda y: _estimates(y, len(factors))[0], groups)
    return with_intervals(factors, NAMES, values, sampling, simulation, samples, _WIDEST)


def _margin(influences: Array, parts: int) -> Array:
    means = [part.mean(axis=-1) for part in np.array_split(influences, parts, axis=-1)]
    found = estimate(np.stack(means, axis=-1))
    return found.high - found.mean


def _estimates(outcome: Array, factors: int) -> tuple[Array, Array]:
    """Return index × factor, as SALib would, and their influence function at each sample."""
    a, *mixed, b = (outcome - outcome.mean()).reshape(-1, factors + 2).T
    changes = np.array(mixed) - a
    terms = np.stack([b * changes, changes**2 / 2])
    centre = (a.mean() + b.mean()) / 2
    squares = ((a - centre) ** 2 + (b - centre) ** 2) / 2
    variance = squares.mean() or np.nan
    values = terms.mean(axis=-1) / variance
    terms -= values[..., None] * squares  # in place, as these are the largest arrays of a run
    terms /= variance
    return values, terms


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
        for factor, label, colour in zip(leaders, labels, ramp(len(leaders))[::-1], strict=True):
            own = [row for row in rows if (row.factor, row.index) == (factor, "ST")]
            numbers = 100 * np.transpose([(row.value, row.low, row.high) for row in own])
            series.append(Series(label, colour, [row.samples for row in own], *numbers))
        title = section.titled(
            f"How the indices of {section.names.measure(outcome).noun} settle", cohort
        )
        name = section.file_name(f"settling_{outcome}", cohort)
        value = Field("% of the variance, in total", 1)
        return lines(
            name, title, Field("Samples", 0), value, series, sample_noise(section), log=True
        )

    text = "The sample is large enough when the lines level out and their shaded intervals part."
    section.add_cohort_charts(text, draw, section.outcomes(), saved=1)
