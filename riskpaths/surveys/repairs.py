"""Repair the women's dates by stated rules, and list every woman who is affected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.draws import named_generator
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import Columns
from riskpaths.surveys.dates import Dates, Known
from riskpaths.surveys.reading import Survey
from riskpaths.surveys.records import Integers, Women

LEFT_OUT, NOT_YET, AS_UNKNOWN = "left out", "taken as not yet happened", "taken as unknown"
YOUNGEST, _OLDEST = 5 * 12, 115 * 12  # in months, at any event
_LARGEST_SHARE_FAULTY, _FEWEST_TO_JUDGE = 0.25, 10


class Case(NamedTuple):
    fault: str
    action: str
    rows: Integers


class Repairs:
    """Applies the rules that hold for any events. A model applies its own, and then `finish`es."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.cases, count = survey, list[Case](), len(survey.rows)
        self.kept = np.ones(count, bool)
        never = Dates(np.full(count, np.nan), np.full(count, Known.NEVER, np.int8))
        names = ("birth", "interview", *(event.name for event in survey.events))
        self.months = {name: survey.dates.get(name, never).months.copy() for name in names}
        self.known = {name: survey.dates.get(name, never).known for name in names}
        self._draw_months(named_generator(0, "months"))
        self._check_women()

    def weights(self) -> Array:
        """Return the weights, with 0 for those who have been left out so far."""
        return self.kept * (1.0 if self.survey.weights is None else self.survey.weights)

    def within_life(self, names: Sequence[str], what: str) -> tuple[Array, Women]:
        """Return event × woman: the dates that can be right, and whether the event happened."""
        dates = np.array([self.months[name] for name in names])
        happened = np.array([self.known[name] for name in names]) != Known.NEVER
        late, early = dates > self.months["interview"], dates < self.months["birth"] + YOUNGEST
        self.note(f"{what} follows the interview", NOT_YET, late.any(0), happened[0])
        self.note(f"{what} is at an impossible age", AS_UNKNOWN, early.any(0), happened[0])
        dates[late | early], happened[late] = np.nan, False
        return dates, happened

    def finish(self) -> None:
        drawn = np.any([known == Known.YEAR for known in self.known.values()], axis=0)
        self.note("a date has a year but no month", "its month is drawn at random", drawn)
        if self.kept.mean() < 0.5:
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

    def note(self, fault: str, action: str, women: Any, among: Any = None) -> None:
        """List the women with a fault. If it affects too many of `among`, refuse the file."""
        if (women := women & self.kept).any():
            self.cases.append(case := Case(fault, action, self.survey.rows[women]))
            most = np.inf if among is None else _LARGEST_SHARE_FAULTY * (among & self.kept).sum()
            if len(case.rows) > max(most, _FEWEST_TO_JUDGE):
                raise self._file_error(f"in {len(case.rows):,} women, {fault}", case)

    def leave_out(self, fault: str, women: Women) -> None:
        self.note(fault, LEFT_OUT, women)
        self.kept &= ~women

    def _draw_months(self, generator: np.random.Generator) -> None:
        """Give a year without a month a random one, that keeps her dates in their order."""
        months, known, events = self.months, self.known, [one.name for one in self.survey.events]
        december = {name: months[name] + 11 * (known[name] == Known.YEAR) for name in months}
        before: dict[str, list[str]] = {"birth": [], "interview": events}
        for event in self.survey.events:
            before[event.name] = [*before[event.after], event.after] if event.after else []
        for name, earlier in before.items():
            if (women := known[name] == Known.YEAR).any():
                latest = [] if name == "interview" else [months["interview"]]
                latest += [december[one] for one in events if name in before[one]]
                first, last = months[name][women], december[name][women]
                low = np.fmax.reduce([first, *(months[one][women] for one in earlier)])
                high = np.fmin.reduce([last, *(bound[women] for bound in latest)])
                low, high = np.where(low <= high, (low, high), (first, last))
                months[name][women] = generator.integers(low.astype(int), high.astype(int) + 1)

    def _check_women(self) -> None:
        survey, age = self.survey, self.months["interview"] - self.months["birth"]
        self.leave_out("her birth or interview has no date", np.isnan(age))
        self.leave_out("her age at the interview is impossible", (age < YOUNGEST) | (age > _OLDEST))
        if survey.weights is not None:
            self.leave_out("her weight is missing or zero", survey.weights == 0)
        for groups in survey.groups.values():
            self.leave_out(f"she has no value in the column {groups.column}", groups.of_women < 0)
        for name, numbers in (("stratum", survey.strata), ("cluster", survey.clusters)):
            if numbers is not None:
                self.note(f"her {name} is missing", f"put in a {name} apart", numbers < 0)

    def table(self) -> Columns:
        """Return records.csv."""
        rows = np.concatenate([np.arange(0), *(case.rows for case in self.cases)])
        order = np.argsort(rows, kind="stable")
        sizes = [len(case.rows) for case in self.cases]
        faults = np.array([case.fault for case in self.cases], object).repeat(sizes)
        actions = np.array([case.action for case in self.cases], object).repeat(sizes)
        return {"row": rows[order], "fault": faults[order], "action": actions[order]}
