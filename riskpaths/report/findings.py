"""Findings and tables that several designs share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.batches import Integers
from riskpaths.errors import listing
from riskpaths.report.section import Section, Table

FACTORS_NAMED = 3
_ROWS_IN_A_TABLE, _COHORTS_IN_A_TABLE, _TABLES = 30, 8, 4


def add_scenario_findings(section: Section, describe: Callable[[str], str]) -> None:
    """Describe the first outcome, and one more for each of the model's own sections."""

    def find(outcome: str) -> list[str]:
        is_missing = np.isnan(section.result.estimates(section.focus, outcome).mean[1:]).all()
        return [] if is_missing else [section.about(section.focus, describe(outcome))]

    section.add_findings(find, 1 + len(section.result.study.model_extra or ()))


def unvaried_value(section: Section, outcome: str) -> str:
    value = section.state(outcome, section.result.estimates(section.focus, outcome).at(0))
    return f"{section.names.measure(outcome).noun} is {value} with nothing varied"


def settings_in(section: Section, row: int) -> str:
    """Say what a perturbation changes, unless that is too much for a sentence."""
    factors = section.result.outcomes.factors.items()
    changed = [section.names.factor_at(n, x[row]) for n, x in factors if is_changed(x, row)]
    return f"in perturbation {row}" if changed[FACTORS_NAMED:] else f"with {listing(changed)}"


def is_changed(values: NDArray[Any], row: int) -> bool:
    return bool(values[row] != values[0] and values[row] == values[row])


def extremes(section: Section, outcome: str, rows: Integers, origin: int = 0) -> list[int]:
    """Return the rows that lower an outcome most and raise it most, where any does."""
    means = section.result.estimates(section.focus, outcome).mean
    changes = np.nan_to_num(means[rows] - np.nan_to_num(means[origin]))
    ends = sorted({int(changes.argmin()), int(changes.argmax())})
    zero = section.names.measure(outcome).zero
    moved = [end for end in ends if abs(changes[end]) > zero]
    if moved[1:] and changes[ends].prod() > 0:  # both go the same way
        moved = [int(np.abs(changes).argmax())]
    return rows[moved].tolist()


def movement(section: Section, outcome: str, row: int, setting: str, origin: int = 0) -> str:
    """Say where an outcome goes, to follow "it"."""
    result, focus = section.result, section.focus
    change = result.difference(outcome, (focus, origin), (focus, row))
    value = section.state(outcome, result.estimates(focus, outcome).at(row))
    verb = "rises to" if change.mean > 0 else "falls to" if change.mean < 0 else "is"
    is_unclear = bool(change.low <= 0 <= change.high)
    text = f"{'is' if is_unclear else verb} {value} {setting}"
    if result.outcomes.is_resampled(focus):
        size = section.state(outcome, change, change=True)
        return f"{text}, a change of {size}{' that could be zero' * is_unclear}"
    before = section.state(outcome, result.estimates(focus, outcome).at(origin))
    if value == before and not is_unclear:  # rounding hides the change
        return f"changes by only {section.state(outcome, change, change=True)} {setting}"
    return text + ", which is within the noise" * is_unclear


def describe_range(section: Section, outcome: str) -> str:
    """Say how far any perturbation moves an outcome, each way."""
    rows = extremes(section, outcome, np.arange(1, section.result.plan.perturbations))
    moves = (movement(section, outcome, row, settings_in(section, row)) for row in rows)
    rest = f"At most, it {'. It '.join(moves)}." if rows else "No perturbation changes it."
    return f"{unvaried_value(section, outcome)}. {rest}"


def add_scenario_tables(section: Section) -> None:
    """List a small study's outcomes, by perturbation and cohort."""
    result, names, factors = section.result, section.names, section.result.outcomes.factors
    if result.plan.perturbations > _ROWS_IN_A_TABLE or section.cohorts[_COHORTS_IN_A_TABLE:]:
        return
    for outcome in section.outcomes()[:_TABLES]:
        measure = names.measure(outcome)
        found = [result.estimates(cohort, outcome) for cohort in section.cohorts]
        rows = [
            [names.setting(name, x[row] if row else "") for name, x in factors.items()]
            + [measure.cell(one.mean[row], one.se[row]) for one in found]
            for row in range(result.plan.perturbations)
        ]
        cohorts = (names.cohort(cohort) or measure.title for cohort in section.cohorts)
        header = [*map(names.factor_heading, factors), *cohorts]
        section.tables.append(Table(f"{measure.axis}, by scenario", header, rows, len(factors)))
