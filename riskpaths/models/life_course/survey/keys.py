"""What the life course asks of a survey, and the keys of its fit."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from riskpaths.core.fields import Number
from riskpaths.errors import LocatedError, located, match_name
from riskpaths.models.life_course.parameters import GESTATION, OLDEST_AGE
from riskpaths.models.life_course.states import HAZARDS
from riskpaths.registry import DEFAULT_MODEL, declarations
from riskpaths.surveys.keys import CommonSurveyKeys, DatedEvent

DATED_EVENTS = (
    DatedEvent("first_birth", needed=True, selects="is a mother", lag=GESTATION),
    DatedEvent("union1_start", needed=True, selects="has been in a union"),
    DatedEvent("union1_end", after="union1_start", usual_titles=r"(first_)?union_?1?_?end"),
    DatedEvent("union2_start", after="union1_end", usual_titles=r"(union_2|second_union)_?start"),
    DatedEvent("union2_end", after="union2_start", usual_titles=r"(union_2|second_union)_?end"),
)
UNION_DATES = tuple(event.name for event in DATED_EVENTS[1:])
MAX_EDGES = 60


class SurveyKeys(CommonSurveyKeys):
    """A fit to the histories of a survey's women."""

    edges: dict[str, tuple[Annotated[Number, Field(ge=0, le=OLDEST_AGE)], ...]] = Field(default={})
    """Band edges, as `{pregnancy: [15, 25, 45]}`. Pregnancy's last ends the reproductive span."""

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        with located("model"):
            match_name(self.model, [DEFAULT_MODEL, *declarations()], "model for a survey")
        for name, edges in self.edges.items():
            with located("edges", name):
                fewest = 2 if match_name(name, HAZARDS, "schedule") == "pregnancy" else 1
            if not (fewest <= len(edges) <= MAX_EDGES and all(a < b for a, b in pairwise(edges))):
                raise LocatedError(
                    ("edges", name), f"give up to {MAX_EDGES} edges that rise, as in [15, 25, 45]"
                )
        return self
