"""Where among the factors a model failed, or gave missing values."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.errors import listing
from riskpaths.report.chart import COLOURS, Chart, evenly_spread, share_scale
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.section import Figure, Section, Table
from riskpaths.report.wording import Field, capitalised, distinct
from riskpaths.store.missing import Mask, failure_counts, gaps, telling_factors

_POINTS = 600  # of each kind
_BINS = 10
_FACTORS, _MESSAGES = 12, 10
_PALE = "#B9C2CC"


def draw_missing(section: Section) -> None:
    outcomes = section.result.outcomes
    if not (section.result.manifest.warnings and (found := gaps(outcomes))):
        return
    outputs, mask, _ = found[0]
    nouns = listing((section.names.measure(name).noun for name in outputs), 2)
    what = f"with missing {nouns}" if outputs else "that failed"
    if not outputs:
        section.tables.append(_messages(failure_counts(outcomes)))
    if mask[:, 1:].all():
        return
    factors = telling_factors(outcomes, found[0].perturbations)[:_FACTORS]
    numeric = [name for name in factors if outcomes.factors[name].dtype != object]
    if numeric[1:]:
        chart = _scatter(section, numeric[0], numeric[1], found[0].perturbations, what)
        section.chart("These are the two factors that best tell the scenarios apart.", chart)
    charts = [_shares(section, name, mask.mean(axis=0), what) for name in factors]
    share_scale(charts)
    menus = {"Factor": distinct(map(section.names.factor_heading, factors))}
    text = "The factor that best tells the scenarios apart comes first."
    section.figures.append(Figure(text, menus, [[chart] for chart in charts], charts[:2]))


def _scatter(section: Section, across: str, up: str, is_missing: Mask, what: str) -> Chart:
    x, y = (section.names.on_axis(n, section.result.outcomes.factors[n]) for n in (across, up))
    series = []
    kinds = (("The others", _PALE, ~is_missing), (f"Scenarios {what}", COLOURS[1], is_missing))
    for label, colour, chosen in kinds:
        if len(rows := np.flatnonzero(chosen)) > _POINTS:
            section.leave_out(f"The chart of scenarios {what} has {_POINTS} of each kind at most.")
            rows = evenly_spread(rows, _POINTS)
        series.append(Series(label, colour, x[rows], y[rows]))
    along, value = (Field(section.names.factor_axis(name)) for name in (across, up))
    return lines("failures", f"Where the scenarios {what} lie", along, value, series, style="dots")


def _shares(section: Section, factor: str, shares: NDArray[Any], what: str) -> Chart:
    names = section.names
    values = names.on_axis(factor, section.result.outcomes.factors[factor][1:])
    if values.dtype == object:
        levels = list(dict.fromkeys(values))[: 3 * _BINS]
        bins = {capitalised(names.level(level)): values == level for level in levels}
    elif len(numbers := np.unique(values[~np.isnan(values)])) <= _BINS:
        bins = {names.level(level, 8): values == level for level in numbers}
    else:
        ends = ((part[0], part[-1]) for part in np.array_split(numbers, _BINS))
        bins = {
            f"{names.level(low, 3)} to {names.level(high, 3)}": (low <= values) & (values <= high)
            for low, high in ends
        }
    found = np.array([100 * shares[1:][chosen].mean() for chosen in bins.values()])
    return bars(
        f"failures_by_{factor}",
        f"Scenarios {what}, by {names.factor(factor)}",
        Field(names.factor_axis(factor)),
        Field("% of the scenarios", 1),
        [Series("", COLOURS[1], list(bins), found)],
    )


def _messages(counts: Counter[str]) -> Table:
    rows = [[message, f"{count:,}"] for message, count in counts.most_common(_MESSAGES)]
    return Table("The commonest failures", ["An example of the message", "Calls"], rows)
