"""Factors that are valid, but do less than their user may think."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskpaths.files.numbers import skipped_between
from riskpaths.models.declared.boxes import inside
from riskpaths.models.declared.changes import ResolvedChange, perturb
from riskpaths.models.declared.declaration import BORN, YEAR
from riskpaths.models.declared.rates import Rates


def _has_years(change: ResolvedChange) -> bool:
    return YEAR in dict(change.bands_by_variable)


def is_idle(rates: Rates, change: ResolvedChange, others: Sequence[ResolvedChange]) -> bool:
    """Tell whether a change cannot reach anyone, whatever the study's other factors do."""
    if change.parameter == BORN:
        return not (rates.year_axes or any(map(_has_years, others)))
    event = rates.declaration.event_of(change.parameter)
    moves_people = (one.parameter in (BORN, *rates.declaration.tracks) for one in others)
    if not (event and change.boxes) or any(moves_people):
        return False
    finer = perturb(rates, replace(change, kind="scale"), 1.0)
    term = finer.terms[change.parameter]
    return not (inside(change.boxes, term.axes) & finer.reached_cells(event, term)).any()


def why_idle(change: ResolvedChange) -> str:
    if change.parameter == BORN:
        return "no hazard depends on `year`. Add such a term, or compare cohorts instead"
    return f"nobody is ever at risk in {change.limits}. Check its `bands`"


def skipped_years(change: ResolvedChange) -> Iterator[str]:
    """Yield what ranges such as 2010-2014 and 2015-2019 leave out."""
    for choice in (choice for box in change.boxes for choice in box):
        if choice.axis.clock:
            yield from (f"{choice.axis.variable} {gap}" for gap in skipped_between(choice.bands))
