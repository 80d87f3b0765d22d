"""Sobol's first-order and total indices, by the design and estimators of Saltelli (2002, 2010)."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from riskpaths.core import limits
from riskpaths.core.design import Records
from riskpaths.core.estimates import CONFIDENCE
from riskpaths.core.model import Array
from riskpaths.designs.indices import (
    RESAMPLES,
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
_BATCHES = 5  # SALib holds many copies of all its resamples at once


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

    def analyse(self, outcomes: Outcomes) -> Records:
        factors, seed = list(self.factors), self.study.seed
        for cohort, outcome, key in outcomes.each():
            means, groups = (part[1:] for part in outcomes.means(cohort, outcome))
            for size in (*checkpoints(self.samples), self.samples):
                rows = slice(size * self.rows_per_sample())
                for index in sobol_indices(factors, means[rows], groups[rows], seed):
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


def sobol_indices(factors: Sequence[str], means: Array, groups: Array, seed: int) -> list[Index]:
    """Return each factor's indices, from an outcome in the order of the design's rows."""
    if reason := reason_for_none(means):
        return [Index(factor, name, note=reason) for factor in factors for name in NAMES]

    def analyse(outcome: Array, resamples: int, batch: int = 0) -> Array:
        from SALib.analyze import sobol

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a resample of a tiny sample can be constant
            found = sobol.analyze(
                unit_problem(len(factors)),
                outcome,
                calc_second_order=False,
                num_resamples=resamples,
                conf_level=CONFIDENCE,
                seed=_BATCHES * seed + batch + 1,  # SALib takes 0 for no seed
            )
        return np.array([[found[name + part] for name in NAMES] for part in ("", "_conf")])

    batches = np.array([analyse(means, RESAMPLES // _BATCHES, batch) for batch in range(_BATCHES)])
    values, sampling = batches[0, 0], np.sqrt((batches[:, 1] ** 2).mean(axis=0))
    simulation = simulation_margin(lambda y: analyse(y, 2)[0], groups)
    samples = len(means) // (len(factors) + 2)
    return with_intervals(factors, NAMES, values, sampling, simulation, samples, _WIDEST)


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
