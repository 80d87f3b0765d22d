"""The parameters of one cohort."""

from dataclasses import dataclass
from typing import NamedTuple

from riskpaths.errors import RiskPathsError
from riskpaths.models.life_course.schedule import Interval, Schedule, check_schedule, check_values

OLDEST_AGE = 100
EARLY_UNION_YEARS = 3.0
FASTEST_EXACT = 1000  # a year: the exact engine's work grows with the highest hazard


class UnionRisks(NamedTuple):
    """The relative risk of pregnancy in each union state, in the order that women pass them."""

    never_in_union: float
    first_union_early: float
    first_union_late: float
    after_first_union: float
    second_union: float
    after_second_union: float


STATES = UnionRisks._fields
AGE_SCHEDULES = ("pregnancy", "first_union")
DURATION_SCHEDULES = ("first_dissolution", "second_union", "second_dissolution")
HAZARDS = (*AGE_SCHEDULES, *DURATION_SCHEDULES)
REQUIRED = ("pregnancy", "pregnancy_by_union", "first_union", *DURATION_SCHEDULES)
PARAMETERS = (*REQUIRED, "mortality")
MEANINGS = {
    "pregnancy": "the hazard of a first pregnancy by age",
    "pregnancy_by_union": "the relative risk of pregnancy by union state",
    "first_union": "the hazard of entering a first union",
    "first_dissolution": "the hazard of a first union ending",
    "second_union": "the hazard of entering a second union",
    "second_dissolution": "the hazard of a second union ending",
    "mortality": "the risk of death",
}


@dataclass(frozen=True, slots=True)
class Parameters:
    """A cohort: hazards per year, and optionally the yearly probability of death by age.

    Change one with `dataclasses.replace`.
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


def check_parameters(cohort: Parameters) -> None:
    """Refuse a cohort that the engines cannot run."""
    if not isinstance(cohort, Parameters):
        raise RiskPathsError(
            f"{cohort!r:.40} is no cohort. Get one from `cohort` or `read_parameters`"
        )
    for name in HAZARDS:
        check_schedule(getattr(cohort, name), name)
    if len(cohort.pregnancy_by_union) != len(STATES):
        raise RiskPathsError(f"pregnancy_by_union needs one value for each of {', '.join(STATES)}")
    check_values(cohort.pregnancy_by_union, "pregnancy_by_union")
    if len(cohort.pregnancy.edges) < 2 or cohort.pregnancy.values[-1] != 0:
        raise RiskPathsError("pregnancy must close with a zero band, at the age where it ends")
    if cohort.span[1] > OLDEST_AGE:
        raise RiskPathsError(f"pregnancy must close by age {OLDEST_AGE}, which nobody outlives")
    if cohort.mortality is not None:
        check_schedule(cohort.mortality, "mortality")
        if (highest := max(cohort.mortality.values)) > 1:
            raise RiskPathsError(f"mortality would be {highest:g}, but a probability is at most 1")


def check_integrable(cohort: Parameters) -> None:
    """Refuse hazards that the exact engine would take too long over."""
    for name in HAZARDS:
        risk = max(cohort.pregnancy_by_union) if name == "pregnancy" else 1
        if (highest := risk * max(getattr(cohort, name).values)) > FASTEST_EXACT:
            raise RiskPathsError(
                f"the hazard of {name} would reach {highest:g} a year, and the exact engine "
                f"stops at {FASTEST_EXACT:,}. Lower it, or use `engine: simulation`"
            )
