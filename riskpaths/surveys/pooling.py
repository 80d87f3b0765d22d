"""Put several surveys together as one, whose strata stay apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpaths.core.cohorts import fold_name
from riskpaths.errors import RiskPathsError, listing
from riskpaths.surveys.judging import row_keys
from riskpaths.surveys.keys import ABSENT
from riskpaths.surveys.reading import Groups, Survey
from riskpaths.surveys.records import Integers


def comparable_surveys(surveys: Sequence[Survey]) -> Sequence[Survey]:
    """Check that several surveys can be pooled, and scale each one's weights to its women."""
    if not surveys[1:]:
        return surveys
    for index, survey in enumerate(surveys):
        for other in surveys:
            if lacking := [name for name in _asked_in(other) if name not in _asked_in(survey)]:
                omitted = ", ".join(f"{name}: {ABSENT}" for name in lacking)
                raise RiskPathsError(
                    f"{survey.place}: it has no {listing(lacking)}, which {other.place} has, so "
                    "its women would seem never to have had that. Name the column under this "
                    f"file's `columns`, or leave it out of all with `columns: {{{omitted}}}`"
                )
        for other in surveys[:index]:
            if _share_women(survey, other):
                raise RiskPathsError(
                    f"{survey.place}: it has the same women as {other.place}. List each survey once"
                )
    weights = [np.ones(len(x.rows)) if x.weights is None else x.weights for x in surveys]
    pairs = zip(surveys, weights, strict=True)
    return [replace(one, weights=own * np.count_nonzero(own) / own.sum()) for one, own in pairs]


def _asked_in(survey: Survey) -> dict[str, None]:
    """Files may have more or fewer columns of one pattern."""
    return dict.fromkeys(x.pattern or x.name for x in survey.events if x.name in survey.dates)


def _share_women(one: Survey, other: Survey) -> bool:
    """Tell whether most of either's histories are in the other too, and not just by chance."""
    names = [name for name in one.dates if name in other.dates]
    small, large = sorted(([x.dates[n].months for n in names] for x in (one, other)), key=np.size)
    held = row_keys(large)
    a_year_on = [x + 12 * (name != "interview") for name, x in zip(names, small, strict=True)]
    found, by_chance = (np.isin(row_keys(own), held).mean() for own in (small, a_year_on))
    return bool(found - by_chance > (1 - by_chance) / 2 and found - by_chance > 0.1)


def pooled_design(surveys: Sequence[Survey]) -> tuple[Integers | None, Integers | None]:
    """Return the strata and the clusters, of all the women and then of the rows left out."""
    if not surveys[1:]:
        return surveys[0].strata, surveys[0].clusters
    women, others, first = [], [], 0
    for one in surveys:
        rows = max(len(x) for x in (one.rows, one.strata, one.clusters) if x is not None)
        design = np.array(
            [np.full(rows, -1) if x is None else x for x in (one.strata, one.clusters)]
        )
        design[0] += first + 1
        first = design[0].max() + 1
        women.append(design[:, : len(one.rows)])
        others.append(design[:, len(one.rows) :])
    strata, clusters = np.hstack(women + others)
    return strata, clusters


def pooled_groups(parts: Sequence[Groups]) -> Groups:
    names: dict[str, str] = {}
    for name in (name for part in parts for name in part.names):
        names.setdefault(fold_name(name), name)
    numbers = [
        np.array([*(list(names).index(fold_name(x)) for x in one.names), -1]) for one in parts
    ]
    of_women = [own[part.of_women] for own, part in zip(numbers, parts, strict=True)]
    return Groups(list(names.values()), np.concatenate(of_women), parts[0].column)
