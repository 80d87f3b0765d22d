"""Repair the women's dates by stated rules, and list every woman who is affected."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.draws import named_generator
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import Columns
from riskpaths.surveys.dates import Dates, Known
from riskpaths.surveys.judging import A_FEW_PERCENT
from riskpaths.surveys.reading import Survey
from riskpaths.surveys.records import Integers, Women

LEFT_OUT, NOT_YET, AS_UNKNOWN = "left out", "taken as not yet happened", "taken as unknown"
YOUNGEST, _OLDEST = 5 * 12, 115 * 12  # in months, at any event
_LARGEST_SHARE_FAULTY, _FEWEST_TO_JUDGE = 0.25, 10
_FEWEST_TO_WARN_OF = 3
_CHECK_COLUMNS = "Check that no columns are swapped, and that they hold dates, not durations"
_UNLIKE_THE_REST = "bias the rates either way, if they are unlike the other women"


class Bias(NamedTuple):
    """What a repair may do to the result, if it touches more than a share of a column's dates."""

    column: str  # by our name, or the title of a column of groups
    effect: str  # completes "which may"
    share: float = A_FEW_PERCENT
    remedy: str = ""


class Case(NamedTuple):
    fault: str
    action: str
    rows: Integers
    bias: Bias | None = None


class Repairs:
    """Applies the rules that hold for any events. A model applies its own, and then `finish`es."""

    def __init__(self, survey: Survey, youngest: float = YOUNGEST) -> None:
        self.youngest = youngest
        self.survey, self.cases, count = survey, list[Case](), len(survey.rows)
        self.kept = np.ones(count, bool)
        never = Dates(np.full(count, np.nan), np.full(count, Known.NEVER, np.int8))
        names = ("birth", "interview", *(event.name for event in survey.events))
        self.months = {name: survey.dates.get(name, never).months for name in names}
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
        late, early = dates > self.months["interview"], dates < self.months["birth"] + self.youngest
        for fault, action, women in (
            ("follows the interview", NOT_YET, late),
            ("is at an impossible age", AS_UNKNOWN, early),
        ):
            bias = Bias(names[women.sum(axis=1).argmax()], "make that event seem too rare")
            self.note(f"{what} {fault}", action, women.any(0), happened[0], bias)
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

    def warnings(self) -> Iterator[str]:
        """Warn of each column whose repairs together touch more than a few of its dates."""
        biased = [(case, case.bias) for case in self.cases if case.bias]
        for column in dict.fromkeys(bias.column for _, bias in biased):
            own = [(case, bias) for case, bias in biased if bias.column == column]
            known = None if column in ("birth", "interview") else self.known.get(column)
            among = len(self.kept) if known is None else max(int((known != Known.NEVER).sum()), 1)
            women = len(rows := np.unique(np.concatenate([case.rows for case, _ in own])))
            are_many = sum(len(case.rows) / bias.share for case, bias in own) > among
            if women >= _FEWEST_TO_WARN_OF and (
                are_many or (known is None and self._are_selective(rows))
            ):
                case, bias = max(own, key=lambda pair: len(pair[0].rows) / pair[1].share)
                whose = "all" if known is None else "those who had the event"
                yield (
                    f"In the column {self.survey.titles.get(column, column)}, {women:,} women have "
                    f"a fault, or {min(women / among, 1):.0%} of {whose}. Most often {case.fault} "
                    f"({case.action}), which may {bias.effect}. "
                    f"{bias.remedy or 'Check the rows that records.csv lists'}."
                )

    def _are_selective(self, rows: Integers) -> bool:
        """Tell whether these rows hold more than a few of those who never had a needed event."""
        theirs = np.isin(self.survey.rows, rows)
        without = (self.known[x.name] == Known.NEVER for x in self.survey.events if x.needed)
        return any(
            (theirs & x).sum() > max(A_FEW_PERCENT * x.sum(), _FEWEST_TO_JUDGE) for x in without
        )

    def _file_error(self, problem: str, case: Case) -> RiskPathsError:
        return RiskPathsError(
            f"{self.survey.place}: {problem}, as in row {case.rows[0]}. "
            + ((case.bias and case.bias.remedy) or _CHECK_COLUMNS)
            + (f". {self.survey.guesses}" if self.survey.guesses else "")
        )

    def note(
        self, fault: str, action: str, women: Any, among: Any = None, bias: Bias | None = None
    ) -> None:
        """List the women with a fault. If it affects too many of `among`, refuse the file."""
        if (women := women & self.kept).any():
            self.cases.append(case := Case(fault, action, self.survey.rows[women], bias))
            most = np.inf if among is None else _LARGEST_SHARE_FAULTY * (among & self.kept).sum()
            if len(case.rows) > max(most, _FEWEST_TO_JUDGE):
                raise self._file_error(f"in {len(case.rows):,} women, {fault}", case)

    def leave_out(self, fault: str, women: Women, bias: Bias) -> None:
        self.note(fault, LEFT_OUT, women, bias=bias)
        self.kept &= ~women

    def _draw_months(self, generator: np.random.Generator) -> None:
        """Give a year without a month a random one, that keeps her dates in their order."""
        months, known, events = self.months, self.known, [one.name for one in self.survey.events]
        december = {
            name: own + 11 * alone if (alone := known[name] == Known.YEAR).any() else own
            for name, own in months.items()
        }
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
                months[name] = months[name].copy()
                months[name][women] = generator.integers(low.astype(int), high.astype(int) + 1)

    def _check_women(self) -> None:
        survey, age = self.survey, self.months["interview"] - self.months["birth"]
        worse = max(("birth", "interview"), key=lambda name: (self.known[name] < Known.YEAR).sum())
        bias = Bias(worse, _UNLIKE_THE_REST)
        self.leave_out("her birth or interview has no date", np.isnan(age), bias)
        impossible = (age < self.youngest) | (age > _OLDEST)
        self.leave_out("her age at the interview is impossible", impossible, bias)
        if survey.weights is not None:
            bias = Bias("weight", _UNLIKE_THE_REST)
            self.leave_out("her weight is missing or zero", survey.weights == 0, bias)
        for groups in survey.groups.values():
            remedy = "Fill in their groups, or choose with `where`"
            bias = Bias(groups.column, _UNLIKE_THE_REST, remedy=remedy)
            self.leave_out(
                f"she has no value in the column {groups.column}", groups.of_women < 0, bias
            )
        for name, numbers in (("stratum", survey.strata), ("cluster", survey.clusters)):
            if numbers is not None:
                bias = Bias(name, "make the intervals too narrow or too wide")
                missing = numbers[: len(age)] < 0
                self.note(f"her {name} is missing", f"put in a {name} apart", missing, bias=bias)

    def table(self) -> Columns:
        """Return records.csv."""
        rows = np.concatenate([np.arange(0), *(case.rows for case in self.cases)])
        order = np.argsort(rows, kind="stable")
        sizes = [len(case.rows) for case in self.cases]
        faults = np.array([case.fault for case in self.cases], object).repeat(sizes)
        actions = np.array([case.action for case in self.cases], object).repeat(sizes)
        return {"row": rows[order], "fault": faults[order], "action": actions[order]}
