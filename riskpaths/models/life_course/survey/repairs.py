"""Repair the women's dates by stated rules, and list every woman who is affected."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.dates import Dates, Known
from riskpaths.files.writing import Columns
from riskpaths.models.life_course.parameters import GESTATION
from riskpaths.models.life_course.survey.keys import DATES, UNION_DATES
from riskpaths.models.life_course.survey.reading import Survey

Women = NDArray[np.bool_]

LEFT_OUT = "left out"
_CUT = "followed up to her last known date"
_HARMLESS = "this does not affect the fit, because her time at risk had ended by then"
_NOT_YET, _UNKNOWN = "taken as not yet happened", "taken as unknown"
_YOUNGEST, _OLDEST = 5 * 12, 115 * 12  # in months, at any event
_LARGEST_SHARE_FAULTY, _FEWEST_TO_JUDGE = 0.25, 10


@dataclass
class Histories:
    """Months, as century month codes. An event that does not come is infinitely late."""

    birth: Array
    conception: Array
    unions: Array  # each of UNION_DATES × woman, never falling
    last_seen: Array  # after it, her events are unknown
    weights: Array  # 0 for a woman who is left out

    def of_women(self, women: NDArray[np.int64]) -> "Histories":
        return Histories(*(values[..., women] for values in vars(self).values()))


class Case(NamedTuple):
    fault: str
    action: str
    rows: NDArray[np.int64]


class Repairs:
    """Applies the rules in order. The rules for unions never alter a woman's first birth."""

    def __init__(self, survey: Survey, first_age: float, generator: np.random.Generator) -> None:
        self.survey, self.cases = survey, list[Case]()
        count = len(survey.rows)
        self.kept = np.ones(count, bool)
        never = Dates(np.full(count, np.nan), np.full(count, Known.NEVER, np.int8))
        self.months = {name: survey.dates.get(name, never).months.copy() for name in DATES}
        self.known = {name: survey.dates.get(name, never).known for name in DATES}
        self._draw_months(generator)
        birth, interview = self.months["birth"], self.months["interview"]
        self._check_women()
        conception = self._conceptions()
        self._leave_out(
            "conceived before the reproductive span", conception < birth + 12 * first_age
        )
        self.exit = np.minimum(conception, interview - GESTATION)
        weights = np.ones(count) if survey.weights is None else survey.weights
        before_unions = weights * self.kept
        unions, last_seen = self._unions()
        self._tell_of_drawn_months()
        # Those who are left out may have no dates.
        birth, last_seen, last_asked = np.nan_to_num([birth, last_seen, interview - GESTATION])
        self.histories = Histories(birth, conception, unions, last_seen, weights * self.kept)
        # The survey's own curve needs no unions, so their faults take nothing from it.
        self.first_births = Histories(birth, conception, unions, last_asked, before_unions)
        if self.kept.sum() < count / 2:
            left_out = (case for case in self.cases if case.action == LEFT_OUT)
            worst = max(left_out, key=lambda case: len(case.rows))
            raise self._file_error(
                f"most women would be left out, {len(worst.rows):,} for this: {worst.fault}", worst
            )

    def _file_error(self, problem: str, case: Case) -> RiskPathsError:
        return RiskPathsError(
            f"{self.survey.place}: {problem}, as in row {case.rows[0]}. Check that no columns are "
            "swapped, and that they hold dates, not ages or years of two digits"
            + (f". {self.survey.guesses}" if self.survey.guesses else "")
        )

    def _note(self, fault: str, action: str, women: Any, among: Women | None = None) -> None:
        """List the women with a fault. If it affects too many of `among`, refuse the file."""
        if (women := women & self.kept).any():
            self.cases.append(case := Case(fault, action, self.survey.rows[women]))
            most = np.inf if among is None else _LARGEST_SHARE_FAULTY * (among & self.kept).sum()
            if len(case.rows) > max(most, _FEWEST_TO_JUDGE):
                raise self._file_error(f"in {len(case.rows):,} women, {fault}", case)

    def _leave_out(self, fault: str, women: Women) -> None:
        self._note(fault, LEFT_OUT, women)
        self.kept &= ~women

    def _draw_months(self, generator: np.random.Generator) -> None:
        """Give a year without a month a random one, that keeps her dates in their order."""
        months, known = self.months, self.known
        december = {name: months[name] + 11 * (known[name] == Known.YEAR) for name in DATES}
        for position, name in enumerate(DATES):
            if (women := known[name] == Known.YEAR).any():
                earlier: tuple[str, ...] = DATES[2:] if name == "interview" else ()
                latest = [] if name == "interview" else [months["interview"]]
                if name in UNION_DATES:
                    earlier = DATES[3:position]
                    latest += [december[one] for one in DATES[position + 1 :]]
                first, last = months[name][women], december[name][women]
                low = np.fmax.reduce([first, *(months[one][women] for one in earlier)])
                high = np.fmin.reduce([last, *(bound[women] for bound in latest)])
                low, high = np.where(low <= high, (low, high), (first, last))
                months[name][women] = generator.integers(low.astype(int), high.astype(int) + 1)

    def _tell_of_drawn_months(self) -> None:
        drawn = np.any([known == Known.YEAR for known in self.known.values()], axis=0)
        self._note("a date has a year but no month", "its month is drawn at random", drawn)

    def _check_women(self) -> None:
        survey, age = self.survey, self.months["interview"] - self.months["birth"]
        self._leave_out("her birth or interview has no date", np.isnan(age))
        self._leave_out(
            "her age at the interview is impossible", (age < _YOUNGEST) | (age > _OLDEST)
        )
        if survey.weights is not None:
            self._leave_out("her weight is missing or zero", survey.weights == 0)
        for groups in survey.groups.values():
            self._leave_out(f"she has no value in the column {groups.column}", groups.of_women < 0)
        for name, numbers in (("stratum", survey.strata), ("cluster", survey.clusters)):
            if numbers is not None:
                self._note(f"her {name} is missing", f"put in a {name} apart", numbers < 0)

    def _conceptions(self) -> Array:
        born, dated = self.months["first_birth"], self.known["first_birth"] >= Known.YEAR
        self._leave_out("her first birth has no date", self.known["first_birth"] == Known.UNKNOWN)
        self._leave_out(
            "her first birth is at an impossible age", born < self.months["birth"] + _YOUNGEST
        )
        late = born > self.months["interview"]
        self._note("her first birth follows the interview", _NOT_YET, late, dated)
        return np.where(dated & ~late, born - GESTATION, np.inf)

    def _unions(self) -> tuple[Array, Array]:
        birth, interview = self.months["birth"], self.months["interview"]
        dates = np.array([self.months[name] for name in UNION_DATES])
        happened = np.array([self.known[name] for name in UNION_DATES]) != Known.NEVER
        late, early = dates > interview, dates < birth + _YOUNGEST
        fault = "a union's date follows the interview"
        self._note(fault, _NOT_YET, late.any(0), happened[0])
        fault = "a union's date is at an impossible age"
        self._note(fault, _UNKNOWN, early.any(0), happened[0])
        dates[late | early], happened[late] = np.nan, False

        swapped, fault = dates[2] < dates[0], "her second union starts before her first"
        self._note(fault, "the two are exchanged", swapped, happened[2])
        for values in (dates, happened):
            values[:, swapped] = np.roll(values[:, swapped], 2, axis=0)

        overlapping, unended = dates[2] < dates[1], ~happened[1] & ~np.isnan(dates[2])
        matters, action = dates[2] <= self.exit, "the first ends when the second starts"
        for fault, women in (
            ("her unions overlap", overlapping),
            ("her first union has no end, but there is a second", unended),
        ):
            self._note(fault, action, women & matters, happened[0])
            self._note(fault, _HARMLESS, women & ~matters, happened[0])
            dates[1, women], happened[1, women] = dates[2, women], True

        for end, which in ((1, "first"), (3, "second")):
            backwards = dates[end] < dates[end - 1]
            fault = f"her {which} union ends before it starts"
            self._note(fault, "its end is taken as unknown", backwards, happened[end])
            dates[end, backwards] = np.nan

        implied = np.logical_or.accumulate(happened[::-1])[::-1] & ~happened
        fault = "a union's date is empty, but a later one is not"
        self._note(fault, _UNKNOWN, implied.any(0), happened[1:].any(0))

        # From her first unknown date on, her state is unknown too.
        unknown = np.logical_or.accumulate((happened | implied) & np.isnan(dates))
        dates = np.where(unknown | ~happened, np.inf, dates)
        last_known = np.where(np.isfinite(dates), dates, -np.inf).max(axis=0)
        self._leave_out("her first union's start has no date", unknown[0])
        matters = last_known < self.exit
        self._note("a union's date is unknown", _CUT, unknown[-1] & matters)
        self._note("a union's date is unknown", _HARMLESS, unknown[-1] & ~matters)
        last_seen = interview - GESTATION
        return dates, np.where(unknown[-1] & matters, last_known, last_seen)

    def table(self) -> Columns:
        """Return records.csv."""
        rows = np.concatenate([np.arange(0), *(case.rows for case in self.cases)])
        order = np.argsort(rows, kind="stable")
        sizes = [len(case.rows) for case in self.cases]
        faults = np.array([case.fault for case in self.cases], object).repeat(sizes)
        actions = np.array([case.action for case in self.cases], object).repeat(sizes)
        return {"row": rows[order], "fault": faults[order], "action": actions[order]}
