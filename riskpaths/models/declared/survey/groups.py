"""A model's groups, as one or several surveys have them."""

from collections.abc import Sequence

import numpy as np

from riskpaths.errors import RiskPathsError, listing, located
from riskpaths.files.numbers import parse_number
from riskpaths.models.declared.declaration import ALL
from riskpaths.models.declared.names import check_state_name, folded
from riskpaths.surveys.keys import ABSENT
from riskpaths.surveys.pooling import pooled_groups
from riskpaths.surveys.reading import GROUP, Groups, Survey

# Words that would otherwise stand in the order of the alphabet.
_RANKED = (
    "none",
    "no education",
    "low",
    "primary",
    "middle",
    "medium",
    "secondary",
    "high",
    "higher",
    "tertiary",
)


def groups_of(surveys: Sequence[Survey]) -> Groups:
    """With no column of groups, all are in one."""
    given = [survey for survey in surveys if GROUP in survey.groups]
    if not given:
        return Groups([ALL], np.zeros(sum(len(survey.rows) for survey in surveys), np.int64))
    own = [survey.groups.get(GROUP) for survey in surveys]
    for survey, groups in zip(surveys, own, strict=True):
        first = given[0].groups[GROUP].names
        if not groups or set(map(folded, groups.names)).isdisjoint(map(folded, first)):
            raise RiskPathsError(
                f"{survey.place}: it has none of the groups of {given[0].place}, which are "
                f"{listing(first, 8)}. Give the files the same groups, or write `{ABSENT}` for "
                "that column in all"
            )
        with located(prefix=f"{survey.place}, column {groups.column}: "):
            list(map(check_state_name, groups.names))
    pooled = pooled_groups([survey.groups[GROUP] for survey in surveys])
    spelt: dict[str, str] = {}
    for name in pooled.names:
        spelt.setdefault(folded(name), name if parse_number(name) is None else folded(name))
    order = sorted(spelt, key=_RANKED.index) if spelt.keys() <= set(_RANKED) else list(spelt)
    numbers = np.array([*(order.index(folded(name)) for name in pooled.names), -1])
    return Groups([spelt[key] for key in order], numbers[pooled.of_women], pooled.column)
