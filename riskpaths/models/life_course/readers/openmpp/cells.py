"""One value of an OpenM++ parameter."""

import math

from riskpaths.errors import RiskPathsError
from riskpaths.files.numbers import parse_number
from riskpaths.models.life_course.readers.bands import check_value

SubValues = dict[int, list[float]]  # a parameter's cells, by sub_id

_TRUE = ("true", "t", "1", "yes", "vrai", "wahr", "истина")
_FALSE = ("false", "f", "0", "no", "faux", "falsch", "ложь")


def read_cell(name: str, text: str) -> float:
    if name == "CanDie":
        if text.casefold() not in (*_TRUE, *_FALSE):
            raise RiskPathsError(f"CanDie is '{text[:40]}'. Give TRUE or FALSE")
        return text.casefold() in _TRUE
    number = parse_number(text)
    if number is None or not math.isfinite(number):
        raise RiskPathsError(f"{name} has '{text[:40]}'. Give a finite number, such as 0.25")
    return checked(name, number)


def checked(name: str, number: float) -> float:
    return check_value("mortality" if name == "ProbMort" and number > 1 else name, number)
