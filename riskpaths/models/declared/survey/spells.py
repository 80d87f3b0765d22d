"""Which of a model's dates belong together, and which of them end a spell."""

import numpy as np

from riskpaths.files.labels import fold
from riskpaths.models.declared.states import Flags, Reachable


def series_name(pattern: str) -> str:
    return "".join(pattern.partition("*")[:2])


def closing_patterns(space: Reachable) -> set[str]:
    """Return the dates that a spell cannot begin with, and that the next spell has to wait for.

    The end of a union is one. Its wedding is not, as a union may end without it.
    """
    dates = [fold(x.dates or "") for x in space.tracks.declaration.events.values()]
    patterns, series = np.array(dates), np.array(list(map(series_name, dates)))

    def can_follow(events: Flags, earlier: Flags, between: Flags) -> bool:
        reached = np.zeros(len(space.possible), bool)
        new = space.targets[space.possible & earlier]
        while len(new := np.unique(new[~reached[new]])):
            reached[new] = True
            new = space.targets[new][space.possible[new] & between]
        return bool((space.possible[reached] & events).any())

    def closes(pattern: str) -> bool:
        own, apart = patterns == pattern, series != series_name(pattern)
        others = (patterns == other for other in set(patterns[~apart & ~own]))
        return not (space.possible[0] & own).any() and any(
            can_follow(other, own, apart) and not can_follow(other, other, ~own) for other in others
        )

    return set(filter(closes, dates))
