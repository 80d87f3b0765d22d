"""Sobol's first-order and total indices, by the design and estimators of Saltelli (2002, 2010)."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Correction, Records
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Array
from riskpaths.designs.indices import (
    Index,
    reason_for_none,
    simulation_margin,
    with_intervals,
)
from riskpaths.designs.rankings import draw_indices, ranked_by
from riskpaths.designs.sampled import Sampled, spread_of, uncertainty_table, unit_problem
from riskpaths.report.drawing import DASHES, GREY
from riskpaths.report.section import Section
from riskpaths.report.wording import shortened
from riskpaths.store.outcomes import Outcomes

NAMES = ("S1", "ST")
_WIDEST = 0.1  # a wider margin leaves the ranking of factors open
_FIRST_CHECKPOINT = 32
_PARTS = (8, 16, 32)  # parts of one size can share an error, which their spread then hides


class Sobol(Sampled):
    """For each sample: A, then A with each factor from B, then B."""

    description = "It draws all the factors together, in Sobol's design"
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
                for index in sobol_indices(factors, means[rows], groups[rows]):
                    yield "convergence", index.record(key, samples=size)
                    if size == self.samples:
                        yield "sensitivity", index.record(key)
            # The first and last rows of each sample are independent draws of all the factors.
            independent = means.reshape(self.samples, -1)[:, [0, -1]].ravel()
            yield "uncertainty", key | spread_of(independent)

    def report(self, section: Section) -> None:
        text = (
            "Each bar is a share of the outcome's variance over the factors' ranges: what a factor "
            "explains alone (S1), and in total with its interactions (ST). Lines are 95% intervals."
        )
        draw_indices(section, text, ("ST", "S1"))
        _draw_settling(section)
        section.table(uncertainty_table(section))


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
    """Return index × factor, as SALib would, and what each sample adds to them to first order."""
    a, *mixed, b = (outcome - outcome.mean()).reshape(-1, factors + 2).T
    changes = np.array(mixed) - a
    terms = np.stack([b * changes, changes**2 / 2])
    centre = (a.mean() + b.mean()) / 2
    squares = ((a - centre) ** 2 + (b - centre) ** 2) / 2
    variance = squares.mean() or np.nan
    values = terms.mean(axis=-1) / variance
    return values, (terms - values[..., None] * squares) / variance


def checkpoints(samples: int) -> Iterator[int]:
    """Yield the smaller samples at which to show the indices settling."""
    size = _FIRST_CHECKPOINT
    while size < samples:
        yield size
        size *= 2


def _draw_settling(section: Section) -> None:
    result = section.result
    section.topic(
        "How the indices settle",
        "The total indices of the leading factors, from ever more of the sample. The sample is "
        "large enough when the lines level out and their 95% intervals part.",
    )
    cohort = result.cohorts[0]
    if result.cohorts[1:]:
        section.leave_out("Settling is drawn for the first cohort; convergence.csv has them all.")
    for outcome in section.outcomes():
        rows, measure = result.table("convergence", cohort, outcome), result.measure(outcome)
        leaders = ranked_by(section, cohort, outcome, "ST").dropna(subset="value").factor
        if leaders.empty:
            continue
        alt = f"Total indices of {measure.noun} against the number of samples."
        with section.cohort_picture(f"settling_{outcome}", measure.title, cohort, alt) as axes:
            for factor, dashes in zip(leaders, DASHES, strict=False):
                own = rows[(rows.factor == factor) & (rows["index"] == "ST")]
                style = section.style(cohort, linestyle=dashes, label=f" {shortened(factor, 22)}")
                axes.plot(own.samples, 100 * own.value, marker=".", **style)
                axes.fill_between(
                    own.samples, 100 * own.low, 100 * own.high, color=GREY, alpha=0.15, linewidth=0
                )
            sizes = sorted(set(rows.samples))[:: -1 - rows.samples.nunique() // 8]
            axes.set(xscale="log", xlabel="Samples", ylabel="Total share of variance (%)")
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
            axes.minorticks_off()
