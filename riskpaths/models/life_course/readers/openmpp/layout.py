"""RiskPaths' parameters as OpenM++ names and cuts them, and how they map to a cohort."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.parameters import (
    AGE_SCHEDULES,
    OLDEST_AGE,
    Parameters,
    UnionRisks,
)
from riskpaths.models.life_course.schedule import Schedule

STATE_LABELS = (
    "US_NEVER_IN_UNION",
    "US_FIRST_UNION_PERIOD1",
    "US_FIRST_UNION_PERIOD2",
    "US_AFTER_FIRST_UNION",
    "US_SECOND_UNION",
    "US_AFTER_SECOND_UNION",
)
AGES = (0, *(15 + 2.5 * group for group in range(11)))
UNION_YEARS = (0, 1, 3, 5, 9, 13)
SEPARATED_YEARS = (0, 2, 6, 10, 15)
LIFE = tuple(range(OLDEST_AGE + 1))


class Dimension(NamedTuple):
    name: str
    labels: tuple[str, ...]
    titles: str  # a pattern for the header that dbget writes in place of Dim0 or Dim1
    in_words: tuple[tuple[str, ...], ...] = ()  # the labels in the model's languages


def partition(edges: Sequence[float]) -> tuple[str, ...]:
    """Return OpenM++'s labels for bands whose first reaches down without end."""
    inner = (f"[{lower:g},{upper:g})" for lower, upper in pairwise(edges[1:]))
    return (f"(-∞,{edges[1]:g})", *inner, f"[{edges[-1]:g},∞)")


_BY_AGE = Dimension("AGEINT_STATE", partition(AGES), r".*(age|âge).*")
_STATES_IN_WORDS = (
    (
        *("Never in union", "First union < 3 years", "First union > 3 years"),
        *("After first union", "Second union", "After second union"),
    ),
    (
        *("Jamais dans une union", "Première union < 3 années", "Première union > 3 années"),
        *("Après la première union", "Deuxième union", "Après la deuxième union"),
    ),
)
_ORDERS_IN_WORDS = (("First union", "Second union"), ("Première union", "Deuxième union"))
_DURATION = r".*(duration|durée).*"
DIMENSIONS: dict[str, tuple[Dimension, ...]] = {
    "CanDie": (),
    "ProbMort": (Dimension("LIFE", tuple(map(str, LIFE)), r"life|.*(age|âge).*"),),
    "AgeBaselinePreg1": (_BY_AGE,),
    "AgeBaselineForm1": (_BY_AGE,),
    "UnionStatusPreg1": (Dimension("UNION_STATE", STATE_LABELS, r".*union.*", _STATES_IN_WORDS),),
    "SeparationDurationBaseline": (
        Dimension("DISSOLUTION_DURATION", partition(SEPARATED_YEARS), _DURATION),
    ),
    "UnionDurationBaseline": (
        Dimension("UNION_ORDER", ("UO_FIRST", "UO_SECOND"), r".*(order|ordre).*", _ORDERS_IN_WORDS),
        Dimension("UNION_DURATION", partition(UNION_YEARS), _DURATION),
    ),
}
BY_FOLDED_NAME = {name.casefold(): name for name in DIMENSIONS}
OPENMPP_NAMES = {
    "pregnancy": "AgeBaselinePreg1",
    "pregnancy_by_union": "UnionStatusPreg1",
    "first_union": "AgeBaselineForm1",
    "first_dissolution": "UnionDurationBaseline",
    "second_union": "SeparationDurationBaseline",
    "second_dissolution": "UnionDurationBaseline",
    "mortality": "ProbMort",
}
FlatValues = Sequence[float]  # a parameter's values, with the last dimension running fastest


def size(name: str) -> int:
    return math.prod(len(dimension.labels) for dimension in DIMENSIONS[name])


def from_openmpp(given: Mapping[str, FlatValues]) -> dict[str, Any]:
    """Return our parameters for those that are given, and `can_die` for the switch."""
    ours: dict[str, Any] = {}
    for name in AGE_SCHEDULES:
        if values := given.get(OPENMPP_NAMES[name]):
            bands = dict(list(zip(AGES, values, strict=True))[0 if values[0] else 1 :])
            if name == "pregnancy" and values[-1]:
                bands[OLDEST_AGE] = 0
            ours[name] = Schedule(tuple(bands), tuple(bands.values()))
    if values := given.get("UnionStatusPreg1"):
        ours["pregnancy_by_union"] = UnionRisks(*values)
    if values := given.get("UnionDurationBaseline"):
        ours["first_dissolution"] = Schedule(UNION_YEARS, tuple(values[: len(UNION_YEARS)]))
        ours["second_dissolution"] = Schedule(UNION_YEARS, tuple(values[len(UNION_YEARS) :]))
    if values := given.get("SeparationDurationBaseline"):
        ours["second_union"] = Schedule(SEPARATED_YEARS, tuple(values))
    if values := given.get("ProbMort"):
        ours["mortality"] = Schedule(LIFE, tuple(values))
    if values := given.get("CanDie"):
        ours["can_die"] = bool(values[0])
    return ours


def with_early_ages_folded(cohort: Parameters) -> tuple[Parameters, list[str]]:
    """OpenM++ has one band before 15, so move what it cannot hold into the band that follows.

    That band keeps the cumulative hazard at its end. Return the names of the changed schedules too.
    """
    (_, first, second, *_), folded = AGES, {}
    for name in AGE_SCHEDULES:
        schedule: Schedule = getattr(cohort, name)
        if any(0 < edge < first for edge in schedule.edges):
            early = sum(x * (min(b, first) - a) for a, b, x in schedule.bands() if a < first)
            later = {a: x for a, _, x in schedule.bands() if a > first}
            bands = {
                first: schedule.at(first) + early / (second - first),
                second: schedule.at(second),
            }
            edges, values = zip(*sorted((bands | later).items()), strict=True)
            folded[name] = Schedule(edges, values)
    return replace(cohort, **folded), list(folded)  # type: ignore[arg-type]


def to_openmpp(cohort: Parameters) -> dict[str, FlatValues]:
    """Return OpenM++'s parameters, or refuse a cohort that they cannot hold."""
    misfits = []

    def cut(name: str, edges: Sequence[float]) -> list[float]:
        schedule: Schedule = getattr(cohort, name)
        changes = (
            e for e in schedule.edges if schedule.at(e) != schedule.at(math.nextafter(e, -1))
        )
        if stray := [edge for edge in changes if edge not in edges and edge < OLDEST_AGE]:
            allowed = "whole ages" if edges is LIFE else ", ".join(f"{e:g}" for e in edges[1:])
            misfits.append(f"{name} changes at {stray[0]:g}, but can do so only at {allowed}")
        return [schedule.at(edge) for edge in edges]

    cells: dict[str, FlatValues] = {
        "CanDie": [cohort.mortality is not None],
        "ProbMort": cut("mortality", LIFE) if cohort.mortality else [0.0] * OLDEST_AGE + [1.0],
        "AgeBaselinePreg1": cut("pregnancy", AGES),
        "AgeBaselineForm1": cut("first_union", AGES),
        "UnionStatusPreg1": list(map(float, cohort.pregnancy_by_union)),
        "SeparationDurationBaseline": cut("second_union", SEPARATED_YEARS),
        "UnionDurationBaseline": cut("first_dissolution", UNION_YEARS)
        + cut("second_dissolution", UNION_YEARS),
    }
    if misfits:
        raise RiskPathsError(
            f"its bands do not fit OpenM++'s: {'; '.join(misfits)}. Export it as a table instead"
        )
    return cells
