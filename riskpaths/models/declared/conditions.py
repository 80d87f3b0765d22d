"""The numbers that a condition gives for a count, such as `2`, `1-3` and `2+`."""

import math
import re

from riskpaths.errors import RiskPathsError
from riskpaths.models.declared import limits

_NUMBERS = re.compile(r"([0-9]{1,9})(?:\.0+)? *(?:(\+)|[-–] *([0-9]{1,9}))?")


def count_range(typed: str) -> tuple[int, float]:
    """Return the lowest number that matches, and the lowest above it that does not.

    >>> count_range("2"), count_range("1-3"), count_range("2+")
    ((2, 3), (1, 4), (2, inf))
    """
    found = _NUMBERS.fullmatch(typed.strip())
    if not found or (lowest := int(found[1])) > (highest := int(found[3] or found[1])):
        raise RiskPathsError(
            f"'{typed[:40]}' is no value of a count. Write one such as 0, 1-2 or 3+"
        )
    if highest >= limits.STATES:
        raise RiskPathsError(f"'{typed}' is past the limit. Keep a count below {limits.STATES}")
    return lowest, math.inf if found[2] else highest + 1


def highest_told_apart(values: tuple[str, ...]) -> int:
    """Return the number from which on a condition treats all numbers alike."""
    return int(max(edge for typed in values for edge in count_range(typed) if edge < math.inf))
