"""The parameters of one cohort."""

from dataclasses import dataclass
from typing import NamedTuple

from riskpaths.core.model import Variable
from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.schedule import Interval, Schedule, check_edges
from riskpaths.models.life_course.states import HAZARDS, STATES

OLDEST_AGE = 100
GESTATION = 9  # months from a pregnancy to its birth
FASTEST_EXACT = 1000  # a year: the exact engine's work grows with the highest hazard


class UnionRisks(NamedTuple):
    """The relative risk of pregnancy in each union state, in the order of a woman's life."""

    never_in_union: float
    first_union_early: float
    first_union_late: float
    after_first_union: float
    second_union: float
    after_second_union: float


AGE_SCHEDULES = ("pregnancy", "first_union")
DURATION_SCHEDULES = ("first_dissolution", "second_union", "second_dissolution")
REQUIRED = ("pregnancy", "pregnancy_by_union", "first_union", *DURATION_SCHEDULES)
PARAMETERS = (*REQUIRED, "mortality")
MEANINGS = {
    "pregnancy": Variable("the hazard of a first pregnancy by age", "per year"),
    "pregnancy_by_union": Variable(
        "the relative risk of pregnancy by union state", "relative risk"
    ),
    "first_union": Variable("the hazard of entering a first union", "per year"),
    "first_dissolution": Variable("the hazard of a first union ending", "per year"),
    "second_union": Variable("the hazard of entering a second union", "per year"),
    "second_dissolution": Variable("the hazard of a second union ending", "per year"),
    "mortality": Variable("the risk of death", "yearly probability"),
}


@dataclass(frozen=True, slots=True)
class Parameters:
    """A cohort: hazards per year, and optionally the yearly probability of death by age.

    `pregnancy` and `first_union` are by age. The dissolutions are by the union's duration, and
    `second_union` is by the years since the first union ended. To change a cohort, use
    `dataclasses.replace`.
    """

    pregnancy: Schedule
    pregnancy_by_union: UnionRisks
    first_union: Schedule
    first_dissolution: Schedule
    second_union: Schedule
    second_dissolution: Schedule
    mortality: Schedule | None = None

    @property
    def span(self) -> Interval:
        """The first and last age of the reproductive span."""
        return min(self.pregnancy.edges[0], self.first_union.edges[0]), self.pregnancy.edges[-1]


def check_shape(cohort: Parameters) -> None:
    """Check a cohort's types and band edges, but not its values."""
    if not isinstance(cohort, Parameters):
        raise RiskPathsError(
            f"{cohort!r:.40} is no cohort. Get one from `cohort` or `read_parameters`"
        )
    for name in HAZARDS if cohort.mortality is None else (*HAZARDS, "mortality"):
        check_edges(getattr(cohort, name), name)
    if len(cohort.pregnancy_by_union) != len(STATES):
        raise RiskPathsError(f"pregnancy_by_union needs one value for each of {', '.join(STATES)}")
    if len(cohort.pregnancy.edges) < 2 or cohort.pregnancy.values[-1] != 0:
        raise RiskPathsError("pregnancy must close with a zero band, at the age where it ends")
    if cohort.span[1] > OLDEST_AGE:
        raise RiskPathsError(f"pregnancy must close by age {OLDEST_AGE}, which nobody outlives")
