"""An outcome's spread over the draws of the factors: uncertainty.csv, and what the page says."""

from types import SimpleNamespace

import numpy as np

from riskpaths.core.batches import Integers
from riskpaths.core.design import Record
from riskpaths.core.estimates import CONFIDENCE
from riskpaths.core.model import Array
from riskpaths.designs.indices import jackknife_error
from riskpaths.errors import counted
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import Measure, decimals_for, number, with_error
from riskpaths.store.points import Point

_SHARES = ((1 - CONFIDENCE) / 2, 0.5, 1 - (1 - CONFIDENCE) / 2)
_OF_NOISE = ("mean_se", "sd_se", "low_se", "median_se", "high_se", "noise_share")
_OF_RUNS = ("run_sd", "run_low", "run_high")
_MUCH_NOISE = 0.2  # of the variance between draws, which then widens their range by a tenth
_REPLICATES_FOR_TAILS = 200


def spread_of(point: Point, draws: Integers) -> Record:
    """Describe the distribution over some of the design's rows, which are independent draws."""
    means, groups = (part[draws] for part in point.means)
    is_known = ~np.isnan(means)
    known = means[is_known]
    numbers = _statistics(known) if len(known) > 1 else np.full(5, np.nan)
    record: Record = dict(zip(("mean", "sd", "low", "median", "high"), numbers, strict=True))
    record |= {"scenarios": len(known), "missing": len(means) - len(known)}
    if not point.outcomes.plan.is_random:
        return record
    record |= dict.fromkeys((*_OF_NOISE, *_OF_RUNS), np.nan)
    if len(known) > 1 and groups.shape[1] > 1:
        groups = np.where(np.isnan(groups), means[:, None], groups)[is_known]
        runs = point.runs(draws[is_known])
        runs = runs[~np.isnan(runs)]
        errors = jackknife_error(_statistics, groups)
        of_runs = _statistics(runs)[[1, 2, 4]]
        record |= zip(
            (*_OF_NOISE, *_OF_RUNS), (*errors, _noise_share(groups), *of_runs), strict=True
        )
    return record


def _statistics(values: Array) -> Array:
    unit = 2.0 ** (np.frexp(abs(values).max())[1] - 1)  # or the squares could overflow
    moments = unit * np.array([(values / unit).mean(), (values / unit).std(ddof=1)])
    return np.array([*moments, *np.quantile(values, _SHARES)])


def _noise_share(groups: Array) -> float:
    """Return how much of the variance between draws is noise, by a two-way analysis of variance.

    Noise that all the draws share shifts them alike, and adds none.
    """
    means, (draws, count) = groups.mean(axis=1), groups.shape
    residuals = groups - means[:, None] - groups.mean(axis=0) + means.mean()
    noise = (residuals**2).sum() / ((draws - 1) * (count - 1)) / count
    return min(noise / variance, 1) if (variance := means.var(ddof=1)) else np.nan


def has_single_runs(section: Section) -> bool:
    """A run of simulated women is itself a mean, whose spread tells nothing of the world."""
    plan = section.result.plan
    return plan.is_random and plan.study.replicates > 1 and not plan.model.simulates_women


def describe_spread(section: Section, measure: Measure, row: SimpleNamespace, at: str = "") -> str:
    """Return sentences on a row of uncertainty.csv or series.csv, the first in lower case."""
    plan, with_runs = section.result.plan, has_single_runs(section)
    draws = f"{row.scenarios:,.0f} draws that gave a value" if row.missing else "draws"
    subject = f"the expected value of {measure.noun}" if with_runs else measure.noun
    low, high, noted = (*(measure.value(x, row.sd / 5) for x in (row.low, row.high)), "")
    error = max(row.low_se, row.high_se) if plan.is_random else np.nan
    if error > (0 if with_runs else row.sd / 20):
        low, high = (_with_error(measure, row, end) for end in ("low", "high"))
        noted = " (± the standard error of the simulation)"
    sentences = [f"{at}{subject} lies between {low} and {high} in 95% of the {draws}{noted}."]
    if plan.is_random and plan.study.replicates == 1:
        sentences.append("That is of single runs with the same random draws, not of their means.")
    elif plan.is_random and row.noise_share > _MUCH_NOISE:
        sentences.append(
            f"Noise makes up {row.noise_share:.0%} of the variance between the draws' means, so "
            "that range is too wide: add replicates."
        )
    elif error > (row.high - row.low) / 4 > 0:
        sentences.append(
            f"Its standard deviation is {_with_error(measure, row, 'sd')}, but it takes more "
            "replicates to tell where that range lies."
        )
    if with_runs:
        low, high = (measure.value(x, row.run_sd / 5) for x in (row.run_low, row.run_high))
        is_rough = plan.study.replicates < _REPLICATES_FOR_TAILS and row.run_sd > 1.2 * row.sd
        rough = f", to judge by only {counted(plan.study.replicates, 'replicate')}" * is_rough
        sentences.append(f"Single runs lie between {low} and {high}{rough}.")
    return " ".join(sentences)


def _with_error(measure: Measure, row: SimpleNamespace, column: str) -> str:
    """Show two digits of the error, unless the spread itself makes them pointless."""
    value, se = (measure.scale * getattr(row, name) for name in (column, f"{column}_se"))
    decimals = decimals_for(value, max(se / 5, measure.scale * row.sd / 20))
    texts = (number(x, decimals=decimals) for x in (value, se))
    return f"{' ± '.join(texts)} {measure.units}".strip()


def uncertainty_table(section: Section) -> Table:
    """Tabulate each outcome's distribution over the factors' distributions."""
    labels = ["Outcome", "Cohort"] if section.names.cohort(section.focus) else ["Outcome"]
    cells, with_runs = [], has_single_runs(section)
    for outcome in section.outcomes():
        measure = section.names.measure(outcome)
        for cohort in section.cohorts:
            (row,) = section.result.table("uncertainty", cohort, outcome)
            scaled = {key: x * measure.scale for key, x in vars(row).items() if type(x) is float}
            rough = scaled["sd"] / np.sqrt(max(row.scenarios, 1))
            numbers = [
                with_error(scaled[key], se)
                if (se := scaled.get(f"{key}_se", 0)) > rough
                else number(scaled[key], rough)
                for key in ("low", "median", "high")
            ]
            if with_runs:
                ends = (number(scaled[x], scaled["run_sd"] / 5) for x in _OF_RUNS[1:])
                numbers.append(" to ".join(ends))
            cells.append([*[measure.axis, section.names.cohort(cohort)][: len(labels)], *numbers])
    header = [*labels, "2.5%", "Median", "97.5%", *["95% of single runs"] * with_runs]
    caption = f"Spread{' of the expected value' * with_runs} over the draws of the factors"
    return Table(caption, header, cells, len(labels))
