"""Events that a woman may have many times, whose columns have a number in place of a `*`."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from riskpaths.errors import RiskPathsError
from riskpaths.files.labels import fold
from riskpaths.surveys.keys import ABSENT, DatedEvent, SurveyLayout, title_pattern

Titles = tuple[str, ...]  # a date's column, or those of its year and its month

MAX_NUMBERED = 500  # columns


def columns_of(theirs: Titles, titles: Sequence[str]) -> dict[int, tuple[str, Titles]]:
    """Map each number to its digits as typed and its titles. Without a `*`, count from 1."""
    if "*" not in theirs[0]:
        return {number: (str(number), (title,)) for number, title in enumerate(theirs, 1)}
    first = re.compile(title_pattern(theirs[0]))
    numbers = sorted(
        (found[1] for title in titles if (found := first.fullmatch(fold(title)))), key=int
    )
    for one, other in pairwise(numbers):
        if one != other and int(one) == int(other):
            both = (theirs[0].replace("*", n) for n in (one, other))
            raise RiskPathsError(
                f"the columns {' and '.join(both)} have the same number. Rename one, or list those "
                "that you mean under `columns`"
            )
    return {int(n): (n, tuple(title.replace("*", n) for title in theirs)) for n in numbers}


class NumberedEvents:
    """A model's dated events, with one for each column that a file has of a pattern."""

    def __init__(
        self, layout: SurveyLayout, own: Mapping[str, Titles], titles: Sequence[str]
    ) -> None:
        self.layout, self.own, self.titles = layout, own, titles
        self.events: list[DatedEvent] = []
        self.sources: dict[str, Titles] = {}
        self.flags: dict[str, str] = {}

    def add(self, event: DatedEvent, theirs: Titles) -> None:
        """A pattern with no column gets number 1, which is then found to be missing."""
        spares = () if event.name in self.own else self.layout.otherwise.get(event.name, ())
        columns = next(filter(None, (columns_of(x, self.titles) for x in (theirs, *spares))), {})
        singly = re.compile(title_pattern(event.name))
        for ours, titles in self.own.items():
            if found := singly.fullmatch(ours):
                columns[int(found[1])] = found[1], titles
        columns = {n: x for n, x in sorted(columns.items()) if x[1][0].casefold() != ABSENT}
        earlier = ""
        for number, (spelt, titles) in (columns or {1: ("1", theirs)}).items():
            name, opener = (
                x.replace("*", str(number))
                for x in (event.name, self.layout.within.get(event.name, ""))
            )
            first = {} if not earlier else {"needed": False, "selects": ""}
            own = event._replace(name=name, pattern=event.name, number=number, **first)  # type: ignore[arg-type]
            self.events.append(own._replace(after=opener if opener in self.sources else earlier))
            self.sources[name], earlier = titles, name
            if event.name in self.layout.happened and event.name not in self.own:
                self.flags[name] = self.layout.happened[event.name].replace("*", spelt)
