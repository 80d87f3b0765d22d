"""Repair the women's first births and unions by stated rules."""

from dataclasses import dataclass

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.life_course.parameters import GESTATION
from riskpaths.models.life_course.survey.keys import UNION_DATES
from riskpaths.surveys.dates import Known
from riskpaths.surveys.follow_up import FollowUp
from riskpaths.surveys.reading import Survey
from riskpaths.surveys.repairs import AS_UNKNOWN, NOT_YET, YOUNGEST, Bias, Repairs

EARLIEST_AGE = 10  # at a pregnancy, unless the user's `edges` begin earlier
_CUT = "followed up to her last known date"
_HARMLESS = "this does not affect the fit, because her time at risk had ended by then"
_FEWER_MOTHERS = Bias(
    "first_birth", "make childlessness too high, or too low if they have no child"
)
# A woman who may be childless moves that share several times as far as a mother does.
_MORE_CHILDLESS = Bias("first_birth", "make childlessness too high", 0.008)
_IMPOSSIBLE = _MORE_CHILDLESS._replace(effect="make childlessness too low, if they have no child")
_FEWER_UNIONS = Bias("union1_start", "make unions seem too rare, and childlessness too high")
_OTHER_ORDER = Bias("union2_start", "bias the rates of separation and of second unions either way")


@dataclass
class Histories(FollowUp):
    """The last event is her first conception."""

    unions: Array  # each of UNION_DATES × woman, never falling


class LifeCourseRepairs(Repairs):
    """Applies the rules in order. The rules for unions never alter a woman's first birth."""

    def __init__(self, survey: Survey, first_age: float | None) -> None:
        """`first_age` is that at which the user's own `edges` begin."""
        super().__init__(survey)
        birth, interview = self.months["birth"], self.months["interview"]
        conception, bias = self._conceptions(), _FEWER_MOTHERS
        if first_age is not None:
            remedy = f"To keep them, begin `edges` for pregnancy earlier, as at {EARLIEST_AGE}"
            bias = Bias("first_birth", "make first births seem too late", remedy=remedy)
        earliest = birth + 12 * (EARLIEST_AGE if first_age is None else first_age)
        self.leave_out("conceived before the reproductive span", conception < earliest, bias)
        self.exit, before_unions = np.minimum(conception, interview - GESTATION), self.weights()
        unions, last_seen = self._unions()
        self.finish()
        # Those who are left out may have no dates.
        birth, last_seen, last_asked = np.nan_to_num([birth, last_seen, interview - GESTATION])
        self.histories = Histories(birth, conception, last_seen, self.weights(), unions)
        # The survey's own curve needs no unions, so their faults take nothing from it.
        self.first_births = FollowUp(birth, conception, last_asked, before_unions)

    def _conceptions(self) -> Array:
        born, dated = self.months["first_birth"], self.known["first_birth"] >= Known.YEAR
        self.leave_out(
            "her first birth has no date",
            self.known["first_birth"] == Known.UNKNOWN,
            _FEWER_MOTHERS,
        )
        self.leave_out(
            "her first birth is at an impossible age",
            born < self.months["birth"] + YOUNGEST,
            _IMPOSSIBLE,
        )
        late = born > self.months["interview"]
        self.note("her first birth follows the interview", NOT_YET, late, dated, _MORE_CHILDLESS)
        return np.where(dated & ~late, born - GESTATION, np.inf)

    def _unions(self) -> tuple[Array, Array]:
        dates, happened = self.within_life(UNION_DATES, "a union's date")

        swapped, fault = dates[2] < dates[0], "her second union starts before her first"
        self.note(fault, "the two are exchanged", swapped, happened[2], _OTHER_ORDER)
        for values in (dates, happened):
            values[:, swapped] = np.roll(values[:, swapped], 2, axis=0)

        overlapping, unended = dates[2] < dates[1], ~happened[1] & ~np.isnan(dates[2])
        matters, action = dates[2] <= self.exit, "the first ends when the second starts"
        for fault, women in (
            ("her unions overlap", overlapping),
            ("her first union has no end, but there is a second", unended),
        ):
            self.note(fault, action, women & matters, happened[0], _OTHER_ORDER)
            self.note(fault, _HARMLESS, women & ~matters, happened[0])
            dates[1, women], happened[1, women] = dates[2, women], True

        for end, which in ((1, "first"), (3, "second")):
            backwards = dates[end] < dates[end - 1]
            fault = f"her {which} union ends before it starts"
            self.note(fault, "its end is taken as unknown", backwards, happened[end])
            dates[end, backwards] = np.nan

        implied = np.logical_or.accumulate(happened[::-1])[::-1] & ~happened
        fault = "a union's date is empty, but a later one is not"
        self.note(fault, AS_UNKNOWN, implied.any(0), happened[1:].any(0))

        # From her first unknown date on, her state is unknown too.
        unknown = np.logical_or.accumulate((happened | implied) & np.isnan(dates))
        dates = np.where(unknown | ~happened, np.inf, dates)
        last_known = np.where(np.isfinite(dates), dates, -np.inf).max(axis=0)
        self.leave_out("her first union's start has no date", unknown[0], _FEWER_UNIONS)
        matters = last_known < self.exit
        cut = unknown[-1] & matters
        first_unknown = np.bincount(unknown.argmax(axis=0)[cut & self.kept], minlength=1)
        bias = Bias(UNION_DATES[first_unknown.argmax()], "make that event seem too rare")
        self.note("a union's date is unknown", _CUT, cut, bias=bias)
        self.note("a union's date is unknown", _HARMLESS, unknown[-1] & ~matters)
        last_seen = self.months["interview"] - GESTATION
        return dates, np.where(cut, last_known, last_seen)
