"""A model's groups, as one or several surveys have them."""

from collections.abc import Sequence

import numpy as np

from riskpaths.errors import RiskPathsError, listing, located
from riskpaths.files.numbers import parse_number
from riskpaths.models.declared.declaration import ALL
from riskpaths.models.declared.names import check_state_name, folded
from riskpaths.surveys.judging import A_FEW_PERCENT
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
    _warn_of_unshared(surveys)
    return Groups([spelt[key] for key in order], numbers[pooled.of_women], pooled.column)


def _warn_of_unshared(surveys: Sequence[Survey]) -> None:
    """Files may have two words for one group, such as middle and medium."""
    for survey in surveys:
        own = survey.groups[GROUP]
        held, lacking = set(map(folded, own.names)), list[str]()
        for other in (one.groups[GROUP] for one in surveys):
            shares = np.bincount(other.of_women + 1)[1:] / len(other.of_women)
            common = (
                x for x, share in zip(other.names, shares, strict=True) if share > A_FEW_PERCENT
            )
            lacking += [x for x in common if folded(x) not in held and x not in lacking]
        if lacking:
            survey.warnings.append(
                f"Its column {own.column} has nobody in {listing(lacking, 8)}, unlike another "
                "file's. If the files name or divide their groups differently, the groups' shares "
                "and rates are mixed up. Give the files the same groups."
            )
